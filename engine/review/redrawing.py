"""The rows of `corrections` that follow from a person's pick."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..results.contents import Contents, Row
from ..results.drawing import CONNECTING, Drawing
from ..results.schema import SWITCHES
from ..results.supply_paths import SupplyPaths

_SUPPLY_FIELDS = ("transformer_id", "feeder_id")
_TOUCH_M = 0.01  # stretches that share a node share its position


class Redrawing:
    def __init__(
        self, result: Contents, finding: Any, suggested: list[Row], picked: str, at: tuple[float, float] | None
    ) -> None:
        self._result, self._finding, self._suggested, self._picked = result, finding, suggested, picked
        self._plane = result.plane
        self._at = None if at is None else shapely.Point(self._plane.to_metres(at))
        self._stretches = result.table("stretches")
        self._shapes = self._plane.shapes_to_metres(self._stretches.geometry.to_numpy())
        affected = result.table("finding_meters")
        self._meters = self._meters_among(affected.meter_id[affected.finding_id == finding.finding_id])

    def phase(self) -> list[Row]:
        if len(self._meters) and (self._meters.recorded_phase == self._picked).all():
            raise self._as_recorded()
        rows = [{**row, "value": self._picked} for row in self._suggested if row["field"] == "phase"]
        return rows or _set_fields(self._meters, {"phase": self._picked})

    def supply(self, of: str) -> list[Row]:
        """The meters are fed from the picked line, transformer or feeder."""
        cuts = [row for row in self._suggested if row["action"] in ("open_line", "remove_line")]
        if of == "line" and any(row["line_id"] == self._picked for row in cuts):
            raise self._as_recorded()
        if all(row["action"] == "set_field" for row in self._suggested):
            rows = _set_fields(self._meters, self._supply_of(of))
            if not rows:
                raise self._as_recorded()
            return rows
        start = self._customers_end()
        stop, supply = self._on_line(start) if of == "line" else (self._transformer(), {"transformer_id": self._picked})
        if start.distance(stop) <= _TOUCH_M:
            raise self._as_recorded()
        cable = self._line_row("add_line", shapely.LineString([start, stop]))
        return [cable, *cuts, *_set_fields(self._meters, supply)]

    def open_point(self, of: str) -> list[Row]:
        """The picked stretch is the one that is really open or, if it is recorded as open, really closed."""
        row = self._nearest_stretch(f"{of}_id", self._plane.shapes_to_metres(self._finding.geometry))
        stretch = self._stretches.iloc[row]
        closes = stretch.state == "open"
        changed = self._line_row("close_line" if closes else "open_line", self._shapes[row])
        cabinets = dict(self._result.table(SWITCHES.name)[["switch_id", "cabinet_id"]].to_numpy())
        changed |= {"line_id": stretch.line_id, "switch_id": stretch.switch_id}
        changed["cabinet_id"] = cabinets.get(stretch.switch_id, "")
        lines = [item for item in self._suggested if item["action"] != "set_field"]
        kept = [item for item in lines if (item["action"] in CONNECTING) != closes]
        if closes or not kept:
            return [changed, *kept]
        beyond = SupplyPaths(self._result).of_stretch(row).recorded
        part = self._plane.shapes_to_metres(shapely.GeometryCollection([beyond.fed, stretch.geometry]))
        if not any(part.distance(self._plane.shapes_to_metres(tie["geometry"])) <= _TOUCH_M for tie in kept):
            raise InputError(
                f"With {of} {self._picked} open there, the cable beyond it would have no supply."
                " Pick a place between the closed link and a substation."
            )
        is_same_side = not set(beyond.meter_ids).isdisjoint(self._meters.meter_id)
        supply = {item["field"]: item["value"] for item in self._suggested if item["field"] in _SUPPLY_FIELDS}
        return [changed, *kept, *_set_fields(self._meters_among(beyond.meter_ids), supply if is_same_side else {})]

    def _as_recorded(self) -> InputError:
        return InputError(f"{self._picked} is what the records say already. Reject the finding instead.")

    def _meters_among(self, meter_ids: Any) -> pd.DataFrame:
        meters = self._result.table("meters")
        return meters[meters.meter_id.isin(list(meter_ids))]

    def _supply_of(self, of: str) -> dict[str, str]:
        """With no cables drawn, a feeder's other meters tell its transformer."""
        if of == "transformer":
            return {"transformer_id": self._picked}
        meters = self._result.table("meters")
        transformers = set(meters.transformer_id[meters.feeder_id == self._picked])
        return {"feeder_id": self._picked, "transformer_id": transformers.pop() if len(transformers) == 1 else ""}

    def _customers_end(self) -> shapely.Point:
        """Where the suggested cable arrives, or else the meter nearest to the finding."""
        meters = shapely.multipoints(self._plane.shapes_to_metres(self._meters.geometry.to_numpy()))
        for row in self._suggested:
            if row["action"] in CONNECTING:
                ends = shapely.get_point(self._plane.shapes_to_metres(row["geometry"]), [-1, 0])
                return ends[np.argmin(np.nan_to_num(shapely.distance(ends, meters)))]
        place = self._plane.shapes_to_metres(self._finding.geometry)
        return place if meters.is_empty else shapely.get_point(shapely.shortest_line(meters, place), 0)

    def _transformer(self) -> shapely.Point:
        supplies = self._result.table("supplies")
        places = supplies.geometry[supplies.supply_id == self._picked]
        if places.empty:
            raise InputError(f"Transformer {self._picked} is not on the map. Pick a line that it feeds.")
        return self._plane.shapes_to_metres(places.iloc[0])

    def _on_line(self, start: shapely.Point) -> tuple[shapely.Point, dict[str, str]]:
        """The point of the picked line to join, and the supply that the estimate gives it."""
        stretch = self._shapes[self._nearest_stretch("line_id", start)]
        stop = stretch.interpolate(stretch.project(self._at or start))
        branches = self._result.table("branches")
        distance = shapely.distance(self._plane.shapes_to_metres(branches.geometry.to_numpy()), stop)
        along = branches[distance <= _TOUCH_M]
        along = along.sort_values("line_id", key=lambda ids: ids != self._picked, kind="stable")  # of two in a trench
        return stop, {field: along[field].iloc[0] for field in _SUPPLY_FIELDS} if len(along) else {}

    def _nearest_stretch(self, field: str, otherwise: shapely.Point) -> int:
        rows = np.flatnonzero(self._stretches[field] == self._picked)
        return int(rows[np.argmin(shapely.distance(self._shapes[rows], self._at or otherwise))])

    def _line_row(self, action: str, stretch: shapely.LineString) -> Row:
        lines_there = Drawing.of_result(self._result).lines_there(stretch)
        place = self._plane.shapes_to_crs(stretch)
        return {"action": action, "line_id": "", "lines_there": lines_there, "geometry": place}


def _set_fields(meters: pd.DataFrame, values: dict[str, str]) -> list[Row]:
    return [
        {"action": "set_field", "meter_id": meter.meter_id, "field": field, "value": value}
        for meter in meters.itertuples()
        for field, value in values.items()
        if value not in ("", getattr(meter, "recorded_" + field))
    ]
