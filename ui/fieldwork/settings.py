"""What planning takes from QGIS's own settings. It needs none of the engine's packages."""

from __future__ import annotations

from pathlib import Path

from qgis.core import Qgis, QgsProject, QgsSettings

_LAST_PLAN = "gridlasso/last_plan"
_IN_FEET = (Qgis.DistanceUnit.Feet, Qgis.DistanceUnit.Yards, Qgis.DistanceUnit.Miles)


def remember_plan(folder: Path) -> None:
    QgsSettings().setValue(_LAST_PLAN, str(folder.resolve()))  # noqa: QGS202 - not a raster


def last_plan() -> str | None:
    """The folder of the plan that this user made last."""
    return QgsSettings().value(_LAST_PLAN) or None


def measures_in_feet(project: QgsProject | None) -> bool:
    return project is not None and project.distanceUnits() in _IN_FEET
