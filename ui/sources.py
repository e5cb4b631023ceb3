"""Any QGIS vector source as the engine's plain values, with QGIS's own classes: pyproj can crash a worker."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timezone
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import shapely
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime, QVariant

from ..engine.errors import InputError
from ..engine.io.tables.sources import TablePieces, VoltageSource
from ..engine.network.layers.guess_crs import WGS84
from ..engine.network.layers.layer import Layer, Stored
from ..engine.network.layers.limits import check_size
from ..engine.network.layers.tables import geometry_columns, table_geometry
from ..engine.network.options import LayerOptions
from ..engine.progress import Progress
from .copies import temporary_copy
from .crs import describe_crs
from .origins import file_of, origin_of
from .outlines import outlines_of
from .text import tr

_CELLS_AT_ONCE = 100_000  # about a tenth of a second between looks at the cancel button
_PLAIN = {str, int, float, bool, type(None)}
# With a gap among them pandas would make whole numbers floats, which spoils long ids.
_WITH_GAPS = {frozenset({int, type(None)}): "Int64", frozenset({bool, type(None)}): "boolean"}


class Source:
    """A layer as it is now, unsaved edits included. Made in the main thread, it can be read in any other.

    It holds no part of the layer, so the layer may be removed meanwhile.
    """

    def __init__(self, layer: QgsVectorLayer, chosen: list[int] | None = None) -> None:
        """`chosen` are the ids of the features to read. By default all are."""
        self.id = layer.id()
        self.origin = origin_of(layer)
        self.outlines = outlines_of(layer)
        self.name = self.outlines[0].name
        self.file = file_of(layer)
        self._crs = layer.crs()
        self._shape = layer.wkbType()
        self._fields = layer.fields()
        # A GeoPackage's own key is no field of the user's, and would collide with the key of a copy.
        self._own_key = next((key for key in layer.primaryKeyAttributes() if self._fields[key].name() == "fid"), None)
        self._is_from_gdal = layer.providerType() == "ogr"
        self._is_as_stored = _is_as_stored(layer)
        self._is_whole = chosen is None and not layer.subsetString()
        self._is_count_a_guess = "estimatedmetadata=true" in layer.source()
        self._count = layer.featureCount() if chosen is None else len(chosen)
        self._request = QgsFeatureRequest() if chosen is None else QgsFeatureRequest().setFilterFids(chosen)
        if layer.providerType() == "virtual":  # its query would go on reading the project's layers
            layer, self._request = layer.materialize(self._request), QgsFeatureRequest()
        self._features = QgsVectorLayerFeatureSource(layer)

    def as_layer(
        self, context: QgsCoordinateTransformContext, options: LayerOptions, progress: Progress, to_copy: bool = False
    ) -> Layer:
        """With `to_copy`, the layer tells where GDAL finds its features."""
        check_size(self.origin, self._count)
        features: list[QgsFeature] = []
        for batch in self._batches(self._request):
            progress.check()
            features += batch
        if self._request.filterFids():  # which come in no fixed order
            features.sort(key=QgsFeature.id)
        fields, crs = self._frame(features), self._crs
        if self._shape == Qgis.WkbType.NoGeometry and geometry_columns(fields.columns, options):
            fields, shapes, is_in_degrees = table_geometry(self.origin, fields, options)
            crs, to_copy = QgsCoordinateReferenceSystem(WGS84.authority if is_in_degrees else ""), False
        else:
            with np.errstate(invalid="ignore"):
                shapes = shapely.from_wkb(np.array(list(map(_wkb, features)), dtype="O"), on_invalid="ignore")
        described = describe_crs(
            crs if crs.isValid() else QgsCoordinateReferenceSystem(options.crs or ""), shapes, context
        )
        stored = self._stored(features) if to_copy else None
        return Layer(self.origin, fields, shapes, described, name=self.name, stored=stored)

    def _stored(self, features: list[QgsFeature]) -> Stored:
        if self._is_from_gdal and self._is_as_stored and self.file is not None:
            return Stored(str(self.file), self.name, np.array([feature.id() for feature in features], np.int64))
        return temporary_copy(features, self._fields, self._shape, self._crs, self._own_key)

    def as_voltages(self) -> VoltageSource:
        """A whole text file is left to the engine, which is far quicker, and keeps the zeros of an id such as 007."""
        is_text = self.file is not None and self.file.suffix.lower() in (".csv", ".tsv", ".txt")
        if self.file is not None and is_text and self._is_whole and self._is_as_stored:
            return self.file
        request = QgsFeatureRequest(self._request).setFlags(QgsFeatureRequest.Flag.NoGeometry)
        return TablePieces(
            self.origin, map(self._frame, self._batches(request)), self._count if self._count > 0 else None
        )

    def _batches(self, request: QgsFeatureRequest) -> Iterator[list[QgsFeature]]:
        features = self._features.getFeatures(request)
        size = max(_CELLS_AT_ONCE // (len(self._fields) + 1), 1)
        count, has_gdal_failed = 0, False
        while True:
            gdal.ErrorReset()
            batch = list(islice(features, size))
            has_gdal_failed |= gdal.GetLastErrorType() >= gdal.CE_Failure
            if not batch:
                break
            count += len(batch)
            yield batch
        # QGIS ends the features quietly when a source fails. But a file's count may hold deleted or filtered features.
        is_count_sure = (has_gdal_failed or not count) if self._is_from_gdal else not self._is_count_a_guess
        if count < self._count and is_count_sure:
            message = tr(
                "{layer} gave {count:,} of its {expected:,} features. Check its file or connection, and reload it."
            )
            raise InputError(message.format(layer=self.origin, count=count, expected=self._count))

    def _frame(self, features: list[QgsFeature]) -> pd.DataFrame:
        names = self._fields.names()
        columns = list(zip(*(feature.attributes() for feature in features))) or [()] * len(names)
        fields = {name: _column(columns[place]) for place, name in enumerate(names) if place != self._own_key}
        return pd.DataFrame(fields, index=pd.RangeIndex(len(features)))


def _is_as_stored(layer: QgsVectorLayer) -> bool:
    """With no unsaved edits, no joined or virtual fields, no query and no CRS of the project's own."""
    provider = layer.dataProvider()
    is_query = layer.subsetString().lstrip().upper().startswith("SELECT")
    return (
        not (layer.isModified() or is_query) and layer.fields() == provider.fields() and layer.crs() == provider.crs()
    )


def _wkb(feature: QgsFeature) -> bytes | None:
    geometry = feature.geometry()
    if geometry.isEmpty():
        return None
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry = QgsGeometry(geometry.constGet().segmentize())  # also where a curve type holds no arc
    if QgsWkbTypes.hasM(geometry.wkbType()) and not geometry.get().dropMValue():  # older shapely cannot read them
        return None
    return bytes(geometry.asWkb())


def _column(cells: tuple[Any, ...]) -> pd.Series:
    values = list(cells) if set(map(type, cells)) <= _PLAIN else list(map(_plain, cells))
    return pd.Series(values, dtype=_WITH_GAPS.get(frozenset(map(type, values))))


def _plain(value: Any) -> Any:
    if isinstance(value, (QVariant, QDateTime, QDate, QTime)) and value.isNull():
        return None
    if isinstance(value, QDateTime):
        if value.timeSpec() == Qt.TimeSpec.LocalTime:  # as stored, whatever this computer's time zone is
            return value.toPyDateTime()
        return value.toUTC().toPyDateTime().replace(tzinfo=timezone.utc)
    if isinstance(value, QDate):
        return value.toPyDate()
    if isinstance(value, QTime):
        return value.toPyTime().isoformat()
    return bytes(value) if isinstance(value, QByteArray) else value
