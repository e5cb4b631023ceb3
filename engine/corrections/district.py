"""Whether the layers to correct are those that a result was made from. Ids cannot tell: districts may share them."""

from __future__ import annotations

import numpy as np
import shapely

from ..network.model import Network
from ..results.contents import Contents

_SAME_PLACE_M = 25  # a meter may since have been moved from its plot's middle to its wall


def meters_elsewhere(result: Contents, network: Network) -> set[str]:
    """The result's meters that stand where the layers have none. Both are in one CRS.

    It is empty if most of the smaller set of meters is in the other, as where either is a part of the district.
    """
    meters = result.table("meters")
    places = network.plane.shapes_to_metres(meters.geometry.to_numpy())
    near = shapely.STRtree(shapely.points(network.meters.xy)).query(places, "dwithin", _SAME_PLACE_M)
    is_there = np.isin(np.arange(len(meters)), near[0])
    is_same_district = 2 * is_there.sum() >= min(len(meters), len(network.meters.ids))
    return set() if is_same_district else set(meters.meter_id[~is_there])
