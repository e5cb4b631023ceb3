"""Move several undrawn services at once.

Neighbours that were all taken to the same wrong cable vouch for each other, so none of them leaves it alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Bools, Ints
from ....graph import components
from ....progress import Progress
from ...priors import LONGEST_UNDRAWN_M, undrawn_service_cost
from ..model.affinity import affinity
from ..model.fleet import Fleet
from .comparison import Comparison
from .judge import quick_log_odds
from .solution import Move, Solution, after_moves

UNDECIDED_GAIN = 0.1  # nats a reading: a place that explains less by more than this is not the right one
NEXT_DOOR_M = 25.0  # the width of a plot
PARTNER_COUNTS = (1, 2, 4)  # rows are joined to this many best partners: one phase, a cluster, and then a street


@dataclass(frozen=True)
class Regrouping:
    """Some meters of one feeder, each taken to the nearest point of another."""

    rows: Ints
    inner: Ints  # for each meter, the node below its guessed service
    outer: Ints
    cost: float


def regroupings(state: Solution, fleet: Fleet, wanted: Bools, progress: Progress) -> list[tuple[Regrouping, float]]:
    """Those from or to a `wanted` node, each with its log odds against staying, the likeliest first."""
    options = [each for each in _options(state, fleet) if wanted[each.inner[0]] or wanted[each.outer[0]]]
    if not options:
        return []
    tree = state.wiring.tree
    sides = [np.unique(nodes) for each in options for nodes in (tree.parent[each.inner], each.outer)]
    sizes = [len(nodes) for nodes in sides]
    node = np.concatenate(sides)
    group = np.repeat(np.arange(len(sides)) // 2, sizes)
    rows = [each.rows for each in options]
    information = affinity(rows, group, node, tree.root[node], state.models, fleet.signals, progress).information()
    here, there = np.maximum.reduceat(information, np.cumsum(sizes) - sizes).reshape(-1, 2).T
    log_odds = [_log_odds(each, gain, state, fleet) for each, gain in zip(options, there - here)]
    return sorted(zip(options, log_odds), key=lambda pair: -pair[1])


def _log_odds(regrouping: Regrouping, gain: float, state: Solution, fleet: Fleet) -> float:
    """By the quick score, unless that is undecided between two feeders of one transformer.

    It does not see that the meters' current fails to show on their present cable, which the whole model does.
    """
    rows, root = regrouping.rows, state.wiring.tree.root
    quick = float(quick_log_odds(np.array([gain]), np.array([regrouping.cost]), fleet.signals.weight(rows))[0])
    if root[regrouping.inner[0]] != root[regrouping.outer[0]] or gain < -UNDECIDED_GAIN:
        return quick
    comparison = Comparison.around(np.concatenate([regrouping.inner, regrouping.outer]), state, fleet)
    after = after_moves(state.wiring, moves_of(regrouping, state))[0]
    whole_gain = comparison.gain(state.with_rings(state.wiring), state.with_rings(after))
    return comparison.evidence(whole_gain, rows) - regrouping.cost


def moves_of(regrouping: Regrouping, state: Solution) -> list[Move]:
    edge = state.wiring.tree.edge
    pairs = zip(regrouping.inner.tolist(), regrouping.outer.tolist())
    return [Move(inner, outer, -1, int(edge[inner]), 0.0, 0.0, 0.0) for inner, outer in pairs]


def _options(state: Solution, fleet: Fleet) -> list[Regrouping]:
    wiring, tree = state.wiring, state.wiring.tree
    is_live = np.isin(tree.root, list(state.models))
    is_guessed = np.append(wiring.is_guess, False)[tree.edge] & is_live
    inner = tree.first_above(is_guessed | wiring.is_main)[fleet.leaf]
    rows = np.flatnonzero(is_guessed[inner])
    mains = np.flatnonzero(wiring.is_main & is_live)
    index = cKDTree(wiring.xy[mains])
    nearest = {node: _nearest_by_feeder(node, mains, index, state) for node in np.unique(inner[rows]).tolist()}

    found: dict[tuple[int, ...], Regrouping] = {}
    for members in _clusters(rows, inner, state, fleet):
        nodes = np.unique(inner[members]).tolist()
        for feeder in sorted({feeder for node in nodes for feeder in nearest[node]}):
            moving = [node for node in nodes if feeder in nearest[node]]
            if len(moving) > 1 and (feeder, *moving) not in found:
                lower, outer = np.array(moving), np.array([nearest[node][feeder] for node in moving])
                cost = undrawn_service_cost(wiring.distance_m(lower, outer))
                cost -= undrawn_service_cost(wiring.distance_m(lower, tree.parent[lower]))
                its_rows = members[np.isin(inner[members], lower)]
                found[(feeder, *moving)] = Regrouping(its_rows, lower, outer, float(cost.sum()))
    return list(found.values())


def _nearest_by_feeder(node: int, mains: Ints, index: cKDTree, state: Solution) -> dict[int, int]:
    """For each other feeder within a service's reach of the node, its nearest main."""
    wiring, feeder = state.wiring, state.wiring.tree.feeder
    near = mains[index.query_ball_point(wiring.xy[node], LONGEST_UNDRAWN_M)]
    near = near[feeder[near] != feeder[node]]
    farthest_first = near[np.argsort(-wiring.distance_m(node, near), kind="stable")]
    return dict(zip(feeder[farthest_first].tolist(), farthest_first.tolist()))


def _clusters(rows: Ints, inner: Ints, state: Solution, fleet: Fleet) -> list[Ints]:
    """Sets of these rows that share a feeder, and are alike in voltage or close on the map. `inner` is by row."""
    feeder = state.wiring.tree.feeder[inner]
    _, first, service = np.unique(inner[rows], return_index=True, return_inverse=True)
    same_service = np.c_[rows, rows[first[service]]]
    partners = (fleet.signals.partners[rows, :count] for count in PARTNER_COUNTS)
    joinings = [np.c_[np.repeat(rows, each.shape[1]), each.ravel()] for each in partners]
    joinings.append(rows[cKDTree(state.wiring.xy[inner[rows]]).query_pairs(NEXT_DOOR_M, output_type="ndarray")])
    labels = [feeder]
    for pairs in joinings:
        on_one_feeder = pairs[feeder[pairs[:, 0]] == feeder[pairs[:, 1]]]
        labels.append(components(len(inner), np.vstack([on_one_feeder, same_service])))
    return [rows[label[rows] == name] for label in labels for name in np.unique(label[rows])]
