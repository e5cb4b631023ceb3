"""What is refused before any work is done on the layers, and positions that cannot be true."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from ...arrays import Bools, Floats
from ...errors import InputError
from ...graph import components
from ..plane import Plane
from ..shapes import usable
from .fields import flag
from .guess_crs import UNKNOWN, looks_like_degrees, positions
from .layer import Layer, home_layer

MOST_FEATURES = 20_000_000  # in one layer; twice the cables of a utility with five million meters
FAR_M = 20_000.0  # no LV or MV network has all its cables or transformers this far from all its meters
_REGION_M = 50_000.0
_STRAYS = 5  # so few places, a region away from everything else, are slips and not a town


def check_size(source: str, features: int) -> None:
    if features > MOST_FEATURES:
        raise InputError(
            f"{source} has {features:,} features, and the limit is {MOST_FEATURES:,}. Run one district at a time."
        )


def check_layers(layers: Sequence[Layer]) -> None:
    """Refuse layers that are too large, or whose coordinates show that a CRS is wrong."""
    for layer in layers:
        check_size(layer.source, len(layer.geometry))
    home = home_layer(layers)
    plane, home_extent = Plane.around(home.crs, home.geometry), _extent(home)
    remedy = f"Set the layer's true CRS; for a file that states none, give {flag('crs')}."
    if plane.crs.geographic and (np.abs(home_extent) * plane.crs.degrees_per_unit > [360, 90]).all(axis=0).any():
        raise InputError(f"{home.source} has coordinates that are not the degrees of its CRS. {remedy}")
    for layer in layers:
        extent = _extent(layer)
        gap = np.maximum(np.maximum(extent[0] - home_extent[1], home_extent[0] - extent[1]), 0)
        apart_m = np.hypot(*plane.to_metres(gap))
        is_a_speck = layer is home and 0 < np.ptp(extent, axis=0).max() < 1
        for suspect in (home, layer) if apart_m > FAR_M or is_a_speck else ():
            if not suspect.crs.geographic and suspect.crs != UNKNOWN and looks_like_degrees(suspect.geometry):
                raise InputError(
                    f"{suspect.source} has coordinates that look like degrees, such as "
                    f"{_extent(suspect)[0, 0]:.5f}, {_extent(suspect)[0, 1]:.5f}, but its CRS, {suspect.crs.name}, "
                    "is not in degrees. Set the layer's true CRS, probably EPSG:4326."
                )
        if apart_m > FAR_M:
            raise InputError(
                f"{layer.source} lies {apart_m / 1000:,.0f} km from {home.source}. One of them has a wrong "
                f"CRS or x and y swapped, or they are of different districts. {remedy}"
            )


def _extent(layer: Layer) -> Floats:
    """The lower and upper corner of the layer, strays aside; NaN if it is empty."""
    xy = positions(layer.geometry)
    return np.quantile(xy, [0.01, 0.99], axis=0, method="nearest") if len(xy) else np.full((2, 2), np.nan)


def without_strays(layers: Sequence[Layer]) -> list[Layer]:
    """The layers, with no geometry for features that are empty or reach a place far from all else.

    Exports write 0, 0 or -9999 for "no position". Taken as drawn, one such meter is thousands of km of cable away.
    """
    shapes = [usable(layer.geometry) for layer in layers]
    vertices = [shapely.get_coordinates(each, return_index=True) for each in shapes]
    home = home_layer(layers)
    xy = Plane.around(home.crs, home.geometry).to_metres(np.vstack([each for each, _ in vertices]))
    strays = np.split(_is_stray(xy), np.cumsum([len(row) for _, row in vertices])[:-1])
    for each, (_, row), stray in zip(shapes, vertices, strays):
        each[row[stray]] = None
    return [replace(layer, geometry=each) for layer, each in zip(layers, shapes)]


def _is_stray(xy: Floats) -> Bools:
    """Places are grouped in regions of touching squares. Positions and squares are complex numbers, east + i north."""
    if not len(xy) or np.ptp(xy, axis=0).max() < _REGION_M:
        return np.zeros(len(xy), bool)
    places, place = np.unique(xy @ [1, 1j], return_inverse=True)
    corners = np.floor(places.real / _REGION_M) + 1j * np.floor(places.imag / _REGION_M)
    cells, cell = np.unique(corners, return_inverse=True)
    pairs = []
    for step in (1, 1j, 1 + 1j, 1 - 1j):
        beside = np.flatnonzero(np.isin(cells + step, cells))
        pairs.append(np.column_stack([beside, np.searchsorted(cells, cells[beside] + step)]))
    region = components(len(cells), np.vstack(pairs))[cell]
    size = np.bincount(region)
    return ((size <= _STRAYS) & (size < size.max()))[region][place]
