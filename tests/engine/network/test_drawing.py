"""What is joined to what in a drawing."""

import numpy as np
import pytest
import shapely
from shapely.ops import substring

from gridlasso.engine.errors import Cancelled
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import feeder_names, trace, trace_graph
from gridlasso.engine.progress import Progress

T1 = {"T1": (0, 0)}
BOTH = {"T1": (0, 0), "T2": (200, 0)}
OPEN = {"state": "open"}


def shares_circuit(network):
    """Whether closed lines tie any two supplies, or make any loop."""
    traced, segments = trace(network), network.segments
    return (segments.closed & (traced.supply[segments.ends[:, 0]] >= 0)).sum() > (traced.parent >= 0).sum()


def test_a_street_is_traced(sketch):
    network = sketch.read(*sketch.street())
    assert sketch.supply(network) == {"007": "T1", "7": "T1", "Müller": "T2"}
    assert sketch.feeders(network) == {"007": "T1/L1", "7": "T1/L1", "Müller": "T2/L5"}
    assert not network.issues
    segments = network.segments
    for side, place in enumerate((0, -1)):
        tips = shapely.get_coordinates(shapely.get_point(segments.geometry, place))
        assert (tips == network.nodes.xy[segments.ends[:, side]]).all()
    assert len(set(network.nodes.ids)) == len(network.nodes.ids)


def test_a_main_is_cut_at_its_tees_and_keeps_its_bends(sketch):
    lines = {"main": [(0, 0), (40, 0), (40, 30), (90, 30)], "a": [(20, 0), (20, 9)], "b": [(40, 10), (49, 10)]}
    network = sketch({"A": (20, 9), "B": (49, 10), "C": (90, 30)}, lines, T1)
    assert sorted(network.segments.length_m[network.segments.line == 2]) == pytest.approx([20, 30, 70])
    assert trace(network).distance_m[network.meters.node] == pytest.approx([29, 59, 120])


@pytest.mark.parametrize("transformers", [T1, None])
def test_two_services_that_leave_one_point_of_a_main_are_joined_to_it(sketch, transformers):
    lines = {"main": [(0, 0), (100, 0)], "a": [(50, 0), (50, 9)], "b": [(50, 0), (50, -9)]}
    network = sketch({"A": (50, 9), "B": (50, -9), "C": (100, 0)}, lines, transformers)
    assert np.bincount(network.segments.ends.ravel()).max() == 4


@pytest.mark.parametrize("miss", [1e-6, 0.03, 0.3, -0.3])
def test_ends_that_miss_a_little_are_joined(sketch, miss):
    lines = {"a": [(0, 0), (50, 0)], "b": [(50 + miss, 0), (100, 0)], "c": [(70, miss), (70, 10)]}
    network = sketch({"A": (100, 0), "B": (70, 10)}, lines, T1)
    assert sketch.supply(network) == {"A": "T1", "B": "T1"}
    assert not network.issues and not shares_circuit(network) and len(network.segments.line) == 4


@pytest.mark.parametrize("second", [[(51, 0), (100, 0)], [(25, 1), (25, 40), (100, 0)]])
def test_a_near_miss_is_one_finding_until_the_tolerance_is_raised(sketch, second):
    layers = {"A": (100, 0), "B": (48, 2)}, {"a": [(0, 0), (50, 0)], "b": second}, T1
    network = sketch(*layers)
    (flaw,) = network.issues
    assert flaw.key == "gap:a|b"
    assert "A" in flaw.meter_ids and "1.00 m" in flaw.explanation and flaw.edits[0].geometry.length == pytest.approx(1)
    assert sketch.supply(network)["A"] == ""
    assert sketch.supply(sketch(*layers, snap_m=1.2))["A"] == "T1"


def test_with_no_tolerance_only_exact_ends_join(sketch):
    lines = {"a": [(0, 0), (50, 0)], "b": [(50, 0), (70, 0)], "c": [(70.1, 0), (90, 0)]}
    assert sketch.supply(sketch({"A": (70, 0), "B": (90, 0)}, lines, T1, snap_m=0)) == {"A": "T1", "B": ""}


def test_a_chain_of_short_pieces_keeps_every_piece(sketch):
    x = [0, 50, 50.04, 50.09, 50.12, 50.2, 100]
    lines = {f"p{k}": [(a, 0), (b, 0)] for k, (a, b) in enumerate(zip(x, x[1:]))}
    network = sketch({"A": (100, 0), "B": (50.09, 8)}, lines | {"s": [(50.09, 0), (50.09, 8)]}, T1)
    assert network.segments.length_m == pytest.approx([*np.diff(x), 8])
    assert len(network.nodes.ids) == 8 and not network.issues


@pytest.mark.parametrize("width", [0.05, 0.4, 0.9])
@pytest.mark.parametrize("transformers", [BOTH, T1])
def test_a_short_open_line_is_not_bridged(sketch, width, transformers):
    lines = {"a": [(0, 0), (100, 0)], "x": ([(100, 0), (100 + width, 0)], OPEN), "b": [(100 + width, 0), (200, 0)]}
    network = sketch({"A": (90, 0), "B": (101.5, 0)}, lines, transformers)
    assert sketch.supply(network) == {"A": "T1", "B": "T2" if "T2" in transformers else ""}
    assert not shares_circuit(network)


def test_an_open_point_drawn_as_a_gap_stays_open_while_a_slip_is_closed(sketch):
    lines = {"a": [(0, 0), (50, 0)], "b": [(50.3, 0), (100, 0)], "c": [(100.4, 0), (200, 0)]}
    network = sketch({"A": (90, 0), "B": (110, 0)}, lines, BOTH)
    assert sketch.supply(network) == {"A": "T1", "B": "T2"}
    assert not shares_circuit(network) and not network.issues
    assert any("1 narrow gap" in note for note in network.notes)


def test_a_ring_in_a_rough_drawing_is_closed(sketch):
    corners = np.array([(0, 0), (50, 0), (100, 0), (100, 50), (50, 50), (0, 50), (0, 0)])
    slips = np.random.default_rng(0).uniform(-0.1, 0.1, (6, 2, 2))
    lines = {f"r{k}": (corners[k : k + 2] + slips[k]).tolist() for k in range(6)}
    network = sketch({"A": (100, 50)}, lines, T1)
    assert len(network.nodes.ids) == len(network.segments.line) == 6


def test_cables_that_cross_are_not_joined_even_at_a_shared_vertex(sketch):
    lines = {"a": [(0, 0), (50, 0), (100, 0)], "b": [(50, -50), (50, 0), (50, 50)]}
    network = sketch({"A": (100, 0), "B": (50, 50)}, lines, T1)
    assert sketch.supply(network) == {"A": "T1", "B": ""} and len(network.segments.line) == 2


@pytest.mark.parametrize("apart", [0, 0.2])
@pytest.mark.parametrize("transformers", [{"T1": (0, 0), "T2": (20, -40)}, T1, None])
def test_cables_in_one_trench_are_not_joined(sketch, apart, transformers):
    lines = {
        "a": [(0, 0), (50, 0), (100, 0)],
        "b1": [(20, -40), (20, -apart), (50, -apart)],
        "b2": [(50, -apart), (80, -apart), (80, -20)],
    }
    network = sketch({"A": (100, 0), "B": (80, -20)}, lines, transformers)
    assert len(network.segments.line) == 3 and len(network.nodes.ids) == 5


def test_a_service_joins_the_cable_in_the_trench_that_it_ends_on(sketch):
    lines = {
        "a": [(0, 0), (100, 0)],
        "b": [(200, 0), (150, 0.2), (20, 0.2)],
        "s": [(50, 0), (50, 9)],
        "t": [(50.3, 0.2), (55, -9)],
    }
    network = sketch({"A": (50, 9), "B": (55, -9)}, lines, BOTH)
    assert sketch.supply(network) == {"A": "T1", "B": "T2"} and not shares_circuit(network)


def test_multipart_lines_with_parts_out_of_order(sketch):
    parts = shapely.MultiLineString([[(100, 0), (60, 0)], [(0, 0), (30, 0)], [(60, 0), (30, 0)]])
    network = sketch({"A": shapely.MultiPoint([(100, 0)])}, {"a": parts}, T1)
    assert trace(network).distance_m[network.meters.node] == pytest.approx([100])
    assert list(network.segments.line) == [0] and not network.issues


@pytest.mark.parametrize("exploded", [False, True])
def test_a_rough_ring_stays_closed_when_its_lines_are_cut_into_parts(sketch, exploded):
    rng, corners = np.random.default_rng(0), np.array([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)])
    courses = [corners[k : k + 2] for k in range(4)] + [np.array([(x, 0), (x, -10)]) for x in range(10, 100, 10)]
    lines = [shapely.LineString(course + rng.uniform(-0.05, 0.05, (2, 2))) for course in courses]
    parts = [
        [substring(line, a, b, normalized=True) for a, b in ((0.65, 1), (0.35, 0), (0.35, 0.65))] for line in lines
    ]
    shapes = [part for each in parts for part in each] if exploded else map(shapely.MultiLineString, parts)
    network = sketch({f"M{x}": (x, -10) for x in range(10, 100, 10)}, dict(enumerate(shapes)), T1)
    assert shares_circuit(network) and not network.issues


def test_a_long_chain_keeps_its_supply_where_numpy_counts_in_32_bits():
    count = 131_071
    ends = np.column_stack([np.arange(count - 1), np.arange(1, count)]).astype(np.int32)
    yes = np.ones(count - 1, bool)
    traced = trace_graph(ends, np.full(count - 1, 10.0), yes, ~yes, np.zeros(count, bool), np.zeros(1, np.int32))
    assert (traced.supply == 0).all() and traced.distance_m[-1] == 10 * (count - 1)


def test_meters_at_one_point_share_a_node(sketch):
    network = sketch({"A": (50, 0), "B": (50, 0), "C": (20, 7), "D": (20, 7)}, {"a": [(0, 0), (50, 0)]}, T1)
    a, b, c, d = network.meters.node
    assert a == b != c == d and (network.segments.line < 0).sum() == 1
    assert set(sketch.supply(network).values()) == {"T1"}


def test_a_meter_beside_its_service_is_linked_to_it_and_not_to_a_nearer_cable(sketch):
    lines = {"a": [(0, 0), (50, 0), (50, 10)], "b": [(200, 0), (200, 12.5), (40, 12.5)]}
    network = sketch({"A": (50, 11.5), "B": (40, 12.5)}, lines, BOTH)
    assert sketch.supply(network) == {"A": "T1", "B": "T2"}
    assert network.segments.length_m[network.segments.line < 0] == pytest.approx([1.5])


def test_with_no_services_drawn_meters_are_linked_to_the_nearest_closed_cable(sketch):
    lines = {"a": [(0, 0), (100, 0)], "x": ([(0, 0), (0, 10), (100, 10), (100, 0)], OPEN)}
    network = sketch({"A": (30, 8), "B": (70, -12)}, lines, T1)
    assert trace(network).distance_m[network.meters.node] == pytest.approx([38, 82])
    assert (network.segments.line < 0).sum() == 2
    assert any("Guessed the service of 2 meters" in note for note in network.notes)


@pytest.mark.parametrize("field", [{"transformer_id": "T2"}, {"feeder_id": "east"}])
def test_a_guessed_service_goes_to_the_cable_that_the_meters_field_names(sketch, field):
    lines = {
        "a": ([(0, 0), (150, 0)], {"feeder_id": "west"}),
        "b": ([(200, 0), (200, -4), (20, -4)], {"feeder_id": "east"}),
    }
    network = sketch({"A": ((80, 9), field), "B": (90, 9)}, lines, BOTH)
    assert sketch.feeders(network) == {"A": "east", "B": "west"}


def test_cables_that_stop_at_a_substations_wall_are_each_a_feeder(sketch):
    lines = {
        "a": [(4, 0), (80, 0)],
        "b": [(4, 0.3), (40, 0.3), (40, 50)],
        "c": [(-3, 1), (-60, 1)],
        "s": [(7, 0), (7, -4)],
    }
    network = sketch({"A": (80, 0), "B": (40, 50), "C": (-60, 1), "S": (7, -5)}, lines, T1)
    assert sketch.feeders(network) == {"A": "T1/a", "B": "T1/b", "C": "T1/c", "S": "T1/a"}
    assert not shares_circuit(network) and not network.issues


def test_another_transformers_cable_that_ends_by_a_substation_is_left_alone(sketch):
    network = sketch({"A": (-50, 0), "B": (20, 0)}, {"a": [(-3, 0), (-50, 0)], "b": [(200, 0), (3, 0)]}, BOTH)
    assert sketch.supply(network) == {"A": "T1", "B": "T2"} and not shares_circuit(network)


@pytest.mark.parametrize("beside", [0, 3])
def test_a_transformer_on_or_beside_a_main_feeds_it_both_ways(sketch, beside):
    network = sketch({"A": (-50, beside), "B": (50, beside)}, {"a": [(-50, beside), (50, beside)]}, T1)
    assert sketch.feeders(network) == {"A": "T1/a", "B": "T1/a#2"}


def test_feeders_start_past_a_transformers_short_tail(sketch):
    lines = {"tail": [(0, 0), (2, 0)], "a": [(2, 0), (50, 0)], "b": [(2, 0), (2, 50)]}
    assert sketch.feeders(sketch({"A": (50, 0), "B": (2, 50)}, lines, T1)) == {"A": "T1/a", "B": "T1/b"}


def test_each_cable_of_a_ring_heads_its_own_feeder(sketch):
    lines = {"a": [(0, 0), (20, 0)], "b": [(0, 0), (0, 90), (20, 10)], "tie": [(20, 0), (20, 10)]}
    assert sketch.feeders(sketch({"A": (20, 0), "B": (20, 10)}, lines, T1)) == {"A": "T1/a", "B": "T1/b"}


def test_a_feeder_takes_the_users_name_from_its_lines_or_else_its_meters(sketch):
    lines = {"a": [(0, 0), (50, 0)], "a2": ([(50, 0), (90, 0)], {"feeder_id": "High St"}), "b": [(0, 0), (0, 50)]}
    network = sketch({"A": (50, 0), "B": ((0, 50), {"feeder_id": "Mill Lane"}), "C": (0, 20)}, lines, T1)
    assert sketch.feeders(network) == {"A": "High St", "B": "Mill Lane", "C": "Mill Lane"}


def test_tracing_other_switch_states(sketch):
    network = sketch.read(*sketch.street())
    moved = trace(network, network.lines.ids[network.segments.line] != "L1")
    assert list(moved.supply[network.meters.node]) == [-1, -1, 1]
    closed = np.ones(len(network.segments.line), bool)
    closed[trace(network).head[network.meters.node[2]]] = False
    assert list(feeder_names(network)[trace(network, closed).head[network.meters.node]]) == ["T1/L1"] * 3


def test_an_island_is_kept_and_reported_at_its_end_nearest_to_a_supply(sketch):
    meters = {"A": (40, 0), "B": ((120, 0), {"transformer_id": "T1"}), "C": (100, 5)}
    network = sketch(meters, {"a": [(0, 0), (50, 0)], "b": [(80, 0), (120, 0)]}, T1)
    assert sketch.supply(network) == {"A": "T1", "B": "", "C": ""}
    (flaw,) = network.issues
    assert (flaw.key, flaw.meter_ids, sketch.local(flaw.xy)) == ("island:B", ("B", "C"), [80, 0])


def test_things_near_nothing_are_findings(sketch):
    lines = {"a": [(0, 0), (50, 0)], "stub": [(25, 0), (25, 90)], "spare": [(0, 0), (-90, 0)]}
    network = sketch({"A": (50, 0), "B": (500, 0), "C": (520, 0)}, lines, T1 | {"T9": (0, -300)})
    assert sketch.flaws(network) == ["dead end:stub", "lone meter:B", "lone transformer:T9"]
    assert network.issues[1].meter_ids == ("B", "C")


def test_a_gap_is_surer_the_more_meters_it_cuts_off(sketch):
    def confidence(count):
        meters = {f"M{number}": (100 + number, 0) for number in range(count)}
        (flaw,) = sketch(meters, {"a": [(0, 0), (50, 0)], "b": [(51, 0), (100 + count, 0)]}, T1).issues
        return flaw.confidence

    assert 0.5 < confidence(1) < 0.9 < confidence(10)


def test_a_gap_with_a_supply_on_both_sides_is_more_likely_an_open_point(sketch):
    lines = {"a": [(0, 0), (50, 0)], "b": [(51, 0), (100, 0)]}
    (flaw,) = sketch({"A": (20, 0), "B": (80, 0)}, lines, T1 | {"T2": (100, 0)}).issues
    assert flaw.key == "gap:a|b" and flaw.confidence < 0.5


def test_of_two_gaps_that_could_each_feed_an_island_neither_is_sure(sketch):
    meters = {f"M{number}": (60 + number, 0) for number in range(20)}
    lines = {"a": [(0, 0), (50, 0)], "b": [(51, 0), (100, 0)], "c": [(101, 0), (150, 0)]}
    first, second = sketch(meters, lines, T1 | {"T2": (150, 0)}).issues
    assert 0.4 < first.confidence == second.confidence < 0.5


def test_a_flaw_is_less_sure_where_the_drawing_has_many_like_it(sketch):
    def confidences(count):
        meters = {f"M{number}": (10 * number + 5, 0) for number in range(20)}
        meters |= {f"X{number}": (500 * number + 1000, 0) for number in range(count)}
        stubs = {f"stub{number}": [(10 * number + 10, 0), (10 * number + 10, 90)] for number in range(count)}
        flaws = {flaw.key: flaw for flaw in sketch(meters, {"a": [(0, 0), (200, 0)]} | stubs, T1).issues}
        return flaws["lone meter:X0"].confidence, flaws["dead end:stub0"].confidence

    (lone, dead), (one_of_many_lone, one_of_many_dead) = confidences(1), confidences(8)
    assert one_of_many_lone < 0.9 < lone
    assert one_of_many_dead < dead <= 0.5


def test_with_no_lines_the_supply_comes_from_the_meters_fields(sketch):
    network = sketch({"A": ((5, 5), {"transformer_id": "T1", "feeder_id": "F1"}), "B": (5, 5)}, None, T1)
    assert (sketch.supply(network), sketch.feeders(network)) == ({"A": "T1", "B": ""}, {"A": "F1", "B": ""})
    assert list(network.nodes.ids) == ["A", "B", "T1"] and not network.is_drawn and not network.issues


def test_with_no_transformers_the_fields_of_meters_and_lines_stand(sketch):
    network = sketch({"A": ((50, 6), {"transformer_id": "T7"})}, {"a": ([(0, 0), (60, 0)], {"feeder_id": "F1"})})
    assert (sketch.supply(network), sketch.feeders(network)) == ({"A": "T7"}, {"A": "F1"})


def test_feeders_as_points_are_supplies(sketch):
    meters, _, transformers = sketch.frames({"A": ((9, 9), {"feeder_id": "F2"})}, None, T1)
    network = sketch.read(meters, sketch.frame("feeder_id", {"F2": (1, 0), "F1": (0, 1)}), transformers)
    assert list(zip(network.supplies.ids, network.supplies.is_head)) == [("F1", True), ("F2", True), ("T1", False)]
    assert sketch.feeders(network) == {"A": "F2"} and not network.is_drawn


def test_building_can_be_cancelled(sketch):
    with pytest.raises(Cancelled):
        build_network(read_layers(*sketch.street()), LayerOptions(), Progress(cancelled=lambda: True))
