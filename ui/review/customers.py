"""The customers that a trace found: selected on the map, and saved as a list."""

from __future__ import annotations

import re
from pathlib import Path

from qgis.core import QgsFeatureRequest
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ...engine.fieldwork.customers import customers_fed
from ...engine.io.outputs import check_output
from ...engine.io.spreadsheet import csv_bytes
from ...engine.io.whole_file import replacing
from ...engine.results.schema import LOADS, METERS
from ..messages import tell
from ..origins import free_path
from ..result_layers import layers_of
from ..text import tr
from .opened import OpenedResult
from .tracer import Traced


def select_customers(result: OpenedResult, traced: Traced | None) -> None:
    """In the result's layers, those fed by the estimate. With no trace, none."""
    layers = layers_of(result.path)
    fed = traced.supply.estimated if traced else None
    for table, names in ((METERS, fed.meter_ids if fed else ()), (LOADS, fed.unmetered_ids if fed else ())):
        if (layer := layers.get(table.name)) is not None:
            (field,), wanted = table.key, set(names)
            request = QgsFeatureRequest().setSubsetOfAttributes([field], layer.fields())
            features = layer.getFeatures(request) if wanted else ()
            layer.selectByIds([feature.id() for feature in features if feature[field] in wanted])


def export_customers(result: OpenedResult, traced: Traced, parent: QWidget) -> None:
    stem = re.sub(r"[^\w-]+", "-", f"customers {traced.name}")[:60].strip("-")
    offered = free_path(result.path.parent, stem, ".csv")
    file, _ = QFileDialog.getSaveFileName(parent, tr("Save the customers fed"), str(offered), tr("CSV (*.csv)"))
    if not file:
        return
    path, customers = Path(file), customers_fed(result.contents, traced.supply)
    check_output(path, [result.path])
    with replacing(path) as stream:
        stream.write(csv_bytes(customers))
    tell(tr("Customers saved in {file}: {count:,}.").format(file=path, count=len(customers)))
