"""From a click on the map to the meter, transformer, switch or cable there, and its supply."""

from __future__ import annotations

from dataclasses import dataclass

import shapely

from ...engine.results.contents import Contents
from ...engine.results.schema import SWITCHES
from ...engine.results.supply_paths import Supply, SupplyPaths
from ...engine.review.choices import Choice

_POINTS, _LINES = ("supplies", "meters"), ("stretches", "branches")
_PICKED_FROM = {  # for each sort of choice, the table to click and its field
    "line": ("stretches", "line_id"),
    "switch": (SWITCHES.name, "switch_id"),
    "transformer": ("supplies", "supply_id"),
    "feeder": ("meters", "feeder_id"),
    "phase": ("meters", "phase"),
}


@dataclass(frozen=True)
class Traced:
    table: str
    name: str  # the meter's, supply point's or drawn line's id; "" for a line that is not drawn
    place: shapely.Point
    supply: Supply


class Tracer:
    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.paths = SupplyPaths(contents)
        self._indexes = {name: shapely.STRtree(contents.table(name).geometry.to_numpy()) for name in _POINTS + _LINES}

    def at(self, point: shapely.Point, reach: float) -> Traced | None:
        """What is nearest within `reach`, in the result's CRS. A point comes before the cables that end at it."""
        found = self._nearest(_POINTS, point, reach) or self._nearest(_LINES, point, reach)
        if found is None:
            return None
        table, row = found
        feature = self._contents.table(table).iloc[row]
        if table in _POINTS:
            name = feature.meter_id if table == "meters" else feature.supply_id
            return Traced(table, name, feature.geometry, self.paths.of_meter(name))
        supply = self.paths.of_stretch(row) if table == "stretches" else self.paths.of_branch(row)
        return Traced(table, feature.line_id, feature.geometry.interpolate(feature.geometry.project(point)), supply)

    def choice_at(self, of: str, level: str, point: shapely.Point, reach: float) -> Choice | None:
        """The nearest line of this level, switch or transformer, or the nearest meter's feeder or phase."""
        name, field = _PICKED_FROM[of]
        table = self._contents.table(name)
        table = table[table[field] != ""]
        if of == "line":
            table = table[(table.level == "MV") == (level == "MV")]
        rows = shapely.STRtree(table.geometry.to_numpy()).query_nearest(point, max_distance=reach)
        return Choice(of, table[field].iloc[rows.min()], (point.x, point.y)) if len(rows) else None

    def _nearest(self, tables: tuple[str, ...], point: shapely.Point, reach: float) -> tuple[str, int] | None:
        found = []
        for table in tables:
            rows, distances = self._indexes[table].query_nearest(point, max_distance=reach, return_distance=True)
            if len(rows):
                found.append((round(distances[0] / reach, 2), table, int(rows.min())))  # a tie goes to the first table
        return min(found, key=lambda item: item[0])[1:] if found else None
