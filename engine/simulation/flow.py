"""Unbalanced AC power flow on three phases and a neutral, for many times at once.

The four conductors of a cable carry currents that sum to zero, so their mutual coupling folds
into each one's own impedance. Each conductor is then a network of its own, and the loads tie
them together. The neutral is earthed at the supplies.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Bools, Floats, Ints, Texts
from ..errors import GridLassoError
from ..estimation.impedance.transformers import SHORT_CIRCUIT_PU
from ..graph import components
from ..network.layers.layer import Crs
from ..network.model import Lines, Meters, Network, Nodes, Segments, Supplies
from ..network.plane import Plane
from ..network.shapes import straight_lines
from ..progress import SILENT, Progress

NOMINAL_V = 230.0
ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))  # the angles of A, B and C
_BOND_OHM = 1e-9  # stands for no impedance, which the matrix cannot hold
_TOLERANCE = 1e-9  # of the source voltage; far below the drop along the shortest cable
_MOST_ROUNDS = 100  # a network within its voltage limits needs about ten
_CELLS = 100_000  # nodes x times in one solve, which then stays in the processor's cache


def conductor_ohms(segments: Segments) -> tuple[Floats, Floats]:
    """The complex impedance of each segment's phase conductor, and of its neutral."""
    phase_ohm = segments.r_ohm + 1j * segments.x_ohm
    return phase_ohm, (segments.r0_ohm + 1j * segments.x0_ohm - phase_ohm) / 3


def with_conductors(segments: Segments, phase_ohm: Floats, neutral_ohm: Floats) -> Segments:
    zero = phase_ohm + 3 * neutral_ohm
    return replace(segments, r_ohm=phase_ohm.real, x_ohm=phase_ohm.imag, r0_ohm=zero.real, x0_ohm=zero.imag)


def bare_network(xy: Floats, ends: Ints, phase_ohm: Floats, neutral_ohm: Floats, supply_node: Ints) -> Network:
    """Closed, straight branches between nodes at `xy`, with no meters and no drawing: all that a power flow needs."""

    def names(count: int) -> Texts:
        return np.arange(count).astype(str).astype(object)

    routes, yes, supply_ids = straight_lines(*xy[ends.T]), np.ones(len(ends), bool), names(len(supply_node))
    segments = Segments(ends, routes, shapely.length(routes), np.full(len(ends), -1), yes, yes)
    none, blank = names(0), np.full(len(supply_node), "", object)
    return Network(
        Plane(Crs("", "", "", geographic=False, metres_per_unit=1.0)),
        Meters(none, xy[:0], supply_node[:0], none, none, none, yes[:0]),
        Supplies(supply_ids, xy[supply_node], supply_node, blank != "", blank, blank),
        Nodes(names(len(xy)), xy),
        with_conductors(segments, phase_ohm, neutral_ohm),
        Lines(none, none, yes[:0], none),
    )


def fed_with(network: Network, nodes: Ints) -> Bools:
    """For each node, whether closed segments join it both to a supply and to one of `nodes`."""
    island = components(len(network.nodes.ids), network.segments.ends[network.segments.closed])
    return np.isin(island, island[network.supplies.node]) & np.isin(island, island[nodes])


class Conductor:
    """One conductor of the closed segments, factorised: currents injected at the nodes give their voltages.

    It has only the nodes where `among` holds, in their order, or else all. Those that no supply reaches are earthed.
    """

    def __init__(self, network: Network, segment_ohm: Floats, supply_ohm: Floats, among: Bools | None = None) -> None:
        segments, live = network.segments, fed_with(network, network.supplies.node)
        among = np.ones(len(live), bool) if among is None else among
        number, count = np.cumsum(among) - 1, int(among.sum())
        cables, supplies = segments.closed & among[segments.ends[:, 0]], among[network.supplies.node]
        first, second = number[segments.ends[cables]].T
        earthed = np.r_[number[network.supplies.node[supplies]], np.flatnonzero(~live[among])]
        rows = np.concatenate([first, second, first, second, earthed])
        columns = np.concatenate([first, second, second, first, earthed])
        cable = 1 / np.where(np.abs(segment_ohm[cables]) < _BOND_OHM, _BOND_OHM, segment_ohm[cables])
        siemens = np.concatenate(
            [cable, cable, -cable, -cable, 1 / supply_ohm[supplies], np.ones((~live[among]).sum())]
        )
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
    """Constant-power loads, each between one phase (0, 1 or 2) of a node and its neutral.

    Every segment needs its ohms. A supply's impedance follows from its kVA, unless `supply_ohm` gives it.
    If the loads are `balanced`, phase A stands for all three: it carries a third of each, and the neutral nothing.
    """

    def __init__(
        self,
        network: Network,
        load_node: Ints,
        load_phase: Ints,
        supply_ohm: Floats | None = None,
        balanced: bool = False,
    ) -> None:
        supplies, (phase_ohm, neutral_ohm) = network.supplies, conductor_ohms(network.segments)
        if supply_ohm is None:
            supply_ohm = SHORT_CIRCUIT_PU * 3 * NOMINAL_V**2 / (supplies.kva * 1000)
        if balanced:
            phase_ohm, neutral_ohm, supply_ohm = phase_ohm / 3, neutral_ohm * 0, supply_ohm / 3
        live = fed_with(network, load_node)
        among = live | np.isin(np.arange(len(live)), load_node)
        number, count = np.cumsum(among) - 1, int(among.sum())
        self._times_at_once = max(_CELLS // count, 1)
        self._node, self._phase, self._live = number[load_node], load_phase, live[load_node]
        self._phases = Conductor(network, phase_ohm, supply_ohm, among)
        self._neutral = Conductor(network, neutral_ohm, np.full(len(supplies.node), _BOND_OHM + 0j), among)
        loads, feeding = np.arange(len(load_node)), np.flatnonzero(live[supplies.node])
        self._gather = sparse.csr_matrix((self._live.astype(float), (self._node, loads)), (count, len(loads)))
        self._feed = sparse.csr_matrix(
            (1 / supply_ohm[feeding], (number[supplies.node[feeding]], feeding)), (count, len(supplies.node))
        )

    def solve(self, source_v: Floats, load_va: Floats, progress: Progress = SILENT) -> Floats:
        """Complex volts across each load (loads x times); NaN where no supply reaches it.

        `source_v` is supplies x 3 x times, behind the supplies' impedance; `load_va` is loads x times.
        """
        volts = np.empty(load_va.shape, complex)
        for start in range(0, load_va.shape[1], self._times_at_once):
            progress(start / load_va.shape[1])
            span = slice(start, start + self._times_at_once)
            volts[:, span] = self._iterate(source_v[:, :, span], load_va[:, span])
        return volts

    def _iterate(self, source_v: Floats, load_va: Floats) -> Floats:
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
