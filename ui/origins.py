"""Layers and their files: how a result names its inputs, and finding them again."""

from __future__ import annotations

from functools import lru_cache
from itertools import count
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsMapLayer, QgsProject, QgsProviderRegistry, QgsProviderSublayerDetails, QgsVectorLayer

_CORRECTS = "gridlasso/corrected_"
_OUTPUT = "gridlasso/output"


def file_of(layer: QgsMapLayer) -> Path | None:
    """A file geodatabase is a folder."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path) if path and Path(path).exists() else None


def parts_of(file: Path) -> list[QgsProviderSublayerDetails]:
    """The file's vector layers, but for QGIS's own tables."""
    parts = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(str(file))
    return [part for part in parts if part.name() not in ("layer_styles", "qgis_projects")]


def free_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """A name to suggest for an output, so that nothing is replaced unasked."""
    paths = (folder / (f"{stem}-{number}{suffix}" if number > 1 else stem + suffix) for number in count(1))
    return next(path for path in paths if not path.exists())


def name_in_file(layer: QgsMapLayer) -> str:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("layerName") or ""


def name_in_source(layer: QgsMapLayer) -> str:
    """The name that the command line knows the layer by, whatever the project calls it."""
    parts, file = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()), file_of(layer)
    if name := parts.get("layerName") or parts.get("table"):
        return str(name)
    if file is None:
        return str(layer.name())
    if layer.providerType() != "ogr" or file.suffix.lower() in (".shp", ".csv"):
        return file.stem
    return _name_by_gdal(file, file.stat().st_mtime, parts.get("layerId") or 0)


@lru_cache
def _name_by_gdal(file: Path, modified: float, number: int) -> str:
    """Kept until the file changes, since opening a GeoJSON file reads all of it."""
    dataset = gdal.OpenEx(str(file), gdal.OF_VECTOR)
    return str(dataset.GetLayer(number).GetName()) if dataset else file.stem


def origin_of(layer: QgsMapLayer) -> str:
    """The file and the layer in it, else the layer's name: a database's address may hold a password."""
    file, name = file_of(layer), name_in_file(layer)
    if file is None:
        return str(layer.name())
    return str(file) if name in ("", file.stem) else f"{file}|layername={name}"


def find_layer(origin: str) -> QgsVectorLayer | None:
    """The project's layer of this origin. A result of format 1 may give a file's name alone."""
    layers = [layer for layer in QgsProject.instance().mapLayers().values() if isinstance(layer, QgsVectorLayer)]
    for spelling in (origin_of, _short_origin):
        if found := [layer for layer in layers if layer.isValid() and spelling(layer) == origin]:
            return found[0] if spelling is origin_of or len(found) == 1 else None
    return None


def add_layer(origin: str) -> QgsVectorLayer | None:
    """The project's layer of this origin, or else its file, added below the other layers."""
    if (layer := find_layer(origin)) is not None:
        return layer
    file, _, name = origin.partition("|layername=")
    if not (Path(file).is_absolute() and Path(file).exists()):
        return None
    layer = QgsVectorLayer(origin, name or Path(file).stem, "ogr")
    if not (layer.isValid() and QgsProject.instance().addMapLayer(layer, False)):
        return None
    QgsProject.instance().layerTreeRoot().addLayer(layer).setItemVisibilityChecked(False)
    return layer


def _short_origin(layer: QgsMapLayer) -> str:
    return Path(origin_of(layer)).name.replace("|layername=", ", layer ")


def mark_output(layer: QgsMapLayer) -> None:
    """Note that an algorithm of GridLasso's made the layer, so that it is not guessed to be among the records."""
    layer.setCustomProperty(_OUTPUT, True)


def is_output(layer: QgsMapLayer) -> bool:
    """A corrected copy is one too."""
    return any(key.startswith((_OUTPUT, _CORRECTS)) for key in layer.customPropertyKeys())


def mark_corrected(result: Path, name: str, layer: QgsMapLayer) -> None:
    """Note, in the project, that this is the latest corrected copy of the result's input layer `name`."""
    while (earlier := corrected_layer(result, name)) is not None:
        earlier.removeCustomProperty(_CORRECTS + name)
    layer.setCustomProperty(_CORRECTS + name, str(result.resolve()))


def corrected_layer(result: Path, name: str) -> QgsVectorLayer | None:
    layers = QgsProject.instance().mapLayers().values()
    return next((layer for layer in layers if layer.customProperty(_CORRECTS + name) == str(result.resolve())), None)
