"""Finding the header among titles, export details and units."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..times.timestamps import is_date
from .vocabulary import is_column_name

Row = Sequence[str]

_MEASURED = "[km]?(?:v|a|w|wh|va|var|varh)|volts?"
_UNIT = re.compile(rf"[(\[]?(?:{_MEASURED}|p\.?u\.?|hz|°|deg|utc|-|units?|[dmyhs:./ -]{{5,}})[)\]]?")
_MOST_ROWS_ABOVE = 100
_COLUMNS_SEARCHED = 12  # at each end of a wide table, for its times
_DATED_RUN = 4  # export details hold two or three dates in a row; the readings hold more


def find_header(rows: Sequence[Row]) -> tuple[tuple[str, ...], int]:
    """The column names, and how many rows stand above the readings."""
    top = rows[:_MOST_ROWS_ABOVE]
    dated = _dated_rows(top)
    first_dated = next((row for row in range(len(top)) if all(dated[row : row + _DATED_RUN])), len(top))
    candidates = [row for row in range(first_dated) if not dated[row] and sum(map(bool, top[row])) > 1]
    if not candidates and first_dated < len(top):
        return tuple(f"column {number + 1}" for number in range(max(map(len, top)))), first_dated
    best = max(candidates, key=lambda row: _likeness(top[row]), default=0)
    names, below = list(top[best]), top[best + 1] if best + 1 < len(top) else []
    units = [cell for cell in below if cell]
    if units and 2 * sum(map(_is_unit, units)) >= len(units) and not dated[best + 1]:
        for column, unit in enumerate(below[: len(names)]):
            if measured := re.fullmatch(rf"[(\[]?({_MEASURED})[)\]]?", unit, re.IGNORECASE):
                names[column] += f" ({measured[1]})"
        best += 1
    return tuple(names), best + 1


def _dated_rows(rows: Sequence[Row]) -> list[bool]:
    """Whether each row has a date in the column that has most dates."""
    width = max(map(len, rows))
    columns = [column for column in range(width) if min(column, width - 1 - column) < _COLUMNS_SEARCHED]

    def dates(column: int, among: Sequence[Row]) -> list[bool]:
        return [column < len(row) and is_date(row[column]) for row in among]

    def likeness(column: int) -> tuple[int, int]:
        cells = [row[column] for row in rows[-10:] if column < len(row) and is_date(row[column])]
        return len(cells), len(set(cells))

    best = max(columns, key=likeness, default=0)
    return dates(best, rows) if 2 * likeness(best)[0] >= min(len(rows) - 1, 4) else [False] * len(rows)


def _likeness(row: Row) -> int:
    """Names are distinct, unlike group titles and units, and some of them are well known."""
    names = {cell for cell in row if cell and not _is_unit(cell)}
    return len(names) + 2 * sum(map(is_column_name, row[:_COLUMNS_SEARCHED]))


def _is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell.casefold()) is not None
