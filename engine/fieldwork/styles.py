"""How a plan's layers are drawn, as QGIS's XML. The colours are Okabe and Ito's, which suit colour-blind readers."""

from __future__ import annotations

from collections.abc import Sequence

from .markup import Xml, tag
from .wording import CONNECTIONS

# A map on a work sheet sets these variables, to show one stop or one route alone.
STOP_VARIABLE, ROUTE_VARIABLE = "gridlasso_stop", "gridlasso_route"

_BLUE, _RED, _GREEN, _AMBER = "#0072b2", "#d55e00", "#009e73", "#e69f00"
_INK, _GREY, _WHITE = "#222222", "#8a8a8a", "#ffffff"
_ROUTE_COLOURS = (_BLUE, _RED, _GREEN, "#aa4499", "#332288", "#8a6d00", "#555555")  # all dark enough for white numbers
_THIS_STOP = f'"stop" = coalesce(@{STOP_VARIABLE}, "stop")'
_STREET_SCALE = 5000  # farther out, meters and labels would only blot the map

Rule = tuple[str, str, Sequence[Xml]]  # legend text, filter, symbol layers from the bottom up


def layer_styles(route_names: Sequence[str]) -> dict[str, list[Xml]]:
    """For each layer, the elements that a QML file and a project's layer both hold."""
    routes = [
        (name, f'"route" = {number} AND "route" = coalesce(@{ROUTE_VARIABLE}, "route")', colour)
        for number, (name, colour) in enumerate(zip(route_names, _ROUTE_COLOURS * len(route_names)), 1)
    ]
    return {
        "routes": [_renderer("line", [(name, own, _route(colour)) for name, own, colour in routes])],
        "stops": [_renderer("marker", [(name, own, _stop(colour)) for name, own, colour in routes])],
        "depot": [_renderer("marker", [("Depot", "", [_marker("square", _INK, 6.4), _letters("'D'", 3.6)])])],
        "visits": _visits(),
        "connections": [_renderer("line", _connections())],
        "meters": _meters(),
        "supplies": [
            _renderer("marker", [("Transformer", "", [_marker("triangle", _INK, 4)])]),
            _labels('"supply_id"'),
        ],
        "cables": [_renderer("line", _cables())],
        "roads": [_renderer("line", [("Road", "", [_line("#e2e2e2", 1.6)])])],
    }


def qml(elements: Sequence[Xml]) -> str:
    labelled = any(element.startswith("<labeling") for element in elements)
    return tag("qgis", *elements, version="3.34.0", styleCategories="Symbology|Labeling", labelsEnabled=int(labelled))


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


def _route(colour: str) -> list[Xml]:
    arrow = tag("symbol", _marker("filled_arrowhead", colour, 2.8, outline=colour), type="marker", name="@arrow")
    return [
        _line(colour, 0.7),
        _layer("MarkerLine", arrow, placements="Interval", interval=22, offset_along_line=11, rotate=1),
    ]


def _stop(colour: str) -> list[Xml]:
    return [_marker("circle", colour, 5.8), _letters('"stop"', 2.9)]


def _visits() -> list[Xml]:
    def ring(colour: str) -> list[Xml]:
        return [_marker("circle", "0,0,0,0", 8.4, outline=colour, outline_width=0.8)]

    rules = [
        ("To check", f'"outcome" IS NULL AND {_THIS_STOP}', ring(_INK)),
        ("Answered", f'"outcome" IS NOT NULL AND {_THIS_STOP}', ring(_GREEN)),
    ]
    label = f"""if({_THIS_STOP}, "stop" || '.' || "item", NULL)"""
    return [_renderer("marker", rules, scale=2 * _STREET_SCALE), _labels(label, size=11, distance=4.5, priority=10)]


def _connections() -> list[Rule]:
    """What the voltages suggest is solid, and what they doubt is dashed, so that a grey print tells them apart."""
    lines = {
        "add_line": [_line(_BLUE, 1.2)],
        "close_line": [_line(_GREEN, 1.8), _line(_WHITE, 0.5)],
        "remove_line": [_line(_WHITE, 1.2), _line(_RED, 1.2, dash="2;1")],
        "open_line": [_line(_WHITE, 1.8), _line("#aa4499", 1.8, dash="0.7;0.7")],
    }
    return [(text, f""""action" = '{key}' AND {_THIS_STOP}""", lines[key]) for key, text in CONNECTIONS.items()]


def _meters() -> list[Xml]:
    subject = f'"stop" > 0 AND {_THIS_STOP}'
    rules = [
        ("Other meter", f"NOT ({subject})", [_marker("circle", _GREY, 1.4)]),
        ("Meter in question", subject, [_marker("circle", _AMBER, 2.8, outline=_INK)]),
    ]
    return [_renderer("marker", rules, scale=2 * _STREET_SCALE), _labels(f'if({subject}, "meter_id", NULL)')]


def _cables() -> list[Rule]:
    return [
        ("Recorded cable", """"state" IS NOT 'open'""", [_line(_GREY, 0.4)]),
        ("Recorded cable, open", """"state" = 'open'""", [_line(_GREY, 0.4, dash="1.2;1")]),
    ]


def _renderer(kind: str, rules: Sequence[Rule], scale: int = 0) -> Xml:
    limit = {"scalemaxdenom": scale} if scale else {}
    listed = [
        tag("rule", key=f"rule{place}", label=label, filter=test, symbol=place, **limit)
        for place, (label, test, _) in enumerate(rules)
    ]
    symbols = [tag("symbol", *rule[2], type=kind, name=place) for place, rule in enumerate(rules)]
    return tag("renderer-v2", tag("rules", *listed, key="root"), tag("symbols", *symbols), type="RuleRenderer")


def _layer(kind: str, *children: Xml, **properties: object) -> Xml:
    texts = {name: str(value) for name, value in properties.items()}
    return tag("layer", settings(texts), *children, **{"class": kind})


def _line(colour: str, width_mm: float, dash: str = "") -> Xml:
    pattern = {"use_custom_dash": 1, "customdash": dash, "capstyle": "flat"} if dash else {"capstyle": "round"}
    return _layer("SimpleLine", line_color=colour, line_width=width_mm, joinstyle="round", **pattern)


def _marker(shape: str, colour: str, size_mm: float, outline: str = _WHITE, outline_width: float = 0.25) -> Xml:
    return _layer(
        "SimpleMarker", name=shape, color=colour, size=size_mm, outline_color=outline, outline_width=outline_width
    )


def _letters(expression: str, size_mm: float) -> Xml:
    character = {"char": {"active": True, "type": 3, "expression": expression}}  # type 3: from an expression
    defined = tag("data_defined_properties", settings({"type": "collection", "properties": character}))
    return _layer("FontMarker", defined, font="Arial", font_style="Bold", chr=" ", color=_WHITE, size=size_mm)


def _labels(expression: str, size: int = 8, distance: float = 1.8, priority: int = 5) -> Xml:
    halo = tag("text-buffer", bufferDraw=1, bufferSize=0.7, bufferColor="255,255,255,255")
    text = tag("text-style", halo, fieldName=expression, isExpression=1, fontSize=size, textColor="34,34,34,255")
    placement = tag("placement", placement=0, dist=distance, priority=priority)  # placement 0: around the point
    rendering = tag("rendering", drawLabels=1, obstacle=0, scaleVisibility=1, scaleMin=0, scaleMax=_STREET_SCALE)
    return tag("labeling", tag("settings", text, placement, rendering), type="simple")
