"""The spans of time in which a group of meters followed the far side of an open point."""

from __future__ import annotations

import numpy as np

from ....arrays import Bools, Floats, Ints

SHORTEST_STEPS = 6  # fewer readings than this cannot be told from one large appliance
# Some thousand groups are tried at some million spans each; by chance alone, the best reaches about 6 deviations.
LEAST_DEVIATIONS = 8.0
LEAST_CONTRAST = 0.4  # a real transfer is about as plain as the time outside it, and never less than this share
REACH_STEPS = 24  # the quick leaning puts a change within a few readings, unless the night is very quiet
QUIET_SHARE = 0.3  # of the usual miss: hours in which both sides fit this well count for little


def leaning(own: Floats, phase: Ints, here: Floats, there: Floats) -> Floats:
    """At each time, how much better a group follows the far side of a tie than its own joint.

    `own` is the group's rows x times, each on its `phase`; `here` and `there` are the two voltages, 3 x times.
    """
    on_phase = np.eye(3, dtype=np.float32)[:, phase]
    counts = on_phase.sum(axis=1)
    means = on_phase @ own / np.maximum(counts, 1)[:, None]
    miss_here, miss_there = (counts @ (means - side) ** 2 for side in (here, there))
    floor = QUIET_SHARE * np.median(np.minimum(miss_here, miss_there)) + np.finfo(np.float32).tiny
    return np.log((miss_here + floor) / (miss_there + floor))


def leaning_by_models(steps: Floats, here: Floats, there: Floats) -> Floats:
    """The same from two whole models' precisions, rows x rows, for `steps`, rows x times. It is slower, and sharper."""
    miss_here, miss_there = (np.einsum("ij,ij->j", precision @ steps, steps) for precision in (here, there))
    tiny = np.finfo(float).tiny
    offset = (np.linalg.slogdet(there)[1] - np.linalg.slogdet(here)[1]) / len(steps)
    return np.log((miss_here + tiny) / (miss_there + tiny)) + offset


def sharpened(away: Bools, leaning: Floats) -> Bools:
    """With each change moved to the time nearby that this leaning favours."""
    changes = np.flatnonzero(np.diff(away)) + 1
    halfway = np.concatenate([[0], (changes[1:] + changes[:-1]) // 2, [len(away)]])
    sharp = away.copy()
    for change, earliest, latest in zip(changes, halfway, halfway[1:]):
        start, stop = max(change - REACH_STEPS, earliest + 1), min(change + REACH_STEPS, latest - 1)
        for_new_state = leaning[start:stop] * (1 if away[change] else -1)
        best = start + int(np.argmin(np.concatenate([[0], np.cumsum(for_new_state)])))
        sharp[start:best] = away[change - 1]
        sharp[best:stop] = away[change]
    return sharp


def has_hint(leaning: Floats) -> bool:
    """Whether the group ever follows its own side much less than usual, as when a part of it is away."""
    if len(leaning) < 2 * SHORTEST_STEPS:
        return False
    shifted = leaning - np.median(leaning) / 2
    if np.median(shifted) > 0:
        shifted = -shifted
    return _is_plain(shifted[_best_span(shifted)], _spread(leaning) / 2)


def time_away(leaning: Floats) -> Bools | None:
    """Whether the group is away at each time; None unless both states are plainly seen."""
    if len(leaning) < 2 * SHORTEST_STEPS:
        return None
    away = _plain_spans(leaning)
    # Where few meters tell of the far side, a group that goes over only stops following its own.
    return _plain_spans(leaning - np.median(leaning) / 2) if away is None else away


def _best_span(values: Floats) -> slice:
    """The one with the largest sum."""
    total = np.concatenate([[0], np.cumsum(values, dtype=float)])
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    return slice(int(np.argmin(total[: stop + 1])), stop)


def _spread(leaning: Floats) -> float:
    """The standard deviation within one state."""
    return float(np.diff(leaning).std() / np.sqrt(2))


def _plain_spans(leaning: Floats) -> Bools | None:
    away, left, spread = np.zeros(len(leaning), bool), leaning.astype(float), _spread(leaning)
    while _is_plain(leaning[span := _best_span(left)], spread):
        away[span] = True
        left[span] = -np.abs(leaning).sum()
    if not away.any():
        return None
    for rim in (slice(None, np.argmax(away)), slice(len(away) - np.argmax(away[::-1]), None)):
        away[rim] = not _is_plain(-leaning[rim], spread / 2)  # half the bar: only this one span is tried
    if away.all() or not _is_plain(-leaning[~away], spread):
        return None
    contrast = leaning[away].mean() / -leaning[~away].mean()
    return away if LEAST_CONTRAST < contrast < 1 / LEAST_CONTRAST else None


def settled(state: Bools) -> Bools:
    """These times but for the two beside each change, one of which holds the jump."""
    padded = np.pad(state, 2, mode="edge")
    return state & padded[:-4] & padded[4:]


def _is_plain(leaning: Floats, spread: float) -> bool:
    return len(leaning) >= SHORTEST_STEPS and leaning.sum() > LEAST_DEVIATIONS * spread * np.sqrt(len(leaning))
