"""Cutting a drawn line where only a stretch of it changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from ..arrays import Floats, Shapes

_AT_VERTEX = 1e-7  # of an edge: a cut at a vertex must not double it


@dataclass(frozen=True)
class Piece:
    """Its ends are counted in vertices, as 2.5 for halfway from the third to the fourth, and so hold in any CRS."""

    part: int
    start: float
    stop: float

    def of(self, parts: Sequence[Floats]) -> Floats:
        """The piece's vertices, from those of each part of the line. Z and M values are interpolated too."""
        points = parts[self.part]
        inner = np.arange(np.floor(self.start + _AT_VERTEX) + 1, np.ceil(self.stop - _AT_VERTEX))
        at = np.r_[self.start, inner, self.stop]
        return np.column_stack([np.interp(at, np.arange(len(points)), axis) for axis in points.T])

    def shape(self, line: Any) -> Any:
        return shapely.linestrings(self.of([shapely.get_coordinates(part) for part in shapely.get_parts(line)]))


def pieces(line: Any, stretches: Shapes, labels: Sequence[Any]) -> list[tuple[Piece, Any]]:
    """The line, cut wherever the label of its stretches changes.

    The stretches are the graph's, whose ends were snapped, so the pieces are cut from the line as drawn.
    """
    parts = shapely.get_parts(line)
    middles = shapely.line_interpolate_point(stretches, 0.5, normalized=True)
    part_of = np.nanargmin(shapely.distance(middles[:, None], parts[None, :]), axis=1)
    cut = []
    for number in np.flatnonzero(shapely.length(parts) > 0).tolist():
        part, rows = parts[number], np.flatnonzero(part_of == number)
        rows = rows[np.argsort(shapely.line_locate_point(part, middles[rows]))]
        runs = [(label, list(run)[-1]) for label, run in groupby(rows.tolist(), lambda row: labels[row])]
        stops = [*(_far_end(part, stretches[last]) for _, last in runs[:-1]), shapely.get_num_points(part) - 1]
        for start, stop, (label, _) in zip([0, *stops], stops, runs or [(None, -1)]):
            if stop - start > _AT_VERTEX:
                cut.append((Piece(number, start, stop), label))
    return cut


def _far_end(part: Any, stretch: Any) -> float:
    distance = shapely.line_locate_point(part, shapely.get_point(stretch, [0, -1])).max()
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(shapely.get_coordinates(part), axis=0).T))]
    return float(np.interp(distance, along, np.arange(len(along))))
