"""A colour for each feeder, so that neighbours on the map differ."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Ints
from .palette import FEEDER_COLOURS

_COLOURS = len(FEEDER_COLOURS)
_SAMPLE = 20_000  # meters; in a larger network a sample outlines the feeders well enough


def feeder_colours(meters: pd.DataFrame, xy: Floats, branches: pd.DataFrame) -> tuple[Ints, Ints]:
    """From 1 up for each meter and each branch, and 0 where the supply is unknown."""
    both = pd.concat([frame[["transformer_id", "feeder_id"]] for frame in (meters, branches)]).fillna("").astype(str)
    names = (both.transformer_id + "\n" + both.feeder_id).to_numpy(dtype=object)
    feeder, distinct = pd.factorize(np.where(names == "\n", None, names), sort=True)
    clashes: list[dict[int, float]] = [{} for _ in distinct]
    for first, second, weight in _neighbours(feeder[: len(meters)], xy):
        for one, other in ((first, second), (second, first)):
            clashes[one][other] = clashes[one].get(other, 0) + weight
    colour = np.zeros(len(distinct) + 1, int)  # the last is for feeder -1
    for row, others in enumerate(clashes):
        cost = np.bincount(colour[list(others)], list(others.values()), _COLOURS + 1)[1:]
        colour[row] = (np.roll(cost, -row).argmin() + row) % _COLOURS + 1  # ties take turns
    return colour[feeder[: len(meters)]], colour[feeder[len(meters) :]]


def _neighbours(feeder: Ints, xy: Floats) -> list[tuple[int, int, float]]:
    """Pairs of feeders that lie side by side, weighted by nearness."""
    rows = np.flatnonzero(feeder >= 0)
    rows = rows[np.argsort(feeder[rows], kind="stable")]
    is_first = np.diff(feeder[rows], prepend=-1) > 0
    rows = rows[is_first | (np.arange(len(rows)) % (len(rows) // _SAMPLE + 1) == 0)]
    rows = rows[np.unique(xy[rows] @ [1, 1j], return_index=True)[1]]
    if len(np.unique(feeder[rows])) <= _COLOURS:
        return []
    mesh = shapely.delaunay_triangles(shapely.multipoints(xy[rows]), only_edges=True)
    ends = rows[np.searchsorted(xy[rows] @ [1, 1j], shapely.get_coordinates(mesh) @ [1, 1j])].reshape(-1, 2)
    ends = ends[feeder[ends[:, 0]] != feeder[ends[:, 1]]]
    weight = 1 / (1 + np.hypot(*(xy[ends[:, 0]] - xy[ends[:, 1]]).T))
    return list(zip(*feeder[ends].T.tolist(), weight.tolist()))
