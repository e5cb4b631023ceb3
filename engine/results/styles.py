"""The map styles that are stored in a result: resources/styles/*.json -> QGIS's QML.

A layer's file gives its features' name, its map tip, its labels, and for each view the rules, in drawing order.
In a tip, `{field}` is a value, and `{Label: field}` a line that is left out if the value is empty. After the field,
`%` shows a share, `#` the title of a kind of finding, and `~` a length in metres, or in feet if the layer's CRS
has them.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from typing import Any

from ..findings.kinds import KINDS
from ..io import qml
from ..io.markup import Xml, tag
from .palette import COLOURS, FEEDER_COLOURS, RESOURCES

VIEWS = ("verdict", "feeder", "phase", "resistance")  # the first is the default
DRAWING_ORDER = (  # top first
    "findings",
    "supplies",
    "switch_points",
    "meters",
    "unmetered",
    "stretches",
    "branches",
    "records",
    "corrections",
)

_FOLDER = RESOURCES / "styles"
# Symbols have their full size at street scale and shrink from there, to no less than `least` of it.
_SHRUNK = "{mm} * clamp({least}, sqrt(2000 / coalesce(@map_scale, 2000)), 1)"
_LEAST = 0.3
_NONE = "0,0,0,0"
_SHOWN = {
    # Users' text must stay text in a tip; QGIS replaces in the arrays' order.
    "": "replace(to_string({}), array('&', '<', '>', '\"', '''', '[', '\\n'),"
    " array('&amp;', '&lt;', '&gt;', '&quot;', '&#39;', '&#91;', '<br>'))",
    "#": "map_get(map(" + ", ".join(f"'{kind}', '{described.title}'" for kind, described in KINDS.items()) + "), {})",
    "%": "floor(100 * {} + 1e-9) || ' %'",  # rounded down, so that 89.6 % does not pass for sure
    "~": "if(layer_property(@layer, 'crs_definition') LIKE '%units=%ft%',"
    " round({0} / 0.3048) || ' ft', round({0}, 1) || ' m')",
}


def styles_of(layer: str, chosen_fields: Sequence[str] = ()) -> Mapping[str, str]:
    """A layer's styles, by view. Its tip ends with the user's `chosen_fields`."""
    if not (_FOLDER / f"{layer}.json").exists():
        return {}
    spec = _resource(layer)
    common = [tag("previewExpression", spec["name"]), tag("mapTip", _tip(spec["tip"], chosen_fields), enabled=1)]
    if "labels" in spec:
        labels = (qml.label(item["text"], item.get("filter", ""), scale=item["within"]) for item in spec["labels"])
        common.append(qml.labelling(*labels))
    return {view: qml.qml([_renderer(rules), *common]) for view, rules in spec["views"].items()}


@cache
def _resource(name: str) -> dict[str, Any]:
    return dict(json.loads((_FOLDER / f"{name}.json").read_text(encoding="utf-8")))


def _tip(parts: Sequence[str], chosen_fields: Sequence[str]) -> str:
    text = re.sub(r"\{(?:([^{}:]+): )?(\w+)([%~#]?)\}", lambda match: _tip_value(*match.groups()), "".join(parts))
    safe = [name for name in chosen_fields if "%]" not in name]  # which would end the expression
    return f"<div style='max-width:360px'>{text}{''.join(_tip_value(name, name, '') for name in safe)}</div>"


def _tip_value(label: str | None, field: str, how: str) -> str:
    value = _SHOWN[how].format('"' + field.replace('"', '""') + '"')
    prefix = "'<br>{}: ' || ".format(escape(label).replace("\\", "&#92;")) if label else ""
    return f"[% coalesce({prefix}{value}, '') %]"


def _renderer(rules: Sequence[Mapping[str, Any]]) -> Xml:
    return qml.rule_renderer(
        [
            (rule["label"], rule.get("filter", ""), rule.get("within", 0), _symbol(str(row), rule["draw"], level=row))
            for row, rule in enumerate(rules)
        ]
    )


def _symbol(name: str, parts: Sequence[Mapping[str, Any]], level: int) -> Xml:
    """`level` makes each rule's features draw over those of the rules before it."""
    draw = {"marker": _marker, "ticks": _ticks, "line": _line}
    layers = [next(draw[key] for key in draw if key in part)(part, 2 * level + row) for row, part in enumerate(parts)]
    return qml.symbol("marker" if "marker" in parts[0] else "line", name, layers, parts[0].get("opacity", 1))


def _marker(part: Mapping[str, Any], level: int) -> Xml:
    driven = {"size": _size(part, part["mm"]), "outlineWidth": _size(part, 0.3 if "fill" in part else 0.45)}
    if part.get("fill") == "feeders":
        driven["fillColor"] = _feeder_colour()
    fill, edge = _colour(part.get("fill")), _colour(part.get("edge"))
    return qml.marker(part["marker"], fill, part["mm"], edge, qml.computed(**driven), level=level, joinstyle="miter")


def _line(part: Mapping[str, Any], level: int) -> Xml:
    driven = {"outlineWidth": _size(part, part["mm"])}
    if part["line"] == "feeders":
        driven["outlineColor"] = _feeder_colour()
    return qml.line(_colour(part["line"]), part["mm"], qml.computed(**driven), dash=part.get("dash", ""), level=level)


def _ticks(part: Mapping[str, Any], level: int) -> Xml:
    tick = qml.symbol("line", "@tick", [qml.line(_colour(part["ticks"]), 0.4)])
    spacing = {"interval": 2.2, "placements": "Interval", "offset_along_line": 0.5}
    driven = qml.computed(lineDistance=_size(part, part["mm"]))
    return qml.symbol_layer("HashLine", driven, tick, level=level, hash_length=part["mm"], **spacing)


def _size(part: Mapping[str, Any], mm: float) -> str:
    return _SHRUNK.format(mm=mm, least=part.get("least", _LEAST))


def _feeder_colour() -> str:
    hues = ", ".join(f"'{hue}'" for hue in FEEDER_COLOURS)
    return f'array_get(array({hues}), "colour" - 1)'


def _colour(name: str | None) -> str:
    return _NONE if name is None else FEEDER_COLOURS[0] if name == "feeders" else COLOURS[name]
