import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.neighbourhood import nearby_meters, network_around
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace
from gridlasso.engine.simulation.district import Habits, make_district
from gridlasso.engine.simulation.mistakes import draw_records

HABITS = [
    Habits(),
    Habits(meters=5),
    Habits(meters=300, flats_share=0.3),
    Habits(services_drawn=False),
    Habits(meters=80, meter_at_every_bus=True),
]


def network_of(habits, seed=0):
    return make_district(habits, np.random.default_rng(seed)).network


def loops_in(network):
    return network.segments.closed.sum() - (len(network.nodes.ids) - len(network.supplies.ids))


def same_groups(first, second):
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


@pytest.mark.parametrize(("seed", "habits"), list(enumerate(HABITS)))
def test_the_drawing_traces_to_the_truth(habits, seed):
    truth = network_of(habits, seed)
    traced = build_network(draw_records(truth), LayerOptions()).meters
    assert (truth.meters.transformer_id != "").all()
    assert loops_in(truth) == 0
    assert list(traced.transformer_id) == list(truth.meters.transformer_id)
    assert same_groups(traced.feeder_id, truth.meters.feeder_id)


def test_size_and_shares_are_as_asked():
    network = network_of(Habits(meters=600, meters_per_transformer=100, three_phase_share=0.5, loops=3))
    assert (len(network.meters.ids), len(network.supplies.ids), loops_in(network)) == (600, 6, 3)
    assert (network.meters.phase == "ABC").mean() == pytest.approx(0.5, abs=0.06)


def test_flats_share_a_service_point():
    assert 4 <= np.bincount(network_of(Habits(flats_share=0.3)).meters.node).max() <= 12


def test_a_meter_at_every_bus():
    network = network_of(Habits(meters=80, meter_at_every_bus=True))
    assert sorted(network.meters.node) == list(range(len(network.nodes.ids)))


def test_mains_are_drawn_past_their_tees_and_segments_meet_their_nodes():
    network = network_of(Habits())
    segments = network.segments
    assert np.bincount(segments.line).max() > 5
    for side, vertex in enumerate((0, -1)):
        ends = shapely.get_coordinates(shapely.get_point(segments.geometry, vertex))
        assert ends == pytest.approx(network.nodes.xy[segments.ends[:, side]], abs=1e-6)


def test_a_neighbourhood_is_whole_transformers_with_their_cables():
    network = network_of(Habits(meters=600))
    rows = nearby_meters(network, np.ones(600, bool), 250, centre=17)
    part = network_around(network, rows)
    assert 17 in rows
    assert 100 < len(rows) <= 250
    assert np.isin(network.meters.transformer_id, part.meters.transformer_id).sum() == len(rows)
    assert list(part.supplies.ids[trace(part).supply[part.meters.node]]) == list(part.meters.transformer_id)
    assert shapely.length(part.lines.geometry).sum() == pytest.approx(part.segments.length_m.sum())
