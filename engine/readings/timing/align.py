"""Finding the fleet's timing, and turning snapshots into means where the two are mixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from ..health.fleet import along_the_map, nearest_others
from ..store import RowStore
from ..table import Timing
from .moments import APART, meter_moments, meters_giving_means, pairs_apart, spread
from .partners import CANDIDATES, Partnership, compare

_WINDOW = 1345  # two weeks of quarter hours give a pair's offset to a hundredth of an interval
_FEWEST_TIMES, _FEWEST_METERS = 96, 12  # with fewer, chance looks like timing
_TILE = 64  # channels that lie together, and so share their candidates
_SURVEYED_TILES = 6
_COMMON_ROWS = 128  # whose mean stands for the fleet's movement
_PAIRS_APART = 0.03  # if one meter in fifty reads apart, one pair in twenty-five does
# Fleets that read together stay below this, with whole volts too; those that do not are mostly at 0.25 or more.
MISMATCHED = 0.15


@dataclass(frozen=True)
class Alignment:
    timing: Timing | None
    averaged: Bools  # for each row: its snapshots were turned into means

    @property
    def has_own_moments(self) -> bool:
        return self.timing is not None and not self.averaged.any() and spread(self.timing.late) > 2 * APART


def align(store: RowStore, rows: Ints, owners: Ints, xy: Floats, base: Floats, progress: Progress) -> Alignment:
    """All arrays have an item for each of `rows`. A few streets show whether the whole fleet needs a look."""
    meter, averaged = np.unique(owners, return_inverse=True)[1], np.zeros(len(rows), bool)
    if store.times < _FEWEST_TIMES or meter.max() + 1 < _FEWEST_METERS:
        return Alignment(None, averaged)
    survey = _Survey(store, rows, meter, xy, base)
    if _reads_together(survey.of_some_tiles(progress)):
        return Alignment(None, averaged)
    found = survey.of_all(progress.part(0, 0.5))
    late = meter_moments(found, meter)
    gives_means = meters_giving_means(late, np.bincount(meter, found.smoothness) / np.bincount(meter))
    sampling = np.full(len(rows), "", object)
    if gives_means is not None:
        averaged = ~gives_means[meter]
        sampling[:] = np.where(averaged, "snapshot", "mean")
        for row, offset in zip(rows[averaged].tolist(), _offsets_from_means(late, gives_means)[meter[averaged]]):
            store.blend(row, _interval_weights(offset))
        found = survey.of_all(progress.part(0.5, 1))
    # One channel's figure is rough, and timing is a matter of whole neighbourhoods.
    mismatch = np.clip(found.mismatch[survey.near].mean(axis=1), 0, 1)
    if gives_means is None and _reads_together([found]) and not (mismatch > 2 * MISMATCHED).any():
        return Alignment(None, averaged)
    return Alignment(Timing(late[meter], sampling, mismatch), averaged)


def _reads_together(parts: list[Partnership]) -> bool:
    mismatch = max(float(part.mismatch.mean()) for part in parts)
    return mismatch < MISMATCHED and pairs_apart(Partnership.stacked(parts)) < _PAIRS_APART


def _offsets_from_means(late: Floats, gives_means: Bools) -> Floats:
    """For each meter, how long after the middle of the means' interval it reads.

    The snapshots of one make of meter share a moment, which their median gives best. Usually it is the interval's
    start or end.
    """
    offsets = late - np.median(late[gives_means])
    usual = np.median(offsets[~gives_means])
    offsets = np.where(np.abs(offsets - usual) < APART, usual, offsets)
    return np.clip(np.round(offsets, 1), -0.5, 0.5)


def _interval_weights(offset: float) -> Floats:
    """Weights of the previous, own and next snapshot in the interval's mean, with straight lines between them."""
    return np.array([(0.5 + offset) ** 2 / 2, 0.75 - offset**2, (0.5 - offset) ** 2 / 2])


class _Survey:
    """Compares channels with their partners, a tile at a time."""

    def __init__(self, store: RowStore, rows: Ints, meter: Ints, xy: Floats, base: Floats) -> None:
        self._store, self._rows, self._meter, self._base = store, rows, meter, base
        self._window = store.fullest(rows, _WINDOW)
        self._order = along_the_map(xy)
        self._tiles = np.array_split(self._order, -(-len(rows) // _TILE))
        self.near = nearest_others(xy, CANDIDATES)

    def of_some_tiles(self, progress: Progress) -> list[Partnership]:
        return self._compared(self._tiles[:: -(-len(self._tiles) // _SURVEYED_TILES)], progress.part(0, 0))

    def of_all(self, progress: Progress) -> Partnership:
        return Partnership.stacked(self._compared(self._tiles, progress)).take(np.argsort(self._order))

    def _compared(self, tiles: list[Ints], progress: Progress) -> list[Partnership]:
        sample = self._changes(np.arange(0, len(self._rows), -(-len(self._rows) // _COMMON_ROWS)))
        common = np.nansum(sample, axis=0) / np.maximum((~np.isnan(sample)).sum(axis=0), 1).astype(np.float32)
        parts = []
        for done, tile in enumerate(tiles):
            progress(done / len(tiles))
            needed, index = np.unique(np.column_stack([tile, self.near[tile]]), return_inverse=True)
            index = index.reshape(len(tile), -1)
            found = compare(self._changes(needed), common, self._meter[needed], index[:, 0], index[:, 1:])
            parts.append(replace(found, partner=needed[found.partner]))
        return parts

    def _changes(self, channels: Ints) -> Floats:
        """In percent."""
        volts = self._store.read(self._rows[channels], self._window)
        return (np.diff(volts, axis=1) * (100 / self._base[channels, None])).astype(np.float32)
