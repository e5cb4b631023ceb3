"""Running a job in the background, with QGIS's progress bar and cancel button."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

_running: set[BackgroundRun] = set()  # QGIS crashes if Python frees a task's context or feedback while it runs


class _Feedback(QgsProcessingFeedback):
    stepped = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(False)
        self.errors: list[str] = []

    def setProgressText(self, text: str) -> None:
        self.stepped.emit(text)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error.strip())


class BackgroundRun(QObject):
    """One run of an algorithm. Exactly one of `succeeded`, `failed` and `cancelled` follows `start`, then `ended`."""

    succeeded = pyqtSignal(dict)
    failed = pyqtSignal(str)
    cancelled = pyqtSignal()
    ended = pyqtSignal()

    def __init__(self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> None:
        super().__init__()
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = QgsProcessingContext()
        self._context.setProject(QgsProject.instance())
        self._task: QgsTask | None = None
        self.feedback = _Feedback()

    def start(self) -> None:
        self._task = QgsProcessingAlgRunnerTask(self._algorithm, self._parameters, self._context, self.feedback)
        self._task.executed.connect(self._finish)
        _running.add(self)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()

    def _finish(self, successful: bool, outputs: dict[str, Any]) -> None:
        self._task = None
        _running.discard(self)
        if outputs:  # also where the user cancelled too late: the result is written
            self.succeeded.emit(outputs)
        elif self.feedback.isCanceled():
            self.cancelled.emit()
        else:
            self.failed.emit("\n".join(self.feedback.errors))
        self.ended.emit()


def stop_all() -> None:
    """Cancel every run and wait for it: a worker must not outlive the plugin's code."""
    for run in list(_running):
        run.blockSignals(True)
        run.cancel()
    while _running:
        QgsApplication.processEvents()
