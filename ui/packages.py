"""Explaining a missing Python package. The plugin never installs one itself."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec

from .text import tr

CORE = ("numpy", "scipy", "pandas", "shapely")


def missing_packages(names: Iterable[str] = CORE) -> str:
    """What is missing and how to install it, or "" if all is there."""
    wanted = [requirement for name in names if (requirement := _requirement(name))]
    if not wanted:
        return ""
    where = tr("the OSGeo4W Shell") if sys.platform == "win32" else tr("a terminal, with the Python that QGIS uses")
    message = tr(
        "GridLasso needs Python packages that this QGIS lacks: {names}. Run this in {where}, then restart QGIS:"
    )
    command = "python3 -m pip install " + " ".join(f'"{requirement}"' for requirement in wanted)
    return message.format(names=", ".join(wanted), where=where) + "\n" + command


def _requirement(name: str) -> str:
    if name != "shapely":
        return "" if find_spec(name) else name
    usable = find_spec(name) and not import_module(name).__version__.startswith("1.")
    return "" if usable else "shapely>=2"
