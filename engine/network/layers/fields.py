"""Which field of a layer holds what. A role is the name of a field option, as `meter_id_field`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Texts
from ...errors import InputError
from ...options import declared
from ..options import NO_FIELD, LayerOptions
from .layer import Layer, Layers

_TRANSFORMER = (
    "transformer_id transformer transformer_name transformer_no trafo_id trafo tx_id tx xfmr_id xfmr dt_id "
    "substation_id substation station_id station"
)
_FEEDER = "feeder_id feeder feeder_name feeder_no circuit_id circuit abgang depart"
_ANY_ID = "id name code"

# Best first. `fid` is absent on purpose: it changes whenever a file is exported again.
_NAMES = {
    "meter_id_field": "meter_id meter meter_no meter_nr meter_number meter_serial meter_name serial_number serial_no "
    "serial msn mpan nmi icp ean esiid pod cups prm mprn device_id entity_id metering_point_id metering_point "
    f"service_point_id zaehlernummer zählernummer zaehler_id zaehler zähler compteur bus_id bus_name bus {_ANY_ID}",
    "phase_field": "phase phases phasing phase_code phase_designation fase ph",
    "meter_transformer_field": _TRANSFORMER,
    "meter_feeder_field": _FEEDER,
    "line_id_field": f"line_id cable_id segment_id section_id conductor_id asset_id facility_id {_ANY_ID} global_id",
    "state_field": "state switch_state normal_state normal_status normal_position closed is_closed open is_open "
    "normally_open status in_service",
    "feeder_id_field": _FEEDER,
    "known_field": "known surveyed verified",
    "transformer_id_field": f"{_TRANSFORMER} asset_id facility_id {_ANY_ID}",
    "hv_meter_field": "hv_meter hv_meter_id mv_meter primary_meter",
    "lv_meter_field": "lv_meter lv_meter_id secondary_meter",
}
_SHAPEFILE_LETTERS = 10
LAYER_WORDS = {
    "meters": ("meter", "customer", "servicepoint", "zaehler", "zähler", "compteur"),
    "feeders": ("feeder", "cable", "line", "conductor", "kabel", "leitung"),
    "transformers": ("transformer", "trafo", "station"),
    "roads": ("road", "street", "highway"),
}


def plain_name(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def guess_field(role: str, names: Iterable[Any]) -> str | None:
    """The field whose name best suits the role."""
    names = sorted(map(str, names))
    for known in _NAMES[role].split():
        for spelling in (known, known[:_SHAPEFILE_LETTERS], plain_name(known)[:_SHAPEFILE_LETTERS]):
            fits = [name for name in names if plain_name(name) == plain_name(spelling)]
            if fits:
                return known if known in fits else fits[0]
    return None


def find_field(layer: Layer, role: str, options: LayerOptions) -> str | None:
    """The field that the user named for the role, else the guess."""
    wanted = getattr(options, role)
    if wanted == NO_FIELD:
        return None
    if not wanted:
        return guess_field(role, layer.fields.columns)
    for fits in (str, plain_name, lambda name: plain_name(name[:_SHAPEFILE_LETTERS])):
        for name in layer.fields.columns:
            if fits(name) == fits(wanted):
                return str(name)
    raise missing_field(layer, role, f"has no field '{wanted}'")


def missing_field(layer: Layer, role: str, problem: str) -> InputError:
    present = ", ".join(map(str, layer.fields.columns)) or "none"
    return InputError(f"{layer.source} {problem}. Its fields are: {present}. Name the right one with {flag(role)}.")


def flag(name: str) -> str:
    """An option as messages name it, for users of both the dialog and the command line."""
    spec = declared(LayerOptions)[name]
    return f"{spec.flag_for(name)} ({spec.label})"


def read_texts(layer: Layer, role: str, options: LayerOptions) -> Texts:
    """The role's value in each row of the layer, as text; "" where there is none."""
    name = find_field(layer, role, options)
    if name is None:
        return np.full(len(layer.geometry), "", object)
    return as_texts(layer.fields[name])


def as_texts(values: pd.Series) -> Texts:
    codes, distinct = pd.factorize(values.map(str, na_action="ignore") if _holds_lists(values) else values)
    return np.array([*map(_as_text, distinct.tolist()), ""], object)[codes]


def _holds_lists(values: pd.Series) -> bool:
    return values.dtype == object and not all(map(pd.api.types.is_hashable, values))


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip()
    return "" if text in ("NULL", "<Null>") else text


def guessed_fields(layers: Layers, options: LayerOptions) -> list[str]:
    """A note for each layer in which a field was taken under another name than the usual."""
    notes = []
    for name in ("meters", "feeders", "transformers"):
        if (layer := getattr(layers, name)) is None:
            continue
        roles = [role for role, spec in declared(LayerOptions).items() if spec.layer == name]
        guesses = {
            _NAMES[role].split()[0]: find_field(layer, role, options) for role in roles if not getattr(options, role)
        }
        if taken := [f"'{field}' as {usual}" for usual, field in guesses.items() if field not in (None, usual)]:
            notes.append(f"{layer.source}: took the field {', '.join(taken)}.")
        notes += layer.notes
    return notes
