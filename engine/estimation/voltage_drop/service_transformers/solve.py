"""The work on one area, from its readings to each meter's transformer and each transformer's phase."""

from __future__ import annotations

from itertools import permutations

import numpy as np
from scipy.spatial.distance import cdist

from ....arrays import Bools, Floats, Ints
from ....batch.area import Arrays
from ....graph import groups
from ....progress import Progress
from ....readings.table import Readings
from ....readings.timing.align import MISMATCHED
from ...plausibility import Doubt
from ...priors import PHASE_RECORD_NATS
from ...topology import UNTESTED_NATS
from ..fit_test import WINDOW
from ..model.phases import choose, stray_correlation, three_clusters
from ..model.signals import Signals, measure
from .district import POLYPHASE, ServiceDistrict
from .fit_test import fits_the_map, fits_the_model, share_a_source
from .primary import Primary, fit_primary, widespread_causes
from .search import Pairing, Search
from .secondary import Drops, Windings
from .smoothing import averaged, without_jumps, without_shared_rounding

TRUNK_SHARE = 1 / 6  # of the area: a span that feeds less could learn a whole wrong lateral as its own drop
MOST_TRUNK_FITS = 5
SETTLED_SHARE = 0.05  # of the rows; so few on a wrong phase no longer blur the phases' voltages
LATERAL_TRANSFORMERS = 15
FEWEST_WITNESSES = 3.0  # laterals or transformers on a phase: with one left out, two must still agree
NAMING_VOTES = 2.0  # each is a record that is right nine times in ten
SECONDARY_M = 200.0  # homes further apart seldom share a service transformer
STRANGERS = 4  # for each row
ROUNDING_SHARE = 0.25  # of the rows' own variance; with less rounding error than that, neighbours do not round alike


def solve_district(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    district = ServiceDistrict(**inputs)
    is_mistimed = readings.timing is not None and np.median(readings.timing.mismatch) >= MISMATCHED
    if is_mistimed:
        readings = averaged(readings, WINDOW)
    readings = without_jumps(
        readings, district.place[district.home[district.meter]], _recorded_phases(district, readings)
    )
    signals = measure(readings, progress.part(0, 0.1))
    if not share_a_source(signals):
        return {"doubt": np.array(Doubt.NOTHING_SHARED)}
    transformer, xy = district.home[district.meter], district.meter_xy[district.meter]
    apart_m = cdist(xy, xy)
    primary, signals, noise = _fit(district, readings, signals, apart_m > SECONDARY_M, progress.part(0.1, 0.7))
    weights = np.array([signals.weight(np.array([row])) for row in range(len(xy))])
    phase_nats = -weights[:, None] * primary.phase_misfit(_of_rows(signals), _units(district))
    phase_nats = _named(phase_nats, _recorded_phases(district, readings), _units(district))

    drops = _drops(primary, signals, noise, district.meter)
    strangers = _strangers(apart_m, phase_nats.argmax(axis=1), transformer)
    windings = Windings(drops, strangers, float(np.median(signals.samples)))
    first = np.unique(district.meter, return_index=True)[1]  # each meter's first row
    likeness = _likeness(drops.cov[np.ix_(first, first)])
    pairs = np.c_[first, first[likeness.argmax(axis=1)]]
    partner_nats = np.array(windings.of_each([(min(pair), max(pair)) for pair in pairs.tolist()]))
    is_near = (apart_m[tuple(pairs.T)] <= SECONDARY_M) | (transformer[pairs[:, 0]] == transformer[pairs[:, 1]])
    if not fits_the_map(partner_nats, is_near, phase_nats[first], district.recorded_phase[district.home]):
        return {"doubt": np.array(Doubt.UNEXPLAINED if is_mistimed else Doubt.NOT_ON_THE_MAP)}
    pairing = Search(district, windings, phase_nats, likeness).run(progress.part(0.7, 1))
    if not fits_the_model(pairing.sharing):
        return {"doubt": np.array(Doubt.UNEXPLAINED)}
    return _conclusion(district, pairing, phase_nats)


def _fit(
    district: ServiceDistrict, readings: Readings, signals: Signals, is_far: Bools, progress: Progress
) -> tuple[Primary, Signals, Floats]:
    """Settle the phases on the trunk's spans alone, and then fit every span. Also returns each row's noise."""
    transformer, units = district.home[district.meter], _units(district)
    place = district.place[transformer, None]
    fed = (district.spans[:, 0] <= place) & (place < district.spans[:, 1])
    trunk, none = fed[:, fed.mean(axis=0) > TRUNK_SHARE], np.empty((len(fed), 0))
    noise, rounding = _noise(signals, readings.noise_pu), _noise(signals, readings.step_pu / np.sqrt(12))
    phase = _first_phases(_recorded_phases(district, readings), _of_rows(signals))
    for done in range(MOST_TRUNK_FITS):
        step = progress.part(0.7 - 0.7 * 0.5**done, 0.7 - 0.35 * 0.5**done)
        primary = fit_primary(trunk, transformer, phase, none, _of_rows(signals), step)
        if not done and np.median(rounding / np.diag(primary.local_cov)) > ROUNDING_SHARE:
            signals = measure(without_shared_rounding(readings, primary.precision), step.part(1, 1))
        phase = primary.phase_misfit(_of_rows(signals), units).argmin(axis=1)
        if done and (phase != primary.phase).mean() < SETTLED_SHARE:
            break
    widespread = widespread_causes(primary.residual_cov(_of_rows(signals)), is_far, float(np.median(signals.samples)))
    return fit_primary(fed, transformer, phase, widespread, _of_rows(signals), progress.part(0.7, 1)), signals, noise


def _of_rows(signals: Signals) -> Floats:
    return signals.covariance[: len(signals.samples), : len(signals.samples)]


def _units(district: ServiceDistrict) -> Ints:
    """For each row, a number that it shares with those whose recorded phases may all be wrong together."""
    lateral = district.lateral.copy()
    if (lateral < 0).all():  # any small branch of the primary may then be one
        small = district.spans[np.diff(district.spans)[:, 0] <= min(LATERAL_TRANSFORMERS, len(lateral) / 4)]
        for start, stop in small[np.argsort(np.diff(small)[:, 0], kind="stable")].tolist():
            lateral[(start <= district.place) & (district.place < stop)] = start
    return np.where(lateral >= 0, lateral, -1 - np.arange(len(lateral)))[district.home[district.meter]]


def _recorded_phases(district: ServiceDistrict, readings: Readings) -> Ints:
    """For each row: its transformer's phase, else its meter's own, else its place among three channels, else -1."""
    of_transformer, own = district.recorded_phase[district.home[district.meter]], district.meter_phase[district.meter]
    has_three = np.bincount(district.meter)[district.meter] == 3
    choices = [has_three, np.isin(of_transformer, range(3)), np.isin(own, range(3))]
    return np.select(choices, [readings.channel, of_transformer, own], -1)


def _first_phases(recorded: Ints, cov: Floats) -> Ints:
    """The records. Rows with none follow the phase whose mean they are most like; if most have none, clusters."""
    if (recorded >= 0).mean() < 0.5:
        return three_clusters(cov)
    members = (recorded[:, None] == np.arange(3)).astype(float)
    likeness = stray_correlation(cov) @ members / np.maximum(members.sum(axis=0), 1)
    return np.where(recorded >= 0, recorded, likeness.argmax(axis=1))


def _named(phase_nats: Floats, recorded: Ints, unit: Ints) -> Floats:
    """These rows x 3 nats by letter: the voltages tell the phases apart, and the records name them.

    There are none where a phase has too few witnesses, or where the records hardly prefer one naming to another.
    """
    phase, index = phase_nats.argmax(axis=1), np.unique(unit, return_inverse=True)[1]
    vote = 1 / np.bincount(index)[index]  # each unit has one
    namings = np.array(list(permutations(range(3))))
    agreed = np.array([vote[(recorded >= 0) & (naming[recorded] == phase)].sum() for naming in namings])
    second, best = np.argsort(agreed, kind="stable")[-2:]
    is_named = agreed[best] - agreed[second] >= NAMING_VOTES or (recorded < 0).all()
    if not is_named or np.bincount(phase, vote, 3).min() < FEWEST_WITNESSES:
        return 1e-9 * (np.where(recorded >= 0, recorded, phase)[:, None] == np.arange(3))
    return phase_nats[:, namings[best]]


def _conclusion(district: ServiceDistrict, pairing: Pairing, phase_nats: Floats) -> Arrays:
    """A row has its transformer's phase. On more phases than one, it has its own."""
    transformer = pairing.transformer[district.meter]
    row_phase, row_log_odds = pairing.phase[transformer], pairing.phase_log_odds[transformer]
    for meter, rows in enumerate(groups(district.meter)):
        if row_phase[rows[0]] != POLYPHASE:
            continue
        if len(rows) == 3:
            row_phase[rows], row_log_odds[rows] = choose(phase_nats[rows], np.arange(3), PHASE_RECORD_NATS)
        else:
            nats = phase_nats[rows].mean(axis=0, keepdims=True)
            row_phase[rows], log_odds = choose(nats, district.meter_phase[[meter]], PHASE_RECORD_NATS)
            row_log_odds[rows] = min(log_odds, max(np.diff(np.sort(nats))[0, -1], UNTESTED_NATS))
    return vars(pairing) | {"doubt": np.array(Doubt.NONE), "row_phase": row_phase, "row_phase_log_odds": row_log_odds}


def _noise(signals: Signals, error_pu: Floats) -> Floats:
    """The variance of an increment that such an error in each reading gives, in the covariance's units."""
    return 2 * (100 * error_pu) ** 2 / signals.scale


def _drops(primary: Primary, signals: Signals, noise: Floats, meter: Ints) -> Drops:
    rows = len(noise)
    cov = primary.residual_cov(signals.covariance[:rows, :rows])
    # A row with few readings tells no more than a noisier one that has them all.
    blur = np.diag(cov) * np.maximum(np.median(signals.samples) / np.maximum(signals.samples, 1) - 1, 0)
    cov, noise = cov + np.diag(blur), noise + blur
    first = np.searchsorted(meter, meter)
    series = signals.load[first]
    if (series < 0).all():
        return Drops(cov, noise)
    size_kw = signals.load_kw[first]
    with_loads = primary.below() @ signals.covariance[:rows, series] * size_kw
    return Drops(cov, noise, with_loads, signals.covariance[np.ix_(series, series)] * size_kw * size_kw[:, None])


def _strangers(apart_m: Floats, phase: Ints, transformer: Ints) -> Ints:
    """Pairs of rows on one phase that are as near as can be without sharing a transformer."""
    is_stranger = (apart_m > SECONDARY_M) & (phase[:, None] == phase) & (transformer[:, None] != transformer)
    nearest = np.argsort(np.where(is_stranger, apart_m, np.inf), axis=1)[:, :STRANGERS]
    pairs = np.c_[np.arange(len(phase)).repeat(nearest.shape[1]), nearest.ravel()]
    return pairs[is_stranger[tuple(pairs.T)]]


def _likeness(cov: Floats) -> Floats:
    """The correlations, with -1 for a row's own."""
    spread = np.sqrt(np.diag(cov))
    return cov / spread / spread[:, None] - 2 * np.eye(len(cov))
