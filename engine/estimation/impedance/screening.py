"""Whether a transformer's kW explain its voltages at all, before any impedance is fitted."""

from __future__ import annotations

from enum import IntEnum
from functools import cache
from itertools import product

import numpy as np

from ...arrays import Floats, Ints
from ...readings.table import Readings
from .response import Conventions, amps_of, busbar_of, drops, latest, shared_ohm, volts_of
from .sections import Sections

FEWEST_CHANGES = 48  # of voltage and power together, for a row to count: a day of half hours
MOST_ROWS = 1500  # the fit is dense; the largest LV transformers feed some 600 homes
_ROWS_TO_BLAME = 15  # among fewer, noise or one bad meter could look like any fault of the export
_SCREENED_TIMES = 700  # a week of quarter hours
_KVAR_PER_KW = (0.0, 0.2, 0.45)  # power factors of 1, 0.98 and 0.91
_OTHER_ORDER_FACTOR = 1.1  # B usually lags A, so the other order must fit plainly better
_LEAST_CORRELATION = 0.2  # whole volts and half the customers unmetered still give more
_MOST_SPILL = 0.15  # the answer to the neighbouring intervals' load, beside that to the same interval's
# How far the typical drop may be from what the cables give. Energy in half hours, taken for kW, doubles it.
_RECORDED_FACTOR, _ASSUMED_FACTOR = 1.6, 4.0


class Obstacle(IntEnum):
    NONE = 0
    TOO_FEW = 1
    TOO_MANY = 2
    UNRELATED = 3
    SIGN = 4
    TIMING = 5
    SCALE = 6


def screen(
    readings: Readings, sections: Sections, last: Ints, phase: Ints, has_phases: bool
) -> tuple[Obstacle, Conventions]:
    """The conventions with which the recorded or assumed cables predict the voltages best, and what forbids a fit."""
    if len(last) > MOST_ROWS:
        return Obstacle.TOO_MANY, Conventions()
    readings = latest(readings, 0, _SCREENED_TIMES)
    change = np.diff(volts_of(readings))
    has_power = np.isfinite(np.diff(amps_of(readings, Conventions()).real))
    counts = (has_power & np.isfinite(change)).sum(axis=1) >= FEWEST_CHANGES
    counts &= (np.bincount(phase)[phase] > 1) & (last >= 0)
    if not counts.any():
        return Obstacle.TOO_FEW, Conventions()
    paths = sections.paths(last)

    def contrast(values: Floats) -> Floats:
        """Less the busbar's movement, which is not measured."""
        values = np.where(np.isfinite(change), values, np.nan)
        return np.nan_to_num(values - busbar_of(values, phase))[counts]

    @cache
    def predict(conventions: Conventions) -> Floats:
        ohm = shared_ohm(paths, phase, sections.phase_ohm[:, None], sections.neutral_ohm, conventions)
        return contrast(-drops(ohm, np.nan_to_num(np.diff(amps_of(readings, conventions)))))

    measured = contrast(change)
    orders = (1, -1) if len(np.unique(phase)) > 1 else (1,)
    shares = _KVAR_PER_KW if readings.q_kvar is None else _KVAR_PER_KW[1:2]

    def unexplained(conventions: Conventions) -> float:
        share = 1 - _correlation(measured, predict(conventions)) ** 2
        return share if conventions.phase_order > 0 else share * _OTHER_ORDER_FACTOR

    conventions = min((Conventions(order, share) for order, share in product(orders, shares)), key=unexplained)
    if not has_phases:  # one phase or three equal ones: their drops differ sixfold
        options = [Conventions(1, conventions.kvar_per_kw, balanced) for balanced in (False, True)]
        conventions = min(
            options, key=lambda conventions: abs(np.log(abs(_slope(measured, predict(conventions))) + 1e-12))
        )
    is_recorded = np.average(sections.recorded_share, weights=sections.length_m + 1e-9) > 0.5
    obstacle = _obstacle(measured, predict(conventions), _RECORDED_FACTOR if is_recorded else _ASSUMED_FACTOR)
    if obstacle != Obstacle.NONE and counts.sum() < _ROWS_TO_BLAME:
        obstacle = Obstacle.TOO_FEW
    return obstacle, conventions


def _obstacle(measured: Floats, predicted: Floats, factor: float) -> Obstacle:
    before, same, after = _slopes_in_time(measured, predicted)
    correlation = _correlation(measured, predicted)
    nearby = max(_correlation(measured, np.roll(predicted, shift, axis=1)) for shift in (-1, 1))
    if correlation < -max(_LEAST_CORRELATION, nearby):
        return Obstacle.SIGN
    if max(correlation, nearby) < _LEAST_CORRELATION:
        return Obstacle.UNRELATED
    if max(before, after) > _MOST_SPILL * same:
        return Obstacle.TIMING
    return Obstacle.NONE if 1 / factor < _slope(measured, predicted) < factor else Obstacle.SCALE


def _correlation(measured: Floats, predicted: Floats) -> float:
    """The typical row's, so that a few bad joints or meters do not decide."""
    sizes = np.linalg.norm(measured, axis=1) * np.linalg.norm(predicted, axis=1)
    return float(np.median((measured * predicted).sum(axis=1) / np.maximum(sizes, 1e-300)))


def _slope(measured: Floats, predicted: Floats) -> float:
    return float(np.median((measured * predicted).sum(axis=1) / np.maximum((predicted**2).sum(axis=1), 1e-300)))


def _slopes_in_time(measured: Floats, predicted: Floats) -> Floats:
    """The measured changes regressed on those predicted for the interval before, the same one, and the next."""
    shifted = np.array([np.roll(predicted, shift, axis=1).ravel() for shift in (1, 0, -1)])
    return np.linalg.lstsq(shifted @ shifted.T, shifted @ measured.ravel(), rcond=None)[0]
