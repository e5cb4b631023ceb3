"""What a crew sees around its stops. The rest of the network stays off the device. Geometry is in metres."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Shapes
from ..results.contents import Contents
from .schema import CABLES, CONNECTIONS, METERS, ROADS, SUPPLIES

_AROUND_M = 300  # fills a work sheet's map
_BESIDE_ROUTE_M = 1000  # enough to drive round a closed street


def surroundings(
    result: Contents, visits: pd.DataFrame, routes: pd.DataFrame, roads: Shapes | None
) -> dict[str, pd.DataFrame]:
    stop_of = visits[["finding_id", "stop"]]
    connections = CONNECTIONS.frame(_connections(result, stop_of))
    places = np.concatenate([visits.geometry.to_numpy(), connections.geometry.to_numpy()])
    meters, cables, supplies = map(result.table, ("meters", "records", "supplies"))
    subjects = result.table("finding_meters").merge(stop_of).groupby("meter_id").stop
    stops = {meter_id: ",".join(map(str, sorted(set(numbers)))) for meter_id, numbers in subjects}
    meters = meters[_near(meters.geometry.to_numpy(), places, _AROUND_M) | meters.meter_id.isin(stops)]
    roads = np.empty(0, object) if roads is None else roads
    return {
        CONNECTIONS.name: connections,
        METERS.name: METERS.frame(meters.assign(stops=meters.meter_id.map(stops))),
        CABLES.name: CABLES.frame(cables[_near(cables.geometry.to_numpy(), places, _AROUND_M)]),
        SUPPLIES.name: SUPPLIES.frame(supplies[_near(supplies.geometry.to_numpy(), places, _BESIDE_ROUTE_M)]),
        ROADS.name: ROADS.frame({"geometry": roads[_near(roads, routes.geometry.to_numpy(), _BESIDE_ROUTE_M)]}),
    }


def _connections(result: Contents, stop_of: pd.DataFrame) -> pd.DataFrame:
    """The corrections' lines or, for a finding that has none, straight lines to the two transformers in question."""
    edits = result.table("corrections").merge(stop_of)
    drawn = edits[edits.geometry.notna() & (edits.action != "set_field")]
    moved = edits[(edits.field == "transformer_id") & ~edits.finding_id.isin(drawn.finding_id)]
    moved = moved[["stop", "meter_id", "value"]].merge(result.table("meters"))
    supplies = dict(zip(result.table("supplies").supply_id, result.table("supplies").geometry))
    straight = [
        {"stop": meter.stop, "action": action, "geometry": shapely.shortest_line(meter.geometry, supplies[supply_id])}
        for meter in moved.itertuples()
        for action, supply_id in (("remove_line", meter.recorded_transformer_id), ("add_line", meter.value))
        if supply_id in supplies
    ]
    return CONNECTIONS.rows([*drawn.to_dict("records"), *straight])


def _near(shapes: Shapes, places: Shapes, metres: float) -> Bools:
    boxes = shapely.box(*(shapely.bounds(places).reshape(-1, 4) + metres * np.array([-1, -1, 1, 1])).T)
    near = np.zeros(len(shapes), bool)
    near[shapely.STRtree(boxes).query(shapes)[0]] = True
    return near
