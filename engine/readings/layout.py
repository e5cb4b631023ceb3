"""Which column of an export holds what, from the names and the contents."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from ..errors import InputError
from .formats.numbers import parse_number
from .formats.raw import NotReadings, RawTable
from .ids import IdMatcher
from .options import NONE, ReadingOptions, listed
from .phrases import some
from .timestamps import DAY_S, FLAG_BITS, is_date, is_time_of_day, parse_stamp
from .vocabulary import (
    ANGLE,
    KVAR,
    KW,
    VOLTAGE,
    WHOLE,
    Measure,
    is_bare_phase,
    is_energy,
    is_other_quantity,
    measure_of,
    phase_in,
    rank,
    words,
)

_COLUMNS_SEARCHED = 40  # a long export has fewer; a wide one has its times at one end
_MOST = 0.6  # of a column's first cells must fit its role; the rest may be units, totals or damage
_NAMES = {VOLTAGE: "voltage", ANGLE: "angle", KW: "active power", KVAR: "reactive power"}


@dataclass(frozen=True)
class Layout:
    """Long if it has `measures`; wide if it has `meters`; with `across`, each of those columns is a time."""

    time: tuple[int, ...]  # a timestamp, or a date and a time of day
    meter: int | None = None  # a long table without one is a single meter's, named by its file
    measures: dict[int, Measure] = field(default_factory=dict)
    meters: tuple[int, ...] = ()
    across: tuple[int, ...] = ()
    types: tuple[int, ...] = ()
    quality: int | None = None
    summer: int | None = None
    names_voltage: bool = False  # a column's name says that it is a voltage
    note: str = ""

    @property
    def labels(self) -> list[int]:
        return sorted({c for c in (*self.time, self.meter, *self.types, self.quality, self.summer) if c is not None})


def find_layout(table: RawTable, matcher: IdMatcher, options: ReadingOptions) -> Layout:
    columns = _Columns(table)
    if not columns.cells(0) and not any(map(columns.cells, columns.free())):
        raise NotReadings(f"{table.name} has a header but no readings. Export a period that has some.")
    across = columns.times_across()
    time = columns.take(listed(options.time_column), "--time-column") or columns.time(needed=not across)
    summer = columns.one(options.summer_column, "--summer-column", lambda c: rank(table.header[c], "summer"))
    headed = [c for c in range(len(table.header)) if c not in columns.taken and matcher.knows(table.header[c])]
    is_wide = len(headed) > 1 and not options.id_column and not options.voltage_columns and not across
    if is_wide and not any(rank(table.header[c], "id") > 2 for c in columns.free() if c not in headed):
        meter = None
    else:
        meter = columns.one(options.id_column, "--id-column", lambda c: columns.id_fit(c, matcher))
    layout = Layout(time, meter, summer=summer)
    if meter is None and (is_wide or not (options.voltage_columns or columns.names_a_value(headed))):
        return _wide(layout, columns, options)
    quality = columns.one(options.quality_column, "--quality-column", columns.quality_fit)
    types = columns.types(options)
    measures = {} if across else _measures(columns, options, typed=bool(types))
    if len(measures) > 1 and sum(measure.quantity == VOLTAGE for measure in measures.values()) > 1:
        types = ()  # beside a column for each phase, `phase` or `type` describes the meter
    named = any(m.quantity == VOLTAGE and measure_of(table.header[column]) for column, m in measures.items())
    layout = replace(layout, measures=measures, across=across, types=types, quality=quality, names_voltage=named)
    return replace(layout, note=_described(layout, table.header))


def _wide(layout: Layout, columns: _Columns, options: ReadingOptions) -> Layout:
    header = columns.table.header
    quality = columns.one(options.quality_column, "--quality-column", columns.quality_fit, lenient=True)
    meters = tuple(c for c, name in enumerate(header) if name and c not in columns.taken)
    if meters and all(is_energy(header[c]) for c in meters):
        raise columns.no_voltages()
    layout = replace(layout, meters=meters, quality=quality)
    return replace(layout, note=_described(layout, header))


def _measures(columns: _Columns, options: ReadingOptions, typed: bool) -> dict[int, Measure]:
    header, found = columns.table.header, {}
    given = columns.take(listed(options.voltage_columns), "--voltage-columns")
    if len(given) > 3:
        raise InputError(f"--voltage-columns names {len(given)} columns. Give one, or one for each phase.")
    found = {column: Measure(VOLTAGE, at if len(given) > 1 else WHOLE) for at, column in enumerate(given)}
    settled = {VOLTAGE} if given else set()
    extras = {
        ANGLE: ("angle", options.angle_column),
        KW: ("kw", options.kw_column),
        KVAR: ("kvar", options.kvar_column),
    }
    for quantity, (flag, name) in extras.items():
        if name:
            settled.add(quantity)
            found |= {column: Measure(quantity) for column in columns.take([name], f"--{flag}-column")}
    named: dict[tuple[str, int], list[int]] = {}
    for column in columns.free():
        measure = measure_of(header[column]) or (
            Measure(VOLTAGE, phase_in(header[column])) if is_bare_phase(header[column]) else None
        )
        if measure and measure.quantity not in settled and columns.could_be_numbers(column):
            named.setdefault(measure[:2], []).append(column)
            found[column] = measure
    for (quantity, channel), rivals in named.items():
        has_phases = channel == WHOLE and sum(key[0] == quantity for key in named) > 3
        if quantity == VOLTAGE and not has_phases:
            keep = [
                columns.best(
                    rivals, lambda c: 1 + columns.is_steady(c) + bool(measure_of(header[c])), "--voltage-columns"
                )
            ]
        else:  # a mean or total beside the phases adds nothing, and power is never worth a refusal
            keep = [] if has_phases or len(rivals) > 1 else list(rivals)
        found = {column: measure for column, measure in found.items() if column in keep or column not in rivals}
    if not any(measure.quantity == VOLTAGE for measure in found.values()):
        rest = [column for column in columns.free() if column not in found]
        value = columns.best(rest, lambda c: columns.value_fit(c, typed), "--voltage-columns")
        if value is None:
            raise columns.no_voltages()
        found[value] = Measure(VOLTAGE)
    return found


def _described(layout: Layout, header: Sequence[str]) -> str:
    def named(columns: Sequence[int | None]) -> str:
        return " and ".join(f'"{header[column]}"' for column in columns if column is not None)

    roles = {"time": named(layout.time), "meter": named([layout.meter])}
    for quantity, word in _NAMES.items():
        chosen = sorted((m.channel, column) for column, m in layout.measures.items() if m.quantity == quantity)
        roles[word] = named([column for _, column in chosen])
    roles |= {"type": named(layout.types), "quality": named([layout.quality]), "summer time": named([layout.summer])}
    form = "a column for each " + ("meter" if layout.meters else "time") if not layout.measures else "a row a reading"
    return f"Read as {form}, with " + "; ".join(f"{role} in {name}" for role, name in roles.items() if name) + "."


class _Columns:
    """A table's columns, each of which can be given one role."""

    def __init__(self, table: RawTable) -> None:
        self.table = table
        self.taken: set[int] = set()
        self.cells = cache(lambda column: [cell for cell in table.sample(column) if cell])

    def free(self) -> list[int]:
        width = len(self.table.header)
        ends = range(width) if width <= _COLUMNS_SEARCHED else [*range(8), *range(width - 4, width)]
        return [column for column in ends if column not in self.taken]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self.cells(column)
        return sum(bool(test(cell)) for cell in cells) > _MOST * len(cells)

    def take(self, names: Sequence[str], flag: str) -> tuple[int, ...]:
        """The columns that an option names."""
        header = [re.sub(r" \(\w+\)$", "", name) if name not in names else name for name in self.table.header]
        folded = [name.casefold() for name in header]
        wanted = [name for name in names if name.casefold() != NONE]
        if missing := [name for name in wanted if name.casefold() not in folded]:
            raise NotReadings(f"{self.table.name} has no column {missing[0]!r} ({flag}). It has: {some(header, 20)}.")
        found = tuple(header.index(name) if name in header else folded.index(name.casefold()) for name in wanted)
        self.taken.update(found)
        return found

    def best(self, among: Sequence[int], fit: Callable[[int], float], flag: str) -> int | None:
        fits = {column: fit(column) for column in among}
        top = [column for column in among if fits[column] and fits[column] == max(fits.values())]
        if len(top) > 1:
            names = " and ".join(repr(self.table.header[column]) for column in top[:4])
            raise InputError(f"In {self.table.name}, the columns {names} fit equally. Name the right one with {flag}.")
        return top[0] if top else None

    def one(self, given: str | None, flag: str, fit: Callable[[int], float], lenient: bool = False) -> int | None:
        if given:
            return next(iter(self.take([given], flag)), None)
        if lenient and sum(bool(fit(column)) for column in self.free()) > 1:
            return None
        column = self.best(self.free(), fit, flag)
        self.taken.update([] if column is None else [column])
        return column

    def times_across(self) -> tuple[int, ...]:
        """Columns headed by times, as where each row is a meter's day."""
        header = self.table.header

        def is_time(name: str) -> bool:
            return is_time_of_day(name) or (not name.replace(".", "").isdigit() and is_date(name))

        if len(header) < 8 or not all(map(is_time, header[len(header) // 2 :][:3])):
            return ()
        across = tuple(column for column, name in enumerate(header) if is_time(name))
        self.taken.update(across)
        return across

    def time(self, needed: bool) -> tuple[int, ...]:
        header = self.table.header

        def fit(column: int) -> float:
            named = set(words(header[column]))
            if not self.mostly(column, is_date) and not (rank(header[column], "time") > 1 and self._any_date(column)):
                return 0
            bare = self.mostly(column, lambda cell: parse_number(cell) is not None)
            if bare and not rank(header[column], "time") and (rank(header[column], "id") or measure_of(header[column])):
                return 0
            clerical = named & {"created", "inserted", "received", "exported", "updated", "reported", "installed"}
            score = 20 + 10 * (not bare or rank(header[column], "time") > 0) + 8 * (not self._whole_days(column))
            return score + rank(header[column], "time") - 4 * bool(clerical) + len(named & {"end", "to", "utc"}) / 2

        stamp = self.one(None, "--time-column", fit)
        if stamp is None and needed:
            shown = some(f"{header[c]} ({some(self.cells(c)[:1])})" for c in self.free())
            raise NotReadings(
                f"{self.table.name} has no column of dates and times. Its columns are: {shown}. "
                "Write times as 2025-01-31 13:15, and name their column with --time-column."
            )
        if stamp is None or not needed or not self._whole_days(stamp):
            return () if stamp is None else (stamp,)
        clock = self.one(None, "--time-column", self._clock_fit)
        return (stamp,) if clock is None else (stamp, clock)

    def _any_date(self, column: int) -> bool:
        return any(map(is_date, self.cells(column)))

    def _whole_days(self, column: int) -> bool:
        return all((parse_stamp(cell) >> FLAG_BITS) % DAY_S == 0 for cell in self.cells(column) if is_date(cell))

    def _clock_fit(self, column: int) -> float:
        named = set(words(self.table.header[column]))
        if self.mostly(column, is_time_of_day):
            return 2 + len(named & {"end", "to", "bis"})
        return bool(named & {"time", "zeit", "uhrzeit", "heure", "hora"}) and self.could_be_numbers(column)

    def id_fit(self, column: int, matcher: IdMatcher) -> float:
        name = self.table.header[column]
        named, distinct = rank(name, "id"), set(self.cells(column))
        if not named and (measure_of(name) or rank(name, "value") or rank(name, "type") or rank(name, "quality")):
            return 0
        known = sum(map(matcher.knows, distinct)) / max(len(distinct), 1)
        is_counter = len(distinct) == len(self.cells(column)) and all(map(str.isdigit, distinct))
        if is_counter and named < 2 and len(distinct) > 1:
            return 0.5 * bool(known and named)
        has_decimals = any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in distinct)
        if has_decimals and not known:
            return 0
        return named + (4 if known > 0.5 or (known and named) else 0) + (named > 0 and "id" in words(name)) / 2

    def quality_fit(self, column: int) -> float:
        name = self.table.header[column]
        return rank(name, "quality") and rank(name, "quality") + self._has_letters(column) / 2

    def _has_letters(self, column: int) -> bool:
        return self.mostly(column, lambda cell: parse_number(cell) is None)

    def types(self, options: ReadingOptions) -> tuple[int, ...]:
        """The columns that together say what a row holds."""
        if options.type_column:
            return self.take(listed(options.type_column), "--type-column")
        given = {name.casefold() for name in listed(options.phase_types)}

        def fits(column: int) -> bool:
            name, cells = self.table.header[column], set(self.cells(column))
            if given & {cell.casefold() for cell in cells}:
                return True
            if rank(name, "type"):
                return not {"meter", "customer", "device", "tariff"} & set(words(name)) and not measure_of(name)
            return any(
                (measure_of(cell) or Measure("")).quantity == VOLTAGE and not cell[0].isdigit() for cell in cells
            )

        found = [column for column in self.free() if fits(column)]
        if exact := [c for c in found if given & {cell.casefold() for cell in self.cells(c)}]:
            found = exact[:1]
        self.taken.update(found)
        return tuple(found)

    def could_be_numbers(self, column: int) -> bool:
        return not self.cells(column) or not self._has_letters(column)

    def is_steady(self, column: int) -> bool:
        """Whether the first readings move a little from one to the next, as voltages do."""
        numbers = [n for n in map(parse_number, self.cells(column)) if n is not None and 0 < n < math.inf]
        near = [abs(math.log(later / earlier)) < 0.1 for earlier, later in zip(numbers, numbers[1:])]
        return sum(near) > _MOST * len(near) and numbers != sorted(numbers)

    def value_fit(self, column: int, typed: bool) -> float:
        name = self.table.header[column]
        if is_other_quantity(name) or not self.could_be_numbers(column) or not (name and self.cells(column)):
            return 0
        named = rank(name, "value")
        return 2 * named + self.is_steady(column) + (typed and bool(named or len(set(self.cells(column))) > 3)) / 2

    def names_a_value(self, headed: Sequence[int]) -> bool:
        """Whether the header speaks of voltages and not of meters, as in a file of one meter."""
        header = self.table.header
        names = [header[column] for column in self.free()]
        speaks = any(measure_of(name) or is_bare_phase(name) or rank(name, "value") for name in names)
        return speaks and not headed and len(header) <= _COLUMNS_SEARCHED

    def no_voltages(self) -> NotReadings:
        header = self.table.header
        energy = [name for name in header if is_energy(name)]
        cause = f"holds energy or power ({some(energy)}), not voltages" if energy else "has no column of voltages"
        return NotReadings(
            f"{self.table.name} {cause}. Its columns are: {some(header, 12)}. "
            "Export the meters' voltage channel, or name its column with --voltage-columns."
        )
