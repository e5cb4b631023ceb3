"""Choosing the evenly spaced times that all meters are put on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...arrays import Ints, Times
from ...errors import InputError
from ...text import counted, duration, moment, some
from ..limits import MAX_SPAN_DAYS, MAX_TIMES, MIN_READINGS
from .timeline import DROPPED, Timeline
from .timestamps import DAY_S

_USUAL_S = np.array(
    [1, 2, 5, 10, 15, 20, 30, *(60 * m for m in (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 240, 360, 720, 1440))]
)
_LEFT_BEHIND = 0.05  # share of meters that may be too slow for the grid before all the others are thinned for them
_COARSEST_S = 3600  # the fleet is not thinned beyond this


@dataclass(frozen=True)
class Grid:
    start: int  # seconds since 1970
    step: int
    count: int
    exact: bool  # every reading falls on one of its times
    averaged: int = 1  # this many steps make one of the clean table's

    @property
    def times(self) -> Times:
        return (self.start + self.step * np.arange(self.count)).astype("datetime64[s]")

    def nearest(self, seconds: Ints) -> tuple[Ints, Ints, bool]:
        """For one meter's sorted times: the readings picked, their places on the grid, and whether any was moved.

        Readings are picked, never interpolated, since a blend of two readings resembles both of its neighbours.
        """
        own = min(interval_of(seconds) or self.step, self.step)
        since = seconds - self.start
        # A meter on its own minute is moved as a whole, so that drift cannot send its readings now up, now down.
        turn = np.exp(2j * np.pi * (since % own) / own).mean()
        late = round(float(np.angle(turn * np.exp(1e-6j))) * own / (2 * np.pi)) if abs(turn) > 0.5 else 0
        slots = (since - late + self.step // 2) // self.step
        off = since - late - slots * self.step
        distance = 2 * np.abs(off) + (off > 0)  # of two equally near, the earlier
        starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
        least = np.repeat(np.minimum.reduceat(distance, starts), np.diff(starts, append=len(slots)))
        picked = np.flatnonzero((distance == least) & (2 * np.abs(off) <= own) & (slots >= 0) & (slots < self.count))
        return picked, slots[picked], bool((since[picked] % self.step).any())


def interval_of(seconds: Ints) -> int:
    """The interval at which a meter reports, from its sorted times; 0 if they are too few."""
    gaps = np.diff(seconds)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 0
    if 2 * np.count_nonzero(gaps == gaps[0]) > len(gaps) and gaps[0] in _USUAL_S:
        return int(gaps[0])  # as for nearly every meter
    values, counts = np.unique(gaps, return_counts=True)
    usual = _USUAL_S[np.abs(np.log(values[:, None] / _USUAL_S)).argmin(axis=1)]
    top = counts.argmax()
    if 2 * counts[top] > len(gaps) and abs(values[top] / usual[top] - 1) > 0.04:
        return int(values[top])  # unusual, but kept to
    return int(np.bincount(usual, counts).argmax())


def choose_grid(
    name: str, timeline: Timeline, intervals: Sequence[int], wanted_min: float | None, notes: list[str]
) -> Grid:
    """`intervals` are those of a sample of the meters."""
    kept = timeline.seconds != DROPPED
    seconds, weights = timeline.seconds[kept], timeline.counts[kept]
    if not (intervals := [interval for interval in intervals if interval]):
        raise _too_few(name, 1)
    wanted = round(60 * wanted_min) if wanted_min else None
    step = _step_within(wanted, intervals) if wanted else _shared_step(intervals)
    averaged = wanted // step if wanted else 1
    origin, slack = _origin(seconds, weights, step), min(*intervals, step) // 2
    first = -((origin + slack - int(seconds.min())) // step)
    first -= first % averaged
    count = (int(seconds.max()) + slack - origin) // step - first + 1
    grid = Grid(origin + first * step, step, count, not ((seconds - origin) % step).any(), averaged)
    _check_size(name, grid)
    if len(set(intervals)) > 1:
        notes.append(
            f"Meters report every {some(map(duration, sorted(set(intervals))))}. "
            f"Their readings at every {duration(step)} were used (--interval-min)."
        )
    if averaged > 1:
        notes.append(f"Readings were averaged over {duration(step * averaged)}; an average with one missing is a gap.")
    return grid


def _too_few(name: str, count: int) -> InputError:
    return InputError(
        f"{name} has too few readings: {counted(count, 'time')} in the period and at the interval chosen. "
        f"At least {MIN_READINGS} are needed from each meter, and a week or more gives a useful result."
    )


def _shared_step(intervals: Sequence[int]) -> int:
    """The finest step at which nearly all meters have a reading."""
    values, counts = np.unique(intervals, return_counts=True)
    usual = int(values[counts.argmax()])
    steps = sorted({usual, *(int(step) for step in (*values, *_USUAL_S) if step <= _COARSEST_S)})
    served = [int(counts[step % values == 0].sum()) for step in steps]
    return next(step for step, count in zip(steps, served) if count >= max(served) - _LEFT_BEHIND * len(intervals))


def _step_within(wanted: int, intervals: Sequence[int]) -> int:
    fitting = [interval for interval in set(intervals) if wanted % interval == 0]
    if not fitting:
        raise InputError(
            f"The interval (--interval-min) is {duration(wanted)}, but the meters report every "
            f"{some(map(duration, sorted(set(intervals))))}. Give a multiple of that."
        )
    return reduce(math.lcm, fitting)


def _origin(seconds: Ints, weights: Ints, step: int) -> int:
    """The grid keeps to the full hour, unless the fleet as a whole keeps to another minute."""
    phases, index = np.unique(seconds % step, return_inverse=True)
    shares = np.bincount(index, weights) / weights.sum()
    return int(phases[shares.argmax()]) if shares.max() > 0.5 else 0


def _check_size(name: str, grid: Grid) -> None:
    if grid.step == DAY_S and grid.count < MIN_READINGS:
        raise InputError(
            f"{name} has {counted(grid.count, 'date')} but no times of day. If those have a column of their own, "
            "write them as 13:15 and name both columns with --time-column."
        )
    if grid.count // grid.averaged < MIN_READINGS:
        raise _too_few(name, grid.count // grid.averaged)
    if grid.count > MAX_TIMES or grid.count * grid.step > MAX_SPAN_DAYS * DAY_S:
        raise InputError(
            f"{name} runs from {moment(grid.start)} to {moment(grid.start + grid.count * grid.step)} at every "
            f"{duration(grid.step)}. The limits are {MAX_TIMES:,} times and {MAX_SPAN_DAYS:,} days. "
            "Choose a period with --from and --to."
        )
