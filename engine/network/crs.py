"""Coordinate systems of files and data frames. Not for a QGIS worker: this is where pyproj is used."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
import shapely

from ..arrays import Floats, Shapes
from ..errors import InputError
from .fields import flag
from .layer import Crs, Layer
from .shapes import usable

UNKNOWN = Crs('LOCAL_CS["Unknown, in metres",UNIT["metre",1]]', "Unknown, in metres", "", False, 1.0)
DEGREES = "EPSG:4326"
_TRUE_SCALE = 0.01  # a projection that stretches less than this is taken at its word, as surveyors' maps are


def describe(definition: Any, geometry: Shapes, source: str) -> Crs:
    """`definition` is anything that pyproj takes, or None."""
    if definition is None:
        return UNKNOWN
    try:
        crs = pyproj.CRS.from_user_input(definition)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"The CRS of {source}, {str(definition)[:60]!r}, is not known. Give one as EPSG:25832 with {flag('crs')}."
        ) from None
    if not (crs.is_geographic or crs.is_projected) or crs.name.startswith("Undefined"):
        unit = crs.axis_info[0].unit_conversion_factor if crs.is_engineering else 1.0
        return UNKNOWN if unit == 1 else Crs(crs.to_wkt(), crs.name, "", False, unit)
    try:
        wkt = crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
    except pyproj.exceptions.CRSError:
        wkt = crs.to_wkt()
    scale = 1.0 if crs.is_geographic else _metres_per_unit(crs, middle(geometry))
    return Crs(wkt, crs.name, ":".join(crs.to_authority(min_confidence=90) or ()), crs.is_geographic, scale)


def middle(geometry: Shapes) -> Floats:
    xy = shapely.get_coordinates(usable(geometry))
    return np.median(xy, axis=0) if len(xy) else np.full(2, np.nan)


def _metres_per_unit(crs: pyproj.CRS, xy: Floats) -> float:
    nominal, step = crs.axis_info[0].unit_conversion_factor, 100.0
    try:
        to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        return nominal
    measured = crs.get_geod().line_length(*to_degrees.transform([xy[0], xy[0] + step], [xy[1], xy[1]])) / step
    return measured if measured > 0 and abs(measured / nominal - 1) > _TRUE_SCALE else nominal


def looks_like_degrees(geometry: Shapes) -> bool:
    """A network in metres is more than a few units across."""
    xy = shapely.get_coordinates(usable(geometry))
    if not len(xy):
        return False
    low, high = np.quantile(xy, [0.05, 0.95], axis=0, method="nearest")
    return bool((np.abs([low, high]) <= [180, 90]).all() and (high - low < 3).all())


def assumed(layer: Layer, others: list[Layer]) -> Layer:
    """A layer that states no CRS, in the one that it most likely has, with a note that says so."""
    stated = [other.crs for other in others if other.crs != UNKNOWN]
    degrees = looks_like_degrees(layer.geometry)
    if alike := [crs for crs in stated if crs.geographic == degrees]:
        crs, guess = alike[0], f"{alike[0].name}, as the other layers are"
    elif degrees:
        crs, guess = describe(DEGREES, layer.geometry, layer.source), "degrees (WGS 84)"
    elif not stated:
        crs, guess = UNKNOWN, "metres"
    else:
        raise InputError(f"{layer.source} states no CRS, and is not in the other layers' degrees. Give {flag('crs')}.")
    note = f"{layer.source} states no CRS. It is taken to be in {guess}; if it is not, give {flag('crs')}."
    return replace(layer, crs=crs, notes=(*layer.notes, note))


def reprojected(layer: Layer, crs: Crs) -> Layer:
    if layer.crs.wkt == crs.wkt or (crs.authority and layer.crs.authority == crs.authority):
        return replace(layer, crs=crs)
    problem = InputError(
        f"{layer.source} cannot be brought from its CRS, {layer.crs.name}, to {crs.name}. Check that both are right."
    )
    try:
        transformer = pyproj.Transformer.from_crs(layer.crs.wkt, crs.wkt, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise problem from None
    before = usable(layer.geometry)
    with np.errstate(invalid="ignore"):
        moved = usable(shapely.transform(before, lambda xy: np.column_stack(transformer.transform(*xy.T))))
    if 2 * shapely.is_geometry(moved).sum() < shapely.is_geometry(before).sum():
        raise problem
    return replace(layer, geometry=moved, crs=crs)
