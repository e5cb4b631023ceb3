"""Crews' answers in the files that come back: QField's GeoPackage, or a sheet that was typed in."""

from __future__ import annotations

import codecs
import csv
import io
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from . import schema

_MOST_UNPACKED_BYTES = 8 * 1024**3  # a season's photos
_MOST_SHEET_BYTES = 32 * 1024**2  # the largest plan's sheet is under a tenth of this
_SHEETS = (".csv", ".tsv", ".txt", ".xlsx")
_NEEDED = ("visit_id", "finding_id", "outcome")
_HEADER_WITHIN = 50  # rows


class NoAnswers(InputError):
    """The file is of some other kind. That matters only if the user named it."""


@contextmanager
def opened(path: Path) -> Iterator[list[tuple[str, Path, pd.DataFrame]]]:
    """Each file of answers in or at `path`: how messages name it, the folder that its photos are in, and its rows."""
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
        yield [(str(path), path.parent, read_visits(path))]


def read_visits(path: Path) -> pd.DataFrame:
    """The fields of `schema.VISITS`; those that the file lacks are blank."""
    try:
        return package_visits(path) if path.suffix.lower() == ".gpkg" else _sheet_visits(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Close it in other programs, and try again."
        ) from error


def package_visits(path: Path) -> pd.DataFrame:
    # A device may leave its last edits in a log beside the file. SQLite would fold that in, so read a copy of both.
    with tempfile.TemporaryDirectory(prefix="gridlasso-") as folder:
        copy = Path(folder) / path.name
        for ending in ("", "-wal", "-journal"):
            if (part := Path(f"{path}{ending}")).exists():
                shutil.copyfile(part, f"{copy}{ending}")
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


def _search(folder: Path, shown: Path) -> list[tuple[str, Path, pd.DataFrame]]:
    found = []
    for path in sorted(folder.rglob("*")):
        inside = path.relative_to(folder)
        hidden = any(part.startswith((".", "~$")) for part in inside.parts)  # what macOS and Excel leave behind
        if path.suffix.lower() in (".gpkg", *_SHEETS) and path.is_file() and not hidden:
            try:
                found.append((str(shown / inside), path.parent, read_visits(path)))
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
                archive.extract(member, folder)  # which keeps every name inside the folder
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it yourself, and give the folder.") from error


def _sheet_visits(path: Path) -> pd.DataFrame:
    if path.stat().st_size > _MOST_SHEET_BYTES:
        raise NoAnswers(
            f"{path} is over {_MOST_SHEET_BYTES >> 20} MiB, the limit. Give the plan's {schema.ANSWERS_FILE}."
        )
    for rows in _workbook_tables(path) if path.suffix.lower() == ".xlsx" else _text_tables(path):
        for place, row in enumerate(rows[:_HEADER_WITHIN]):
            header = ["_".join(cell.casefold().replace("-", " ").split()) for cell in row]
            if set(_NEEDED) <= set(header):
                return _under(header, rows[place + 1 :], path)
    raise NoAnswers(
        f"{path} has no row that names the columns {', '.join(_NEEDED)}."
        f" Fill in the plan's own {schema.ANSWERS_FILE}, and keep its columns."
    )


def _under(header: list[str], rows: list[list[str]], path: Path) -> pd.DataFrame:
    if twice := [name for name in (*_NEEDED, "phase", "note") if header.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Remove or rename one.")
    cells = [dict(zip(header, map(str.strip, row))) for row in rows]
    # A typed time could be in any zone or order, so it is not read.
    return schema.VISITS.rows([row | {"answered_at": None} for row in cells if row.get("outcome") != "outcome"])


def _text_tables(path: Path) -> Iterator[list[list[str]]]:
    """The file as each usual separator would split it."""
    text = _decoded(path.read_bytes()).replace("\0", "").replace("\ufeff", "")
    for separator in ",;\t|":
        try:
            yield list(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _workbook_tables(path: Path) -> Iterator[list[list[str]]]:
    try:
        sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=str, keep_default_na=False)
    except (ImportError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it as CSV.") from error
    return (sheet.fillna("").to_numpy().tolist() for sheet in sheets.values())
