"""Loading an algorithm's layers when it is done. Only Processing's dialogs do; scripts and qgis_process get paths."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..origins import mark_output
from .job import Job


class _Events(QObject):
    result_wanted = pyqtSignal(str)  # the path of a result to put on the map


events = _Events()


class _AfterLoading(QgsProcessingLayerPostProcessorInterface):
    waiting: set[_AfterLoading] = set()  # noqa: RUF012 - QGIS does not keep the Python half alive

    def __init__(self, then: Callable[[QgsMapLayer], None] | None) -> None:
        super().__init__()
        self._then = then
        self.waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        mark_output(layer)
        layer.loadDefaultStyle()  # Processing opens layers without it
        if self._then is not None:
            self._then(layer)


def load_layer(
    job: Job,
    uri: str,
    title: str,
    output: str,
    then: Callable[[QgsMapLayer], None] | None = None,
    group: str = "",
    sort_key: int = 0,
) -> None:
    """With no `group`, the layer lands in whichever is selected. In a group, the highest `sort_key` is on top."""
    if job.context.project() is None:
        return
    details = QgsProcessingContext.LayerDetails(
        title, job.context.project(), output, QgsProcessingUtils.LayerHint.Vector
    )
    details.forceName, details.groupName, details.layerSortKey = True, group, sort_key
    details.setPostProcessor(_AfterLoading(then))
    job.context.addLayerToLoadOnCompletion(uri, details)


def load_result(job: Job, path: Path) -> None:
    """Processing loads one layer, which then makes way for the result's group: a second run must not add another."""

    def make_way(layer: QgsMapLayer) -> None:
        layer_id = layer.id()

        def swap() -> None:
            QgsProject.instance().removeMapLayer(layer_id)
            events.result_wanted.emit(str(path))

        QTimer.singleShot(0, swap)  # Processing still holds the layer

    load_layer(job, f"{path}|layername=run", path.stem, "OUTPUT", make_way)
