"""How well a model predicts readings that it has not seen: equation 8 of docs/equations.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from .drop import DropModel
from .gaps import PARTNERS
from .series import NOISE_FLOOR
from .signals import LEAST_MODEL_ERROR, Signals

ROUNDING_EXCESS = 0.15  # nats a reading: neighbours that round alike to whole volts give up to this on true records
# A regression on the best partners explains 1 to 2 nats a reading beyond the fleet's mean, or 0.2 with whole volts.
# So that rounding never passes for a misfit, a share is not taken of less than this.
LEAST_EXPLAINABLE = 0.5
ERROR_PER_EXCESS = 0.1  # so that a change which leaves as much unexplained as it explains is worth 10 nats at most
SOUND_SPREAD = 0.03  # between the quartiles of the excess: what chance and cable sizes give on sound data


@dataclass(frozen=True)
class Goodness:
    """For each row, at the held-out times; NaN if no model holds it. All but `residual` are nats a reading."""

    residual: Floats  # the variance that the model leaves, given the other rows
    excess: Floats  # what a regression that knows no network predicts better; about 0 if the model fits
    explainable: Floats  # what that regression explains beyond the fleet's mean
    shared: Floats  # what it explains in all

    def unexplained_share(self, rows: Ints) -> float:
        """Of what can be explained of a typical one of these rows, the share that the model misses."""
        rows = rows[np.isfinite(self.excess[rows])]
        if not len(rows):
            return 0.0
        return float(np.median(self.excess[rows]) / max(np.median(self.explainable[rows]), LEAST_EXPLAINABLE))

    def excess_quantile(self, rows: Ints, share: float) -> float:
        excess = self.excess[rows]
        return float(np.nanquantile(excess, share)) if np.isfinite(excess).any() else 0.0

    def mean_excess(self, rows: Ints) -> float:
        excess = self.excess[rows]
        return max(float(np.nanmean(excess)), 0.0) if np.isfinite(excess).any() else 0.0

    def model_error(self, rows: Ints) -> float:
        """Of equation 7, for these rows: from their typical excess, and from how much it varies over the area."""
        lower, upper = np.nanquantile(self.excess, [0.25, 0.75])
        unsound = max(self.excess_quantile(rows, 0.5), 0) + max(upper - lower - SOUND_SPREAD, 0)
        return LEAST_MODEL_ERROR + ERROR_PER_EXCESS * float(unsound)


def goodness_of(models: list[DropModel], signals: Signals) -> Goodness:
    count, times = len(signals.samples), signals.is_held_out
    residual, variance = np.full(count, np.nan), np.full(count, np.nan)
    for model in models:
        covariance = signals.series.covariance(model.rows, times)
        weights = model.precision / np.diag(model.precision)[:, None]
        residual[model.rows] = np.maximum(np.einsum("ij,ij->i", weights @ covariance, weights), NOISE_FLOOR)
        variance[model.rows] = np.maximum(np.diag(covariance), NOISE_FLOOR)
    # The regression's own weights are off by chance, which costs it this much at times that it has not seen.
    chance = min(PARTNERS, count) / max((~times).sum() / signals.series.window, 1) / 2
    left = signals.left_by_partners
    return Goodness(
        residual=residual,
        excess=np.log(residual / left) / 2 + chance,
        explainable=np.log(signals.left_by_mean / left) / 2,
        shared=np.log(variance / left) / 2,
    )
