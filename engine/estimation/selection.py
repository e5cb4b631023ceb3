"""The meters that `--only-meters` asks about."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools
from ..errors import InputError
from ..readings.table import Readings


def selection(meters: Readings, only_meters: str | None) -> Bools:
    wanted = {name.strip() for name in (only_meters or "").split(",")} - {""}
    if not wanted:
        return np.ones(len(meters.meter_ids), dtype=bool)
    if unknown := sorted(wanted.difference(meters.meter_ids)):
        raise InputError(
            f"Only these meters (--only-meters) names meters with no usable readings: {', '.join(unknown[:10])}. "
            f"Give ids as the meter layer spells them, such as {meters.meter_ids[0]}, separated by commas."
        )
    return np.array([name in wanted for name in meters.meter_ids])
