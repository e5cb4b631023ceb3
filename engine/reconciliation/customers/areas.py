"""Split a large network into overlapping areas, and put their outcomes together again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...network.graph import components
from .moves import NEAREST
from .outcome import Outcome
from .wiring import Wiring

CORE_ROWS = 3000  # the covariance of an area with its overlap then takes about 200 MB and a few seconds
MOST_ROWS_A_SUPPLY = 2500  # the model of one supply is dense; the largest LV transformers feed some 600 homes
NEIGHBOUR_M = 150.0  # no service is longer
CELL_ROWS = 150  # where there are no supplies to group by: about one transformer's worth


@dataclass(frozen=True)
class Region:
    nodes: Ints  # sorted; the core and the overlap
    is_core: Bools  # for each of `nodes`


def split(wiring: Wiring, leaf: Ints, zone: Ints) -> list[Region]:
    """`zone` numbers each node's transformer. An area's overlap is every zone that borders on its core."""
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
    unit = np.where(np.bincount(town, rows)[town] <= CORE_ROWS, town, len(rows) + np.arange(len(rows)))
    unit = np.unique(unit, return_inverse=True)[1]
    centres = np.c_[tuple(np.bincount(unit[zone], axis) / np.bincount(unit[zone]) for axis in wiring.xy.T)]
    regions = []
    for units in _halve(np.arange(len(centres)), centres, np.bincount(unit, rows), CORE_ROWS):
        core = np.isin(unit, units)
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


def merge(wiring: Wiring, leaf: Ints, regions: list[Region], outcomes: list[Outcome]) -> Outcome:
    """Each area speaks for its core. A change is taken whole, from the area that holds its first edge."""
    recorded = len(wiring.ends)
    cables = [region.nodes[outcome.cables] for region, outcome in zip(regions, outcomes)]
    whole = wiring.with_cables(np.vstack([np.empty((0, 2), np.int64), *cables]))
    closed, support, odds = whole.closed.copy(), np.zeros(len(whole.ends)), whole.doubt.copy()
    cause, phase, phase_odds = np.arange(len(closed)), np.zeros(len(leaf), np.int64), np.zeros(len(leaf))
    switchings, first = [np.empty((0, 3), np.int64)], recorded
    for region, outcome in zip(regions, outcomes):
        edges = np.r_[wiring.part(region.nodes)[1], first + np.arange(len(outcome.cables))]
        first += len(outcome.cables)
        own = region.is_core[np.searchsorted(region.nodes, whole.ends[edges, 1])]
        changed = np.flatnonzero(outcome.closed != whole.closed[edges])
        _, leader, member = np.unique(outcome.cause[changed], return_index=True, return_inverse=True)
        own[changed], names = own[changed[leader]][member], edges.copy()
        names[changed] = edges[changed[leader]][member]
        own &= closed[edges] == whole.closed[edges]  # what another area has changed stands
        for merged, part in (
            (closed, outcome.closed),
            (support, outcome.support),
            (odds, outcome.odds),
            (cause, names),
        ):
            merged[edges[own]] = part[own]
        events = np.c_[edges[outcome.switchings[:, :2]], outcome.switchings[:, 2]]
        switchings.append(events[own[outcome.switchings[:, :2].min(axis=1)]])
        rows = np.flatnonzero(np.isin(leaf, region.nodes))
        core = region.is_core[np.searchsorted(region.nodes, leaf[rows])]
        phase[rows[core]], phase_odds[rows[core]] = outcome.phase[core], outcome.phase_odds[core]
    return Outcome(whole.ends[recorded:], closed, support, odds, cause, phase, phase_odds, np.vstack(switchings))
