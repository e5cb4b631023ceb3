"""The MV voltage at each site, from the meters below it."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Ints
from ....batch.area import Area, Arrays, Runner
from ....graph import groups
from ....progress import Progress
from ....readings.table import Readings
from ...increments import increments
from .jumps import jump_sizes, middle, readings_to_drop

AREA_ROWS = 2000
FLEET_ROWS = 100  # their median shows the source's movement to a tenth of one meter's own
MIXED_ROWS = 30  # the steadiest of a site; the others lie further down the cables, and add little
READINGS_A_WEIGHT = 20  # fewer, and the weights would fit chance
RIDGE = 1e-3


def site_readings(
    readings: Readings, rows: Ints, site: Ints, phase: Ints, runner: Runner, progress: Progress
) -> Readings:
    """One row for each site. `site` numbers these rows of the readings from 0, and `phase` is each site's."""
    some = rows[np.unique(np.linspace(0, len(rows) - 1, FLEET_ROWS).astype(np.int64))]
    fleet = middle(increments(readings.vm_pu[np.sort(some)]))
    batch = (np.cumsum(np.bincount(site)) // AREA_ROWS)[site]
    areas = [Area(rows[members], {"site": site[members], "fleet": fleet}) for members in groups(batch)]
    steps = np.vstack([output["steps"] for output in runner(mix_sites, readings, areas, progress)])
    levels = 1 + np.c_[np.zeros(len(steps)), np.nancumsum(steps, axis=1)]
    levels[:, 1:][np.isnan(steps)] = np.nan
    levels[:, readings_to_drop(_jump_size(steps, phase))] = np.nan
    first = rows[np.unique(site, return_index=True)[1]]
    ids = np.array([f"{number:09d}" for number in range(len(first))], object)
    noise_pu = readings.noise_pu[first] / np.sqrt(np.minimum(np.bincount(site), MIXED_ROWS))
    none = np.zeros(len(first))
    return Readings(readings.times, ids, none.astype(np.int64), levels, readings.nominal_v[first], none, noise_pu)


def mix_sites(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    sites, steps = groups(inputs["site"]), []
    for done, rows in enumerate(sites):
        progress(done / len(sites))
        powers = [power[rows] for power in (readings.p_kw, readings.q_kvar) if power is not None]
        loads = np.array([np.nansum(np.diff(power, axis=1), axis=0) for power in powers])
        steps.append(
            upstream_steps(increments(readings.vm_pu[rows]), loads.reshape(-1, len(inputs["fleet"])), inputs["fleet"])
        )
    return {"steps": np.array(steps)}


def upstream_steps(steps: Floats, loads: Floats, fleet: Floats) -> Floats:
    """The increments above a transformer, from rows x times of its meters' and its kW's and kvar's.

    Weights that sum to one pass on what all the rows share. Those that leave the steadiest series, with any multiple of
    the loads, take out the most of the transformer's and the cables' own drop. NaN where most rows have no reading.
    """
    strays = steps - fleet
    is_read = ~np.isnan(strays)
    spread = np.nansum(strays**2, axis=1) / np.maximum(is_read.sum(axis=1), 1)
    most = np.clip(len(fleet) // READINGS_A_WEIGHT, 1, MIXED_ROWS)
    is_sparse = 2 * is_read.sum(axis=1) < is_read.sum(axis=1).max()
    steadiest = np.lexsort((spread, is_sparse))[: min(most, (~is_sparse).sum())]
    strays, is_read = strays[steadiest], is_read[steadiest]
    is_known = 2 * is_read.sum(axis=0) > len(strays)
    if is_known.sum() <= READINGS_A_WEIGHT:
        return np.full(len(fleet), np.nan)
    series = np.vstack([np.where(is_read, strays, middle(strays)), loads])[:, is_known]
    # The fleet's own movement is kept out of the fit, or the loads would be used to cancel some of it.
    source = fleet[is_known]
    apart = series - np.outer(series @ source / (source @ source + np.finfo(float).tiny), source)
    cov = apart @ apart.T
    cov += np.diag(RIDGE * np.diag(cov) + np.finfo(float).tiny ** 0.5)
    weights = np.linalg.solve(cov, np.r_[np.ones(len(strays)), np.zeros(len(loads))])
    mixed = np.full(len(fleet), np.nan)
    mixed[is_known] = source + weights @ series / weights[: len(strays)].sum()
    return mixed


def _jump_size(steps: Floats, phase: Ints) -> Floats:
    """For each time, that of the third largest: one or two sites alone had a large load of their own."""
    strays = np.vstack([steps[alike] - middle(steps[alike]) for alike in groups(phase)])
    return np.sort(jump_sizes(strays), axis=0)[-3]
