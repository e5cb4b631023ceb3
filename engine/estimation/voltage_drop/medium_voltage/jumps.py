"""The moments at which a regulator or a capacitor bank switches.

Its step moves all that it feeds, far more than loads do and on each phase in its own time. Left in, it would make
meters on either side of it look as if they were on other phases or feeders.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Bools, Floats

LEAST_JUMP_PU = 0.002  # a regulator's step is 0.625 %, and at least half of it falls between two readings
JUMP_FACTOR = 8.0  # times a place's median change; loads reach that at about one reading in ten thousand
MOST_SHARE = 0.25  # of the times; each costs two increments, and half must be left


def jump_sizes(strays: Floats, step_pu: float = 0.0) -> Floats:
    """Places x times: each increment's size against the least that counts as a jump there; 0 in a gap.

    `step_pu` is the resolution, if the increments are still rounded to it.
    """
    sizes = np.abs(strays)
    return np.nan_to_num(sizes / np.maximum(JUMP_FACTOR * middle(sizes.T), max(LEAST_JUMP_PU, 1.25 * step_pu))[:, None])


def readings_to_drop(size: Floats) -> Bools:
    """For each reading, from each increment's size. In means over an interval, a step also shows in one increment
    beside its own, so the reading between those two goes."""
    is_jump = size > max(1, float(np.quantile(size, 1 - MOST_SHARE)))
    beside = np.pad(size, 1)
    dropped = np.zeros(len(size) + 1, bool)
    dropped[(np.arange(len(size)) + (beside[2:] > beside[:-2]))[is_jump]] = True
    return dropped


def middle(values: Floats) -> Floats:
    """The median of each column, without the NaNs; NaN if it has nothing else."""
    count, columns = (~np.isnan(values)).sum(axis=0), np.arange(values.shape[1])
    ordered = np.sort(values, axis=0)
    return (ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]) / 2
