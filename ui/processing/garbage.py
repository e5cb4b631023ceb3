"""Keeping Python's garbage collector in the main thread while a job runs.

It otherwise runs in whichever thread happens to allocate. There it frees the widgets, icons and models that any plugin
left in a reference cycle, and Qt crashes when another thread frees those.
"""

from __future__ import annotations

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.PyQt.QtCore import QObject, pyqtSignal

_PAUSE_S = 0.5  # between collections, each of which holds up the window for some milliseconds
_YOUNG, _ALL = 1, 2  # Python's generations
_YOUNG_PER_ALL = 10  # as Python itself has it


class _Collector(QObject):
    """Its signals reach it at once from the main thread, and through the event loop from any other."""

    _wanted = pyqtSignal()
    _released = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._jobs = 0
        self._was_automatic = True
        self._asked = 0.0
        self._wanted.connect(self._collect)
        self._released.connect(self._release)

    @contextmanager
    def in_main_thread(self) -> Iterator[None]:
        """Meanwhile garbage is collected only after `ask`."""
        with self._lock:
            if not self._jobs:
                self._was_automatic = gc.isenabled()
            self._jobs += 1
            gc.disable()
        try:
            yield
        finally:
            self._released.emit()

    def ask(self) -> None:
        if self._jobs and time.monotonic() - self._asked > _PAUSE_S:
            self._asked = time.monotonic()
            self._wanted.emit()

    def _collect(self) -> None:
        gc.collect(_ALL if gc.get_count()[_ALL] >= _YOUNG_PER_ALL else _YOUNG)

    def _release(self) -> None:
        self._collect()  # or the worker's last few lines would set off the collection that is overdue
        with self._lock:
            self._jobs -= 1
            if not self._jobs and self._was_automatic:
                gc.enable()


collector = _Collector()
