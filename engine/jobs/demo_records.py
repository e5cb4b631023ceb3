"""What the demo adds to a simulated district: switches, cabinets, addresses, and meters that are not smart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..arrays import Shapes, Texts
from ..network.layers.layer import Layer, Layers, Role
from ..network.shapes import centres, nearest_shape, outer_ends
from ..simulation.district import serial_ids
from ..simulation.scenario import Scenario

_SWITCH_AT_M = 1.5  # along its cable, from the cabinet or substation
_NAMES = ("Mill", "Church", "Harbour", "Orchard", "Meadow", "Ferry", "Beacon", "School", "Willow", "Market", "Heath")
_STREETS = [f"{name} {kind}" for kind in ("Street", "Lane", "Road") for name in _NAMES]


def with_addresses(scenario: Scenario) -> Scenario:
    """Each meter gets the nearest street's name, and a number that rises along it."""
    meters, streets = scenario.layers.meters, scenario.district.streets
    xy = scenario.truth.plane.to_metres(centres(meters.geometry))
    street = nearest_shape(streets, xy, np.inf)[1]
    along_m = shapely.line_locate_point(streets[street], shapely.points(xy))
    places = pd.DataFrame({"name": street % len(_STREETS), "along": street * 1e6 + along_m})
    numbers = places.groupby("name")["along"].rank(method="dense").astype(int)
    addresses = [f"{number} {_STREETS[name]}" for number, name in zip(numbers, places["name"])]
    meters = replace(meters, fields=meters.fields.assign(address=addresses))
    return replace(scenario, layers=replace(scenario.layers, meters=meters))


def with_plain_meters(scenario: Scenario, share: float, rng: np.random.Generator) -> Scenario:
    """This share of the meters is not smart, and so not in the export. None of them is part of a planted mistake."""
    ids, recording = scenario.truth.meters.ids, scenario.recording
    is_plain = rng.random(len(ids)) < share
    for mistake in scenario.mistakes:
        is_plain[mistake.meters] = False
    volts = np.where(np.isin(recording.meter_ids, ids[is_plain])[:, None], np.nan, recording.volts)
    return replace(scenario, recording=replace(recording, volts=volts))


def with_switchgear(scenario: Scenario) -> Scenario:
    """A switch on each cable that is open in truth or on record, in a cabinet, and a fuse on each substation's ways.

    An open line keeps its own state too, so that the three plain layers are right without the switches.
    """
    layers, truth = scenario.layers, scenario.truth
    if layers.feeders is None:
        return scenario
    lines = truth.plane.shapes_to_metres(layers.feeders.geometry)
    is_open = (layers.feeders.fields["state"] == "open").to_numpy()
    ties = shapely.line_interpolate_point(truth.segments.geometry[~truth.segments.closed], 0.5, normalized=True)
    tie_line = nearest_shape(lines, centres(ties), 0.1)[1]
    switched = is_open | np.isin(np.arange(len(lines)), tie_line)
    at_supply = nearest_shape(shapely.points(truth.supplies.xy), outer_ends(lines).reshape(-1, 2), 0.1)[1] >= 0
    at_supply = at_supply.reshape(-1, 2)
    rows = np.flatnonzero(switched | at_supply.any(axis=1))
    starting = np.where(at_supply[rows, 1], shapely.reverse(lines[rows]), lines[rows])
    switches = shapely.line_interpolate_point(starting, np.minimum(_SWITCH_AT_M, shapely.length(starting) / 2))
    cabinet_xy = np.unique(outer_ends(starting)[~at_supply[rows].any(axis=1), 0], axis=0)

    def layer(role: Role, shapes: Shapes, **fields: Texts) -> Layer:
        return Layer(role, pd.DataFrame(fields), truth.plane.shapes_to_crs(shapes), layers.crs, role=role, name=role)

    states = np.where(is_open[rows], "open", "closed").astype(object)
    more = (
        layer("switches", switches, switch_id=serial_ids("SW", len(rows)), normal_state=states),
        layer("cabinets", shapely.points(cabinet_xy), cabinet_id=serial_ids("CB", len(cabinet_xy))),
    )
    return replace(scenario, layers=Layers(layers.meters, layers.feeders, layers.transformers, more))
