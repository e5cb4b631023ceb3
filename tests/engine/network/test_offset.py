"""A meter layer in another datum than the lines."""

import numpy as np
import pytest

from gridlasso.engine.errors import InputError

STREETS = {"L1": [(0, 0), (400, 0)], "L2": [(150, 0), (150, 330)], "L3": [(150, 220), (-90, 260)]}


def houses(setback_m, east_m=0, north_m=0):
    """On both sides of each street."""
    rng, places = np.random.default_rng(0), []
    for start, end in np.array(list(STREETS.values()), float):
        across = (end - start)[::-1] * [1, -1] / np.linalg.norm(end - start)
        places += [start + rng.random() * (end - start) + side * setback_m * across for side in (-1, 1) * 10]
    return {f"M{number}": tuple(place + np.array([east_m, north_m])) for number, place in enumerate(places)}


@pytest.mark.parametrize(
    ("east_m", "north_m", "way_back"),
    [(60, 45, r"[56]\d m west and [345]\d m south"), (-110, 160, "east and .* south")],
)
def test_a_shifted_meter_layer_is_refused_with_its_offset(sketch, east_m, north_m, way_back):
    with pytest.raises(InputError, match=f"shifted against the lines.*{way_back}.*datum"):
        sketch(houses(10, east_m, north_m), STREETS, {"T1": (0, 0)})


@pytest.mark.parametrize("setback_m", [10, 35, 90])
def test_houses_far_from_their_street_are_not_shifted(sketch, setback_m):
    assert len(sketch(houses(setback_m), STREETS, {"T1": (0, 0)}).meters.ids) == 60
