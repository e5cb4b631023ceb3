"""Crews' answers in the files that come back: QField's GeoPackage, or a sheet that was typed in."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.table import unused_name
from ..io.tables.cells import Rows, text_rows
from . import schema

_MOST_UNPACKED_BYTES = 8 * 1024**3  # a season's photos
_MOST_SHEET_BYTES = 32 * 1024**2  # the largest plan's sheet is under a tenth of this
_SHEETS = (".csv", ".tsv", ".txt", ".xlsx")
_NEEDED = ("visit_id", "finding_id", "outcome")
_HEADER_WITHIN = 50  # rows


class NoAnswers(InputError):
    """The file is of some other kind. That matters only if the user named it."""


@dataclass(frozen=True)
class AnswerFile:
    name: str  # how messages name it
    source: str  # its full path, through the zip if it came in one
    folder: Path  # where its photos are
    saved_at: pd.Timestamp
    visits: pd.DataFrame  # the fields of `schema.VISITS`; those that the file lacks are blank


@contextmanager
def opened(path: Path) -> Iterator[list[AnswerFile]]:
    """Each file of answers in or at `path`."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Give the plan's folder, as it came back.")
    if path.suffix.lower() == ".zip" and path.is_file():
        with tempfile.TemporaryDirectory(prefix="gridlasso-") as folder:
            _unpack(path, Path(folder))
            yield _search(Path(folder), path)
    elif path.is_dir() or path.suffix.lower() in (".qgs", ".qgz"):
        folder_path = path if path.is_dir() else path.parent
        yield _search(folder_path, folder_path)
    else:
        yield [answer_file(path, path)]


def answer_file(path: Path, shown: Path) -> AnswerFile:
    """`shown` is where the user knows it to be."""
    try:
        visits = package_visits(path) if path.suffix.lower() == ".gpkg" else _sheet_visits(path)
        saved_at = pd.Timestamp(path.stat().st_mtime_ns, tz="UTC").floor("ms")
    except OSError as error:
        raise InputError(
            f"{shown} cannot be read ({error.strerror}). Close it in other programs, and try again."
        ) from error
    return AnswerFile(str(shown), os.path.abspath(shown), path.parent, saved_at, visits)


def copy_with_logs(path: Path, copy: Path) -> None:
    """A GeoPackage's last edits may be in a log beside it."""
    for ending in ("", "-wal", "-journal"):
        if (part := Path(f"{path}{ending}")).exists():
            shutil.copyfile(part, f"{copy}{ending}")


def package_visits(path: Path) -> pd.DataFrame:
    # SQLite would fold a device's log into the file, so read a copy.
    with tempfile.TemporaryDirectory(prefix="gridlasso-") as folder:
        copy = Path(folder) / path.name
        copy_with_logs(path, copy)
        try:
            with geopackage.reading(copy) as database:
                return _visit_layer(database)
        except InputError as error:
            raise type(error)(str(error).replace(str(copy), str(path))) from error


def _visit_layer(database: Database) -> pd.DataFrame:
    # By its fields, not its name: packaging tools rename layers.
    names = [name for (name,) in database.run("SELECT table_name FROM gpkg_contents ORDER BY table_name")]
    found = [name for name in names if {*_NEEDED, "stop"} <= database.fields(name).keys()]
    if not found:
        raise NoAnswers(
            f"{database.path} has no layer of visits. Give the plan's folder, or its {schema.PACKAGE_FILE}."
        )
    if "format_version" in database.fields(schema.PLAN.name):
        version = database.read(schema.PLAN.name).format_version.max()
        if version > schema.FORMAT_VERSION:
            raise InputError(
                f"{database.path} is in plan format {version}, from a newer GridLasso; this one knows"
                f" format {schema.FORMAT_VERSION}. Update GridLasso."
            )
    return pd.concat([schema.VISITS.frame(database.read(name)) for name in found], ignore_index=True)


def _search(folder: Path, shown: Path) -> list[AnswerFile]:
    found = []
    for path in sorted(folder.rglob("*")):
        inside = path.relative_to(folder)
        hidden = any(part.startswith((".", "~$")) for part in inside.parts)  # what macOS and Excel leave behind
        replaced = schema.KEPT_MARK in path.stem  # its answers were read before it was set aside
        if path.suffix.lower() in (".gpkg", *_SHEETS) and path.is_file() and not hidden and not replaced:
            try:
                found.append(answer_file(path, shown / inside))
            except NoAnswers:
                if path.name in (schema.ANSWERS_FILE, Path(schema.PACKAGE_FILE).name):
                    raise
    if not found:
        raise InputError(
            f"{shown} holds no {schema.PACKAGE_FILE} and no {schema.ANSWERS_FILE}. Give the plan's folder."
        )
    return found


def _unpack(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to over {_MOST_UNPACKED_BYTES >> 30} GiB. Unpack it, and give the folder."
                )
            for member in archive.infolist():
                unpacked = archive.extract(member, folder)  # which keeps every name inside the folder
                saved_s = time.mktime((*member.date_time, 0, 0, -1))
                os.utime(unpacked, (saved_s, saved_s))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it yourself, and give the folder.") from error


def read_sheet(path: Path) -> pd.DataFrame:
    """The rows under a sheet's header, as text. Our columns are named as in `schema.VISITS`, the user's as typed."""
    if path.stat().st_size > _MOST_SHEET_BYTES:
        raise NoAnswers(
            f"{path} is over {_MOST_SHEET_BYTES >> 20} MiB, the limit. Give the plan's {schema.ANSWERS_FILE}."
        )
    for rows in _tables(path):
        for place, row in enumerate(rows[:_HEADER_WITHIN]):
            header = list(map(_column_name, row))
            if set(_NEEDED) <= set(header):
                return _under(header, rows[place + 1 :], path)
    raise NoAnswers(
        f"{path} has no row that names the columns {', '.join(_NEEDED)}."
        f" Fill in the plan's own {schema.ANSWERS_FILE}, and keep its columns."
    )


def _tables(path: Path) -> Iterator[Rows]:
    try:
        yield from text_rows(path)
    except InputError as error:
        if path.suffix.lower() == ".xlsx":  # it may well hold answers
            raise
        raise NoAnswers(str(error)) from error


def _column_name(cell: str) -> str:
    plain = "_".join(cell.casefold().replace("-", " ").split())
    return plain if plain in schema.VISITS.fields else cell


def _under(header: list[str], rows: list[list[str]], path: Path) -> pd.DataFrame:
    if twice := [name for name in (*_NEEDED, "phase", "fed_from", "note") if header.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Remove or rename one.")
    names: list[str] = []
    for place, name in enumerate(header, 1):
        names.append(unused_name(name or f"column {place}", names))
    padded = [[*row, *[""] * len(names)][: len(names)] for row in rows]
    sheet = pd.DataFrame(padded, columns=names, dtype=object)
    return sheet[sheet.outcome.map(_column_name) != "outcome"]  # a header again, where two sheets were joined


def _sheet_visits(path: Path) -> pd.DataFrame:
    # A typed time could be in any zone or order, so it is not read.
    return schema.VISITS.frame(read_sheet(path).assign(answered_at=None))
