"""The entry point: readings with a meter at every bus -> branches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ...arrays import Bools, Ints
from ...batch.area import Runner, run_in_turn
from ...errors import InputError
from ...graph import among, distinct, look_up
from ...progress import SILENT, Progress
from ...readings.table import Readings
from ...text import counted, some
from ..options import MethodOptions
from ..selection import selection
from ..topology import UNTESTED_NATS
from .areas import MARGIN_NEIGHBOURS, plan_areas
from .auto import NOISE_MODEL, estimate_auto, is_too_noisy
from .baselines import estimate_by_chow_liu, estimate_by_signs
from .direction import oriented
from .held_out import mispredicted
from .model import EVEN_CHANCE, Branches, BusEstimate, BusProblem, Priors
from .paper import estimate_by_lasso
from .sample import MIN_INCREMENTS, Sample, draw_sample
from .screening import default_candidates


def estimate_branches(
    readings: Readings,
    priors: Priors,
    options: MethodOptions,
    runner: Runner = run_in_turn,
    progress: Progress = SILENT,
) -> Branches:
    """The branches between the rows of `readings`, by the method that `options` names."""
    first_rows, meter_of = _meters(readings)
    meters = _one_row_a_meter(readings, first_rows)
    selected = selection(meters, options.only_meters)
    sample = draw_sample(meters, progress.part(0, 0.05))
    if sample.moving.sum() < 2:
        raise InputError(
            f"Fewer than two meters have {MIN_INCREMENTS} or more changes of voltage from one reading to the next. "
            "Give a longer period, or readings with fewer gaps."
        )
    given = priors.on(first_rows, meter_of)
    usable = given if options.method == "auto" else replace(given, xy=None, recorded=given.recorded[:0])
    candidates = options.candidates or default_candidates(len(first_rows))
    margin = candidates if options.method in ("lasso", "joint") else MARGIN_NEIGHBOURS
    planning = progress.part(0.05, 0.25)
    problem = _problem(meters, sample, usable, np.flatnonzero(sample.moving), runner, margin, planning)
    if len(rows := _rows_near(problem, selected)) < problem.count:
        problem = _problem(meters, sample, usable, rows, runner, margin, planning.part(1, 1))
    method, found = _estimate(problem, options, candidates, progress.part(0.25, 1))

    pairs = distinct(rows[found.pairs], given.certain)
    variance = np.where(sample.moving, np.inf, 0)
    variance[rows] = found.variance
    ends, roots = oriented(pairs, variance, sample, given)
    is_mispredicted = np.zeros(len(first_rows), bool)
    is_mispredicted[rows] = mispredicted(problem, np.vstack([found.pairs, problem.priors.certain]), progress)
    is_mispredicted[roots] = False  # what feeds a root has no meter, and other roots may stand in for it

    ceiling = np.ones(len(first_rows))
    ceiling[rows[found.unconverged]] = expit(UNTESTED_NATS)
    ceiling[is_mispredicted] = EVEN_CHANCE
    confidence = np.minimum(look_up(pairs, rows[found.pairs], found.confidence), ceiling[pairs].min(axis=1))
    confidence[among(pairs, given.certain)] = 1

    examined, is_wanted = selected & sample.moving, selected[ends].any(axis=1)
    recorded = meter_of[priors.recorded]
    is_tested = (sample.moving & ~is_mispredicted)[recorded].all(axis=1) & examined[recorded].any(axis=1)
    chance = look_up(recorded, rows[found.rejected], found.rejected_chance, found.unseen_chance)
    chance = np.where(is_tested, chance, EVEN_CHANCE)
    chance = np.where(among(recorded, pairs[is_wanted]), look_up(recorded, pairs, confidence), chance)
    roots = roots[examined[roots] | np.isin(roots, ends[is_wanted]) & selected[roots]]
    return Branches(
        ends=first_rows[ends[is_wanted]],
        confidence=confidence[is_wanted],
        recorded_chance=chance,
        examined=examined[meter_of],
        mispredicted=(is_mispredicted & selected)[meter_of],
        roots=first_rows[roots],
        method=method,
        notes=(*found.notes, *_notes(meters, sample, rows[found.unconverged], is_mispredicted & selected)),
        uses_records=method == NOISE_MODEL,
        is_too_noisy=options.method != "auto" and is_too_noisy(problem, progress.part(1, 1)),
    )


def _estimate(
    problem: BusProblem, options: MethodOptions, candidates: int, progress: Progress
) -> tuple[str, BusEstimate]:
    if options.method == "chow-liu":
        return options.method, estimate_by_chow_liu(problem, progress)
    if options.method == "bolognani":
        return options.method, estimate_by_signs(problem, progress)
    if options.method in ("lasso", "joint"):
        return options.method, estimate_by_lasso(problem, options, candidates, progress)
    return estimate_auto(problem, progress)


def _meters(readings: Readings) -> tuple[Ints, Ints]:
    """Each meter's first row, and each row's meter."""
    starts = np.r_[True, readings.meter_ids[1:] != readings.meter_ids[:-1]]
    return np.flatnonzero(starts), np.cumsum(starts) - 1


def _one_row_a_meter(readings: Readings, first_rows: Ints) -> Readings:
    """The mean of a meter's phases stands for its bus: unbalance cancels in it."""
    if len(first_rows) == len(readings.meter_ids):
        return readings
    channels = np.diff(first_rows, append=len(readings.meter_ids))
    meters = readings.take(first_rows)
    vm_pu = np.add.reduceat(readings.vm_pu, first_rows, axis=0) / channels[:, None]
    return replace(meters, vm_pu=vm_pu, noise_pu=meters.noise_pu / np.sqrt(channels), va_deg=None)


def _problem(
    meters: Readings, sample: Sample, priors: Priors, rows: Ints, runner: Runner, margin: int, progress: Progress
) -> BusProblem:
    new_row = np.full(len(sample.counts), -1)
    new_row[rows] = np.arange(len(rows))
    priors, sample = priors.on(rows, new_row), sample.take(rows) if len(rows) < len(new_row) else sample
    areas = plan_areas(sample.changes, distinct(priors.certain, priors.recorded), priors.xy, margin, progress)
    return BusProblem(meters, rows, runner, sample, priors, areas)


def _rows_near(problem: BusProblem, selected: Bools) -> Ints:
    """The rows of the areas in whose cores the selected meters lie."""
    chosen = selected[problem.rows]
    needed = [area.rows for area in problem.areas if chosen[area.rows[area.inputs["core"]]].any()]
    return problem.rows[np.unique(np.concatenate(needed or [problem.areas[0].rows]))]


def _notes(meters: Readings, sample: Sample, unconverged: Ints, is_mispredicted: Bools) -> list[str]:
    listed = {
        "Left out, with a constant voltage or too few readings in a row": meters.meter_ids[~sample.moving],
        "The estimated neighbours do not predict held-out readings: the method missed a branch, or the network or the "
        "ids changed within the period. So no branch is given as sure at": meters.meter_ids[is_mispredicted],
        "The solver did not converge, so no branch is given as sure, at": meters.meter_ids[unconverged],
    }
    return [f"{text}: {counted(len(ids), 'meter')} ({some(ids)})." for text, ids in listed.items() if len(ids)]
