"""Lengths in the units that the utility's own coordinates use."""

from __future__ import annotations

from dataclasses import dataclass

from ...network.layers.layer import Crs
from ...units import METRES_A_FOOT, in_units, is_in_feet


@dataclass(frozen=True)
class Units:
    short: str
    short_m: float
    long: str
    long_m: float

    @classmethod
    def of(cls, crs: Crs) -> Units:
        if is_in_feet(crs.wkt):
            return cls("ft", METRES_A_FOOT, "mi", 5280 * METRES_A_FOOT)
        return cls("m", 1, "km", 1000)

    def converted(self, sentence: str) -> str:
        return in_units(sentence, self.short == "ft")

    def length(self, metres: float) -> str:
        return f"{metres / self.long_m:,.{2 if metres < 10 * self.long_m else 1}f}\u00a0{self.long}"
