"""Finding meters whose clock is off by whole intervals.

A meter's increments match those of the fleet as a whole and those of its neighbours, at no lag if its clock is
right. A quick look at the two ends of the period clears nearly all meters; the rest are examined in full.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from ..timestamps import DAY_S
from .fleet import Fleet

_GLANCE = 200  # readings at each end; a correlation from these is good to 0.07
_GLANCE_LAG = 8  # a meter that is further off shows no likeness at all at no lag
_ALIKE = 0.3  # weaker likeness than this proves nothing about a clock
# Standard errors by which one lag must beat another. Noise passes it once in 10**9 tries,
# which leaves room for 200 lags, 100,000 meters and tails that are heavier than normal.
_SURE = 6.0
_LONGEST_S = 26 * 3600  # a wrong date, or any time zone
_STRETCH = 336  # readings that get a verdict of their own, for clocks that go wrong part of the way through
_ROUTINE_DAYS = 5  # with fewer, the mean for a time of day is mostly that day's own movement
_CHUNK = 4096


@dataclass(frozen=True)
class Shift:
    meter: int
    lag: int  # steps by which its stamps are ahead
    throughout: bool
    sources: Ints  # for each time, the reading that belongs there, or -1


def find_shifts(fleet: Fleet, interval_s: int, progress: Progress) -> list[Shift]:
    if fleet.size < 3:  # of two that disagree, either may be wrong
        return []
    times = fleet.store.times
    ends = {(0, min(_GLANCE, times)), (max(times - _GLANCE, 0), times)}
    doubted = np.zeros(fleet.size, bool)
    for done, window in enumerate(sorted(ends)):
        doubted |= ~_cleared(fleet, slice(*window), progress.part(done / 4, (done + 1) / 4))
    if not doubted.any():
        return []
    # Timers switch loads at fixed hours, which can look like a neighbour's at a lag. So routines are taken off.
    daily = DAY_S // interval_s if DAY_S % interval_s == 0 and times * interval_s >= _ROUTINE_DAYS * DAY_S else 0
    common = fleet.movements(fleet.sample, daily=daily).sum(axis=0)
    longest = min(max(_LONGEST_S // interval_s, 1), times // 4)
    suspects, shifts = np.flatnonzero(doubted).tolist(), []
    for done, meter in enumerate(suspects):
        progress(0.5 + 0.5 * done / len(suspects))
        moves = fleet.movements(np.append(meter, fleet.neighbours[meter]), daily=daily)
        references = np.stack([common - moves[0] * (meter in fleet.sample), moves[1:].sum(axis=0)])
        if shift := _examine(meter, moves[0], references, longest):
            shifts.append(shift)
    return shifts


def _cleared(fleet: Fleet, window: slice, progress: Progress) -> Bools:
    """Meters that are plainly most like the others at no lag."""
    moves = np.empty((fleet.size, window.stop - window.start - 1), np.float32)
    chunks = [np.arange(start, min(start + _CHUNK, fleet.size)) for start in range(0, fleet.size, _CHUNK)]
    for meters in chunks:
        progress(meters[0] / fleet.size)
        moves[meters] = fleet.movements(meters, window)
    common, cleared = moves[fleet.sample].sum(axis=0), np.zeros(fleet.size, bool)
    lag = min(_GLANCE_LAG, moves.shape[1] // 4)
    for meters in chunks:
        progress.check()
        own = moves[meters]
        near = np.zeros_like(own)
        for others in fleet.neighbours[meters].T:
            near += moves[others]
        by_fleet = _correlations(own, common - own * np.isin(meters, fleet.sample)[:, None], lag)
        by_near = _correlations(own, near, lag)
        fits = [(found.argmax(axis=1) == lag) & (found[:, lag] > _ALIKE) for found in (by_fleet, by_near)]
        # Neighbours that share a data concentrator share its wrong clock, so they cannot clear each other
        # where the fleet has a common movement that they do not follow.
        follows = np.median(by_fleet[:, lag]) > _ALIKE
        cleared[meters] = fits[0] | (fits[1] & (by_fleet.argmax(axis=1) == lag) if follows else fits[1])
    return cleared


def _correlations(moves: Floats, references: Floats, longest: int) -> Floats:
    """Rows x lags from -longest to longest. At a positive lag, `moves` shows later what the reference showed."""
    width = moves.shape[1]
    if longest <= _GLANCE_LAG:
        padded = np.pad(references, ((0, 0), (longest, longest)))
        sums = np.stack(
            [np.einsum("ij,ij->i", moves, padded[:, at : at + width]) for at in range(2 * longest, -1, -1)], axis=1
        )
    else:
        size = 1 << (width + longest).bit_length()
        sums = np.fft.irfft(np.fft.rfft(moves, size) * np.fft.rfft(references, size).conj(), size)
        sums = sums[:, np.arange(-longest, longest + 1)]
    scale = np.sqrt(np.einsum("ij,ij->i", moves, moves) * np.einsum("ij,ij->i", references, references))
    return sums / np.where(scale > 0, scale, 1)[:, None]


def _verdict(moves: Floats, references: Floats, longest: int) -> int | None:
    """The lag that the first reference to be sure gives; None if none is."""
    errors = np.sqrt(max(np.count_nonzero(moves) - 3, 0))
    for found in _correlations(np.broadcast_to(moves, references.shape), references, longest):
        score = errors * np.arctanh(np.clip(found, -0.999, 0.999))  # Fisher's z
        best = int(found.argmax())
        rival = np.delete(score, best).max() if best == longest else score[longest]
        if found[best] > _ALIKE and score[best] > _SURE and score[best] - rival > _SURE / 1.5:
            return best - longest
    return None


def _examine(meter: int, moves: Floats, references: Floats, longest: int) -> Shift | None:
    times = len(moves) + 1
    edges = np.linspace(0, times, max(times // _STRETCH, 1) + 1).astype(int).tolist()
    stretches = [slice(start, stop) for start, stop in zip(edges, edges[1:])]
    lags = [
        _verdict(moves[part], references[:, part], min(longest, (part.stop - part.start) // 3)) for part in stretches
    ]
    found = [lag for lag in lags if lag is not None]
    if len(set(found)) <= 1:
        lag = _verdict(moves, references, longest)
        sources = np.arange(times) + (lag or 0)
        return Shift(meter, lag, True, np.where(sources < times, sources, -1)) if lag else None
    sources = np.full(times, -1)
    for at, (part, lag) in enumerate(zip(stretches, lags)):
        # The clock changed somewhere in the stretches on either side of a change, so those are left out.
        if lag is not None and set(lags[max(at - 1, 0) : at + 2]) == {lag}:
            sources[part] = np.arange(part.start, part.stop) + lag
    return Shift(meter, max(found, key=abs), False, np.where(sources < times, sources, -1))
