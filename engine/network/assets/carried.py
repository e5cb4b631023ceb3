"""The user's own fields, such as the address, that go along to the result."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import InputError
from ..issues import listed
from ..layers.fields import as_texts, field_called, first_named, flag
from ..layers.layer import Layer, Layers
from ..layers.vocabulary import ADDRESS_NAMES, STREET_NAMES
from ..options import NO_FIELD, LayerOptions
from .features import texts


def carried_fields(
    layers: Layers, options: LayerOptions, customers: pd.DataFrame, lines: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As text, by customer's id and by line's. A meter's own value comes before its service point's."""
    homes, cables = layers.having("meters", "service_points"), layers.having("mains", "services", "mv_cables")
    if not options.carry_fields:
        return _values(_address_fields(homes), homes, customers, ["point_", ""]), pd.DataFrame()
    names = [name.strip() for name in options.carry_fields.split(",") if name.strip() not in ("", NO_FIELD)]
    if absent := [name for name in names if not any(field_called(layer, name) for layer in (*homes, *cables))]:
        present = dict.fromkeys(name for layer in (*homes, *cables) for name in layer.fields)
        raise InputError(
            f"No layer of meters, service points or lines has the field {listed(absent)}. Their fields are: "
            f"{', '.join(present)}. Correct {flag('carry_fields')}."
        )
    return _values(names, homes, customers, ["point_", ""]), _values(names, cables, lines, [""])


def _address_fields(layers: list[Layer]) -> list[str]:
    names = [name for layer in layers for name in layer.fields]
    if whole := first_named(ADDRESS_NAMES, names):
        return [whole]
    return list(dict.fromkeys(name for known in STREET_NAMES.split() if (name := first_named(known, names))))


def _values(names: list[str], layers: list[Layer], table: pd.DataFrame, prefixes: list[str]) -> pd.DataFrame:
    """Each prefix picks a pair of columns `layer` and `feature` in the table. The last value found stands."""
    columns = {}
    for name in names:
        having = [(layer, field) for layer in layers if (field := field_called(layer, name))]
        values = np.full(len(table), "", object)
        for prefix in prefixes:
            for layer, field in having:
                rows = np.flatnonzero(table[prefix + "layer"] == layer.name)
                found = as_texts(layer.fields[field])[table[prefix + "feature"].to_numpy(np.int64)[rows]]
                values[rows[found != ""]] = found[found != ""]
        if having:
            columns[having[0][1]] = values
    return pd.DataFrame(columns, texts(table["id"]), dtype=object) if columns else pd.DataFrame()
