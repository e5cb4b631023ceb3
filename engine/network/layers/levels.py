"""What the values of the level field mean."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...errors import InputError
from ..issues import listed
from ..model import HIGHEST_LV_KV
from ..options import LayerOptions
from .codes import UNSTATED, code_of, codes_in
from .fields import find_field, flag, has_word, options_for, plain_name, read_texts
from .layer import Layer
from .vocabulary import LV_WORDS, MV_WORDS

_NUMBER = re.compile(r"\d*[.,]?\d+")
_THOUSANDS = re.compile(r"(?<=[1-9])[ ,.'](?=\d00\s*v?$)|(?<=\d)[ ,.'](?=\d{3}\s*v$)")  # 11,000 and 12,470 V
_LEAST_VOLTS = 100  # a bare number below this is kV
_MOST_KV = 200  # even in a field of kV, 230 and 400 are volts: the records are of a distribution network


def read_levels(layer: Layer, options: LayerOptions) -> tuple[Floats, Bools, Bools]:
    """For each row its kV or NaN, whether it is above LV, and whether its field or its layer says either way."""
    codes, values = pd.factorize(read_texts(layer, "level_field", options))
    field = find_field(layer, "level_field", options) or ""
    given = codes_in(options_for(layer, options).mv_values)
    kv = np.array([_kilovolts(value, "kv" in plain_name(field)) for value in values], float)
    if _are_codes(field, kv, values):
        kv[:] = np.nan
    is_mv = (kv > HIGHEST_LV_KV) | np.array([np.isnan(k) and has_word(v, MV_WORDS) for k, v in zip(kv, values)], bool)
    stated = is_mv | (kv > 0) | np.array([has_word(value, LV_WORDS) for value in values], bool)
    filled = np.array([code_of(value) not in UNSTATED | {"0"} for value in values], bool)
    if given:
        is_mv, stated = np.array([code_of(value) in given for value in values], bool), filled
    elif (filled & ~stated).any() and filled.sum() > 1 and plain_name(field) != "level":  # that may be a storey
        raise InputError(
            f"{layer.source}: the field '{field}' holds {listed(sorted(values[filled & ~stated]))}, where a voltage "
            f"or LV or MV is wanted. List the values that mean MV with {flag('mv_values')}, "
            "or give --level-field=- if it holds no levels."
        )
    name = layer.name or layer.source
    named_mv = has_word(name, MV_WORDS) and not has_word(name, LV_WORDS)
    by_layer = layer.role == "mv_cables" or (named_mv and layer.role == "switches")
    return kv[codes], np.where(stated, is_mv, by_layer)[codes], stated[codes] | by_layer


def _kilovolts(text: str, in_kv: bool) -> float:
    """The highest voltage that a text such as `0,4`, `230/400 V` or `11kV` states."""
    text = text.casefold()
    numbers = _NUMBER.findall(text if in_kv or "kv" in text else _THOUSANDS.sub("", text))
    number = max((float(each.replace(",", ".")) for each in numbers), default=0)
    if not number:
        return np.nan
    if "kv" in text:
        return number
    is_volts = number >= (_MOST_KV if in_kv and number != 120 else _LEAST_VOLTS)
    return number / 1000 if is_volts else number


def _are_codes(field: str, kv: Floats, values: pd.Index) -> bool:
    """Small whole numbers alone, such as 1 and 2, number the levels unless the field says that they are kV."""
    numbers = kv[kv > 0]
    is_bare = all(value.isdecimal() for value in values[kv > 0])
    return "kv" not in plain_name(field) and is_bare and bool(np.isin(numbers, np.arange(1, 10)).all())
