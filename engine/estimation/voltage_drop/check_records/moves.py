"""The other ways in which groups of meters could be fed, and what each costs in prior odds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Floats, Ints
from ...priors import LOOSE_END_NATS, MAIN_NATS, ONE_METER_NATS, cable_cost, missing_cable_cost, undrawn_service_cost
from ..model.fleet import Fleet
from ..model.groups import Group
from .solution import Solution

NEAREST = 20  # with a node at least every 25 m, these reach the mains of the streets around
OUTSIDE_PARTNERS = 2  # more hardly ever point to another place


@dataclass(frozen=True)
class Candidates:
    """A row for each possible `Move` of each group."""

    group: Ints
    inner: Ints
    outer: Ints
    tie: Ints
    cut: Ints
    cost: Floats

    @classmethod
    def of(
        cls, group: Ints | int, inner: Ints, outer: Ints, tie: Ints | int, cut: Ints | int, cost: Floats
    ) -> Candidates:
        group, tie, cut = (np.full(len(cost), column, np.int64) for column in (group, tie, cut))
        return cls(group, inner, outer, tie, cut, cost)


def candidates(groups: list[Group], state: Solution, fleet: Fleet) -> Candidates:
    """Sorted by group."""
    finder = _Finder(groups, state, fleet)
    islands = [index for index, group in enumerate(groups) if group.is_island]
    parts = [finder.across_ties(), finder.by_new_cables(), *map(finder.feeding_island, islands)]
    columns = [np.concatenate(column) for column in zip(*(vars(part).values() for part in parts))]
    order = np.argsort(columns[0], kind="stable")
    return Candidates(*(column[order] for column in columns))


class _Finder:
    def __init__(self, groups: list[Group], state: Solution, fleet: Fleet) -> None:
        self._groups, self._fleet = groups, fleet
        self._wiring = wiring = state.wiring
        self._tree = wiring.tree
        self._top = np.array([group.top for group in groups], np.int64)
        self._is_live = np.isin(self._tree.root, list(state.models))
        self._mains = np.flatnonzero(wiring.is_main & self._is_live)
        is_tie = ~wiring.closed & ~wiring.is_guess & self._is_live[wiring.ends].all(axis=1)
        is_tie[state.rings] = False
        self._ties = np.flatnonzero(is_tie)

    def across_ties(self) -> Candidates:
        cost = self._wiring.switch_cost
        ends = self._wiring.ends[self._ties]
        is_inside = self._tree.below(self._top[:, None, None], ends)
        group, crossing = np.nonzero(is_inside[:, :, 0] != is_inside[:, :, 1])
        side = is_inside[group, crossing, 1].astype(np.int64)
        inner, outer, tie = ends[crossing, side], ends[crossing, 1 - side], self._ties[crossing]
        cut = np.array([self._cut_above(self._groups[each], node) for each, node in zip(group, inner)], np.int64)
        total = cost[tie] + np.where(cut >= 0, cost[cut], 0)
        is_one_meter = np.array([self._groups[each].is_one_meter for each in group], bool)
        return Candidates.of(group, inner, outer, tie, cut, total + ONE_METER_NATS * (is_one_meter & (total > 0)))

    def _cut_above(self, group: Group, node: int) -> int:
        if group.is_island:
            return -1
        edges = self._tree.edge[group.chain[self._tree.below(group.chain, node)]]
        return int(edges[np.argmin(self._wiring.switch_cost[edges])])

    def by_new_cables(self) -> Candidates:
        """Each fed group hangs on another main, by a new cable from just above its meter's tail or its lowest fork."""
        wiring, tree = self._wiring, self._tree
        fed = np.array([index for index, group in enumerate(self._groups) if not group.is_island], np.int64)
        if not len(fed) or not len(self._mains):
            return Candidates.of(fed[:0], fed[:0], fed[:0], -1, -1, np.empty(0))
        is_loose = (~wiring.is_tail | wiring.is_guess)[tree.edge]
        chains = (self._groups[index].chain for index in fed)
        inner = np.array([chain[np.argmax(is_loose[chain])] for chain in chains], np.int64)
        wanted = np.array([NEAREST + min(len(self._groups[index].rows), NEAREST) for index in fed])
        count = min(2 * NEAREST, len(self._mains))
        near = self._mains[cKDTree(wiring.xy[self._mains]).query(wiring.xy[inner], list(range(1, count + 1)))[1]]
        near[np.arange(count) >= wanted[:, None]] = -1
        beside = np.array([self._beside_partners(self._groups[index]) for index in fed])
        targets = np.hstack([near, beside])
        row, column = np.nonzero((targets >= 0) & ~tree.below(self._top[fed, None], targets))
        inner, outer = inner[row], targets[row, column]
        cut = tree.edge[inner]

        length_m = wiring.distance_m(inner, outer)
        redrawn = wiring.switch_cost[cut] + cable_cost(length_m) + MAIN_NATS * wiring.is_main[inner]
        guessed = undrawn_service_cost(length_m) - undrawn_service_cost(wiring.distance_m(inner, tree.parent[inner]))
        return Candidates.of(fed[row], inner, outer, -1, cut, np.where(wiring.is_guess[cut], guessed, redrawn))

    def feeding_island(self, index: int) -> Candidates:
        wiring, group = self._wiring, self._groups[index]
        is_inside = self._tree.root[self._mains] == group.top
        own = self._mains[is_inside] if is_inside.any() else np.array([group.top])
        others = self._mains[~is_inside]
        apart_m = cKDTree(wiring.xy[own]).query(wiring.xy[others])[0]
        by_distance = others[np.argsort(apart_m, kind="stable")]
        is_likely_end = wiring.is_loose_end[by_distance] | (self._tree.parent[by_distance] < 0)
        near = np.concatenate([by_distance[: 4 * NEAREST], by_distance[is_likely_end][:NEAREST]])
        outer = np.union1d(near, self._beside_partners(group))
        outer = outer[outer >= 0]
        cost = missing_cable_cost(wiring.distance_m(outer[:, None], own)) + LOOSE_END_NATS * ~wiring.is_loose_end[own]
        cheapest = cost.min(axis=1) + LOOSE_END_NATS * ~wiring.is_loose_end[outer]
        return Candidates.of(index, own[cost.argmin(axis=1)], outer, -1, -1, cheapest)

    def _beside_partners(self, group: Group) -> Ints:
        """Where the best-correlated outside meters are fed, however far off: a meter may be mapped wrongly."""
        leaves = self._fleet.leaf[self._fleet.signals.partners[group.rows].T.ravel()]
        outside = leaves[~self._tree.below(group.top, leaves) & self._is_live[leaves]][:OUTSIDE_PARTNERS]
        joints = np.full(OUTSIDE_PARTNERS, -1, np.int64)
        joints[: len(outside)] = self._wiring.joint[outside]
        return joints
