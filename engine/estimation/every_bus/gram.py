"""The covariance of increments (the Gram matrix over their number), with gaps.

Neighbouring voltages agree to many digits, and what tells them apart is in the last ones. Covariances taken over
different times for different pairs disagree long before that, and dropping every time with a gap leaves nothing.
So gaps go through expectation-maximisation: a missing increment counts as its expectation given the other meters,
and its uncertainty is added, so that no correlation is invented.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import SILENT, Progress
from ...readings.table import Readings
from ..increments import increments, remove_mean_day, steps_per_day
from .screening import chow_liu_tree

ROUNDS = 8  # each round shrinks the first guess's error to the share of data that is missing near a bus
BATCH_CELLS = 2_000_000


def increment_cov(readings: Readings, progress: Progress) -> Floats:
    return covariance(increments(readings.vm_pu), steps_per_day(readings), progress)


def covariance(changes: Floats, per_day: int = 0, progress: Progress = SILENT) -> Floats:
    """Rows x rows, from increments (rows x times, per unit, NaN in gaps). Entry [j, k] is the mean of conj(x_j) x_k.

    With `per_day` readings in a day, each row's mean day is taken away first.
    """
    complete, gap_cov, count = completed(changes, progress)
    remove_mean_day(complete, per_day)
    return (complete.conj() @ complete.T + gap_cov) / count


def completed(changes: Floats, progress: Progress = SILENT) -> tuple[Floats, Floats | float, int]:
    """A copy with expectations in the gaps, their summed covariance, and the number of times with any reading."""
    missing = np.isnan(changes)
    if not missing.any():
        return changes.copy(), 0.0, changes.shape[1]
    known = np.where(missing, 0, changes)
    blank = missing.all(axis=0)
    missing[:, blank] = False
    count = max(int((~blank).sum()), 1)
    if not missing.any():
        return known, 0.0, count
    precision = _tree_precision(known, ~missing & ~blank)
    # The first guess stays as a weak prior, which matters only when there are about as many meters as times.
    prior = np.linalg.inv(precision) * min(len(known) / count, 1) ** 4 / 10
    batches = list(_patterns(missing))
    for _ in range(ROUNDS):
        complete, gap_cov = _expect(known, batches, precision, progress)
        estimate = (complete @ complete.conj().T + gap_cov) / count + prior
        precision = np.linalg.inv(ridged(estimate))
    return complete, gap_cov.conj(), count


def ridged(matrix: Floats) -> Floats:
    """With a diagonal raised just past rounding error, so that twin series leave it invertible."""
    diagonal = np.abs(np.diagonal(matrix, axis1=-2, axis2=-1))
    return matrix + (1e-13 * diagonal + 1e-30)[..., None] * np.eye(matrix.shape[-1])


def difference_variances(cov: Floats) -> Floats:
    """The variance of x_j - x_k for every pair."""
    variance = cov.diagonal().real
    return np.maximum(variance[:, None] + variance - 2 * cov.real, 0)


def _tree_precision(known: Floats, present: Bools) -> Floats:
    """A first guess from differences, which gaps disturb far less than they do covariances."""
    weight, power = present.astype(float), np.abs(known) ** 2
    shared, own = weight @ weight.T, power @ weight.T
    variance = own.diagonal() / np.maximum(shared.diagonal(), 1)
    scale = variance.max() + 1e-30
    apart = (own + own.T - 2 * (known @ known.conj().T).real) / np.maximum(shared, 1)
    apart = np.where(shared >= 10, np.maximum(apart, 1e-10 * scale), 4 * scale)
    a, b = chow_liu_tree(-apart).T
    precision = np.zeros_like(apart)
    precision[a, b] = precision[b, a] = -1 / apart[a, b]
    return precision + np.diag(1 / (scale * len(known)) - precision.sum(axis=1))


def _patterns(missing: Bools) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Batches of gap patterns of one size: their rows (patterns x size), their times, and each time's pattern."""
    sizes = missing.sum(axis=0)
    for size in np.unique(sizes[sizes > 0]):
        alike = np.flatnonzero(sizes == size)
        for times in np.array_split(alike, min(len(alike), 1 + len(alike) * size**2 // BATCH_CELLS)):
            rows = np.nonzero(missing[:, times].T)[1].reshape(len(times), size)
            patterns, pattern_of = np.unique(rows, axis=0, return_inverse=True)
            yield patterns, times, pattern_of.ravel()


def _expect(
    known: Floats, batches: list[tuple[Ints, Ints, Ints]], precision: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    pull = precision @ known
    complete, gap_cov = known.copy(), np.zeros(precision.size, dtype=known.dtype)
    for patterns, times, pattern_of in batches:
        progress.check()
        cells = patterns[:, :, None] * len(known) + patterns[:, None, :]
        spread = np.linalg.inv(precision.ravel()[cells])
        gaps = patterns[pattern_of], times[:, None]
        complete[gaps] = -np.einsum("tjk,tk->tj", spread[pattern_of], pull[gaps])
        np.add.at(gap_cov, cells.ravel(), (spread * np.bincount(pattern_of)[:, None, None]).ravel())
    return complete, gap_cov.reshape(precision.shape)
