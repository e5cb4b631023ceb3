"""Which anomalies of a fit are worth a crew's time, where to search, and how sure each is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ...arrays import Bools, Floats, Ints
from .anomalies import CABLE, JOINT
from .fit import Changes, Posterior
from .model import Unknowns
from .noise import SERIAL_FACTOR
from .response import busbar_of, drops

SYSTEMATIC_SHARE = 0.015  # of any estimate: the meters' gains in volts and kW, and the linear model
# A sound joint has under a milliohm. These get about as hot as a soldering iron: 30 W at 30 A, and at 20 A.
_LEAST_MAIN_JOINT_OHM, _LEAST_SERVICE_JOINT_OHM = 0.03, 0.075
_LEAST_JOINT_SHARE = 0.5  # of the resistance of the cable that it is on
_LONG_M = 40.0
_PLAIN_FACTOR = 1.75  # more than a hot cable (1.2), slack in the trench (1.1) and one step of size (1.3) together
_THICKEST_SHARE = 0.15  # of the recorded resistance; less than that is a tee drawn in the wrong place
_TYPED_SHARE = 0.8  # of a section's length, for it to have a recorded type
_SEARCHED_SHARE = 0.98  # the stretch to search holds the joint with this chance
_SEASON_SHARE = 0.1  # how far a resistance may drift between the fitted and the held-out days
_HIGH_LOAD_QUANTILE = 0.99


class Suspect(NamedTuple):
    kind: int  # JOINT or CABLE
    section: int  # the likeliest
    conductor: int
    extra_ohm: float  # a joint's, or the change of the stretch's loop resistance
    error_ohm: float  # its standard deviation
    drop_v: float  # that it adds at high load
    confidence: float
    stretch: Ints  # the sections to search


@dataclass(frozen=True)
class _Stretch:
    sections: Ints
    extra_ohm: float
    error_ohm: float
    chance: float  # that the anomaly is of this kind, lies there, and is large enough to report


def find_suspects(unknowns: Unknowns, posterior: Posterior, held_out: Changes, amps: Floats) -> list[Suspect]:
    """`amps` are the currents, not their changes."""
    candidates, chosen = posterior.candidates, posterior.chosen
    amounts, cov = posterior.search.amounts(chosen)
    fitted_ohm, left = unknowns.ohm(posterior.values), held_out.residual(unknowns, posterior.values)
    suspects = []
    for candidate, amount, variance in zip(chosen, amounts, np.diag(cov)):
        chances = posterior.search.chances([other for other in chosen if other != candidate])
        kind = candidates.kind[candidate]
        if kind == JOINT:
            stretch = _joint(unknowns, posterior, chances, candidate, amount, np.sqrt(variance))
        elif kind == CABLE:
            stretch = _cable(unknowns, posterior, chances, candidate)
        else:
            continue
        if not stretch.chance:
            continue
        direction = candidates.directions[:, candidate].toarray().ravel()
        added_ohm = fitted_ohm - unknowns.ohm(posterior.values - amount * direction)
        confidence = stretch.chance * _chance_that_it_lasts(added_ohm, held_out, left, unknowns.phase, posterior.weight)
        drop_v = np.quantile(np.abs(drops(added_ohm, amps)).max(axis=0), _HIGH_LOAD_QUANTILE)
        where = (kind, candidates.top[candidate], candidates.conductor[candidate])
        suspects.append(Suspect(*where, stretch.extra_ohm, stretch.error_ohm, drop_v, confidence, stretch.sections))
    return suspects


def _joint(
    unknowns: Unknowns, posterior: Posterior, chances: Floats, candidate: int, ohm: float, error_ohm: float
) -> _Stretch:
    sections, candidates = unknowns.sections, posterior.candidates
    is_joint, at = candidates.kind == JOINT, candidates.top[candidate]
    by_section = np.bincount(candidates.top[is_joint], chances[is_joint])
    order = np.argsort(-by_section, kind="stable")
    needed = np.searchsorted(np.cumsum(by_section[order]), _SEARCHED_SHARE * by_section.sum()) + 1
    stretch = np.union1d(order[:needed], [at])
    least_ohm = _LEAST_SERVICE_JOINT_OHM if sections.size[at] == 0 else _LEAST_MAIN_JOINT_OHM
    least_ohm = max(least_ohm, _LEAST_JOINT_SHARE * sections.loop_r_ohm[at])
    error_ohm = np.hypot(error_ohm, SYSTEMATIC_SHARE * ohm)
    return _Stretch(stretch, ohm, error_ohm, by_section[stretch].sum() * ndtr((ohm - least_ohm) / error_ohm))


def _cable(unknowns: Unknowns, posterior: Posterior, chances: Floats, candidate: int) -> _Stretch:
    sections, candidates = unknowns.sections, posterior.candidates
    to_bottom, to_top = sections.paths(
        np.array([candidates.bottom[candidate], sections.parent[candidates.top[candidate]]])
    )
    on_path: Bools = to_bottom & ~to_top & (sections.recorded_share >= _TYPED_SHARE)
    if sections.length_m[on_path].sum() < _LONG_M:
        return _Stretch(np.flatnonzero(on_path), 0, 0, 0)
    adds = sparse.csr_matrix(unknowns.directions(unknowns.loop_weights) @ on_path.astype(float))
    recorded_ohm, extra_ohm = sections.loop_r_ohm[on_path].sum(), (adds @ posterior.values)[0]
    error_ohm = np.hypot(np.sqrt(posterior.variance(adds)[1][0]), SYSTEMATIC_SHARE * (recorded_ohm + extra_ohm))
    plain_ohm = recorded_ohm * (_PLAIN_FACTOR - 1 if extra_ohm > 0 else 1 - 1 / _PLAIN_FACTOR)
    chance = chances[candidates.kind == CABLE].sum() * ndtr((abs(extra_ohm) - plain_ohm) / error_ohm)
    is_possible = recorded_ohm + extra_ohm > _THICKEST_SHARE * recorded_ohm
    return _Stretch(np.flatnonzero(on_path), extra_ohm, error_ohm, chance * is_possible)


def _chance_that_it_lasts(added_ohm: Floats, held_out: Changes, left: Floats, phase: Ints, weight: Floats) -> float:
    """That at least half of the added impedance shows on the days which played no part in finding it."""
    added_v = np.where(held_out.present, drops(added_ohm, held_out.amps), np.nan)
    added_v = held_out.without_habits(np.nan_to_num(added_v - busbar_of(added_v, phase)))
    weighted = weight @ added_v
    precision = max((weighted * added_v).sum(), 1e-12)
    by_time = (weighted * left).sum(axis=0) / precision
    variance = max(1 / precision, SERIAL_FACTOR * (by_time**2).sum())  # the second is larger if a few readings decide
    return float(ndtr((1 + by_time.sum() - 0.5) / np.sqrt(variance + _SEASON_SHARE**2)))
