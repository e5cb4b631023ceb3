"""The sheet that answers from paper are typed into."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pandas as pd

from . import schema
from .answer_files import read_sheet

_COLUMNS = "stop item title address meter_ids outcome phase fed_from note day crew finding_id visit_id review_before"


@dataclass(frozen=True)
class AnswerSheet:
    rows: pd.DataFrame
    kept_as: Path | None = None  # where the earlier sheet goes, if it has entries of the user's that `rows` lacks


def answer_sheet(visits: pd.DataFrame, earlier: Path) -> AnswerSheet:
    """The sheet for these visits, with the columns that the user added to the sheet `earlier`."""
    sheet = visits[_COLUMNS.split()]
    if not earlier.exists():
        return AnswerSheet(sheet)
    old = read_sheet(earlier)
    added = [name for name in old if name not in sheet]
    is_carried = old.finding_id.isin(sheet.finding_id) & ~old.finding_id.duplicated()
    carried = old[is_carried].set_index("finding_id")[added].reindex(sheet.finding_id, fill_value="")
    sheet = sheet.assign(**{name: carried[name].to_numpy() for name in added})
    if not (old.loc[~is_carried, added] != "").any(axis=None):
        return AnswerSheet(sheet)
    names = (earlier.with_name(schema.KEPT_ANSWERS_FILE.format(number)) for number in count(1))
    return AnswerSheet(sheet, next(name for name in names if not name.exists()))
