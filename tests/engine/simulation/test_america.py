import numpy as np

from gridlasso.engine.simulation.america import make_american_scenario
from gridlasso.engine.simulation.america_voltages import AmericanHabits
from gridlasso.engine.simulation.options import MeterQuality

EXACT = MeterQuality(days=3).exact()


def test_the_suburb_has_every_kind_of_meter_within_the_service_limits():
    scenario = make_american_scenario(0, AmericanHabits(blocks=2), EXACT)
    recording = scenario.recording
    _, meter, channels = np.unique(recording.meter_ids, return_inverse=True, return_counts=True)
    nominal_v = np.where(recording.volts.mean(axis=1) > 180, 240, 120)
    assert set(zip(channels[meter], nominal_v)) == {(1, 240), (1, 120), (2, 120), (3, 120)}
    assert np.abs(recording.volts / nominal_v[:, None] - 1).max() < 0.06
    assert scenario.layers.crs.metres_per_unit < 0.31


def test_the_regulator_steps_only_what_it_feeds_and_the_capacitor_lifts_its_feeder_by_day():
    plain, regulated = (
        make_american_scenario(0, AmericanHabits(blocks=2, regulated=each), EXACT).recording.volts
        for each in (False, True)
    )
    change = regulated / plain - 1
    steps = (np.abs(np.diff(change)) > 0.005).sum(axis=1)
    assert 0.1 < (steps > 5).mean() < 0.4
    lift = change[steps == 0].reshape(-1, 3, 96)
    assert lift[:, :, 48].min() > 0.002
    assert np.abs(lift[:, :, 8]).max() < 1e-6
