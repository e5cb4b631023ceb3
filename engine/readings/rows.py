"""From a bucket's registers to its rows: one for each voltage channel that has readings."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .columns.vocabulary import ANGLE, VOLTAGE, WHOLE, Register
from .health.fills import find_fill_values
from .health.screen import ChannelFacts, screen

_ABSENT_BELOW = 0.4  # of a meter's highest channel; a 120 V leg beside 240 V is real


@dataclass(frozen=True)
class BucketRows:
    meters: Ints  # rows of the registers
    channel: Ints
    values: dict[str, Floats]
    facts: ChannelFacts
    echoes: int  # channels that only repeated another of their meter
    absent_phases: int

    def reporting(self) -> Ints:
        """How many meters have a reading at each time."""
        return (~np.isnan(self.values[VOLTAGE][np.diff(self.meters, prepend=-1) > 0])).sum(axis=0)


def rows_of(
    registers: dict[Register, Floats], quantities: Collection[str], interval_s: int, fill_values: set[float]
) -> BucketRows | None:
    """`fill_values` are those of earlier buckets, since one bucket may be too small to show them. It gains any more."""
    keys, volts = _stacked(registers)
    if not len(keys):
        return None
    fill_values |= find_fill_values(volts, np.flatnonzero(np.diff(keys // 3, prepend=-1)))
    facts = screen(volts, interval_s, fill_values)
    absent = _absent_phases(keys // 3, facts.level)
    keep = ~np.isnan(facts.level) & ~absent
    # Some single-phase meters write their one voltage into all three channels.
    echoes = np.zeros(len(keys), bool)
    for back in (1, 2):
        same = (keys[back:] // 3 == keys[:-back] // 3) & (facts.digest[back:] == facts.digest[:-back])
        for row in (np.flatnonzero(same & keep[back:] & ~facts.constant[back:]) + back).tolist():
            echoes[row] |= np.array_equal(volts[row], volts[row - back], equal_nan=True)
    keep &= ~echoes
    if not keep.all():
        keys, volts, facts = keys[keep], volts[keep], facts.take(np.flatnonzero(keep))
    meters, channel = np.divmod(keys, 3)
    others = {q: _beside(registers, q, meters, channel, volts.shape) for q in sorted(quantities) if q != VOLTAGE}
    return BucketRows(meters, channel, {VOLTAGE: volts, **others}, facts, int(echoes.sum()), int(absent.sum()))


def _absent_phases(meters: Ints, level: Floats) -> Bools:
    """Channels far below another of their meter: an input that is not wired picks up a few volts."""
    highest = np.zeros(meters.max() + 1)
    np.fmax.at(highest, meters, level)
    return level < _ABSENT_BELOW * highest[meters]


def _stacked(registers: dict[Register, Floats]) -> tuple[Ints, Floats]:
    """3 x meter + channel for each voltage channel that has anything, and those rows."""
    volts = {channel: values for (quantity, channel), values in registers.items() if quantity == VOLTAGE}
    filled = {channel: _filled(values) for channel, values in volts.items()}
    keys = np.sort(np.concatenate([np.zeros(0, int), *(3 * rows + channel for channel, rows in filled.items())]))
    first = next(iter(volts.values()), np.zeros((0, 0)))
    if len(volts) <= 1 and len(keys) == len(first):
        return keys, first
    stacked = np.empty((len(keys), first.shape[1]))
    for channel, rows in filled.items():
        for place, row in zip(np.searchsorted(keys, 3 * rows + channel).tolist(), rows.tolist()):
            stacked[place] = volts[channel][row]  # one at a time, which saves a copy of them all
    return keys, stacked


def _filled(values: Floats) -> Ints:
    return np.flatnonzero(~np.isnan(np.fmax.reduce(values, axis=1)))


def _beside(
    registers: dict[Register, Floats], quantity: str, meters: Ints, channel: Ints, shape: tuple[int, ...]
) -> Floats:
    """Another quantity for each voltage row. A total of power is split evenly; a lone angle is the first row's."""
    values = np.full(shape, np.nan)
    if (quantity, WHOLE) in registers:
        values[:] = registers[quantity, WHOLE][meters]
        if quantity == ANGLE:
            values[np.diff(meters, prepend=-1) == 0] = np.nan
        else:
            values /= np.bincount(meters)[meters, None]
    for own in range(3):
        if (quantity, own) in registers:
            rows = np.flatnonzero(channel == own)
            given = registers[quantity, own][meters[rows]]
            values[rows] = np.where(np.isnan(given), values[rows], given)
    values[np.isinf(values) | (values == -9999)] = np.nan
    return values
