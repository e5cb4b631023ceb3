"""Cutting a drawn line where only a stretch of it changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from ..arrays import Floats, Shapes

_AT_VERTEX = 1e-7  # of an edge or a line: places nearer than this are one


@dataclass(frozen=True)
class LinePiece:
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


def pieces(line: Any, stretches: Shapes, labels: Sequence[Any]) -> list[tuple[LinePiece, Any]]:
    """The line, cut wherever the label of its stretches changes.

    The stretches are the graph's, whose ends were snapped, so the pieces are cut from the line as drawn.
    """
    ends = np.concatenate([shapely.get_point(stretches, end) for end in (0, -1)])
    tree, cut = shapely.STRtree(stretches), []
    for number, part in enumerate(shapely.get_parts(line)):
        if not part.length:
            continue
        at_vertex = np.r_[0, np.cumsum(np.hypot(*np.diff(shapely.get_coordinates(part), axis=0).T))]
        at_end = np.unique(np.r_[0, shapely.line_locate_point(part, ends), part.length])
        at_end = at_end[np.diff(at_end, prepend=-np.inf) > _AT_VERTEX * part.length]
        nearest = tree.nearest(shapely.line_interpolate_point(part, (at_end[:-1] + at_end[1:]) / 2))
        places = np.interp(at_end, at_vertex, np.arange(len(at_vertex))).tolist()
        places[0], places[-1] = 0, len(at_vertex) - 1
        spans = zip(places, places[1:], nearest.tolist())
        for label, alike in groupby(spans, lambda span: labels[span[2]]):
            run = list(alike)
            cut.append((LinePiece(number, run[0][0], run[-1][1]), label))
    return cut
