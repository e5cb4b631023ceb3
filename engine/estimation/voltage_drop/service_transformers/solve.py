"""The work on one area, from its readings to each meter's transformer and each transformer's phase."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ....arrays import Bools, Floats, Ints
from ....batch.area import Arrays
from ....progress import Progress
from ....readings.table import Readings
from ....readings.timing.align import MISMATCHED
from ...plausibility import Doubt
from ...priors import SECONDARY_M
from ..model.signals import Signals, measure
from . import phases
from .district import ServiceDistrict
from .fit_test import fits_the_map, fits_the_model
from .primary import Primary, fit_primary, widespread_causes
from .scores import Likelihood
from .search import pair_meters
from .secondary import Drops, Windings
from .smoothing import without_jumps, without_shared_rounding

TRUNK_SHARE = 1 / 6  # of the area: a span that feeds less could learn a whole wrong lateral as its own drop
MOST_TRUNK_FITS = 5  # two do where the records give the phases
SETTLED_SHARE = 0.05  # of the rows; so few on a wrong phase no longer blur the phases' voltages
# With more noise a regulator's steps do not stand out, and with a longer interval they fall in too many readings.
SHARP_NOISE_PU, SHARP_INTERVAL_S = 0.0008, 1800
REGULATED_PU = 0.0003  # a step of 0.625 % at one reading in 400; the loads' drop along one span moves less
ONE_LEG_V = 150.0  # between 120 and 208
STRANGERS = 4  # for each row, so that an area has some thousands
ROUNDING_SHARE = 0.25  # of the rows' own variance; with less rounding error than that, neighbours do not round alike


def solve_district(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    """The area's `Doubt` and, if there is none, the fields of `Pairing` and each row's phase with its log odds."""
    district = ServiceDistrict(**inputs)
    recorded = phases.recorded_phases(district, readings.channel)
    if readings.timing is not None and np.median(readings.timing.mismatch) >= MISMATCHED:
        # Homes that read at one moment look more alike than those on one transformer. Averaging enough readings to
        # mend that lets a regulator's steps pass for wiring.
        return {"doubt": np.array(Doubt.UNEXPLAINED)}
    readings = without_jumps(readings, district.place[district.row_home], recorded)
    signals = measure(readings, progress.part(0, 0.1))
    if not signals.share_a_source:
        return {"doubt": np.array(Doubt.NOTHING_SHARED)}

    xy = district.meter_xy[district.meter]
    apart_m = cdist(xy, xy)
    is_far = (apart_m > SECONDARY_M) & (district.row_home[:, None] != district.row_home)
    primary, signals, has_steps = _fit(district, readings, signals, recorded, is_far, progress.part(0.1, 0.7))
    units = phases.units_of(district)
    weights = np.array([signals.weight(np.array([row])) for row in range(len(xy))])
    phase_nats = phases.by_letter(-weights[:, None] * primary.phase_misfit(units, has_steps), recorded, units)

    drops = _drops(primary, readings, signals, district.meter)
    windings = Windings(drops, _strangers(apart_m, is_far, phase_nats), float(np.median(signals.samples)))
    first = np.unique(district.meter, return_index=True)[1]  # each meter's first row
    likeness = drops.likeness(first)
    partner = first[likeness.argmax(axis=1)]
    partner_nats = np.array(windings.of_each(list(map(tuple, np.sort(np.c_[first, partner]).tolist()))))
    if not fits_the_map(partner_nats, ~is_far[first, partner], phase_nats[first], recorded[first]):
        return {"doubt": np.array(Doubt.NOT_ON_THE_MAP)}

    pairing = pair_meters(district, Likelihood(district.meter, windings, phase_nats), likeness, progress.part(0.7, 1))
    if not fits_the_model(pairing.sharing):
        return {"doubt": np.array(Doubt.UNEXPLAINED)}
    row_phase, row_log_odds = phases.row_phases(district, pairing, phase_nats)
    return vars(pairing) | {"doubt": np.array(Doubt.NONE), "row_phase": row_phase, "row_phase_log_odds": row_log_odds}


def _fit(
    district: ServiceDistrict, readings: Readings, signals: Signals, recorded: Ints, is_far: Bools, progress: Progress
) -> tuple[Primary, Signals, bool]:
    """Settle the phases on the trunk's spans alone, and then fit every span.

    Coarse signals come back smoothed. The last value says that a regulator's steps are still in them.
    """
    transformer, units, rows = district.row_home, phases.units_of(district), len(recorded)
    place = district.place[transformer, None]
    fed = (district.spans[:, 0] <= place) & (place < district.spans[:, 1])
    trunk, none = fed[:, fed.mean(axis=0) > TRUNK_SHARE], np.empty((rows, 0))
    cov = signals.covariance[:rows, :rows]
    primary = fit_primary(trunk, transformer, phases.first_phases(recorded, cov), none, cov, progress.part(0, 0.25))
    rounding = _variance(signals, readings.step_pu / np.sqrt(12))
    if np.median(rounding / np.diag(primary.local_cov)) > ROUNDING_SHARE:
        signals = measure(without_shared_rounding(readings, primary.precision), progress.part(0.25, 0.3))
        cov = signals.covariance[:rows, :rows]
        primary = fit_primary(trunk, transformer, primary.phase, none, cov, progress.part(0.3, 0.4))
    is_blurred = np.median(readings.noise_pu) > SHARP_NOISE_PU or readings.interval_s > SHARP_INTERVAL_S
    has_steps = bool(is_blurred and primary.largest_drop * signals.scale > (100 * REGULATED_PU) ** 2)
    for done in range(MOST_TRUNK_FITS):
        phase = primary.phase_misfit(units, has_steps).argmin(axis=1)
        if done and (phase != primary.phase).mean() < SETTLED_SHARE:
            break
        step = progress.part(0.7 - 0.3 * 0.5**done, 0.7 - 0.15 * 0.5**done)
        primary = fit_primary(trunk, transformer, phase, none, cov, step)
    widespread = widespread_causes(primary.residual_cov, is_far, float(np.median(signals.samples)))
    return fit_primary(fed, transformer, phase, widespread, cov, progress.part(0.7, 1)), signals, has_steps


def _variance(signals: Signals, error_pu: Floats) -> Floats:
    """Of an increment, from such an error in each reading, in the covariance's units."""
    return 2 * (100 * error_pu) ** 2 / signals.scale


def _drops(primary: Primary, readings: Readings, signals: Signals, meter: Ints) -> Drops:
    cov = primary.residual_cov
    # A row with few readings tells no more than a noisier one that has them all.
    blur = np.diag(cov) * np.maximum(np.median(signals.samples) / np.maximum(signals.samples, 1) - 1, 0)
    by_voltages = (cov + np.diag(blur), _variance(signals, readings.noise_pu) + blur, readings.nominal_v < ONE_LEG_V)
    first = np.searchsorted(meter, meter)
    series, size_kw = signals.load[first], signals.load_kw[first]
    if (series < 0).all():
        return Drops(*by_voltages)
    with_loads = primary.below() @ signals.covariance[: len(meter), series] * size_kw
    return Drops(*by_voltages, with_loads, signals.covariance[np.ix_(series, series)] * size_kw * size_kw[:, None])


def _strangers(apart_m: Floats, is_far: Bools, phase_nats: Floats) -> Ints:
    """Pairs of rows on one phase that are as near as can be without sharing a transformer."""
    phase = phase_nats.argmax(axis=1)
    is_stranger = is_far & (phase[:, None] == phase)
    nearest = np.argsort(np.where(is_stranger, apart_m, np.inf), axis=1)[:, :STRANGERS]
    pairs = np.c_[np.arange(len(phase)).repeat(nearest.shape[1]), nearest.ravel()]
    return pairs[is_stranger[pairs[:, 0], pairs[:, 1]]]
