"""Laying mains along a street plan, and finding the plots beside them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely import LineString
from shapely.ops import substring

from ..arrays import Floats, Ints, Shapes
from .streets import StreetPlan

_SUBSTATION_OFFSET_M = np.array([7.0, 7.0])  # it stands on the corner plot
_SUBSTATION_PLOT_M = 25  # no house is this near, among the cables that fan out
_EXIT_M = 13  # where a cable from the substation reaches the street
_DEAD_END_SHARE = 0.35  # of the streets that no feeder needs to pass through; the rest hold a tie
_TIE_M = 1.5  # the link in a cabinet
_STUB_M = 5
_FRONTAGE_M = 17.0
_CORNER_M = {True: 17.0, False: 29.0}  # kept free along long and short streets, so that plots do not overlap


class Main(NamedTuple):
    start: int  # nodes
    end: int
    geometry: LineString
    closed: bool = True


class Plot(NamedTuple):
    main: int
    along_m: float
    xy: Floats
    bearing: float  # of the street, in radians


@dataclass(frozen=True)
class Cabling:
    node_xy: list[Floats]
    mains: list[Main]
    plots: list[Plot]
    streets: Shapes


def lay_mains(plan: StreetPlan, substations: Ints, rng: np.random.Generator) -> Cabling:
    """Each corner is fed by its shortest way. Where two feeders meet there is an open tie or a dead end."""
    node_xy = list(plan.corners + np.isin(np.arange(len(plan.corners)), substations)[:, None] * _SUBSTATION_OFFSET_M)
    before = plan.supplied_from(substations)
    cabling = Cabling(node_xy, [], [], plan.geometry.copy())
    for street, (start, end) in enumerate(plan.ends):
        route = _route(plan.geometry[street], *(node_xy[n] if n in substations else None for n in (start, end)))
        length_m, is_long = route.length, bool(plan.is_long[street])
        if before[start] == end or before[end] == start:
            stations = [(0.0, start), (length_m, end)]
        elif rng.random() < _DEAD_END_SHARE:
            stations = [(0.0, start), (length_m - 22, -1)]
            cabling.streets[street] = substring(plan.geometry[street], 0, plan.geometry[street].length - 20)
        else:
            tie_m = length_m * rng.uniform(0.3, 0.7)
            stations = [(0.0, start), (tie_m, -1), (tie_m + _TIE_M, -1), (length_m, end)]
        first = len(cabling.mains)
        _add_mains(cabling, route, stations)
        _add_plots(cabling, route, is_long, first, np.array([metres for metres, _ in stations]), rng)
    clearance_m = cKDTree(np.array(node_xy)[substations]).query([plot.xy for plot in cabling.plots])[0]
    return replace(cabling, plots=list(compress(cabling.plots, clearance_m > _SUBSTATION_PLOT_M)))


def without_spare_ends(cabling: Cabling, plots: list[Plot], substations: Ints) -> tuple[Cabling, list[Plot]]:
    """A main that leads nowhere stops just past its last house."""
    node_xy, mains = list(cabling.node_xy), list(cabling.mains)
    degree = np.bincount([*(node for main in mains for node in main[:2]), *substations])
    tees, cut_m = defaultdict(list), np.zeros(len(mains))
    for plot in plots:
        tees[plot.main].append(plot.along_m)
    for row, main in enumerate(cabling.mains):
        if 1 in degree[[main.start, main.end]]:
            length_m = main.geometry.length
            cut_m[row] = max(min(tees[row], default=length_m) - _STUB_M, 0) if degree[main.start] == 1 else 0
            end_m = max(tees[row], default=0) + _STUB_M if degree[main.end] == 1 else length_m
            geometry = substring(main.geometry, cut_m[row], end_m)
            node_xy[main.start], node_xy[main.end] = np.array(geometry.coords)[[0, -1]]
            mains[row] = main._replace(geometry=geometry)
    moved = [plot._replace(along_m=plot.along_m - cut_m[plot.main]) for plot in plots]
    return replace(cabling, node_xy=node_xy, mains=mains), moved


def _route(street: LineString, start: Floats | None, end: Floats | None) -> LineString:
    """The street's line, turning off to a substation at either end."""
    kept = substring(street, _EXIT_M * (start is not None), street.length - _EXIT_M * (end is not None))
    return LineString([point for point in (start, *kept.coords, end) if point is not None])


def _add_mains(cabling: Cabling, route: LineString, stations: list[tuple[float, int]]) -> None:
    """A main from each station to the next. Of three, the middle one is the open tie."""
    nodes = []
    for metres, node in stations:
        nodes.append(node if node >= 0 else len(cabling.node_xy))
        if node < 0:
            cabling.node_xy.append(np.array(route.interpolate(metres).coords[0]))
    for index in range(len(stations) - 1):
        inner = substring(route, stations[index][0], stations[index + 1][0]).coords[1:-1]
        start, end = nodes[index], nodes[index + 1]
        geometry = LineString([cabling.node_xy[start], *inner, cabling.node_xy[end]])
        cabling.mains.append(Main(start, end, geometry, closed=index != 1))


def _add_plots(
    cabling: Cabling, route: LineString, is_long: bool, first_main: int, stations_m: Floats, rng: np.random.Generator
) -> None:
    """Plots alternate between the sides, and keep clear of cabinets."""
    along_m = np.arange(_CORNER_M[is_long], route.length - _CORNER_M[is_long], _FRONTAGE_M / 2)
    along_m += rng.uniform(-1.5, 1.5, len(along_m))
    side = (-1.0) ** (np.arange(len(along_m)) + rng.integers(2))
    here, ahead = (shapely.get_coordinates(shapely.line_interpolate_point(route, along_m + m)) for m in (0, 1))
    forward = ahead - here
    xy = np.round(here + forward[:, ::-1] * (-1, 1) * (side * rng.uniform(10, 13, len(side)))[:, None], 3)
    piece = np.searchsorted(stations_m, along_m) - 1
    clear = (np.abs(along_m[:, None] - stations_m).min(axis=1) > 2) & (along_m < stations_m[-1])
    for plot in np.flatnonzero(clear):
        bearing = float(np.arctan2(forward[plot, 1], forward[plot, 0]))
        cabling.plots.append(Plot(first_main + piece[plot], along_m[plot] - stations_m[piece[plot]], xy[plot], bearing))
