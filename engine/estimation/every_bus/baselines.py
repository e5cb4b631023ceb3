"""The two methods that the paper compares itself with."""

from __future__ import annotations

import numpy as np

from ...batch.area import Arrays
from ...graph import among, distinct, joining, look_up
from ...progress import Progress
from ...readings.table import Readings
from .areas import by_row, gathered
from .gram import increment_cov, ridged
from .model import BusEstimate, BusProblem
from .screening import chow_liu_tree, mutual_information

LEAST_SIGNIFICANCE = 3  # standard errors
EVEN_PARTIAL = 0.28  # a partial correlation this far above its standard error is a branch half the time


def estimate_by_chow_liu(problem: BusProblem, progress: Progress) -> BusEstimate:
    """The spanning tree with the most mutual information. It finds no loops, and joins islands."""
    outputs = problem.run(chow_liu_area, problem.areas, progress)
    offers, information, lead = (gathered(problem.areas, outputs, name) for name in ("pairs", "information", "lead"))
    usable = np.flatnonzero(~among(offers, problem.priors.known_open))
    tree = usable[joining(problem.count, problem.priors.certain, offers[usable], -information[usable])]
    # Two buses that share less than half their variance are seldom joined, and a near rival leaves it in doubt.
    confidence = (1 - np.exp(-2 * information[tree])) * (0.97 - 0.5 * np.exp(-lead[tree] / 0.04))
    return BusEstimate(offers[tree], confidence, by_row(problem.areas, outputs, "variance"), unseen_chance=0.4)


def chow_liu_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    cov = increment_cov(readings, progress)
    information = mutual_information(cov)
    pairs = chow_liu_tree(information)
    rivals = np.minimum(information[pairs[:, 0]], information[pairs[:, 1]]).max(axis=1)
    own = information[tuple(pairs.T)]
    lead = np.maximum(own - rivals, 0)
    return {"pairs": pairs, "information": own, "lead": lead, "variance": cov.diagonal()[inputs["core"]]}


def estimate_by_signs(problem: BusProblem, progress: Progress) -> BusEstimate:
    """Bolognani's test: the inverse covariance is negative for neighbours, positive two steps away, and else zero."""
    outputs = problem.run(signs_area, problem.areas, progress)
    found, partial = gathered(problem.areas, outputs, "pairs"), gathered(problem.areas, outputs, "partial")
    pairs = problem.allowed(distinct(found))
    odds = (look_up(pairs, found, partial) / EVEN_PARTIAL) ** 4
    variance = by_row(problem.areas, outputs, "variance")
    return BusEstimate(pairs, np.minimum(odds / (1 + odds), 0.97), variance, unseen_chance=0.4)


def signs_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    cov = increment_cov(readings, progress)
    precision, core = np.linalg.inv(ridged(cov)), inputs["core"]
    scale = np.sqrt(np.abs(precision.diagonal()))
    partial = -precision[core] / scale[core, None] / scale
    # Correlated loads leave partial correlations up to about 0.2 between distant buses, however long the period.
    error = 1 / np.sqrt(max(len(readings.times) - len(cov), 1))
    least = max(0.2, LEAST_SIGNIFICANCE * error)
    row, other = np.nonzero(partial > least)
    pairs = np.column_stack([core[row], other])
    # With fewer readings than meters the inverse is mere rounding error, and nothing is left of this.
    beyond_error = np.maximum(np.minimum(partial[row, other], 1) - error, 0)
    return {"pairs": pairs, "partial": beyond_error, "variance": cov.diagonal()[core]}
