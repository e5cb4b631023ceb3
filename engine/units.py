"""Lengths in feet and miles, for those who work in them."""

from __future__ import annotations

import re

METRES_A_FOOT = 0.3048
_KM_A_MILE = 1.609344
_FOOT_UNIT = re.compile(r'UNIT\["[^"]*(?:foot|feet)', re.IGNORECASE)
_LENGTH = re.compile(r"(?<![\w.,/-])(\d[\d,]*(?:\.\d+)?) (km/h|km|m)(?![\w/²])")


def is_in_feet(crs_wkt: str) -> bool:
    return _FOOT_UNIT.search(crs_wkt) is not None


def in_units(sentence: str, feet: bool) -> str:
    """One of the product's own sentences, with its metres as feet and its kilometres as miles if `feet`."""
    return _LENGTH.sub(_converted, sentence) if feet else sentence


def round_length(most: float) -> int:
    """For a scale bar: the longest of 1, 2, 5, 10, 20 and so on that is no longer than `most`."""
    return max((step * 10**power for power in range(8) for step in (1, 2, 5) if step * 10**power <= most), default=1)


def _converted(length: re.Match[str]) -> str:
    value, unit = float(length[1].replace(",", "")), length[2]
    if unit == "m":
        return f"{value / METRES_A_FOOT:,.0f} ft"
    return f"{value / _KM_A_MILE:,.1f} mi" if unit == "km" else f"{value / _KM_A_MILE:,.0f} mph"
