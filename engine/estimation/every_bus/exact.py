"""The default method for readings fine enough to show each bus's own load.

1. Every bus chooses its neighbours by its current balance. A pair that choose each other is a branch.
2. A bus that feels a neighbour in another piece joins it where their mutual information is highest.
3. What is left in doubt, and would close a loop, goes to a fit of the whole loop.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...batch.area import Arrays
from ...graph import among, components, distinct, joining, look_up, no_pairs
from ...network.model import OTHER_LEVEL
from ...progress import Progress
from ...readings.table import Readings
from .areas import by_row, gathered
from .balance import choose_neighbours, substitutes, with_stiff_source
from .gram import difference_variances, increment_cov
from .loops import LEAST_SHARE, weigh_loops
from .model import SUREST, BusEstimate, BusProblem, Threshold
from .screening import mutual_information

TERM = Threshold(0.004, 4)  # to stay in a regression
MUTUAL = Threshold(0.02, 25)  # from both ends, for a branch
HINT = Threshold(0.05, 12)  # from one end, to be looked into
SURE = Threshold(0.1, 40)  # from both ends, to need no looking into; from one end, to join two pieces
EQUAL_GAIN = 0.9
PLAIN_GAIN = 1.0  # the term takes away nearly two thirds of the variance that the others leave
BUSBAR_FEEDERS = 3


@dataclass(frozen=True)
class _Choices:
    pairs: Ints  # chooser, chosen
    gains: Floats
    samples: Floats  # for each row

    def strength(self, pairs: Ints, threshold: Threshold) -> tuple[Floats, Floats]:
        """The gain at the first end and at the second, in units of the threshold."""
        unit = threshold.at(self.samples[pairs].min(axis=1))
        first, second = (look_up(way, self.pairs, self.gains, directed=True) for way in (pairs, pairs[:, ::-1]))
        return first / unit, second / unit

    def mutual(self, pairs: Ints, threshold: Threshold) -> Floats:
        return np.minimum(*self.strength(pairs, threshold))


def regress_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    cov = increment_cov(readings, progress)
    core, source, apart = inputs["core"], len(cov), difference_variances(with_stiff_source(cov))
    pairs, gains, left, settled = choose_neighbours(apart, core, float(TERM.at(len(readings.times))), progress)
    is_busbar, nominal_v = _unfed_busbars(pairs, gains, source), readings.nominal_v
    busbar_v = np.where(is_busbar[:-1], nominal_v, np.nan)
    # Two such busbars of one level each see the source through the other, with no cable between them.
    share_source = np.diff(np.append(busbar_v, np.nan)[pairs], axis=1)[:, 0] == 0
    metered = (pairs[:, 1] != source) & ~(share_source & (gains < PLAIN_GAIN))
    information = mutual_information(cov)
    nearest, equals = _nearest_equals(apart, information, pairs, gains, busbar_v, nominal_v)
    nearest = nearest[metered]
    return {
        "choices": pairs[metered],
        "gains": gains[metered],
        "nearest": nearest,
        "equals": equals,
        "information": information[tuple(nearest.T)],
        "source_gain": look_up(np.column_stack([core, np.full(len(core), source)]), pairs, gains),
        "left": left,
        "unconverged": core[~settled],
        "variance": cov.diagonal()[core],
    }


def _unfed_busbars(pairs: Ints, gains: Floats, source: int) -> Bools:
    """For each series: it is a busbar on a moving source with no meter.

    Its balance then lacks the largest current, so that several feeders' heads choose it plainly and it returns few.
    """
    is_unreturned = (gains >= PLAIN_GAIN) & (look_up(pairs[:, ::-1], pairs, gains, directed=True) < PLAIN_GAIN)
    is_busbar = np.bincount(pairs[is_unreturned, 1], minlength=source + 1) >= BUSBAR_FEEDERS
    is_busbar[pairs[(pairs[:, 1] == source) & (gains >= SURE.floor), 0]] = is_busbar[source] = False
    return is_busbar


def _nearest_equals(
    apart: Floats, information: Floats, pairs: Ints, gains: Floats, busbar_v: Floats, nominal_v: Floats
) -> tuple[Ints, Ints]:
    """For each choice that is not returned, the bus with the most mutual information that would do about as well;
    and the chooser paired with each bus that would.

    From the far end of a long cable or a transformer, the buses at the near end all look alike, and unlike R/X
    ratios tip the regression towards the wrong one. A busbar of the same level comes first, though: shared habits can
    give two feeders' heads more in common than either has with it. `busbar_v` is the nominal voltage of each of
    `_unfed_busbars`, and NaN at other buses.
    """
    nearest, alike = pairs.copy(), [no_pairs()]
    returned = look_up(pairs[:, ::-1], pairs, gains, directed=True) >= SURE.floor
    for row in np.flatnonzero(~returned & (gains >= HINT.floor) & (pairs[:, 1] < len(information))):
        bus, chosen = pairs[row]
        others = pairs[(pairs[:, 0] == bus) & (pairs[:, 1] != chosen) & (gains >= HINT.floor), 1]
        if len(others):
            offers = substitutes(apart, bus, others)[:-1]
            equals = offers >= EQUAL_GAIN * offers[chosen]
            busbars = equals & (busbar_v == nominal_v[bus])
            nearest[row, 1] = np.where(busbars if busbars.any() else equals, information[bus], -1).argmax()
        else:
            equals = apart[bus, :-1] <= np.exp(SURE.floor) * apart[bus, chosen]
        alike.append(np.column_stack([np.full(equals.sum(), bus), np.flatnonzero(equals)]))
    return nearest, np.vstack(alike)


def estimate_exact(problem: BusProblem, outputs: list[Arrays], progress: Progress) -> BusEstimate:
    """`outputs` are those of `regress_area`."""
    areas, count = problem.areas, problem.count
    choices = _Choices(gathered(areas, outputs, "choices"), gathered(areas, outputs, "gains"), problem.sample.counts)
    fed = np.flatnonzero(by_row(areas, outputs, "source_gain") >= SURE.at(choices.samples))
    chosen = problem.allowed(distinct(choices.pairs))
    sure = distinct(chosen[choices.mutual(chosen, SURE) >= 1], problem.priors.certain)

    # Islands share habits and weather, so correlation alone must not join them: a bus has to feel the other side.
    nearest = gathered(areas, outputs, "nearest")
    felt = (choices.strength(choices.pairs, SURE)[0] >= 1) | (choices.mutual(choices.pairs, MUTUAL) >= 1)
    felt &= ~among(nearest, problem.priors.known_open)
    offers, costs = nearest[felt], -gathered(areas, outputs, "information")[felt]
    links = offers[joining(count, sure, offers, costs)]
    fixed = distinct(sure, links[_changes_level(problem, links)])

    doubts = np.column_stack([choices.pairs, nearest[:, 1]])[_is_doubtful(problem, choices, fixed, links)]
    weighed, shares, unconverged = weigh_loops(problem, fixed, doubts, fed, progress)
    tried = problem.allowed(distinct(weighed))
    share = look_up(tried, weighed, shares)
    closing = tried[(share >= LEAST_SHARE) | ((share >= LEAST_SHARE / 2) & (choices.mutual(tried, MUTUAL) >= 1))]
    pairs = distinct(fixed, closing)
    pairs = distinct(pairs, offers[joining(count, pairs, offers, costs)])

    rejected = tried[~among(tried, pairs)]
    confidence = _confidence(choices, pairs, look_up(pairs, weighed, shares, np.nan))
    chance = 0.5 * np.minimum(look_up(rejected, weighed, shares) / LEAST_SHARE, 1) ** 3
    equals = distinct(gathered(areas, outputs, "equals"))  # the voltages cannot tell these from the branch chosen
    equals = equals[~among(equals, pairs)]
    rejected, chance = np.vstack([rejected, equals]), np.r_[chance, np.full(len(equals), 0.5)]
    unseen_chance = min(0.01 + 5 / float(np.median(choices.samples)), 0.5)  # a day of readings can miss a loop
    chance = np.maximum(chance, unseen_chance)
    unconverged = np.union1d(unconverged, gathered(areas, outputs, "unconverged"))
    variance = by_row(areas, outputs, "variance")
    return BusEstimate(pairs, confidence, variance, rejected, chance, unseen_chance, fed, unconverged)


def _changes_level(problem: BusProblem, pairs: Ints) -> Bools:
    nominal_v = problem.readings.nominal_v[problem.rows[pairs]]
    return nominal_v.max(axis=1) > OTHER_LEVEL * nominal_v.min(axis=1)


def _is_doubtful(problem: BusProblem, choices: _Choices, sure: Ints, links: Ints) -> Bools:
    """Which choices are worth looking into: neither sure, nor explained by a transformer."""
    pairs = choices.pairs
    hinted = (choices.strength(pairs, HINT)[0] >= 1) | (choices.mutual(pairs, TERM) >= 1)
    is_step = _changes_level(problem, sure) | among(sure, problem.priors.transformers)
    zone = components(problem.count, np.vstack([sure[~is_step], links[~among(links, sure)]]))
    # A transformer's R/X is so unlike a cable's that its ends choose far buses at random, and among many thousands of
    # homes some have like loads. So a loop through transformers, which is rare and slow to fit, needs both its ends.
    unlikely = np.isin(pairs[:, 0], sure[is_step]) | (choices.mutual(pairs, MUTUAL) < 1)
    astray = unlikely & (zone[pairs[:, 0]] != zone[pairs[:, 1]])
    settled = among(pairs, sure) | among(pairs, problem.priors.known_open)
    return hinted & ~astray & ~settled & ~_changes_level(problem, pairs)


def _confidence(choices: _Choices, pairs: Ints, shares: Floats) -> Floats:
    """From the odds that each kind of evidence gives. `shares` is NaN where no loop was fitted."""
    one_end = np.maximum(*choices.strength(pairs, SURE))
    odds = 2 + np.minimum(2 * one_end, 10) + 6 * np.minimum(choices.mutual(pairs, MUTUAL), 20) ** 2
    odds *= np.where(np.isnan(shares) | (shares == 0), 1, np.minimum(shares / (1.5 * LEAST_SHARE), 1.4) ** 3)
    return np.minimum(odds / (1 + odds), SUREST)
