"""The default method: decide from the data whether meter noise matters, and run the estimate that suits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools
from ...batch.area import Arrays
from ...graph import among
from ...progress import Progress
from .areas import by_row
from .direction import across_hidden_source
from .exact import estimate_exact, regress_area
from .model import BusEstimate, BusProblem

NOISE_MODEL = "noise model"
# Where noise is this much of what a bus's regression leaves, it has begun to hide the bus's own load.
NOISE_SHARE = 0.5
NOISY_BUSES = 0.1  # the quietest buses are lost first


def hidden_loads(problem: BusProblem, outputs: list[Arrays]) -> Bools:
    """For each bus: noise hides its own load. `outputs` are those of `regress_area`."""
    return 2 * problem.readings.noise_pu[problem.rows] ** 2 > NOISE_SHARE * by_row(problem.areas, outputs, "left")


def is_too_noisy(problem: BusProblem, progress: Progress) -> bool:
    """For the methods that assume exact readings."""
    if not problem.readings.noise_pu[problem.rows].any():
        return False
    return bool(hidden_loads(problem, problem.run(regress_area, problem.areas, progress)).mean() > NOISY_BUSES)


def estimate_auto(problem: BusProblem, progress: Progress) -> tuple[str, BusEstimate]:
    noise_pu = problem.readings.noise_pu[problem.rows]
    regressed = 0.2 if noise_pu.any() else 0.85
    outputs = problem.run(regress_area, problem.areas, progress.part(0, regressed))
    is_hidden = hidden_loads(problem, outputs)
    if is_hidden.mean() > NOISY_BUSES:
        from .coarse.estimate import estimate_coarse  # scipy.fft is slow to import

        method, found = NOISE_MODEL, estimate_coarse(problem, progress.part(regressed, 1))
        note = (
            f"Noise and rounding (about {100 * np.median(noise_pu):.2g} % of the voltage) hide the bus's own load at "
            f"{is_hidden.sum()} of {problem.count} meters. So the network was fitted with a model of the noise, "
            "helped by the map and the records as far as the voltages bear them out."
        )
    else:
        method, found = "current balance", estimate_exact(problem, outputs, progress.part(regressed, 1))
        note = "The readings are fine enough to show each bus's own load, so the branches come from the voltages alone."
    return method, _without_hidden_sources(problem, replace(found, notes=(note,)), progress)


def _without_hidden_sources(problem: BusProblem, found: BusEstimate, progress: Progress) -> BusEstimate:
    hidden = across_hidden_source(found.pairs, problem.sample.changes, found.fed, progress)
    hidden |= np.isin(found.pairs, problem.priors.sources).all(axis=1)
    hidden &= ~among(found.pairs, problem.priors.certain)
    if not hidden.any():
        return found
    heads, variance = np.unique(found.pairs[hidden]), found.variance.copy()
    variance[heads] = 0
    note = f"{len(heads)} feeders follow a moving source that has no meter. They are not joined to each other."
    pairs, confidence = found.pairs[~hidden], found.confidence[~hidden]
    return replace(found, pairs=pairs, confidence=confidence, variance=variance, notes=(*found.notes, note))
