from dataclasses import dataclass, replace

import pytest

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.findings.assess import assess
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario
from gridlasso.engine.simulation.score import score_assessment


@dataclass(frozen=True)
class Study:
    """A simulated district, its records and readings, and what the method makes of them."""

    scenario: object
    network: object
    readings: object

    def assess(self, **options):
        return assess(self.network, self.readings, MethodOptions(**options), run_in_turn, SILENT)

    def score(self, assessment):
        return score_assessment(self.scenario.truth, self.scenario.mistakes, self.network, assessment)

    def having(self, part, **values):
        return replace(self, network=replace(self.network, **{part: replace(getattr(self.network, part), **values)}))


@pytest.fixture(scope="session")
def study():
    def make(seed, mistakes=None, habits=None, quality=None, without=(), **more):
        habits = Habits(**{"meters": 130, "meters_per_transformer": 65} | (habits or {}))
        scenario = make_scenario(seed, habits, MeterQuality(**{"days": 7} | (quality or {})), mistakes, **more)
        layers = replace(scenario.layers, **dict.fromkeys(without))
        return Study(scenario, build_network(layers, LayerOptions()), scenario.recording.readings())

    return make
