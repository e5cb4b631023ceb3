"""How a plan's layers are drawn, as QGIS's XML. The colours suit colour-blind readers."""

from __future__ import annotations

from collections.abc import Sequence

from ..io.markup import Xml, tag
from ..io.qml import (
    GREY,
    INK,
    STREET_SCALE,
    WHITE,
    Rule,
    computed,
    label,
    label_rule,
    labelling,
    line,
    marker,
    midway,
    renderer,
    symbol_layer,
    text_style,
)
from ..results.palette import COLOURS
from .wording import CONNECTIONS

# A map on a work sheet sets these variables, to show one stop or one route alone.
STOP_VARIABLE, ROUTE_VARIABLE = "gridlasso_stop", "gridlasso_route"

_BLUE, _RED, _GREEN, _AMBER = (COLOURS[name] for name in ("blue", "red", "green", "orange"))
_PURPLE = "#aa4499"
# Dark enough for white numbers, and none is a colour of the result's cables, over which routes are drawn.
_ROUTE_COLOURS = ("#332288", "#8a6d00", _PURPLE, "#117733", "#882255", "#555555")
_THIS_STOP = f'"stop" = coalesce(@{STOP_VARIABLE}, "stop")'
_BADGE_MM = 5.8  # holds three digits
_MAINS = '"main"'  # the ids of services would crowd out those of their meters
_CABLE_NAME = """if("level" = 'MV', 'MV ', '') || "line_id\""""  # or a crew may name the MV cable in the same trench
_IN_QUESTION = (
    f""""stops" IS NOT NULL AND (@{STOP_VARIABLE} IS NULL"""
    f""" OR ',' || "stops" || ',' LIKE '%,' || @{STOP_VARIABLE} || ',%')"""
)


def layer_styles(route_names: Sequence[str]) -> dict[str, list[Xml]]:
    """For each layer, the elements that a QML file and a project's layer both hold."""
    routes = [
        (name, f'"route" = {number} AND "route" = coalesce(@{ROUTE_VARIABLE}, "route")', colour)
        for number, (name, colour) in enumerate(zip(route_names, _ROUTE_COLOURS * len(route_names)), 1)
    ]
    return {
        "routes": [renderer("line", [(name, own, _route(colour)) for name, own, colour in routes])],
        "stops": _badges("circle", '"stop"', routes),
        "depot": _badges("square", "'D'", [("Depot", "", INK)]),
        "visits": _visits(),
        "connections": [renderer("line", _connections()), labelling(label('"line_id"', _THIS_STOP, on_line=True))],
        "meters": _meters(),
        "switches": _switches(),
        "supplies": [
            renderer("marker", [("Transformer", "", [marker("triangle", INK, 4)])]),
            labelling(label('"supply_id"')),
        ],
        "cables": [renderer("line", _cables()), labelling(label(_CABLE_NAME, _MAINS, 7, 1, minor=True, on_line=True))],
        "roads": [renderer("line", [("Road", "", [line("#e6e6e6", 2.6)])])],
    }


def _route(colour: str) -> list[Xml]:
    arrow = tag("symbol", marker("filled_arrowhead", colour, 2.8, outline=colour), type="marker", name="@arrow")
    return [
        line(colour, 0.7),
        symbol_layer("MarkerLine", arrow, placements="Interval", interval=22, offset_along_line=11, rotate=1),
    ]


def _badges(shape: str, text: str, rules: Sequence[tuple[str, str, str]]) -> list[Xml]:
    """A marker with a white text in it. The label brings its own backing, so that overlapping ones stay legible."""
    labels = []
    for _, test, colour in rules:
        size = {"shapeSizeType": 1, "shapeSizeX": _BADGE_MM, "shapeSizeY": _BADGE_MM, "shapeSizeUnit": "MM"}  # fixed
        fill = tag(
            "symbol", symbol_layer("SimpleFill", color=colour, outline_color=WHITE), type="fill", name="fillSymbol"
        )
        backing = tag("background", fill, shapeDraw=1, shapeType={"square": 1, "circle": 3}[shape], **size)
        centred = tag("placement", placement=1, quadOffset=4, overlapHandling="AllowOverlapAtNoCost")
        labels.append(label_rule(text_style(text, 8, WHITE, backing), centred, filter=test))
    markers = [(name, test, [marker(shape, colour, _BADGE_MM)]) for name, test, colour in rules]
    return [renderer("marker", markers), labelling(*labels)]


def _visits() -> list[Xml]:
    def ring(colour: str) -> list[Xml]:
        return [marker("circle", "0,0,0,0", 8.4, outline=colour, outline_width=0.8)]

    rules = [
        ("To check", f'"outcome" IS NULL AND {_THIS_STOP}', ring(INK)),
        ("Answered", f'"outcome" IS NOT NULL AND {_THIS_STOP}', ring(_GREEN)),
    ]
    number = label(""""stop" || '.' || "item\"""", _THIS_STOP, size=11, distance_mm=4.8)
    return [renderer("marker", rules, scale=4 * STREET_SCALE), labelling(number)]


def _connections() -> list[Rule]:
    """What the voltages suggest is solid, and what they doubt is dashed, so that a grey print tells them apart."""
    lines = {
        "add_line": [line(_BLUE, 1.2)],
        "close_line": [line(_GREEN, 1.2), midway(marker("square", _GREEN, 3.4))],
        "remove_line": [line(WHITE, 1.2), line(_RED, 1.2, dash="2;1")],
        "open_line": [
            line(WHITE, 1.2),
            line(_PURPLE, 1.2, dash="1;1"),
            midway(marker("cross_fill", _PURPLE, 5, angle=45)),
        ],
        "inspect": [line(_AMBER, 2.6), line(INK, 0.35)],
    }
    return [(text, f""""action" = '{key}' AND {_THIS_STOP}""", lines[key]) for key, text in CONNECTIONS.items()]


def _meters() -> list[Xml]:
    rules = [
        ("Other meter", f"NOT ({_IN_QUESTION})", [marker("circle", GREY, 1.4, outline=GREY)]),
        ("Meter in question", _IN_QUESTION, [marker("circle", _AMBER, 2.8, outline=INK)]),
    ]
    in_question = label('"meter_id"', _IN_QUESTION, distance_mm=4.8)
    other = label('"meter_id"', f"NOT ({_IN_QUESTION})", size=7, distance_mm=1, minor=True)
    return [renderer("marker", rules, scale=4 * STREET_SCALE), labelling(in_question, other)]


def _switches() -> list[Xml]:
    rules = [
        ("Switch, recorded closed", """"state" IS NOT 'open'""", [marker("square", INK, 1.8)]),
        ("Switch, recorded open", """"state" = 'open'""", [marker("square", WHITE, 1.8, outline=INK)]),
    ]
    in_question = label('"caption"', _IN_QUESTION, distance_mm=4.8)
    other = label('"switch_id"', f"NOT ({_IN_QUESTION})", size=7, distance_mm=1, minor=True)
    return [renderer("marker", rules, scale=STREET_SCALE), labelling(in_question, other)]


def _cables() -> list[Rule]:
    """From afar they fade, so that the routes stand out."""
    near = f"@map_scale < {STREET_SCALE}"
    width = computed(outlineWidth=f"if({near}, 0.35, 0.1)")
    link = symbol_layer("SimpleMarker", computed(enabled=near), name="square", color=WHITE, outline_color=INK, size=1.8)
    return [
        ("Recorded cable", """"state" IS NOT 'open' AND "level" IS NOT 'MV'""", [line(GREY, 0.35, width)]),
        ("Medium voltage", """"state" IS NOT 'open' AND "level" = 'MV'""", [line(INK, 0.35, width, dash="4;1;0.5;1")]),
        ("Recorded cable, open", """"state" = 'open'""", [line(GREY, 0.35, width, dash="1.2;1"), midway(link)]),
    ]
