"""Weigh each group's present supply against the other ways to feed it, by the quick score of equation 6."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Floats, Ints
from ....progress import Progress
from ...priors import LONGEST_UNDRAWN_M, UNDRAWN_SERVICE_M
from ..model.affinity import affinity
from ..model.circuit import MOST_ROWS
from ..model.fleet import Fleet
from ..model.groups import Group
from .moves import Candidates, candidates
from .solution import Move, Solution

SAME_PLACE_M = 80.0  # along one feeder, the voltages are not trusted to place a joint more finely than this
# The model's error grows with the effect that it explains: places whose gains differ by less than this share fit
# about equally, and the prior decides between them.
GAIN_ERROR = 0.015
FEW_ROWS = 12  # four on each phase can stand for a group


@dataclass(frozen=True)
class Judgement:
    group: Group
    best: Move | None
    support: float = 0.0  # nats for the present supply against any other, from the voltages alone
    log_odds: float = np.inf  # the same with the prior
    phase_evidence: Floats | None = None  # for a single meter, rows x 3 in nats


def judge(groups: list[Group], state: Solution, fleet: Fleet, progress: Progress) -> list[Judgement]:
    if not groups:
        return []
    options = candidates(groups, state, fleet)
    scores = _Scores(groups, options, state, fleet, progress)
    return [scores.of_island(index) if group.is_island else scores.of_fed(index) for index, group in enumerate(groups)]


class _Scores:
    """Every group at every node that matters to it. Arrays are by such pair, sorted by group, unless they say not."""

    def __init__(
        self, groups: list[Group], options: Candidates, state: Solution, fleet: Fleet, progress: Progress
    ) -> None:
        self._groups, self._options, self._wiring, self._signals = groups, options, state.wiring, fleet.signals
        tree, every = state.wiring.tree, np.arange(len(groups))
        top = np.array([group.top for group in groups], np.int64)
        joint = np.where(tree.parent[top] >= 0, tree.parent[top], top)
        self._rows = [_rows_to_score(group, state.models[tree.root[group.top]].rows) for group in groups]

        own = (joint, tree.root[top], _other_root(top, state))
        wanted_group = np.concatenate([options.group, options.group, *[every] * len(own)])
        wanted_node = np.concatenate([options.outer, tree.root[options.outer], *own])
        keys, pair = np.unique(wanted_group * len(tree.root) + wanted_node, return_inverse=True)
        group, node = np.divmod(keys, len(tree.root))
        self._option_pair = pair[: len(options.group)]
        self._present_pair = pair[2 * len(options.group) :][: len(groups)]
        self._option_starts = np.searchsorted(options.group, np.arange(len(groups) + 1))

        is_elsewhere = (tree.root[node] != top[group]) | (tree.parent[top] >= 0)[group]  # an island cannot feed itself
        busbars = np.flatnonzero((tree.parent[node] < 0) & is_elsewhere)
        self._voltages = affinity(self._rows, group, node, tree.root[node], state.models, self._signals, progress)
        self._information = self._voltages.information()
        upstream = self._voltages.shared_upstream(busbars)
        series = np.array([len(rows) for rows in self._rows])
        if (self._signals.load >= 0).any():
            loads = affinity(self._rows, group, node, tree.root[node], state.models, self._signals, progress, True)
            self._information += loads.information()
            upstream += loads.shared_upstream(busbars)
            series = np.array([len(self._signals.with_loads(rows)) for rows in self._rows])

        self._is_same_feeder = tree.feeder[node] == tree.feeder[joint[group]]
        self._is_same_place = self._is_same_feeder & (tree.path_m(joint[group], node) <= SAME_PLACE_M)
        # By group, the information at best: where it is, anywhere else, and from sharing only the MV supply.
        self._here = _largest(len(groups), group, np.where(self._is_same_place, self._information, -np.inf))
        self._elsewhere = _largest(len(groups), group, np.where(self._is_same_place, -np.inf, self._information))
        chance = series / self._signals.samples.max()  # with two estimates fewer to fit by chance
        self._upstream = _largest(len(groups), group[busbars], upstream) + chance

    def of_fed(self, index: int) -> Judgement:
        group, options = self._groups[index], self._options
        own = slice(*self._option_starts[index : index + 2])
        pairs, weight = self._option_pair[own], self._signals.weight(self._rows[index])
        here, upstream = self._here[index], self._upstream[index]
        support = weight * (here - max(self._elsewhere[index], upstream))

        gain = self._information[pairs] - max(here, upstream)
        is_change = (options.tie[own] >= 0) | ~self._is_same_place[pairs]
        log_odds = np.where(is_change, quick_log_odds(gain, options.cost[own], weight), -np.inf)
        best = self._move(own, gain, log_odds) if is_change.any() else None
        if self._wiring.is_guess[options.cut[own]].any():  # no joint is on record, so only the feeder is in question
            is_rival = ~self._is_same_feeder[pairs]
            log_odds = log_odds[is_rival]
            is_in_reach = is_rival & (options.cost[own] < LONGEST_UNDRAWN_M / UNDRAWN_SERVICE_M)
            support = weight * (here - self._information[pairs[is_in_reach]].max(initial=upstream))

        phases = None
        if group.is_one_meter:
            variance = self._signals.covariance[group.rows, group.rows]
            phases = -weight * self._voltages.phase_misfit(self._present_pair[index], variance)
            # Where the place explains little of the meter, the quietest phase would win for no good reason.
            phases = np.maximum(phases, phases.max(axis=1, keepdims=True) - weight * max(here - upstream, 0))
        return Judgement(group, best, float(support), -float(log_odds.max(initial=-np.inf)), phases)

    def of_island(self, index: int) -> Judgement:
        group, rows = self._groups[index], self._rows[index]
        own = slice(*self._option_starts[index : index + 2])
        gain = self._information[self._option_pair[own]] - self._upstream[index]
        if not len(gain):
            return Judgement(group, None)
        log_odds = quick_log_odds(gain, self._options.cost[own], self._signals.weight(rows))
        outer = self._options.outer[own]
        is_near = self._wiring.distance_m(outer, outer[np.argmax(log_odds)]) <= SAME_PLACE_M
        nearby = np.logaddexp.reduce(log_odds[is_near])
        elsewhere = np.logaddexp.reduce(log_odds[~is_near], initial=-np.inf)
        return Judgement(group, self._move(own, gain, log_odds, nearby - elsewhere))

    def _move(self, own: slice, gain: Floats, log_odds: Floats, stated: float | None = None) -> Move:
        """The likeliest of a group's options."""
        best = int(np.argmax(log_odds))
        options, at = self._options, own.start + best
        inner, outer, tie, cut = (int(each[at]) for each in (options.inner, options.outer, options.tie, options.cut))
        odds = log_odds[best] if stated is None else stated
        return Move(inner, outer, tie, cut, float(options.cost[at]), float(gain[best]), float(odds))


def _rows_to_score(group: Group, modelled: Ints) -> Ints:
    """Of a group below a very large supply, the rows that the model holds."""
    if group.is_one_meter or len(modelled) < MOST_ROWS / 2:
        return group.rows
    held = group.rows[np.isin(group.rows, modelled)]
    return held if len(held) else group.rows[:FEW_ROWS]


def _other_root(nodes: Ints, state: Solution) -> Ints:
    """For each node, the nearest modelled root but its own; its own if there is none."""
    roots, xy = np.array(sorted(state.models), np.int64), state.wiring.xy
    near = roots[cKDTree(xy[roots]).query(xy[nodes], [1, min(2, len(roots))])[1]]
    return np.where(near[:, 0] == state.wiring.tree.root[nodes], near[:, 1], near[:, 0])


def quick_log_odds(gain: Floats, cost: Floats, weight: float) -> Floats:
    """Equation 10."""
    return gain / (1 / weight + GAIN_ERROR * gain.max(initial=0)) - cost


def _largest(count: int, label: Ints, values: Floats) -> Floats:
    """For each of `count` labels its largest value, or 0: no information."""
    largest = np.zeros(count)
    np.maximum.at(largest, label, values)
    return largest
