"""The plugin's icons."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtGui import QIcon

ROOT = Path(__file__).resolve().parent.parent


def icon_path(name: str = "gridlasso") -> str:
    return str(ROOT / "resources" / "icons" / f"{name}.svg")


def icon(name: str = "gridlasso") -> QIcon:
    return QIcon(icon_path(name))
