"""Finding the columns that label a reading: its time, meter, type and quality."""

from __future__ import annotations

import re

from ...errors import InputError
from ...io.tables.raw import NotReadings
from ...text import some
from ..ids import IdMatcher
from ..options import ReadingOptions, split_list
from ..times.timestamps import DAY_S, FLAG_BITS, is_date, is_rounded_number, is_time_of_day, parse_stamp
from .roles import ExportColumns
from .vocabulary import are_quality_flags, is_column_name, is_voltage, measure_of, names_a_quantity, rank, words

_CLERICAL = {"created", "inserted", "received", "exported", "updated", "reported", "installed"}
_PREFERRED = {"end", "to", "bis", "utc"}  # of two columns that tell the same time
_CLOCK = {"time", "zeit", "uhrzeit", "heure", "hora"}
_DATE_PARTS, _TIME_PARTS = ("year", "month", "day"), ("hour", "minute")
_ABOUT_THE_METER = {"meter", "customer", "device", "tariff"}
_DECIMAL = re.compile(r"\d+[.,]0*[1-9]\d*")


def times_across(columns: ExportColumns) -> tuple[int, ...]:
    """Columns headed by times, as where each row is a meter's day."""

    def is_time(name: str) -> bool:
        return is_time_of_day(name) or (not name.replace(".", "", 1).isdigit() and is_date(name))

    names = columns.names
    if len(names) < 8 or not all(map(is_time, names[len(names) // 2 :][:3])):
        return ()
    across = tuple(column for column, name in enumerate(names) if is_time(name))
    columns.taken.update(across)
    return across


def time_columns(columns: ExportColumns, options: ReadingOptions, across: tuple[int, ...]) -> tuple[int, ...]:
    """A timestamp, or a date and a time of day. Beside times `across`, a date or nothing."""
    if given := columns.take(split_list(options.time_column), "--time-column"):
        return given
    if across and not is_time_of_day(columns.names[across[0]]):
        return ()
    stamp = columns.one(None, "--time-column", lambda column: _stamp_fit(columns, column))
    if stamp is None:
        if day := _take_parts(columns, _DATE_PARTS):
            return day + _time_of_day(columns)
        shown = some(f"{columns.names[column]} ({some(columns.cells(column)[:1])})" for column in columns.free())
        raise NotReadings(
            f"{columns.source} has no column of dates and times. Its columns are: {shown}. "
            "Write times as 2025-01-31 13:15, and name their column with --time-column."
        )
    cells = columns.cells(stamp)
    if all("e+" in cell.casefold() and is_rounded_number(cell) for cell in cells):
        raise InputError(
            f"The times in {columns.source}, such as {cells[0]}, are spreadsheet damage: they were rounded to six "
            f"digits. Export again, with {columns.names[stamp]!r} as text, or name another column with --time-column."
        )
    is_day = not across and _whole_days(columns, stamp)
    return (stamp, *_time_of_day(columns)) if is_day else (stamp,)


def _time_of_day(columns: ExportColumns) -> tuple[int, ...]:
    clock = columns.one(None, "--time-column", lambda column: _clock_fit(columns, column))
    return (_take_parts(columns, _TIME_PARTS) or _take_parts(columns, ("hour",))) if clock is None else (clock,)


def _take_parts(columns: ExportColumns, parts: tuple[str, ...]) -> tuple[int, ...]:
    """The columns named just so, if all are there."""
    named = {columns.names[column].casefold(): column for column in columns.free()}
    found = tuple(named[part] for part in parts) if named.keys() >= set(parts) else ()
    columns.taken.update(found)
    return found


def _stamp_fit(columns: ExportColumns, column: int) -> float:
    name = columns.names[column]
    named, present = rank(name, "time"), set(words(name))
    if not (columns.mostly(column, is_date) or (named > 1 and any(map(is_date, columns.cells(column))))):
        return 0
    bare = not named and not columns.is_text(column)  # an id or a register can look like an epoch time
    if bare and (rank(name, "id") or measure_of(name)):
        return 0
    if all(map(is_rounded_number, columns.cells(column))):
        return 0.5  # any other column of dates comes first
    score = 20 - 10 * bare + named - 12 * bool(present & _CLERICAL) + len(present & _PREFERRED) / 2
    return max(score + 8 * (not _whole_days(columns, column)), 1)


def _whole_days(columns: ExportColumns, column: int) -> bool:
    return all((parse_stamp(cell) >> FLAG_BITS) % DAY_S == 0 for cell in columns.cells(column) if is_date(cell))


def _clock_fit(columns: ExportColumns, column: int) -> float:
    present = set(words(columns.names[column]))
    if columns.mostly(column, is_time_of_day):
        return 2 + len(present & _PREFERRED)
    return bool(present & _CLOCK) and not columns.is_text(column) and not rank(columns.names[column], "summer")


def summer_fit(columns: ExportColumns, column: int) -> float:
    name, cells = columns.names[column], set(columns.cells(column))
    return 2 * rank(name, "summer") or (not is_column_name(name) and bool(cells) and cells <= {"S", "W"})


def id_fit(columns: ExportColumns, column: int, matcher: IdMatcher) -> float:
    """Over 4 where the column holds the layers' ids; less where only its name speaks for it."""
    name, cells = columns.names[column], columns.cells(column)
    named, distinct = rank(name, "id"), set(cells)
    if not named and (measure_of(name) or any(rank(name, role) for role in ("value", "type", "quality"))):
        return 0
    known = sum(map(matcher.knows, distinct)) / max(len(distinct), 1)
    if named < 2 and len(distinct) == len(cells) > 1 and all(map(str.isdigit, distinct)):
        return 0.5 * bool(known and named)  # most likely the rows' numbers
    if any(map(_DECIMAL.fullmatch, distinct)) and not (known and named):
        return 0
    holds_ids = known > 0.5 or (known > 0 and named > 0)
    return named + 4.5 * holds_ids + 0.25 * (named > 0 and "id" in words(name))


def quality_columns(columns: ExportColumns, options: ReadingOptions) -> tuple[int, ...]:
    if options.quality_column:
        return columns.take(split_list(options.quality_column), "--quality-column")

    def fits(column: int) -> bool:
        name = columns.names[column]
        return rank(name, "quality") > 0 or (not is_column_name(name) and are_quality_flags(set(columns.cells(column))))

    found = tuple(filter(fits, columns.free()))
    columns.taken.update(found)
    return found


def type_columns(columns: ExportColumns, options: ReadingOptions) -> tuple[int, ...]:
    """The columns that together say what a row holds."""
    if options.type_column:
        return columns.take(split_list(options.type_column), "--type-column")

    def fits(column: int) -> bool:
        name = columns.names[column]
        if rank(name, "type"):
            return not (_ABOUT_THE_METER & set(words(name)) or names_a_quantity(name))
        return columns.is_text(column) and any(map(is_voltage, set(columns.cells(column)) - {name}))

    given = {name.casefold() for name in split_list(options.phase_types)}
    holding = [column for column in columns.free() if given & {cell.casefold() for cell in columns.cells(column)}]
    found = [column for column in holding if fits(column)] or holding or list(filter(fits, columns.free()))
    columns.taken.update(found)
    return tuple(found)
