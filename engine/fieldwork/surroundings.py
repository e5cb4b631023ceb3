"""What a crew sees around its stops. The rest of the network stays off the device. Geometry is in metres."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Shapes
from ..findings.kinds import kinds_about
from ..network.model import MAIN, SERVICE
from ..results.contents import Contents
from . import assets
from .assets import Asset
from .schema import CABLES, CONNECTIONS, METERS, ROADS, SUPPLIES, SWITCHES

_AROUND_M = 300  # fills a work sheet's map
_BESIDE_ROUTE_M = 1000  # enough to drive round a closed street
_AT_METER_M, _LONGEST_SERVICE_M = 3, 60  # from a wall to its meter; a long garden


def surroundings(
    result: Contents, visits: pd.DataFrame, named: Mapping[str, list[Asset]], routes: pd.DataFrame, roads: Shapes | None
) -> dict[str, pd.DataFrame]:
    """`named` has what each finding names."""
    stop_of = visits[["finding_id", "stop"]]
    connections = CONNECTIONS.frame(_connections(result, stop_of))
    places = np.concatenate([visits.geometry.to_numpy(), connections.geometry.to_numpy()])
    supplies = result.table("supplies")
    roads = np.empty(0, object) if roads is None else roads
    switches = [
        (asset.name, visit.stop)
        for visit in visits.itertuples()
        for asset in named[visit.finding_id]
        if asset.table == assets.SWITCHES
    ]
    return {
        CONNECTIONS.name: connections,
        METERS.name: _meters(result, stop_of, places),
        SWITCHES.name: _switches(result, _stop_lists(switches), places),
        CABLES.name: _cables(result, places),
        SUPPLIES.name: SUPPLIES.frame(supplies[_near(supplies.geometry.to_numpy(), places, _BESIDE_ROUTE_M)]),
        ROADS.name: ROADS.frame({"geometry": roads[_near(roads, routes.geometry.to_numpy(), _BESIDE_ROUTE_M)]}),
    }


def _stop_lists(pairs: Iterable[tuple[str, int]]) -> dict[str, str]:
    """From ids, each with a stop that is about it, to each id's stops, as "2,5"."""
    stops: dict[str, set[int]] = {}
    for name, stop in pairs:
        stops.setdefault(name, set()).add(stop)
    return {name: ",".join(map(str, sorted(numbers))) for name, numbers in stops.items()}


def _meters(result: Contents, stop_of: pd.DataFrame, places: Shapes) -> pd.DataFrame:
    meters, subjects = result.table("meters"), result.table("finding_meters").merge(stop_of)
    findings = result.table("findings")
    upstream_faults = findings.finding_id[findings.kind.isin(kinds_about("impedance")) & (findings.meters > 1)]
    subjects = subjects[~subjects.finding_id.isin(upstream_faults)]  # the crew is after the cable before them
    stops = _stop_lists(zip(subjects.meter_id, subjects.stop))
    meters = meters[_near(meters.geometry.to_numpy(), places, _AROUND_M) | meters.meter_id.isin(stops)]
    chosen = meters[list(result.run.chosen_fields.get("meters", ()))].to_numpy()
    address = [", ".join(filter(None, values)) for values in chosen]
    return METERS.frame(meters.assign(stops=meters.meter_id.map(stops), address=address))


def _switches(result: Contents, stops: dict[str, str], places: Shapes) -> pd.DataFrame:
    switches = result.table(assets.SWITCHES)
    switches = switches[_near(switches.geometry.to_numpy(), places, _AROUND_M) | switches.switch_id.isin(stops)]
    captions = list(map(assets.switch_caption, switches.switch_id, switches.cabinet_id))
    return SWITCHES.frame(switches.assign(stops=switches.switch_id.map(stops), caption=captions))


def _cables(result: Contents, places: Shapes) -> pd.DataFrame:
    """Those in service. Where the records do not say which are services, those are short and end at a meter."""
    cables = result.table("records")
    cables = cables[_near(cables.geometry.to_numpy(), places, _AROUND_M) & cables.in_service]
    meters = shapely.STRtree(result.table("meters").geometry.to_numpy())
    ends = shapely.boundary(cables.geometry.to_numpy())
    at_meter = np.isin(np.arange(len(cables)), meters.query(ends, "dwithin", _AT_METER_M)[0])
    is_service = (cables.kind == SERVICE) | ((cables.kind != MAIN) & at_meter & (cables.length_m < _LONGEST_SERVICE_M))
    return CABLES.frame(cables.assign(main=~is_service))


def _connections(result: Contents, stop_of: pd.DataFrame) -> pd.DataFrame:
    """The lines to correct or inspect or, for a finding with none, straight lines to the transformers in question."""
    edits = result.table("corrections").merge(stop_of)
    drawn = edits[edits.geometry.notna()]
    suspect = assets.stretches_to_inspect(result, stop_of.finding_id).merge(stop_of).assign(action="inspect")
    moved = edits[(edits.field == "transformer_id") & ~edits.finding_id.isin(drawn.finding_id)]
    moved = moved[["stop", "meter_id", "value"]].merge(result.table("meters"), on="meter_id")
    supplies = dict(zip(result.table("supplies").supply_id, result.table("supplies").geometry))
    straight = [
        {"stop": meter.stop, "action": action, "geometry": shapely.shortest_line(meter.geometry, supplies[supply_id])}
        for meter in moved.itertuples()
        for action, supply_id in (("remove_line", meter.recorded_transformer_id), ("add_line", meter.value))
        if supply_id in supplies
    ]
    return CONNECTIONS.rows([*drawn.to_dict("records"), *suspect.to_dict("records"), *straight])


def _near(shapes: Shapes, places: Shapes, metres: float) -> Bools:
    boxes = shapely.box(*(shapely.bounds(places).reshape(-1, 4) + metres * np.array([-1, -1, 1, 1])).T)
    near = np.zeros(len(shapes), bool)
    near[shapely.STRtree(boxes).query(shapes)[0]] = True
    return near
