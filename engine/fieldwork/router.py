"""Choosing stops and ordering them into shifts: the team orienteering problem.

The search is ruin and recreate under annealing: take out a few runs of stops near one place,
then put stops back wherever each costs least. A plan is better if it is worth more or, at
the same worth, if it travels less. Its effort is a count of rounds, never a time, so the same
input gives the same plan on any machine.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..progress import SILENT, Progress

_ROUNDS = 5000  # a few seconds for 500 stops
_ROUNDS_PER_PAIR = 30  # of stops: a small problem is settled long before `_ROUNDS`
_LONGEST_RUN = 10  # about a crew's day, so that one round can move a whole shift elsewhere
_UNPLANNED_TRIED = 8  # unplanned stops tried in a round, from near the ruin and again from anywhere
_SKIP = 0.1  # the chance to pass over a stop's cheapest place; greed alone cannot reach some plans
_FRESH_SHIFT = 0.1  # the chance to start an idle shift, which is never the cheapest place for one stop
_COOLING = 0.01  # the last round's temperature over the first's
_SLACK_MIN = 1e-9  # so that rounding does not turn away a stop that fits exactly


@dataclass(frozen=True)
class RoutingProblem:
    """Stops are numbered from 0, and the depot comes after the last."""

    travel_min: Floats  # (stops + 1) x (stops + 1), the same both ways
    site_min: Floats
    worth: Floats
    able: Bools  # stops x shifts: whether the shift's crew has the skills
    shift_min: float

    def within_reach(self) -> Ints:
        """The stops that a crew could visit if it went nowhere else."""
        fits = 2 * self.travel_min[-1, :-1] + self.site_min <= self.shift_min + _SLACK_MIN
        return np.flatnonzero(fits & self.able.any(axis=1))


def choose_routes(problem: RoutingProblem, progress: Progress = SILENT) -> dict[int, list[int]]:
    """The stops of each shift that has any, in order of visit. Of shifts with like skills, the first are worth most."""
    usable = problem.within_reach()
    if not len(usable):
        return {}
    alike: dict[bytes, list[int]] = {}
    for shift, able in enumerate(problem.able[usable].T):
        alike.setdefault(able.tobytes(), []).append(shift)
    groups = [shifts[: len(usable)] for shifts in alike.values()]  # more shifts than stops would stay idle
    found = iter(_Search(problem, usable, np.concatenate(groups)).run(progress).routes())
    routes: dict[int, list[int]] = {}
    for shifts in groups:
        theirs = [usable[route].tolist() for route in islice(found, len(shifts)) if route]
        routes.update(zip(shifts, sorted(theirs, key=lambda route: (-problem.worth[route].sum(), route))))
    return dict(sorted(routes.items()))


@dataclass
class _Tours:
    """Each shift as a ring of nodes. The stops come first, then a copy of the depot for each shift."""

    after: Ints
    before: Ints
    shift: Ints  # -1 for a stop that is not planned
    leg_min: Floats  # from each node to the next
    spare_min: Floats  # for each shift, and then -inf, which is what shift -1 finds

    def copy(self) -> _Tours:
        return _Tours(*(values.copy() for values in vars(self).values()))

    def route(self, shift: int) -> list[int]:
        depot = len(self.after) - (len(self.spare_min) - 1) + shift
        stops, node = [], int(self.after[depot])
        while node != depot:
            stops.append(node)
            node = int(self.after[node])
        return stops

    def routes(self) -> list[list[int]]:
        return [self.route(shift) for shift in range(len(self.spare_min) - 1)]


class _Search:
    def __init__(self, problem: RoutingProblem, usable: Ints, shifts: Ints) -> None:
        self.count, self.shifts = len(usable), len(shifts)
        nodes = np.concatenate([usable, np.full(self.shifts, -1)])
        self.travel_min = problem.travel_min[np.ix_(nodes, nodes)]
        self.site_min = problem.site_min[usable]
        # The time that a stop takes of each shift, and of shift -1. It never fits a crew that lacks the skills.
        able = np.pad(problem.able[np.ix_(usable, shifts)], ((0, 0), (0, 1)))
        self.takes_min = np.where(able, self.site_min[:, None], math.inf)
        self.worth = problem.worth[usable]
        self.shift_min = problem.shift_min
        self.nearest = np.argsort(self.travel_min[: self.count, : self.count], axis=1, kind="stable")
        self.rng = np.random.default_rng(0)

    def run(self, progress: Progress) -> _Tours:
        current = best = self._first_plan()
        score = best_score = self._score(current)
        planned = current.shift >= 0
        # At first the search will give up about half of a marginal stop, or drive one more leg.
        temperature = np.array(
            [0.5 * np.quantile(self.worth[planned[: self.count]], 0.25), current.leg_min[planned].mean()]
        )
        rounds = min(_ROUNDS, _ROUNDS_PER_PAIR * self.count**2)
        for done in range(rounds):
            if done % 100 == 0:
                progress(done / rounds)
            trial = current.copy()
            self._recreate(trial, self._ruin(trial))
            trial_score = self._score(trial)
            allowed = temperature * _COOLING ** (done / rounds) * self.rng.exponential()
            deciding = 0 if trial_score[0] != score[0] else 1
            if trial_score[deciding] >= score[deciding] - allowed[deciding]:
                current, score = trial, trial_score
            if score > best_score:
                best, best_score = current, score
        return best

    def _first_plan(self) -> _Tours:
        size = self.count + self.shifts
        tours = _Tours(
            after=np.arange(size),
            before=np.arange(size),
            shift=np.concatenate([np.full(self.count, -1), np.arange(self.shifts)]),
            leg_min=np.zeros(size),
            spare_min=np.append(np.full(self.shifts, self.shift_min + _SLACK_MIN), -math.inf),
        )
        for stop in np.argsort(-self.worth / self.site_min, kind="stable").tolist():
            self._insert(tours, stop)
        return tours

    def _score(self, tours: _Tours) -> tuple[float, float]:
        """Worth, then travel saved. Worth is summed exactly, so that equal plans compare equal."""
        planned = tours.shift >= 0
        return math.fsum(self.worth[planned[: self.count]].tolist()), -float(tours.leg_min[planned].sum())

    def _ruin(self, tours: _Tours) -> Ints:
        """Take runs of stops out of up to three shifts near one stop. Returns the stops to try next."""
        near = self.nearest[self.rng.integers(self.count)]
        shift_of = tours.shift[near]
        waiting = near[shift_of < 0]
        stops = waiting[:_UNPLANNED_TRIED].tolist()
        if len(farther := waiting[_UNPLANNED_TRIED:]):
            priority = self.worth[farther] / self.site_min[farther] * self.rng.random(len(farther))
            stops += farther[np.argsort(-priority, kind="stable")[:_UNPLANNED_TRIED]].tolist()
        untouched = shift_of >= 0
        for _ in range(self.rng.integers(1, 4)):
            if not untouched.any():
                break
            first = untouched.argmax()
            stops += self._remove_run(tours, int(near[first]))
            untouched &= shift_of != shift_of[first]
        return np.array(stops, dtype=int)

    def _remove_run(self, tours: _Tours, around: int) -> list[int]:
        route = tours.route(tours.shift[around])
        length = int(self.rng.integers(1, min(_LONGEST_RUN, len(route)) + 1))
        start = min(max(route.index(around) - int(self.rng.integers(length)), 0), len(route) - length)
        run = route[start : start + length]
        before, after = tours.before[run[0]], tours.after[run[-1]]
        freed_min = tours.leg_min[before] + tours.leg_min[run].sum() + self.site_min[run].sum()
        tours.spare_min[tours.shift[around]] += freed_min - self.travel_min[before, after]
        tours.shift[run] = -1
        self._link(tours, before, after)
        return run

    def _recreate(self, tours: _Tours, stops: Ints) -> None:
        order = self.rng.random(len(stops))
        rule = self.rng.random()
        if rule < 0.5:
            order = (order + 0.5) * self.worth[stops] / self.site_min[stops]
        elif rule < 0.65:
            order = self.travel_min[-1, stops]  # far stops are the hardest to fit in late
        queue = stops[np.argsort(-order, kind="stable")].tolist()
        depots = np.arange(self.count, self.count + self.shifts)
        if self.rng.random() < _FRESH_SHIFT and queue:
            is_idle, is_able = tours.after[depots] == depots, np.isfinite(self.takes_min[queue[0], :-1])
            if len(fresh := depots[is_idle & is_able]):
                self._put_after(tours, fresh[0], queue.pop(0))
        for stop, draw in zip(queue, self.rng.random(len(queue)).tolist()):
            self._insert(tours, stop, skip_cheapest=draw < _SKIP)

    def _insert(self, tours: _Tours, stop: int, skip_cheapest: bool = False) -> None:
        """Put the stop where it adds least travel, if it fits anywhere."""
        to_stop = self.travel_min[stop]
        detour = to_stop + to_stop[tours.after] - tours.leg_min
        detour[detour > (tours.spare_min - self.takes_min[stop])[tours.shift]] = math.inf
        if skip_cheapest:
            detour[detour.argmin()] = math.inf
        before = int(detour.argmin())
        if detour[before] < math.inf:
            self._put_after(tours, before, stop)

    def _put_after(self, tours: _Tours, before: int, stop: int) -> None:
        old_leg_min = tours.leg_min[before]
        self._link(tours, stop, tours.after[before])
        self._link(tours, before, stop)
        tours.shift[stop] = tours.shift[before]
        detour_min = tours.leg_min[before] + tours.leg_min[stop] - old_leg_min
        tours.spare_min[tours.shift[stop]] -= detour_min + self.site_min[stop]

    def _link(self, tours: _Tours, first: int, second: int) -> None:
        tours.after[first], tours.before[second] = second, first
        tours.leg_min[first] = self.travel_min[first, second]
