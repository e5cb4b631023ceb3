"""A result on the map: one layer group, found again by its layers' sources."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsProject,
    QgsVectorLayer,
)

from ..engine.errors import GridLassoError, InputError
from ..engine.results.migration import fields_in_format
from ..engine.results.schema import TABLES
from ..engine.results.store import read_run, read_styles
from ..engine.results.styles import DRAWING_ORDER, VIEWS
from .origins import file_of, name_in_file
from .text import tr

_WITH_LEGEND = ("findings", "stretches", "branches")  # the others' legends start folded


def layer_titles() -> dict[str, str]:
    return {
        "findings": tr("Findings"),
        "corrections": tr("Suggested corrections"),
        "supplies": tr("Supply points"),
        "switch_points": tr("Switches"),
        "meters": tr("Meters"),
        "unmetered": tr("Customers with no smart meter"),
        "branches": tr("Estimated network"),
        "stretches": tr("Contradicted stretches"),
        "records": tr("Recorded network"),
    }


def results_in_project() -> dict[Path, dict[str, QgsVectorLayer]]:
    """Each result that has a layer in the project, however it got there, with its layers by name."""
    results: dict[Path, dict[str, QgsVectorLayer]] = {}
    for layer in QgsProject.instance().mapLayers().values():
        if place := _place(layer):
            results.setdefault(place[0], {}).setdefault(place[1], layer)
    return results


def is_result_layer(layer: QgsMapLayer) -> bool:
    return _place(layer) is not None


def layers_of(path: Path) -> dict[str, QgsVectorLayer]:
    return results_in_project().get(path.resolve(), {})


def show_result(path: Path) -> QgsLayerTreeGroup:
    """Add the result's group above the user's layers, or bring it up to date if it is there."""
    path = path.resolve()
    version = read_run(path).format_version
    reload_layers(path)
    present = layers_of(path)
    group = _group_of(present) or QgsProject.instance().layerTreeRoot().insertGroup(0, f"GridLasso: {path.stem}")
    position = 0
    for name in (name for name in DRAWING_ORDER if fields_in_format(TABLES[name], version)):
        layer = present[name] if name in present else _open(path, name, layer_titles()[name])
        is_wanted = name not in present and (name == "findings" or layer.featureCount())
        if is_wanted and QgsProject.instance().addMapLayer(layer, False):
            group.insertLayer(position, layer).setExpanded(name in _WITH_LEGEND and layer.featureCount() > 0)
        position += group.findLayer(layer.id()) is not None
    return group


def reload_layers(path: Path) -> None:
    for layer in layers_of(path).values():
        layer.reload()
        layer.updateExtents()
        layer.triggerRepaint()


def current_view(path: Path) -> str:
    styles = (layer.styleManager().currentStyle() for layer in layers_of(path).values())
    return next((style for style in styles if style in VIEWS), VIEWS[0])


def set_view(path: Path, view: str) -> None:
    """Each view is a named style of the layer, so the user's changes to it stay, and are saved with the project."""
    for name, layer in layers_of(path).items():
        styles, manager = read_styles(path, name), layer.styleManager()
        if len(styles) < 2:
            continue
        wanted = view if view in styles else VIEWS[0]
        is_named = VIEWS[0] in manager.styles() or manager.renameStyle(manager.currentStyle(), VIEWS[0])
        is_there = wanted in manager.styles() or manager.addStyle(wanted, QgsMapLayerStyle(styles[wanted]))
        if not (is_named and is_there and manager.setCurrentStyle(wanted)):
            raise GridLassoError(tr("The style of {layer} cannot be changed.").format(layer=layer.name()))


def _place(layer: QgsMapLayer) -> tuple[Path, str] | None:
    if layer.providerType() != "ogr" or not layer.isValid():
        return None
    name = name_in_file(layer)
    if name not in DRAWING_ORDER:
        return None
    if not set(fields_in_format(TABLES[name], 1) or TABLES[name].fields) <= set(layer.fields().names()):
        return None
    file = file_of(layer)
    return None if file is None else (file.resolve(), name)


def _group_of(layers: dict[str, QgsVectorLayer]) -> QgsLayerTreeGroup | None:
    root = QgsProject.instance().layerTreeRoot()
    nodes = (root.findLayer(layer.id()) for layer in layers.values())
    return next((node.parent() for node in nodes if node is not None and node.parent() is not root), None)


def _open(path: Path, name: str, title: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(f"{path}|layername={name}", title, "ogr")
    if not layer.isValid():
        message = tr("{path} lacks its layer {name}. Run the estimate into it again.")
        raise InputError(message.format(path=path, name=name))
    return layer
