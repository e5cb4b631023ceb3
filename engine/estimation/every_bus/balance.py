"""Kirchhoff's current law as a regression, for many buses at once.

A bus's voltage is a weighted mean of its neighbours', less its own load's drop: the paper's (12).
So each bus is regressed on the others with weights that are positive and sum to one.

Written on differences, that is: minimise u'Mu - 2 sum(u) over u >= 0,
where M is the covariance of the differences from the bus. The residual variance is then 1 / sum(u). A source that moves
all voltages alike drops out, and one that stands still enters as a series of zeros.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...graph import groups
from ...progress import Progress
from .gram import ridged

MAX_TERMS = 16  # a busbar with more feeders is still found, from the feeders' ends
ROUNDS = 3 * MAX_TERMS


def with_stiff_source(cov: Floats) -> Floats:
    """With one more series, the last, that never moves."""
    return np.pad(cov, (0, 1))


def choose_neighbours(
    apart: Floats, buses: Ints, least_gain: float, progress: Progress
) -> tuple[Ints, Floats, Floats, Bools]:
    """Add and drop terms, step by step, until each earns `least_gain` in log residual variance.

    `apart` (series x series, per unit squared) holds the variance of every pair's difference. Its last series is the
    stiff source. Returns the (bus, chosen) pairs and the gain of each; then for each bus its residual variance, and
    whether its choice settled.
    """
    distance = apart[buses]
    distance[np.arange(len(buses)), buses] = np.inf
    terms = np.full((len(buses), MAX_TERMS), -1)
    terms[:, 0] = distance.argmin(axis=1)
    gains = np.zeros(terms.shape)
    unsettled = np.ones(len(buses), dtype=bool)
    for _ in range(ROUNDS):
        progress.check()
        sizes = (terms >= 0).sum(axis=1)
        for size in np.unique(sizes[unsettled]):
            batch = np.flatnonzero(unsettled & (sizes == size))
            terms[batch], gains[batch, :size], unsettled[batch] = _step(apart, buses[batch], terms[batch], least_gain)
    row, slot = np.nonzero(terms >= 0)
    sizes, left = np.bincount(row), np.empty(len(buses))
    for batch in groups(sizes):
        left[batch] = 1 / _fit(apart, buses[batch], terms[batch, : sizes[batch[0]]])[1].sum(axis=1)
    return np.column_stack([buses[row], terms[row, slot]]), gains[row, slot], left, ~unsettled


def substitutes(apart: Floats, bus: int, others: Ints) -> Floats:
    """The gain that each series would give `bus` beside these `others`."""
    buses, terms = np.array([bus]), others[None]
    inverse, weights, _ = _fit(apart, buses, terms)
    return np.log1p(_offers(apart, buses, terms, inverse, weights)[0])


def _fit(apart: Floats, buses: Ints, terms: Ints) -> tuple[Floats, Floats, Floats]:
    """The inverse of M, the weights u, and the gains."""
    near = apart[buses[:, None], terms]
    cross = (near[:, :, None] + near[:, None, :] - apart[terms[:, :, None], terms[:, None, :]]) / 2
    inverse = np.linalg.inv(ridged(cross))
    weights = inverse.sum(axis=2)
    lost = weights**2 / np.diagonal(inverse, axis1=1, axis2=2) / weights.sum(axis=1, keepdims=True)
    if terms.shape[1] == 1:  # a lone term is measured against no term at all: the stiff source
        lost = 1 - near / apart[buses, -1:]
        return inverse, weights, np.where(terms == len(apart) - 1, np.inf, -np.log(np.maximum(1 - lost, 1e-12)))
    return inverse, weights, -np.sign(weights) * np.log(np.maximum(1 - lost, 1e-12))


def _step(apart: Floats, buses: Ints, terms: Ints, least_gain: float) -> tuple[Ints, Floats, Floats]:
    """Drop each bus's worst term if it does not earn its place, else add the best that would. All have as many."""
    size = int((terms[0] >= 0).sum())
    inverse, weights, gains = _fit(apart, buses, terms[:, :size])
    dropping = (gains.min(axis=1) < least_gain) & (size > 1)
    changed = dropping.copy()
    rows = np.flatnonzero(~dropping)
    if size < MAX_TERMS and len(rows):
        offers = _offers(apart, buses[rows], terms[rows, :size], inverse[rows], weights[rows])
        changed[rows] = np.log1p(offers.max(axis=1)) > 1.01 * least_gain
        terms[rows, size] = np.where(changed[rows], offers.argmax(axis=1), -1)
    rows = np.flatnonzero(dropping)
    terms[rows, gains[rows].argmin(axis=1)] = terms[rows, size - 1]
    terms[rows, size - 1] = -1
    return terms, gains, changed


def _offers(apart: Floats, buses: Ints, terms: Ints, inverse: Floats, weights: Floats) -> Floats:
    """Buses x all series: the relative rise in sum(u) if each were added with a positive weight."""
    own = apart[buses]
    cross = own[:, None, :] - apart[terms]
    cross += apart[buses[:, None], terms][:, :, None]
    cross *= 0.5
    slope = np.maximum(1 - (weights[:, None, :] @ cross)[:, 0], 0)
    fresh = own - np.einsum("bsn,bsn->bn", inverse @ cross, cross)
    offers = slope**2 / np.maximum(fresh, 1e-9 * own + 1e-30) / weights.sum(axis=1, keepdims=True)
    np.put_along_axis(offers, np.column_stack([buses, terms]), 0, axis=1)
    return offers
