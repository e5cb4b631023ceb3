"""A crew's day as GPX 1.1, for a navigator."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..arrays import Floats
from ..io.markup import Xml, tag


def gpx_text(name: str, depot: Any, stops: pd.DataFrame, visits: pd.DataFrame, track: Floats | None) -> str:
    """The stops as waypoints and as a route, and the way by road, in degrees, as a track."""
    details = {stop: "\n".join(map(_detail, here.itertuples())) for stop, here in visits.groupby("stop")}
    places = [(stop, _name(stop), details[stop.stop]) for stop in stops.itertuples()]
    home = (depot, "Depot", "")
    parts = [tag("metadata", tag("name", name))]
    parts += [_point("wpt", *place) for place in [home, *places]]
    parts.append(tag("rte", tag("name", name), *(_point("rtept", *place) for place in [home, *places, home])))
    if track is not None:
        points = (tag("trkpt", lat=f"{latitude:.7f}", lon=f"{longitude:.7f}") for longitude, latitude in track)
        parts.append(tag("trk", tag("name", name), tag("trkseg", *points)))
    root = tag("gpx", *parts, version="1.1", creator="GridLasso", xmlns="http://www.topografix.com/GPX/1/1")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + root


def _name(stop: Any) -> str:
    return f"Stop {stop.stop}: {stop.title}" + (f", {stop.address}" if stop.address else "")


def _point(element: str, place: Any, name: str, detail: str) -> Xml:
    described = [tag("desc", detail)] if detail else []
    return tag(element, tag("name", name), *described, lat=f"{place.latitude:.7f}", lon=f"{place.longitude:.7f}")


def _detail(visit: Any) -> str:
    meters = f" Meters: {visit.meter_ids}." if visit.meter_ids else ""
    note = f" Note: {visit.office_note}" if visit.office_note else ""
    return f"{visit.stop}.{visit.item} {visit.title}. {visit.suggestion}{meters}{note}"
