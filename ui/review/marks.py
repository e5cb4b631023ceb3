"""What is marked on the map for a finding or a trace."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import shapely

from ...engine.fieldwork.assets import LINES, Asset, stretches_to_inspect
from ...engine.findings.kinds import kinds_about
from ...engine.results.drawing import CONNECTING
from ...engine.results.schema import LOADS
from .opened import OpenedResult
from .tracer import Traced

Geometries = Sequence[shapely.Geometry]
_AROUND_FED_M = 8  # closes over the gaps between neighbours' services
_WITHOUT_PATHS = kinds_about("phase", "meter", "impedance")  # their supply is not in doubt


@dataclass(frozen=True)
class Marks:
    """In the result's CRS."""

    fed: Geometries = ()  # polygons
    estimated: Geometries = ()
    recorded: Geometries = ()
    meters: Geometries = ()
    places: Geometries = ()
    focus: Geometries = ()  # what to zoom to, with the places
    labels: Sequence[tuple[str, shapely.Point]] = ()


def marks_of_findings(result: OpenedResult, finding_ids: list[str], plotted: str = "") -> Marks:
    """A single finding also gets labels, and both ways to the supply from the meter that is plotted, or its first."""
    edits = [edit for key in finding_ids for edit in result.edits.get(key, ()) if edit.geometry is not None]
    recorded = [edit.geometry for edit in edits if edit.action not in CONNECTING]
    recorded += stretches_to_inspect(result.contents, finding_ids).geometry.tolist()
    estimated = [edit.geometry for edit in edits if edit.action in CONNECTING]
    findings, meters = result.findings.loc[finding_ids], result.meters_of(finding_ids)
    focus = [*recorded, *estimated]
    if len(findings) > 1:  # only their places: their meters and labels would bury the map
        return Marks((), estimated, recorded, (), findings.geometry.tolist(), focus)
    finding = findings.iloc[0]
    if len(meters) and finding.current and finding.kind not in _WITHOUT_PATHS:
        meter = meters.loc[plotted] if plotted in meters.index else meters.iloc[0]
        as_recorded, as_estimated = _supply_paths(result, meter)
        recorded.append(as_recorded)
        if not finding.choice_of:  # else the estimate is what somebody has overruled
            estimated.append(as_estimated)
    changed = {edit.line_id: edit.geometry for edit in edits}
    labels = [
        (asset.caption, _label_place(asset, changed.get(asset.name), finding.geometry))
        for asset in result.named_by(finding.finding_id)
        if asset.geometry is not None
    ]
    # A joint's stretch is what matters, and not the whole feeder beyond it.
    if finding.kind not in kinds_about("impedance"):
        focus += meters.geometry.tolist()
    return Marks((), estimated, recorded, meters.geometry.tolist(), [finding.geometry], focus, labels)


def marks_of_trace(result: OpenedResult, traced: Traced) -> Marks:
    recorded, estimated = traced.supply.recorded, traced.supply.estimated
    loads = result.contents.table(LOADS.name)
    customers = [
        *result.meters.geometry[list(estimated.meter_ids)],
        *loads.geometry[loads.load_id.isin(estimated.unmetered_ids)],
    ]
    paths = [estimated.path, recorded.path]
    labels = [(traced.name, traced.place)] if traced.name else []
    plane = result.contents.plane
    around = shapely.buffer(plane.shapes_to_metres(estimated.fed), _AROUND_FED_M, quad_segs=2)
    return Marks(
        [plane.shapes_to_crs(around)], paths[:1], paths[1:], customers, [traced.place], [*paths, *customers], labels
    )


def _label_place(asset: Asset, changed: shapely.Geometry | None, finding_place: shapely.Point | None) -> shapely.Point:
    """A line is named on the stretch that changes, or else as near the finding as it comes: it may be long."""
    if asset.table != LINES:
        return asset.geometry
    if changed is not None or finding_place is None:
        return (changed or asset.geometry).interpolate(0.5, normalized=True)
    return asset.geometry.interpolate(asset.geometry.project(finding_place))


def _supply_paths(result: OpenedResult, meter: pd.Series) -> Geometries:
    """As recorded and as estimated. With no cables on record, the recorded one is a straight line."""
    supply = result.tracer.paths.of_meter(meter.meter_id)
    if len(result.contents.table("stretches")):
        return supply.recorded.path, supply.estimated.path
    supplies = result.contents.table("supplies")
    place = dict(zip(supplies.supply_id, supplies.geometry)).get(meter.recorded_transformer_id)
    return shapely.shortest_line(meter.geometry, place), supply.estimated.path
