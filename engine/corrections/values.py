"""Correcting a field of a meter, a transformer or a line, in whichever layer keeps it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

from ..network.model import Network
from .amendments import Amendments, Value
from .copies import Copy
from .own_codes import phase_code, typed_like


def correct_values(copies: Mapping[str, Copy], network: Network, plan: Amendments) -> None:
    """`copies` are by their layers' names."""
    code = cache(_code)
    for value, (finding_id, text) in sorted(plan.values.items()):
        name = getattr(network, value.table).ids[value.row]
        features = _features(copies, network, value)
        targets = [(copy, feature, field) for copy, feature in features if (field := copy.field(value.field))]
        if not targets and (value.field in ("phase", "cable_type") or not network.has_lv_lines):
            copy, feature = features[-1]  # otherwise these records leave the supply to the drawing
            targets = [(copy, feature, copy.add_field(value.field))]
        for copy, feature, field in targets:
            if changed := copy.change(copy.fid(feature), field, code(copy, field, value.field, text)):
                copy.log(finding_id, copy.id_of(feature) or name, "set", copy.layer.geometry[feature], field, *changed)


def _features(copies: Mapping[str, Copy], network: Network, value: Value) -> list[tuple[Copy, int]]:
    """The features that stand for the thing: for a meter, its own and its service point."""
    table, row = getattr(network, value.table), value.row
    features = [(table.layer[row], table.feature[row])]
    if value.table == "meters" and table.point_layer[row] not in ("", table.layer[row]):
        features.append((table.point_layer[row], table.point_feature[row]))
    return [(copies[layer], int(feature)) for layer, feature in features]


def _code(copy: Copy, field: str, holds: str, text: str) -> Any:
    if holds == "phase":
        return phase_code(copy.layer, field, text, copy.options)
    return typed_like(copy.layer.fields[field], text)
