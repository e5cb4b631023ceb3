"""The open findings that matter most."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...findings.kinds import kinds_about
from ...results.schema import SURE

_SHOWN = 10


def most_important(findings: pd.DataFrame) -> pd.DataFrame:
    """What can overheat, then disputes, then sure errors in the cables; within each, by the customers likely hit."""
    is_sure = (findings.confidence >= SURE) | (findings.review == "accepted")
    of_network = ~findings.kind.isin(kinds_about("drawing", "meter"))
    # The phase of several meters at once is that of a whole lateral.
    of_cables = of_network & (~findings.kind.isin(kinds_about("phase")) | (findings.meters > 1))
    tiers = [findings.kind == "high_resistance", findings.conflict != "", is_sure & of_cables, of_network]
    customers = findings.confidence.to_numpy(float) * np.maximum(findings.meters.to_numpy(float), 1)
    return findings.iloc[np.lexsort((-customers, np.select(tiers, range(len(tiers)), len(tiers))))[:_SHOWN]]
