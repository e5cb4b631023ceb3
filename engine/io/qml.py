"""Symbols and labels as QGIS's XML. Sizes are millimetres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .markup import Xml, tag

INK, GREY, WHITE = "#222222", "#8a8a8a", "#ffffff"
_FONTS = ("Arial", "Liberation Sans", "Roboto", "DejaVu Sans")  # the first that the system has
_HOUSE_SCALE = 1500  # near enough for every meter's id, by which a crew tells the houses apart
STREET_SCALE = 2500  # farther out, labels would only blot the map
Rule = tuple[str, str, Sequence[Xml]]  # legend text, filter, symbol layers from the bottom up


def qml(elements: Sequence[Xml]) -> str:
    labelled = any(element.startswith("<labeling") for element in elements)
    has_tip = any(element.startswith("<mapTip") for element in elements)
    categories = "Symbology|Labeling" + ("|MapTips|LayerConfiguration" if has_tip else "")
    return tag("qgis", *elements, version="3.34.0", styleCategories=categories, labelsEnabled=int(labelled))


def settings(values: object, name: str = "") -> Xml:
    """A value, list or dict as QGIS's nested `Option` elements."""
    named = {"name": name} if name else {}
    if isinstance(values, dict):
        return tag("Option", *(settings(value, key) for key, value in values.items()), type="Map", **named)
    if isinstance(values, list):
        return tag("Option", *map(settings, values), type="List", **named)
    if isinstance(values, bool):
        return tag("Option", type="bool", value=str(values).lower(), **named)
    return tag("Option", type="int" if isinstance(values, int) else "QString", value=values, **named)


def renderer(kind: str, rules: Sequence[Rule], scale: int = 0) -> Xml:
    return rule_renderer(
        [
            (caption, test, scale, symbol(kind, str(place), layers))
            for place, (caption, test, layers) in enumerate(rules)
        ]
    )


def rule_renderer(rules: Sequence[tuple[str, str, int, Xml]]) -> Xml:
    """Each rule has a legend text, a filter, the farthest scale that shows it or 0, and a symbol named 0, 1, ...."""
    listed = [
        tag("rule", key=f"rule{place}", label=caption, filter=test, symbol=place, scalemaxdenom=scale)
        for place, (caption, test, scale, _) in enumerate(rules)
    ]
    symbols = tag("symbols", *(rule[3] for rule in rules))
    return tag("renderer-v2", tag("rules", *listed, key="root"), symbols, type="RuleRenderer")


def symbol(kind: str, name: str, layers: Sequence[Xml], opacity: float = 1) -> Xml:
    return tag("symbol", *layers, type=kind, name=name, alpha=opacity)


def symbol_layer(kind: str, *children: Xml, level: int = 0, **properties: object) -> Xml:
    """Layers of a higher `level` are drawn later, across all features."""
    texts = {name: str(value) for name, value in properties.items()}
    return tag("layer", settings(texts), *children, **{"class": kind, "pass": level})


def line(colour: str, width_mm: float, *expressions: Xml, dash: str = "", level: int = 0) -> Xml:
    pattern = {"use_custom_dash": 1, "customdash": dash, "capstyle": "flat"} if dash else {"capstyle": "round"}
    look = {"line_color": colour, "line_width": width_mm, "joinstyle": "round", **pattern}
    return symbol_layer("SimpleLine", *expressions, level=level, **look)


def marker(shape: str, colour: str, size_mm: float, outline: str = WHITE, *expressions: Xml, **more: Any) -> Xml:
    look: dict[str, Any] = {"outline_color": outline, "outline_width": 0.25, **more}
    return symbol_layer("SimpleMarker", *expressions, name=shape, color=colour, size=size_mm, **look)


def midway(mark: Xml) -> Xml:
    """A link in a cabinet is too short to see as a line."""
    return symbol_layer("MarkerLine", symbol("marker", "@mark", [mark]), placements="CentralPoint", rotate=0)


def computed(**expressions: str) -> Xml:
    properties = {name: {"active": True, "type": 3, "expression": text} for name, text in expressions.items()}
    return tag("data_defined_properties", settings({"type": "collection", "properties": properties}))


def label(
    expression: str,
    test: str = "",
    size: int = 8,
    distance_mm: float = 2,
    minor: bool = False,
    on_line: bool = False,
    scale: int = 0,
) -> Xml:
    halo = tag("text-buffer", bufferDraw=1, bufferSize=0.6, bufferSizeUnits="MM", bufferColor=WHITE)
    text = text_style(expression, size, "#6e6e6e" if minor else INK, halo, bold=not minor)
    # Placement 0 is around a point, and 2 along a line; the flags allow either side of it.
    placement = tag("placement", placement=2 * on_line, placementFlags=14, dist=distance_mm, priority=0 if minor else 8)
    return label_rule(text, placement, filter=test, scalemaxdenom=scale or (_HOUSE_SCALE if minor else STREET_SCALE))


def text_style(expression: str, size: int, colour: str, backing: Xml, bold: bool = True) -> Xml:
    fonts = tag("families", *(tag("family", name=name) for name in _FONTS))
    font = {
        "fontFamily": _FONTS[0],
        "fontSize": size,
        "fontWeight": 75 if bold else 50,
        "namedStyle": "Bold" if bold else "Regular",
    }
    return tag("text-style", fonts, backing, fieldName=expression, isExpression=1, textColor=colour, **font)


def label_rule(text: Xml, placement: Xml, **limits: object) -> Xml:
    return tag("rule", tag("settings", text, placement, tag("rendering", drawLabels=1, obstacle=0)), **limits)


def labelling(*labels: Xml) -> Xml:
    return tag("labeling", tag("rules", *labels), type="rule-based")
