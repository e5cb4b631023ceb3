"""Start from the records, and make each change that the voltages clearly ask for, until none is left."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from . import phases
from .affinity import Zone
from .drop import fit
from .fleet import Fleet
from .groups import groups
from .judge import SAME_PLACE_M, Judge, Judgement, Move
from .wiring import Wiring

CLEAR_NATS = 2.0  # a change that departs from the records must be seven times likelier than not
SETTLED_NATS = 0.5  # any other must be just a little, which keeps it from going to and fro
MOST_ROUNDS = 15  # a round mends one group on each feeder, and any number of single meters


@dataclass(frozen=True)
class Solution:
    wiring: Wiring  # radial: every ring is open somewhere
    phase: Ints  # for each row
    phase_odds: Floats
    support: Floats  # for each node: nats from the voltages for the edge above it
    odds: Floats  # the same, with the prior
    moves: tuple[Move, ...]  # as made; `tie` is the edge that closed
    zones: dict[int, Zone]


def search(wiring: Wiring, fleet: Fleet, phase: Ints, progress: Progress) -> Solution:
    rings = np.setdiff1d(np.flatnonzero(wiring.closed), wiring.tree.edge)
    nothing = np.zeros(len(wiring.xy))
    state = Solution(wiring.switched(rings, []), phase.copy(), np.zeros(len(phase)), nothing, nothing.copy(), (), {})
    stale = unsettled = np.ones(len(wiring.xy), bool)
    for done in range(MOST_ROUNDS):
        step = progress.part(1 - 0.55**done, 1 - 0.55 ** (done + 1))
        state = replace(state, zones=fit_zones(state.wiring, fleet, state.phase, state.zones, stale, step.part(0, 0.3)))
        judged = _judge_all(state, fleet, unsettled, step.part(0.3, 1))
        rephased = _note(state, fleet, judged)
        wanted = [each for each in judged if _is_wanted(each, state.wiring)]
        if (not wanted and not len(rephased)) or done == MOST_ROUNDS - 1:
            break
        tree, made = state.wiring.tree, _compatible(wanted, state.wiring, fleet)
        touched = np.r_[rephased, [node for move in made for node in (move.inner, move.outer)]].astype(np.int64)
        stale = np.isin(tree.root, tree.root[touched])
        unsettled = np.isin(tree.feeder, tree.feeder[touched])
        unsettled |= stale & ~np.isin(tree.root, wiring.roots)
        unsettled[[each.group.top for each in wanted]] = True
        state = _after(state, made)
    return state


def fit_zones(
    wiring: Wiring, fleet: Fleet, phase: Ints, earlier: dict[int, Zone], stale: Bools, progress: Progress
) -> dict[int, Zone]:
    """A model for each root with meters; `earlier` ones are kept where none of their nodes is `stale`."""
    tree, zones = wiring.tree, {}
    roots = np.unique(tree.root[fleet.leaf]).tolist()
    for done, root in enumerate(roots):
        progress(done / len(roots))
        nodes = np.flatnonzero(tree.root == root)
        if root in earlier and not stale[nodes].any():
            zones[root] = earlier[root]
        else:
            zones[root] = Zone.of(fit(wiring, nodes, np.array([root]), fleet, phase), fleet.signals)
    return zones


def _judge_all(state: Solution, fleet: Fleet, unsettled: Bools, progress: Progress) -> list[Judgement]:
    judge = Judge(state.wiring, fleet, state.zones)
    waiting = [group for group in groups(state.wiring, fleet.leaf) if unsettled[group.top] or group.is_island]
    judged = []
    for done, group in enumerate(waiting):
        progress(done / len(waiting))
        judged.append(judge(group))
    return judged


def _note(state: Solution, fleet: Fleet, judged: list[Judgement]) -> Ints:
    """Keep the evidence in `state`, and return the leaves whose phase it changed."""
    changed = []
    for each in judged:
        rows, chain = each.group.rows, each.group.chain
        state.support[chain], state.odds[chain] = each.support, -each.best.odds if each.best else np.inf
        if each.phase_evidence is not None and not fleet.phase_known[rows].any():
            phase, state.phase_odds[rows] = phases.choose(each.phase_evidence, fleet.recorded_phase[rows])
            # A meter on the wrong supply fits none of the phases there.
            if (phase != state.phase[rows]).any() and not _is_wanted(each, state.wiring):
                state.phase[rows] = phase
                changed.append(chain[0])
    return np.array(changed, dtype=np.int64)


def _is_wanted(judgement: Judgement, wiring: Wiring) -> bool:
    move = judgement.best
    if move is None or judgement.group.is_island:
        return move is not None
    if move.odds < (CLEAR_NATS if move.cost > 0 else SETTLED_NATS):
        return False
    return move.tie >= 0 or not _across_a_ring(move, judgement.group.top, wiring)


def _across_a_ring(move: Move, top: int, wiring: Wiring) -> bool:
    """Whether the new joint is only far from the old one because a recorded ring was opened between them."""
    joint, tree = wiring.tree.parent[top], wiring.tree
    if (wiring.closed | ~wiring.recorded_closed).all():
        return False
    graph = wiring.graph(wiring.closed | wiring.recorded_closed)
    apart_m, before = csgraph.dijkstra(graph, False, joint, return_predecessors=True, limit=SAME_PLACE_M)
    node = move.outer
    while np.isfinite(apart_m[node]) and node != joint and tree.parent[node] >= 0:
        node = before[node]
    return bool(node == joint and tree.parent[joint] >= 0)


def _compatible(wanted: list[Judgement], wiring: Wiring, fleet: Fleet) -> list[Move]:
    """The strongest moves that leave each other's evidence whole."""
    tree, made = wiring.tree, []
    by_groups: set[int] = set()
    by_any: set[int] = set()
    for each, move in sorted(((each, each.best) for each in wanted if each.best), key=lambda pair: -pair[1].gain):
        is_single = each.phase_evidence is not None and move.tie < 0
        ends = [node if tree.root[node] in wiring.roots else tree.root[node] for node in (each.group.top, move.outer)]
        feeders = set(tree.feeder[ends].tolist())
        if not feeders & (by_groups if is_single else by_any):
            made.append(move)
            by_any |= feeders
            by_groups |= set() if is_single else feeders
    return made


def _after(state: Solution, made: list[Move]) -> Solution:
    cabled = [move for move in made if move.tie < 0]
    wiring = state.wiring.with_cables(np.array([(move.outer, move.inner) for move in cabled], np.int64).reshape(-1, 2))
    made = [move for move in made if move.tie >= 0]
    made += [replace(move, tie=len(state.wiring.ends) + index) for index, move in enumerate(cabled)]
    wiring = wiring.switched([move.cut for move in made if move.cut >= 0], [move.tie for move in made])
    return replace(state, wiring=wiring, moves=(*state.moves, *made))
