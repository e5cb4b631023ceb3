"""Of the moves that the quick score asks for, pick those to make in one round."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ....progress import Progress
from ...wiring import CLEAR_NATS, Wiring
from ..model.drop import evidence_for, fit
from ..model.fleet import Fleet
from .judge import SAME_PLACE_M, Judgement, Move
from .solution import Solution, after_moves

SETTLED_NATS = 0.5  # a change that costs nothing must be just a little likelier, which keeps it from going to and fro
PLAIN_GAIN = 1.0  # nats a reading: no error of the model, and no mistake nearby, fakes this much
MOST_RIVALS = 8

Proposal = tuple[Judgement, Move]


def wishes(judged: list[Judgement], wiring: Wiring) -> list[Proposal]:
    """Islands first, since they upset most, and then the likeliest."""
    found = [(each, each.best) for each in judged if each.best and _is_wanted(each, each.best, wiring)]
    return sorted(found, key=lambda wish: (not wish[0].group.is_island, is_faint(wish), -wish[1].log_odds))


def is_faint(wish: Proposal) -> bool:
    """Whether the move is better judged once the gross mistakes are mended and the rings are known."""
    judgement, move = wish
    return move.cost > 0 and move.gain < PLAIN_GAIN and not judgement.group.is_island


def choose(wanted: list[Proposal], state: Solution, fleet: Fleet, progress: Progress) -> tuple[list[Move], list[int]]:
    """Moves that leave each other's evidence whole, and the tops of the groups that must wait."""
    tree, made, waiting = state.wiring.tree, [], []
    by_groups: set[int] = set()
    by_any: set[int] = set()
    for wish in wanted:
        progress.check()
        each, move = wish
        ends = (node if tree.root[node] in state.wiring.roots else tree.root[node] for node in (move.inner, move.outer))
        feeders, is_service = {int(tree.feeder[node]) for node in ends}, each.is_one_meter and move.tie < 0
        if feeders & (by_groups if is_service else by_any):
            waiting.append(each.group.top)
            continue
        if not (each.is_one_meter or each.group.is_island):
            if not _fits_better(wish, state, fleet):
                continue
            move = _best_rival(wish, wanted, state, fleet)
        made.append(move)
        by_any |= feeders
        by_groups |= set() if is_service else feeders
    return made, waiting


def _is_wanted(judgement: Judgement, move: Move, wiring: Wiring) -> bool:
    if judgement.group.is_island:
        return True
    if move.log_odds < _bar(move):
        return False
    return move.tie >= 0 or not _across_a_ring(move, judgement.group.top, wiring)


def _bar(move: Move) -> float:
    return CLEAR_NATS if move.cost > 0 else SETTLED_NATS


def _across_a_ring(move: Move, top: int, wiring: Wiring) -> bool:
    """Whether the new joint is only far from the old one because a recorded ring was opened between them."""
    off_busbars = ~np.isin(wiring.ends, wiring.roots).any(axis=1)
    graph = wiring.graph((wiring.closed | wiring.recorded_closed) & off_busbars)
    return bool(np.isfinite(csgraph.dijkstra(graph, False, wiring.tree.parent[top], limit=SAME_PLACE_M)[move.outer]))


def _fits_better(wish: Proposal, state: Solution, fleet: Fleet) -> bool:
    """A large group's current moves the busbar too, which misleads the quick score, so the whole model must agree."""
    judgement, move = wish
    roots = set(state.wiring.tree.root[[move.inner, move.outer]].tolist())
    if len(roots) > 1 and move.gain > PLAIN_GAIN:
        return True
    after = after_moves(state.wiring, [move])[0]
    if not roots <= set(after.tree.root[fleet.leaf].tolist()) & set(after.roots.tolist()):
        return False  # it would leave a transformer with no meter at all
    gain = sum(state.zones[root].model.misfit - state.model(after, root, fleet).misfit for root in roots)
    evidence, chain = evidence_for(gain, fleet, judgement.group.rows), judgement.group.chain
    state.support[chain], state.log_odds[chain] = -evidence, move.cost - evidence
    return evidence - move.cost >= _bar(move)


def _best_rival(wish: Proposal, wanted: list[Proposal], state: Solution, fleet: Fleet) -> Move:
    """A group that holds the misplaced meters and more scores as well as they do. The whole model tells them apart."""
    tree, top, outer = state.wiring.tree, wish[0].group.top, wish[1].outer
    rivals = [
        move
        for each, move in wanted
        if tree.feeder[move.outer] == tree.feeder[outer]
        and (tree.below(top, each.group.top) or tree.below(each.group.top, top))
        and move.gain > wish[1].gain / 2
        and not each.group.is_island
    ][:MOST_RIVALS]
    if len(rivals) < 2:
        return wish[1]
    nodes, roots = tree.feeders_at(np.array([top, outer]))
    wirings = (after_moves(state.wiring, [move])[0] for move in rivals)
    return rivals[np.argmin([fit(wiring, nodes, roots, fleet, state.phase).misfit for wiring in wirings])]
