"""Transformers, feeder heads, switches and cabinets."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Texts
from ...io.tables.numbers import parse_number
from ..ids import numbered
from ..issues import listed
from ..layers.codes import read_closed, read_phases
from ..layers.fields import find_field, has_word, missing_field, options_for
from ..layers.layer import Layer, Layers
from ..layers.levels import read_levels
from ..layers.vocabulary import STATION_WORDS
from ..options import NO_FIELD
from ..shapes import nearest_shape
from .features import FeatureReader, combined, texts, xy_of

_SUPPLY = {"is_head": bool, "hv_meter": object, "lv_meter": object, "phase": object, "kva": float, "is_primary": bool}
_MOST_KVA = 3150  # of a distribution transformer, by EN 50588; a larger one feeds MV


def supply_table(layers: Layers, reader: FeatureReader, meter_ids: Texts) -> pd.DataFrame:
    """Transformers and feeder heads. `shape` is the substation's outline where that is drawn, else the point."""
    given = layers.having("transformers")
    transformers = _in_their_substations(given, [_transformers(layer, reader) for layer in given], reader)
    heads = combined([_heads(layer, reader) for layer in layers.having("feeder_heads")], **_SUPPLY)
    table = combined(transformers, **_SUPPLY)
    if len(heads):
        table = pd.concat([table, heads], ignore_index=True) if len(table) else heads
        table = table.assign(id=numbered(texts(table["id"]))).sort_values("id", ignore_index=True)
    sides = {side: texts(table[side]) for side in ("hv_meter", "lv_meter")}
    if unknown := sorted({name for names in sides.values() for name in names if name}.difference(meter_ids)):
        reader.issues.notes.append(f"Transformers name meters that the meter layer lacks: {listed(unknown)}.")
    return table.assign(**{side: np.where(np.isin(names, unknown), "", names) for side, names in sides.items()})


def _transformers(layer: Layer, reader: FeatureReader) -> pd.DataFrame:
    ratings = reader.texts(layer, "kva")
    numbers = {text: parse_number(text.casefold().removesuffix("kva")) or np.nan for text in set(ratings)}
    kva = np.array([numbers[text] for text in ratings], float)
    columns = {side: reader.texts(layer, side) for side in ("hv_meter", "lv_meter")}
    is_primary = (kva > _MOST_KVA) | has_word(layer.name, "primar umspannwerk postesource")
    phase = read_phases(layer, reader.options)
    return reader.plant(
        layer, "transformer", "T", is_head=False, **columns, phase=phase, kva=kva, is_primary=is_primary
    )


def _heads(layer: Layer, reader: FeatureReader) -> pd.DataFrame:
    ids = reader.texts(layer, "feeder_id" if find_field(layer, "feeder_id_field", reader.options) else "id")
    blank = {"hv_meter": "", "lv_meter": "", "phase": "", "kva": np.nan, "is_primary": False}
    return reader.plant(layer, "feeder head", "F", id=ids, is_head=True, **blank)


def _in_their_substations(layers: list[Layer], tables: list[pd.DataFrame], reader: FeatureReader) -> list[pd.DataFrame]:
    """Where substations and transformers are two layers, a substation that holds a transformer is only its outline."""
    is_station = [
        has_word(layer.name, STATION_WORDS) and not has_word(layer.name, "transform trafo") for layer in layers
    ]
    units = [row for row, station in enumerate(is_station) if not station]
    for row in np.flatnonzero(is_station):
        stations, holds = texts(tables[row]["shape"]), np.zeros(len(tables[row]), bool)
        for unit in units:
            station = nearest_shape(stations, xy_of(tables[unit]), reader.options.substation_m)[1]
            shapes, housed = texts(tables[unit]["shape"]), station >= 0
            holds[station[housed]] = True
            housed[housed] = shapely.area(stations[station[housed]]) > 0
            shapes[housed] = stations[station[housed]]
            tables[unit] = tables[unit].assign(shape=shapes)
        tables[row] = tables[row][~holds]
    return tables


def cabinet_table(layers: Layers, reader: FeatureReader) -> pd.DataFrame:
    return combined([reader.plant(layer, "cabinet", "C") for layer in layers.having("cabinets")])


def switch_table(layers: Layers, reader: FeatureReader, cabinets: pd.DataFrame, supplies: pd.DataFrame) -> pd.DataFrame:
    """With the `cabinet_id` or `substation_id` of what each stands in."""
    kinds = {
        "closed": bool,
        "is_mv": bool,
        "has_level": bool,
        "line_id": object,
        "from_node": object,
        "to_node": object,
    }
    table = combined([_switches(layer, reader) for layer in layers.having("switches")], **kinds)
    reach_m, substations = reader.options.cabinet_m + reader.options.snap_m, supplies[~supplies["is_head"]]
    cabinet_m, cabinet_id = _nearest_id(cabinets, xy_of(table), reach_m)
    substation_m, substation_id = _nearest_id(substations, xy_of(table), max(reach_m, reader.options.substation_m / 2))
    in_cabinet = cabinet_m <= substation_m
    return table.assign(
        cabinet_id=np.where(in_cabinet, cabinet_id, ""), substation_id=np.where(in_cabinet, "", substation_id)
    )


def _switches(layer: Layer, reader: FeatureReader) -> pd.DataFrame:
    options, closed = reader.options, read_closed(layer, reader.options)
    if len(closed) and find_field(layer, "switch_state_field", options) is None:
        are_open = has_word(layer.name, "openpoint normallyopen nop")
        is_meant = are_open or has_word(layer.name, "fuse fuses sicherung fusible")
        if not is_meant and options_for(layer, options).switch_state_field != NO_FIELD:
            raise missing_field(layer, "switch_state_field", "has no field that looks like a switch's normal state")
        closed[:] = not are_open
        state = "open" if are_open else "closed"
        reader.issues.notes.append(f"{layer.source} has no field of states, so all are taken as {state}.")
    _, is_mv, has_level = read_levels(layer, options)
    ends = {end: reader.texts(layer, end) for end in ("from_node", "to_node")}
    line_id = reader.texts(layer, "line")
    return reader.plant(layer, "switch", "S", closed=closed, is_mv=is_mv, has_level=has_level, line_id=line_id, **ends)


def _nearest_id(table: pd.DataFrame, xy: Floats, reach_m: float) -> tuple[Floats, Texts]:
    gap_m, row = nearest_shape(texts(table["shape"]), xy, reach_m)
    return gap_m, np.append(texts(table["id"]), "")[row]
