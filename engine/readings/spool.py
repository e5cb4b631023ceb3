"""Arrays set aside for later: in memory while they are few, then in a scratch file."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, Union

import numpy as np

from ..arrays import Floats, Ints
from ..errors import GridLassoError

MEMORY_BYTES = 384 * 1024**2  # holds a town's export, so that only larger ones pay for the disk


class _OnDisk(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    dtype: Any


Kept = Union[Floats, _OnDisk]


class Spool:
    """The file is read, never mapped, because mapped pages count as the process's memory."""

    def __init__(self, scratch: Path, cleanup: ExitStack) -> None:
        self._scratch, self._cleanup = scratch, cleanup
        self._file: IO[bytes] | None = None
        self._held = 0

    def put(self, array: Floats) -> Kept:
        if self._held + array.nbytes <= MEMORY_BYTES:
            self._held += array.nbytes
            return array
        with _room_in(self._scratch):
            if self._file is None:
                self._file = self._cleanup.enter_context(tempfile.TemporaryFile(dir=self._scratch))  # noqa: SIM115
            offset = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return _OnDisk(offset, array.shape, array.dtype)

    def get(self, kept: Kept) -> Floats:
        if not isinstance(kept, _OnDisk):
            return kept
        array = np.empty(kept.shape, kept.dtype)
        self._read(kept.offset, array)
        return array

    def pop(self, kept: Kept) -> Floats:
        """Like `get`, for the last time: the array no longer counts against the memory."""
        if not isinstance(kept, _OnDisk):
            self._held -= kept.nbytes
        return self.get(kept)

    def rows(self, kept: Kept, rows: Ints, columns: slice) -> Floats:
        if not isinstance(kept, _OnDisk):
            return kept[rows, columns]
        first, last, _ = columns.indices(kept.shape[1])
        part = np.empty((len(rows), last - first), kept.dtype)
        for into, row in zip(part, rows.tolist()):
            self._read(kept.offset + (row * kept.shape[1] + first) * part.itemsize, into)
        return part

    def set_row(self, kept: Kept, row: int, values: Floats) -> None:
        if isinstance(kept, _OnDisk):
            file: Any = self._file
            file.seek(kept.offset + row * values.nbytes)
            file.write(values.tobytes())
        else:
            kept[row] = values

    def _read(self, offset: int, into: Floats) -> None:
        file: Any = self._file
        file.seek(offset)
        file.readinto(into.reshape(-1).view(np.uint8).data)


@contextmanager
def open_spool(scratch: Path) -> Iterator[Spool]:
    with _room_in(scratch), ExitStack() as cleanup:
        yield Spool(scratch, cleanup)


@contextmanager
def _room_in(scratch: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GridLassoError(
            f"The readings cannot be written to the working folder {scratch}: {error.strerror}. "
            "Make room there, or read a shorter period."
        ) from error
