from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation.methods import METHODS, choose_method, why_customers_only
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.options import declared
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

ORDINARY = MeterQuality(days=5)
EVERY_BUS = Habits(meters=80, meter_at_every_bus=True)
SINGLE_PHASE = Habits(meters=80, three_phase_share=0)


@pytest.mark.parametrize(
    ("habits", "quality", "is_drawn", "reason"),
    [
        (EVERY_BUS, ORDINARY.exact(), True, ""),
        (EVERY_BUS, ORDINARY.exact(), False, ""),
        (EVERY_BUS, ORDINARY, False, ""),
        (EVERY_BUS, replace(ORDINARY, noise_v=0.5), False, ""),
        (SINGLE_PHASE, ORDINARY, True, "Most junctions"),
        (SINGLE_PHASE, ORDINARY, False, "Next-door"),
        (Habits(meters=80), ORDINARY, False, "The meters are on different"),
        (Habits(meters=80, three_phase_share=1), ORDINARY, False, "The meters have three"),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_setting_is_told_from_the_data(habits, quality, is_drawn, reason, seed):
    scenario = make_scenario(seed, habits, quality)
    network = build_network(scenario.layers if is_drawn else replace(scenario.layers, feeders=None), LayerOptions())
    meters = replace(network.meters, phase=np.full(len(network.meters.ids), "", object))
    found = why_customers_only(replace(network, meters=meters), scenario.recording.readings())
    assert found.startswith(reason) and bool(found) == bool(reason)


def test_every_method_that_is_offered_is_in_the_table():
    assert tuple(METHODS) == declared(MethodOptions)["method"].choices


@pytest.mark.parametrize(("lettered", "method"), [(2, "auto"), (30, "voltage-drop")])
def test_stray_phase_letters_do_not_change_the_method(lettered, method):
    scenario = make_scenario(0, EVERY_BUS, ORDINARY.exact())
    network = build_network(replace(scenario.layers, feeders=None), LayerOptions())
    phase = np.full(len(network.meters.ids), "", object)
    phase[:lettered] = np.resize(list("ABC"), lettered)
    network = replace(network, meters=replace(network.meters, phase=phase))
    assert choose_method(network, scenario.recording.readings(), "auto")[0] == method
    assert choose_method(network, scenario.recording.readings(), "lasso") == ("lasso", ())
