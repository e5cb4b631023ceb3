"""Explaining a Python package that is missing or too old. The plugin never installs one itself."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from importlib import import_module, metadata
from importlib.util import find_spec

from .icons import ROOT
from .text import tr

CORE = ("numpy", "scipy", "pandas", "shapely")
_USED_IF_PRESENT = ("matplotlib", "openpyxl", "pyarrow")
_LINES = (ROOT / "resources" / "requirements.txt").read_text(encoding="utf-8").splitlines()
MINIMUM = dict(line.split(">=") for line in _LINES if not line.startswith("#"))


def package_problems(names: Iterable[str] = CORE) -> str:
    """What is wrong with these packages and how to mend it, or "" if all is well."""
    versions = {name: _version(name) for name in names}
    old = {name: version for name, version in versions.items() if version and _is_too_old(name, version)}
    if old:  # pip would put a second numpy beside the one that QGIS's GDAL was built for
        return _another_build(old)
    missing = [name for name, version in versions.items() if version is None]
    return _how_to_install(missing) if missing else ""


def problems_at_start() -> str:
    return package_problems([*CORE, *filter(find_spec, _USED_IF_PRESENT)])


def _version(name: str) -> str | None:
    """None if the package is absent. It is imported only as a last resort, since that would slow QGIS's start."""
    if find_spec(name) is None:
        return None
    try:
        if name not in sys.modules:
            return metadata.version(name)
    except metadata.PackageNotFoundError:
        pass  # some builds of QGIS ship packages without their metadata
    try:
        return str(getattr(import_module(name), "__version__", ""))
    except ImportError:
        return None


def _is_too_old(name: str, version: str) -> bool:
    return _numbers(version) < _numbers(MINIMUM.get(name, "0"))


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", version)]


def _another_build(old: dict[str, str]) -> str:
    each = tr("{name} {version} (needs {minimum})")
    packages = ", ".join(each.format(name=name, version=old[name], minimum=MINIMUM[name]) for name in old)
    builds = {
        "win32": tr("Install the current long-term release from qgis.org."),
        "darwin": tr("Install QGIS 3.44 from conda-forge: the macOS installers of 3.34 and 3.40 have old packages."),
    }
    build = builds.get(sys.platform, tr("Install QGIS 3.44 from conda-forge, or on a newer release of your system."))
    return tr("This QGIS has Python packages that are too old for GridLasso: {packages}. {build}").format(
        packages=packages, build=build
    )


def _how_to_install(names: list[str]) -> str:
    where = tr("the OSGeo4W Shell") if sys.platform == "win32" else tr("a terminal, with the Python that QGIS uses")
    message = tr(
        "GridLasso needs Python packages that this QGIS lacks: {names}. Run this in {where}, then restart QGIS:"
    )
    wanted = [f'"{name}>={MINIMUM[name]}"' if name in MINIMUM else name for name in names]
    return message.format(names=", ".join(names), where=where) + "\npython3 -m pip install " + " ".join(wanted)
