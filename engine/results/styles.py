"""The map styles that are stored in a result."""

from __future__ import annotations

from pathlib import Path

VIEWS = ("verdict", "feeder", "phase")  # the first is the default
_FOLDER = Path(__file__).resolve().parents[2] / "resources" / "styles"


def style_xml(layer: str, view: str = VIEWS[0]) -> str:
    """A layer's QML for a view, or "" if it has no style."""
    files = (_FOLDER / f"{layer}-{view}.qml", _FOLDER / f"{layer}.qml")
    return next((file.read_text(encoding="utf-8") for file in files if file.exists()), "")


def styles_of(layer: str) -> dict[str, str]:
    """A layer's distinct styles, by view."""
    default = style_xml(layer)
    return {view: xml for view in VIEWS if (xml := style_xml(layer, view)) and (view == VIEWS[0] or xml != default)}
