"""The map styles that are stored in a result: resources/styles/*.json -> QGIS's QML.

A layer's file gives its features' name, its map tip, and for each view the rules, in drawing order.
In a tip, `{field}` is a value, and `{Label: field}` a line that is left out if the value is empty.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

VIEWS = ("verdict", "feeder", "phase")  # the first is the default
DRAWING_ORDER = ("findings", "supplies", "meters", "stretches", "branches", "records", "corrections")  # top first

_FOLDER = Path(__file__).resolve().parents[2] / "resources" / "styles"
# Symbols have their full size at street scale and shrink from there, to no less than `least` of it.
_SHRUNK = "{mm} * clamp({least}, sqrt(2000 / coalesce(@map_scale, 2000)), 1)"
_LEAST = 0.3
_AS_TEXT = (  # users' text must stay text in a tip; QGIS replaces in the arrays' order
    "replace(to_string(\"{field}\"), array('&', '<', '>', '\"', '''', '[', '\\n'),"
    " array('&amp;', '&lt;', '&gt;', '&quot;', '&#39;', '&#91;', '<br>'))"
)


def style_xml(layer: str, view: str = VIEWS[0]) -> str:
    """A layer's QML for a view, or "" if it has no style."""
    styles = styles_of(layer)
    return styles.get(view) or styles.get(VIEWS[0], "")


@cache
def styles_of(layer: str) -> Mapping[str, str]:
    """A layer's styles, by view."""
    if not (_FOLDER / f"{layer}.json").exists():
        return {}
    spec = _resource(layer)
    return {view: _qml(spec, rules) for view, rules in spec["views"].items()}


@cache
def _resource(name: str) -> dict[str, Any]:
    return dict(json.loads((_FOLDER / f"{name}.json").read_text(encoding="utf-8")))


def _qml(spec: Mapping[str, Any], rules: list[dict[str, Any]]) -> str:
    rule_tags = (
        _tag(
            "rule",
            key=f"rule{row}",
            symbol=row,
            label=rule["label"],
            filter=rule.get("filter"),
            scalemaxdenom=rule.get("within"),
        )
        for row, rule in enumerate(rules)
    )
    symbols = (_symbol(str(row), rule["draw"], level=row) for row, rule in enumerate(rules))
    tip = (
        "<div style='max-width:360px'>"
        + re.sub(r"\{(?:([^{}:]+): )?(\w+)(%?)\}", _tip_value, "".join(spec["tip"]))
        + "</div>"
    )
    return "<!DOCTYPE qgis>" + _tag(
        "qgis",
        _tag("renderer-v2", _tag("rules", *rule_tags, key="rules"), _tag("symbols", *symbols), type="RuleRenderer"),
        _labels(**spec["label"]) if "label" in spec else "",
        _tag("previewExpression", escape(spec["name"])),
        _tag("mapTip", escape(tip), enabled=1),
        version="3.34.0",
        styleCategories="Symbology|Labeling|MapTips|LayerConfiguration",
        labelsEnabled=int("label" in spec),
    )


def _tip_value(match: re.Match[str]) -> str:
    label, field, percent = match.groups()
    # Rounded down, so that 89.6 % does not pass for sure.
    value = f"floor(100 * \"{field}\" + 1e-9) || ' %'" if percent else _AS_TEXT.format(field=field)
    prefix = f"'<br>{label}: ' || " if label else ""
    return f"[% coalesce({prefix}{value}, '') %]"


def _symbol(name: str, parts: list[dict[str, Any]], level: int) -> str:
    layers = (_symbol_layer(name, part, 2 * level + place) for place, part in enumerate(parts))
    kind = "marker" if "marker" in parts[0] else "line"
    return _tag("symbol", *layers, type=kind, name=name, alpha=parts[0].get("opacity", 1), clip_to_extent=1)


def _symbol_layer(name: str, part: Mapping[str, Any], level: int) -> str:
    size = _SHRUNK.format(mm=part["mm"], least=part.get("least", _LEAST))
    inner, colour = "", next((part[key] for key in ("line", "ticks", "fill") if key in part), None)
    if "marker" in part:
        kind, driven, colour_property = "SimpleMarker", {"size": size}, "fillColor"
        driven["outlineWidth"] = _SHRUNK.format(mm=0.3 if colour else 0.45, least=part.get("least", _LEAST))
        values = {"name": part["marker"], "size": part["mm"], "color": _rgba(colour), "outline_width": 0.3}
        values |= {"outline_color": _rgba(part.get("edge")), "scale_method": "diameter", "joinstyle": "miter"}
    elif "ticks" in part:
        kind, driven, colour_property = "HashLine", {"lineDistance": size}, ""
        values = {"hash_length": part["mm"], "interval": 2.2, "placements": "Interval", "offset_along_line": 0.5}
        inner = _symbol(f"@{name}@{level % 2}", [{"line": colour, "mm": 0.4, "least": 1}], 0)
    else:
        kind, driven, colour_property = "SimpleLine", {"outlineWidth": size}, "outlineColor"
        values = {"line_color": _rgba(colour), "line_width": part["mm"], "joinstyle": "round", "capstyle": "round"}
        if "dash" in part:
            values |= {"use_custom_dash": 1, "customdash": part["dash"], "capstyle": "flat"}
    if colour == "feeders":
        palette = ", ".join(f"'{_rgba(hue)}'" for hue in _resource("palette")["feeders"])
        driven[colour_property] = f'array_get(array({palette}), "colour" - 1)'
    properties = {key: {"active": True, "type": 3, "expression": text} for key, text in driven.items()}
    defined = _tag("data_defined_properties", _option({"name": "", "properties": properties, "type": "collection"}))
    return _tag("layer", _option(values), defined, inner, **{"class": kind, "pass": level, "enabled": 1})


def _labels(field: str, within: int) -> str:
    halo = _tag("text-buffer", bufferDraw=1, bufferSize=0.8, bufferSizeUnits="MM", bufferColor=_rgba("white"))
    text = _tag("text-style", halo, fieldName=field, fontSize=8, fontWeight=75, textColor=_rgba("black"), textOpacity=1)
    placement = _tag("placement", placement=0, dist=2, distUnits="MM")
    rendering = _tag("rendering", drawLabels=1, scaleVisibility=1, scaleMin=0, scaleMax=within)
    return _tag("labeling", _tag("settings", text, placement, rendering), type="simple")


def _rgba(colour: str | None) -> str:
    if colour is None:
        return "0,0,0,0"
    palette = _resource("palette")
    code = palette["colours"][palette["feeders"][0] if colour == "feeders" else colour]
    return ",".join(map(str, [*bytes.fromhex(code[1:]), 255]))


def _option(value: Any, name: str | None = None) -> str:
    if isinstance(value, dict):
        return _tag("Option", *(_option(item, key) for key, item in value.items()), type="Map", name=name)
    if isinstance(value, bool):
        return _tag("Option", type="bool", name=name, value=str(value).lower())
    return _tag("Option", type="QString", name=name, value=value)


def _tag(tag: str, /, *children: str, **attributes: Any) -> str:
    given = "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items() if value is not None)
    return f"<{tag}{given}>{''.join(children)}</{tag}>"
