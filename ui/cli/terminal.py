"""What a command shows and hears: the progress bar, the summary, and requests to stop."""

from __future__ import annotations

import io
import logging
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TextIO

from ...engine.progress import SILENT, Progress

_BAR_WIDTH = 24


class JobOutcome(Protocol):
    """What every job of the engine returns."""

    def summary(self) -> str: ...

    def as_dict(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Summary:
    text: str
    facts: dict[str, Any]  # for --json

    @classmethod
    def of(cls, outcome: JobOutcome, **written: Path | None) -> Summary:
        paths = {name: str(path) for name, path in written.items() if path}
        text = outcome.summary()
        lines = [f"Wrote {path}" for path in paths.values() if path not in text]
        return cls("\n".join([text, *lines]), {**paths, **outcome.as_dict()})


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
def remarks_after(stream: TextIO, shown: bool) -> Iterator[None]:
    """Hold back what the engine logs until the end, where it cannot break the progress bar."""
    remarks = io.StringIO()
    logger, handler = logging.getLogger("gridlasso"), logging.StreamHandler(remarks)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        stream.write(remarks.getvalue() if shown else "")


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
