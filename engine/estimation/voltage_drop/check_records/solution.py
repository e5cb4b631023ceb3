"""The state of the search: a wiring, its fitted models, and the evidence so far."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ...priors import GUESS_NATS, PHASE_RECORD_NATS
from ...wiring import Wiring
from ..model.circuit import circuit_below
from ..model.drop import DropModel, fit
from ..model.fleet import Fleet


@dataclass(frozen=True)
class Move:
    """Join `inner`, in a group, to `outer`: close `tie` or, if that is -1, lay a new cable. Open `cut`, unless -1."""

    inner: int
    outer: int
    tie: int
    cut: int
    cost: float  # prior log odds against it
    gain: float  # nats a reading
    log_odds: float  # against staying; for an island, that the cable is about here


@dataclass(frozen=True)
class Changeover:
    closed: int  # edge
    opened: int
    reading: int  # the last one before it
    log_odds: float


@dataclass
class Solution:
    """The steps of the search change it in place."""

    wiring: Wiring  # radial: every ring is open somewhere
    phase: Ints  # for each row
    phase_log_odds: Floats
    naming_log_odds: Floats  # for each row: that its feeder's three phases are named as the other feeders' are
    support: Floats  # for each node: nats from the voltages for the edge above it
    log_odds: Floats  # the same, with the prior
    phase_record_nats: float = PHASE_RECORD_NATS
    moves: list[Move] = field(default_factory=list)  # as made; `tie` is the edge that closed
    runners_up: dict[int, Move] = field(default_factory=dict)  # by node: the best new service that was not made
    switchings: list[Changeover] = field(default_factory=list)
    rings: list[int] = field(default_factory=list)  # open edges that the models take as closed
    models: dict[int, DropModel] = field(default_factory=dict)  # by root
    unfit_roots: set[int] = field(default_factory=set)  # they have no model, and nothing below them is judged

    @classmethod
    def starting(cls, wiring: Wiring, phase: Ints) -> Solution:
        rings = np.flatnonzero(wiring.closes_ring)
        rows, nodes = len(phase), len(wiring.xy)
        return cls(
            wiring=wiring.switched(rings, []),
            phase=phase.copy(),
            phase_log_odds=np.zeros(rows),
            naming_log_odds=np.full(rows, np.inf),
            support=np.zeros(nodes),
            log_odds=np.zeros(nodes),
        )

    def roots(self, fleet: Fleet) -> list[int]:
        """Those that feed a meter and may have a model."""
        return sorted(set(self.wiring.tree.root[fleet.leaf].tolist()) - self.unfit_roots)

    def refit(self, fleet: Fleet, stale: Bools, progress: Progress) -> None:
        """A model for each root. Those with no `stale` node are kept."""
        roots, earlier = self.roots(fleet), self.models
        stale_roots = set(self.wiring.tree.root[stale].tolist())
        self.models = {}
        for done, root in enumerate(roots):
            progress(done / len(roots))
            is_kept = root in earlier and root not in stale_roots
            self.models[root] = earlier[root] if is_kept else self.model(root, fleet)

    def model(self, root: int, fleet: Fleet, times: Bools | None = None) -> DropModel:
        """Of all that the root feeds, fitted at these times or at all."""
        circuit = circuit_below(self.wiring, fleet.leaf, root)
        rows, signals = circuit.rows, fleet.signals
        sample_cov = signals.covariance[np.ix_(rows, rows)] if times is None else signals.series.covariance(rows, times)
        return fit(self.with_rings(self.wiring), circuit, self.phase[rows], sample_cov)

    def with_rings(self, wiring: Wiring) -> Wiring:
        return wiring.switched([], self.rings) if self.rings else wiring

    def after(self, move: Move) -> Wiring:
        """The wiring to fit if this move were made."""
        return self.with_rings(after_moves(self.wiring, [move])[0])

    def ties(self, recorded_edges: int) -> Ints:
        """The open edges between modelled circuits that a switch could close: not those that a new cable replaced."""
        wiring = self.wiring
        replaced = [move.cut for move in self.moves if move.tie >= recorded_edges]
        is_unfit = np.isin(wiring.tree.root[wiring.ends], list(self.unfit_roots)).any(axis=1)
        is_tie = ~wiring.closed & ~is_unfit & ~wiring.is_guess
        return np.setdiff1d(np.flatnonzero(is_tie[:recorded_edges]), replaced).astype(np.int64)

    def switched_edges(self) -> list[int]:
        return [edge for each in self.switchings for edge in (each.closed, each.opened)]

    def make(self, moves: list[Move]) -> None:
        self.wiring, made = after_moves(self.wiring, moves)
        self.moves += made


def after_moves(wiring: Wiring, moves: list[Move]) -> tuple[Wiring, list[Move]]:
    """The wiring with these moves made, and the moves with their new cables as their ties."""
    cabled = [move for move in moves if move.tie < 0]
    first = len(wiring.ends)
    moves = [move for move in moves if move.tie >= 0]
    moves += [replace(move, tie=first + index) for index, move in enumerate(cabled)]
    wiring = wiring.with_cables(np.array([(move.outer, move.inner) for move in cabled], np.int64).reshape(-1, 2))
    for index, move in enumerate(cabled):
        if move.cut >= 0 and wiring.is_guess[move.cut]:  # a better guess is still a guess
            wiring.is_guess[first + index] = True
            wiring.prior_log_odds[first + index] = GUESS_NATS
    return wiring.switched([move.cut for move in moves if move.cut >= 0], [move.tie for move in moves]), moves
