"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata

import numpy as np
import pandas as pd

from ...arrays import Floats

NO_READING = (
    *("", "-", "--", "---", "?", ".", "\\N", "NaN", "nan", "NAN", "NULL", "null", "Null", "None", "none", "nil"),
    *("NA", "N/A", "n/a", "n.a.", "#N/A", "<NA>", "unavailable", "unknown", "missing"),
)
_NO_READING = {text.casefold() for text in NO_READING}
_NUMBER = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)(?:[km]?v(?:ac|olts?|ar)?|k?w|p\.?u\.?|°|deg)?")
_PADDING = str.maketrans({"\u2212": "-", " ": None, "'": None, "\u2019": None, '"': None, "=": None})


def parse_number(text: str) -> float | None:
    """NaN where the text says that there is no reading; None where it cannot be read."""
    plain = unicodedata.normalize("NFKC", text).strip().casefold()
    if plain in _NO_READING:
        return math.nan
    match = _NUMBER.fullmatch(plain.translate(_PADDING))
    if match is None:
        return None
    digits = match[1]
    # A lone comma is a decimal one. Where it groups thousands, 11,547 V is read as 11.547 kV: the same voltage.
    if digits.rfind(",") > digits.rfind(".") and digits.count(",") == 1:
        digits = digits.replace(".", "").replace(",", ".")
    try:
        return float(digits.replace(",", ""))
    except ValueError:
        return None


def parse_labelled(codes: Floats, texts: list[str], unreadable: list[str]) -> Floats:
    """Parse each distinct text once. Code -1 is an empty cell. Adds the cells that cannot be read to `unreadable`."""
    parsed = [parse_number(text) for text in texts]
    if None in parsed:
        bad = np.array([number is None for number in parsed] + [False])
        unreadable.extend(texts[code] for code in codes[bad[codes]].tolist())
    return np.array([*parsed, None], float)[codes]


def as_numbers(column: pd.Series, unreadable: list[str]) -> Floats:
    if column.dtype.kind in "fiu":
        return np.array(column.to_numpy(float, na_value=np.nan))
    codes, values = pd.factorize(column.map(str, na_action="ignore") if column.dtype == object else column)
    return parse_labelled(codes, [str(value) for value in values], unreadable)
