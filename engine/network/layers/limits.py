"""What is refused before any work is done on the layers."""

from __future__ import annotations

import numpy as np
import shapely

from ...arrays import Floats
from ...errors import InputError
from ..plane import Plane
from ..shapes import usable
from .fields import flag
from .layer import Layer, Layers

MOST_FEATURES = 20_000_000  # in one layer; twice the cables of a utility with five million meters
LARGEST_TABLE_BYTES = 4 * 2**30  # a text table or workbook, unpacked
_FAR_M = 20_000.0  # no LV or MV network has all its cables or transformers this far from all its meters


def check_size(source: str, features: int) -> None:
    if features > MOST_FEATURES:
        raise InputError(
            f"{source} has {features:,} features, and the limit is {MOST_FEATURES:,}. Run one district at a time."
        )


def check_layers(layers: Layers, plane: Plane) -> None:
    """Refuse layers that are too large, or whose coordinates show that a CRS is wrong."""
    present = [layer for layer in (layers.meters, layers.feeders, layers.transformers) if layer is not None]
    for layer in present:
        check_size(layer.source, len(layer.geometry))
    home, *others = (_extent(layer) for layer in present)
    remedy = f"Set the layer's true CRS; for a file that states none, give {flag('crs')}."
    if plane.crs.geographic and (np.abs(home) > [360, 90]).all(axis=0).any():
        raise InputError(f"{layers.meters.source} has coordinates that are not the degrees of its CRS. {remedy}")
    for layer, extent in zip(present[1:], others):
        apart_m = np.hypot(*plane.to_metres(np.maximum(np.maximum(extent[0] - home[1], home[0] - extent[1]), 0)))
        if apart_m > _FAR_M:
            raise InputError(
                f"{layer.source} lies {apart_m / 1000:,.0f} km from {layers.meters.source}. One of them has a wrong "
                f"CRS or x and y swapped, or they are of different districts. {remedy}"
            )


def _extent(layer: Layer) -> Floats:
    """The lower and upper corner of the layer, strays aside; NaN if it is empty."""
    xy = shapely.get_coordinates(usable(layer.geometry))
    return np.quantile(xy, [0.01, 0.99], axis=0, method="nearest") if len(xy) else np.full((2, 2), np.nan)


def check_table_size(source: str, unpacked_bytes: int) -> None:
    if unpacked_bytes > LARGEST_TABLE_BYTES:
        raise InputError(
            f"{source} holds more than {LARGEST_TABLE_BYTES >> 30} GiB, the limit for a layer given as a table. "
            "Save it as a GeoPackage."
        )
