"""Print layouts that are filled from the top down, like sheets of paper. Sizes are millimetres."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsAbstractLayoutIterator,
    QgsExpressionContextUtils,
    QgsFillSymbol,
    QgsLayoutExporter,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemScaleBar,
    QgsLayoutItemShape,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
    QgsLegendStyle,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsReferencedRectangle,
    QgsTextFormat,
    QgsTextRenderer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor, QFont

from ...engine.errors import Cancelled, InputError
from ...engine.progress import Progress
from ...engine.units import METRES_A_FOOT, round_length
from ..text import tr

LEFT, WIDTH = 14.0, 182.0
_A4, _LETTER = (210, 297), (215.9, 279.4)
_TOP, _BOTTOM = 12.0, 269.0  # with the footer, within the height of US Letter too
_LEGEND_HEIGHT = 18.0  # three rows
_UNDERLAY_OPACITY = 0.6
_IMAGE_DPI = 150  # of a base map: sharp enough, with a quarter of the tiles to fetch
_LONG_WORD = re.compile(r"\S{50}")  # QGIS wraps only at spaces


@dataclass(frozen=True)
class Font:
    points: float = 9.5
    bold: bool = False
    colour: str = "#111111"

    def format(self) -> QgsTextFormat:
        font = QFont("Arial")
        font.setBold(self.bold)
        text_format = QgsTextFormat()
        text_format.setFont(font)
        text_format.setSize(self.points)
        text_format.setColor(QColor(self.colour))  # noqa: QGS202 - a text format's returns nothing
        return text_format


BODY, SMALL, _CREDIT = Font(), Font(8, colour="#555555"), Font(6, colour="#555555")


class Paper:
    """Each page is a layout of its own: an export can be cancelled between layouts, but not within one."""

    def __init__(self, project: QgsProject, footer: str, feet: bool) -> None:
        """Those who work in `feet` print on US Letter."""
        self._project, self._footer, self._feet = project, footer, feet
        self._pages: list[QgsPrintLayout] = []
        self.new_page()

    def new_page(self) -> None:
        self.layout = QgsPrintLayout(self._project)
        self.layout.undoStack().blockCommands(True)
        page = QgsLayoutItemPage(self.layout)
        page.setPageSize(QgsLayoutSize(*(_LETTER if self._feet else _A4)))
        self.layout.pageCollection().addPage(page)
        self._pages.append(self.layout)
        self._context = QgsLayoutUtils.createRenderContextForLayout(self.layout, None, 600)
        self.y = _BOTTOM + 1
        self.text(tr("{route}, page {page}").format(route=self._footer, page=len(self._pages)), SMALL)
        self.y = _TOP

    @property
    def room(self) -> float:
        """What is left of the page."""
        return _BOTTOM - self.y

    def height_of(self, text: str, font: Font = BODY, width: float = WIDTH) -> float:
        return self._wrapped(text, font, width)[1]

    def text(self, text: str, font: Font = BODY, x: float = LEFT, width: float = WIDTH) -> float:
        """Put plain text at the current height, and return how tall it is."""
        lines, height = self._wrapped(text, font, width)
        label = QgsLayoutItemLabel(self.layout)
        # A label runs what stands in [% %] in its own text, but not in a variable's.
        QgsExpressionContextUtils.setLayoutItemVariable(label, "text", "\n".join(lines))
        label.setText("[% @text %]")
        label.setTextFormat(font.format())
        label.setMargin(0)
        self._place(label, x, self.y, width + 4, height + 2)  # room to spare, so that it neither wraps again nor clips
        return height

    def line(self, text: str, font: Font = BODY, gap: float = 1.5) -> None:
        self.y += self.text(text, font) + gap

    def box(self, x: float, width: float, height: float) -> None:
        shape = QgsLayoutItemShape(self.layout)
        shape.setSymbol(QgsFillSymbol.createSimple({"style": "no", "outline_color": "#444444", "outline_width": "0.2"}))
        self._place(shape, x, self.y, width, height)

    def map(
        self, layers: Sequence[QgsMapLayer], extent: QgsReferencedRectangle, height: float, variables: Mapping[str, int]
    ) -> QgsLayoutItemMap:
        item = QgsLayoutItemMap(self.layout)
        self._place(item, LEFT, self.y, WIDTH, height)
        item.setLayers(list(layers))
        item.setKeepLayerSet(True)
        item.setCrs(extent.crs())
        item.zoomToExtent(extent)
        item.setFrameEnabled(True)
        for name, value in variables.items():
            QgsExpressionContextUtils.setLayoutItemVariable(item, name, value)
        self.y += height
        return item

    def underlay(self, item: QgsLayoutItemMap, layers: Sequence[QgsMapLayer], credit: str) -> None:
        """Draw these layers under the map `item`, faded so that its own marks stand out."""
        under = QgsLayoutItemMap(self.layout)
        self._place(under, LEFT, item.pos().y(), WIDTH, item.rect().height())
        under.setLayers(list(layers))
        under.setKeepLayerSet(True)
        under.setCrs(item.crs())
        under.setExtent(item.extent())
        under.setItemOpacity(_UNDERLAY_OPACITY)
        self.layout.moveItemToBottom(under)  # noqa: QGS202 - it fails only for an item of another layout
        item.setBackgroundEnabled(False)
        if credit:
            bottom, self.y = self.y, self.y - 0.5 - self.height_of(credit, _CREDIT, WIDTH - 55)
            self.text(credit, _CREDIT, LEFT + 52, WIDTH - 55)
            self.y = bottom

    def scale_bar(self, item: QgsLayoutItemMap) -> None:
        bar = QgsLayoutItemScaleBar(self.layout)
        bar.setStyle("Line Ticks Up")
        bar.setLinkedMap(item)
        bar.setTextFormat(Font(7).format())
        bar.setUnits(Qgis.DistanceUnit.Feet if self._feet else Qgis.DistanceUnit.Meters)
        bar.setUnitLabel(tr("ft") if self._feet else tr("m"))
        bar.setNumberOfSegmentsLeft(0)
        bar.setNumberOfSegments(1)
        longest_m = item.scale() * 0.04  # 40 mm on the page
        bar.setUnitsPerSegment(round_length(longest_m / METRES_A_FOOT if self._feet else longest_m))
        bar.setHeight(1.5)
        bar.setLabelBarSpace(0.8)
        bar.setBackgroundEnabled(True)
        self._place(bar, LEFT + 1, self.y - 9, 10, 7)
        bar.resizeToMinimumWidth()

    def legend(self, item: QgsLayoutItemMap, layers: Sequence[QgsMapLayer]) -> None:
        """What the map shows of these layers."""
        legend = QgsLayoutItemLegend(self.layout)
        legend.setAutoUpdateModel(False)
        root = legend.model().rootGroup()
        root.clear()
        for layer in layers:
            root.addLayer(layer).setCustomProperty("legend/title-style", "hidden")
        legend.setLinkedMap(item)
        legend.setLegendFilterByMapEnabled(True)
        legend.setColumnCount(4)
        legend.setSplitLayer(True)
        legend.setBoxSpace(0)
        legend.setColumnSpace(6)
        legend.setSymbolHeight(3)
        legend.setSymbolWidth(9)
        legend.setBackgroundEnabled(False)
        legend.rstyle(QgsLegendStyle.Style.SymbolLabel).setTextFormat(Font(8).format())
        legend.rstyle(QgsLegendStyle.Style.Symbol).setMargin(QgsLegendStyle.Side.Top, 1)
        self._place(legend, LEFT, self.y + 1, WIDTH, _LEGEND_HEIGHT)
        self.y += _LEGEND_HEIGHT

    def export(self, path: Path, progress: Progress) -> None:
        settings = QgsLayoutExporter.PdfExportSettings()
        settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText  # so that ids can be searched for and copied
        settings.dpi = _IMAGE_DPI
        settings.appendGeoreference = settings.exportMetadata = False
        outcome, _ = QgsLayoutExporter.exportToPdf(_PageIterator(self._pages, progress), str(path), settings)
        progress.check()
        if outcome != QgsLayoutExporter.ExportResult.Success:
            raise InputError(tr("{path} cannot be written. Check the space on its disk.").format(path=path))

    def discard(self) -> None:
        """Now, and not whenever the garbage collector finds the pages."""
        while self._pages:
            sip.delete(self._pages.pop())

    def _wrapped(self, text: str, font: Font, width: float) -> tuple[list[str], float]:
        text_format, per_mm = font.format(), self._context.scaleFactor()
        lines = [
            line
            for paragraph in _LONG_WORD.sub(r"\g<0> ", text).splitlines() or [""]
            for line in QgsTextRenderer.wrappedText(self._context, paragraph, width * per_mm, text_format) or [""]
        ]
        return lines, len(lines) * QgsTextRenderer.fontMetrics(self._context, text_format).lineSpacing() / per_mm

    def _place(self, item: QgsLayoutItem, x: float, y: float, width: float, height: float) -> None:
        self.layout.addLayoutItem(item)
        item.attemptResize(QgsLayoutSize(width, height))
        item.attemptMove(QgsLayoutPoint(x, y))


class _PageIterator(QgsAbstractLayoutIterator):
    def __init__(self, layouts: list[QgsPrintLayout], progress: Progress) -> None:
        super().__init__()
        self._layouts, self._progress, self._place = layouts, progress, -1

    def layout(self) -> QgsPrintLayout:
        return self._layouts[max(self._place, 0)]

    def count(self) -> int:
        return len(self._layouts)

    def beginRender(self) -> bool:
        return True

    def endRender(self) -> bool:
        return True

    def next(self) -> bool:
        self._place += 1
        try:
            self._progress(self._place / len(self._layouts))
        except Cancelled:  # an exception cannot pass through QGIS's C++
            return False
        return self._place < len(self._layouts)
