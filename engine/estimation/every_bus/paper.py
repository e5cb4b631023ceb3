"""The paper's method: a sparse regression for each bus, and a rule that joins the two ends of each pair.

The paper is Liao, Weng, Liu and Rajagopal, "Urban MV and LV Distribution Grid Topology Estimation via Group Lasso".
Throughout this folder, numbers in brackets are those of its equations. docs/method.md lists them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...batch.area import Area, Arrays
from ...errors import InputError
from ...graph import distinct, keys, look_up
from ...progress import Progress
from ...readings.table import Readings
from ..increments import increments, remove_mean_day, steps_per_day
from ..options import MethodOptions
from .areas import by_row, gathered, pairs_within
from .gram import completed
from .group_lasso import group_lasso
from .lars import Regressions
from .lasso import FOLDS, by_criterion, by_cross_validation, path_of, pruned, solve_at, term_price, unit_scale
from .model import BusEstimate, BusProblem
from .screening import mutual_information, top_candidates

# The lasso misses a few true branches in a hundred, which is about as often as a record is wrong.
UNSEEN_CHANCE = 0.3
SUREST_JOINT = 0.97  # on simulated districts, 2 to 6 in a hundred of the joint problem's plainest branches are false


def estimate_by_lasso(problem: BusProblem, options: MethodOptions, candidates: int, progress: Progress) -> BusEstimate:
    if options.penalty == "fixed" and options.alpha is None:
        raise InputError("The choice of penalty (--penalty) is fixed, but no penalty is given. Give one with --alpha.")
    settings = {
        "candidates": np.array(candidates),
        "alpha": np.array(np.nan if options.alpha is None else float(options.alpha)),
        "cross_validate": np.array(options.penalty == "cv"),
        # With the L1 penalty of the OR rule (20), the joint problem falls apart into the buses' own.
        "paired": np.array(options.method == "joint" and options.rule != "or"),
    }
    areas = [
        Area(area.rows, {**area.inputs, **settings, "certain": pairs_within(area.rows, problem.priors.certain)})
        for area in problem.areas
    ]
    outputs = problem.run(lasso_area, areas, progress)
    choices, gains = gathered(areas, outputs, "choices"), gathered(areas, outputs, "gains")
    either = problem.allowed(distinct(choices))
    ends = np.column_stack([look_up(way, choices, gains, -1, directed=True) for way in (either, either[:, ::-1])])
    both = ends.min(axis=1) >= 0
    kept = apply_rule(options.rule, either, both, problem.priors.certain, problem.sample.mean_pu)
    samples = int(np.median(problem.sample.counts))
    # The best of K useless candidates gains about 2 log K / n by chance, which BIC's price leaves out.
    by_chance = (np.log(samples) + 2 * np.log(min(candidates, problem.count))) / samples
    confidence = _confidence(np.maximum(ends, 0) / max(term_price(samples), by_chance))
    if settings["paired"]:
        confidence = np.minimum(confidence, SUREST_JOINT)
    variance = by_row(areas, outputs, "variance")
    found = BusEstimate(
        either[kept], confidence[kept], variance, either[~kept], np.full((~kept).sum(), 0.5), UNSEEN_CHANCE
    )
    return replace(found, unconverged=gathered(areas, outputs, "unconverged"))


def apply_rule(rule: str, either: Ints, both: Bools, certain: Ints, mean_pu: Floats) -> Bools:
    """Which of the pairs that either end chose are kept: AND, OR, or AND-OR by (18) and the paper's Algorithm 2.

    `either` and `certain` are pairs x 2 buses. `both` is by pair of `either`, and `mean_pu` by bus.
    """
    if rule != "and-or":
        return both | (rule == "or")

    def lower_end(pairs: Ints) -> Ints:
        return np.where(mean_pu[pairs[:, 0]] < mean_pu[pairs[:, 1]], pairs[:, 0], pairs[:, 1])

    return both | ~np.isin(lower_end(either), lower_end(np.vstack([either[both], certain])))


def lasso_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    """One area's regressions. Gives the (bus, chosen) pairs of its core, and each one's gain in log variance."""
    changes, gap_cov, samples = completed(_increments(readings), progress)
    remove_mean_day(changes, steps_per_day(readings))
    cov = (changes.conj() @ changes.T + gap_cov) / samples
    variance, scale = cov.diagonal().real[inputs["core"]], unit_scale(cov)
    cov, gap_cov, changes = cov * scale * scale[:, None], gap_cov * scale * scale[:, None], changes * scale[:, None]
    buses = np.arange(len(cov)) if inputs["paired"] else inputs["core"]
    information = mutual_information(cov)
    information[tuple(inputs["certain"].T)] = information[tuple(inputs["certain"].T[::-1])] = np.inf
    candidates = top_candidates(information, buses, int(inputs["candidates"]))
    regressions = Regressions.of(cov, buses, candidates)
    terms = np.stack(np.broadcast_arrays(buses[:, None], candidates), axis=2)
    path, price = path_of(regressions, progress), -np.inf  # a penalty that the user chose is taken as it stands
    if not np.isnan(inputs["alpha"]):
        penalty = inputs["alpha"] * regressions.top_penalty
        weights, converged = solve_at(regressions, path, penalty, progress)
    elif inputs["cross_validate"]:
        blocks = (block.conj() @ block.T + gap_cov / FOLDS for block in np.array_split(changes, FOLDS, axis=1))
        folds = [(cov - block / samples, block / samples) for block in blocks]
        on_candidates = [(Regressions.of(a, buses, candidates), Regressions.of(b, buses, candidates)) for a, b in folds]
        penalty = by_cross_validation(regressions, on_candidates, progress)
        weights, converged = solve_at(regressions, path, penalty, progress)
    else:
        penalty, weights = by_criterion(regressions, path, samples)
        price, converged = term_price(samples), path.converged
    if inputs["paired"]:  # (21): the two weights of each pair are one group
        group = np.unique(keys(terms.reshape(-1, 2)), return_inverse=True)[1].reshape(weights.shape)
        weights, converged = group_lasso(regressions, penalty, weights, group, progress)
    certain = np.isinf(information[buses[:, None], candidates])
    gains = pruned(regressions, (weights != 0) | certain, price)
    chosen = (gains > 0) & np.isin(buses, inputs["core"])[:, None]
    unconverged = np.intersect1d(buses[~converged], inputs["core"])
    return {"choices": terms[chosen], "gains": gains[chosen], "variance": variance, "unconverged": unconverged}


def _increments(readings: Readings) -> Floats:
    """Complex if every meter has angles: a meter without them could not be regressed on the others."""
    has_angles = readings.va_deg is not None and np.isfinite(readings.va_deg).any(axis=1).all()
    return increments(readings.vm_pu, readings.va_deg if has_angles else None)


def _confidence(worth: Floats) -> Floats:
    """From the gain at each end (pairs x 2), in units of what a useless term could gain."""
    odds = 0.1 + np.minimum(worth.max(axis=1), 100) / 50 + worth.min(axis=1) ** 2
    return np.minimum(odds / (1 + odds), 0.995)
