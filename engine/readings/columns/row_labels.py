"""What the labels on a row say: its time, its reading type and its quality."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Bools, Ints
from ...errors import InputError
from ...io.tables.raw import Labels, Piece
from ...text import counted, some
from ..options import ReadingOptions, split_list
from ..times.timestamps import (
    CLOCK,
    LOCAL,
    SUMMER,
    UNREADABLE,
    WINTER,
    joined_stamp,
    parse_stamp,
    stamps_of,
    with_serial_offset,
)
from .layout import ExportLayout
from .vocabulary import (
    VOLTAGE,
    WHOLE,
    YES,
    is_bare_phase,
    is_between_phases,
    is_estimated,
    is_other_quantity,
    measure_of,
    phase_in,
)

_NOT_VOLTAGE = -2
_SUMMER_FLAGS = YES | {"s", "summer", "d", "dst", "sommer"}


class RowLabels:
    """Each distinct label is looked at once. What was made of them is kept for the notes."""

    def __init__(self, options: ReadingOptions) -> None:
        self._phase_types = [name.casefold() for name in split_list(options.phase_types)]
        self._drop = {flag.casefold() for flag in split_list(options.drop_quality)}
        self._types: dict[str, int] = {}
        self._dropped: Counter[str] = Counter()
        self._kept_flags: set[str] = set()
        self._saw_daylight = False
        self.untimed = 0
        self.untimed_example = ""
        self.uses_dots = False  # dates written with dots are day first everywhere
        if len(self._phase_types) > 3:
            raise InputError("--phase-types names more than three reading types. Give one for each phase.")

    def stamps(self, piece: Piece, layout: ExportLayout, header: Sequence[str]) -> tuple[Ints, Ints]:
        """For each row a code, and for each code a stamp."""
        labels = piece.labels[layout.time[0]]
        if len(layout.time) > 1:
            when, parts = _combined([piece.labels[column] for column in layout.time])
            pairs = [_date_and_time(own, header[layout.time[-1]].casefold()) for own in parts]
            texts, stamps = [" ".join(pair) for pair in pairs], np.array([joined_stamp(*p) for p in pairs], np.int64)
        elif labels.values.dtype.kind == "M":
            when, texts, stamps = labels.codes, [], stamps_of(labels.values)
        else:
            when, texts = labels.codes, labels.texts()
            stamps = np.fromiter(map(parse_stamp, texts), np.int64, len(texts))
        if layout.serial_offset_days and texts:
            stamps = with_serial_offset(stamps, texts, layout.serial_offset_days)
        self.uses_dots |= any("." in text[:3] for text in texts[:5])
        rows = np.flatnonzero((stamps == UNREADABLE)[when])
        rows = rows[np.isfinite(piece.numbers[:, rows]).any(axis=0)]
        if len(rows) and not self.untimed and texts:
            self.untimed_example = texts[when[rows[0]]][:60]
        self.untimed += len(rows)
        return (when, stamps) if layout.summer is None else self._seasoned(when, stamps, piece.labels[layout.summer])

    def _seasoned(self, when: Ints, stamps: Ints, flags: Labels) -> tuple[Ints, Ints]:
        """Each local stamp once for winter and once for summer, and the rows' codes among those."""
        named = [text.casefold() for text in flags.texts()]
        # Beside D for daylight, S is for standard time; beside W, it is for summer.
        self._saw_daylight = self._saw_daylight or "d" in named
        summer = np.array([text in _SUMMER_FLAGS and not (text == "s" and self._saw_daylight) for text in named], bool)
        both = [np.where(stamps & CLOCK == LOCAL, stamps - LOCAL + clock, stamps) for clock in (WINTER, SUMMER)]
        return when + len(stamps) * summer[flags.codes], np.concatenate(both)

    def measured(self, piece: Piece, layout: ExportLayout, header: Sequence[str]) -> Bools:
        """The rows that no quality flag rules out."""
        measured = np.ones(piece.numbers.shape[1], bool)
        for column in layout.quality:
            labels, flags = piece.labels[column], piece.labels[column].texts()
            drop = [f.casefold() in self._drop if self._drop else is_estimated(f, header[column]) for f in flags]
            for flag, dropped, count in zip(flags, drop, np.bincount(labels.codes, minlength=len(flags)).tolist()):
                if dropped:
                    self._dropped[flag] += count
                elif flag and len(self._kept_flags) < 100:
                    self._kept_flags.add(flag)
            measured &= ~np.array(drop, bool)[labels.codes]
        return measured

    def channels(self, piece: Piece, layout: ExportLayout) -> Ints:
        """For each row a channel, WHOLE for a voltage of no stated phase, or less for something else."""
        codes, texts = _combined([piece.labels[column] for column in layout.types])
        # Voltages to neutral first: where an export has them, those between phases are left out.
        for parts in sorted(texts, key=lambda parts: is_between_phases(" ".join(parts))):
            self._channel(parts, layout.names_voltage)
        return np.array([self._channel(parts, layout.names_voltage) for parts in texts], np.int32)[codes]

    def _channel(self, parts: tuple[str, ...], names_voltage: bool) -> int:
        label = " ".join(part for part in parts if part)
        if label not in self._types:
            channel = self._given(parts) if self._phase_types else _guessed(label, names_voltage)
            is_second = channel in self._types.values() and is_between_phases(label) and not self._phase_types
            self._types[label] = _NOT_VOLTAGE if is_second else channel
        return self._types[label]

    def _given(self, parts: tuple[str, ...]) -> int:
        named = [text.casefold() for text in (*parts, " ".join(parts))]
        return next((at for at, name in enumerate(self._phase_types) if name and name in named), _NOT_VOLTAGE)

    def notes(self) -> list[str]:
        notes = self._type_notes() if self._types else []
        if self._dropped or self._kept_flags:
            notes.append(
                f"Dropped {counted(sum(self._dropped.values()), 'row')} by flag ({some(sorted(self._dropped))}). "
                f"Flags kept: {some(sorted(self._kept_flags))} (--drop-quality)."
            )
        if self.untimed:
            notes.append(f"Dropped {counted(self.untimed, 'row')} with no readable time, as {self.untimed_example!r}.")
        return notes

    def _type_notes(self) -> list[str]:
        used = sorted((channel, label) for label, channel in self._types.items() if channel != _NOT_VOLTAGE)
        others = sorted(label for label, channel in self._types.items() if channel == _NOT_VOLTAGE and label)
        if not used:
            raise InputError(
                f"None of the export's reading types is known as a voltage. It has: {some(others, 12)}. If these are "
                "energy or current, export the voltage channels. Otherwise name them with --phase-types."
            )
        channels = some((f"{label or 'untyped'} as channel {max(channel, 0) + 1}" for channel, label in used), 9)
        return [f"Voltage reading types: {channels}. Types left out: {some(others)} (--phase-types)."]


def _date_and_time(parts: tuple[str, ...], last_name: str) -> tuple[str, str]:
    """From a date or a year, month and day, followed by a time, an hour, or an hour and a minute."""
    split = 3 if len(parts) > 3 or last_name == "day" else 1
    clock = parts[split:] or ("0", "0")
    if last_name == "hour" and clock[0].isdigit():
        clock = (clock[0], "0")
    return "-".join(parts[:split]), ":".join(part.zfill(2) for part in clock) if len(clock) > 1 else clock[0]


def _guessed(label: str, names_voltage: bool) -> int:
    measure = measure_of(label)
    if measure:
        return measure.channel if measure.quantity == VOLTAGE else _NOT_VOLTAGE
    if is_bare_phase(label) and (names_voltage or not label.isdigit()):
        return phase_in(label)
    # Where the column itself is named a voltage, a label such as ABC or "interval" does not make it something else.
    return WHOLE if names_voltage and not is_other_quantity(label) else _NOT_VOLTAGE


def _combined(columns: Sequence[Labels]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Codes for the combinations of labels that occur, and those combinations."""
    codes = np.zeros(len(columns[0].codes), np.int64)
    texts: list[tuple[str, ...]] = [()]
    for column in columns:
        own = column.texts()
        codes, pairs = pd.factorize(codes * len(own) + column.codes)
        texts = [(*texts[pair // len(own)], own[pair % len(own)]) for pair in pairs.tolist()]
    return codes, texts
