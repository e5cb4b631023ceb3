"""The steps' outputs -> the result's tables, in the meter layer's CRS."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ... import __version__
from ..findings.assessment import Assessment
from ..findings.bad_meters import bad_meter_findings, meter_quality
from ..findings.finding import Finding
from ..network.layers.layer import Layers
from ..network.model import Network
from ..network.snapping.issues import unexplained
from ..progress import SILENT, Progress
from ..readings.table import Readings
from ..review.carry import carry_over
from .colours import feeder_colours
from .contents import Run
from .drawing import Drawing
from .evidence import evidence_table
from .result import Result
from .schema import ANSWERS, BRANCHES, CORRECTIONS, FINDING_METERS, FINDINGS, METERS, SUPPLIES
from .store import read_review
from .verdicts import record_table, stretch_table

_ID_DIGITS = 8  # short enough to read out on the phone; a clash takes more digits


def assemble_result(
    layers: Layers,
    network: Network,
    readings: Readings,
    assessment: Assessment,
    options: Mapping[str, Any],
    earlier: Path | None = None,
    progress: Progress = SILENT,
    *,
    voltages: str = "",
) -> Result:
    """`voltages` names the export; `earlier` is a result whose decisions are kept."""
    findings = _by_id(
        [*assessment.findings, *bad_meter_findings(network, readings), *unexplained(network.flaws, assessment.findings)]
    )
    tables = _supply_tables(network, readings, assessment)
    progress(0.3)
    tables |= {"records": record_table(network, assessment), "stretches": stretch_table(network, assessment)}
    progress(0.5)
    tables |= _finding_tables(findings, network)
    tables |= {"evidence": evidence_table(findings, readings, progress.part(0.6, 0.9)), "answers": ANSWERS.frame({})}
    inputs = {name: layer.source for name in ("meters", "feeders", "transformers") if (layer := getattr(layers, name))}
    run = Run(
        __version__,
        assessment.method,
        dict(options),
        inputs | {"voltages": voltages},
        pd.Timestamp(readings.times[0], tz="UTC"),
        pd.Timestamp(readings.times[-1], tz="UTC"),
        readings.interval_s,
        (*network.notes, *readings.notes, *assessment.notes),
        network.plane.crs,
    )
    result = Result(run, tables)
    return result if earlier is None else carry_over(result, read_review(earlier, run.crs), progress)


def _by_id(findings: Iterable[Finding]) -> dict[str, Finding]:
    """The surest first, and among equals those with most meters."""
    named: dict[str, Finding] = {}
    for finding in sorted(findings, key=lambda item: (item.kind, item.key, item.xy)):
        digest = hashlib.sha256(f"{finding.kind}\n{finding.key}".encode()).hexdigest()
        name = "F" + digest[:_ID_DIGITS]  # the letter keeps a spreadsheet from reading 12e45678 as a number
        while name in named:
            digest = hashlib.sha256(digest.encode()).hexdigest()
            name += digest[0]
        named[name] = finding
    return dict(sorted(named.items(), key=lambda item: (-item[1].confidence, -len(item[1].meter_ids))))


def _supply_tables(network: Network, readings: Readings, assessment: Assessment) -> dict[str, pd.DataFrame]:
    meters, supplies, plane = network.meters, network.supplies, network.plane
    meter_colour, branch_colour = feeder_colours(assessment.supply, meters.xy, assessment.branches)
    routes = plane.shapes_to_crs(assessment.branches.geometry.to_numpy(dtype=object))
    return {
        "branches": BRANCHES.frame(assessment.branches.assign(colour=branch_colour, geometry=routes)),
        "meters": METERS.frame(
            assessment.supply.assign(
                meter_id=meters.ids,
                recorded_transformer_id=meters.transformer_id,
                recorded_feeder_id=meters.feeder_id,
                recorded_phase=meters.phase,
                quality=meter_quality(network, readings),
                node_id=network.nodes.ids[meters.node],
                colour=meter_colour,
                geometry=shapely.points(plane.to_crs(meters.xy)),
            )
        ),
        "supplies": SUPPLIES.frame(
            {
                "supply_id": supplies.ids,
                "kind": np.where(supplies.is_head, "feeder_head", "transformer"),
                "node_id": network.nodes.ids[supplies.node],
                "geometry": shapely.points(plane.to_crs(supplies.xy.reshape(-1, 2))),
            }
        ),
    }


def _finding_tables(findings: Mapping[str, Finding], network: Network) -> dict[str, pd.DataFrame]:
    plane, drawing = network.plane, Drawing.of(network)
    rows = [
        {
            **vars(finding),
            "finding_id": name,
            "meters": len(finding.meter_ids),
            "review": "pending",
            "current": True,
            "cause": finding.key,
            "geometry": shapely.Point(plane.to_crs(finding.xy)),
        }
        for name, finding in findings.items()
    ]
    corrections = [
        {
            **vars(edit),
            "finding_id": name,
            "review": "pending",
            "lines_there": 0 if edit.geometry is None else drawing.lines_there(edit.geometry),
            "geometry": None if edit.geometry is None else plane.shapes_to_crs(edit.geometry),
        }
        for name, finding in findings.items()
        for edit in finding.edits
    ]
    meters = [(name, meter_id) for name, finding in findings.items() for meter_id in finding.meter_ids]
    return {
        "findings": FINDINGS.rows(rows),
        "corrections": CORRECTIONS.rows(corrections),
        "finding_meters": FINDING_METERS.frame(pd.DataFrame(meters, columns=list(FINDING_METERS.fields))),
    }
