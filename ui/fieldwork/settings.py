"""What planning takes from QGIS's own settings. It needs none of the engine's packages."""

from __future__ import annotations

from pathlib import Path

from qgis.core import Qgis, QgsProject, QgsSettings

_LAST_RESULT, _LAST_PLAN = "gridlasso/last_planned_result", "gridlasso/last_plan"
_IN_FEET = (Qgis.DistanceUnit.Feet, Qgis.DistanceUnit.Yards, Qgis.DistanceUnit.Miles)


def remember_plan(result: Path, folder: Path) -> None:
    QgsSettings().setValue(_LAST_RESULT, str(result.resolve()))
    QgsSettings().setValue(_LAST_PLAN, str(folder.resolve()))


def last_plan() -> tuple[str, str]:
    """The result and the folder of the plan that this user made last; "" if there is none."""
    return str(QgsSettings().value(_LAST_RESULT, "")), str(QgsSettings().value(_LAST_PLAN, ""))


def measures_in_feet(project: QgsProject | None) -> bool:
    return project is not None and project.distanceUnits() in _IN_FEET
