"""Split a large network into overlapping areas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...graph import components, distinct
from ..priors import LONGEST_SERVICE_M
from ..wiring import Wiring
from .check_records.moves import NEAREST

CORE_ROWS = 3000  # the covariance of an area with its overlap then takes about 200 MB and a few seconds
WHOLE_TOWN = 1.5  # a town of up to this many cores is not split: its halves with their overlap would be as large
MOST_ROWS_A_SUPPLY = 7500  # 2,500 three-phase flats: a supply is never split, and its covariance then takes 450 MB
CELL_ROWS = 150  # where there are no supplies to group by: about one transformer's worth


@dataclass(frozen=True)
class Region:
    nodes: Ints  # sorted; the core and the overlap
    is_core: Bools  # for each of `nodes`


def split(wiring: Wiring, leaf: Ints, zone: Ints, wanted: Ints | None = None) -> list[Region]:
    """A core is whole zones, of the `wanted` nodes if given. Its overlap is the zones that border on it.

    `zone` is by node, and -1 for nodes that no area needs.
    """
    nodes = np.flatnonzero(zone >= 0)
    if not len(nodes):
        return []
    rows = np.bincount(zone[leaf], minlength=zone.max() + 1)
    if rows.max() > MOST_ROWS_A_SUPPLY:
        raise InputError(
            f"{rows.max():,} voltage channels hang on one supply point, and the limit is {MOST_ROWS_A_SUPPLY:,}. "
            "Give a layer with every MV/LV transformer, and leave the MV lines out or give their voltage level."
        )
    pairs = borders(wiring, zone)
    town = components(len(rows), pairs)
    is_small_town = np.bincount(town, rows)[town] <= WHOLE_TOWN * CORE_ROWS
    unit = np.unique(np.where(is_small_town, town, len(rows) + np.arange(len(rows))), return_inverse=True)[1]
    is_wanted = np.isin(np.arange(len(rows)), zone if wanted is None else zone[wanted])
    unit_nodes = np.maximum(np.bincount(unit[zone[nodes]]), 1)
    centres = np.column_stack([np.bincount(unit[zone[nodes]], axis) / unit_nodes for axis in wiring.xy[nodes].T])

    regions = []
    for units in halve(np.unique(unit[is_wanted]), centres, np.bincount(unit, rows * is_wanted), CORE_ROWS):
        core = np.isin(unit, units) & is_wanted
        wide = core.copy()
        wide[pairs[core[pairs].any(axis=1)]] = True
        if rows[wide].sum() > 1:
            held = nodes[wide[zone[nodes]]]
            regions.append(Region(held, core[zone[held]]))
    return regions


def borders(wiring: Wiring, zone: Ints) -> Ints:
    """The pairs of zones that an open edge or a new service could join."""
    nodes = np.flatnonzero(zone >= 0)
    xy = wiring.xy[nodes]
    apart_m, near = cKDTree(xy).query(xy, 2 * NEAREST, distance_upper_bound=LONGEST_SERVICE_M)
    own = np.broadcast_to(zone[nodes, None], near.shape)
    other = np.append(zone[nodes], -1)[near]
    differs = np.isfinite(apart_m) & (own != other)
    across_edges = zone[wiring.ends]
    return distinct(np.c_[own[differs], other[differs]], across_edges[(across_edges >= 0).all(axis=1)])


def cells(xy: Floats) -> Ints:
    """Number compact groups of these points."""
    cell = np.zeros(len(xy), np.int64)
    for number, points in enumerate(halve(np.arange(len(xy)), xy, np.ones(len(xy)), CELL_ROWS)):
        cell[points] = number
    return cell


def halve(items: Ints, xy: Floats, size: Floats, most: int) -> list[Ints]:
    """Cut the items across their longer side, again and again, until each part's total `size` is at most `most`."""
    total = size[items].sum()
    if total <= most or len(items) == 1:
        return [items]
    longer_side = np.argmax(np.ptp(xy[items], axis=0))
    items = items[np.argsort(xy[items, longer_side], kind="stable")]
    middle = 1 + np.argmin(np.abs(np.cumsum(size[items])[:-1] - total / 2))
    return halve(items[:middle], xy, size, most) + halve(items[middle:], xy, size, most)
