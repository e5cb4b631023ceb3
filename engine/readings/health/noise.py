"""Measuring each channel's noise.

Regress a channel's increments on those of the nearby channels most like it. What is left is noise and the drop
along its own service cable. In the quietest hours the house draws next to nothing, and noise alone remains.
What it does draw then makes the figure err on the high side.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from ..store import RowStore
from .fleet import along_the_map, nearest_others

_WINDOW = 673  # a week of quarter hours has enough quiet nights
_CANDIDATES, _REGRESSORS = 24, 4
_BLOCK = 16  # increments
_SPREAD = 3  # a block is quiet if its variance is within this many times the first decile's
_QUIET_BIAS = 0.88  # of white noise, that leaves out the top tenth, and so this much of the mean remains
_TILE = 128
_SAMPLED = 128  # channels that show whether unrounded readings have any noise


def measure_noise(store: RowStore, rows: Ints, xy: Floats, base: Floats, step_pu: Floats, progress: Progress) -> Floats:
    """The standard deviation of a reading's error, per unit. All arrays have an item for each of `rows`."""
    rounding = step_pu**2 / 12
    window = store.fullest(rows, (min(_WINDOW, store.times) - 1) // _BLOCK * _BLOCK + 1)
    near = nearest_others(xy, _CANDIDATES)

    def fit(tile: Ints) -> Floats:
        needed, index = np.unique(np.column_stack([tile, near[tile]]), return_inverse=True)
        changes = np.diff(store.read(rows[needed], window), axis=1) / base[needed, None]
        return _fit(changes, index.reshape(len(tile), -1))

    if not rounding.any() and not _is_noisy(fit(np.arange(0, len(rows), -(-len(rows) // _SAMPLED)))):
        return np.zeros(len(rows))
    order = along_the_map(xy)
    fits = np.empty((len(rows), 3))
    for first in range(0, len(rows), _TILE):
        progress(first / len(rows))
        fits[order[first : first + _TILE]] = fit(order[first : first + _TILE])
    left, weights = fits[:, 0], fits[:, 1]
    known = ~np.isnan(left)
    if not known.any():
        return np.sqrt(rounding)
    # The regressors bring their own noise, which is taken to be the fleet's usual unless this channel's is less.
    alike = left / (1 + weights)
    usual = np.median(alike[known])
    return np.sqrt(np.maximum(np.where(known, np.maximum(left - weights * usual, alike), usual), rounding))


def _fit(changes: Floats, index: Ints) -> Floats:
    """`index` has a channel's row of `changes`, then its candidates'.

    Returns channels x (a reading's variance left in quiet hours, the squared weights' sum, the lag-1 autocorrelation).
    """
    missing = np.isnan(changes)
    filled = np.where(missing, 0, changes)
    norms = np.sqrt(np.einsum("ij,ij->i", filled, filled)) + 1e-30
    likeness = np.take_along_axis(filled[index[:, 0]] @ filled.T, index[:, 1:], axis=1) / norms[index[:, 1:]]
    chosen = np.take_along_axis(index[:, 1:], np.argsort(-likeness, axis=1, kind="stable")[:, :_REGRESSORS], axis=1)
    known = ~(missing[index[:, 0]] | missing[chosen].any(axis=1))
    own, others = filled[index[:, 0]] * known, filled[chosen] * known[:, None]
    gram = others @ others.transpose(0, 2, 1)
    gram += (1e-12 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-30) * np.eye(others.shape[1])
    weights = np.linalg.solve(gram, others @ own[:, :, None])
    left = own - (weights.transpose(0, 2, 1) @ others)[:, 0]
    memory = (left[:, 1:] * left[:, :-1]).sum(axis=1) / ((left**2).sum(axis=1) + 1e-300)
    return np.column_stack([_quiet_variance(left, known) / 2, (weights**2).sum(axis=(1, 2)), memory])


def _quiet_variance(left: Floats, known: Bools) -> Floats:
    counts = known.reshape(len(left), -1, _BLOCK).sum(axis=2)
    sums = (left**2).reshape(len(left), -1, _BLOCK).sum(axis=2)
    blocks = np.sort(np.where(2 * counts >= _BLOCK, sums / np.maximum(counts, 1), np.nan), axis=1)
    usable = (~np.isnan(blocks)).sum(axis=1)
    quiet = blocks <= _SPREAD * blocks[np.arange(len(left)), usable // 10, None]
    mean = np.where(quiet, blocks, 0).sum(axis=1) / np.maximum(quiet.sum(axis=1), 1)
    return np.where(usable > 0, mean / _QUIET_BIAS, np.nan)


def _is_noisy(fits: Floats) -> bool:
    """Whether unrounded readings have a floor of noise.

    Noise is new at each reading, which makes its increments' autocorrelation -0.5, and is about the same for all
    meters. What loads leave behind lingers, and differs many times over with the length of the cable.
    """
    fits = fits[~np.isnan(fits[:, 0])]
    if not len(fits):
        return False
    low, middle = np.quantile(fits[:, 0] / (1 + fits[:, 1]), [0.1, 0.5])
    return bool(np.median(fits[:, 2]) < -0.4 and middle < 3 * low)
