"""Bringing an earlier result into another CRS without pyproj, by the meters that both have."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats
from ..errors import InputError
from ..network.layers.layer import Crs
from ..network.model import Network
from ..network.plane import Plane
from ..results.contents import Contents

_DEGREE = 3  # a cubic follows one map projection from another to a centimetre across 50 km
_LEAST_METERS = 20  # twice a cubic's ten terms, so that a good fit means something
_MISS_M = 0.05  # under the reach within which a correction is found on its line


def same_crs(first: Crs, second: Crs) -> bool:
    return first.wkt == second.wkt or first.authority == second.authority != ""


def meter_positions(result: Contents) -> pd.DataFrame:
    meters = result.table("meters")
    shapes = meters.geometry.to_numpy()
    return pd.DataFrame(np.column_stack([shapely.get_x(shapes), shapely.get_y(shapes)]), index=meters.meter_id)


def network_positions(network: Network) -> pd.DataFrame:
    return pd.DataFrame(network.plane.to_crs(network.meters.xy), index=network.meters.ids)


def moved_to(result: Contents, crs: Crs, positions: pd.DataFrame) -> Contents:
    """The result in `crs`, where meters have `positions` (x and y, by id)."""
    own = result.run.crs
    if same_crs(own, crs):
        return result
    pairs = meter_positions(result).join(positions, how="inner", rsuffix="_").dropna().to_numpy()
    if len(pairs) >= _LEAST_METERS:
        source, target = pairs[:, :2], pairs[:, 2:]
        centre, size = source.mean(axis=0), np.ptp(source, axis=0).max() or 1.0
        plane = Plane.around(crs, shapely.points(target))
        terms, kept = _terms((source - centre) / size), np.ones(len(pairs), bool)
        for _ in range(3):  # meters that were moved on the map meanwhile drop out
            weights = np.linalg.lstsq(terms[kept], target[kept], rcond=1e-9)[0]
            miss_m = np.hypot(*plane.to_metres(terms @ weights - target).T)
            kept = miss_m <= 3 * np.median(miss_m)
        if np.median(miss_m) <= _MISS_M:
            tables = dict(result.tables)
            for name, frame in result.tables.items():
                if "geometry" in frame:
                    moved = shapely.transform(
                        frame.geometry.to_numpy(), lambda xy: _terms((xy - centre) / size) @ weights
                    )
                    tables[name] = frame.assign(geometry=moved)
            return replace(result, run=replace(result.run, crs=crs), tables=tables)
    raise InputError(
        f"{result.origin} is in {own.name}, the meters are now in {crs.name}, and the two share too few meters"
        f" to be lined up. Give the meter layer in {own.name}, or leave that result out and choose another output."
    )


def _terms(xy: Floats) -> Floats:
    powers = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]
    return np.column_stack([xy[:, 0] ** i * xy[:, 1] ** j for i, j in powers])
