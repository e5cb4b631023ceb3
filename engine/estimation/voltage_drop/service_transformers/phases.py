"""The rows' phases: where the fit starts, who may vouch for whom, and the letters."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Ints
from ....graph import groups
from ...priors import PHASE_RECORD_NATS
from ...topology import UNTESTED_NATS
from ..model.phases import RENAMINGS, choose, stray_correlation, three_clusters
from .district import POLYPHASE, ServiceDistrict
from .primary import TIE_NATS
from .search import Pairing

LATERAL_TRANSFORMERS = 15  # most laterals have fewer
FEWEST_WITNESSES = 3.0  # laterals or transformers on a phase: with one left out, two must still agree
NAMING_VOTES = 2.0  # each is a record that is right nine times in ten


def recorded_phases(district: ServiceDistrict, channel: Ints) -> Ints:
    """For each row: its place among three channels, else its transformer's phase, else its meter's own, else -1."""
    of_transformer, own = district.recorded_phase[district.row_home], district.meter_phase[district.meter]
    has_three = np.bincount(district.meter)[district.meter] == 3
    choices = [has_three, np.isin(of_transformer, range(3)), np.isin(own, range(3))]
    return np.select(choices, [channel, of_transformer, own], -1)


def first_phases(recorded: Ints, cov: Floats) -> Ints:
    """The records. Rows with none follow the phase whose mean they are most like; if most have none, clusters."""
    if (recorded >= 0).mean() < 0.5:
        return three_clusters(cov)
    members = (recorded[:, None] == np.arange(3)).astype(float)
    likeness = stray_correlation(cov) @ members / np.maximum(members.sum(axis=0), 1)
    return np.where(recorded >= 0, recorded, likeness.argmax(axis=1))


def units_of(district: ServiceDistrict) -> Ints:
    """For each row, a number that it shares with those whose recorded phases may all be wrong together."""
    lateral = district.lateral.copy()
    if (lateral < 0).all():  # any small branch of the primary may then be one
        sizes = district.spans[:, 1] - district.spans[:, 0]
        for span in np.argsort(sizes, kind="stable")[: (sizes <= min(LATERAL_TRANSFORMERS, len(lateral) / 4)).sum()]:
            start, stop = district.spans[span]
            lateral[(start <= district.place) & (district.place < stop)] = start
    unit = np.where(lateral >= 0, lateral, -1 - np.arange(len(lateral)))
    return np.unique(unit[district.row_home], return_inverse=True)[1]


def by_letter(phase_nats: Floats, recorded: Ints, unit: Ints) -> Floats:
    """These rows x 3 nats in the order A, B, C: the voltages tell the phases apart, and the records name them.

    There are none for a phase with too few witnesses, and none at all if the records hardly prefer one naming.
    """
    phase, vote = phase_nats.argmax(axis=1), 1 / np.bincount(unit)[unit]  # each unit has one
    agreed = np.array([vote[(recorded >= 0) & (naming[recorded] == phase)].sum() for naming in RENAMINGS])
    second, best = np.argsort(agreed, kind="stable")[-2:]
    is_named = agreed[best] - agreed[second] >= NAMING_VOTES or (recorded < 0).all()
    is_witnessed = np.bincount(phase, vote, 3) >= FEWEST_WITNESSES
    is_told = is_named & is_witnessed[phase] & (is_witnessed.sum() > 1)
    untold = TIE_NATS * (np.where(recorded >= 0, recorded, phase)[:, None] == np.arange(3))
    return np.where(is_told[:, None], phase_nats[:, RENAMINGS[best]], untold)


def row_phases(district: ServiceDistrict, pairing: Pairing, phase_nats: Floats) -> tuple[Ints, Floats]:
    """Each row's phase and its log odds: its transformer's or, where that has more phases than one, its own."""
    transformer = pairing.transformer[district.meter]
    phase, log_odds = pairing.phase[transformer], pairing.phase_log_odds[transformer]
    for meter, rows in enumerate(groups(district.meter)):
        if phase[rows[0]] == POLYPHASE and len(rows) == 3:
            phase[rows], log_odds[rows] = choose(phase_nats[rows], np.arange(3), PHASE_RECORD_NATS)
        elif phase[rows[0]] == POLYPHASE:
            nats = phase_nats[rows].mean(axis=0, keepdims=True)
            phase[rows], with_record = choose(nats, district.meter_phase[[meter]], PHASE_RECORD_NATS)
            second, best = np.sort(nats[0])[1:]
            log_odds[rows] = min(with_record, max(best - second, UNTESTED_NATS))
    return phase, log_odds
