from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from gridlasso.engine.errors import Cancelled
from gridlasso.engine.fieldwork.router import RoutingProblem, choose_routes
from gridlasso.engine.progress import Progress


def problem(stops, shifts, shift_min, worth=None):
    xy = np.array([*stops, (0, 0)], dtype=float)
    worth = np.ones(len(stops)) if worth is None else np.array(worth, dtype=float)
    return RoutingProblem(
        cdist(xy, xy), np.full(len(stops), 10.0), worth, np.ones((len(stops), shifts), bool), shift_min
    )


def minutes(given, route):
    return given.travel_min[[-1, *route], [*route, -1]].sum() + given.site_min[list(route)].sum()


@pytest.mark.parametrize("seed", range(3))
def test_one_shift_is_the_best_of_every_choice_and_order(seed):
    rng = np.random.default_rng(seed)
    given = problem(rng.uniform(-20, 20, (6, 2)), 1, 120, rng.lognormal(size=6))
    possible = [list(r) for size in range(1, 7) for r in permutations(range(6), size) if minutes(given, r) <= 120]
    best = max(possible, key=lambda route: (round(given.worth[route].sum(), 9), -minutes(given, route)))
    (route,) = choose_routes(given).values()
    assert sorted(route) == sorted(best)
    assert minutes(given, route) == pytest.approx(minutes(given, best))


def test_three_near_stops_beat_one_far_stop_that_is_worth_more_than_each():
    given = problem([(40, 0), (-10, 0), (-11, 0), (-12, 0)], 1, 90, worth=[2, 1, 1, 1])
    assert sorted(choose_routes(given)[0]) == [1, 2, 3]


def test_shifts_keep_their_length_share_no_stop_and_repeat():
    rng = np.random.default_rng(4)
    given = problem(rng.uniform(-30, 30, (16, 2)), 3, 100, rng.lognormal(size=16))
    routes = choose_routes(given)
    stops = [stop for route in routes.values() for stop in route]
    assert len(routes) == 3
    assert len(set(stops)) == len(stops) < 16
    assert max(minutes(given, route) for route in routes.values()) <= 100
    assert given.worth[routes[0]].sum() >= given.worth[routes[1]].sum() >= given.worth[routes[2]].sum()
    assert choose_routes(given) == routes


def test_a_stop_that_just_fits_is_planned_and_one_out_of_reach_is_not():
    assert choose_routes(problem([(100, 0), (10, 0)], 5, 30)) == {0: [1]}
    assert choose_routes(problem([(100, 0)], 5, 30)) == {}


def test_a_stop_goes_only_to_a_shift_with_the_skills():
    given = problem([(10, 0), (10, 1), (10, 2), (10, 3)], 4, 300)
    given.able[:] = [[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0]]
    assert {shift: sorted(route) for shift, route in choose_routes(given).items()} == {0: [0, 2], 1: [1]}


def test_cancel():
    with pytest.raises(Cancelled):
        choose_routes(problem([(1, 0)], 1, 60), Progress(cancelled=lambda: True))
