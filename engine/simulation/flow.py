"""Unbalanced AC power flow on three phases and a neutral, for many times at once.

The four conductors of a cable carry currents that sum to zero, so their mutual coupling folds
into each one's own impedance. Each conductor is then a network of its own, and the loads tie
them together. The neutral is earthed at the supplies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Bools, Floats, Ints
from ..errors import GridLassoError
from .topology import islands

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))  # the angles of A, B and C
_EARTH_OHM = 1e-9  # a solid bond
_TOLERANCE = 1e-9  # of the source voltage; far below the drop along the shortest cable
_MOST_ROUNDS = 100  # a network within its voltage limits needs about ten


@dataclass(frozen=True)
class Circuit:
    """Closed cables and supplies. Impedances are complex, in ohms for one conductor."""

    node_count: int
    ends: Ints  # cables x 2 nodes
    phase_ohm: Floats
    neutral_ohm: Floats
    supply_node: Ints
    supply_ohm: Floats

    def energised(self) -> Bools:
        """For each node, whether a supply reaches it."""
        island = islands(self.node_count, self.ends)
        return np.isin(island, island[self.supply_node])

    def part(self, nodes: Bools) -> Circuit:
        """These nodes alone, renumbered in order."""
        number, cables, supplies = np.cumsum(nodes) - 1, nodes[self.ends].all(axis=1), nodes[self.supply_node]
        return Circuit(
            int(nodes.sum()),
            number[self.ends[cables]],
            self.phase_ohm[cables],
            self.neutral_ohm[cables],
            number[self.supply_node[supplies]],
            self.supply_ohm[supplies],
        )


class Conductor:
    """One conductor's network, factorised: currents injected at the nodes give their voltages."""

    def __init__(self, circuit: Circuit, cable_ohm: Floats, supply_ohm: Floats) -> None:
        count, (first, second) = circuit.node_count, circuit.ends.T
        dead = np.flatnonzero(~circuit.energised())  # earthed, to keep the matrix regular
        rows = np.concatenate([first, second, first, second, circuit.supply_node, dead])
        columns = np.concatenate([first, second, second, first, circuit.supply_node, dead])
        cable = 1 / cable_ohm
        siemens = np.concatenate([cable, cable, -cable, -cable, 1 / supply_ohm, np.ones(len(dead))])
        matrix = sparse.csc_matrix((siemens, (rows, columns)), shape=(count, count))
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self._place, self._order, self._pivots = factors.perm_c, np.argsort(factors.perm_r), factors.U.diagonal()
        self._forward, self._backward = _levels(factors.L), _levels(sparse.diags(1 / self._pivots) @ factors.U)

    def solve(self, amps: Floats) -> Floats:
        """Nodes x times. SuperLU's own solve is ten times slower on so many columns."""
        values = amps[self._order]
        for rows, weights in self._forward:
            values[rows] -= weights @ values
        values /= self._pivots[:, None]
        for rows, weights in self._backward:
            values[rows] -= weights @ values
        return values[self._place]


def _levels(triangle: sparse.spmatrix) -> list[tuple[Ints, sparse.csr_matrix]]:
    """The rows of a unit triangular matrix, in groups that need only the groups before them."""
    weights = sparse.csr_matrix(sparse.tril(triangle, -1) + sparse.triu(triangle, 1))
    needs, waiting, levels = abs(weights), weights.getnnz(axis=1) > 0, []
    while waiting.any():
        rows = np.flatnonzero(waiting & (needs @ waiting == 0))
        levels.append((rows, weights[rows]))
        waiting[rows] = False
    return levels


class PowerFlow:
    """Constant-power loads, each between one phase (0, 1 or 2) of a node and its neutral."""

    def __init__(self, circuit: Circuit, load_node: Ints, load_phase: Ints) -> None:
        self._circuit, self._node, self._phase = circuit, load_node, load_phase
        self._live = circuit.energised()[load_node]
        self._phases = Conductor(circuit, circuit.phase_ohm, circuit.supply_ohm)
        self._neutral = Conductor(circuit, circuit.neutral_ohm, np.full(len(circuit.supply_node), _EARTH_OHM + 0j))
        loads, supplies = np.arange(len(load_node)), np.arange(len(circuit.supply_node))
        self._gather = sparse.csr_matrix(
            (self._live.astype(float), (load_node, loads)), shape=(circuit.node_count, len(loads))
        )
        self._feed = sparse.csr_matrix(
            (1 / circuit.supply_ohm, (circuit.supply_node, supplies)), shape=(circuit.node_count, len(supplies))
        )

    def solve(self, source_v: Floats, load_va: Floats) -> Floats:
        """Complex volts across each load (loads x times); NaN where no supply reaches it.

        `source_v` is supplies x 3 x times, behind the supplies' impedance; `load_va` is loads x times.
        """
        idle = np.empty(load_va.shape, complex)
        for phase in range(3):
            on = self._phase == phase
            idle[on] = self._phases.solve(self._feed @ source_v[:, phase])[self._node[on]]
        idle[~self._live] = 1
        volts, tolerance = idle, _TOLERANCE * np.abs(source_v).max(initial=1)
        for _ in range(_MOST_ROUNDS):
            volts, before = idle - self._drop(np.conj(load_va / volts)), volts
            if np.abs(volts - before).max(initial=0) < tolerance:
                return np.where(self._live[:, None], volts, np.nan)
        raise GridLassoError("The power flow has no solution: the network cannot carry the simulated loads.")

    def _drop(self, amps: Floats) -> Floats:
        """The fall of each load's phase plus the rise of its neutral."""
        drop = self._neutral.solve(self._gather @ amps)[self._node]
        for phase in range(3):
            on = self._phase == phase
            drop[on] += self._phases.solve(self._gather @ (amps * on[:, None]))[self._node[on]]
        return np.where(self._live[:, None], drop, 0)
