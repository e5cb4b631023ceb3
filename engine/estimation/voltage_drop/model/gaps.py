"""Fill the gaps in a fleet's increments without making any meters more alike than they are."""

from __future__ import annotations

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import Progress

PARTNERS = 12  # a channel's best partners explain all of it that others can
RIDGE = 1e-5  # of each variance: float32 sums are no more exact than that


def best_partners(gram: Floats) -> Ints:
    """Rows x up to `PARTNERS`: the most correlated other rows, best first, from the rows x rows products."""
    spread = np.sqrt(np.maximum(np.diag(gram), np.finfo(np.float32).tiny))
    unlike = -gram / spread  # dividing by a row's own spread too would not change its order
    np.fill_diagonal(unlike, np.inf)
    count = min(PARTNERS, len(gram) - 1)
    partners = np.argpartition(unlike, count, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(unlike, partners, 1), kind="stable")
    return np.take_along_axis(partners, order, 1)


def fill_gaps(steps: Floats, common: Floats, is_read: Bools, partners: Ints, progress: Progress) -> None:
    """Fill `steps` (rows x times, less `common`) from each row's partners plus noise of the size that they leave.

    The regression is learned where the row has readings, and the noise keeps the row as loosely tied to its partners
    as it really is.
    """
    rng = np.random.default_rng(0)
    count = partners.shape[1]
    if not count:
        return
    gaps = {row: np.flatnonzero(~is_read[row]) for row in np.flatnonzero(~is_read.all(axis=1))}
    for row, missing in gaps.items():  # at first a plain copy, or the partners' own gaps would spoil each regression
        best_read = partners[row][is_read[partners[row][:, None], missing].argmax(axis=0)]
        steps[row, missing] = steps[best_read, missing] * is_read[best_read, missing]
    for row, missing in gaps.items():
        progress.check()
        # Differences from the best partner: they are small enough for float32, and the fleet's mean drops out of them,
        # which holds the row itself only where that is read.
        best = steps[partners[row, 0]]
        both = steps[np.append(partners[row], row)] - best
        both[0] = best + common
        absent = both[:count, missing]
        both[:, missing] = 0
        sums = (both @ both.T).astype(float)
        normal, target = sums[:count, :count], sums[count, :count]
        weights = np.linalg.solve(normal + np.diag(RIDGE * normal.diagonal() + np.finfo(np.float32).tiny), target)
        freedom = max(steps.shape[1] - len(missing) - count, 1)
        unexplained = max(sums[count, count] - weights @ target, 0) / freedom
        noise = np.sqrt(unexplained) * rng.standard_normal(len(missing))
        steps[row, missing] = best[missing] + weights @ absent + noise
