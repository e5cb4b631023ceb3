"""The spans of time in which a group of meters followed the far side of an open point."""

from __future__ import annotations

import numpy as np

from ....arrays import Bools, Floats, Ints

SHORTEST_STEPS = 6  # fewer readings than this cannot be told from one large appliance
# Some thousand groups are tried at some million spans each; by chance alone, the best reaches about 6 deviations.
LEAST_DEVIATIONS = 8.0
LEAST_CONTRAST = 0.4  # a real transfer is about as plain as the time outside it, and never less than this share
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


def time_away(leaning: Floats) -> Bools | None:
    """Whether the group is away at each time; None unless both states are plainly seen."""
    if len(leaning) < 2 * SHORTEST_STEPS:
        return None
    away = _plain_spans(leaning)
    # Where few meters tell of the far side, a group that goes over only stops following its own.
    return _plain_spans(leaning - np.median(leaning) / 2) if away is None else away


def _plain_spans(leaning: Floats) -> Bools | None:
    away, left = np.zeros(len(leaning), bool), leaning.astype(float)
    spread = np.diff(left).std() / np.sqrt(2)
    while True:  # take out the span with the largest sum, for as long as that is plain
        total = np.concatenate([[0], np.cumsum(left)])
        stop = int(np.argmax(total - np.minimum.accumulate(total)))
        start = int(np.argmin(total[: stop + 1]))
        if not _is_plain(leaning[start:stop], spread):
            break
        away[start:stop] = True
        left[start:stop] = -np.abs(leaning).sum()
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
