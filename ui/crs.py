"""Coordinate systems with QGIS's own classes, by the rules that the command line follows with pyproj."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import shapely
from osgeo import osr
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsLineString,
    QgsPointXY,
    QgsUnitTypes,
)

from ..engine.arrays import Floats, Shapes
from ..engine.errors import InputError
from ..engine.network.layers.guess_crs import UNKNOWN, assumed, ground_scales, middle
from ..engine.network.layers.layer import Crs, Layer, home_layer
from ..engine.network.shapes import usable
from .text import tr

_STEP = 100.0  # in the CRS's units, over which its scale on the ground is measured


def describe_crs(crs: QgsCoordinateReferenceSystem, shapes: Shapes, context: QgsCoordinateTransformContext) -> Crs:
    if not crs.isValid() or crs.description().startswith("Undefined"):
        return UNKNOWN
    scales = (1.0, None) if crs.isGeographic() else _metres_per_unit(crs, middle(shapes), context)
    if scales[0] == 1 and not (crs.isGeographic() or crs.ellipsoidAcronym()):  # a local grid in metres
        return UNKNOWN
    authority = "" if crs.authid().startswith("USER:") else crs.authid()  # those mean nothing on another computer
    wkt = crs.toWkt() or crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
    name = crs.description() or "unknown"
    return Crs(wkt, name, authority, crs.isGeographic(), *scales, _degrees_per_unit(crs) if crs.isGeographic() else 1.0)


def qgis_crs(crs: Crs) -> QgsCoordinateReferenceSystem:
    if crs == UNKNOWN:
        return QgsCoordinateReferenceSystem()
    named = QgsCoordinateReferenceSystem(crs.authority)
    return named if named.isValid() else QgsCoordinateReferenceSystem.fromWkt(crs.wkt)


def in_one_crs(layers: list[Layer], context: QgsCoordinateTransformContext) -> list[Layer]:
    """The layers in the meters' CRS."""
    layers = [assumed(layer, layers) if layer.crs == UNKNOWN else layer for layer in layers]
    crs = home_layer(layers).crs
    return [_reprojected(layer, crs, context) for layer in layers]


def transform_points(xy: Floats, transform: QgsCoordinateTransform) -> Floats:
    """The points, with NaN for those that the transform does not reach."""
    if not len(xy):
        return xy
    line = QgsLineString(*xy.T.tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        if len(xy) == 1:
            return np.full_like(xy, np.nan)
        return np.vstack([transform_points(half, transform) for half in np.array_split(xy, 2)])
    return np.frombuffer(bytes(line.asWkb())[-16 * len(xy) :]).reshape(-1, 2).copy()  # WKB ends with the coordinates


def _degrees_per_unit(geographic: QgsCoordinateReferenceSystem) -> float:
    """QGIS calls every angle a degree, so GDAL is asked."""
    reference = osr.SpatialReference(geographic.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))
    return round(math.degrees(reference.GetAngularUnits()), 9)


def _metres_per_unit(
    crs: QgsCoordinateReferenceSystem, xy: Floats, context: QgsCoordinateTransformContext
) -> tuple[float, float | None]:
    nominal = float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), Qgis.DistanceUnit.Meters))
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, context)
    if not (np.isfinite(xy).all() and crs.ellipsoidAcronym() and ruler.setEllipsoid(crs.ellipsoidAcronym())):
        return nominal, None
    try:
        east_m, north_m = (ruler.measureLine(QgsPointXY(*xy), QgsPointXY(*(xy + step))) for step in _STEP * np.eye(2))
    except QgsCsException:
        return nominal, None
    return ground_scales(east_m / _STEP, north_m / _STEP, nominal)


def _reprojected(layer: Layer, crs: Crs, context: QgsCoordinateTransformContext) -> Layer:
    source, target = qgis_crs(layer.crs), qgis_crs(crs)
    if layer.is_table or source == target:
        return replace(layer, crs=crs)
    transform, before = QgsCoordinateTransform(source, target, context), usable(layer.geometry)
    if transform.isValid():
        xyz = shapely.get_coordinates(before, include_z=True)  # heights stay, for the corrected copy
        xyz[:, :2] = transform_points(xyz[:, :2], transform)
        with np.errstate(invalid="ignore"):
            after = usable(shapely.set_coordinates(before.copy(), xyz))
        if 2 * shapely.is_geometry(after).sum() >= shapely.is_geometry(before).sum():
            return replace(layer, geometry=after, crs=crs)
    message = tr("{layer} cannot be brought from its CRS, {source}, to {target}. Check that both are right.")
    raise InputError(message.format(layer=layer.source, source=layer.crs.name, target=crs.name))
