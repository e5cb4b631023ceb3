"""Opening a GeoPackage so that a change happens whole or not at all.

SQLite is used directly. GDAL's writers cannot put several layers in one transaction, need pyproj
through geopandas, and replace files, which Windows forbids while QGIS has them open.
"""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import shapely

from ...errors import InputError
from ..outputs import check_output
from ..temporary import unused_name
from . import standard
from .database import Database
from .table import envelope

_WAIT_S = 20  # for another program's lock: longer than QGIS holds one to draw or save a large layer
_BUSY = (5, 6)  # SQLITE_BUSY and SQLITE_LOCKED
_OTHER_FORMATS = (".shp", ".geojson", ".json", ".kml", ".gml", ".csv", ".xlsx", ".parquet", ".zip", ".html", ".qgz")
_REMEDIES = {  # by a word of SQLite's or the system's message
    "locked": "Another program is using it. Save or stop edits to it there, and try again.",
    "full": "Free some space on its disk, and try again.",
    "disk i/o": "Check that its disk is connected and has space, and try again.",
    "not a database": "It is not a GeoPackage. Choose another file.",
    **dict.fromkeys(
        ("malformed", "decode", "parse"), "It is damaged. Restore it from a backup, or choose another file."
    ),
}


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """The file as it stands at one moment."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with _explained(path, "read"), closing(_connect(path)) as connection:  # not read-only: it rolls back a crash
        connection.execute("PRAGMA query_only = ON")
        connection.execute("BEGIN")
        database = Database(connection, path)
        _require_geopackage(database)
        yield database


@contextmanager
def writing(path: Path, start_from: Path | None = None) -> Iterator[Database]:
    """One transaction on the file. A new one begins as a copy of `start_from`, and appears only when complete."""
    path = Path(path)
    check_output(path)
    check_name(path)
    is_new = not path.exists()
    target = unused_name(path.parent, suffix=".part") if is_new else path
    try:
        with _explained(path, "written"):
            if is_new and start_from is not None:
                _copy(start_from, target)
            with closing(_connect(target)) as connection:  # closing without a commit rolls back
                connection.execute("PRAGMA cache_size = -65536")  # 64 MiB, in which a large spatial index fits
                connection.execute("BEGIN IMMEDIATE")
                database = Database(connection, path)
                _prepare(database)
                yield database
                connection.execute("COMMIT")
            if is_new and path.exists():
                raise InputError(f"{path} was made by another program meanwhile. Give each run its own output.")
            if is_new:
                _remove_journals(path.resolve())  # SQLite would play a deleted file's journal into the new one
                target.replace(path.resolve())
    finally:
        if is_new:
            target.unlink(missing_ok=True)
            _remove_journals(target)


def copy_file(source: Path, target: Path) -> None:
    """Whole or not at all. A target that exists is changed in place, since Windows locks one that QGIS has open."""
    if not target.exists():
        with writing(target, start_from=source):
            return
    with _explained(target, "written"):
        _copy(source, target)


def check_name(path: Path) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: the output is a GeoPackage, not a {path.suffix} file. Name it {path.stem}.gpkg.")


def _copy(source: Path, target: Path) -> None:
    """Through SQLite, which takes in what is still in the source's journal, and changes the target in one step."""
    is_new = not target.exists()
    with closing(_connect(source)) as old, closing(_connect(target)) as new:
        old.backup(new, progress=_give_up_if_locked)
        if is_new:
            new.execute("PRAGMA journal_mode = DELETE")  # one file, as the source is once QGIS has closed it


def _give_up_if_locked(status: int, remaining: int, total: int) -> None:
    """Python would otherwise try again for ever."""
    if status in _BUSY:
        raise sqlite3.OperationalError("database is locked")


def _remove_journals(path: Path) -> None:
    for suffix in ("-journal", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _connect(path: Path) -> sqlite3.Connection:
    # A plain path and no URI, so that drive letters, network shares and characters such as # need no translating.
    connection = sqlite3.connect(path.absolute(), timeout=_WAIT_S, isolation_level=None)
    # The spatial indexes' triggers call these, so without them no row can be updated.
    connection.create_function("ST_IsEmpty", 1, lambda blob: blob is None or math.isnan(envelope(blob)[0]))
    for side, name in enumerate(("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")):
        connection.create_function(name, 1, partial(_bound, side))
    return connection


def _bound(side: int, blob: bytes) -> float:
    return envelope(blob)[side]


def _prepare(database: Database) -> None:
    if database.run("SELECT 1 FROM sqlite_master LIMIT 1"):
        _require_geopackage(database)
    else:
        for statement in standard.NEW_FILE:
            database.run(statement)
    for statement in standard.CORE_TABLES:
        database.run(statement)
    database.run_many(standard.ADD_SYSTEM, standard.REQUIRED_SYSTEMS)


def _require_geopackage(database: Database) -> None:
    if not database.has("gpkg_contents"):
        raise InputError(f"{database.path} is not a GeoPackage. Choose another file.")


@contextmanager
def _explained(path: Path, done: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, OSError, UnicodeDecodeError, shapely.errors.GEOSException) as error:
        cause = getattr(error, "strerror", None) or str(error) or "malformed"  # Python 3.9 drops a garbled message
        remedies = (remedy for word, remedy in _REMEDIES.items() if word in cause.lower())
        remedy = next(remedies, "Check the file, and your permissions on it and its folder.")
        kept = " Nothing in it was changed." if done == "written" and path.exists() else ""
        raise InputError(f"{path} cannot be {done} ({cause}).{kept} {remedy}") from error
