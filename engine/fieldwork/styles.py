"""How a plan's layers are drawn, as QGIS's XML. The colours suit colour-blind readers."""

from __future__ import annotations

from collections.abc import Sequence

from .markup import Xml, tag
from .wording import CONNECTIONS

# A map on a work sheet sets these variables, to show one stop or one route alone.
STOP_VARIABLE, ROUTE_VARIABLE = "gridlasso_stop", "gridlasso_route"

_BLUE, _RED, _GREEN, _AMBER, _PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#aa4499"
_INK, _GREY, _WHITE = "#222222", "#8a8a8a", "#ffffff"
_ROUTE_COLOURS = (_BLUE, _RED, _GREEN, _PURPLE, "#332288", "#8a6d00", "#555555")  # all dark enough for white numbers
_THIS_STOP = f'"stop" = coalesce(@{STOP_VARIABLE}, "stop")'
_MAINS = '"length_m" > 25'  # the ids of services, which are shorter, would crowd out those of their meters
_HOUSE_SCALE = 1500  # near enough for every meter's id, by which a crew tells the houses apart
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
        "connections": [_renderer("line", _connections()), _labels(_label('"line_id"', _THIS_STOP, on_line=True))],
        "meters": _meters(),
        "supplies": [
            _renderer("marker", [("Transformer", "", [_marker("triangle", _INK, 4)])]),
            _labels(_label('"supply_id"')),
        ],
        "cables": [_renderer("line", _cables()), _labels(_label('"line_id"', _MAINS, 7, 1, minor=True, on_line=True))],
        "roads": [_renderer("line", [("Road", "", [_line("#e6e6e6", 2.6)])])],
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
    label = _label(""""stop" || '.' || "item\"""", _THIS_STOP, size=11, distance_mm=4.8)
    return [_renderer("marker", rules, scale=2 * _STREET_SCALE), _labels(label)]


def _connections() -> list[Rule]:
    """What the voltages suggest is solid, and what they doubt is dashed, so that a grey print tells them apart."""
    lines = {
        "add_line": [_line(_BLUE, 1.2)],
        "close_line": [_line(_GREEN, 1.2), _midway(_marker("square", _GREEN, 3.4))],
        "remove_line": [_line(_WHITE, 1.2), _line(_RED, 1.2, dash="2;1")],
        "open_line": [
            _line(_WHITE, 1.2),
            _line(_PURPLE, 1.2, dash="1;1"),
            _midway(_marker("cross_fill", _PURPLE, 5, angle=45)),
        ],
    }
    return [(text, f""""action" = '{key}' AND {_THIS_STOP}""", lines[key]) for key, text in CONNECTIONS.items()]


def _meters() -> list[Xml]:
    here = f"""@{STOP_VARIABLE} IS NULL OR ',' || "stops" || ',' LIKE '%,' || @{STOP_VARIABLE} || ',%'"""
    subject = f'"stops" IS NOT NULL AND ({here})'
    rules = [
        ("Other meter", f"NOT ({subject})", [_marker("circle", _GREY, 1.4, outline=_GREY)]),
        ("Meter in question", subject, [_marker("circle", _AMBER, 2.8, outline=_INK)]),
    ]
    in_question = _label('"meter_id"', subject, distance_mm=4.8)
    other = _label('"meter_id"', f"NOT ({subject})", size=7, distance_mm=1, minor=True)
    return [_renderer("marker", rules, scale=2 * _STREET_SCALE), _labels(in_question, other)]


def _cables() -> list[Rule]:
    """From afar they fade, so that the routes stand out."""
    near = f"@map_scale < {_STREET_SCALE // 2}"
    width = _computed(outlineWidth=f"if({near}, 0.35, 0.1)")
    link = _layer("SimpleMarker", _computed(enabled=near), name="square", color=_WHITE, outline_color=_INK, size=1.8)
    return [
        ("Recorded cable", """"state" IS NOT 'open'""", [_line(_GREY, 0.35, width)]),
        ("Recorded cable, open", """"state" = 'open'""", [_line(_GREY, 0.35, width, dash="1.2;1"), _midway(link)]),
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


def _line(colour: str, width_mm: float, *computed: Xml, dash: str = "") -> Xml:
    pattern = {"use_custom_dash": 1, "customdash": dash, "capstyle": "flat"} if dash else {"capstyle": "round"}
    return _layer("SimpleLine", *computed, line_color=colour, line_width=width_mm, joinstyle="round", **pattern)


def _marker(shape: str, colour: str, size_mm: float, outline: str = _WHITE, **more: float) -> Xml:
    look = {"outline_color": outline, "outline_width": 0.25, **more}
    return _layer("SimpleMarker", name=shape, color=colour, size=size_mm, **look)


def _midway(marker: Xml) -> Xml:
    """A link in a cabinet is too short to see as a line."""
    return _layer("MarkerLine", tag("symbol", marker, type="marker", name="@mark"), placements="CentralPoint", rotate=0)


def _letters(expression: str, size_mm: float) -> Xml:
    look = {"font": "Arial", "font_style": "Bold", "color": _WHITE, "size": size_mm}
    return _layer("FontMarker", _computed(char=expression), chr=" ", **look)


def _computed(**expressions: str) -> Xml:
    properties = {name: {"active": True, "type": 3, "expression": text} for name, text in expressions.items()}
    return tag("data_defined_properties", settings({"type": "collection", "properties": properties}))


def _label(
    expression: str, test: str = "", size: int = 8, distance_mm: float = 2, minor: bool = False, on_line: bool = False
) -> Xml:
    halo = tag("text-buffer", bufferDraw=1, bufferSize=0.7, bufferColor="255,255,255,255")
    look = {"fontWeight": 50, "textColor": "110,110,110,255"} if minor else {"fontWeight": 75, "namedStyle": "Bold"}
    text = tag("text-style", halo, fieldName=expression, isExpression=1, fontFamily="Arial", fontSize=size, **look)
    # Placement 0 is around a point, and 2 along a line; the flags allow either side of it.
    placement = tag("placement", placement=2 * on_line, placementFlags=14, dist=distance_mm, priority=0 if minor else 8)
    rendering = tag("rendering", drawLabels=1, obstacle=0)
    farthest = _HOUSE_SCALE if minor else _STREET_SCALE
    return tag("rule", tag("settings", text, placement, rendering), filter=test, scalemaxdenom=farthest)


def _labels(*labels: Xml) -> Xml:
    return tag("labeling", tag("rules", *labels), type="rule-based")
