"""A result in another CRS, for when the meter layer's has changed since it was made."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Texts
from ..io.reproject import Transform, same_crs, transform_between
from ..network.layers.layer import Crs
from ..network.model import Network
from .contents import Contents, transformed


def in_crs_of_result(result: Contents, other: Contents) -> Contents:
    meters = other.table("meters")
    return _in_crs(result, other.run.crs, meters.meter_id.to_numpy(), _positions(meters))


def in_crs_of_network(result: Contents, network: Network) -> Contents:
    return _in_crs(result, network.plane.crs, network.meters.ids, network.plane.to_crs(network.meters.xy))


def _in_crs(result: Contents, crs: Crs, meter_ids: Texts, xy: Floats) -> Contents:
    """`xy` is where the meters stand in `crs`."""
    if same_crs(result.run.crs, crs):
        return result
    meters = result.table("meters").drop_duplicates("meter_id")
    rows = pd.Index(meters.meter_id).get_indexer(meter_ids)
    transform = _lined_up(transform_between(result.run.crs, crs), _positions(meters)[rows[rows >= 0]], xy[rows >= 0])
    return replace(result, run=replace(result.run, crs=crs), tables=transformed(result.tables, transform))


def _lined_up(transform: Transform, before: Floats, after: Floats) -> Transform:
    """The user's layers may have been moved with another datum shift, a metre off. The meters show by how much."""
    if not len(before):
        return transform
    if not np.nanmedian(np.abs(after - before)):  # the CRS was only named anew
        return lambda xy: xy
    shift = np.nanmedian(after - transform(before), axis=0)
    return lambda xy: transform(xy) + shift


def _positions(meters: pd.DataFrame) -> Floats:
    shapes = meters.geometry.to_numpy()
    return np.column_stack([shapely.get_x(shapes), shapely.get_y(shapes)])
