"""From stops to each crew's day. Coordinates are metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Shapes
from ..errors import InputError
from ..progress import Progress
from ..text import counted
from .options import PlanOptions
from .router import RoutingProblem, choose_routes
from .stops import Stops
from .travel import MOSTLY_JOINED, ByRoad, ByStraightLine

_MOST_STOPS = 2000  # distances grow with the square; this many fill some 130 shifts
_OFF_ROAD_M = 200  # farther than a drive or a yard, so a road is probably missing from the layer
_ELSEWHERE_M = 2000  # when every stop is this far from a road, the layer is of some other place


@dataclass(frozen=True)
class CrewShift:
    day: int
    crew: int
    stops: Stops  # in order of visit
    legs_min: Floats  # to each stop, and back to the depot
    path: Floats

    @property
    def arrive_min(self) -> Floats:
        return np.cumsum(self.legs_min[:-1] + self.stops.site_min) - self.stops.site_min


def schedule(
    stops: Stops, depot: Floats, roads: Shapes | None, options: PlanOptions, progress: Progress
) -> tuple[list[CrewShift], list[str]]:
    """The shifts, and what the planner should know about them."""
    if not stops.findings:
        return [], []
    shift_min, metres_a_minute = options.shift_hours * 60, options.speed_kmh * 1000 / 60
    straight_m = np.hypot(*(stops.xy - depot).T)
    near = np.flatnonzero(2 * straight_m / metres_a_minute + stops.site_min <= shift_min)
    if not len(near):
        raise _out_of_reach(straight_m.min(), options)
    listed = stops.take(near[np.argsort(-(stops.worth / stops.site_min)[near], kind="stable")[:_MOST_STOPS]])
    places = np.vstack([listed.xy, depot])
    travel = ByStraightLine(places) if roads is None else ByRoad(places, roads)
    notes = _road_notes(travel) if isinstance(travel, ByRoad) else []
    travel_min = travel.distances_m(progress.part(0, 0.4)) / metres_a_minute
    able = np.tile(listed.able, options.days)  # the first day's crews, then the second's
    problem = RoutingProblem(travel_min, listed.site_min, listed.worth, able, shift_min)
    routes = choose_routes(problem, progress.part(0.4, 0.9))
    if not routes:
        raise _out_of_reach(travel_min[-1, :-1].min() * metres_a_minute, options)
    if too_far := len(straight_m) - len(near) + len(listed.worth) - len(problem.within_reach()):
        notes.append(f"Too far from the depot for one shift: {counted(too_far, 'stop')}.")
    if len(near) > _MOST_STOPS:
        notes.append(f"The stops were chosen from the best {_MOST_STOPS:,} of {len(near):,}.")
    shifts = []
    for done, (shift, route) in enumerate(routes.items()):
        progress(0.9 + 0.1 * done / len(routes))
        day, crew = divmod(shift, listed.able.shape[1])
        legs_min = travel_min[[-1, *route], [*route, -1]]
        path = travel.path([-1, *route, -1], legs_min * metres_a_minute)
        shifts.append(CrewShift(day + 1, crew + 1, listed.take(np.array(route)), legs_min, path))
    return shifts, notes


def _out_of_reach(nearest_m: float, options: PlanOptions) -> InputError:
    return InputError(
        f"No stop fits in a shift of {options.shift_hours:g} hours: the nearest is {nearest_m / 1000:,.1f} km from the"
        f" depot, and takes {options.site_minutes:g} minutes on site. Lengthen the shift, or check the depot: it is X,Y"
        " in the result's coordinates, or longitude first as in '7.88,48.45 [EPSG:4326]'."
    )


def _road_notes(travel: ByRoad) -> list[str]:
    off_road_m = travel.off_road_m[:-1]
    if off_road_m.min() > _ELSEWHERE_M:
        raise InputError(
            f"The roads are {off_road_m.min() / 1000:,.0f} km from the nearest finding."
            " Check the road layer and its CRS, or plan without roads."
        )
    notes = []
    if travel.crossings_joined:
        notes.append("The roads share too few points to form a network, so every crossing was taken as a junction.")
    if travel.share_joined < MOSTLY_JOINED:
        notes.append(
            f"The roads fall into parts. Only the largest was used: {travel.share_joined:.0%} of their length."
        )
    if far := int((travel.off_road_m > _OFF_ROAD_M).sum()):
        notes.append(
            f"Over {_OFF_ROAD_M} m from a road, and reached from it by a straight line: {counted(far, 'place')}."
        )
    return notes
