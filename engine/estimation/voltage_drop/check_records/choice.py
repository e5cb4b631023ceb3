"""Of the moves that the quick score asks for, pick those to make in one round."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ....arrays import Ints
from ....progress import Progress
from ...priors import CLEAR_NATS
from ...wiring import Wiring
from ..model.fleet import Fleet
from ..model.groups import Group
from .comparison import Comparison
from .judge import SAME_PLACE_M, Judgement
from .missing_cable import entries_of, with_best_ends
from .naming import is_named, naming_after_move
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
    # A ring that is on record as closed has been opened somewhere, but that does not make its two sides far apart.
    off_busbars = ~np.isin(wiring.ends, wiring.roots).any(axis=1)
    with_rings = wiring.graph((wiring.closed | wiring.recorded_closed) & off_busbars)
    wanted = [each for each in found if _is_wanted(each, wiring.tree.parent[each.group.top], with_rings)]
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
        if not group.is_one_meter:
            checked = _checked(proposal, wanted, state, fleet)
            if checked is None:
                continue
            move = checked
        made.append(move)
        changed_by_any |= feeders
        if not is_service:
            changed_by_groups |= feeders
    return made, waiting


def _feeder_of(node: int, wiring: Wiring) -> int:
    """An island counts as one feeder."""
    root = int(wiring.tree.root[node])
    return int(wiring.tree.feeder[node]) if root in wiring.roots else root


def _is_wanted(proposal: Proposal, joint: int, with_rings: csr_matrix) -> bool:
    move = proposal.move
    if proposal.group.is_island:
        return True
    if move.log_odds < proposal.bar:
        return False
    if move.tie >= 0 or proposal.is_guess:
        return True
    return bool(np.isinf(csgraph.dijkstra(with_rings, False, joint, limit=SAME_PLACE_M)[move.outer]))


def _checked(proposal: Proposal, wanted: list[Proposal], state: Solution, fleet: Fleet) -> Move | None:
    """The move of several meters that the whole model prefers, if any. It names their phases anew in `state`."""
    group, move = proposal.group, proposal.move
    rivals = _rivals(proposal, wanted, state.wiring)
    is_missing_cable = group.is_island and move.tie < 0
    entries = entries_of(group, move, state.wiring) if is_missing_cable else np.empty(0, np.int64)
    places = np.array([group.top, move.inner, move.outer, *entries, *(each.group.top for each in rivals)])
    fed = replace(state, wiring=after_moves(state.wiring, [move])[0]) if group.is_island else state
    comparison = Comparison.around(places, fed, fleet)
    naming = naming_after_move(group.rows, comparison, state.after(move), state)
    if not group.is_island and not _fits_better(proposal, comparison, naming, state):
        return None

    if is_missing_cable:
        move = with_best_ends(entries, move, comparison.renamed(group.rows, naming), state)
    elif len(rivals) > 1:
        misfits = [comparison.renamed(each.group.rows, naming).fit(state.after(each.move)).misfit for each in rivals]
        group, move = rivals[np.argmin(misfits)].group, rivals[np.argmin(misfits)].move
    if not is_named(group.rows, fleet):
        state.phase[group.rows] = naming[state.phase[group.rows]]
    return move


def _fits_better(proposal: Proposal, comparison: Comparison, naming: Ints, state: Solution) -> bool:
    """A large group's current moves the busbar too, which misleads the quick score, so the whole model must agree."""
    group, move, tree = proposal.group, proposal.move, state.wiring.tree
    home = tree.root[group.top]
    if home != tree.root[move.outer]:
        if move.gain > PLAIN_GAIN:
            return True
        if (tree.root[comparison.fleet.leaf] == home).sum() == len(group.rows):
            return False  # it would leave a transformer with no meter at all
    before = comparison.fit(state.with_rings(state.wiring))
    after = comparison.renamed(group.rows, naming).fit(state.after(move))
    evidence = comparison.evidence(before.misfit - after.misfit, group.rows)
    state.support[group.chain] = -evidence
    state.log_odds[group.chain] = move.cost - evidence
    return evidence - move.cost >= proposal.bar


def _rivals(proposal: Proposal, wanted: list[Proposal], wiring: Wiring) -> list[Proposal]:
    """A group that holds the misplaced meters and more scores as well as they do. The whole model tells them apart."""
    tree, top = wiring.tree, proposal.group.top
    return [
        each
        for each in wanted
        if tree.feeder[each.move.outer] == tree.feeder[proposal.move.outer]
        and (tree.below(top, each.group.top) or tree.below(each.group.top, top))
        and each.move.gain > proposal.move.gain / 2
        and not (each.group.is_island or proposal.group.is_island)
    ][:MOST_RIVALS]
