"""Writing a state or a phase the way that the user's layer already spells them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network.layers.codes import phase_meanings, state_meanings
from ..network.layers.fields import as_texts, plain_name
from ..network.layers.layer import Layer
from ..network.options import LayerOptions

_OPPOSITES = (
    "closed open, close open, c o, on off, nc no, 1 0, true false, t f, yes no, y n, ja nein, j n, oui non, "
    "geschlossen offen, ein aus, fermé ouvert, cerrado abierto, chiuso aperto, connected disconnected, active inactive"
)
_NO_SWITCH_STATES = ("", "abandoned", "planned", "proposed", "unknown")  # these say more, or less, than open or closed
_ALPHABETS = ("ABC", "abc", "123", "RST", "rst", "UVW", "uvw", "RYB", "ryb", ("Red", "Yellow", "Blue"))


def state_code(layer: Layer, field: str, closed: bool, options: LayerOptions) -> Any:
    meanings = state_meanings(layer, options)
    used = [text for text in _commonest(layer.fields[field]) if plain_name(text) not in _NO_SWITCH_STATES]
    given = [text.strip() for text in (options.open_values or "").split(",") if text.strip()]
    opposites = [opposite for text in used if meanings[text] != closed for opposite in _opposites(text)]
    candidates = [*used, *given, *opposites, "closed" if closed else "open"]
    return _first_meaning(closed, candidates, layer, field, lambda trial: state_meanings(trial, options))


def phase_code(layer: Layer, field: str, phase: str, options: LayerOptions) -> Any:
    meanings, used = phase_meanings(layer, options), _commonest(layer.fields[field])
    given = [pair.partition("=")[0].strip() for pair in (options.phase_codes or "").split(",")]
    alike = [
        text.replace(alphabet["ABC".index(meanings[text])], "".join(alphabet["ABC".index(one)] for one in phase))
        for text in used
        if len(meanings[text]) == 1
        for alphabet in _ALPHABETS
    ]
    candidates = [*used, *given, *alike, phase]
    return _first_meaning(phase, candidates, layer, field, lambda trial: phase_meanings(trial, options))


def typed_like(column: pd.Series, text: str) -> Any:
    """`text` as a truth value or a number if the column holds those, and nothing is lost by it."""
    first = column.first_valid_index()
    sample = None if first is None else column[first]
    if isinstance(sample, (bool, np.bool_)) and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if isinstance(sample, Number) and text.isdecimal() and str(int(text)) == text:
        return int(text)
    return text


def _commonest(column: pd.Series) -> list[str]:
    return [text for text, _ in Counter(sorted(as_texts(column))).most_common() if text]


def _opposites(text: str) -> Iterator[str]:
    for pair in map(str.split, _OPPOSITES.split(", ")):
        if text.lower() in pair:
            other = pair[1 - pair.index(text.lower())]
            yield other.upper() if text.isupper() else other.title() if text.istitle() else other


def _first_meaning(
    wanted: Any, candidates: Iterable[str], layer: Layer, field: str, read: Callable[[Layer], Mapping[str, Any]]
) -> Any:
    """The first code that the layers' reader takes as `wanted`, and that changes the meaning of no other."""
    column = layer.fields[field]
    meanings = dict(read(layer))
    for text in dict.fromkeys(filter(None, candidates)):
        trial = pd.DataFrame({field: pd.Series([*as_texts(column), text], dtype=object)})
        try:
            after = read(replace(layer, fields=trial, geometry=np.full(len(trial), None)))
        except InputError:
            continue
        if after == meanings | {text: wanted}:
            return typed_like(column, text)
    raise InputError(
        f"{layer.source}: the field '{field}' has no code for a value that a correction needs."
        " Say what its codes mean with --open-values or --phase-codes."
    )
