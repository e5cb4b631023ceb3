"""Meters can be compared only with those that were read in the same days."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Ints, Texts
from ...graph import groups
from ...readings.table import Readings
from .model.series import BLOCK

LEAST_SHARE = 0.5  # of a transformer's meters; with fewer beside it, most of a meter's likenesses would be filled in


def read_apart(readings: Readings, transformer: Texts) -> Bools:
    """For each row: it was never in service beside most of those that its `transformer` (by row) had at its fullest."""
    first, last = _spans(readings)
    is_apart = np.zeros(len(first), bool)
    if first.max() <= last.min():
        return is_apart
    for rows in groups(np.unique(transformer, return_inverse=True)[1]):
        starts, ends = np.sort(first[rows]), np.sort(last[rows])
        in_service = np.searchsorted(starts, starts, "right") - np.searchsorted(ends, starts)
        fullest = starts[::-1][np.argmax(in_service[::-1])]  # the latest, since the records are of today
        most = rows[(first[rows] <= fullest) & (fullest <= last[rows])]
        started = np.searchsorted(np.sort(first[most]), last[rows], "right")
        ended = np.searchsorted(np.sort(last[most]), first[rows])
        is_apart[rows] = started - ended < LEAST_SHARE * len(most)
    return is_apart


def _spans(readings: Readings) -> tuple[Ints, Ints]:
    """Each row's first and last reading."""
    blocks = (~np.isnan(readings.vm_pu[start : start + BLOCK]) for start in range(0, len(readings.vm_pu), BLOCK))
    margins = np.vstack([np.c_[is_read.argmax(axis=1), is_read[:, ::-1].argmax(axis=1)] for is_read in blocks])
    return margins[:, 0], len(readings.times) - 1 - margins[:, 1]
