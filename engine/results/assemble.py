"""The steps' outputs -> the result's tables, in the meter layer's CRS."""

from __future__ import annotations

import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ..findings.assessment import Assessment
from ..findings.bad_meters import bad_meter_findings
from ..findings.drawing import drawing_findings
from ..network.layers.layer import Layer, Layers
from ..network.model import Network
from ..progress import SILENT, Progress
from ..readings.table import Readings
from .contents import Contents, InputLayer, Run
from .evidence import evidence_table
from .finding_tables import finding_tables, ranked_by_id
from .network_tables import network_tables, with_chosen_fields
from .schema import LOADS, METERS, RECORDS, RUN, TABLES


def assemble_contents(
    layers: Layers,
    network: Network,
    readings: Readings,
    assessment: Assessment,
    options: Mapping[str, Any],
    progress: Progress = SILENT,
    *,
    voltages: str = "",
) -> Contents:
    """`voltages` names the export."""
    period_start, period_end = (pd.Timestamp(time, tz="UTC") for time in readings.times[[0, -1]])
    flaws = drawing_findings(network, readings, assessment.findings)
    findings = ranked_by_id([*assessment.findings, *bad_meter_findings(network, readings), *flaws])
    tables = {name: table.frame({}) for name, table in TABLES.items() if table is not RUN}
    tables |= network_tables(network, readings, assessment)
    progress(0.5)
    tables |= finding_tables(findings, network, tables[METERS.name], period_end)
    tables["evidence"] = evidence_table(findings, readings, progress.part(0.6, 0.9))
    chosen = {}
    for table, fields in (
        (METERS, network.meter_fields),
        (LOADS, network.meter_fields),
        (RECORDS, network.line_fields),
    ):
        tables[table.name], chosen[table.name] = with_chosen_fields(table, tables[table.name], fields)
    misfits = tuple(misfit.explanation for misfit in assessment.misfits)
    notes = [note for note in (*network.notes, *readings.notes, *assessment.notes) if note not in misfits]
    run = Run(
        __version__,
        assessment.method,
        dict(options),
        _inputs(layers) | {"voltages": _absolute(voltages)},
        period_start,
        period_end,
        readings.interval_s,
        (*misfits, *notes),
        network.plane.crs,
        misfits,
        chosen_fields={name: names for name, names in chosen.items() if names},
        layers=tuple(InputLayer(layer.name, layer.role, _origin(layer), dict(layer.chosen)) for layer in layers.all),
    )
    return Contents(run, tables)


def _inputs(layers: Layers) -> dict[str, str]:
    placed = {"meters": layers.meters, "feeders": layers.feeders, "transformers": layers.transformers}
    return {name: _origin(layer) for name, layer in placed.items() if layer is not None}


def _origin(layer: Layer) -> str:
    """Its file's full path, so that it is found from any folder. A database's address may hold a password."""
    if layer.stored is None or not os.path.exists(layer.stored.location):
        return layer.source
    file = Path(os.path.abspath(layer.stored.location))
    return str(file) if layer.stored.layer in ("", file.stem) else f"{file}|layername={layer.stored.layer}"


def _absolute(source: str) -> str:
    """A path or pattern as it is found from any folder; any other name as it is."""
    path = os.path.expanduser(source)
    is_there = os.path.exists(path) or next(glob.iglob(path, recursive=True), None)
    return os.path.abspath(path) if is_there else source
