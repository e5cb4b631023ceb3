"""Start from the records, and make each change that the voltages clearly ask for, until none is left."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from . import phases
from .affinity import Zone
from .drop import DropModel, evidence_for, fit
from .fleet import Fleet
from .groups import groups
from .judge import SAME_PLACE_M, Judge, Judgement, Move
from .wiring import Wiring

CLEAR_NATS = 2.0  # a change that departs from the records must be seven times likelier than not
SETTLED_NATS = 0.5  # any other must be just a little, which keeps it from going to and fro
PLAIN_GAIN = 1.0  # nats a reading; between transformers, no error of the model comes near this
FAINT_GAIN = 0.1  # a gross mistake elsewhere under the transformer can fake this much, so such a move waits its turn
MOST_ROUNDS = 15  # a round mends one group on each feeder, and any number of single meters


@dataclass
class Solution:
    """The search's state, which it changes in place."""

    wiring: Wiring  # radial: every ring is open somewhere
    phase: Ints  # for each row
    phase_odds: Floats
    support: Floats  # for each node: nats from the voltages for the edge above it
    odds: Floats  # the same, with the prior
    moves: list[Move] = field(default_factory=list)  # as made; `tie` is the edge that closed
    switchings: list[tuple[int, int, int]] = field(default_factory=list)  # edge closed, edge opened, reading
    zones: dict[int, Zone] = field(default_factory=dict)  # by root

    @classmethod
    def starting(cls, wiring: Wiring, phase: Ints) -> Solution:
        rings, nodes = np.setdiff1d(np.flatnonzero(wiring.closed), wiring.tree.edge), len(wiring.xy)
        return cls(wiring.switched(rings, []), phase.copy(), np.zeros(len(phase)), np.zeros(nodes), np.zeros(nodes))

    def refit(self, fleet: Fleet, stale: Bools, progress: Progress) -> None:
        """A model for each root with meters. Those with no `stale` node are kept."""
        tree, earlier, self.zones = self.wiring.tree, self.zones, {}
        roots = np.unique(tree.root[fleet.leaf]).tolist()
        for done, root in enumerate(roots):
            progress(done / len(roots))
            is_kept = root in earlier and not stale[tree.root == root].any()
            self.zones[root] = (
                earlier[root] if is_kept else Zone.of(self.model(self.wiring, root, fleet), fleet.signals)
            )

    def ties(self, recorded_edges: int) -> Ints:
        """The open edges that a switch could close: not those that a new cable has replaced."""
        replaced = [move.cut for move in self.moves if move.tie >= recorded_edges]
        return np.setdiff1d(np.flatnonzero(~self.wiring.closed[:recorded_edges]), replaced)

    def model(self, wiring: Wiring, root: int, fleet: Fleet) -> DropModel:
        return fit(wiring, np.flatnonzero(wiring.tree.root == root), np.array([root]), fleet, self.phase)


def search(state: Solution, fleet: Fleet, progress: Progress) -> None:
    unsettled = np.ones(len(state.wiring.xy), bool)
    stale = unsettled if state.switchings else ~unsettled
    for done in range(MOST_ROUNDS):
        step = progress.part(1 - 0.55**done, 1 - 0.55 ** (done + 1))  # each round has about half the work of the last
        state.refit(fleet, stale, step.part(0, 0.3))
        judged = _judge_all(state, fleet, unsettled, step.part(0.3, 0.9))
        wanted = [(each, each.best) for each in judged if each.best and _is_wanted(each, each.best, state.wiring)]
        rephased = _keep_evidence(state, fleet, judged, {each.group.top for each, _ in wanted})
        made, waiting = _choose(wanted, state, fleet, step.part(0.9, 1))
        if not (made or rephased) or done == MOST_ROUNDS - 1:
            break
        tree, touched = state.wiring.tree, rephased + [node for move in made for node in (move.inner, move.outer)]
        stale, unsettled = np.isin(tree.root, tree.root[touched]), np.isin(tree.feeder, tree.feeder[touched])
        unsettled |= stale & ~np.isin(tree.root, state.wiring.roots)
        unsettled[waiting] = True
        state.wiring, made = _after(state.wiring, made)
        state.moves += made


def review(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """Weigh each single meter's place and mend its phase, but move nothing."""
    everywhere, tree = np.ones(len(state.wiring.xy), bool), state.wiring.tree
    state.refit(fleet, everywhere, progress.part(0, 0.4))
    state.support[:] = np.inf
    _keep_evidence(
        state,
        fleet,
        _judge_all(state, fleet, tree.count_below(np.unique(fleet.leaf)) == 1, progress.part(0.4, 1)),
        set(),
    )


def _judge_all(state: Solution, fleet: Fleet, unsettled: Bools, progress: Progress) -> list[Judgement]:
    judge = Judge(state.wiring, fleet, state.zones)
    waiting = [group for group in groups(state.wiring, fleet.leaf) if unsettled[group.top] or group.is_island]
    judged = []
    for done, group in enumerate(waiting):
        progress(done / len(waiting))
        judged.append(judge(group))
    return judged


def _keep_evidence(state: Solution, fleet: Fleet, judged: list[Judgement], misplaced: set[int]) -> list[int]:
    """Returns the leaves whose phase changed. A misplaced meter fits none of the phases where it is, and waits."""
    changed = []
    for each in judged:
        rows, chain = each.group.rows, each.group.chain
        state.support[chain], state.odds[chain] = each.support, -each.best.odds if each.best else np.inf
        is_doubtful = each.group.top in misplaced or each.support < -CLEAR_NATS
        if each.phase_evidence is None or is_doubtful or fleet.phase_known[rows].any():
            continue
        phase, state.phase_odds[rows] = phases.choose(each.phase_evidence, fleet.recorded_phase[rows])
        if (phase != state.phase[rows]).any():
            state.phase[rows] = phase
            changed.append(int(chain[0]))
    return changed


def _is_wanted(judgement: Judgement, move: Move, wiring: Wiring) -> bool:
    if judgement.group.is_island:
        return True
    if move.odds < _bar(move):
        return False
    return move.tie >= 0 or not _across_a_ring(move, judgement.group.top, wiring)


def _bar(move: Move) -> float:
    return CLEAR_NATS if move.cost > 0 else SETTLED_NATS


def _across_a_ring(move: Move, top: int, wiring: Wiring) -> bool:
    """Whether the new joint is only far from the old one because a recorded ring was opened between them."""
    off_busbars = ~np.isin(wiring.ends, wiring.roots).any(axis=1)
    graph = wiring.graph((wiring.closed | wiring.recorded_closed) & off_busbars)
    return bool(np.isfinite(csgraph.dijkstra(graph, False, wiring.tree.parent[top], limit=SAME_PLACE_M)[move.outer]))


def _choose(
    wanted: list[tuple[Judgement, Move]], state: Solution, fleet: Fleet, progress: Progress
) -> tuple[list[Move], list[int]]:
    """The likeliest moves that leave each other's evidence whole, and the tops of the groups that must wait."""
    tree, made, waiting = state.wiring.tree, [], []
    by_groups: set[int] = set()
    by_any: set[int] = set()
    upset: set[int] = set()
    for each, move in sorted(
        wanted, key=lambda pair: (not pair[0].group.is_island, pair[1].gain < FAINT_GAIN, -pair[1].odds)
    ):
        progress.check()
        is_single = each.phase_evidence is not None
        ends = [
            node if tree.root[node] in state.wiring.roots else tree.root[node] for node in (each.group.top, move.outer)
        ]
        feeders = set(tree.feeder[ends].tolist())
        is_early = move.gain < FAINT_GAIN and not each.group.is_island and tree.root[each.group.top] in upset
        if is_early or feeders & (by_groups if is_single and move.tie < 0 else by_any):
            waiting.append(each.group.top)
        elif is_single or each.group.is_island or _fits_better(each, move, state, fleet):
            made.append(move)
            by_any |= feeders
            upset |= set(tree.root[[move.inner, move.outer]].tolist() if move.gain > PLAIN_GAIN else [])
            by_groups |= set() if is_single and move.tie < 0 else feeders
    return made, waiting


def _fits_better(judgement: Judgement, move: Move, state: Solution, fleet: Fleet) -> bool:
    """A large group's current moves the busbar too, which misleads the quick score, so the whole model must agree."""
    roots = set(state.wiring.tree.root[[move.inner, move.outer]].tolist())
    if len(roots) > 1 and move.gain > PLAIN_GAIN:
        return True
    after = _after(state.wiring, [move])[0]
    if not roots <= set(after.tree.root[fleet.leaf].tolist()) & set(after.roots.tolist()):
        return False  # it would leave a transformer with no meter at all
    gain = sum(state.zones[root].model.misfit - state.model(after, root, fleet).misfit for root in roots)
    evidence, chain = evidence_for(gain, fleet, judgement.group.rows), judgement.group.chain
    state.support[chain], state.odds[chain] = -evidence, move.cost - evidence
    return evidence - move.cost >= _bar(move)


def _after(wiring: Wiring, moves: list[Move]) -> tuple[Wiring, list[Move]]:
    """The wiring with these moves made, and the moves with their new cables as their ties."""
    cabled = [move for move in moves if move.tie < 0]
    moves = [move for move in moves if move.tie >= 0]
    moves += [replace(move, tie=len(wiring.ends) + index) for index, move in enumerate(cabled)]
    wiring = wiring.with_cables(np.array([(move.outer, move.inner) for move in cabled], np.int64).reshape(-1, 2))
    return wiring.switched([move.cut for move in moves if move.cut >= 0], [move.tie for move in moves]), moves
