"""Departures too large for the prior: bad joints, other cables than recorded, and wrong kW (docs/planning.md, 5)."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, ndtr

from ...arrays import Floats, Ints
from .model import NEUTRAL, PHASE_R, Unknowns

JOINT, CABLE, LOAD = 0, 1, 2
ALL_PHASES = 4  # a joint's conductor is this, a phase's number or NEUTRAL

# The prior odds of each kind. They only break ties: what is reported has tens of nats of evidence, or more.
_JOINTS_A_SECTION = 0.002
_WRONG_TYPES_A_SECTION = 0.01
_ODD_CABLES_A_SECTION = 0.05  # where no type is recorded
_WRONG_LOADS_A_METER = 0.01
_JOINT_OHM = (0.01, 3.0)  # less is lost among the cables; more would burn off
_CABLE_SPREAD = 0.7  # of the logarithm of true over recorded resistance: a wrong type is usually a size or two off
_THICKEST_FACTOR = 0.1
_LOAD_SPREAD = 2.0  # of a wrong load's scale
_MOST_ANOMALIES = 60


@dataclass(frozen=True)
class Hypotheses:
    """Each is a direction among the unknowns. Its amount is a joint's ohms, or the share by which a value is off."""

    directions: sparse.csc_matrix  # unknowns x candidates
    kind: Ints
    top: Ints  # the first section, or a load's row
    bottom: Ints  # the last section
    conductor: Ints
    log_odds: Floats
    most: Floats  # the largest amount that a cable could give

    def precision(self, information: Floats) -> Floats:
        """Of each one's amount, if it were the only one."""
        across = self.directions.T.tocsr()
        return np.asarray(across.multiply(across @ information).sum(axis=1)).ravel()


def candidates_of(unknowns: Unknowns) -> Hypotheses:
    parts = [
        *(_joints(unknowns, conductor) for conductor in range(ALL_PHASES + 1)),
        _cables(unknowns),
        _loads(unknowns),
    ]
    columns = (
        np.concatenate([np.broadcast_to(getattr(part, column.name), len(part.top)) for part in parts])
        for column in fields(Hypotheses)[1:]
    )
    return Hypotheses(sparse.hstack([part.directions for part in parts], "csc"), *columns)


def _joints(unknowns: Unknowns, conductor: int) -> Hypotheses:
    """One in this conductor of each section.

    The conductors can be told apart only where a section feeds several phases, and only by single-phase meters.
    """
    several = unknowns.number[:, NEUTRAL] >= 0
    if conductor == ALL_PHASES:
        at, ohms = np.arange(len(several)), np.eye(6)[PHASE_R].sum(axis=0)
    else:
        is_single = np.bincount(unknowns.load_number)[unknowns.load_number] == 1
        carried = is_single & ((unknowns.phase == conductor) | (conductor == NEUTRAL))
        at, ohms = np.flatnonzero(several & unknowns.paths[carried].any(axis=0)), np.eye(6)[conductor]
    odds = _JOINTS_A_SECTION / np.where(several[at], ALL_PHASES + 1, 1)
    directions = unknowns.directions(ohms)[:, at]
    return Hypotheses(directions, np.array(JOINT), at, at, np.array(conductor), np.log(odds), np.array(np.inf))


def _cables(unknowns: Unknowns) -> Hypotheses:
    """Another cable than recorded or assumed, along each run of sections that leads away from the busbar."""
    sections, count = unknowns.sections, len(unknowns.number)
    above = sparse.csr_matrix(sections.paths(np.arange(count)).astype(float))
    bottom, top = above.nonzero()
    runs = above[bottom] - above[top] + sparse.identity(count, format="csr")[top]
    is_recorded = runs @ (sections.recorded_share * sections.length_m) > runs @ sections.length_m / 2
    odds = np.where(is_recorded, _WRONG_TYPES_A_SECTION, _ODD_CABLES_A_SECTION) / np.bincount(bottom)[bottom]
    most = runs @ sections.thinnest_r_ohm / np.maximum(runs @ sections.loop_r_ohm, 1e-12) - 1
    return Hypotheses(unknowns.thinner @ runs.T, np.array(CABLE), top, bottom, np.array(-1), np.log(odds), most)


def _loads(unknowns: Unknowns) -> Hypotheses:
    numbers, rows = np.unique(unknowns.load_number, return_index=True)
    directions = sparse.identity(unknowns.count, format="csc")[:, numbers]
    log_odds = np.log([_WRONG_LOADS_A_METER])
    return Hypotheses(directions, np.array(LOAD), rows, rows, np.array(-1), log_odds, np.array(np.inf))


class AnomalySearch:
    """Stepwise Bayesian selection. `score` and `information` have the ordinary departures integrated out."""

    def __init__(self, candidates: Hypotheses, score: Floats, information: Floats, precision: Floats) -> None:
        self._candidates, self._information = candidates, information
        self._across = candidates.directions.T.tocsr()
        self._score, self._precision = self._across @ score, precision
        self._overlaps: dict[int, Floats] = {}

    def choose(self) -> list[int]:
        """Add the likeliest candidate while it is likelier than none. Then choose each again, given the others."""
        chosen: list[int] = []
        while len(chosen) < _MOST_ANOMALIES and (odds := self.log_odds(chosen)).max() > 0:
            chosen.append(int(odds.argmax()))
        for candidate in list(chosen):
            chosen.remove(candidate)
            if (odds := self.log_odds(chosen)).max() > 0:
                chosen.append(int(odds.argmax()))
        return chosen

    def amounts(self, chosen: list[int]) -> tuple[Floats, Floats]:
        """Their joint estimate, and its covariance."""
        cov = np.linalg.pinv(self._overlap(chosen)[chosen], hermitian=True) if chosen else np.empty((0, 0))
        return cov @ self._score[chosen], cov

    def chances(self, others: list[int]) -> Floats:
        """For each candidate, the chance that it is the one which explains what `others` leave."""
        odds = self.log_odds(others)
        return np.exp(odds - logsumexp(np.append(odds, 0)))

    def log_odds(self, chosen: list[int]) -> Floats:
        """For each candidate, against there being nothing more than `chosen` (equation 5)."""
        overlap, (amounts, cov) = self._overlap(chosen), self.amounts(chosen)
        precision = self._precision - ((overlap @ cov) * overlap).sum(axis=1)
        is_seen = precision > 1e-6 * self._precision + 1e-9
        error = 1 / np.sqrt(np.where(is_seen, precision, 1))
        amount = (self._score - overlap @ amounts) * error**2
        evidence = (amount / error) ** 2 / 2 + np.log(np.sqrt(2 * np.pi) * error)
        density = np.log(np.maximum(self._prior_density(amount, error), 1e-300))
        return np.where(is_seen & (density > -600), self._candidates.log_odds + evidence + density, -np.inf)

    def _prior_density(self, amount: Floats, error: Floats) -> Floats:
        """Of each amount, within limits that the estimate's error blurs."""

        def between(low: float, high: Floats | float) -> Floats:
            return np.maximum(ndtr((high - amount) / error) - ndtr((low - amount) / error), 0)

        low, high = _JOINT_OHM
        joint = between(low, high) / (np.maximum(amount, low) * np.log(high / low))  # even on a logarithmic scale
        factor = np.maximum(1 + amount, _THICKEST_FACTOR)
        log_normal = np.exp(-((np.log(factor) / _CABLE_SPREAD) ** 2) / 2) / (
            np.sqrt(2 * np.pi) * _CABLE_SPREAD * factor
        )
        cable = between(_THICKEST_FACTOR - 1, self._candidates.most) * log_normal
        load = 1 / (np.pi * _LOAD_SPREAD * (1 + (amount / _LOAD_SPREAD) ** 2 + (error / _LOAD_SPREAD) ** 2))
        return np.choose(self._candidates.kind, [joint, cable, load])

    def _overlap(self, chosen: list[int]) -> Floats:
        """Candidates x chosen: the information that each pair shares."""
        for candidate in set(chosen) - self._overlaps.keys():
            self._overlaps[candidate] = self._across @ (self._across[candidate] @ self._information).ravel()
        return np.array([self._overlaps[candidate] for candidate in chosen]).reshape(len(chosen), len(self._score)).T
