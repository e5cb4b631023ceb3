"""Any QGIS vector source as the engine's plain values, with QGIS's own classes: pyproj can crash a worker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timezone
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import shapely
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime, QVariant

from ..engine.errors import InputError
from ..engine.io.tables.sources import TablePieces, VoltageSource
from ..engine.network.layers.layer import Layer
from ..engine.network.layers.limits import check_size
from ..engine.progress import Progress
from .crs import describe_crs
from .origins import file_of, origin_of
from .text import tr

_CELLS_AT_ONCE = 100_000  # about a tenth of a second between looks at the cancel button
_PLAIN = {str, int, float, bool, type(None)}
# With a gap among them pandas would make whole numbers floats, which spoils long ids.
_WITH_GAPS = {frozenset({int, type(None)}): "Int64", frozenset({bool, type(None)}): "boolean"}


@dataclass(frozen=True)
class Source:
    """A layer, and those of its features that the user chose."""

    layer: QgsVectorLayer
    features: QgsProcessingFeatureSource

    @property
    def name(self) -> str:
        return origin_of(self.layer)

    def as_layer(self, context: QgsCoordinateTransformContext, progress: Progress) -> Layer:
        if not self.layer.isSpatial():
            raise InputError(
                tr("{layer} is a table with no geometry. Choose a layer of points or lines.").format(layer=self.name)
            )
        check_size(self.name, self.features.featureCount())
        rows: list[list[Any]] = []
        binary: list[bytes | None] = []
        for features in self._batches(QgsFeatureRequest()):
            progress.check()
            rows += [feature.attributes() for feature in features]
            binary += map(_wkb, features)
        with np.errstate(invalid="ignore"):
            shapes = shapely.from_wkb(np.array(binary, dtype="O"), on_invalid="ignore")
        return Layer(self.name, self._frame(rows), shapes, describe_crs(self.features.sourceCrs(), shapes, context))

    def as_voltages(self) -> VoltageSource:
        """A whole text file is left to the engine, which is far quicker, and keeps the zeros of an id such as 007."""
        file, count = file_of(self.layer), self.features.featureCount()
        if file is not None and file.suffix.lower() in (".csv", ".tsv", ".txt") and self._is_whole():
            return file
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        pieces = (self._frame([feature.attributes() for feature in batch]) for batch in self._batches(request))
        return TablePieces(self.name, pieces, count if count > 0 else None)

    def _is_whole(self) -> bool:
        layer = self.layer
        unchanged = not (layer.subsetString() or layer.isModified()) and layer.fields() == layer.dataProvider().fields()
        return bool(unchanged and self.features.featureCount() == layer.featureCount())

    def _batches(self, request: QgsFeatureRequest) -> Iterator[list[QgsFeature]]:
        # An invalid geometry is the engine's to report, with its id, and must not stop the run.
        features = self.features.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
        size = max(_CELLS_AT_ONCE // (len(self.features.fields()) + 1), 1)
        count, expected = 0, self.features.featureCount()
        while batch := list(islice(features, size)):
            count += len(batch)
            yield batch
        if count < expected and not self._is_count_a_guess():  # QGIS ends the features quietly when a source fails
            message = tr(
                "{layer} gave {count:,} of its {expected:,} features. Check its file or connection, and reload it."
            )
            raise InputError(message.format(layer=self.name, count=count, expected=expected))

    def _is_count_a_guess(self) -> bool:
        return "estimatedmetadata=true" in self.layer.source()

    def _frame(self, rows: list[list[Any]]) -> pd.DataFrame:
        names = self.features.fields().names()
        columns = zip(*rows) if rows else [()] * len(names)
        keys = self.layer.primaryKeyAttributes()
        # A GeoPackage's own key is no field of the user's, and would collide with the key of a copy.
        kept = (pair for place, pair in enumerate(zip(names, columns)) if pair[0] != "fid" or place not in keys)
        return pd.DataFrame({name: _column(values) for name, values in kept}, index=pd.RangeIndex(len(rows)))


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
