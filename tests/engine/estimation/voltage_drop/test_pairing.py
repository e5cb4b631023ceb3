"""The search among service transformers, on drops that are given."""

import numpy as np

from gridlasso.engine.estimation.voltage_drop.service_transformers.district import ServiceDistrict
from gridlasso.engine.estimation.voltage_drop.service_transformers.scores import Likelihood
from gridlasso.engine.estimation.voltage_drop.service_transformers.search import pair_meters
from gridlasso.engine.estimation.voltage_drop.service_transformers.secondary import Drops, Windings
from gridlasso.engine.progress import SILENT


def test_a_meter_recorded_on_the_other_phase_of_its_pole_moves_alone():
    true, recorded = np.array([0, 0, 0, 1, 1]), np.array([0, 0, 1, 1, 1])
    none, rows = np.full(2, -1), np.arange(5)
    district = ServiceDistrict(
        xy=np.zeros((2, 2)),
        recorded_phase=np.array([0, 2]),
        phase_known=np.zeros(2, bool),
        lateral=none,
        place=np.arange(2),
        unread=np.zeros(2, int),
        spans=np.array([[0, 2]]),
        meter_xy=20 * np.c_[np.cos(rows), np.sin(rows)],
        recorded=recorded,
        is_known=np.zeros(5, bool),
        meter_phase=2 * recorded,
        meter=rows,
    )
    impedances = (true[:, None] == true) + np.eye(5)
    drops = Drops(impedances @ impedances + 0.3 * np.eye(5), np.full(5, 0.3), np.zeros(5, bool))
    phase_nats = -20.0 * (np.arange(3) != 2 * true[:, None])
    likeness = drops.likeness(rows)
    likeness[2, 3] = likeness[3, 2] = 0.95  # as coarse rounding can make it
    likelihood = Likelihood(rows, Windings(drops, np.empty((0, 2), int), 600), phase_nats)
    pairing = pair_meters(district, likelihood, likeness, SILENT)
    assert list(pairing.transformer) == list(true) and list(pairing.phase) == [0, 2]
