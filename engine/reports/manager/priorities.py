"""The open findings that matter most."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...results.schema import SURE

SHOWN = 10
KIND_NAMES = {
    "high_resistance": "High resistance",
    "open_point": "Open point",
    "missing_cable": "Missing cable",
    "extra_cable": "Extra cable",
    "wrong_supply": "Wrong supply",
    "switching": "Switching",
    "wrong_cable_type": "Wrong cable type",
    "wrong_phase": "Wrong phase",
    "drawing": "Drawing flaw",
    "bad_meter": "Bad meter",
}


def most_important(findings: pd.DataFrame) -> pd.DataFrame:
    """What can overheat, then disputes, then sure errors in the cables; within each, by the customers likely hit."""
    is_sure = (findings.confidence >= SURE) | (findings.review == "accepted")
    of_network = ~findings.kind.isin(["drawing", "bad_meter"])
    of_cables = of_network & ((findings.kind != "wrong_phase") | (findings.meters > 1))  # as a whole lateral's phase
    tiers = [findings.kind == "high_resistance", findings.conflict != "", is_sure & of_cables, of_network]
    customers = findings.confidence.to_numpy(float) * np.maximum(findings.meters.to_numpy(float), 1)
    return findings.iloc[np.lexsort((-customers, np.select(tiers, range(len(tiers)), len(tiers))))[:SHOWN]]
