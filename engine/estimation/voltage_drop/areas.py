"""Split a large network into overlapping areas, and put their outcomes together again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...graph import components
from ..topology import Connections
from ..wiring import Wiring
from .check_records.moves import NEAREST

CORE_ROWS = 3000  # the covariance of an area with its overlap then takes about 200 MB and a few seconds
WHOLE_TOWN = 1.5  # a town of up to this many cores is not split: its halves with their overlap would be as large
MOST_ROWS_A_SUPPLY = 2500  # the model of one supply is dense; the largest LV transformers feed some 600 homes
NEIGHBOUR_M = 150.0  # no service is longer
CELL_ROWS = 150  # where there are no supplies to group by: about one transformer's worth


@dataclass(frozen=True)
class Region:
    nodes: Ints  # sorted; the core and the overlap
    is_core: Bools  # for each of `nodes`


def split(wiring: Wiring, leaf: Ints, zone: Ints, wanted: Ints | None = None) -> list[Region]:
    """A core is whole zones, of the `wanted` nodes if given. Its overlap is the zones that border on it."""
    rows = np.bincount(zone[leaf], minlength=zone.max() + 1)
    if rows.max() > MOST_ROWS_A_SUPPLY:
        raise InputError(
            f"{rows.max():,} voltage channels hang on one supply point, and the limit is {MOST_ROWS_A_SUPPLY:,}. "
            "Give a layer with every MV/LV transformer, and leave the MV lines out."
        )
    apart_m, near = cKDTree(wiring.xy).query(wiring.xy, 2 * NEAREST, distance_upper_bound=NEIGHBOUR_M)
    node, rank = np.nonzero(np.isfinite(apart_m))
    pairs = zone[np.vstack([np.c_[node, near[node, rank]], wiring.ends])]
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    town = components(len(rows), pairs)
    unit = np.where(np.bincount(town, rows)[town] <= WHOLE_TOWN * CORE_ROWS, town, len(rows) + np.arange(len(rows)))
    is_wanted = np.isin(np.arange(len(rows)), zone if wanted is None else zone[wanted])
    unit = np.unique(unit, return_inverse=True)[1]
    centres = np.c_[tuple(np.bincount(unit[zone], axis) / np.bincount(unit[zone]) for axis in wiring.xy.T)]
    regions = []
    for units in _halve(np.unique(unit[is_wanted]), centres, np.bincount(unit, rows * is_wanted), CORE_ROWS):
        core = np.isin(unit, units) & is_wanted
        wide = core.copy()
        wide[pairs[core[pairs].any(axis=1)]] = True
        if rows[wide].sum() > 1:
            regions.append(Region(np.flatnonzero(wide[zone]), core[zone[wide[zone]]]))
    return regions


def cells(xy: Floats) -> Ints:
    """Number compact groups of these points."""
    cell = np.zeros(len(xy), np.int64)
    for number, points in enumerate(_halve(np.arange(len(xy)), xy, np.ones(len(xy)), CELL_ROWS)):
        cell[points] = number
    return cell


def _halve(items: Ints, xy: Floats, size: Floats, most: int) -> list[Ints]:
    total = size[items].sum()
    if total <= most or len(items) == 1:
        return [items]
    items = items[np.argsort(xy[items, np.argmax(np.ptp(xy[items], axis=0))], kind="stable")]
    middle = 1 + np.argmin(np.abs(np.cumsum(size[items])[:-1] - total / 2))
    return _halve(items[:middle], xy, size, most) + _halve(items[middle:], xy, size, most)


def merge(wiring: Wiring, leaf: Ints, regions: list[Region], outcomes: list[Connections]) -> Connections:
    """Each area speaks for its core. A change is taken whole, from the area that holds its first edge."""
    whole, places = wiring, []
    for region, outcome in zip(regions, outcomes):
        nodes = np.r_[region.nodes, len(whole.xy) + np.arange(len(outcome.junctions))]
        places.append(np.r_[wiring.part(region.nodes)[1], len(whole.ends) + np.arange(len(outcome.cables))])
        whole = whole.with_nodes(outcome.junctions).with_cables(nodes[outcome.cables])
    count, rows = len(whole.ends), len(leaf)
    merged = Connections(
        whole.xy[len(wiring.xy) :],
        whole.ends[len(wiring.ends) :],
        whole.closed.copy(),
        np.zeros(count, bool),
        np.zeros(count),
        whole.prior_log_odds.copy(),
        np.arange(count),
        whole.ends[:, 1],
        np.full(rows, -1),
        np.zeros(rows),
        np.empty((0, 3), np.int64),
    )
    switchings = [_take(merged, whole.closed, leaf, *parts) for parts in zip(regions, outcomes, places)]
    return replace(merged, switchings=np.vstack([merged.switchings, *switchings]))


def _take(merged: Connections, recorded: Bools, leaf: Ints, region: Region, outcome: Connections, edges: Ints) -> Ints:
    """Write one area's part into `merged`, and return its switchings."""
    own, changed = region.is_core[outcome.anchor], np.flatnonzero(outcome.closed != recorded[edges])
    _, first, member = np.unique(outcome.cause[changed], return_index=True, return_inverse=True)
    leader, cause = changed[first][member], edges.copy()
    own[changed], cause[changed] = own[leader], edges[leader]
    own &= merged.closed[edges] == recorded[edges]  # what another area has changed stands
    merged.cause[edges[own]] = cause[own]
    for name in ("closed", "closes_ring", "support", "log_odds"):
        getattr(merged, name)[edges[own]] = getattr(outcome, name)[own]
    rows = np.flatnonzero(np.isin(leaf, region.nodes))
    core = region.is_core[np.searchsorted(region.nodes, leaf[rows])]
    merged.phase[rows[core]], merged.phase_log_odds[rows[core]] = outcome.phase[core], outcome.phase_log_odds[core]
    events = outcome.switchings[own[outcome.switchings[:, :2].min(axis=1)]]
    return np.c_[edges[events[:, :2]], events[:, 2]]
