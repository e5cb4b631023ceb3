"""Worker processes on this machine. Threads share one interpreter lock, which an area holds most of the time."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from ..errors import GridLassoError
from ..progress import Progress

POLL_S = 0.1
_allowed = ContextVar("may_start_processes", default=False)


@contextmanager
def allowing_processes() -> Iterator[None]:
    """Only for the command. In QGIS a new process would be another QGIS, and a user's script would run twice."""
    token = _allowed.set(True)
    try:
        yield
    finally:
        _allowed.reset(token)


def are_processes_allowed() -> bool:
    return _allowed.get()


class WorkerProcess:
    """Calls one function, which takes a `Progress` last, in another process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the locks that other threads hold
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, function), daemon=True)
        self._process.start()
        theirs.close()

    def becomes_ready(self, is_needed: Callable[[], bool]) -> bool:
        """Wait while it imports the function, which takes a second or two."""
        with suppress(EOFError, OSError):
            while is_needed():
                if self._pipe.poll(POLL_S):
                    return bool(self._pipe.recv())
        return False

    def __call__(self, *arguments: Any) -> Any:
        *values, progress = arguments
        try:
            self._pipe.send(values)
            kind, value = self._next_message(progress)
            while kind == "share":
                progress(value)
                kind, value = self._next_message(progress)
        except (EOFError, OSError) as error:
            raise GridLassoError(
                "A worker process was ended, most likely for want of memory. "
                "Repeat the command with fewer --threads: finished areas are kept."
            ) from error
        if kind == "error":
            raise value
        return value

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _next_message(self, progress: Progress) -> Any:
        while not self._pipe.poll(POLL_S):
            progress.check()
        return self._pipe.recv()


def _serve(pipe: Any, function: Callable[..., Any]) -> None:
    """Ends when the pipe does, so that it cannot outlive a command that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to handle
    progress = Progress(lambda share, _text: pipe.send(("share", share)))
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            values = pipe.recv()
            try:
                message = ("done", function(*values, progress))
            except Exception as error:
                message = ("error", error)
            pipe.send(message)
