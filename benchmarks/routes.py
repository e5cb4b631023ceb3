"""Crew routes against the exact optimum for 12 stops, and the time to plan 500.

    python benchmarks/routes.py [--seed 0] [--trials 20]

Exits 1 if a plan is more than 2 % from the optimum, or 500 stops take 10 s or more.
"""

from __future__ import annotations

import argparse
import sys
import time
from itertools import product

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from gridlasso.engine.arrays import Floats
from gridlasso.engine.fieldwork.router import RoutingProblem, choose_routes
from gridlasso.engine.fieldwork.travel import ByRoad
from gridlasso.engine.progress import SILENT

TOWN_M = 10_000
METRES_A_MINUTE = 500
GOAL_GAP = 0.02
GOAL_S = 10
SMALL = {  # shifts, minutes in each, and whether the crews' skills differ
    "1 shift, time for all": (1, 1000, False),
    "3 shifts, time for all": (3, 180, False),
    "1 shift, time for some": (1, 200, False),
    "2 shifts, time for some": (2, 130, False),
    "3 skilled, time for all": (3, 400, True),
    "3 skilled, time for some": (3, 120, True),
}


def places(rng: np.random.Generator, count: int) -> Floats:
    """Stops and a depot: half spread evenly, half in three neighbourhoods."""
    spread = rng.uniform(0, TOWN_M, (count + 1, 2))
    clustered = rng.uniform(0, TOWN_M, (3, 2))[rng.integers(3, size=count + 1)] + rng.normal(0, 400, (count + 1, 2))
    return np.where(rng.random((count + 1, 1)) < 0.5, spread, clustered)


def problem_for(
    rng: np.random.Generator, distance_m: Floats, shifts: int, shift_min: float, skilled: bool
) -> RoutingProblem:
    """`skilled` crews take turns: one for cables, one for meters, one for both. A stop needs one of the two."""
    count = len(distance_m) - 1
    site_min = 20.0 + 5 * rng.integers(3, size=count)
    worth, need, skill = rng.lognormal(0, 1, count), rng.integers(2, size=(count, 1)), np.arange(shifts) % 3
    able = (need == skill) | (skill == 2) | (not skilled)
    return RoutingProblem(distance_m / METRES_A_MINUTE, site_min, worth, able, shift_min)


def measure(problem: RoutingProblem, by_shift: dict[int, list[int]]) -> tuple[float, float]:
    """The plan's worth and minutes of travel, once it is seen to keep the rules."""
    routes = list(by_shift.values())
    stops = [stop for route in routes for stop in route]
    travel = [problem.travel_min[[-1, *route], [*route, -1]].sum() for route in routes]
    longest = max(minutes + problem.site_min[route].sum() for minutes, route in zip(travel, routes))
    is_able = all(problem.able[route, shift].all() for shift, route in by_shift.items())
    if len(set(stops)) < len(stops) or not is_able or longest > problem.shift_min + 1e-6:
        sys.exit("A plan breaks the rules.")
    return problem.worth[stops].sum(), sum(travel)


def optimum(problem: RoutingProblem) -> tuple[float, float]:
    """The most worth and, for that, the least travel: Held-Karp on every subset, then every split into shifts."""
    count = len(problem.worth)
    subsets = np.arange(1 << count)
    member = (subsets[:, None] >> np.arange(count)) & 1
    path = np.full((len(subsets), count), np.inf)  # from the depot through a subset, by last stop
    path[1 << np.arange(count), np.arange(count)] = problem.travel_min[-1, :-1]
    for subset in subsets[1:]:
        onward = np.flatnonzero(member[subset] == 0)
        path[subset | 1 << onward, onward] = (path[subset, :, None] + problem.travel_min[:-1, onward]).min(axis=0)
    tour = (path + problem.travel_min[:-1, -1]).min(axis=1)
    tour[0] = 0
    tour[tour + member @ problem.site_min > problem.shift_min] = np.inf
    travel, *others = (np.where(member @ ~able > 0, np.inf, tour) for able in problem.able.T)
    for own in others:
        parts = (subsets[subsets & subset == subsets] for subset in subsets)
        travel = np.array([(own[part] + travel[subset ^ part]).min() for subset, part in enumerate(parts)])
    worth = np.where(np.isfinite(travel), member @ problem.worth, -1)
    return worth.max(), travel[worth.argmax()]


def small_plans(seed: int, trials: int) -> bool:
    """A plan's gap is the worth that it misses or, if it misses none, its extra travel."""
    print(f"12 stops, {trials} trials each      optimal  mean gap  worst gap")
    worst = 0.0
    for case, (name, crews) in enumerate(SMALL.items()):
        gaps = np.zeros(trials)
        for trial in range(trials):
            rng = np.random.default_rng([seed, case, trial])
            xy = places(rng, 12)
            problem = problem_for(rng, cdist(xy, xy), *crews)
            (worth, travel), (most, least) = measure(problem, choose_routes(problem)), optimum(problem)
            gaps[trial] = abs(travel / least - 1) if np.isclose(worth, most) else 1 - worth / most
        print(f"{name:<30} {(gaps < 1e-9).sum():>7} {gaps.mean():>9.2%} {gaps.max():>10.2%}")
        worst = max(worst, gaps.max())
    return worst <= GOAL_GAP


def street_grid() -> Floats:
    """A street every 100 m, each way: 10,201 junctions."""
    steps = np.arange(0, TOWN_M + 1, 100.0)
    crossings = np.stack(np.meshgrid(steps, steps), axis=-1)
    return shapely.linestrings(np.concatenate([crossings, crossings.transpose(1, 0, 2)]))


def large_plans(seed: int) -> bool:
    print("\n500 stops                      planned  travel h    wall s     CPU s")
    slowest = 0.0
    for by_road, shifts, skilled in product((False, True), (10, 40), (False, True)):
        rng = np.random.default_rng([seed, shifts])
        xy = places(rng, 500)
        wall, cpu = time.perf_counter(), time.process_time()
        distance_m = ByRoad(xy, street_grid()).distances_m(SILENT) if by_road else cdist(xy, xy)
        problem = problem_for(rng, distance_m, shifts, 480, skilled)
        routes = choose_routes(problem)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        name = f"{shifts} {'skilled' if skilled else 'shifts'}, {'by road' if by_road else 'straight lines'}"
        planned, travel_h = sum(map(len, routes.values())), measure(problem, routes)[1] / 60
        print(f"{name:<30} {planned:>7} {travel_h:>9.1f} {wall:>9.1f} {cpu:>9.1f}")
        slowest = max(slowest, wall)
    return slowest < GOAL_S


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=20)
    arguments = parser.parse_args()
    return 0 if all([small_plans(arguments.seed, arguments.trials), large_plans(arguments.seed)]) else 1


if __name__ == "__main__":
    sys.exit(main())
