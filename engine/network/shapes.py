"""Features' geometries as plain points and lines."""

from __future__ import annotations

import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Shapes

EXACT_M = 0.001  # nearer than this is one place: finer than any survey, coarser than reprojection's error
_FARTHEST = 1e9  # past any map's coordinates; some exports write 1e38 for "no position"


def usable(geometry: Shapes) -> Shapes:
    """The geometries, with None for those that are empty or have a coordinate that is no number."""
    xy, row = shapely.get_coordinates(geometry, return_index=True)
    good = np.bincount(row, minlength=len(geometry)) > 0
    good[row[~(np.abs(xy) < _FARTHEST).all(axis=1)]] = False
    return np.where(good, geometry, np.array(None))


def is_drawn(geometry: Shapes) -> Bools:
    return shapely.get_dimensions(geometry) == 1


def centres(geometry: Shapes) -> Floats:
    """One position for each feature: a point's own, else the centre of its parts or outline; NaN for None."""
    return shapely.bounds(shapely.centroid(geometry))[:, :2]


def line_parts(geometry: Shapes) -> tuple[Shapes, Ints]:
    """The unbroken lines in the features, and the feature of each. The direction of drawing is forgotten."""
    parts, row = _single_lines(geometry)
    several = np.bincount(row, minlength=1)[row] > 1
    if several.any():
        features, index = np.unique(row[several], return_inverse=True)
        whole = geometry.copy()
        whole[features] = shapely.line_merge(shapely.multilinestrings(_meeting(parts[several], index), indices=index))
        parts, row = _single_lines(whole)
    keep = shapely.length(parts) > EXACT_M
    return shapely.normalize(parts[keep]), row[keep]


def _single_lines(geometry: Shapes) -> tuple[Shapes, Ints]:
    parts, row = geometry, np.arange(len(geometry), dtype=np.int64)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        row = row[index]
    keep = is_drawn(parts) & ~shapely.is_empty(parts)
    return parts[keep], row[keep]


def _meeting(parts: Shapes, feature: Ints) -> Shapes:
    """The parts, with those ends of one feature made equal that differ only by rounding."""
    vertices, tips = shapely.get_coordinates(parts), tip_rows(parts).ravel()
    places = np.column_stack([feature.repeat(2), np.round(vertices[tips] / EXACT_M + 0.123)])  # off round numbers
    _, first, place = np.unique(places, axis=0, return_index=True, return_inverse=True)
    vertices[tips] = vertices[tips[first[place.ravel()]]]
    return shapely.set_coordinates(parts.copy(), vertices)


def tip_rows(lines: Shapes) -> Ints:
    """The rows of each line's first and last vertex among `shapely.get_coordinates(lines)`: lines x 2."""
    counts = shapely.get_num_coordinates(lines).astype(np.int64)
    return np.column_stack([counts.cumsum() - counts, counts.cumsum() - 1])


def straight_lines(start: Floats, stop: Floats) -> Shapes:
    return shapely.linestrings(np.stack([start, stop], axis=1)) if len(start) else np.empty(0, object)


def distances(first: Floats, second: Floats) -> Floats:
    return np.hypot(*(first - second).T)


def nearest_shape(shapes: Shapes, xy: Floats, reach_m: float) -> tuple[Floats, Ints]:
    """For each point, the distance to the nearest shape in reach and its row (the last of equals); else inf and -1."""
    gap_m, nearest = np.full(len(xy), np.inf), np.full(len(xy), -1, np.int64)
    if len(shapes) and len(xy):
        tree = shapely.STRtree(shapes)
        (row, found), gaps = tree.query_nearest(shapely.points(xy), max(reach_m, EXACT_M), return_distance=True)
        gap_m[row] = gaps
        np.maximum.at(nearest, row, found)
    return gap_m, nearest


def outer_ends(lines: Shapes) -> Floats:
    """The first and last vertex of each line, once its parts are put in order: lines x 2 x 2."""
    lines = lines.copy()
    in_parts = shapely.get_num_geometries(lines) > 1
    lines[in_parts] = shapely.line_merge(lines[in_parts])
    return shapely.get_coordinates(lines)[tip_rows(lines)]
