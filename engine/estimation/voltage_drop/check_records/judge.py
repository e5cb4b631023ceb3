"""Weigh a group's present supply against the other ways to feed it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Bools, Floats, Ints
from ...wiring import Wiring
from ..model.affinity import Zone, affinities
from ..model.fleet import Fleet
from ..model.groups import Group
from .moves import MoveFinder, Moves

SAME_PLACE_M = 80.0  # along one feeder, the voltages are not trusted to place a joint more finely than this
# The model's error grows with the effect that it explains: places whose gains differ by less than this
# share fit about equally, and the prior decides between them.
MODEL_ERROR = 0.015
# Solar and daily habits give unconnected meters a few hundredths of a nat in common. An island
# with no more than that for each of its channels has a supply of its own that the records lack.
ISLAND_NATS = 0.01
SMALL_ISLAND_ROWS = 12  # but a transformer for so few meters is rarer than a missing cable


@dataclass(frozen=True)
class Move:
    inner: int
    outer: int
    tie: int
    cut: int
    cost: float
    gain: float  # nats a reading
    log_odds: float  # log odds against staying; for an island, that the cable is about here


@dataclass(frozen=True)
class Judgement:
    group: Group
    best: Move | None
    support: float  # nats for the present supply against any other, from the voltages alone
    phase_evidence: Floats | None = None  # for a single meter, rows x 3 in nats

    @property
    def is_one_meter(self) -> bool:
        return self.phase_evidence is not None


class Judge:
    def __init__(self, wiring: Wiring, fleet: Fleet, zones: dict[int, Zone], rings: list[int]) -> None:
        self._wiring, self._tree, self._fleet, self._zones = wiring, wiring.tree, fleet, zones
        self._finder = MoveFinder(wiring, fleet, rings)
        self._roots = np.array(sorted(zones), dtype=np.int64)
        self._root_index = cKDTree(wiring.xy[self._roots])

    def __call__(self, group: Group) -> Judgement:
        tree, signals = self._tree, self._fleet.signals
        moves, home, weight = self._finder.moves(group), int(tree.root[group.top]), signals.weight(group.rows)
        here = [] if group.is_island else [tree.parent[group.top], home]
        nodes = np.unique(np.r_[here, moves.outer, tree.root[moves.outer], self._other_root(group)].astype(np.int64))
        if not len(nodes):
            return Judgement(group, None, 0.0)
        linked = affinities(group.rows, home, nodes, tree.root[nodes], self._zones, signals)
        information, busbars = (
            np.sum([each.information() for each in linked], axis=0),
            np.flatnonzero(tree.parent[nodes] < 0),
        )
        upstream = np.max(sum(each.shared_upstream(busbars, signals.samples.max()) for each in linked))
        reached = information[np.searchsorted(nodes, moves.outer)]
        if group.is_island:
            return Judgement(group, self._feed_island(group, moves, reached - upstream, weight), 0.0)
        same = self._same_place(group, nodes)
        stay = information[same].max()
        is_change = (moves.tie >= 0) | ~same[np.searchsorted(nodes, moves.outer)]
        best = _best(moves, reached - max(stay, upstream), is_change, weight)
        support = weight * (stay - information[~same].max(initial=upstream))
        phases = None
        if self._fleet.leaf[group.rows[0]] == group.chain[0]:
            phases = -weight * linked[0].phase_misfit(int(np.searchsorted(nodes, here[0])))
            # Where the place explains little of the meter, the quietest phase would win for no good reason.
            phases = np.maximum(phases, phases.max(axis=1, keepdims=True) - weight * max(stay - upstream, 0))
        return Judgement(group, best, float(support), phases)

    def _other_root(self, group: Group) -> Ints:
        near = self._roots[
            np.atleast_1d(self._root_index.query(self._wiring.xy[group.top], min(2, len(self._roots)))[1])
        ]
        return near[near != self._tree.root[group.top]][:1]

    def _same_place(self, group: Group, nodes: Ints) -> Bools:
        tree, joint = self._tree, self._tree.parent[group.top]
        return (tree.feeder[nodes] == tree.feeder[joint]) & (tree.path_m(joint, nodes) <= SAME_PLACE_M)

    def _feed_island(self, group: Group, moves: Moves, gain: Floats, weight: float) -> Move | None:
        rows = len(group.rows)
        if not len(gain) or (rows > SMALL_ISLAND_ROWS and gain.max() < ISLAND_NATS * rows):
            return None
        odds = _odds(moves, gain, weight)
        best = int(np.argmax(odds))
        near = self._wiring.distance_m(moves.outer, moves.outer[best]) <= SAME_PLACE_M
        elsewhere = np.logaddexp.reduce(odds[~near], initial=-np.inf)
        return _move(moves, best, gain[best], np.logaddexp.reduce(odds[near]) - elsewhere)


def _odds(moves: Moves, gain: Floats, weight: float) -> Floats:
    return gain / (1 / weight + MODEL_ERROR * max(gain.max(), 0)) - moves.cost


def _best(moves: Moves, gain: Floats, allowed: Bools, weight: float) -> Move | None:
    if not allowed.any():
        return None
    odds = np.where(allowed, _odds(moves, gain, weight), -np.inf)
    best = int(np.argmax(odds))
    return _move(moves, best, gain[best], odds[best])


def _move(moves: Moves, index: int, gain: float, odds: float) -> Move:
    inner, outer, tie, cut = (int(column[index]) for column in (moves.inner, moves.outer, moves.tie, moves.cut))
    return Move(inner, outer, tie, cut, float(moves.cost[index]), float(gain), float(odds))
