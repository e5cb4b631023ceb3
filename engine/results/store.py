"""A result's tables in a GeoPackage that may hold other things too."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.table import Table, cells
from ..network.layers.layer import Crs
from ..progress import SILENT, Progress
from ..review.carry import carry_over
from ..review.moving import same_crs
from .contents import Contents, Later, Run
from .schema import FORMAT_VERSION, METERS, REVIEW_TABLES, RUN, TABLES
from .styles import styles_of


def read_run(path: Path) -> Run:
    with geopackage.reading(path) as database:
        return require_result(database)


def read_table(path: Path, name: str, **equal: str) -> pd.DataFrame:
    """One layer or table, or its rows where a field has a given value."""
    with geopackage.reading(path) as database:
        require_result(database)
        return read_own(database, TABLES[name], **equal)


def read_contents(path: Path, names: Iterable[str] = TABLES) -> Contents:
    with geopackage.reading(path) as database:
        return _contents(database, names)


def read_review(path: Path, crs: Crs) -> Contents:
    """The findings, with all that belongs to them, for use on layers in `crs`."""
    with geopackage.reading(path) as database:
        return _review(database, crs)


def write_contents(contents: Later, path: Path, progress: Progress = SILENT) -> Later:
    """Write in one transaction, and return what was written: `contents` with the file's own decisions."""
    with geopackage.writing(path) as database:
        if _check_room(database):
            contents = carry_over(contents, _review(database, contents.run.crs), progress)
        database.changed_at = cells(pd.Series([contents.run.period_end]), "DATETIME")[0]
        frames = {name: contents.table(name) for name in TABLES}
        total, done = sum(map(len, frames.values())), 0
        for name, frame in frames.items():
            step = progress.part(done / total, (done + len(frame)) / total)
            database.write(*with_added_fields(database, TABLES[name], frame), contents.run.crs, step)
            database.write_styles(name, styles_of(name))
            done += len(frame)
        progress.check()
    return contents


def earlier_result(output: Path, earlier: Path | None = None) -> Path | None:
    """The result whose decisions a run into `output` starts from. Refuses a file with no room for one."""
    geopackage.check_name(output)
    holds_result = False
    if output.exists() and output.stat().st_size:
        with geopackage.reading(output) as database:
            holds_result = _check_room(database)
    return earlier or (output if holds_result else None)


def require_result(database: Database) -> Run:
    if not _holds_result(database):
        raise InputError(f"{database.path} is not a GridLasso result. Choose a file that an estimate wrote.")
    try:
        row = database.read(RUN.name)
        if (version := row.format_version.iloc[0]) > FORMAT_VERSION:
            raise InputError(
                f"{database.path} is in result format {version}, from a newer GridLasso; this one knows"
                f" format {FORMAT_VERSION}. Update GridLasso, or use another file."
            )
        return Run.from_frame(row)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{database.path}: the table 'run' was changed or emptied, so the result cannot be read."
            " Restore the file from a backup, or use another."
        ) from error


def _holds_result(database: Database) -> bool:
    return {"format_version", "product_version"} <= database.fields(RUN.name).keys()


def _is_ours(database: Database, table: Table) -> bool:
    """Tools that copy a layer may drop its description, and users may drop a field; either mark is enough."""
    return database.description(table.name) == table.description or (
        table.fields.keys() <= database.fields(table.name).keys()
    )


def _check_room(database: Database) -> bool:
    """Whether the file holds a result. Refuses a file where writing one would replace a layer of the user's."""
    holds_result = _holds_result(database)
    if holds_result:
        require_result(database)
    present = [table for table in TABLES.values() if database.has(table.name)]
    if foreign := [table.name for table in present if not (holds_result and _is_ours(database, table))]:
        raise database.no_room(foreign)
    return holds_result


def _contents(database: Database, names: Iterable[str]) -> Contents:
    run = require_result(database)
    return Contents(
        run, {name: read_own(database, TABLES[name]) for name in names if name != RUN.name}, database.path.resolve()
    )


def _review(database: Database, crs: Crs) -> Contents:
    landmarks = () if same_crs(require_result(database).crs, crs) else (METERS,)
    return _contents(database, [table.name for table in (*REVIEW_TABLES, *landmarks)])


def read_own(database: Database, table: Table, **equal: str) -> pd.DataFrame:
    return table.frame(
        database.read(table.name, **equal) if _is_ours(database, table) and database.has(table.name) else {}
    )


def with_added_fields(database: Database, table: Table, frame: pd.DataFrame) -> tuple[Table, pd.DataFrame]:
    """Fields that the user added to a layer, such as a work order's number, stay with their rows."""
    present = database.fields(table.name)
    added = {name: kind for name, kind in present.items() if name not in table.fields}
    if not added or table.key not in present:
        return table, frame
    rows = database.run("SELECT $names FROM $table", names=[table.key, *added], table=table.name)
    kept = pd.DataFrame(rows, columns=[table.key, *added], dtype=object).drop_duplicates(table.key)
    return replace(table, fields={**table.fields, **added}), frame.join(kept.set_index(table.key), on=table.key)
