"""Coordinate systems of files and data frames. Not for a QGIS worker: this is where pyproj is used."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
import shapely

from ...arrays import Floats, Shapes
from ...errors import InputError
from ..shapes import usable
from .fields import flag
from .guess_crs import UNKNOWN, ground_scales, middle
from .layer import Crs, Layer

_GEOD = pyproj.Geod(ellps="WGS84")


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
    authority = ":".join(crs.to_authority(min_confidence=90) or ())
    if crs.is_geographic:
        return Crs(wkt, crs.name, authority, True, 1.0, degrees_per_unit=_degrees_per_unit(crs))
    return Crs(wkt, crs.name, authority, False, *_metres_per_unit(crs, middle(geometry)))


def _degrees_per_unit(geographic: pyproj.CRS) -> float:
    return round(math.degrees(geographic.axis_info[0].unit_conversion_factor), 9)


def _metres_per_unit(crs: pyproj.CRS, xy: Floats) -> tuple[float, float | None]:
    nominal, step, geodetic = crs.axis_info[0].unit_conversion_factor, 100.0, crs.geodetic_crs
    if geodetic is None:
        return nominal, None
    try:
        to_angles = pyproj.Transformer.from_crs(crs, geodetic, always_xy=True)
    except pyproj.exceptions.ProjError:
        return nominal, None
    corner = xy + np.array([[step, 0], [0, 0], [0, step]])
    longitude, latitude = np.array(to_angles.transform(*corner.T)) * _degrees_per_unit(geodetic)
    east_m, north_m = _GEOD.line_lengths(longitude, latitude)
    return ground_scales(float(east_m) / step, float(north_m) / step, nominal)


def reprojected(layer: Layer, crs: Crs) -> Layer:
    if layer.is_table or layer.crs.wkt == crs.wkt or (crs.authority and layer.crs.authority == crs.authority):
        return replace(layer, crs=crs)
    problem = InputError(
        f"{layer.source} cannot be brought from its CRS, {layer.crs.name}, to {crs.name}. Check that both are right."
    )
    try:
        transformer = pyproj.Transformer.from_crs(layer.crs.wkt, crs.wkt, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise problem from None
    before = usable(layer.geometry)
    moved, raised = before.copy(), shapely.has_z(before)

    def move(coordinates: Floats) -> Floats:
        """Heights are kept as they are, for the corrected copy of the layer."""
        return np.column_stack([*transformer.transform(*coordinates.T[:2]), coordinates[:, 2:]])

    with np.errstate(invalid="ignore"):
        for has_z in (False, True):
            moved[raised == has_z] = shapely.transform(before[raised == has_z], move, include_z=has_z)
    moved = usable(moved)
    if 2 * shapely.is_geometry(moved).sum() < shapely.is_geometry(before).sum():
        raise problem
    return replace(layer, geometry=moved, crs=crs)
