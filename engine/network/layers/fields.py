"""Which field of a layer holds what."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Texts
from ...errors import InputError
from ...options import declared
from ..options import NO_FIELD, LayerOptions
from .layer import Layer, Layers
from .vocabulary import FIELD_KEYS, FIELD_NAMES

_SHAPEFILE_LETTERS = 10
_SHORT_WORD = 4  # letters; so short a word turns up by chance inside others, as "line" in "offline"


def plain_name(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def has_word(name: str, words: str) -> bool:
    """Whether a name such as `LV_Main` or `PriOHLine` holds one of the words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    parts, whole = re.findall(r"[^\W\d_]+", spaced.casefold()), plain_name(name)
    return any(word in parts if len(word) <= _SHORT_WORD else word in whole for word in words.split())


def guess_field(key: str, names: Iterable[Any]) -> str | None:
    """The field whose name best suits the key."""
    return first_named(FIELD_NAMES[key], names)


def first_named(known_names: str, names: Iterable[Any]) -> str | None:
    names = sorted(map(str, names))
    plain = [plain_name(name) for name in names]
    for known in known_names.split():
        for spelling in (known, known[:_SHAPEFILE_LETTERS], plain_name(known)[:_SHAPEFILE_LETTERS]):
            if fits := [name for name, letters in zip(names, plain) if letters == plain_name(spelling)]:
                return known if known in fits else fits[0]
    return None


def field_key(layer: Layer, holds: str) -> str | None:
    """The key of the field that holds the "id", "state", "phase" and so on in a layer of this role."""
    return FIELD_KEYS[layer.role].get(holds)


def options_for(layer: Layer, options: LayerOptions) -> LayerOptions:
    return replace(options, **layer.chosen) if layer.chosen else options  # type: ignore[arg-type]


def find_field(layer: Layer, key: str, options: LayerOptions) -> str | None:
    """The field that the user named for the key, else the guess. A name may be meant for another layer."""
    wanted, names = getattr(options_for(layer, options), key), layer.fields.columns
    if wanted == NO_FIELD:
        return None
    if wanted and (name := field_called(layer, wanted)):
        return name
    guess = guess_field(key, names)
    if key == "meter_id_field" and guess and _is_empty(layer.fields[guess]):
        return guess_field(key, [name for name in names if not _is_empty(layer.fields[name])]) or guess
    return guess


def field_called(layer: Layer, wanted: str) -> str | None:
    for fits in (str, plain_name, lambda name: plain_name(name[:_SHAPEFILE_LETTERS])):
        for name in layer.fields.columns:
            if fits(name) == fits(wanted):
                return str(name)
    return None


def _is_empty(column: pd.Series) -> bool:
    return not any(map(_as_text, column.dropna()))


def check_named_fields(layers: Layers, options: LayerOptions) -> None:
    """Refuse the name of a field that none of the layers it is meant for has."""
    every = layers.all
    for key in FIELD_NAMES:
        meant = [layer for layer in every if key in FIELD_KEYS[layer.role].values()]
        claims = [(layer.chosen[key], [layer]) for layer in meant if key in layer.chosen]
        claims.append((getattr(options, key), [layer for layer in meant if key not in layer.chosen]))
        for wanted, among in claims:
            if wanted and wanted != NO_FIELD and among and not any(field_called(layer, wanted) for layer in among):
                raise missing_field(among[0], key, f"has no field '{wanted}'")


def missing_field(layer: Layer, key: str, problem: str) -> InputError:
    present = ", ".join(map(str, layer.fields.columns)) or "none"
    return InputError(f"{layer.source} {problem}. Its fields are: {present}. Name the right one with {flag(key)}.")


def flag(name: str) -> str:
    """An option as messages name it, for users of both the dialog and the command line."""
    spec = declared(LayerOptions)[name]
    return f"{spec.flag_for(name)} ({spec.label})"


def read_texts(layer: Layer, key: str, options: LayerOptions) -> Texts:
    """The field's value in each row of the layer, as text; "" where there is none."""
    name = find_field(layer, key, options)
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


def fields_in_use(layer: Layer, options: LayerOptions) -> dict[str, str]:
    """By key, the fields of the layer that are read."""
    found = {key: find_field(layer, key, options) for key in FIELD_KEYS[layer.role].values()}
    return {key: name for key, name in found.items() if name}


def guessed_fields(layers: Layers, options: LayerOptions) -> list[str]:
    """The notes from reading, and one that lists the fields taken under another name than the usual."""
    every, unusual = layers.all, defaultdict(list)
    for layer in every:
        own = options_for(layer, options)
        for key, name in fields_in_use(layer, options).items():
            usual = FIELD_NAMES[key].split()[0]
            if not getattr(own, key) and plain_name(name) not in (plain_name(usual), "phases"):
                unusual[f"'{name}' as {usual}"].append(layer.name)
    taken = "; ".join(f"{guess} in {', '.join(names)}" for guess, names in unusual.items())
    return [note for layer in every for note in layer.notes] + [f"Took the field {taken}."] * bool(taken)
