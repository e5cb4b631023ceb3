"""Comparing each channel with its partners: the nearby channels whose slow changes are most like its own.

Slow changes survive bad timing, so partners are electrically close whenever they read. Two things then show timing:

- A partner that reads later shows part of each change one reading sooner.
- A partner that reads at another moment misses the loads that come and go within the interval. That shows at no
  lag, but its quick changes are less alike than its slow ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from ...arrays import Floats, Ints
from ...network.columns import Columns

CANDIDATES = 24  # on three phases and a few feeders, several of these still share the channel's cable
_PARTNERS = 4
# Weights on the lags of the increments' covariance. They are flat from -1 to 1, where noise and all else that is
# new at each reading has the covariances -1, 2, -1, and so cancels.
_SLOW = np.array([0.25, 0.5, 0.75, 1, 1, 1, 0.75, 0.5, 0.25], np.float32)
_CLOSE = 0.85  # slow correlation of channels on one cable and phase
_CLEAR = 0.7  # a channel with no quick correlation this high is mostly noise, and so are its slow correlations
# Standard errors, in intervals, beyond which an offset is not used. The first is a quarter of one that matters.
_PARTNER_ERROR, _FLEET_ERROR = 0.06, 0.15
_TINY = 1e-30


@dataclass(frozen=True)
class Partnership(Columns):
    """The first axis is the channels."""

    partner: Ints  # x partners
    likeness: Floats  # x partners: the correlation of slow changes; 0 where that cannot be told
    later_than_partner: Floats  # x partners, in intervals
    later_than_fleet: Floats  # several times less exact
    smoothness: Floats  # the correlation of an increment with the next; higher for means than for snapshots
    mismatch: Floats  # the correlation that the quick changes lack, for how close the partners are


def compare(changes: Floats, common: Floats, meter: Ints, own: Ints, candidates: Ints) -> Partnership:
    """Compare the rows `own` of `changes` (channels x increments, NaN in gaps) with their `candidates`.

    `common` is the fleet's mean increment, and `meter` says which channels are one meter's.
    """
    gaps = np.isnan(changes)
    changes = np.where(gaps, np.float32(0), changes)
    local = np.where(gaps, np.float32(0), changes - common)
    quick, slow = local @ local.T, local @ convolve1d(local, _SLOW, axis=1, mode="constant").T
    has_slow = np.diag(slow) > 0
    comparable = (meter[:, None] != meter) & has_slow & has_slow[:, None]
    quick, slow = (np.where(comparable, _correlation(covariance), 0) for covariance in (quick, slow))

    best = np.argsort(-slow[own[:, None], candidates], axis=1, kind="stable")[:, :_PARTNERS]
    partner = np.take_along_axis(candidates, best, axis=1)
    likeness = np.clip(slow[own[:, None], partner], 0, 1)

    # Noise lowers a channel's quick correlation with all others alike, so its best one is the yardstick.
    top = quick.max(axis=1)
    lacking = np.sqrt(top[own, None] * top[partner]) * likeness - quick[own[:, None], partner]
    close = (likeness > _CLOSE) & (top[own, None] > _CLEAR) & (top[partner] > _CLEAR)
    mismatch = (lacking * close).sum(axis=1) / np.maximum(close.sum(axis=1), 1)

    series = changes[own]
    by_partner = np.column_stack([_later(series, changes[column], _PARTNER_ERROR) for column in partner.T])
    by_fleet = _later(series, np.broadcast_to(common, series.shape), _FLEET_ERROR)
    smoothness = _dot(series[:, 1:], series[:, :-1]) / (_dot(series, series) + _TINY)
    return Partnership(partner, likeness, by_partner, np.nan_to_num(by_fleet), smoothness, mismatch)


def _later(series: Floats, others: Floats, largest_error: float) -> Floats:
    """Intervals by which each series is read after its other; NaN if the two are too little alike to tell.

    A drifting voltage splits its covariance between two lags in proportion to the offset. The third is the floor.
    """
    same = _dot(series[:, 1:-1], others[:, 1:-1])
    sooner, after = _dot(series[:, 1:-1], others[:, 2:]), _dot(series[:, 1:-1], others[:, :-2])
    floor = np.minimum(sooner, after)
    total = same + sooner + after - 3 * floor
    unshared = _dot(series, series) * _dot(others, others) - total**2
    samples = np.minimum(np.count_nonzero(series, axis=1), np.count_nonzero(others, axis=1))
    # The variance of the offset, from that of two sample covariances, is about 3 (1 - r²) / (n r²).
    related = (total > 0) & (3 * unshared < largest_error**2 * samples * total**2)
    return np.clip((sooner - after) / np.where(related & (same > floor), total, np.nan), -1, 1)


def _correlation(covariance: Floats) -> Floats:
    spread = np.sqrt(np.maximum(np.diag(covariance), _TINY))
    return covariance / spread / spread[:, None]


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
