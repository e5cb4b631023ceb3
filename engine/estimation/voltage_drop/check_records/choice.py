"""Of the moves that the quick score asks for, pick those to make in one round."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from ....progress import Progress
from ...priors import CLEAR_NATS, LOOSE_END_NATS, missing_cable_cost
from ...wiring import Wiring
from ..model.fleet import Fleet
from ..model.groups import Group
from .comparison import Comparison
from .judge import SAME_PLACE_M, Judgement
from .solution import Move, Solution, after_moves

SETTLED_NATS = 0.5  # a change that costs nothing must be just a little likelier, which keeps it from going to and fro
PLAIN_GAIN = 1.0  # nats a reading: no error of the model, and no mistake nearby, fakes this much
MOST_RIVALS = 8  # the likeliest few; each costs a fit


@dataclass(frozen=True)
class Proposal:
    group: Group
    move: Move
    is_guess: bool  # it only picks another cable for a service that nobody drew

    @property
    def is_faint(self) -> bool:
        """Whether it is better judged once the gross mistakes are mended and the rings are known."""
        departs = self.move.cost > 0 and not self.is_guess
        return departs and self.move.gain < PLAIN_GAIN and not self.group.is_island

    @property
    def bar(self) -> float:
        return CLEAR_NATS if self.move.cost > 0 and not self.is_guess else SETTLED_NATS


def proposals(judged: list[Judgement], wiring: Wiring) -> list[Proposal]:
    """Islands first, since they upset most, and then the likeliest."""
    found = [
        Proposal(each.group, move, move.tie < 0 and move.cut >= 0 and bool(wiring.is_guess[move.cut]))
        for each in judged
        if (move := each.best)
    ]
    wanted = [each for each in found if _is_wanted(each, wiring)]
    return sorted(wanted, key=lambda each: (not each.group.is_island, each.is_faint, -each.move.log_odds))


def choose(wanted: list[Proposal], state: Solution, fleet: Fleet, progress: Progress) -> tuple[list[Move], list[int]]:
    """Moves that leave each other's evidence whole, and the tops of the groups that must wait."""
    made: list[Move] = []
    waiting: list[int] = []
    changed_by_groups: set[int] = set()
    changed_by_any: set[int] = set()
    for proposal in wanted:
        progress.check()
        group, move = proposal.group, proposal.move
        feeders = {_feeder_of(move.inner, state.wiring), _feeder_of(move.outer, state.wiring)}
        is_service = group.is_one_meter and move.tie < 0
        if feeders & (changed_by_groups if is_service else changed_by_any):
            waiting.append(group.top)
            continue
        if group.is_island:
            move = _best_entry(proposal, state, fleet)
        elif not group.is_one_meter:
            if not _fits_better(proposal, state, fleet):
                continue
            move = _best_rival(proposal, wanted, state, fleet)
        made.append(move)
        changed_by_any |= feeders
        if not is_service:
            changed_by_groups |= feeders
    return made, waiting


def _feeder_of(node: int, wiring: Wiring) -> int:
    """An island counts as one feeder."""
    root = int(wiring.tree.root[node])
    return int(wiring.tree.feeder[node]) if root in wiring.roots else root


def _is_wanted(proposal: Proposal, wiring: Wiring) -> bool:
    if proposal.group.is_island:
        return True
    if proposal.move.log_odds < proposal.bar:
        return False
    return proposal.move.tie >= 0 or proposal.is_guess or not _is_across_a_ring(proposal, wiring)


def _is_across_a_ring(proposal: Proposal, wiring: Wiring) -> bool:
    """Whether the new joint is only far from the old one because a recorded ring was opened between them."""
    off_busbars = ~np.isin(wiring.ends, wiring.roots).any(axis=1)
    graph = wiring.graph((wiring.closed | wiring.recorded_closed) & off_busbars)
    apart_m = csgraph.dijkstra(graph, False, wiring.tree.parent[proposal.group.top], limit=SAME_PLACE_M)
    return bool(np.isfinite(apart_m[proposal.move.outer]))


def _fits_better(proposal: Proposal, state: Solution, fleet: Fleet) -> bool:
    """A large group's current moves the busbar too, which misleads the quick score, so the whole model must agree."""
    group, move, tree = proposal.group, proposal.move, state.wiring.tree
    home = tree.root[group.top]
    if home != tree.root[move.outer]:
        if move.gain > PLAIN_GAIN:
            return True
        if (tree.root[fleet.leaf] == home).sum() == len(group.rows):
            return False  # it would leave a transformer with no meter at all
    comparison = Comparison.around(np.array([group.top, move.inner, move.outer]), state, fleet)
    gain = comparison.gain(state.with_rings(state.wiring), _after(move, state))
    evidence = comparison.evidence(gain, group.rows)
    state.support[group.chain] = -evidence
    state.log_odds[group.chain] = move.cost - evidence
    return evidence - move.cost >= proposal.bar


def _best_rival(proposal: Proposal, wanted: list[Proposal], state: Solution, fleet: Fleet) -> Move:
    """A group that holds the misplaced meters and more scores as well as they do. The whole model tells them apart."""
    tree, top, outer = state.wiring.tree, proposal.group.top, proposal.move.outer
    rivals = [
        each
        for each in wanted
        if tree.feeder[each.move.outer] == tree.feeder[outer]
        and (tree.below(top, each.group.top) or tree.below(each.group.top, top))
        and each.move.gain > proposal.move.gain / 2
        and not each.group.is_island
    ][:MOST_RIVALS]
    if len(rivals) < 2:
        return proposal.move
    comparison = Comparison.around(np.array([top, outer, *(each.group.top for each in rivals)]), state, fleet)
    return min(rivals, key=lambda each: comparison.fit(_after(each.move, state)).misfit).move


def _best_entry(proposal: Proposal, state: Solution, fleet: Fleet) -> Move:
    """The quick score says what feeds an island, and the map where. The whole model can tell its ends apart."""
    wiring, move = state.wiring, proposal.move
    is_inside = wiring.is_main & (wiring.tree.root == proposal.group.top)
    degree = np.bincount(wiring.ends[wiring.joins_mains & wiring.closed].ravel(), minlength=len(is_inside))
    entries = np.flatnonzero(is_inside & (degree != 2))  # a missing cable ends at a loose end or a fork
    cost = missing_cable_cost(wiring.distance_m(entries, move.outer)) + LOOSE_END_NATS * ~wiring.is_loose_end[entries]
    likeliest = np.argsort(cost, kind="stable")[:MOST_RIVALS]
    if move.tie >= 0 or len(likeliest) < 2:
        return move
    fed = replace(state, wiring=after_moves(wiring, [move])[0])
    comparison = Comparison.around(np.append(entries[likeliest], move.outer), fed, fleet)
    rivals = [move, *(replace(move, inner=int(entry)) for entry in entries[likeliest])]
    misfits = np.array([comparison.fit(_after(each, state)).misfit for each in rivals])
    own_cost = missing_cable_cost(wiring.distance_m(move.inner, move.outer))
    own_cost += LOOSE_END_NATS * ~wiring.is_loose_end[move.inner]
    return rivals[np.argmin(comparison.evidence(1.0) * misfits + np.append(own_cost, cost[likeliest]))]


def _after(move: Move, state: Solution) -> Wiring:
    return state.with_rings(after_moves(state.wiring, [move])[0])
