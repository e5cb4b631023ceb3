"""Putting a layer that GDAL cannot read as QGIS shows it where GDAL can, so that the engine can copy it exactly."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFields,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)

from ..engine.errors import GridLassoError
from ..engine.network.layers.layer import Stored
from .text import tr

_LAYER = "copy"


def temporary_copy(
    features: Iterable[QgsFeature],
    fields: QgsFields,
    shape: Qgis.WkbType,
    crs: QgsCoordinateReferenceSystem,
    own_key: int | None,
) -> Stored:
    """A GeoPackage that QGIS removes when it quits. `own_key` is the place of a GeoPackage's `fid` among the fields."""
    features = list(features)
    fids = np.arange(1, len(features) + 1)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", _LAYER
    if own_key is not None:
        fids = np.array([feature.id() for feature in features], np.int64)
        is_new = fids < 0  # not saved yet
        fids[is_new] = fids.max(initial=0) + 1 + np.arange(is_new.sum())
        for feature, fid in zip(features, fids.tolist()):
            feature[own_key] = fid
    elif fields.lookupField("fid") >= 0:  # the user's own, which need not be a key
        options.layerOptions = ["FID=gridlasso_fid"]
    path = QgsProcessingUtils.generateTempFilename("layer.gpkg")
    writer = QgsVectorFileWriter.create(path, fields, shape, crs, QgsCoordinateTransformContext(), options)
    if writer.hasError() != QgsVectorFileWriter.WriterError.NoError or not writer.addFeatures(features):
        message = tr("The temporary copy {path} cannot be written: {cause}")
        raise GridLassoError(message.format(path=path, cause=writer.errorMessage()))
    return Stored(path, _LAYER, fids)  # the file is closed with its writer
