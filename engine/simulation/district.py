"""A made-up district and its true network."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString
from shapely.ops import substring

from ..arrays import Floats, Ints, Shapes, Texts
from ..network.layers.layer import Crs
from ..network.model import Lines, Meters, Network, Nodes, Segments, Supplies
from ..network.plane import Plane
from ..network.trace import trace
from .cabling import Cabling, Plot, lay_mains, without_spare_ends
from .streets import plan_streets, substation_corners
from .topology import switched

MADE_UP_CRS = Crs(
    'PROJCS["WGS 84 / UTM zone 32N",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",9],PARAMETER["scale_factor",0.9996],'
    'PARAMETER["false_easting",500000],PARAMETER["false_northing",0],UNIT["metre",1],'
    'AXIS["Easting",EAST],AXIS["Northing",NORTH],AUTHORITY["EPSG","32632"]]',
    "WGS 84 / UTM zone 32N",
    "EPSG:32632",
    geographic=False,
    metres_per_unit=1.0,
)
ORIGIN = (400_000.0, 6_100_000.0)  # in the North Sea, so that nobody takes it for a real place
_PLOTS_A_STREET = 7.5


@dataclass(frozen=True)
class Habits:
    """How a district is wired and drawn."""

    meters: int = 200
    meters_per_transformer: int = 70
    three_phase_share: float = 0.25
    crossed_share: float = 0.0  # three-phase meters whose channels are not in the order A, B, C
    flats_share: float = 0.0  # buildings with 4 to 12 meters at one service point
    services_drawn: bool = True
    loops: int = 0  # ties that are closed
    meter_at_every_bus: bool = False  # the paper's setting, with balanced loads; `meters` is then approximate


@dataclass(frozen=True)
class District:
    network: Network
    streets: Shapes
    buildings: Shapes


def make_district(habits: Habits, rng: np.random.Generator) -> District:
    households = _households(habits, rng)
    streets = int(len(households) / _PLOTS_A_STREET) + 3
    while True:
        plan = plan_streets(streets, ORIGIN, rng)
        substations = substation_corners(plan, max(round(habits.meters / habits.meters_per_transformer), 1), rng)
        cabling = lay_mains(plan, substations, rng)
        if len(cabling.plots) >= len(households):
            break
        streets += streets // 20 + 1
    plots = [cabling.plots[plot] for plot in rng.choice(len(cabling.plots), len(households), replace=False)]
    cabling, plots = without_spare_ends(cabling, plots, substations)
    node_xy, segments, lines, homes = _connect(cabling, plots, habits.services_drawn, rng)
    meter_nodes = np.arange(len(node_xy)) if habits.meter_at_every_bus else np.repeat(homes, households)
    meters = _meters(rng.permutation(meter_nodes), node_xy, habits, rng)
    blank = np.full(len(substations), "", object)
    supplies = Supplies(serial_ids("T", len(blank)), node_xy[substations], substations, blank != "", blank, blank)
    nodes = Nodes(_node_ids(len(node_xy), meters, supplies), node_xy)
    network = Network(Plane(MADE_UP_CRS), meters, supplies, nodes, segments, lines)
    return District(_with_loops(network, habits.loops, rng), cabling.streets, _buildings(plots, households, rng))


def _households(habits: Habits, rng: np.random.Generator) -> Ints:
    """The number of meters in each building."""
    if habits.meter_at_every_bus:
        return np.ones(max(round(habits.meters / 2.25), 1), int)  # a house and its tee, and the corners and ties
    sizes = np.where(rng.random(habits.meters) < habits.flats_share, rng.integers(4, 13, habits.meters), 1)
    return np.diff(np.unique(np.minimum(np.cumsum([0, *sizes]), habits.meters)))


def _connect(
    cabling: Cabling, plots: list[Plot], services_drawn: bool, rng: np.random.Generator
) -> tuple[Floats, Segments, Lines, Ints]:
    """Tee a service off the main for each plot. Returns the nodes' places, the graph, and each plot's node."""
    node_xy = [*cabling.node_xy, *(plot.xy for plot in plots)]
    homes = len(cabling.node_xy) + np.arange(len(plots))
    drawn = [(main.geometry, main.closed) for main in cabling.mains]
    tees, pieces = defaultdict(list), []
    for plot, home in zip(plots, homes.tolist()):
        tees[plot.main].append((plot.along_m, len(node_xy)))
        node_xy.append(np.array(cabling.mains[plot.main].geometry.interpolate(plot.along_m).coords[0]))
        service = LineString([node_xy[-1], plot.xy])
        pieces.append((len(node_xy) - 1, home, service, len(drawn) if services_drawn else -1, True))
        drawn += [(service, True)] * services_drawn
    for row, main in enumerate(cabling.mains):
        stations = [(0.0, main.start), *sorted(tees[row]), (main.geometry.length, main.end)]
        for (from_m, start), (to_m, end) in zip(stations, stations[1:]):
            inner = substring(main.geometry, from_m, to_m).coords[1:-1]
            pieces.append((start, end, LineString([node_xy[start], *inner, node_xy[end]]), row, main.closed))
    starts, ends, geometry, line, closed = (np.array(column) for column in zip(*pieces))
    order = rng.permutation(len(drawn))  # so that ids say nothing about the wiring
    line = np.where(line >= 0, np.argsort(order)[line], -1)
    segments = Segments(
        np.c_[starts, ends], geometry, shapely.length(geometry), line, closed, np.zeros(len(line), bool)
    )
    line_geometry, line_closed = (np.array(column)[order] for column in zip(*drawn))
    lines = Lines(serial_ids("L", len(drawn)), line_geometry, line_closed, np.full(len(drawn), "", object))
    return np.array(node_xy), segments, lines, homes


def _meters(nodes: Ints, node_xy: Floats, habits: Habits, rng: np.random.Generator) -> Meters:
    phase = rng.choice(np.array(["A", "B", "C"], object), len(nodes))
    phase[rng.random(len(nodes)) < habits.three_phase_share] = "ABC"
    blank = np.full(len(nodes), "", object)
    phase = blank if habits.meter_at_every_bus else phase
    return Meters(serial_ids("M", len(nodes)), node_xy[nodes], nodes, phase, blank, blank, blank != "")


def serial_ids(prefix: str, count: int, digits: int = 0) -> Texts:
    """Numbered from 1, and padded to `digits` or else to the width of the last."""
    return np.array([f"{prefix}{number:0{digits or len(str(count))}d}" for number in range(1, count + 1)], object)


def _node_ids(count: int, meters: Meters, supplies: Supplies) -> Texts:
    ids, alone = serial_ids("J", count), np.bincount(meters.node)[meters.node] == 1
    ids[meters.node[alone]] = meters.ids[alone]
    ids[supplies.node] = supplies.ids
    return ids


def _with_loops(network: Network, loops: int, rng: np.random.Generator) -> Network:
    """Close ties, first those within one transformer's area, as utilities do."""
    segments = network.segments
    ties = rng.permutation(np.flatnonzero(~segments.closed))
    first, second = trace(network).supply[segments.ends[ties]].T
    chosen = ties[np.argsort(first != second, kind="stable")[:loops]]
    segments.closed[chosen] = network.lines.closed[segments.line[chosen]] = True
    return switched(network, segments.closed)


def _buildings(plots: list[Plot], households: Ints, rng: np.random.Generator) -> Shapes:
    half_m = rng.uniform((4.2, 3.6), (5.8, 4.8), (len(plots), 2)) * np.where(households > 1, 1.3, 1)[:, None]
    corners = (half_m[:, None] * [(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ (1, 1j)
    corners = corners * np.exp(1j * np.array([plot.bearing for plot in plots]))[:, None]
    return shapely.polygons(np.stack([corners.real, corners.imag], -1) + np.array([plot.xy for plot in plots])[:, None])
