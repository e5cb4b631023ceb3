"""The network as the result's tables: as it is estimated, and as it is recorded, with the verdicts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Shapes, Texts
from ..estimation.voltage_drop.medium_voltage.records import with_mv_recognised
from ..findings.assessment import Assessment
from ..findings.bad_meters import meter_quality
from ..io.geopackage.table import Table, typed, unused_name
from ..network.model import Network
from ..readings.table import Readings
from .colours import feeder_colours
from .drawing import segment_line_ids
from .schema import BRANCHES, LOADS, METERS, RECORDS, STRETCHES, SUPPLIES, SWITCHES, USABLE, VERDICTS


def network_tables(network: Network, readings: Readings, assessment: Assessment) -> dict[str, pd.DataFrame]:
    network = with_mv_recognised(network)[0]
    meter_colour, branch_colour = feeder_colours(assessment.supply, network.meters.xy, assessment.branches)
    routes = network.plane.shapes_to_crs(assessment.branches.geometry.to_numpy(dtype=object))
    mv_nodes = network.nodes.ids[network.nodes.is_mv]
    is_mv = assessment.branches[["from_id", "to_id"]].isin(mv_nodes.tolist()).any(axis=1).to_numpy()
    branches = assessment.branches.assign(colour=branch_colour, level=_levels(is_mv), geometry=routes)
    return {
        BRANCHES.name: BRANCHES.frame(branches),
        METERS.name: _meter_table(network, readings, assessment).assign(colour=meter_colour.astype(np.int64)),
        LOADS.name: _load_table(network),
        SUPPLIES.name: _supply_table(network, assessment),
        SWITCHES.name: _switch_table(network, assessment),
        RECORDS.name: _record_table(network, assessment),
        STRETCHES.name: _stretch_table(network, assessment),
    }


def with_chosen_fields(table: Table, frame: pd.DataFrame, chosen: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The frame with the user's fields, which are indexed by its key, and the names that they got."""
    values = chosen[~chosen.index.duplicated()].reindex(frame[table.key[0]])
    columns: dict[str, pd.Series] = {}
    for name in chosen:
        columns[unused_name(name, [*frame, *columns, "fid", "geom"])] = typed(values[name], "TEXT")
    return frame.assign(**columns)[[*table.fields, *columns, "geometry"]], tuple(columns)


def _meter_table(network: Network, readings: Readings, assessment: Assessment) -> pd.DataFrame:
    meters, quality = network.meters, meter_quality(network, readings)
    return METERS.frame(
        assessment.supply.assign(
            meter_id=meters.ids,
            recorded_transformer_id=meters.transformer_id,
            recorded_feeder_id=meters.feeder_id,
            recorded_phase=meters.phase,
            quality=quality,
            node_id=network.nodes.ids[meters.node],
            judged=np.isin(quality, USABLE) & (True if assessment.judged is None else assessment.judged),
            geometry=_points(network, meters.xy),
            **_impedances(assessment, "meters"),
        )
    )


def _load_table(network: Network) -> pd.DataFrame:
    loads = network.unmetered
    places = {"node_id": network.nodes.ids[loads.node], "geometry": _points(network, loads.xy)}
    return LOADS.frame({"load_id": loads.ids, "phase": loads.phase, **places})


def _supply_table(network: Network, assessment: Assessment) -> pd.DataFrame:
    supplies, recorded_phase = network.supplies, assessment.supply_recorded_phase
    return SUPPLIES.frame(
        {
            "supply_id": supplies.ids,
            "kind": np.where(supplies.is_head, "feeder_head", "transformer"),
            "node_id": network.nodes.ids[supplies.node],
            "meters": assessment.supply.transformer_id.value_counts().reindex(supplies.ids, fill_value=0),
            "hv_node_id": np.append(network.nodes.ids, "")[supplies.hv_node],
            "kva": supplies.kva,
            "phase": supplies.phase if assessment.supply_phase is None else assessment.supply_phase,
            "recorded_phase": supplies.phase if recorded_phase is None else recorded_phase,
            "geometry": _points(network, supplies.xy),
            **_impedances(assessment, "supplies"),
        }
    )


def _switch_table(network: Network, assessment: Assessment) -> pd.DataFrame:
    switches, acts = network.switches, np.flatnonzero(network.segments.switch >= 0)
    segment = np.full(len(switches.ids), -1)  # for a switch that is on no cable
    segment[network.segments.switch[acts]] = acts
    return SWITCHES.frame(
        {
            "switch_id": switches.ids,
            "cabinet_id": switches.cabinet_id,
            "line_id": np.append(segment_line_ids(network), "")[segment],
            "state": _states(switches.closed),
            "verdict": np.append(assessment.verdict, "unverified")[segment],
            "confidence": np.append(assessment.verdict_confidence, np.nan)[segment],
            "geometry": _points(network, switches.xy),
        }
    )


def _stretch_table(network: Network, assessment: Assessment) -> pd.DataFrame:
    segments = network.segments
    return STRETCHES.frame(
        {
            "from_id": network.nodes.ids[segments.ends[:, 0]],
            "to_id": network.nodes.ids[segments.ends[:, 1]],
            "line_id": segment_line_ids(network),
            "verdict": assessment.verdict,
            "confidence": assessment.verdict_confidence,
            "state": _states(segments.closed),
            "known": segments.known,
            "length_m": np.round(segments.length_m, 2),
            "kind": segments.kind,
            "level": _levels(segments.is_mv),
            "switch_id": np.append(network.switches.ids, "")[segments.switch],
            "geometry": network.plane.shapes_to_crs(segments.geometry),
            **_impedances(assessment, "stretches"),
        }
    )


def _record_table(network: Network, assessment: Assessment) -> pd.DataFrame:
    """A line is contradicted if any stretch is, confirmed if all are, and otherwise unverified."""
    lines, drawn = network.lines, network.segments.line >= 0
    line, count = network.segments.line[drawn], len(lines.ids)
    verdict, confidence = np.asarray(assessment.verdict)[drawn], np.asarray(assessment.verdict_confidence)[drawn]
    length_m = {
        name: np.bincount(line, network.segments.length_m[drawn] * (verdict == name), count) for name in VERDICTS
    }
    has = {name: np.bincount(line[verdict == name], minlength=count) > 0 for name in VERDICTS}
    confirmed = has["confirmed"] & ~has["unverified"]

    def extreme(pick: np.ufunc, stretches: Bools) -> Floats:
        values = np.full(count, np.nan)
        pick.at(values, line[stretches], confidence[stretches])
        return values

    # One wrong stretch makes a line wrong; it is right only as far as its weakest stretch is.
    wrong, right = extreme(np.fmax, verdict == "contradicted"), extreme(np.fmin, verdict != "contradicted")
    return RECORDS.frame(
        {
            "line_id": lines.ids,
            "verdict": np.select([has["contradicted"], confirmed], ["contradicted", "confirmed"], "unverified"),
            "confidence": np.where(has["contradicted"], wrong, right),
            "state": _states(lines.closed),
            "length_m": np.round(sum(length_m.values()), 2),
            "contradicted_m": np.round(length_m["contradicted"], 2),
            "unverified_m": np.round(length_m["unverified"], 2),
            "kind": lines.kind,
            "level": _levels(lines.is_mv),
            "in_service": lines.in_service,
            "layer": lines.layer,
            "phase": lines.phase,
            "cable_type": lines.cable_type,
            "geometry": network.plane.shapes_to_crs(lines.geometry),
        }
    )


def _impedances(assessment: Assessment, table: str) -> dict[str, Any]:
    frame = getattr(assessment.impedances, table, {})
    return {name: values.to_numpy() for name, values in frame.items()}


def _points(network: Network, xy: Floats) -> Shapes:
    return shapely.points(network.plane.to_crs(xy.reshape(-1, 2)))


def _levels(is_mv: Bools) -> Texts:
    return np.where(is_mv, "MV", "LV").astype(object)


def _states(closed: Bools) -> Texts:
    return np.where(closed, "closed", "open").astype(object)
