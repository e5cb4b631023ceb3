"""The voltage-drop model below one transformer: what it is worth that some rows share a winding.

Equation 16. Each home's load pulls down all of them by the transformer's impedance, and itself by its service's too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....graph import groups
from ...priors import SERVICE_RATIO_NATS, SERVICE_RATIOS
from ..model.variances import misfit, refine_variances

Rows = tuple[int, ...]  # sorted

ROUNDS = 8
BATCH_CELLS = 50_000  # of covariance, fitted at once; then the work stays in the processor's cache
NOISE_RANGE = (0.5, 1.5)  # times the measured variance. Left free, noise could explain any row alone
NEUTRAL_SHARE = 0.9  # of one leg's variance, the most that the shift may be: it is three times the cable's drop
# Of pairs that cannot share a transformer, one in a thousand may look this sure to share one: what chance alone gives.
STRAY_SHARE, STRAY_NATS = 0.001, 4.8
LEAST_PLAIN_LIKENESS = 0.2  # among a few strangers, the most alike may be so by too little
# Nats a reading, from the voltages and from the loads, that may be wrong however many readings there are. Among many
# homes, some two keep such like hours that their drops correlate at 0.3, and that must not outweigh the map.
MODEL_ERRORS = np.array([0.003, 0.001])


@dataclass(frozen=True)
class Drops:
    """The rows with the primary's voltage taken out."""

    cov: Floats  # rows x rows
    noise: Floats  # for each row, the variance of its meter's error
    is_one_leg: Bools  # it reads 120 V, so it also sees the neutral shift, which the model leaves out
    with_loads: Floats | None = None  # rows x rows: the covariance of each row with each row's load
    load_cov: Floats | None = None  # rows x rows; 0 for a row with no load series

    def likeness(self, rows: Ints) -> Floats:
        """The correlations among these rows, with -1 for a row's own."""
        spread = np.sqrt(self.cov[rows, rows])
        return self.cov[np.ix_(rows, rows)] / spread / spread[:, None] - 2 * np.eye(len(rows))

    def gains(self, sets: Ints) -> Floats:
        """Sets x 2: nats a reading for one winding against one each, from the voltages and from the loads.

        `sets` is sets x rows, all of one size.
        """
        block, alone = (sets[:, :, None], sets[:, None, :]), np.diag(self.cov)[sets]
        size = sets.shape[1]
        impedances = 1 + SERVICE_RATIOS[:, None, None, None] * np.eye(size)  # ratios x 1 x rows x loads
        apart = 0.5 * (np.log(alone) + 1).sum(axis=1)
        shared = _fitted_misfit(impedances, self.cov[block], self.noise[sets], self.is_one_leg[sets])
        by_voltage = apart - (shared + SERVICE_RATIO_NATS[:, None]).min(axis=0)
        if self.with_loads is None or self.load_cov is None:
            return np.c_[by_voltage, np.zeros(len(sets))]
        with_loads, load_cov = self.with_loads[block], self.load_cov[block]
        together = _explained(impedances, with_loads, load_cov, alone, shared=True).max(axis=0)
        return np.c_[by_voltage, together - _explained(np.eye(size), with_loads, load_cov, alone, shared=False)]


class Windings:
    """The evidence that sets of rows share a winding, in nats. Each set is fitted once."""

    def __init__(self, drops: Drops, strangers: Ints, samples: float) -> None:
        """`strangers` are pairs of rows that cannot share a transformer. They show how far the model can be trusted."""
        self._drops = drops
        self._nats: dict[Rows, float] = {}
        alike = drops.cov[strangers[:, 0], strangers[:, 1]] / np.sqrt(np.diag(drops.cov)[strangers].prod(axis=1))
        # A correlation that strangers hardly ever reach.
        self.plain_likeness = max(float(np.quantile(np.append(alike, 0), 1 - STRAY_SHARE)), LEAST_PLAIN_LIKENESS)
        stray = np.quantile(drops.gains(strangers), 1 - STRAY_SHARE, axis=0) if len(strangers) else np.zeros(2)
        self._weights = 1 / np.maximum(stray / STRAY_NATS, 1 / samples + MODEL_ERRORS)

    def of_each(self, wanted: list[Rows]) -> list[float]:
        """Ask for many at once: sets of one size are fitted together, which is many times quicker."""
        sets = sorted(rows for rows in set(wanted) if len(rows) > 1 and rows not in self._nats)
        for alike in groups(np.array([len(rows) for rows in sets])):
            for part in np.array_split(alike, 1 + len(alike) * len(sets[alike[0]]) ** 2 // BATCH_CELLS):
                batch = [sets[index] for index in part]
                self._nats.update(zip(batch, (self._drops.gains(np.array(batch)) @ self._weights).tolist()))
        return [self._nats.get(rows, 0.0) for rows in wanted]


def _fitted_misfit(impedances: Floats, sample_cov: Floats, noise: Floats, is_one_leg: Bools) -> Floats:
    """Ratios x sets: equation 4, with the loads' sizes and the noise fitted."""
    # The causes are each row's load, and that of the homes with no readings.
    effects = np.concatenate([impedances, np.ones_like(impedances[..., :1])], axis=-1)
    own = np.diagonal(sample_cov, axis1=1, axis2=2)
    noise = np.minimum(noise, own)
    most_noise = np.maximum(NOISE_RANGE[1] * noise, NEUTRAL_SHARE * own * is_one_leg)
    loads = own / (impedances**2).sum(axis=-1)
    unread = loads.min(axis=-1, keepdims=True) / 10
    variances = np.concatenate([loads, unread, np.broadcast_to(noise, loads.shape)], axis=-1)
    _, precision = refine_variances(effects, sample_cov, variances, ROUNDS, (NOISE_RANGE[0] * noise, most_noise))
    return misfit(precision, sample_cov)


def _explained(impedances: Floats, with_loads: Floats, load_cov: Floats, variance: Floats, shared: bool) -> Floats:
    """Nats a reading that the known loads explain of each set, with one impedance fitted for it or for each row."""
    tiny = np.finfo(float).tiny
    pull = -(impedances * with_loads).sum(axis=-1) / variance  # of the predicted drop with the row
    power = (impedances @ load_cov * impedances).sum(axis=-1) / variance
    if shared:
        ohms = np.maximum(pull.sum(axis=-1, keepdims=True), 0) / (power.sum(axis=-1, keepdims=True) + tiny)
    else:
        ohms = np.maximum(pull, 0) / (power + tiny)
    left = 1 - 2 * ohms * pull + ohms**2 * power
    return -0.5 * np.log(np.maximum(left, 1e-4)).sum(axis=-1)
