"""A vector layer as plain values, so that neither QGIS nor pyproj is needed past reading."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ...arrays import Shapes


@dataclass(frozen=True)
class Crs:
    wkt: str  # WKT1 where the CRS can be written so, as a GeoPackage wants
    name: str
    authority: str  # as "EPSG:25832"; "" if it has none
    geographic: bool
    metres_per_unit: float  # on the ground near the data, so Web Mercator's stretch is undone; unused if geographic


@dataclass(frozen=True)
class Layer:
    source: str  # how messages name it
    fields: pd.DataFrame
    geometry: Shapes  # in `crs`; None where a feature has none
    crs: Crs
    notes: tuple[str, ...] = ()  # guesses made while reading, in plain sentences


@dataclass(frozen=True)
class Layers:
    """The user's records, all in the meter layer's CRS."""

    meters: Layer
    feeders: Layer | None = None
    transformers: Layer | None = None
