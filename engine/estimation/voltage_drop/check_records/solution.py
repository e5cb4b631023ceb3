"""The state of the search: a wiring, its fitted models, and the evidence so far."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ...wiring import Wiring
from ..model.affinity import Zone
from ..model.drop import DropModel, fit
from ..model.fleet import Fleet
from .judge import Move


@dataclass
class Solution:
    """The steps of the search change it in place."""

    wiring: Wiring  # radial: every ring is open somewhere
    phase: Ints  # for each row
    phase_log_odds: Floats
    support: Floats  # for each node: nats from the voltages for the edge above it
    log_odds: Floats  # the same, with the prior
    moves: list[Move] = field(default_factory=list)  # as made; `tie` is the edge that closed
    switchings: list[tuple[int, int, int]] = field(default_factory=list)  # edge closed, edge opened, reading
    rings: list[int] = field(default_factory=list)  # open edges that the models take as closed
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
        nodes = np.flatnonzero(wiring.tree.root == root)
        return fit(wiring.switched([], self.rings), nodes, np.array([root]), fleet, self.phase)


def after_moves(wiring: Wiring, moves: list[Move]) -> tuple[Wiring, list[Move]]:
    """The wiring with these moves made, and the moves with their new cables as their ties."""
    cabled = [move for move in moves if move.tie < 0]
    moves = [move for move in moves if move.tie >= 0]
    moves += [replace(move, tie=len(wiring.ends) + index) for index, move in enumerate(cabled)]
    wiring = wiring.with_cables(np.array([(move.outer, move.inner) for move in cabled], np.int64).reshape(-1, 2))
    return wiring.switched([move.cut for move in moves if move.cut >= 0], [move.tie for move in moves]), moves
