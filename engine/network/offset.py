"""Refuse a meter layer that is shifted against the lines as a whole, as a wrong datum shifts it."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..arrays import Floats, Shapes
from ..errors import InputError
from .layers.fields import flag

LEAST_METERS = 30  # fewer may all stand on one side of one street
SAMPLE = 80  # meters: enough for the distance that nine in ten keep within
LEAST_OFFSET_M = 40.0  # a shorter one cannot be told from houses set back from their street
MOST_OFFSET_M = 500.0  # the largest differences between national datums and WGS 84
LEAST_GAIN = 3.0  # times nearer; houses on both sides of their streets cannot all gain so much by one shift
COARSE_M = 20.0  # half the least offset, and finer than a street grid
FINE_M = 4.0


def check_offset(xy: Floats, lines: Shapes, source: str) -> None:
    """`xy` (meters x 2) and the geometries of the `lines` are in metres."""
    places = np.unique(xy, axis=0)
    if len(places) < LEAST_METERS:
        return
    sample = places[np.linspace(0, len(places) - 1, SAMPLE).astype(np.int64)]
    index, points = shapely.STRtree(lines), shapely.points(sample)
    now_m = np.quantile(index.query_nearest(points, return_distance=True, all_matches=False)[1], 0.9)
    if now_m < LEAST_OFFSET_M / 2:
        return
    near = np.unique(index.query(shapely.buffer(points, MOST_OFFSET_M + LEAST_OFFSET_M))[1])
    if not len(near):
        return
    cables = cKDTree(shapely.get_coordinates(shapely.segmentize(lines[near], FINE_M)))
    rough = _best_offset(sample, cables, np.zeros(2), MOST_OFFSET_M, COARSE_M)
    east_m, north_m = offset = _best_offset(sample, cables, rough, COARSE_M, FINE_M)
    then_m = np.quantile(cables.query(sample + offset)[0], 0.9)
    if np.hypot(east_m, north_m) > LEAST_OFFSET_M and then_m < min(now_m / LEAST_GAIN, LEAST_OFFSET_M):
        raise InputError(
            f"{source} is shifted against the lines. Nine meters in ten are within {now_m:.0f} m of a line, and would "
            f"be within {max(then_m, 1):.0f} m if moved about {abs(east_m):.0f} m {'east' if east_m > 0 else 'west'} "
            f"and {abs(north_m):.0f} m {'north' if north_m > 0 else 'south'}. One of the layers probably has the CRS "
            f"of another datum. Set its true CRS; for a file that states none, give {flag('crs')}."
        )


def _best_offset(xy: Floats, cables: cKDTree, centre: Floats, reach_m: float, step_m: float) -> Floats:
    """Of a square grid around `centre`, the offset that brings the meters nearest to the cables."""
    steps = np.arange(-reach_m, reach_m + step_m, step_m)
    offsets = centre + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    apart_m = cables.query(xy + offsets[:, None], distance_upper_bound=LEAST_OFFSET_M)[0]
    return offsets[np.argmin(np.minimum(apart_m, LEAST_OFFSET_M).mean(axis=1))]
