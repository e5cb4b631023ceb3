"""The other ways in which a group of meters could be fed, and what each costs in prior odds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Floats, Ints
from ...wiring import Wiring, cable_cost
from ..model.fleet import Fleet
from ..model.groups import Group

NEAREST = 20  # with a node at least every 25 m, these reach the mains of the streets around
ONE_METER_NATS = 2.0  # one meter on the wrong side of an open point is more often a wrong service than a wrong switch
MAIN_NATS = 3.0  # a main is drawn to the wrong place far more seldom than a service
MISSING_CABLE_M = 15.0  # the mean gap that a missing piece leaves
LOOSE_END_NATS = 2.5  # a cable that the map lacks leaves loose ends behind, so other joints are less likely


@dataclass(frozen=True)
class Moves:
    """Each move joins `inner`, in the group, to `outer`, by closing `tie` or, where that is -1, by a new cable."""

    inner: Ints
    outer: Ints
    tie: Ints
    cut: Ints  # the edge that opens; -1 for an island
    cost: Floats


class MoveFinder:
    def __init__(self, wiring: Wiring, fleet: Fleet, rings: list[int]) -> None:
        self._wiring, self._tree, self._fleet = wiring, wiring.tree, fleet
        live = np.isin(self._tree.root, self._tree.root[fleet.leaf])
        self._mains = np.flatnonzero(wiring.is_main & live)
        self._index = cKDTree(wiring.xy[self._mains])
        ties = np.setdiff1d(np.flatnonzero(~wiring.closed & live[wiring.ends].all(axis=1)), rings).astype(np.int64)
        self._ties, self._tie_ends = np.r_[ties, ties], np.vstack([wiring.ends[ties], wiring.ends[ties, ::-1]])

    def moves(self, group: Group) -> Moves:
        parts = [self._by_tie(group), self._island_cables(group) if group.is_island else self._rehung(group)]
        return Moves(*(np.concatenate(column) for column in zip(*(vars(part).values() for part in parts))))

    def _by_tie(self, group: Group) -> Moves:
        inside = self._tree.below(group.top, self._tie_ends)
        crossing = inside[:, 0] & ~inside[:, 1]
        tie, (inner, outer) = self._ties[crossing], self._tie_ends[crossing].T
        cost = self._wiring.switch_cost
        if group.is_island:
            return Moves(inner, outer, tie, np.full(len(tie), -1), cost[tie])
        cut = np.array([self._cut_above(group, node) for node in inner], dtype=np.int64)
        total = cost[tie] + cost[cut]
        is_one_meter = self._fleet.leaf[group.rows[0]] == group.chain[0]
        return Moves(inner, outer, tie, cut, total + ONE_METER_NATS * (is_one_meter & (total > 0)))

    def _cut_above(self, group: Group, node: int) -> int:
        edges = self._tree.edge[group.chain[self._tree.below(group.chain, node)]]
        return int(edges[np.argmin(self._wiring.switch_cost[edges])])

    def _rehung(self, group: Group) -> Moves:
        wiring, edges = self._wiring, self._tree.edge[group.chain]
        first = np.argmin(wiring.is_tail[edges])
        inner, cut = group.chain[first], edges[first]
        near = self._nearest(wiring.xy[inner], NEAREST + np.minimum(len(group.rows), NEAREST))
        outer = np.unique(np.r_[near, self._beside_partners(group)])
        outer = outer[~self._tree.below(group.top, outer)]
        cost = wiring.switch_cost[cut] + cable_cost(wiring.distance_m(inner, outer))
        cost += MAIN_NATS * wiring.is_main[inner]
        return Moves(np.full(len(outer), inner), outer, np.full(len(outer), -1), np.full(len(outer), cut), cost)

    def _island_cables(self, group: Group) -> Moves:
        wiring, inside = self._wiring, self._tree.root[self._mains] == group.top
        own = self._mains[inside] if inside.any() else np.array([group.top])
        others = self._mains[~inside]
        apart_m = cKDTree(wiring.xy[own]).query(wiring.xy[others])[0]
        outer = np.unique(np.r_[others[np.argsort(apart_m)[: 4 * NEAREST]], self._beside_partners(group)])
        cost = wiring.distance_m(outer[:, None], own) / MISSING_CABLE_M + LOOSE_END_NATS * ~wiring.is_loose_end[own]
        none = np.full(len(outer), -1)
        cheapest = cost.min(axis=1) + LOOSE_END_NATS * ~wiring.is_loose_end[outer]
        return Moves(own[cost.argmin(axis=1)], outer, none, none, cheapest)

    def _nearest(self, xy: Floats, count: int) -> Ints:
        return self._mains[np.atleast_1d(self._index.query(xy, min(count, len(self._mains)))[1])]

    def _beside_partners(self, group: Group) -> Ints:
        """Where the best-correlated outside meters are fed, however far off: a meter may be mapped wrongly."""
        leaves = self._fleet.leaf[self._fleet.signals.partners[group.rows].T.ravel()]
        outside = leaves[~self._tree.below(group.top, leaves)][:2]
        return np.array([self._wiring.main_above(leaf) for leaf in outside], dtype=np.int64)
