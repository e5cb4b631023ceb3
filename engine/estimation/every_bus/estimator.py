"""The method as a scikit-learn estimator. Nothing else in the package imports scikit-learn."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from ...arrays import Floats, Ints
from ...errors import InputError
from ...options import from_values
from ...readings.table import Readings
from ..options import MethodOptions
from .branches import estimate_branches
from .model import Priors


class TopologyEstimator(BaseEstimator):
    """Estimates which buses are joined, from the voltages of a meter at every bus.

    `method`, `rule`, `candidates`, `penalty` and `alpha` are the options of `estimate`. `interval_s` is the time from
    one reading to the next; with it, the daily pattern that loads share is taken away. `noise_pu` is the standard
    deviation of a reading's error, rounding included, as a share of the voltage.

    After `fit`, `adjacency_` (true or false) and `confidence_` (0 where there is no branch) are symmetric arrays of
    meters by meters, and `branches_` lists the pairs of columns, the upstream one first.
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        rule: str = "and-or",
        candidates: int | None = None,
        penalty: str = "auto",
        alpha: float | None = None,
        interval_s: int | None = None,
        noise_pu: float = 0.0,
    ) -> None:
        self.method = method
        self.rule = rule
        self.candidates = candidates
        self.penalty = penalty
        self.alpha = alpha
        self.interval_s = interval_s
        self.noise_pu = noise_pu

    def fit(self, X: Any, y: None = None, known: Any = None) -> TopologyEstimator:
        """`X` is readings by meters: magnitudes or complex phasors, with NaN in gaps; per unit for the AND-OR rule.

        `known` lists pairs of columns that are certainly joined. `y` is ignored.
        """
        options = from_values(MethodOptions, self.get_params())
        if options.method == "voltage-drop":
            raise InputError("The method voltage-drop needs the meters' places. Call gridlasso.estimate for it.")
        readings = self._as_readings(X)
        self.n_features_in_ = count = len(readings.vm_pu)
        if hasattr(X, "columns"):
            self.feature_names_in_ = np.asarray(X.columns, dtype=object)
        found = estimate_branches(readings, Priors(known=_as_pairs(known, count)), options)
        self.branches_ = found.ends
        self.adjacency_ = np.zeros((count, count), dtype=bool)
        self.confidence_ = np.zeros((count, count))
        for a, b in (found.ends.T, found.ends.T[::-1]):
            self.adjacency_[a, b], self.confidence_[a, b] = True, found.confidence
        return self

    def _as_readings(self, X: Any) -> Readings:
        if not (self.noise_pu >= 0 and (self.interval_s is None or self.interval_s >= 1)):
            raise InputError("noise_pu must be 0 or more, and interval_s None or at least 1.")
        values = np.asarray(X)
        magnitudes = _checked(np.abs(values) if np.iscomplexobj(values) else X)
        steps, count = magnitudes.shape
        # One second is short enough that no array holds the six days that a daily pattern needs.
        times = np.datetime64(0, "s") + np.arange(steps) * int(self.interval_s or 1)
        return Readings(
            times,
            meter_ids=np.arange(count).astype(str).astype(object),
            channel=np.zeros(count, dtype=np.int64),
            vm_pu=np.ascontiguousarray(magnitudes.T),
            nominal_v=np.ones(count),
            step_pu=np.zeros(count),
            noise_pu=np.full(count, float(self.noise_pu)),
            va_deg=np.angle(values.T, deg=True) if np.iscomplexobj(values) else None,
        )


def _checked(X: Any) -> Floats:
    # The keyword that lets NaN through has two names across versions of scikit-learn, so gaps are hidden from it.
    magnitudes = np.asarray(X, dtype=float)
    check_array(np.where(np.isnan(magnitudes), 1, magnitudes), ensure_min_samples=2, ensure_min_features=2)
    if (magnitudes <= 0).any():
        raise InputError("X holds values of 0 or less. Give voltages, not their increments, and NaN for an outage.")
    return magnitudes


def _as_pairs(known: Any, count: int) -> Ints:
    pairs = np.asarray(np.empty((0, 2), dtype=int) if known is None or not len(known) else known)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu" or ((pairs < 0) | (pairs >= count)).any():
        raise InputError(f"known must list pairs of column numbers from 0 to {count - 1}.")
    return pairs.astype(np.int64)
