import numpy as np
import pytest
import shapely

from gridlasso.engine.fieldwork.travel import ByRoad
from gridlasso.engine.progress import SILENT

U_SHAPE = "LINESTRING (0 0, 0 100, 100 100, 100 0)"
TWO_MORE_WAYS = [
    "LINESTRING (0 0, -9 0, -9 200, 109 200, 109 0, 100 0)",
    "LINESTRING (0 0, 5 0, 5 90, 95 90, 95 0, 100 0)",
]


def by_road(places, *roads):
    return ByRoad(np.array(places, dtype=float), shapely.from_wkt(list(roads)))


@pytest.mark.parametrize(
    ("places", "roads", "metres"),
    [
        pytest.param([(0, 0), (100, 0)], [U_SHAPE], 300, id="round the bend"),
        pytest.param([(0, 0), (100, 0)], [U_SHAPE, U_SHAPE], 300, id="drawn twice"),
        pytest.param([(-5, 40), (-5, 60)], [U_SHAPE], 30, id="two places on one stretch"),
        pytest.param([(0, -9), (100, -9)], [U_SHAPE, *TWO_MORE_WAYS], 298, id="the shortest of three bent roads"),
        pytest.param([(0, 40), (0, 40)], [U_SHAPE], 0, id="the same place"),
        pytest.param([(0, 0), (100, 0)], [U_SHAPE, "LINESTRING (0.3 10, 99.7 10)"], 120, id="tees that miss"),
        pytest.param([(0, 0), (100, 0)], [U_SHAPE, "LINESTRING (-10 10, 40 10)"], 300, id="a bridge"),
        pytest.param([(0, 0), (110, 0)], [U_SHAPE, "LINESTRING (110 0, 115 0)"], 310, id="an island"),
        pytest.param([(0, 0), (9, 9)], ["MULTILINESTRING Z ((9 0 1, 9 9 1), (0 0 1, 9 0 1))"], 18, id="parts"),
    ],
)
def test_distance_and_path_agree(places, roads, metres):
    travel = by_road(places, *roads)
    assert travel.distances_m(SILENT)[[0, 1], [1, 0]] == pytest.approx([metres, metres], abs=1e-6)
    path = travel.path([0, 1, 0], [metres, metres])
    assert shapely.LineString(path).length == pytest.approx(2 * metres, abs=1e-6)
    assert path[0].tolist() == path[-1].tolist() == list(places[0])
    assert not travel.crossings_joined


def test_streets_drawn_across_each_other_are_joined_when_nothing_else_joins_them():
    travel = by_road([(-50, 0), (0, 50)], "LINESTRING (-50 0, 50 0)", "LINESTRING (0 -50, 0 50)")
    assert travel.crossings_joined
    assert travel.distances_m(SILENT)[0, 1] == pytest.approx(100)


@pytest.mark.parametrize("seed", range(10))
def test_paths_on_tangled_roads_are_as_long_as_their_distances(seed):
    rng = np.random.default_rng(seed)
    roads = shapely.linestrings(rng.integers(0, 9, (seed + 1, 5, 2)) * 100.0)
    travel = ByRoad(rng.uniform(0, 800, (5, 2)), roads)
    legs_m = travel.distances_m(SILENT)[range(4), range(1, 5)]
    assert shapely.LineString(travel.path(range(5), legs_m)).length == pytest.approx(legs_m.sum())
