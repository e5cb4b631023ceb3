"""The voltage-drop model: what a wiring says about how the meters' voltages move together.

Each load pulls down the voltage at a node by the impedance that the two share, and loads change
independently. The loads' sizes, the meters' noise and the transformer are fitted; a cable's
impedance follows its length.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from ....arrays import Floats, Ints
from ...wiring import SHORTEST_M, Wiring
from .fleet import Fleet

# A load's current returns in the neutral, whose drop is 120 degrees off for the other two phases and lifts them.
COUPLING = np.array([[1, -0.25, -0.25], [-0.25, 1, -0.25], [-0.25, -0.25, 1]])
TRANSFORMER_M = 25.0  # a 400 kVA transformer drops as much as this length of 150 mm2 cable and its neutral
TRANSFORMER_RANGE_M = (8.0, 150.0)  # 1,250 kVA to 63 kVA
SERVICE_THINNESS = 3.0  # 50 mm2 or less, against 150 mm2
STAGES = 4  # each fits the variances, and then the transformer
ROUNDS = 2
STEP = 0.8  # of the multiplicative update: 0.5 always improves the fit, and 1 can swing
# Two fits of the same meters differ by about this much a reading for reasons other than the wiring,
# such as cables of other sizes than the model's.
FIT_ERROR = 0.02


@dataclass(frozen=True)
class DropModel:
    nodes: Ints  # sorted
    rows: Ints  # sorted
    precision: Floats  # rows x rows
    effects: Floats  # nodes x 3 x causes: what each independent cause does to each voltage; the rows' loads come first
    observed: Floats  # rows x causes: the same for each row
    variance: Floats  # of each cause
    misfit: float  # negative log-likelihood of one reading, up to a constant

    def voltage_covariance(self) -> Floats:
        """Nodes x 3 x rows: of each phase's voltage at each node with each row."""
        flat = self.effects.reshape(-1, len(self.variance)) @ (self.observed * self.variance).T
        return flat.reshape(len(self.nodes), 3, -1)

    def load_effects(self) -> Floats:
        """Nodes x 3 x rows: what a load on each phase at each node does to each row. Impedance works both ways."""
        return self.effects[:, :, : len(self.rows)]


def fit(wiring: Wiring, nodes: Ints, supplies: Ints, fleet: Fleet, phases: Ints) -> DropModel:
    """Fit the closed edges among `nodes`, loops included, to the meters on them. `supplies` are among them."""
    rows = np.flatnonzero(np.isin(fleet.leaf, nodes))
    sample_cov, phase = fleet.signals.covariance[np.ix_(rows, rows)], phases[rows]
    at, roots = np.searchsorted(nodes, fleet.leaf[rows]), np.searchsorted(nodes, supplies)
    shared_m, upstream = _shared_impedance(wiring, nodes, roots, at)
    cables, transformer = _effects(shared_m, upstream, at, phase)
    fixed, per_m, transformer_m = cables[at, phase], transformer[at, phase], TRANSFORMER_M
    variances = first_variances(fixed + transformer_m * per_m, sample_cov)
    for done in range(STAGES):
        observed = fixed + transformer_m * per_m
        variances, precision = refine_variances(observed, sample_cov, variances, ROUNDS)
        if done < STAGES - 1:
            step_m = _scoring_step((per_m * variances[: per_m.shape[1]]) @ observed.T, precision, sample_cov)
            transformer_m = float(np.clip(transformer_m + step_m, *TRANSFORMER_RANGE_M))
    effects = cables + transformer_m * transformer
    misfit = 0.5 * (np.vdot(precision, sample_cov) - np.linalg.slogdet(precision)[1])
    return DropModel(nodes, rows, precision, effects, observed, variances[: observed.shape[1]], float(misfit))


def thinness(wiring: Wiring) -> Floats:
    """Each edge's impedance a metre, against a main's."""
    return np.where(wiring.is_main[wiring.ends].all(axis=1), 1, SERVICE_THINNESS)


def evidence_for(gain: float, fleet: Fleet, rows: Ints) -> float:
    """What it is worth, in nats, that one wiring's misfit is `gain` below another's."""
    return gain / (1 / fleet.signals.weight(rows) + FIT_ERROR)


def _shared_impedance(wiring: Wiring, nodes: Ints, roots: Ints, loads: Ints) -> tuple[Floats, Floats]:
    """Nodes x loads in metres of cable, and nodes x roots: how far each node follows each root's voltage."""
    inside = np.zeros(len(wiring.xy), bool)
    inside[nodes] = True
    edges = np.flatnonzero(wiring.closed & inside[wiring.ends].all(axis=1))
    first, second = np.searchsorted(nodes, wiring.ends[edges].T)
    per_m = 1 / np.maximum(wiring.length_m[edges] * thinness(wiring)[edges], SHORTEST_M)
    values = np.r_[per_m, per_m, -per_m, -per_m, np.full(len(roots), 1 / TRANSFORMER_M)]
    places = (np.r_[first, second, first, second, roots], np.r_[first, second, second, first, roots])
    injected = np.zeros((len(nodes), len(loads) + len(roots)))
    injected[np.r_[loads, roots], np.arange(injected.shape[1])] = 1
    impedance_m = splu(csc_matrix((values, places), shape=(len(nodes),) * 2)).solve(injected)
    upstream = impedance_m[:, len(loads) :] / TRANSFORMER_M
    return impedance_m[:, : len(loads)] - TRANSFORMER_M * upstream @ upstream[loads].T, upstream


def _effects(shared_m: Floats, upstream: Floats, at: Ints, phase: Ints) -> tuple[Floats, Floats]:
    """Nodes x 3 x causes: what each cause does to each voltage, and what each metre of transformer adds to that.

    The causes: each row's load, each three-phase meter's balanced load, each root's MV side and
    its unmetered load on each phase, and last the source.
    """
    _, first, channels = np.unique(at, return_index=True, return_counts=True)
    three, nodes = first[channels == 3], len(upstream)

    def of_loads(length_m: Floats, coupling: Floats) -> list[Floats]:
        return [length_m[:, None] * coupling[:, phase], length_m[:, None, three] * coupling.sum(axis=1)[:, None]]

    at_roots = (upstream[:, None, :, None] * np.c_[np.ones(3), np.eye(3)][:, None]).reshape(nodes, 3, -1)
    others = 100 * np.concatenate([at_roots, np.full((nodes, 3, 1), 10.0)], axis=2)
    cables = np.concatenate([*of_loads(shared_m, COUPLING), others], axis=2)
    transformer = np.concatenate([*of_loads(upstream @ upstream[at].T, np.eye(3)), 0 * others], axis=2)
    return cables / 100, transformer / 100


def _scoring_step(half_change: Floats, precision: Floats, sample_cov: Floats) -> float:
    """Fisher's step for a parameter by which the model's covariance changes as `half_change` plus its transpose."""
    change = precision @ (half_change + half_change.T)
    return float((np.vdot(change.T, precision @ sample_cov) - np.trace(change)) / np.vdot(change, change.T))


def first_variances(causes: Floats, sample_cov: Floats) -> Floats:
    """A first guess for each column of `causes`, of which the last is the source, and then for each row's noise."""
    own = np.diag(sample_cov)
    apart = own[:, None] + own - 2 * sample_cov
    np.fill_diagonal(apart, np.inf)
    noise = np.minimum(apart.min(axis=1) / 2, own)
    load = max(own.mean() - sample_cov.mean(), noise.mean()) / (causes[:, :-1] ** 2).sum(axis=1).mean()
    return np.r_[np.full(causes.shape[1] - 1, load), own.mean() / causes[0, -1] ** 2, noise]


def refine_variances(causes: Floats, sample_cov: Floats, variances: Floats, rounds: int) -> tuple[Floats, Floats]:
    """Minorise-maximise steps towards the likeliest variances. Returns them, and the precision that they give."""
    count, tiny = causes.shape[1], np.finfo(float).eps
    for done in range(rounds + 1):
        precision = np.linalg.inv((causes * variances[:count]) @ causes.T + np.diag(variances[count:]))
        if done < rounds:
            pull = np.c_[precision @ causes, precision]
            found = np.einsum("ij,ij->j", sample_cov @ pull, pull)
            expected = np.r_[np.einsum("ij,ij->j", pull[:, :count], causes), np.diag(precision)]
            variances = variances * (np.maximum(found, tiny) / np.maximum(expected, tiny)) ** STEP
    return variances, precision
