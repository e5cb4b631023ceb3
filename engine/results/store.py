"""A result's tables in a GeoPackage that may hold other things too."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.table import Table, cells
from ..progress import SILENT, Progress
from .contents import Contents, Run, in_order
from .migration import fields_in_format, from_format_1, run_from_format_1
from .own_fields import OwnField, joined, read_own_fields, replace_table
from .schema import FINDINGS, FORMAT_VERSION, METERS, REVIEW_TABLES, RUN, TABLES
from .styles import styles_of

OwnFields = Mapping[str, dict[str, OwnField]]  # by table
FOR_REVIEW = tuple(table.name for table in (*REVIEW_TABLES, METERS))  # all that a later run needs of a result


def read_run(path: Path) -> Run:
    with geopackage.reading(path) as database:
        return require_result(database)


def read_table(path: Path, name: str, **equal: str) -> pd.DataFrame:
    """One layer or table, or its rows where fields have the given values."""
    with geopackage.reading(path) as database:
        return table_in(database, require_result(database), TABLES[name], **equal)


def read_contents(path: Path, names: Iterable[str] = TABLES) -> Contents:
    with geopackage.reading(path) as database:
        return contents_in(database, names)


def read_styles(path: Path, name: str) -> dict[str, str]:
    """A layer's QML by view, as it suits the fields of this file."""
    with geopackage.reading(path) as database:
        return database.read_styles(name)


def earlier_result(output: Path, earlier: Path | None = None) -> Path | None:
    """The result whose decisions a run into `output` starts from. Refuses a file with no room for one."""
    geopackage.check_name(output)
    holds_result = False
    if output.exists() and output.stat().st_size:
        with geopackage.reading(output) as database:
            holds_result = check_room(database)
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
        run = Run.from_frame(row.filter(fields_in_format(RUN, version)))
        return run_from_format_1(run) if version == 1 else run
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{database.path}: the table 'run' was changed or emptied, so the result cannot be read."
            " Restore the file from a backup, or use another."
        ) from error


def check_room(database: Database) -> bool:
    """Whether the file holds a result. Refuses a file where writing one would replace a layer of the user's."""
    run = require_result(database) if _holds_result(database) else None
    present = [table for table in TABLES.values() if database.has(table.name)]
    if foreign := [table.name for table in present if not (run and _is_ours(database, run, table))]:
        raise database.no_room(foreign)
    return run is not None


def contents_in(database: Database, names: Iterable[str] = TABLES) -> Contents:
    run = require_result(database)
    tables = {name: table_in(database, run, TABLES[name]) for name in names if name != RUN.name}
    return Contents(run, tables, database.path.resolve())


def table_in(database: Database, run: Run, table: Table, **equal: str) -> pd.DataFrame:
    """In today's format, whichever the file has. A table that was deleted is empty."""
    frame = run.table(table).frame({})
    if _is_ours(database, run, table):
        stored = database.read(table.name, **equal).filter([*_our_fields(run, table), "geometry"])
        frame = run.table(table).frame(stored)
    if run.format_version == 1:
        frame = table.frame(from_format_1(table, frame, run, partial(table_in, database, run)))
    if table is FINDINGS:  # a review may have been typed into the attribute table
        reviews = [review.strip().lower() or "pending" for review in frame.review]
        return in_order(frame.assign(review=pd.Series(reviews, dtype=object)))
    return frame


def own_fields_in(database: Database, names: Iterable[str] = TABLES) -> OwnFields:
    """The fields that the user added to a result's tables."""
    if not _holds_result(database):
        return {}
    run = require_result(database)
    tables = [TABLES[name] for name in names if _is_ours(database, run, TABLES[name])]
    return {table.name: read_own_fields(database, table, _our_fields(run, table)) for table in tables}


def write_result(
    database: Database, contents: Contents, inherited: OwnFields | None = None, progress: Progress = SILENT
) -> Run:
    """Write every table, with the user's own fields: the file's, and those `inherited` from another.

    Returns the run as it was written, with a note for each of those fields that had to take another name.
    """
    run, own, inherited = contents.run, own_fields_in(database), inherited or {}
    database.changed_at = cells(pd.Series([run.period_end]), "DATETIME")[0]
    total = 1 + sum(map(len, contents.tables.values()))
    done = 0
    for name, table in TABLES.items():
        frame = run.frame() if table is RUN else contents.table(name)
        step = progress.part(done / total, (done + len(frame)) / total)
        added = joined(inherited.get(name, {}), own.get(name, {}))
        notes = replace_table(database, run.table(table), frame, run.crs, added, step)
        database.write_styles(name, styles_of(name, run.chosen_fields.get(name, ())))
        run = replace(run, notes=(*run.notes, *notes))
        done += len(frame)
    progress.check()
    return run


def write_table(database: Database, run: Run, table: Table, frame: pd.DataFrame) -> None:
    """Replace one table of a result in today's format."""
    own = own_fields_in(database, [table.name]).get(table.name, {})
    replace_table(database, run.table(table), frame, run.crs, own, SILENT)


def brought_up_to_date(database: Database) -> Run:
    """Require a result that can be changed table by table."""
    if (run := require_result(database)).format_version < FORMAT_VERSION:
        check_room(database)
        write_result(database, contents_in(database))
        return require_result(database)
    return run


def _holds_result(database: Database) -> bool:
    return {"format_version", "product_version"} <= database.fields(RUN.name).keys()


def _our_fields(run: Run, table: Table) -> list[str]:
    return [*fields_in_format(table, run.format_version), *run.chosen_fields.get(table.name, ())]


def _is_ours(database: Database, run: Run, table: Table) -> bool:
    """Tools that copy a layer may drop its description, and users may drop a field; either mark is enough."""
    names = set(fields_in_format(table, run.format_version))
    has_fields = bool(names) and names <= database.fields(table.name).keys()
    return database.has(table.name) and (database.description(table.name) == table.description or has_fields)
