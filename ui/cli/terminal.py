"""What a command shows and hears: the progress bar, the summary, and requests to stop."""

from __future__ import annotations

import shutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TextIO

from ...engine.progress import SILENT, Progress

_BAR_WIDTH = 24


@dataclass(frozen=True)
class Summary:
    text: str
    facts: dict[str, Any]  # for --json


@contextmanager
def progress_bar(stream: TextIO, shown: bool) -> Iterator[Progress]:
    """One line, redrawn when it changes and wiped at the end."""
    if not shown:
        yield SILENT
        return
    started = time.monotonic()
    drawn = ""

    def draw(line: str) -> None:
        nonlocal drawn
        if line != drawn:
            stream.write("\r" + line.ljust(len(drawn)) + ("" if line else "\r"))
            stream.flush()
            drawn = line

    def report(share: float, text: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - started), 60)
        bar = ("#" * int(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        line = f"[{bar}] {int(share * 100):3d}% {minutes}:{seconds:02d} {text}"
        draw(line[: shutil.get_terminal_size().columns - 1])  # a wrapped line cannot be redrawn

    try:
        yield Progress(report)
    finally:
        draw("")


@contextmanager
def interruptible() -> Iterator[None]:
    """Take a job queue's request to stop as Ctrl-C, so that scratch files are cleared."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
