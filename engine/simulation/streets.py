"""A made-up neighbourhood's street plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, Shapes

_BLOCK_M = np.array([135.0, 72.0])  # two rows of gardens, back to back
_BEND_M = 20.0


@dataclass(frozen=True)
class StreetPlan:
    corners: Floats
    ends: Ints  # streets x 2 corners
    geometry: Shapes
    is_long: Ints  # along the block's long side, which the houses face

    def supplied_from(self, corners: Ints) -> Ints:
        """For each corner, the one before it on the shortest way from any of `corners`; negative for those."""
        shape = (len(self.corners),) * 2
        links = sparse.csr_matrix((shapely.length(self.geometry), self.ends.T.astype(np.int32)), shape=shape)
        return dijkstra(links, False, corners, return_predecessors=True, min_only=True)[1]


def plan_streets(count: int, origin: tuple[float, float], rng: np.random.Generator) -> StreetPlan:
    """The `count` streets nearest the middle of an uneven, gently bent grid."""
    side = int(np.sqrt(count)) + 4
    axes = [np.cumsum(block * rng.uniform(0.88, 1.15, side)) for block in _BLOCK_M]
    grid = np.stack(np.meshgrid(*(axis - axis[side // 2] for axis in axes), indexing="ij"), axis=-1).reshape(-1, 2)
    index = np.arange(side * side).reshape(side, side)
    long, short = np.c_[index[:-1].ravel(), index[1:].ravel()], np.c_[index[:, :-1].ravel(), index[:, 1:].ravel()]
    ends = np.concatenate([long, short])
    distance = np.hypot(*(grid[ends].mean(axis=1) / (1.25, 1)).T)  # wider than tall, as screens are
    chosen = np.argsort(distance, kind="stable")[:count]
    used, ends = np.unique(ends[chosen], return_inverse=True)
    ends, grid = ends.reshape(-1, 2), grid[used] + rng.normal(0, 2, (len(used), 2))

    phase, turn = rng.uniform(0, 2 * np.pi, 2), rng.uniform(-0.3, 0.3)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])

    def on_map(xy: Floats) -> Floats:
        bent = xy + _BEND_M * np.sin(xy[..., ::-1] / (130, 110) + phase)
        return np.round(bent @ rotation + origin, 3)

    along = np.linspace(0, 1, 9)[None, :, None]
    points = on_map(grid[ends[:, :1]] * (1 - along) + grid[ends[:, 1:]] * along)
    return StreetPlan(on_map(grid), ends, shapely.linestrings(points), chosen < len(long))


def substation_corners(plan: StreetPlan, count: int, rng: np.random.Generator) -> Ints:
    """Crossroads near the middles of `count` areas of like size, by Lloyd's rounds."""
    degree = np.bincount(plan.ends.ravel())
    sites = np.flatnonzero(degree >= 3) if (degree >= 3).sum() >= count else np.arange(len(degree))
    middles = plan.corners[plan.ends].mean(axis=1)
    centres = plan.corners[rng.choice(sites, min(count, len(sites)), replace=False)]
    for _ in range(12):
        area = cKDTree(centres).query(middles)[1]
        for axis in range(2):
            total = np.bincount(area, middles[:, axis], len(centres)) + centres[:, axis]
            centres[:, axis] = total / (np.bincount(area, minlength=len(centres)) + 1)
    chosen: list[int] = []
    for centre in centres:
        chosen.append(int(sites[np.argmin(np.hypot(*(plan.corners[sites] - centre).T))]))
        sites = sites[sites != chosen[-1]]
    return np.array(chosen)
