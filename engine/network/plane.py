"""Between a layer's coordinates and metres, without pyproj."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ..arrays import Floats, Shapes, Texts
from .layers.layer import Crs

_EQUATOR_RADIUS_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 0.00669438


@dataclass(frozen=True)
class Plane:
    """Local metres: each axis scaled by a constant, so that a point drawn on a line stays on it.

    For degrees the scale is true at `latitude`. In mid-latitudes, east-west distances are
    about 2 % off at 100 km north or south of it.
    """

    crs: Crs
    latitude: float = 0.0  # in degrees; unused unless the CRS is geographic

    @classmethod
    def around(cls, crs: Crs, shapes: Shapes) -> Plane:
        """The plane that suits these geometries, which are in `crs`."""
        if not crs.geographic:
            return cls(crs)
        y = shapely.get_coordinates(shapes)[:, 1] * crs.degrees_per_unit
        y = y[np.abs(y) < 90]
        return cls(crs, float(np.median(y)) if len(y) else 0.0)

    @property
    def metres_per_unit(self) -> Floats:
        """Along x and along y."""
        if not self.crs.geographic:
            return np.array([self.crs.metres_per_unit, self.crs.north_metres_per_unit or self.crs.metres_per_unit])
        latitude = math.radians(self.latitude)
        squash = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        radii = np.array([math.cos(latitude), (1 - _ECCENTRICITY_SQUARED) / squash]) / math.sqrt(squash)
        return radii * math.radians(_EQUATOR_RADIUS_M) * self.crs.degrees_per_unit

    def to_metres(self, xy: Any) -> Floats:
        return np.asarray(xy, float) * self.metres_per_unit

    def to_crs(self, xy: Any) -> Floats:
        return np.asarray(xy, float) / self.metres_per_unit

    def shapes_to_metres(self, shapes: Any) -> Any:
        """One geometry or an array of them. Z and M are dropped; None stays None."""
        return shapely.transform(shapes, self.to_metres)

    def shapes_to_crs(self, shapes: Any) -> Any:
        return shapely.transform(shapes, self.to_crs)

    def labels(self, xy: Floats) -> Texts:
        """Positions in metres as text in the CRS's units, to about 0.1 m: the stuff of made-up ids."""
        digits = 6 if self.crs.geographic else 1
        return np.array([f"{x:.{digits}f}_{y:.{digits}f}" for x, y in self.to_crs(xy).tolist()], object)
