"""A vector layer as plain values, so that neither QGIS nor pyproj is needed past reading."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
import shapely

from ...arrays import Ints, Shapes
from ...errors import InputError
from ..ids import numbered

Role = Literal[
    "meters",
    "service_points",
    "mains",
    "services",
    "mv_cables",
    "switches",
    "cabinets",
    "transformers",
    "feeder_heads",
    "cable_types",
    "unused",
]


@dataclass(frozen=True)
class Crs:
    wkt: str  # WKT1 where the CRS can be written so, as a GeoPackage wants
    name: str
    authority: str  # as "EPSG:25832"; "" if it has none
    geographic: bool
    metres_per_unit: float  # on the ground near the data, so Web Mercator's stretch is undone; unused if geographic
    north_metres_per_unit: float | None = None  # where the map stretches north and east unequally
    degrees_per_unit: float = 1.0  # 0.9 for a geographic CRS in grads


@dataclass(frozen=True)
class Stored:
    """Where GDAL finds a layer, so that it can be copied exactly."""

    location: str  # a path or a connection string, which may hold a password: never show or store it
    layer: str
    fids: Ints  # GDAL's feature id of each row


@dataclass(frozen=True)
class Layer:
    source: str  # how messages name it
    fields: pd.DataFrame
    geometry: Shapes  # in `crs`; None where a feature has none, and throughout a plain table
    crs: Crs
    notes: tuple[str, ...] = ()  # guesses made while reading, in plain sentences
    role: Role = "unused"
    name: str = ""  # as the user knows it: its name in its file or in the project
    chosen: Mapping[str, str] = field(default_factory=dict)  # fields named for this layer alone, as {"state_field": …}
    stored: Stored | None = None

    @property
    def is_table(self) -> bool:
        """Whether it has rows and no positions."""
        return len(self.geometry) > 0 and not shapely.is_geometry(self.geometry).any()


@dataclass(frozen=True)
class Layers:
    """The user's records, all in one CRS. The first three take their roles from their places."""

    meters: Layer
    feeders: Layer | None = None  # mains, or feeder heads
    transformers: Layer | None = None
    others: tuple[Layer, ...] = ()

    @classmethod
    def of(cls, layers: Iterable[Layer]) -> Layers:
        """From layers that each have their role. With no meters among them, the service points stand for those."""
        rest = [layer for layer in layers if layer.role != "unused"]

        def first(role: Role) -> Layer | None:
            return next((rest.pop(row) for row, layer in enumerate(rest) if layer.role == role), None)

        meters = first("meters") or first("service_points")
        if meters is None:
            raise InputError("No layer holds the meters or the service points. Give one of them.")
        return cls(meters, first("mains"), first("transformers"), tuple(rest))

    @property
    def crs(self) -> Crs:
        return self.meters.crs

    @property
    def all(self) -> tuple[Layer, ...]:
        """Every layer, each with its role and a name of its own."""
        placed: list[tuple[Layer | None, Role, str]] = [
            (self.meters, "meters", "meters"),
            (self.feeders, "mains", "feeders"),
            (self.transformers, "transformers", "transformers"),
            *((layer, layer.role, layer.role) for layer in self.others),
        ]
        given = [(layer, _true_role(layer, role), layer.name or name) for layer, role, name in placed if layer]
        names = numbered(np.array([name for _, _, name in given], object))
        return tuple(replace(layer, role=role, name=name) for (layer, role, _), name in zip(given, names))

    def having(self, *roles: Role) -> list[Layer]:
        return [layer for layer in self.all if layer.role in roles]


def _true_role(layer: Layer, role: Role) -> Role:
    if role == "mains" and not (shapely.get_dimensions(layer.geometry) == 1).any():
        return "feeder_heads"
    return role


def home_layer(layers: Sequence[Layer]) -> Layer:
    """The layer whose CRS the result takes: the meters, or the service points if the meters are a plain table."""
    order = {"meters": 0, "service_points": 1}
    return min(layers, key=lambda layer: (layer.is_table, order.get(layer.role, 2)))
