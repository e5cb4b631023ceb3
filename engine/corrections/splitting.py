"""Cutting a drawn line where only a stretch of it changes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from ..arrays import Shapes


def pieces(line: Any, stretches: Shapes, labels: Sequence[Any]) -> list[tuple[Any, Any]]:
    """The line as (geometry, label), cut wherever the label of its stretches changes.

    The stretches are the graph's, whose ends were snapped, so the pieces are cut from the line as drawn.
    """
    if len(set(labels)) == 1:
        return [(line, labels[0])]
    parts = shapely.get_parts(line)
    middles = shapely.line_interpolate_point(stretches, 0.5, normalized=True)
    part_of = shapely.distance(middles[:, None], parts[None, :]).argmin(axis=1)
    cut = []
    for number, part in enumerate(parts):
        rows = np.flatnonzero(part_of == number)
        rows = rows[np.argsort(shapely.line_locate_point(part, middles[rows]))]
        runs = [(label, list(run)[-1]) for label, run in groupby(rows.tolist(), lambda row: labels[row])] or [
            (None, -1)
        ]
        stops = [*(_far_end(part, stretches[last]) for _, last in runs[:-1]), part.length]
        cut += [(_between(part, start, stop), label) for start, stop, (label, _) in zip([0, *stops], stops, runs)]
    return [(piece, label) for piece, label in cut if piece.length > 0]


def _far_end(part: Any, stretch: Any) -> float:
    return float(shapely.line_locate_point(part, shapely.get_point(stretch, [0, -1])).max())


def _between(part: Any, start: float, stop: float) -> Any:
    """As shapely's `substring`, which loses heights in shapely 2.0.0."""
    points = shapely.get_coordinates(part, include_z=part.has_z)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(points[:, :2], axis=0).T))]
    margin = along[-1] * 1e-9  # a cut at a vertex must not double it
    at = np.r_[start, along[(along > start + margin) & (along < stop - margin)], stop]
    return shapely.linestrings(np.column_stack([np.interp(at, along, axis) for axis in points.T]))
