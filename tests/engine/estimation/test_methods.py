from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation.methods import why_customers_only
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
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
