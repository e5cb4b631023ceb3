"""The likelihood of noisy readings under a network, and its fit, for many parts of the network at once.

The true voltages x obey Kirchhoff's law: at every bus but the root, the flows g (x_i - x_k) add up to a load of its
own plus a share of one habit that all homes have in common. With B the matrix of these balances, each scaled to unit
variance, x has the precision B'B, and the readings are x plus noise. Changing a few branches changes a few rows of B,
so the new likelihood follows from the old moments of a few variables alone.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from ....arrays import Floats, Ints
from ....progress import SILENT, Progress

Batch = TypeVar("Batch", "Moments", "Parts")
SPREAD = 1.2  # of the logarithms of conductances and of load variances, within one network
TAIL = 4  # degrees of freedom of their Student priors: a transformer or a factory is far out
REACH = 8.0  # from the typical; any further, and rounding errors swamp the likelihood


@dataclass(frozen=True)
class Moments:
    """Of some variables. Each is parts x bands x variables x variables."""

    prior: Floats  # their covariance before the readings
    posterior: Floats  # and after
    seen: Floats  # the mean square of their expectation


@dataclass(frozen=True)
class Parts:
    """Pieces of network of one size. Parameters are log conductances, then log load variances."""

    incidence: Floats  # parts x buses x branches
    drops: Floats  # parts x branches x variables
    rest: Floats  # parts x buses x variables: what each balance has from outside the part
    balanced: Floats  # parts x buses: 1, or 0 for the root
    parameters: Floats
    typical: Floats  # the middle of each parameter's prior

    def balances(self) -> tuple[Floats, Floats]:
        """B, and the flows that it sums, per unit of each balance's deviation."""
        branches = self.drops.shape[1]
        flows = np.exp(self.parameters[:, :branches, None]) * self.drops
        scale = (self.balanced * np.exp(-self.parameters[:, branches:] / 2))[:, :, None]
        return scale * (self.incidence @ flows + self.rest), scale * self.incidence

    def precision(self) -> Floats:
        rows = self.balances()[0]
        return _t(rows) @ rows


@dataclass(frozen=True)
class Scales:
    samples: Floats  # for each band, as they count in the likelihood
    loads: Floats  # each band's factor on the load variances


def take(batch: Batch, which: Ints) -> Batch:
    return replace(batch, **{item.name: getattr(batch, item.name)[which] for item in fields(batch)})


def fit(
    parts: Parts,
    moments: Moments,
    old: Floats,
    scales: Scales,
    rounds: int,
    hopeless: float,
    progress: Progress = SILENT,
) -> tuple[Floats, Floats]:
    """Fisher scoring. Returns the parameters, and the log evidence against the network that gave `moments`.

    `old` is the precision that the parts replace. A part is given up once it cannot come within `hopeless` of that.
    """
    lowest, highest = parts.typical - REACH, parts.typical + REACH
    parameters = np.clip(parts.parameters, lowest, highest)
    score, step, occam, predicted_gain = _assess(replace(parts, parameters=parameters), moments, old, scales)
    length = np.ones(len(score))
    for done in range(rounds):
        progress.check()
        going = np.flatnonzero(
            (predicted_gain * length > 0.1) & ((score + 4 * predicted_gain > -hopeless) | (done < 2))
        )
        if not len(going):
            break
        trial = np.clip(parameters[going] + length[going, None] * step[going], lowest[going], highest[going])
        found = _assess(replace(take(parts, going), parameters=trial), take(moments, going), old[going], scales)
        better = found[0] > score[going]
        moved = going[better]
        parameters[moved] = trial[better]
        score[moved], step[moved], occam[moved], predicted_gain[moved] = (value[better] for value in found)
        length[going] = np.where(better, np.minimum(2 * length[going], 1), length[going] / 3)
    return parameters, score - occam


def _assess(parts: Parts, moments: Moments, old: Floats, scales: Scales) -> tuple[Floats, Floats, Floats, Floats]:
    """The log posterior, a step, the price of the parameters' precision, and the gain that the step promises."""
    rows, ends = parts.balances()
    change = (_t(rows) @ rows - old)[:, None] / scales.loads[:, None, None]
    unit = np.eye(change.shape[-1])
    before, after = unit + moments.prior @ change, unit + moments.posterior @ change
    shrink = _inverse(after)
    seen = shrink @ moments.seen
    (sign_after, log_after), (sign_before, log_before) = np.linalg.slogdet(after), np.linalg.slogdet(before)
    sound = (sign_after > 0) & (sign_before > 0)
    cost = np.where(sound, log_after, 1e9) - np.where(sound, log_before, 0) + (change * seen).sum(axis=(2, 3))
    expected = _inverse(before) @ moments.prior - shrink @ moments.posterior
    slope, information = _derivatives(parts, rows, ends, seen @ _t(shrink), expected, scales)

    away = (parts.parameters - parts.typical) / SPREAD
    firmness = (TAIL + 1) / (TAIL + away**2) / SPREAD**2
    slope -= firmness * away * SPREAD
    information += firmness[:, :, None] * np.eye(away.shape[1])
    step = (_inverse(information) @ slope[:, :, None])[:, :, 0]
    score = -cost @ scales.samples / 2 - (TAIL + 1) / 2 * np.log1p(away**2 / TAIL).sum(axis=1)
    predicted_gain = np.abs((step * slope).sum(axis=1)) / 2
    # The step is linear in the parameters themselves, and they are held as logarithms.
    step = np.clip(np.sign(step) * np.log1p(np.abs(step)), -3, 3)
    return score, step, np.linalg.slogdet(information)[1] / 2, predicted_gain


def _derivatives(
    parts: Parts, rows: Floats, ends: Floats, seen: Floats, expected: Floats, scales: Scales
) -> tuple[Floats, Floats]:
    """The slope and the Fisher information. Each parameter changes the precision by x y' + y x'."""
    flows = np.exp(parts.parameters[:, : parts.drops.shape[1], None]) * parts.drops
    x = np.concatenate([_t(ends) @ rows, rows], axis=1)[:, None] / scales.loads[:, None, None]
    y = np.concatenate([flows, -rows / 2], axis=1)[:, None]
    slope = np.einsum("b,pbk->pk", scales.samples, ((x @ (expected - seen)) * y).sum(axis=3))
    spread = x @ expected
    mixed = spread @ _t(y)
    information = (spread @ _t(x)) * (y @ expected @ _t(y)) + mixed * _t(mixed)
    return slope, np.einsum("b,pbkl->pkl", scales.samples, information)


def _inverse(matrices: Floats) -> Floats:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # one absurd trial must not stop its whole batch
        return np.linalg.pinv(matrices)


def _t(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, -1, -2)
