"""Joining a table of meters to the service points that hold their positions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Ints, Texts
from ...errors import InputError
from ...text import some
from ..layers.fields import as_texts, find_field, flag, guess_field, options_for, plain_name
from ..layers.layer import Layer
from ..options import NO_FIELD, LayerOptions

_ROW_NUMBERS = ("fid", "objectid", "oid", "ogcfid", "gid", "id")  # these match between any two layers
_SAMPLE = 5_000  # meters, enough to tell the right pair of fields from the others


def joined_rows(meters: Layer, points: list[Layer], options: LayerOptions, notes: list[str]) -> Ints:
    """For each meter, its row among all the layers of service points in turn; -1 if it has none."""
    rows, start, tried = np.full(len(meters.geometry), -1, np.int64), 0, []
    for layer in points:
        pairs = _possible_keys(meters, layer, options)
        tried += [(own, theirs, layer) for own, theirs in pairs[:1]]
        if pair := _best_keys(meters, layer, pairs):
            found = _matches(as_texts(meters.fields[pair[0]]), as_texts(layer.fields[pair[1]]))
            rows = np.where((rows < 0) & (found >= 0), found + start, rows)
            notes.append(f"Joined '{pair[0]}' in {meters.name} to '{pair[1]}' in {layer.name}.")
        start += len(layer.geometry)
    if (rows < 0).all() and (meters.is_table or tried):
        message = _no_match(meters, points[0], tried)
        if meters.is_table:
            raise InputError(message)
        notes.append(message)
    return rows


def _possible_keys(meters: Layer, points: Layer, options: LayerOptions) -> list[tuple[str, str]]:
    """Pairs of a meter's field and a point's that may hold the same id, the likeliest first."""
    if options_for(meters, options).meter_service_point_field == NO_FIELD:
        return []
    meter_id, point_id = (
        find_field(meters, "meter_id_field", options),
        find_field(points, "service_point_id_field", options),
    )
    theirs = [name for name in points.fields if name != point_id and plain_name(name) not in _ROW_NUMBERS]
    if own := find_field(meters, "meter_service_point_field", options):
        is_named = options_for(points, options).service_point_id_field
        return [(own, name) for name in (point_id, *([] if is_named else theirs)) if name]
    alike = {plain_name(name): name for name in (point_id, *theirs) if name and plain_name(name) not in _ROW_NUMBERS}
    pairs = [(name, alike[plain_name(name)]) for name in meters.fields if plain_name(name) in alike]
    if meter_id and (named := guess_field("meter_id_field", theirs)):
        pairs.append((meter_id, named))  # the point names its meter
    return pairs


def _best_keys(meters: Layer, points: Layer, pairs: list[tuple[str, str]]) -> tuple[str, str] | None:
    """The pair under which most meters find a point, where the point's field tells the points apart.

    An exact match counts twice.
    """
    counts = []
    for own, theirs in pairs:
        keys = as_texts(points.fields[theirs])
        is_key = len(set(keys)) >= 0.9 * (keys != "").sum()
        sample = as_texts(meters.fields[own].iloc[:: 1 + len(meters.fields) // _SAMPLE])
        found = (_matches(sample, keys) >= 0).sum() + (_rows_of(sample, keys, keep="first") >= 0).sum()
        counts.append(found if is_key else 0)
    return pairs[int(np.argmax(counts))] if any(counts) else None


def _matches(wanted: Texts, keys: Texts) -> Ints:
    """The row of each wanted key. Case, braces and leading zeros may differ where the match is unique."""
    rows = _rows_of(wanted, keys, keep="first")
    missed = np.flatnonzero((rows < 0) & (wanted != ""))
    if len(missed):
        rows[missed] = _rows_of(_loose(wanted[missed]), _loose(keys), keep=False)
    return rows


def _rows_of(wanted: Texts, keys: Texts, keep: str | bool) -> Ints:
    usable = np.flatnonzero(~pd.Series(keys).duplicated(keep=keep).to_numpy() & (keys != ""))
    return np.append(usable, -1)[pd.Index(keys[usable], dtype=object).get_indexer(wanted)]


def _loose(keys: Texts) -> Texts:
    return np.array([key.strip("{}").casefold().lstrip("0") for key in keys], object)


def _no_match(meters: Layer, points: Layer, tried: list[tuple[str, str, Layer]]) -> str:
    remedy = f"Name the two fields with {flag('meter_service_point_field')} and {flag('service_point_id_field')}."
    if not tried:
        return (
            f"{meters.source} has no positions, and no field that joins it to {points.source}. The meters' fields "
            f"are: {some(meters.fields, 30)}. The points' are: {some(points.fields, 30)}. {remedy}"
        )
    own, theirs, points = tried[0]
    examples = [some(filter(None, as_texts(column.head(3)))) for column in (meters.fields[own], points.fields[theirs])]
    return (
        f"No meter of {meters.source} matches a service point of {points.source}: '{own}' holds {examples[0]}, "
        f"and '{theirs}' holds {examples[1]}. {remedy}"
    )
