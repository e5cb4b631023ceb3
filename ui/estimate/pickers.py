"""Choosing the layers and the voltages."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.gui import QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QGridLayout, QHBoxLayout, QToolButton, QWidget

from ..origins import add_layer, find_layer, origin_of, parts_of
from ..text import tr


def _browse_button(image: str, tip: str, action: Callable[[], None]) -> QToolButton:
    button = QToolButton()
    button.setIcon(QgsApplication.getThemeIcon(image))
    button.setToolTip(tip)
    button.setAccessibleName(tip)
    button.clicked.connect(action)
    return button


def _layer_choice(kinds: Qgis.LayerFilter, empty: str) -> QgsMapLayerComboBox:
    choice = QgsMapLayerComboBox()
    choice.setFilters(Qgis.LayerFilters(kinds))
    choice.setAllowEmptyLayer(True, empty)
    pick(choice, None)
    return choice


def pick(choice: QgsMapLayerComboBox, layer: QgsVectorLayer | None) -> None:
    """`setLayer(None)` would leave the box blank, and not on the entry that says what none means."""
    choice.setLayer(layer)
    choice.setCurrentIndex(max(choice.currentIndex(), 0))


def ask_for_layer_file(parent: QWidget) -> str:
    kinds = QgsProviderRegistry.instance().fileVectorFilters()
    return str(QFileDialog.getOpenFileName(parent, tr("Add layers from a file"), "", kinds)[0])


def add_layers_of(file: str) -> list[QgsVectorLayer]:
    parts = parts_of(Path(file))
    origins = [file] if len(parts) == 1 else [f"{file}|layername={part.name()}" for part in parts]
    return [layer for origin in origins if (layer := add_layer(origin)) is not None]


class LayerPicker(QWidget):
    refused = pyqtSignal(str)

    def __init__(self, kinds: Qgis.LayerFilter, empty: str) -> None:
        super().__init__()
        self.choice = _layer_choice(kinds, empty)
        self.selected = QCheckBox(tr("Selected only"))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.choice, 1)
        layout.addWidget(_browse_button("mActionFileOpen.svg", tr("Add layers from a file"), self._browse))
        layout.addWidget(self.selected)

    def layer(self) -> QgsVectorLayer | None:
        return self.choice.currentLayer()

    def offered(self) -> list[QgsVectorLayer]:
        return [layer for row in range(self.choice.count()) if (layer := self.choice.layer(row)) is not None]

    def value(self) -> Any:
        layer = self.layer()
        if layer is None or not self.selected.isChecked():
            return None if layer is None else layer.id()
        return QgsProcessingFeatureSourceDefinition(layer.id(), True)

    def add_file(self, file: str) -> None:
        """All its layers are added. Unless their roles settle it, the first that suits is picked."""
        known = set(QgsProject.instance().mapLayers())
        layers = add_layers_of(file)
        suitable = [layer for layer in layers if layer in self.offered()]
        if not suitable:
            QgsProject.instance().removeMapLayers([layer.id() for layer in layers if layer.id() not in known])
            self.refused.emit(tr("{file} has no layer of the right geometry.").format(file=Path(file).name))
        elif self.layer() not in suitable:
            self.choice.setLayer(suitable[0])

    def _browse(self) -> None:
        if file := ask_for_layer_file(self):
            self.add_file(file)


class VoltagePicker(QWidget):
    """A path or a table: choosing one clears the other."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.path = QgsFileWidget()
        self.path.setDialogTitle(tr("Voltage histories"))
        self.path.lineEdit().setPlaceholderText(tr("A file, a folder, or a pattern such as days/*.csv"))
        self.table = _layer_choice(Qgis.LayerFilter.VectorLayer, tr("or a table in the project"))
        self.path.fileChanged.connect(self._keep_path)
        self.table.layerChanged.connect(self._keep_table)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.path, 0, 0)
        layout.addWidget(_browse_button("mIconFolder.svg", tr("Choose a folder of files"), self._browse), 0, 1)
        layout.addWidget(self.table, 1, 0, 1, 2)

    def values(self) -> dict[str, Any]:
        table = self.table.currentLayer()
        return {"VOLTAGES": self.path.filePath() or None, "VOLTAGE_LAYER": None if table is None else table.id()}

    def origin(self) -> str:
        """As a result names its voltages."""
        table = self.table.currentLayer()
        return str(self.path.filePath()) if table is None else origin_of(table)

    def set_origin(self, origin: str) -> None:
        table = None if Path(origin).is_file() and Path(origin).suffix != ".gpkg" else find_layer(origin)
        self.path.setFilePath(origin if table is None else "")
        pick(self.table, table)

    def _keep_path(self, path: str) -> None:
        if path:
            pick(self.table, None)
        self.changed.emit()

    def _keep_table(self, layer: QgsVectorLayer | None) -> None:
        if layer is not None:
            self.path.setFilePath("")
        self.changed.emit()

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Choose a folder of files")):
            self.path.setFilePath(folder)
