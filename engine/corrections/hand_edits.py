"""Telling whether earlier copies were edited by hand, so that they are kept and not replaced.

Each copy's description holds a checksum of itself and one of the list of changes.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database

_DESCRIPTION = "A copy of the records, corrected by GridLasso"
_DIGITS = 16


def sign(database: Database, names: Iterable[str], changes_csv: bytes) -> None:
    for name in names:
        database.describe(name, f"{_DESCRIPTION}. Checksums: {_of_table(database, name)} {_of_bytes(changes_csv)}")


def require_room(output: Path, names: Iterable[str]) -> None:
    """Refuse to replace layers that are not copies."""
    if _holds_layers(output):
        with geopackage.reading(output) as database:
            present = filter(database.has, names)
            if foreign := [name for name in present if not database.description(name).startswith(_DESCRIPTION)]:
                raise database.no_room(foreign)


def edited(output: Path, changes_csv: Path, names: Iterable[str]) -> list[Path]:
    """Which of the two files are not as they were written. The first release's copies have no checksums to tell."""
    signatures: list[str] = []
    is_edited = False
    if _holds_layers(output):
        with geopackage.reading(output) as database:
            for name in filter(database.has, names):
                signatures += database.description(name).split()
                is_edited |= _of_table(database, name) not in database.description(name)
    is_list_edited = changes_csv.exists() and _of_bytes(changes_csv.read_bytes()) not in signatures
    return [output] * is_edited + [changes_csv] * is_list_edited


def name_to_keep(path: Path, mark: str) -> Path:
    """A free name beside the file, with `mark` and a number after its stem."""
    names = (path.with_stem(f"{path.stem}{mark}{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def _holds_layers(output: Path) -> bool:
    return output.exists() and output.stat().st_size > 0


def _of_table(database: Database, name: str) -> str:
    rows = database.run("SELECT * FROM $table ORDER BY _rowid_", table=name)
    return _of_bytes(ascii([database.all_fields(name), rows]).encode())


def _of_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]
