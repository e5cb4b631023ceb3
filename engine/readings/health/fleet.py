"""The meters whose readings are usable, and what each one's neighbours on the map say."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ..store import RowStore

_NEIGHBOURS = 12  # with three phases and a few feeders side by side, several still share the meter's cable
_SAMPLED = 256  # meters whose mean stands for the whole fleet's movement
_CELLS = 1_000_000  # read at a time
_CLIP = 3  # standard deviations, so that one large load cannot decide a correlation


class UsableMeters:
    """Meters are numbered from 0 here; `rows` are the store's, sorted by meter."""

    def __init__(self, store: RowStore, rows: Ints, owners: Ints, xy: Floats) -> None:
        self.store, self.rows = store, rows
        self.owners, self._starts, self._counts = np.unique(owners, return_index=True, return_counts=True)
        self.size = len(self.owners)
        self.xy = xy[self.owners]
        self.sample = np.arange(0, self.size, -(-self.size // _SAMPLED))

    @cached_property
    def neighbours(self) -> Ints:
        """Meters x the nearest others."""
        return nearest_others(self.xy, _NEIGHBOURS)

    def rows_of(self, meter: int) -> Ints:
        return self.rows[self._starts[meter] : self._starts[meter] + self._counts[meter]]

    def movements(self, meters: Ints, columns: slice = slice(None), daily: int = 0) -> Floats:
        """Each meter's increments, its channels together, scaled to unit variance; 0 in gaps.

        With `daily` readings in a day, the mean for the time of day is taken off.
        """
        width = len(range(*columns.indices(self.store.times))) - 1
        moves = np.empty((len(meters), width), np.float32)
        step = _CELLS // (3 * width) + 1
        for start in range(0, len(meters), step):
            part = meters[start : start + step]
            counts = self._counts[part]
            firsts = np.cumsum(counts) - counts
            rows = self.rows[np.repeat(self._starts[part] - firsts, counts) + np.arange(counts.sum())]
            changes = np.diff(self.store.read(rows, columns), axis=1).astype(np.float32)
            changes = _standardised(_without_routine(changes, daily) if daily else changes)
            moves[start : start + step] = (
                changes if len(rows) == len(part) else _standardised(np.add.reduceat(changes, firsts))
            )
        return moves


def fisher_z(correlations: Floats, moves: Floats) -> Floats:
    """How many standard errors from zero these correlations of one meter's `movements` are."""
    samples = max(int(np.count_nonzero(moves)) - 3, 0)
    return samples**0.5 * np.arctanh(np.clip(correlations, -0.999, 0.999))


def nearest_others(xy: Floats, count: int) -> Ints:
    """For each point, the nearest others; fewer if there are not so many."""
    from scipy.spatial import cKDTree

    count = min(count, len(xy) - 1)
    found = cKDTree(xy).query(xy, list(range(1, count + 2)))[1]
    # Among many meters at one point, a meter need not come first in its own list, or be in it at all.
    itself_last = np.argsort(found == np.arange(len(xy))[:, None], axis=1, kind="stable")
    return np.take_along_axis(found, itself_last[:, :count], axis=1)


def along_the_map(xy: Floats) -> Ints:
    """An order in which a run of channels lies close together, and so shares its neighbours."""
    from scipy.spatial import cKDTree

    return cKDTree(xy).indices


def _standardised(changes: Floats) -> Floats:
    changes[np.isnan(changes)] = 0
    for last in (False, True):
        power = np.einsum("ij,ij->i", changes, changes) / changes.shape[1]
        changes /= np.sqrt(np.where(power > 0, power, 1))[:, None]
        if not last:
            np.clip(changes, -_CLIP, _CLIP, out=changes)
    return changes


def _without_routine(changes: Floats, daily: int) -> Floats:
    count, width = changes.shape
    days = np.pad(changes, ((0, 0), (0, -width % daily)), constant_values=np.nan).reshape(count, -1, daily)
    known = ~np.isnan(days)
    means = np.where(known, days, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1).astype(np.float32)
    return (days - means[:, None]).reshape(count, -1)[:, :width]
