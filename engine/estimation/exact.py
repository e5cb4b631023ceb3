"""The default method for readings fine enough to show each bus's own load.

1. Every bus chooses its neighbours by its current balance. A pair that choose each other is a branch.
2. A bus that feels a neighbour in another piece joins it where their mutual information is highest.
3. What is left in doubt, and would close a loop, goes to a fit of the whole loop.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..batch.area import Arrays
from ..progress import Progress
from ..readings.table import Readings
from .areas import by_row, gathered
from .balance import choose_neighbours, with_stiff_source
from .gram import covariance
from .graph import among, components, distinct, joining, look_up, on_loops
from .increments import increments, steps_per_day
from .loops import LEAST_SHARE, weigh_loops
from .model import Estimate, Problem
from .screening import chow_liu_tree, mutual_information


@dataclass(frozen=True)
class Bar:
    """A gain in log residual variance: what correlated loads give however long the period, and what chance adds."""

    floor: float
    chance: float

    def at(self, samples: Floats | float) -> Floats | float:
        return self.floor + self.chance / samples


TERM = Bar(0.004, 4)  # to stay in a regression
MUTUAL = Bar(0.02, 12)  # from both ends, for a branch
HINT = Bar(0.05, 12)  # from one end, to be looked into
SURE = Bar(0.1, 20)  # from both ends, to need no looking into; from one end, to join two pieces


@dataclass(frozen=True)
class _Choices:
    pairs: Ints  # chooser, chosen
    gains: Floats
    samples: Floats  # for each row

    def strength(self, pairs: Ints, bar: Bar) -> tuple[Floats, Floats]:
        """The gain at the first end and at the second, in units of the bar."""
        unit = bar.at(self.samples[pairs].min(axis=1))
        first, second = (look_up(way, self.pairs, self.gains, directed=True) for way in (pairs, pairs[:, ::-1]))
        return first / unit, second / unit

    def mutual(self, pairs: Ints, bar: Bar) -> Floats:
        return np.minimum(*self.strength(pairs, bar))

    def passing(self, bar: Bar) -> Ints:
        return self.pairs[self.strength(self.pairs, bar)[0] >= 1]


def regress_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    cov = covariance(increments(readings.vm_pu), steps_per_day(readings), progress)
    core, source = inputs["core"], len(cov)
    pairs, gains = choose_neighbours(with_stiff_source(cov), core, float(TERM.at(len(readings.times))), progress)
    to_source = pairs[:, 1] == source
    information = mutual_information(cov)
    offers = np.vstack([chow_liu_tree(information), pairs[~to_source]])
    return {
        "choices": pairs[~to_source],
        "gains": gains[~to_source],
        "source_gain": look_up(np.column_stack([core, np.full(len(core), source)]), pairs, gains),
        "variance": cov.diagonal()[core],
        "offers": offers,
        "information": information[tuple(offers.T)],
    }


def estimate_exact(problem: Problem, progress: Progress) -> Estimate:
    areas, priors, count = problem.areas, problem.priors, problem.count
    outputs = problem.run(regress_area, areas, progress.part(0, 0.85))
    choices = _Choices(gathered(areas, outputs, "choices"), gathered(areas, outputs, "gains"), problem.sample.counts)
    fed = np.flatnonzero(by_row(areas, outputs, "source_gain") >= SURE.at(choices.samples))
    chosen = problem.allowed(distinct(choices.pairs))
    sure = distinct(chosen[choices.mutual(chosen, SURE) >= 1], priors.certain)
    offers, information = gathered(areas, outputs, "offers"), gathered(areas, outputs, "information")
    usable = _may_join(count, choices, sure, offers) & ~among(offers, priors.known_open)
    offers, information = offers[usable], information[usable]
    links = offers[joining(count, sure, offers, -information)]

    steps = links[_changes_level(problem, links)]
    doubtful = _doubtful(problem, choices, distinct(sure, steps), links[~among(links, steps)])
    weighed, shares = weigh_loops(problem, distinct(sure, steps), doubtful, fed, progress.part(0.85, 1))
    tried = problem.allowed(distinct(weighed))
    share = look_up(tried, weighed, shares)
    closing = tried[(share >= LEAST_SHARE) | ((share >= LEAST_SHARE / 2) & (choices.mutual(tried, MUTUAL) >= 1))]
    pairs = distinct(sure, _still_on_loops(count, distinct(sure, steps), closing, fed))
    offers, information = np.vstack([offers, closing]), np.r_[information, np.full(len(closing), -1)]
    pairs = distinct(pairs, offers[joining(count, pairs, offers, -information)])

    rejected = tried[~among(tried, pairs)]
    confidence = _confidence(choices, pairs, look_up(pairs, weighed, shares, np.nan))
    doubts = 0.5 * np.minimum(look_up(rejected, weighed, shares) / LEAST_SHARE, 1) ** 3
    return Estimate(pairs, confidence, by_row(areas, outputs, "variance"), rejected, doubts)


def _may_join(count: int, choices: _Choices, sure: Ints, offers: Ints) -> Bools:
    """Islands share habits and weather, so correlation alone must not join them: one end has to feel the other side."""
    piece = components(count, sure)
    chosen = distinct(choices.pairs)
    felt = np.vstack([choices.passing(SURE), chosen[choices.mutual(chosen, MUTUAL) >= 1]])
    felt = felt[piece[felt[:, 0]] != piece[felt[:, 1]]]
    island = components(count, np.vstack([sure, felt]))
    return np.isin(offers, felt[:, 0]).any(axis=1) & (island[offers[:, 0]] == island[offers[:, 1]])


def _changes_level(problem: Problem, pairs: Ints) -> Bools:
    """Only a transformer joins nominal voltages that differ by more than line and phase voltages do."""
    return np.abs(np.diff(np.log(problem.readings.nominal_v[problem.rows[pairs]]), axis=1))[:, 0] > np.log(2.5)


def _doubtful(problem: Problem, choices: _Choices, sure: Ints, links: Ints) -> Ints:
    """(chooser, chosen) pairs that are neither sure nor explained by a transformer."""
    pairs = np.vstack([choices.passing(HINT), choices.pairs[choices.mutual(choices.pairs, MUTUAL) >= 1]])
    is_step = _changes_level(problem, sure) | among(sure, problem.priors.transformers)
    zone = components(problem.count, np.vstack([sure[~is_step], links]))
    # A transformer's R/X is so unlike a cable's that its ends choose far buses on the other side at random.
    astray = np.isin(pairs[:, 0], sure[is_step]) & (zone[pairs[:, 0]] != zone[pairs[:, 1]])
    pairs = pairs[~astray & ~_changes_level(problem, pairs)]
    pairs = np.vstack([pairs, links[~among(links, pairs)]])
    return problem.allowed(np.unique(pairs[~among(pairs, sure)], axis=0))


def _still_on_loops(count: int, sure: Ints, closing: Ints, fed: Ints) -> Ints:
    """A branch on no loop is better placed by mutual information, which unlike R/X ratios do not mislead."""
    pairs = distinct(sure, closing, np.column_stack([fed, np.full(len(fed), count)]))
    return closing[among(closing, pairs[on_loops(count + 1, pairs)])]


def _confidence(choices: _Choices, pairs: Ints, shares: Floats) -> Floats:
    """From the odds that each kind of evidence gives. `shares` is NaN where no loop was fitted."""
    one_end = np.maximum(*choices.strength(pairs, SURE))
    odds = 2 + np.minimum(2 * one_end, 10) + 6 * np.minimum(choices.mutual(pairs, MUTUAL), 20) ** 2
    odds *= np.where(np.isnan(shares) | (shares == 0), 1, np.minimum(shares / (1.5 * LEAST_SHARE), 1.4) ** 3)
    return np.minimum(odds / (1 + odds), 0.999)
