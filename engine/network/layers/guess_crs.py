"""What can be told about a layer's coordinates without pyproj, and so also in a QGIS worker."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from ...arrays import Floats, Shapes
from ...errors import InputError
from ..shapes import usable
from .fields import flag
from .layer import Crs, Layer

UNKNOWN = Crs('LOCAL_CS["Unknown, in metres",UNIT["metre",1]]', "Unknown, in metres", "", False, 1.0)
WGS84 = Crs(
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
    "WGS 84",
    "EPSG:4326",
    True,
    1.0,
)
_TRUE_SCALE = 0.01  # a projection that stretches less than this is taken at its word, as surveyors' maps are


def ground_scales(east: float, north: float, nominal: float) -> tuple[float, float | None]:
    """`Crs.metres_per_unit` and `Crs.north_metres_per_unit`, from the metres that a unit spans each way."""
    if not (0 < east < np.inf and 0 < north < np.inf):
        return nominal, None
    if abs(north / east - 1) > _TRUE_SCALE:
        return east, north
    return (east if abs(east / nominal - 1) > _TRUE_SCALE else nominal), None


def positions(geometry: Shapes) -> Floats:
    """Every vertex, but for those at 0, 0, which may stand for no position."""
    xy = shapely.get_coordinates(usable(geometry))
    return xy[xy.any(axis=1)]


def middle(geometry: Shapes) -> Floats:
    xy = positions(geometry)
    return np.median(xy, axis=0) if len(xy) else np.full(2, np.nan)


def looks_like_degrees(geometry: Shapes) -> bool:
    """A network in metres is more than a few units across."""
    xy = positions(geometry)
    if not len(xy):
        return False
    low, high = np.quantile(xy, [0.05, 0.95], axis=0, method="nearest")
    return bool((np.abs([low, high]) <= [180, 90]).all() and (high - low < 3).all())


def assumed(layer: Layer, others: list[Layer]) -> Layer:
    """A layer that states no CRS, in the one that it most likely has, with a note that says so."""
    if layer.is_table:
        return layer
    stated = [other.crs for other in others if other.crs != UNKNOWN]
    degrees = looks_like_degrees(layer.geometry)
    if alike := [crs for crs in stated if crs.geographic == degrees]:
        crs, guess = alike[0], f"{alike[0].name}, as the other layers are"
    elif degrees:
        crs, guess = WGS84, "degrees (WGS 84)"
    elif not stated:
        crs, guess = UNKNOWN, "metres"
    else:
        raise InputError(f"{layer.source} states no CRS, and is not in the other layers' degrees. Give {flag('crs')}.")
    note = f"{layer.source} states no CRS. It is taken to be in {guess}; if it is not, give {flag('crs')}."
    return replace(layer, crs=crs, notes=(*layer.notes, note))
