"""Which column of an export holds what, from the names and the contents."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...errors import InputError
from ...io.tables.raw import NotReadings, RawTable
from ...text import some
from ..ids import IdMatcher
from ..options import NONE, ReadingOptions, split_list
from . import vocabulary
from .label_columns import id_fit, quality_columns, summer_fit, time_columns, times_across, type_columns
from .roles import MOST_NAMED, ExportColumns
from .vocabulary import ANGLE, KVAR, KW, VOLTAGE, WHOLE, Measure, measure_of, rank

_WORDS = {VOLTAGE: "voltage", ANGLE: "angle", KW: "active power", KVAR: "reactive power"}


@dataclass(frozen=True)
class ExportLayout:
    """Long if it has `measures`; wide if it has `meters`; with `across`, each of those columns is a time."""

    time: tuple[int, ...]  # a timestamp, or its parts from the largest down
    meter: int | None = None  # a long table without one is a single meter's, named by its file
    measures: dict[int, Measure] = field(default_factory=dict)
    meters: tuple[int, ...] = ()
    across: tuple[int, ...] = ()
    types: tuple[int, ...] = ()
    quality: tuple[int, ...] = ()
    summer: int | None = None
    names_voltage: bool = False  # whatever the reading type, the values are known to be voltages
    serial_offset_days: int = 0  # as in `RawTable`

    @property
    def labels(self) -> list[int]:
        return sorted({c for c in (*self.time, self.meter, *self.types, *self.quality, self.summer) if c is not None})

    def described(self, header: Sequence[str]) -> str:
        roles: dict[str, Sequence[int | None]] = {"time": self.time, "meter": [self.meter]}
        for quantity, word in _WORDS.items():
            chosen = [column for column, measure in self.measures.items() if measure.quantity == quantity]
            roles[word] = sorted(chosen, key=lambda column: self.measures[column].channel)
        roles |= {"type": self.types, "quality": self.quality, "summer time": [self.summer]}
        named = {role: ", ".join(f'"{header[c]}"' for c in found if c is not None) for role, found in roles.items()}
        form = "a row for each reading" if self.measures else f"a column for each {'meter' if self.meters else 'time'}"
        return f"Read as {form}, with {'; '.join(f'{role} in {names}' for role, names in named.items() if names)}."


def find_layout(table: RawTable, matcher: IdMatcher, options: ReadingOptions) -> ExportLayout:
    columns = ExportColumns(table)
    if not any(map(columns.cells, columns.free())):
        raise NotReadings(f"{table.name} has a header but no readings. Export a period that has some.")
    across = times_across(columns)
    headed = [] if across else [column for column, name in enumerate(table.header) if matcher.knows(name)]
    is_wide = _is_wide(columns, headed, matcher, options)
    columns.taken.update(headed if is_wide else [])
    time = time_columns(columns, options, across)
    summer = columns.one(options.summer_column, "--summer-column", lambda c: summer_fit(columns, c))
    meter = None if is_wide else columns.one(options.id_column, "--id-column", lambda c: id_fit(columns, c, matcher))
    layout = ExportLayout(time, meter, across=across, summer=summer, quality=quality_columns(columns, options))
    if is_wide or (meter is None and not (across or options.voltage_columns or _names_a_value(columns, headed))):
        return _wide(layout, columns, headed, options)
    types = type_columns(columns, options)
    if across:
        return replace(layout, types=types)
    measures = _measures(columns, options, typed=bool(types))
    volts = [table.header[column] for column, measure in measures.items() if measure.quantity == VOLTAGE]
    named = vocabulary.is_voltage(volts[0])
    # Beside a column for each phase, `phase` or `type` describes the meter.
    return replace(layout, measures=measures, types=types if len(volts) == 1 else (), names_voltage=named)


def _is_wide(columns: ExportColumns, headed: Sequence[int], matcher: IdMatcher, options: ReadingOptions) -> bool:
    """Several columns are headed by meters, and it is not by chance that L1 and L2 are meters' ids."""
    if len(headed) < 2 or options.voltage_columns or (options.id_column or NONE).casefold() != NONE:
        return False
    named = [column for column in columns.free() if column not in headed and rank(columns.names[column], "id") > 1]
    return bool(options.id_column) or not any(id_fit(columns, column, matcher) > 4 for column in named)


def _names_a_value(columns: ExportColumns, headed: Sequence[int]) -> bool:
    """Whether the header speaks of readings and not of meters, as in a file of one meter."""
    names = [columns.names[column] for column in columns.free()]
    speaks = [name for name in names if _measure(name) or rank(name, "value")]
    return 0 < len(speaks) <= 12 and not headed and len(columns.names) <= MOST_NAMED


def _wide(layout: ExportLayout, columns: ExportColumns, headed: Sequence[int], options: ReadingOptions) -> ExportLayout:
    others = [column for column, name in enumerate(columns.names) if name and column not in columns.taken]
    meters = tuple(sorted({*headed, *others} - set(layout.time)))
    if all(vocabulary.is_energy(columns.names[column]) for column in meters) and not headed:
        raise _no_voltages(columns)
    # Several columns of flags are each some meter's, and must not drop the whole row.
    quality = layout.quality if len(layout.quality) == 1 or options.quality_column else ()
    return replace(layout, meters=meters, quality=quality)


def _measure(name: str) -> Measure | None:
    return Measure(VOLTAGE, vocabulary.phase_in(name)) if vocabulary.is_bare_phase(name) else measure_of(name)


def _measures(columns: ExportColumns, options: ReadingOptions, typed: bool) -> dict[int, Measure]:
    found, settled = _given_measures(columns, options)
    rivals: dict[tuple[str, int], dict[int, Measure]] = defaultdict(dict)
    for column in columns.free():
        measure = _measure(columns.names[column])
        if measure and measure.quantity not in settled and not columns.is_text(column):
            rivals[measure.quantity, measure.channel][column] = measure
    for (quantity, channel), among in rivals.items():
        if channel == WHOLE and all((quantity, own) in rivals for own in range(3)) and quantity == VOLTAGE:
            continue  # a mean beside the phases adds nothing
        if quantity == VOLTAGE:
            best = columns.best(list(among), lambda column: _voltage_fit(columns, column), "--voltage-columns")
            found |= {column: measure for column, measure in among.items() if column == best}
        elif len(among) == 1:  # power is never worth a refusal
            found |= among
    if not any(measure.quantity == VOLTAGE for measure in found.values()):
        rest = [column for column in columns.free() if column not in found]
        value = columns.best(rest, lambda column: _value_fit(columns, column, typed), "--voltage-columns")
        if value is None:
            raise _no_voltages(columns)
        found[value] = Measure(VOLTAGE)
    return found


def _given_measures(columns: ExportColumns, options: ReadingOptions) -> tuple[dict[int, Measure], set[str]]:
    """The columns that options name, and the quantities that options settle."""
    given = {
        VOLTAGE: ("--voltage-columns", options.voltage_columns),
        ANGLE: ("--angle-column", options.angle_column),
        KW: ("--kw-column", options.kw_column),
        KVAR: ("--kvar-column", options.kvar_column),
    }
    found: dict[int, Measure] = {}
    for quantity, (flag, names) in given.items():
        taken = columns.take(split_list(names), flag)
        if len(taken) > 3:
            raise InputError(f"{flag} names {len(taken)} columns. Give one, or one for each phase.")
        found |= {column: Measure(quantity, at if len(taken) > 1 else WHOLE) for at, column in enumerate(taken)}
    return found, {quantity for quantity, (_, names) in given.items() if names}


def _voltage_fit(columns: ExportColumns, column: int) -> float:
    name = columns.names[column]
    return (
        1 + 4 * columns.is_steady(column) + 2 * (not vocabulary.is_between_phases(name)) + vocabulary.is_voltage(name)
    )


def _value_fit(columns: ExportColumns, column: int, typed: bool) -> float:
    name, cells = columns.names[column], columns.cells(column)
    if vocabulary.is_other_quantity(name) or columns.is_text(column) or not cells:
        return 0
    return 2 * rank(name, "value") + columns.is_steady(column) + (typed and len(set(cells)) > 3) / 2


def _no_voltages(columns: ExportColumns) -> NotReadings:
    energy = list(filter(vocabulary.is_energy, columns.names))
    cause = f"holds energy or power ({some(energy)}), not voltages" if energy else "has no column of voltages"
    return NotReadings(
        f"{columns.source} {cause}. Its columns are: {some(columns.names, 12)}. "
        "Export the meters' voltage channel, or name its column with --voltage-columns."
    )
