"""Corrected copies of the user's layers, and a row for each change made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..io.geopackage.table import unused_name
from ..network.layers.fields import as_texts, find_field, read_texts
from ..network.layers.layer import Layer
from ..network.layers.records import line_ids
from ..network.model import Network
from ..network.options import LayerOptions
from .amendments import Amendments
from .own_codes import like, phase_code, state_code
from .splitting import pieces

Change = dict[str, Any]
_ROLES = {"phase": "phase_field", "transformer_id": "meter_transformer_field", "feeder_id": "meter_feeder_field"}


def corrected_meters(
    layer: Layer, network: Network, plan: Amendments, options: LayerOptions
) -> tuple[Layer, list[Change]]:
    layer = replace(layer, fields=layer.fields.reset_index(drop=True))
    columns: dict[str, Any] = {}
    changes = []
    ids = read_texts(layer, "meter_id_field", options)
    rows_of = pd.Series(ids).groupby(ids).indices
    names = {field: find_field(layer, role, options) for field, role in _ROLES.items()}

    @cache
    def code(field: str, value: str) -> Any:
        if (name := names[field]) is None:
            return value
        return phase_code(layer, name, value, options) if field == "phase" else like(layer.fields[name], value)

    for (meter_id, field), (finding_id, value) in sorted(plan.values.items()):
        if names[field] is None and field != "phase" and network.is_drawn:
            continue  # this layer leaves the supply to the drawing
        name = names[field] or unused_name(field, layer.fields.columns)
        if name not in columns:
            columns[name] = np.array(layer.fields.get(name, [None] * len(ids)), dtype=object)
        rows = rows_of[meter_id]
        old = ", ".join(sorted(set(as_texts(pd.Series(columns[name][rows], dtype=object)))))
        columns[name][rows] = new = code(field, value)
        if old != str(new):
            changes.append(_change(finding_id, "meters", meter_id, "set", layer.geometry[rows[0]], name, old, str(new)))
    return replace(layer, fields=layer.fields.assign(**columns)), changes


class CorrectedLines:
    """`layer` is the copy, and `changes` says how it differs."""

    def __init__(self, layer: Layer, network: Network, plan: Amendments, options: LayerOptions) -> None:
        self._network, self.changes = network, list[Change]()
        self._id_field, self._state_field = (
            find_field(layer, role, options) for role in ("line_id_field", "state_field")
        )
        layer = replace(layer, fields=layer.fields.reset_index(drop=True))
        if self._state_field is None and any(action == "open_line" for _, action in plan.stretches.values()):
            self._state_field = unused_name("state", layer.fields.columns)
            layer = replace(layer, fields=layer.fields.assign(**{self._state_field: "closed"}))
            options = replace(options, state_field=self._state_field)
        self._state = cache(lambda closed: state_code(layer, self._state_field or "", closed, options))
        self._new_id = _id_maker(layer.fields[self._id_field]) if self._id_field else None
        lines = np.unique(network.segments.line[list(plan.stretches)])
        touched = dict(zip(network.lines.ids[lines], lines))
        features: list[tuple[dict[str, Any], Any]] = []
        records = layer.fields.astype(object).to_dict("records") or [{} for _ in layer.geometry]
        for line_id, values, line in zip(line_ids(layer, options), records, layer.geometry):
            features += self._amended(touched[line_id], values, line, plan) if line_id in touched else [(values, line)]
        features += [self._added(finding_id, line) for finding_id, line in plan.new_lines]
        fields = pd.DataFrame([values for values, _ in features], columns=layer.fields.columns, dtype=object)
        blank = {
            name: layer.fields[name].iloc[:0].reindex(fields.index) for name in fields if fields[name].isna().all()
        }
        fields = fields.assign(**blank)  # with no values to tell by, these keep their types
        self.layer = replace(layer, fields=fields, geometry=np.array([line for _, line in features], dtype=object))

    def _amended(self, row: int, values: dict[str, Any], line: Any, plan: Amendments) -> list[tuple[Any, Any]]:
        network = self._network
        line_id, rows = network.lines.ids[row], np.flatnonzero(network.segments.line == row)
        stretches = network.plane.shapes_to_crs(network.segments.geometry[rows])
        labels = list(map(plan.stretches.get, rows.tolist()))
        cause = next(label[0] for label in labels if label)
        # The longest piece that stays as it was keeps the line's id.
        cut = sorted(pieces(line, stretches, labels), key=lambda item: (item[1] is not None, -item[0].length))
        features: list[tuple[Any, Any]] = []
        for piece, label in cut:
            finding_id, action = label or (cause, "")
            if action == "remove_line":
                self._log(finding_id, line_id, "remove" if len(cut) == 1 else "remove_stretch", piece)
                continue
            own, name = dict(values), line_id
            if features:
                name = self._name(own, line_id)
                self._log(finding_id, name, "split_off", piece, old=line_id)
            elif len(cut) > 1:
                self._log(finding_id, name, "shorten", piece)
            if action and self._state_field:
                old, own[self._state_field] = own[self._state_field], self._state(action == "close_line")
                texts = as_texts(pd.Series([old, own[self._state_field]], dtype=object))
                self._log(finding_id, name, action.removesuffix("_line"), piece, self._state_field, *texts)
            features.append((own, piece))
        return features

    def _added(self, finding_id: str, line: Any) -> tuple[dict[str, Any], Any]:
        values = {self._state_field: self._state(True)} if self._state_field else {}
        self._log(finding_id, self._name(values, finding_id), "add", line)
        return values, line

    def _name(self, values: dict[str, Any], stem: str) -> str:
        """Give a new feature an id, if the layer has ids."""
        if self._id_field is None or self._new_id is None:
            return ""
        values[self._id_field] = self._new_id(stem)
        return str(values[self._id_field])

    def _log(
        self, finding_id: str, line_id: str, change: str, shape: Any, field: str = "", old: str = "", new: str = ""
    ) -> None:
        self.changes.append(_change(finding_id, "feeders", line_id, change, shape, field, old, new))


def _id_maker(column: pd.Series) -> Callable[[str], Any]:
    """Numbers go on from the highest; texts get -1, -2 and so on."""
    if isinstance(like(column, "1"), int):
        numbers = count(int(column.dropna().max()) + 1)
        return lambda stem: next(numbers)
    taken = set(as_texts(column))

    def make(stem: str) -> str:
        name = next(name for number in count(1) if (name := f"{stem}-{number}") not in taken)
        taken.add(name)
        return name

    return make


def _change(finding_id: str, layer: str, name: str, change: str, shape: Any, field: str, old: str, new: str) -> Change:
    values = {"finding_id": finding_id, "layer": layer, "id": name, "change": change}
    return values | {"field": field, "old": old, "new": new, "wkt": shapely.to_wkt(shape, rounding_precision=8)}
