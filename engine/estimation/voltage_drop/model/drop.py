"""The voltage-drop model: what a wiring says about how the meters' voltages move together.

Each load pulls down the voltage at a node by the impedance that the two share (equation 1 of docs/equations.md), and
loads change independently (equation 2). The loads' sizes, the meters' noise and the transformer are fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from ....arrays import Floats, Ints
from ...priors import COUPLING, TRANSFORMER_OHM, TRANSFORMER_RANGE_OHM
from ...wiring import Wiring
from .circuit import Circuit
from .variances import first_variances, improved, misfit, precision_of, score_and_information

ROUNDS = 8  # more change the difference between two wirings' misfits by less than `comparison.FIT_ERROR`
TRANSFORMER_ROUNDS = (2, 4, 6)  # once the variances are roughly right, and early enough for them to follow
# Causes above the busbar have no impedance of their own. These only make their first guess about as large as a load's.
BUSBAR_EFFECT_OHM = 4 * TRANSFORMER_OHM
SOURCE_EFFECT_OHM = 10 * BUSBAR_EFFECT_OHM


@dataclass(frozen=True)
class Causes:
    """What moves a circuit's voltages, in this order: the loads (each row's first), each root's MV side and the rest
    of its load on each phase, and last the source.
    """

    site: Ints  # for each load, its column of `shared_ohm`
    current: Floats  # 3 x loads: how each load is spread over the phases
    shared_ohm: Floats  # nodes x sites: the cable impedance that a node and a site share
    upstream: Floats  # nodes x roots: how far each node follows each root's voltage; 1 or 0 unless there is a ring
    load_upstream: Floats  # roots x loads: the same for each load's site

    def effects(self, places: Ints, phase: Ints) -> tuple[Floats, Floats]:
        """Equation 1 for these places among the nodes, each on its `phase`.

        Returns two arrays of places x causes: the drop, in ohms, that one unit of each cause makes without the
        transformer, and what each ohm of the transformer adds to that.
        """
        upstream = self.upstream[places]
        in_cables = self.shared_ohm[places][:, self.site] * (COUPLING @ self.current)[phase]
        in_transformer = upstream @ self.load_upstream * self.current[phase]
        at_busbar = np.c_[np.ones(3), np.eye(3)][phase]
        of_roots = BUSBAR_EFFECT_OHM * (upstream[:, :, None] * at_busbar[:, None]).reshape(len(places), -1)
        others = np.c_[of_roots, np.full(len(places), SOURCE_EFFECT_OHM)]
        return np.hstack([in_cables, others]), np.hstack([in_transformer, np.zeros_like(others)])


@dataclass(frozen=True)
class DropModel:
    circuit: Circuit
    causes: Causes
    sample_cov: Floats  # rows x rows: what it was fitted to
    transformer_ohm: float
    observed: Floats  # rows x causes: what each cause does to each row
    variance: Floats  # of each cause
    noise: Floats  # variance of each row
    precision: Floats  # rows x rows: the inverse of the covariance that the model predicts
    misfit: float  # equation 4

    @property
    def rows(self) -> Ints:
        return self.circuit.rows

    def voltage_weights(self, nodes: Ints) -> Floats:
        """Nodes x 3 x rows: the best estimate of each phase's voltage at each node, as a weighted sum of the rows."""
        return (self._effects_at(nodes) @ self._cause_weights).reshape(len(nodes), 3, -1)

    def load_weights(self, nodes: Ints) -> Floats:
        """The same for a load drawn there. What it would do to a row is what that row's load does to the node."""
        return (self._effects_at(nodes)[:, : len(self.rows)] @ self.precision).reshape(len(nodes), 3, -1)

    def _effects_at(self, nodes: Ints) -> Floats:
        places = np.searchsorted(self.circuit.nodes, nodes)
        fixed, per_ohm = self.causes.effects(np.repeat(places, 3), np.tile(np.arange(3), len(places)))
        return fixed + self.transformer_ohm * per_ohm

    @cached_property
    def _cause_weights(self) -> Floats:
        return (self.observed * self.variance).T @ self.precision


def fit(wiring: Wiring, circuit: Circuit, phase: Ints, sample_cov: Floats) -> DropModel:
    """Fit the circuit's closed edges, loops included, to its rows' `phase` (rows) and `sample_cov` (rows x rows)."""
    causes = causes_of(wiring, circuit, phase)
    fixed, per_ohm = causes.effects(np.searchsorted(circuit.nodes, circuit.leaf), phase)
    count = fixed.shape[1]
    transformer_ohm = TRANSFORMER_OHM
    observed = fixed + transformer_ohm * per_ohm
    variances = first_variances(observed, sample_cov)
    for done in range(ROUNDS):
        precision = precision_of(observed, variances)
        if done in TRANSFORMER_ROUNDS:
            half_change = (per_ohm * variances[:count]) @ observed.T
            score, information = score_and_information(half_change, precision, sample_cov)
            transformer_ohm = float(np.clip(transformer_ohm + score / information, *TRANSFORMER_RANGE_OHM))
            observed = fixed + transformer_ohm * per_ohm
            precision = precision_of(observed, variances)
        variances = improved(variances, observed, sample_cov, precision)
    precision = precision_of(observed, variances)
    return DropModel(
        circuit=circuit,
        causes=causes,
        sample_cov=sample_cov,
        transformer_ohm=transformer_ohm,
        observed=observed,
        variance=variances[:count],
        noise=variances[count:],
        precision=precision,
        misfit=float(misfit(precision, sample_cov)),
    )


def causes_of(wiring: Wiring, circuit: Circuit, phase: Ints) -> Causes:
    """A load for each row, a balanced one for each three-phase meter, and one on each phase at each unmetered site."""
    meters, channels = np.unique(circuit.leaf, return_counts=True)
    three_phase = meters[channels == 3]
    node = np.concatenate([circuit.leaf, three_phase, np.repeat(circuit.unmetered, 3)])
    unmetered = np.kron(np.sqrt(circuit.unmetered_count / 3), np.eye(3))
    current = np.hstack([np.eye(3)[:, phase], np.ones((3, len(three_phase))), unmetered])
    sites, site = np.unique(np.searchsorted(circuit.nodes, node), return_inverse=True)
    shared_ohm, upstream = _shared_impedance(wiring, circuit, sites)
    return Causes(site, current, shared_ohm, upstream, upstream[sites[site]].T)


def _shared_impedance(wiring: Wiring, circuit: Circuit, sites: Ints) -> tuple[Floats, Floats]:
    """`Causes.shared_ohm` and `upstream`, from the nodal admittance matrix with a typical transformer at each root."""
    count = len(circuit.nodes)
    place = np.full(len(wiring.xy), -1, np.int64)
    place[circuit.nodes] = np.arange(count)
    first, second = place[wiring.ends.T]
    edges = np.flatnonzero(wiring.closed & (first >= 0) & (second >= 0))
    first, second, roots = first[edges], second[edges], place[circuit.roots]
    siemens = 1 / wiring.impedance_ohm[edges]
    values = np.concatenate([siemens, siemens, -siemens, -siemens, np.full(len(roots), 1 / TRANSFORMER_OHM)])
    rows = np.concatenate([first, second, first, second, roots])
    columns = np.concatenate([first, second, second, first, roots])
    admittance = csc_matrix((values, (rows, columns)), shape=(count, count))

    injected = np.zeros((count, len(sites) + len(roots)), order="F")
    injected[np.concatenate([sites, roots]), np.arange(injected.shape[1])] = 1
    impedance_ohm = splu(admittance).solve(injected)
    upstream = impedance_ohm[:, len(sites) :] / TRANSFORMER_OHM
    return impedance_ohm[:, : len(sites)] - TRANSFORMER_OHM * upstream @ upstream[sites].T, upstream
