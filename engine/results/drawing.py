"""Finding a correction's stretch in today's drawing, whose line ids and cuts may have changed since."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from shapely import LineString

from ..arrays import Bools, Ints, Shapes, Texts
from ..network.model import Network
from .contents import Contents

CONNECTING = ("close_line", "add_line")
_ALONG_M = 0.1  # nearer than this is the same route; cables in one trench are told apart by id and by count


class Drawing:
    """The stretches of the drawn lines, in metres. Guessed links, whose line id is "", are passed over."""

    def __init__(self, geometry: Shapes, line_ids: Texts, closed: Bools) -> None:
        self._geometry = np.where(line_ids != "", geometry, np.array(None))
        self._tree = shapely.STRtree(self._geometry)
        self._line_ids = line_ids
        self._closed = closed

    @classmethod
    def of(cls, network: Network) -> Drawing:
        return cls(network.segments.geometry, segment_line_ids(network), network.segments.closed)

    @classmethod
    def of_result(cls, result: Contents) -> Drawing:
        stretches = result.table("stretches")
        shapes = result.plane.shapes_to_metres(stretches.geometry.to_numpy())
        return cls(shapes, stretches.line_id.to_numpy(), (stretches.state == "closed").to_numpy())

    def lines_there(self, stretch: LineString) -> int:
        """How many closed lines run along the stretch."""
        rows = self._at_middle(stretch)
        return len(set(self._line_ids[rows[self._closed[rows]]]))

    def has(self, correction: Any, stretch: LineString) -> bool:
        """Whether a row of `corrections` has been made: there is a closed line more, or fewer, than there was."""
        gained = self.lines_there(stretch) - correction.lines_there
        return len(self._tree) > 0 and (gained > 0 if correction.action in CONNECTING else gained < 0)

    def line_of(self, stretch: LineString, line_id: str, closed: bool) -> str:
        """Today's id of the line in this state along the stretch; "" if there is none, or no telling which."""
        rows = self._at_middle(stretch)
        found = set(self._line_ids[rows[self._closed[rows] == closed]])
        return line_id if line_id in found else found.pop() if len(found) == 1 else ""

    def rows_of(self, stretch: LineString, line_id: str) -> Ints:
        """The line's stretches that make up this one."""
        rows = self._near(stretch, _reach_m(stretch))
        rows = rows[self._line_ids[rows] == line_id]
        middles = shapely.line_interpolate_point(self._geometry[rows], 0.5, normalized=True)
        inside = shapely.distance(middles, stretch) <= _reach_m(stretch)
        return rows[inside | np.isin(rows, self._at_middle(stretch))]

    def _at_middle(self, stretch: LineString) -> Ints:
        return self._near(stretch.interpolate(0.5, normalized=True), _reach_m(stretch))

    def _near(self, shape: Any, reach_m: float) -> Ints:
        return self._tree.query(shape, predicate="dwithin", distance=reach_m)


def line_corrections(corrections: Iterable[Any]) -> list[Any]:
    """Of these rows of `corrections`, those that change the drawing."""
    return [row for row in corrections if row.action != "set_field"]


def segment_line_ids(network: Network) -> Texts:
    return np.asarray(network.by_segment(network.lines.ids.astype(object), ""), object)


def _reach_m(stretch: LineString) -> float:
    return min(_ALONG_M, stretch.length / 4)  # a link of a few centimetres must not reach its neighbours
