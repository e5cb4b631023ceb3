"""The project's own base map, for under the work sheets' maps."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsMapLayer, QgsProject

from ...engine.fieldwork import schema
from ..origins import file_of, is_output
from ..result_layers import results_in_project

_PLAN_FILES = (schema.ROUTES_FILE, schema.PACKAGE_FILE)


@dataclass(frozen=True)
class BaseMap:
    layers: tuple[QgsMapLayer, ...] = ()  # from the top down; copies, so that the user may remove theirs meanwhile
    credit: str = ""  # which most providers' licences ask for


def base_map(project: QgsProject) -> BaseMap:
    """The layers that are ticked, but for GridLasso's own: results, plans, comparisons and corrected records."""
    root, results = project.layerTreeRoot(), results_in_project()
    ticked = root.checkedLayers()
    layers = []
    for layer in root.layerOrder():
        if layer in ticked and layer.isValid() and not is_output(layer):
            file = file_of(layer)
            if file is None or not (file.resolve() in results or any(map(file.match, _PLAN_FILES))):
                layers.append(layer)
    credits = (text for layer in layers for text in layer.metadata().rights() or [_attribution(layer)])
    return BaseMap(tuple(layer.clone() for layer in layers), "; ".join(filter(None, dict.fromkeys(credits))))


def _attribution(layer: QgsMapLayer) -> str:
    holder = layer.serverProperties() if hasattr(layer.serverProperties(), "attribution") else layer  # moved in 3.38
    return str(holder.attribution())
