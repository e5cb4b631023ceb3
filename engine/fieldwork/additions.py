"""What the user has added to a plan's files, which a new plan in the same folder must not lose."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ..corrections.hand_edits import name_to_keep
from ..io.geopackage import connection as geopackage
from ..io.geopackage.table import Table
from . import schema
from .answer_files import read_sheet

_COLUMNS = "stop item title address meter_ids outcome phase fed_from note day crew finding_id visit_id review_before"
_SAVED_BY_QGIS = b"saveDateTime="


def answer_sheet(visits: pd.DataFrame, earlier: Path) -> tuple[pd.DataFrame, bool]:
    """The sheet that answers are typed into, with the user's columns from the sheet `earlier`.

    Also returns whether those columns have entries for which the new sheet has no row.
    """
    sheet = visits[_COLUMNS.split()]
    if not earlier.exists():
        return sheet, False
    old = read_sheet(earlier)
    added = [name for name in old if name not in sheet]
    is_carried = old.finding_id.isin(sheet.finding_id) & ~old.finding_id.duplicated()
    carried = old[is_carried].set_index("finding_id")[added].reindex(sheet.finding_id, fill_value="")
    drops_entries = bool((old.loc[~is_carried, added].to_numpy() != "").any())
    return sheet.assign(**{name: carried[name].to_numpy() for name in added}), drops_entries


def files_to_keep(folder: Path, sheet_too: bool) -> dict[Path, Path]:
    """The plan's files with fields or edits of the user's, each with a free name for its copy."""
    files = [folder / name for name, tables in schema.GEOPACKAGES.items() if _has_own_fields(folder / name, tables)]
    project = folder / schema.PROJECT_FILE
    if project.exists() and _SAVED_BY_QGIS in project.read_bytes():
        files.append(project)
    if sheet_too:
        files.append(folder / schema.ANSWERS_FILE)
    return {file: name_to_keep(file, schema.KEPT_MARK) for file in files}


def _has_own_fields(path: Path, tables: Iterable[Table]) -> bool:
    if not path.exists():
        return False
    with geopackage.reading(path) as database:
        return any(database.fields(table.name).keys() - table.fields.keys() for table in tables)
