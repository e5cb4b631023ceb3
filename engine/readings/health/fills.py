"""Values that many meters hold far too often: what a head end writes for no reading, or the end of a meter's range.

A channel's voltages spread smoothly, so each value is about as common as those beside it. One that is not, at several
meters, did not come from the network.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from .screen import IMPOSSIBLE

_SAMPLED = 64  # meters
_FEWEST_METERS = 3  # one or two may be stuck at the same value by chance
_TIMES_AS_COMMON = 3  # a converter's steps, rounded to decimals, make some values twice as common as others
_BEYOND_CHANCE = 10  # readings more, which is three standard deviations where the counts are small
_FEWEST_VALUES = 8  # with fewer, the steps are so coarse that the usual value is rightly far the commonest
_FEWEST_REPEATS = 5  # in a channel; to pass over those with fewer saves most of the work on unrounded readings
_MOST_FILLS = 3  # a fill, a floor and a ceiling; more are the whole volts of a meter whose resolution changed
_JUMP = 3  # times a channel's mean change from one reading to the next


def find_fill_values(volts: Floats, rows: Ints) -> set[float]:
    """`volts` is channels x times, and `rows` has one channel of each meter."""
    sample = rows[:: len(rows) // _SAMPLED + 1]
    tallies = [tally for row in sample if (tally := _tally(volts[row]))]
    if len(tallies) < _FEWEST_METERS:
        return set()
    fills = _common_in_each(tallies) | _common_among_jumps(tallies)
    return fills if len(fills) <= _MOST_FILLS else set()


class _Tally(NamedTuple):
    """The values that a channel repeats. Each count has five columns: its own, between two on either side."""

    values: Floats
    readings: Ints
    jumps: Ints  # readings far from both the one before and the one after


def _tally(series: Floats) -> _Tally | None:
    """None if the channel can show no fill: its steps are too coarse, or so fine that hardly a value comes twice."""
    ordered = np.sort(series[np.isfinite(series) & (series > 0)])
    if np.count_nonzero(ordered[1:] == ordered[:-1]) < _FEWEST_REPEATS:
        return None
    level = ordered[len(ordered) // 2]
    series, ordered = (each[np.abs(each - level) < IMPOSSIBLE * level] for each in (series, ordered))
    firsts = np.flatnonzero(np.diff(ordered, prepend=0))
    if len(firsts) < _FEWEST_VALUES:
        return None
    values, readings = ordered[firsts], np.diff(firsts, append=len(ordered))
    changes = np.abs(np.diff(series))
    is_jump = np.minimum(changes[:-1], changes[1:]) > _JUMP * changes.mean()
    jumps = np.bincount(np.searchsorted(values, series[1:-1][is_jump]), minlength=len(values))
    repeats = np.flatnonzero(readings > 1)
    return _Tally(values[repeats], _with_those_beside(readings, repeats), _with_those_beside(jumps, repeats))


def _with_those_beside(counts: Ints, places: Ints) -> Ints:
    return np.concatenate([[0, 0], counts, [0, 0]])[places[:, None] + np.arange(5)]


def _stands_out(counts: Ints) -> Bools:
    beside = counts[:, [0, 1, 3, 4]].max(axis=1)
    return counts[:, 2] >= _TIMES_AS_COMMON * beside + _BEYOND_CHANCE


def _common_in_each(tallies: list[_Tally]) -> set[float]:
    """Finds a ceiling, and a fill that lasts."""
    found = [tally.values[_stands_out(tally.readings)].tolist() for tally in tallies]
    meters = Counter(value for values in found if len(values) <= _MOST_FILLS for value in values)
    return {value for value, count in meters.items() if count >= _FEWEST_METERS}


def _common_among_jumps(tallies: list[_Tally]) -> set[float]:
    """Finds a fill of single readings, which may be too rare, or too usual a voltage, to show in one channel."""
    values, index = np.unique(np.concatenate([tally.values for tally in tallies]), return_inverse=True)
    jumps = np.concatenate([tally.jumps for tally in tallies])
    totals = np.column_stack([np.bincount(index, column) for column in jumps.T])
    meters = np.bincount(index, jumps[:, 2] > 0)
    return set(values[_stands_out(totals) & (meters >= _FEWEST_METERS)].tolist())
