"""From what the user points at to its tables. A format is known by a file's first bytes, not by its name."""

from __future__ import annotations

import bz2
import glob
import gzip
import lzma
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Union

import pandas as pd

from ...errors import GridLassoError, InputError
from . import chunks
from .delimited import delimited_table
from .limits import check_unpacked
from .partitions import with_path_columns
from .raw import RawTable, TableFormat, frames_table
from .workbook import database_tables, sheets

# What is picked up from a folder or an archive. A file that is named outright may be called anything.
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".psv", ".parquet", ".pq", ".xlsx", ".xlsm", ".gz", ".bz2", ".xz", ".zip"}
_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MOST_NESTING = 3  # as a .csv.gz in a zip of zips


@dataclass(frozen=True)
class TablePieces:
    """A table that another program reads for us, such as a layer in QGIS."""

    name: str
    pieces: Iterable[pd.DataFrame]  # with the same columns; gone through once
    rows: int | None = None  # in all, for the progress bar


VoltageSource = Union[str, "os.PathLike[str]", pd.DataFrame, TablePieces]


@dataclass(frozen=True)
class Part:
    """A file, and the stretch of the progress bar that it takes."""

    name: str
    tables: Callable[[], Iterator[RawTable]]
    start: float = 0.0
    stop: float = 1.0


def source_name(source: VoltageSource) -> str:
    if isinstance(source, pd.DataFrame):
        return "The voltage table"
    return source.name if isinstance(source, TablePieces) else os.fspath(source)


def source_files(source: VoltageSource) -> list[Path]:
    """The files that would be read, in order."""
    if isinstance(source, (pd.DataFrame, TablePieces)):
        return []
    path = Path(source).expanduser()
    if os.path.isfile(path):
        return [path]
    if os.path.isdir(path):
        found = [file for file in path.rglob("*") if _is_export(file.relative_to(path).as_posix())]
    else:
        found = [Path(file) for file in glob.glob(str(path), recursive=True)]
    return sorted(file for file in found if file.is_file())


def parts(source: VoltageSource, form: TableFormat) -> list[Part]:
    name = source_name(source)
    if isinstance(source, pd.DataFrame):
        source = TablePieces(name, [source], len(source))
    if isinstance(source, TablePieces):
        pieces, rows = source.pieces, source.rows
        return [Part(name, lambda: iter([frames_table(name, pieces, rows)]))]
    files = source_files(source)
    if not files:
        cause = "holds no CSV, Parquet, .xlsx or packed files" if os.path.isdir(name) else "does not exist"
        raise InputError(f"The voltage export {name} {cause}. Give a file, a folder or a pattern such as days/*.csv.")
    sizes = [file.stat().st_size + 1 for file in files]
    check_unpacked(name, sum(sizes), sum(sizes))
    found, done, total = [], 0, sum(sizes)
    for file, size in zip(files, sizes):
        found.append(Part(str(file), _opener(file, form), done / total, (done + size) / total))
        done += size
    return found


@contextmanager
def damage_explained(name: str) -> Iterator[None]:
    """The libraries that unpack and parse raise all manner of errors on a damaged file."""
    try:
        yield
    except (GridLassoError, MemoryError):
        raise
    except Exception as error:
        cause = (error.strerror if isinstance(error, OSError) else None) or str(error)[:200] or type(error).__name__
        raise InputError(
            f"{name} cannot be read: {cause}. If it is damaged or cut short, copy or export it again."
        ) from error


def _opener(path: Path, form: TableFormat) -> Callable[[], Iterator[RawTable]]:
    def tables() -> Iterator[RawTable]:
        with path.open("rb") as file:
            size = path.stat().st_size
            opened = _File(path, size, lambda: file.tell() / max(size, 1), form)
            yield from map(with_path_columns, opened.tables(str(path), file, 0))

    return tables


def _is_export(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return path.suffix.casefold() in _SUFFIXES and not hidden


@dataclass(frozen=True)
class _File:
    """A file on disk, and whatever is packed in it."""

    path: Path
    size: int
    share_read: Callable[[], float]
    form: TableFormat

    def tables(self, name: str, stream: IO[bytes], depth: int) -> Iterator[RawTable]:
        magic = stream.read(16)
        stream.seek(0)
        unpack = next((opener for start, opener in _PACKERS.items() if magic.startswith(start)), None)
        if depth > _MOST_NESTING:
            raise InputError(f"{name} is packed more than {_MOST_NESTING} times over. Unpack it first.")
        if unpack:
            with unpack(stream) as inner:
                yield from self.tables(name, inner, depth + 1)
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._archive(name, stream, depth)
        elif magic.startswith(b"PAR1"):
            yield self._parquet(name, stream if depth else str(self.path))
        elif magic.startswith(b"SQLite format 3") and not depth:
            yield from database_tables(name, self.path, self.form.table)
        else:
            yield delimited_table(name, stream, lambda taken: self._done(name, taken), self.form)

    def _done(self, name: str, taken: int) -> float:
        share = self.share_read()
        check_unpacked(name, taken, int(share * self.size))
        return share

    def _archive(self, name: str, stream: IO[bytes], depth: int) -> Iterator[RawTable]:
        with zipfile.ZipFile(stream) as archive:
            check_unpacked(name, sum(member.file_size for member in archive.infolist()), self.size)
            if "xl/workbook.xml" in archive.namelist():
                yield from sheets(name, stream, self.form)
                return
            for member in filter(_is_export, archive.namelist()):
                with archive.open(member) as inner:
                    yield from self.tables(f"{name}/{member}", inner, depth + 1)

    def _parquet(self, name: str, source: str | IO[bytes]) -> RawTable:
        if not chunks.HAS_ARROW:
            raise InputError(
                f"{name} is a Parquet file, which needs the package pyarrow. "
                "Install it with `python -m pip install pyarrow`, or export the readings as CSV."
            )
        from .arrow import parquet_table

        return parquet_table(name, source, self.size)
