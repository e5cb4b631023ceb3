"""What the map and the records say without the voltages. Every rate is measured in the district itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammaln

from ....arrays import Floats, Ints
from ...priors import (
    CERTAIN_NATS,
    CLEAR_NATS,
    EMPTY_ONE_IN,
    MISNAMED_POLYPHASE_NATS,
    MISPLACED_SHARE,
    OFF_LATERAL_ONE_IN,
    UNNAMED_POLYPHASE_NATS,
    WRONG_PHASE_ONE_IN,
    WRONG_TRANSFORMER_ONE_IN,
)
from .district import POLYPHASE, ServiceDistrict

REACH_M = (3.0, 3000.0)  # the distances that are told apart
BINS = 140
SMOOTHING_BINS = 2.0  # a tenth of the distance


@dataclass(frozen=True)
class Prior:
    """Logarithms of chances, each up to a constant."""

    supply: Floats  # meters x transformers
    recorded_phase: Floats  # transformers x 4: A, B, C and polyphase
    phase: Floats  # the same, with what the rest of its lateral says
    customers: Floats  # for each count, from none up: that a transformer has just these so many
    is_right: float  # the log odds that a recorded transformer is the true one


def measure_prior(
    district: ServiceDistrict, transformer: Ints, chance_wrong: Floats, phase: Ints, phase_nats: Floats
) -> Prior:
    """From an estimate: each meter's transformer and the chance that it is wrong, and each transformer's phase and its
    meters' nats for each of the three."""
    is_wrong = np.where(transformer == district.recorded, chance_wrong, 1)
    wrong = min(_rate(is_wrong[district.recorded >= 0], WRONG_TRANSFORMER_ONE_IN), 0.5)
    apart_m = np.linalg.norm(district.meter_xy[:, None] - district.xy, axis=2)
    supply = _by_distance(apart_m, transformer) + _by_record(district, apart_m, wrong)
    counts = np.bincount(transformer, minlength=len(district.xy)) + district.unread
    by_record = _by_recorded_phase(district, phase, phase_nats)
    with_lateral = by_record + _by_lateral(district, phase, phase_nats)
    return Prior(supply, by_record, with_lateral, _by_count(counts), float(np.log((1 - wrong) / wrong)))


def _rate(cases: Floats, one_in: int) -> float:
    return float((cases.sum() + 1) / (len(cases) + one_in))


def _by_distance(apart_m: Floats, transformer: Ints) -> Floats:
    """The density of meters around their transformer, for each square metre."""
    log_m = np.log(np.clip(apart_m, *REACH_M))
    counts, edges = np.histogram(log_m[np.arange(len(log_m)), transformer], BINS, tuple(np.log(REACH_M)))
    # A few meters say little about the shape, so their histogram is smoothed more.
    smoothing = SMOOTHING_BINS * max(1.0, 15 / np.sqrt(len(log_m)))
    share = gaussian_filter1d(counts / len(log_m), smoothing) + MISPLACED_SHARE / BINS
    return np.interp(log_m, (edges[1:] + edges[:-1]) / 2, np.log(share)) - 2 * log_m


def _by_record(district: ServiceDistrict, apart_m: Floats, wrong: float) -> Floats:
    """A wrong record mostly names one of the nearest other transformers: the k-th, one time in k (k + 1)."""
    meters = np.flatnonzero(district.recorded >= 0)
    recorded = district.recorded[meters]
    is_nearer = apart_m[meters] < apart_m[meters, recorded, None]
    rank = 1 + is_nearer.sum(axis=1, keepdims=True) - is_nearer
    chances = np.zeros(apart_m.shape)
    chances[meters] = np.log(wrong / (rank * (rank + 1)))
    chances[meters, recorded] = np.log(1 - wrong) + CERTAIN_NATS * district.is_known[meters]
    return chances


def _by_count(counts: Ints) -> Floats:
    """Nearly every transformer has a customer. Past the first, each more is as likely as the last."""
    empty = _rate(counts == 0, EMPTY_ONE_IN)
    more = 1 - 1 / (1 + (np.maximum(counts - 1, 0).sum() + 1) / ((counts > 0).sum() + 1))
    count = np.arange(counts.sum() + 1)
    chance = np.log((1 - empty) * (1 - more)) + (count - 1) * np.log(more)
    chance[0] = np.log(empty)
    return chance + gammaln(count + 1)  # the orders in which the same customers could have been drawn


def _by_recorded_phase(district: ServiceDistrict, phase: Ints, phase_nats: Floats) -> Floats:
    recorded = district.recorded_phase
    is_single = (recorded >= 0) & (recorded != POLYPHASE)
    wrong = _rate((phase != recorded)[is_single & (np.ptp(phase_nats, axis=1) > CLEAR_NATS)], WRONG_PHASE_ONE_IN)
    chances = np.tile([0, 0, 0, -UNNAMED_POLYPHASE_NATS], (len(recorded), 1))
    chances[is_single] = [np.log(wrong / 2)] * 3 + [-MISNAMED_POLYPHASE_NATS]
    chances[is_single, recorded[is_single]] = np.log(1 - wrong) + CERTAIN_NATS * district.phase_known[is_single]
    chances[recorded == POLYPHASE] = [-CERTAIN_NATS] * 3 + [0]
    return chances


def _by_lateral(district: ServiceDistrict, phase: Ints, phase_nats: Floats) -> Floats:
    """A single-phase lateral has the phase that its other transformers follow."""
    chances = np.zeros((len(phase), 4))
    on = np.flatnonzero((district.lateral >= 0) & (phase != POLYPHASE))
    lateral = np.unique(district.lateral[on], return_inverse=True)[1]
    votes = np.zeros((len(on), 3))
    np.add.at(votes, lateral, phase_nats[on])
    others = votes[lateral] - phase_nats[on]
    others -= others.max(axis=1, keepdims=True)
    is_told = (others < 0).any(axis=1)
    off = _rate((others.argmax(axis=1) != phase[on])[is_told], OFF_LATERAL_ONE_IN)
    chances[on, :3] = np.logaddexp(others + np.log(1 - off), np.log(off / 2))
    return chances
