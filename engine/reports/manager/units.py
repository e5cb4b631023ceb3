"""Lengths in the units that the utility's own coordinates use."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...network.layers.layer import Crs

_FOOT_M = 0.3048


@dataclass(frozen=True)
class Units:
    short: str
    short_m: float
    long: str
    long_m: float

    @classmethod
    def of(cls, crs: Crs) -> Units:
        in_feet = not crs.geographic and math.isclose(crs.metres_per_unit, _FOOT_M, rel_tol=0.01)
        return cls("ft", _FOOT_M, "mi", 5280 * _FOOT_M) if in_feet else cls("m", 1, "km", 1000)

    def length(self, metres: float) -> str:
        return f"{metres / self.long_m:,.{2 if metres < 10 * self.long_m else 1}f}\u00a0{self.long}"
