"""What crews have seen at meters."""

from __future__ import annotations

import numpy as np

from ..arrays import Texts
from ..network.model import Network


def seen_by_crews(network: Network, field: str) -> Texts:
    """For each meter, the value of this field that a crew has seen on site, or ""."""
    seen = {edit.meter_id: edit.value for edit in network.verified if edit.field == field}
    return np.array([seen.get(name, "") for name in network.meters.ids], object)
