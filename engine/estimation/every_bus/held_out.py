"""Whether the estimated branches predict readings that their weights were not fitted to.

Each bus is regressed on its estimated neighbours in one half of the period, and predicted in the other. If the network
is right and stayed the same, no meter can improve much on that prediction. The branches themselves were chosen on the
whole period, so this finds what changed within it, and what the method left out.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Bools, Floats, Ints
from ...graph import adjacency, groups
from ...progress import Progress
from .gram import ridged
from .model import BusProblem, Threshold

# With 256 increments in a half, the 9,000 buses of true networks with measured loads stay below 1.2. With fewer, a few
# large steps of load decide, and chance gives more.
MISPREDICTED = Threshold(floor=1.0, chance=200)


def mispredicted(problem: BusProblem, pairs: Ints, progress: Progress) -> Bools:
    """For each bus: in a half of the period, its neighbours among `pairs` predict it far worse than they should."""
    graph, is_mispredicted = adjacency(problem.count, pairs), np.zeros(problem.count, bool)
    for area in problem.areas:
        progress.check()
        core = area.inputs["core"]
        neighbours = graph[area.rows[core]][:, area.rows]
        changes = np.zeros((len(area.rows) + 1, problem.sample.changes.shape[1]))  # the last row is a stiff source
        changes[:-1] = problem.sample.changes[area.rows]
        errors = _held_out_errors(changes, core, neighbours)
        terms = np.diff(neighbours.indptr)
        for half in _halves(changes):
            gain, samples = _gains(changes[:, half], core, errors[:, half])
            excess = gain - MISPREDICTED.at(np.maximum(samples - terms[:, None], 1))
            failed = np.flatnonzero((excess.max(axis=1) > 0) & (terms > 0))
            # The branch that closes the gap which a bus leaves predicts well enough, but ends at its true neighbour.
            rivals = excess[failed, :-1].argmax(axis=1)
            is_mispredicted[area.rows[np.r_[core[failed], rivals]]] = True
    return is_mispredicted


def _halves(changes: Floats) -> tuple[slice, slice]:
    middle = changes.shape[1] // 2
    return slice(middle), slice(middle, None)


def _held_out_errors(changes: Floats, buses: Ints, neighbours: csr_matrix) -> Floats:
    """Buses x times: each bus less the weighted mean of its neighbours and the source, weighted from the other half.

    NaN where any of them has a gap, and throughout if the other half has too few readings to fit the weights.
    """
    errors, degree = np.empty((len(buses), changes.shape[1])), np.diff(neighbours.indptr)
    first, second = _halves(changes)
    for batch in groups(degree):
        own = neighbours.indices[neighbours.indptr[batch, None] + np.arange(degree[batch[0]])]
        terms = np.column_stack([own, np.full(len(batch), len(changes) - 1)])
        drops = changes[buses[batch], None] - changes[terms]
        for fitted, held_out in ((first, second), (second, first)):
            weights = _balance_weights(drops[:, :, fitted])
            errors[batch, held_out] = (weights[:, None] @ drops[:, :, held_out])[:, 0]
    return errors


def _balance_weights(drops: Floats) -> Floats:
    """Buses x terms, summing to one, that leave the least of `drops` (buses x terms x times)."""
    is_read = ~np.isnan(drops.sum(axis=1, keepdims=True))
    if not is_read.all():
        drops = np.where(is_read, drops, 0)
    weights = np.linalg.inv(ridged(drops @ drops.transpose(0, 2, 1))).sum(axis=2)
    is_fitted = is_read.sum(axis=2) >= np.maximum(is_read.shape[2] / 4, 2 * drops.shape[1])
    return np.where(is_fitted, weights / weights.sum(axis=1, keepdims=True), np.nan)


def _gains(changes: Floats, buses: Ints, errors: Floats) -> tuple[Floats, Floats]:
    """Buses x series: the fall in log error variance if the prediction is moved towards each series, as far as is best.

    Also the number of times that this rests on: those at which both the error and the series are known.
    """
    has_error, has_series = ~np.isnan(errors), ~np.isnan(changes)
    predicted = np.where(has_error, changes[buses] - errors, 0)
    errors, series = np.where(has_error, errors, 0), np.where(has_series, changes, 0)
    # With no gaps, one row of a mask stands for all, which spares most of the products.
    has_error, has_series = (mask[: 1 if mask.all() else None].astype(float) for mask in (has_error, has_series))
    error_square = errors**2 @ has_series.T
    step_square = has_error @ series.T**2 - 2 * predicted @ series.T + predicted**2 @ has_series.T
    overlap = errors @ series.T - (errors * predicted) @ has_series.T
    # A series that is the prediction, but for rounding, is no step at all.
    step_square = np.maximum(step_square, 1e-6 * error_square)
    explained = np.maximum(overlap, 0) ** 2 / (error_square * step_square + 1e-300)
    explained[np.arange(len(buses)), buses] = 0
    samples = has_error @ has_series.T
    before = error_square / np.maximum(samples, 1)
    after = before * np.maximum(1 - explained, 0)
    # A bus whose own load is idle is predicted so closely that the least drift in its weights is most of the error.
    # So only what exceeds the usual bus's error counts.
    usual = np.median(after.min(axis=1)) + 1e-300
    return np.log((before + usual) / (after + usual)), samples
