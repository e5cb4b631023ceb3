"""Comparing two groupings of the same meters whose names need not agree."""

from __future__ import annotations

import pandas as pd

from ..arrays import Texts


def best_naming(true: Texts, estimated: Texts) -> float:
    """The share that agrees when names are paired one to one in the best way."""
    from scipy.optimize import linear_sum_assignment

    shared = pd.crosstab(true, estimated).drop(columns="", errors="ignore").to_numpy()
    return float(shared[linear_sum_assignment(shared, maximize=True)].sum() / len(true)) if len(true) else 1.0
