"""Finding meters whose clock is off by whole intervals.

A meter's increments match those of the fleet as a whole and those of its neighbours, at no lag if its clock is
right. A quick look at the two ends of the period clears nearly all meters; the rest are examined in full.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from ...succession import succession
from ..times.timestamps import DAY_S
from .fleet import UsableMeters, fisher_z

_GLANCE = 200  # readings at each end; a correlation from these is good to 0.07
_GLANCE_LAG = 8  # a meter that is further off shows no likeness at all at no lag
_ALIKE = 0.3  # weaker likeness than this proves nothing about a clock, unless no other lag comes near it
_COMPANION = 0.6  # as alike as meters on one cable and phase are
_SURE = 6.0  # standard errors: noise passes once in 10**9 tries, which leaves room for 200 lags of 100,000 meters
_AHEAD = 4.0  # standard errors by which that lag must also beat no lag
# Loads that cycle, as thermostats do, are alike at the cycle's length too, and a long history makes a slight
# lead significant. So a lag must also be this many times as strong as no lag.
_TIMES_NO_LAG = 2.0
_LONGEST_S = 26 * 3600  # a wrong date, or any time zone
_STRETCH = 336  # readings that get a verdict of their own, for clocks that go wrong part of the way through
_ROUTINE_DAYS = 5  # with fewer, the mean for a time of day is mostly that day's own movement
_LARGE_GROUP = 0.1  # of the meters; the fleet's mean shows a smaller group's lag well enough as it is
_VOTE = 4.0  # standard errors for a lag to count towards such a group; at 200 lags, noise passes once in 150
_CHUNK = 4096


@dataclass(frozen=True)
class Shift:
    meter: int
    lag: int  # steps by which its stamps are ahead
    throughout: bool
    sources: Ints  # for each time, the reading that belongs there, or -1
    confidence: float


def find_shifts(fleet: UsableMeters, interval_s: int, progress: Progress) -> list[Shift]:
    if fleet.size < 3:  # of two that disagree, either may be wrong
        return []
    times = fleet.store.times
    # Timers switch loads at fixed hours, which can look like a neighbour's at a lag. So routines are taken off.
    daily = DAY_S // interval_s if DAY_S % interval_s == 0 and times * interval_s >= _ROUTINE_DAYS * DAY_S else 0
    sample = fleet.movements(fleet.sample, daily=daily)
    longest = min(max(_LONGEST_S // interval_s, 1), times // 4)
    is_apart = _large_group_apart(fleet, sample, longest)
    sample[is_apart] = 0
    # The meters of such a group vouch for each other, so a glance would clear them.
    doubted = np.ones(fleet.size, bool) if is_apart.any() else _doubted(fleet, progress.part(0, 0.5))
    suspects = np.flatnonzero(doubted).tolist()
    by_fleet: list[Shift] = []
    undecided: list[int] = []
    for done, meter in enumerate(suspects):
        progress(0.5 + 0.4 * done / len(suspects))
        moves = fleet.movements(np.array([meter]), daily=daily)[0]
        shift = _examine(meter, moves, _afar(fleet, meter) @ sample, longest)
        if shift is None:
            undecided.append(meter)
        elif shift.lag:
            by_fleet.append(shift)
    # Only the fleet's word is good for a group: a meter at odds with its neighbours may be the one that is right.
    known = {shift.meter: shift for shift in _with_companions(fleet, by_fleet, daily, longest, progress)}
    shifts = list(known.values())
    for done, meter in enumerate(undecided):
        progress(0.9 + 0.1 * done / len(undecided))
        if meter not in known and (shift := _by_neighbours(fleet, meter, known, daily, longest)) and shift.lag:
            shifts.append(shift)
    return sorted(shifts, key=lambda shift: shift.meter)


def _by_neighbours(fleet: UsableMeters, meter: int, known: dict[int, Shift], daily: int, longest: int) -> Shift | None:
    """The neighbours whose clocks are `known` to be wrong are put right first."""
    neighbours = fleet.neighbours[meter]
    moves = fleet.movements(np.append(meter, neighbours), daily=daily)
    for other, series in zip(neighbours.tolist(), moves[1:]):
        if other in known:
            sources = known[other].sources[:-1]
            series[:] = np.append(series, 0)[sources]  # a gap's -1 takes the 0
    return _examine(meter, moves[0], moves[1:].sum(axis=0), longest)


def _large_group_apart(fleet: UsableMeters, sample: Floats, longest: int) -> Bools:
    """The sampled meters that keep another time than most, if they are so many that they blur the fleet's mean."""
    is_apart = np.zeros(len(sample), bool)
    width, many = min(2 * _STRETCH, sample.shape[1]), max(_LARGE_GROUP * len(sample), 2)
    afar = np.array([_afar(fleet, meter) for meter in fleet.sample.tolist()])
    longest = min(longest, width // 4)
    for start in {0, sample.shape[1] - width}:
        moves = sample[:, start : start + width]
        if (np.abs(_best_lags(moves, afar @ moves, longest)) > 0).sum() < many:
            continue
        lags = _lags_in_turn(moves, afar, longest)
        values, counts = np.unique(lags[~np.isnan(lags)], return_counts=True)
        if len(counts) > 1 and np.sort(counts)[-2] >= many:
            is_apart |= lags != values[counts.argmax()]
    return is_apart


def _best_lags(moves: Floats, references: Floats, longest: int) -> Floats:
    """For each row, the lag at which it is most like its reference; NaN if it is clearly like it at none."""
    found = _correlations(moves, references, longest)
    is_clear = [fisher_z(best, own) > _VOTE for best, own in zip(found.max(axis=1), moves)]
    return np.where(is_clear, found.argmax(axis=1) - longest, np.nan)


def _lags_in_turn(moves: Floats, afar: Floats, longest: int) -> Floats:
    """Each meter is moved by its lag before the next is looked at, so that even two equal halves come together."""
    moved, lags = moves.copy(), np.zeros(len(moves))
    for at in [*range(len(moves))] * 2:  # the second round brings in those that first went with the losing side
        (lags[at],) = _best_lags(moves[[at]], afar[[at]] @ moved, longest)
        moved[at] = np.roll(moves[at], -int(np.nan_to_num(lags[at])))
    return lags


def _with_companions(
    fleet: UsableMeters, shifts: list[Shift], daily: int, longest: int, progress: Progress
) -> list[Shift]:
    """Add the meters that keep time with a wrong clock. To correct half of a street would tear it apart."""
    found = {shift.meter: shift for shift in shifts}
    waiting = list(shifts)
    while waiting:
        progress.check()
        shift = waiting.pop()
        others = [other for other in fleet.neighbours[shift.meter].tolist() if other not in found]
        moves = fleet.movements(np.array([shift.meter, *others]), daily=daily)
        for other, own, likeness in zip(others, moves[1:], moves[1:] @ moves[0] / moves.shape[1]):
            if shift.throughout and likeness > _COMPANION and _verdict(own, moves[0], longest) == 0:
                found[other] = replace(shift, meter=other)
                waiting.append(found[other])
    return list(found.values())


def _afar(fleet: UsableMeters, meter: int) -> Floats:
    """1 for the sampled meters but the nearest, which may share the meter's data concentrator and its wrong clock."""
    distance = np.where(fleet.sample == meter, -1, np.hypot(*(fleet.xy[fleet.sample] - fleet.xy[meter]).T))
    weights = np.ones(len(distance), np.float32)
    weights[np.argsort(distance, kind="stable")[: max(len(distance) // 4, 1)]] = 0
    return weights


def _doubted(fleet: UsableMeters, progress: Progress) -> Bools:
    """Meters that fail a glance, or have too few readings for any."""
    times = fleet.store.times
    ends = sorted({(0, min(_GLANCE, times)), (max(times - _GLANCE, 0), times)})
    glances = [_glance(fleet, slice(*end), progress.part(at / 2, (at + 1) / 2)) for at, end in enumerate(ends)]
    seen, cleared = np.array(glances).transpose(1, 0, 2)
    return (seen & ~cleared).any(axis=0) | ~cleared.any(axis=0)


def _glance(fleet: UsableMeters, window: slice, progress: Progress) -> tuple[Bools, Bools]:
    """The meters that move in this window, and those that are plainly most like the others at no lag."""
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
        # Meters that are wrong together vouch for each other, but are like the rest of the fleet at their lag.
        torn = by_fleet.max(axis=1) > np.maximum(_TIMES_NO_LAG * by_fleet[:, lag], _ALIKE)
        cleared[meters] = (fits[0] | fits[1]) & ~torn
    return 4 * np.count_nonzero(moves, axis=1) > moves.shape[1], cleared


def _correlations(moves: Floats, references: Floats, longest: int) -> Floats:
    """Rows x lags from -longest to longest. At a positive lag, `moves` shows later what the reference showed."""
    width = moves.shape[1]
    if longest <= _GLANCE_LAG:
        padded = np.pad(references, ((0, 0), (longest, longest)))
        lagged = [np.einsum("ij,ij->i", moves, padded[:, at : at + width]) for at in range(2 * longest, -1, -1)]
        sums = np.stack(lagged, axis=1)
    else:
        size = 1 << (width + longest).bit_length()
        sums = np.fft.irfft(np.fft.rfft(moves, size) * np.fft.rfft(references, size).conj(), size)
        sums = sums[:, np.arange(-longest, longest + 1)]
    scale = np.sqrt(np.einsum("ij,ij->i", moves, moves) * np.einsum("ij,ij->i", references, references))
    return sums / np.where(scale > 0, scale, 1)[:, None]


def _verdict(moves: Floats, reference: Floats, longest: int) -> int | None:
    """The lag at which the two are surely most alike, if there is one."""
    found = _correlations(moves[None], reference[None], longest)[0]
    score = fisher_z(found, moves)
    best = int(found.argmax())
    rival = np.delete(score, best).max() if best == longest else score[longest]
    stands_alone = found[best] > _TIMES_NO_LAG * np.delete(found, best).max()
    sure = (found[best] > _ALIKE or stands_alone) and score[best] > _SURE and score[best] - rival > _AHEAD
    sure = sure and (best == longest or score[best] > _TIMES_NO_LAG * rival)
    return best - longest if sure else None


def _examine(meter: int, moves: Floats, reference: Floats, longest: int) -> Shift | None:
    """None if this reference cannot tell; a lag of 0 if the clock is right."""
    times = len(moves) + 1
    edges = np.linspace(0, times, max(times // _STRETCH, 1) + 1).astype(int).tolist()
    stretches = [slice(start, stop) for start, stop in zip(edges, edges[1:])]
    lags = [_verdict(moves[part], reference[part], min(longest, (part.stop - part.start) // 3)) for part in stretches]
    found = [lag for lag in lags if lag is not None]
    if len(set(found)) <= 1:
        lag = _verdict(moves, reference, longest)
        if lag is None:
            return None
        sources = np.arange(times) + lag
        sources[sources >= times] = -1
        return Shift(meter, lag, True, sources, _confidence(moves, reference, lag))
    sources = np.full(times, -1)
    for at, (part, lag) in enumerate(zip(stretches, lags)):
        # The clock changed somewhere in the stretches on either side of a change, so those are left out.
        if lag is not None and set(lags[max(at - 1, 0) : at + 2]) == {lag}:
            sources[part] = np.arange(part.start, part.stop) + lag
    sources[sources >= times] = -1
    worst = max(found, key=abs)
    is_off = np.repeat([lag == worst for lag in lags], np.diff(edges))[:-1]
    return Shift(meter, worst, False, sources, _confidence(moves[is_off], reference[is_off], worst))


def _confidence(moves: Floats, reference: Floats, lag: int) -> float:
    """By the standard errors of likeness at this lag, against those at no lag."""
    longest = abs(lag)
    score = fisher_z(_correlations(moves[None], reference[None], longest)[0], moves).clip(min=0)
    return float(succession(score[longest + lag], score[longest]))
