"""Switches, cabinets and substations."""

import numpy as np
import pytest
import shapely

from gridlasso.engine.errors import InputError
from gridlasso.engine.network.switching import switch_edit, switch_in_series, switch_name

BOTH = {"T1": (0, 0), "T2": (200, 0)}
HOMES = {"A": (90, 0), "B": (110, 0)}
OPEN, CLOSED = {"NORMAL_POSITION": "Open"}, {"NORMAL_POSITION": "Closed"}
PARTED = {"A": "T1", "B": "T2"}


@pytest.mark.parametrize(
    ("field", "opened", "closed"),
    [("NORMAL_POSITION", "Open", "Closed"), ("normal_state", 0, 1), ("open", True, False), ("P_N_OPE", "A", "F")],
)
def test_an_open_switch_cuts_its_cable_there_and_only_there(kept, field, opened, closed):
    switches = {
        "S1": ((100, 0), {field: opened}),
        "S2": ((20, 0.2), {field: closed}),
        "S3": ((180, 0), {field: closed}),
    }
    network = kept(Meter=HOMES, Main={"a": [(0, 0), (200, 0)]}, Substation=BOTH, Switch=switches)
    assert kept.supply(network) == PARTED and not kept.loops(network) and not network.issues
    assert network.segments.length_m[~network.segments.closed] == pytest.approx([0.1])
    assert kept.switched_lines(network) == {"S1": "a", "S2": "a", "S3": "a"}


@pytest.mark.parametrize("gap", [0, 0.3, 2])
def test_a_switch_between_two_cables_joins_or_parts_them(kept, gap):
    mains = {"a": [(0, 0), (100 - gap / 2, 0)], "b": [(100 + gap / 2, 0), (200, 0)]}
    opened = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((100, 0), OPEN)})
    assert kept.supply(opened) == PARTED and not kept.loops(opened) and not opened.issues
    closed = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((100, 0), CLOSED)})
    assert kept.loops(closed) == 1 and not closed.issues


def test_a_line_marked_open_is_open_at_its_switch_alone(kept):
    mains = {"a": ([(0, 0), (200, 0)], {"state": "open"})}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((100, 0), OPEN)})
    assert kept.supply(network) == PARTED


def test_of_three_fuses_at_one_place_an_open_one_counts(kept):
    fuses = {"F1": ((100, 0), CLOSED), "F2": ((100, 0), OPEN), "F3": ((100.02, 0), CLOSED)}
    network = kept(Meter=HOMES, Main={"a": [(0, 0), (200, 0)]}, Substation=BOTH, Fuse=fuses)
    assert kept.switched_lines(network) == {"F2": "a"} and not kept.loops(network)


def test_a_switch_on_a_tee_opens_the_branch(kept):
    mains = {"a": [(0, 0), (120, 0)], "tie": [(100, 0), (100, 30), (200, 30), (200, 0)]}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((100, 0), OPEN)})
    assert kept.switched_lines(network) == {"S": "tie"} and set(kept.supply(network).values()) == {"T1"}


def test_an_open_switch_on_a_junction_is_asked_about_unless_it_names_its_line(kept):
    mains = {"a": [(0, 0), (100, 0)], "b": [(100, 0), (200, 0)], "c": [(100, 0), (100, 50)]}
    layers = {"Meter": HOMES | {"C": (100, 50)}, "Main": mains, "Substation": BOTH}
    unclear = kept(**layers, Switch={"S": ((100, 0), OPEN)})
    assert kept.flaws(unclear) == ["unclear switch:S"] and not kept.loops(unclear)
    for line, supply in (("a", "T2"), ("b", "T1")):
        named = kept(**layers, Switch={"S": ((100, 0), OPEN | {"line_id": line})})
        assert kept.supply(named) == PARTED | {"C": supply} and not named.issues


def test_an_open_switch_on_no_cable_is_a_flaw(kept):
    switches = {"S1": ((100, 9), OPEN), "S2": ((50, 9), CLOSED)}
    network = kept(Meter=HOMES, Main={"a": [(0, 0), (200, 0)]}, Substation=BOTH, Switch=switches)
    assert kept.flaws(network) == ["lone switch:S1"] and "S1, S2" in " ".join(network.notes)


def test_a_switch_on_an_abandoned_cable_leaves_the_one_beside_it_alone(kept):
    mains = {"a": [(0, 0), (120, 0)], "old": ([(0, 0.6), (120, 0.6)], {"LIFECYCLE": "Abandoned"})}
    network = kept(Meter=HOMES, Main=mains, Substation={"T1": (0, 0)}, Switch={"S": ((50, 0.6), OPEN)})
    assert set(kept.supply(network).values()) == {"T1"} and not network.issues


def test_switches_with_no_state_are_asked_about_but_fuses_and_open_points_are_plain(kept):
    layers = {"Meter": HOMES, "Main": {"a": [(0, 0), (200, 0)]}, "Substation": BOTH}
    with pytest.raises(InputError, match=r"Switch has no field.*normal state.*--switch-state-field"):
        kept(**layers, Switch={"S": (100, 0)})
    assert kept.loops(kept(**layers, Fuses={"S": (100, 0)})) == 1
    assert kept.loops(kept(**layers, Open_Points={"S": (100, 0)})) == 0


def stopping_short(reach):
    """Three cables that stop so far from a cabinet at 100, 0, and one of T2's that passes through it."""
    return {
        "in": [(0, 0), (100 - reach, 0)],
        "east": [(100 + reach, 0), (150, 0)],
        "north": [(100, reach), (100, 50)],
        "passing": [(150, 50), (100.1, 0), (50, -50)],
    }


@pytest.mark.parametrize(
    ("shape", "reach"), [((100, 0), 0.8), (shapely.box(99, -1, 101, 1), 1), (shapely.box(96, -4, 104, 4), 4)]
)
def test_cables_are_joined_through_a_cabinet_and_one_that_passes_is_not(kept, shape, reach):
    meters, stations = {"A": (150, 0), "B": (100, 50), "C": (50, -50)}, {"T1": (0, 0), "T2": (150, 50)}
    network = kept(Meter=meters, Main=stopping_short(reach), Substation=stations, Cabinet={"CB3": shape})
    assert kept.supply(network) == {"A": "T1", "B": "T1", "C": "T2"}
    assert not kept.loops(network) and not network.issues and network.nodes.ids[network.cabinets.node[0]] == "CB3"


def test_a_service_that_ends_at_its_meter_is_not_joined_to_the_cabinet_next_door(kept):
    mains = {"a": [(0, 0), (99, 0)], "b": [(101, 0), (150, 0)], "c": [(200, 0), (200, 20), (100, 20), (100, 1.8)]}
    network = kept(Meter={"A": (150, 0), "B": (100, 1.8)}, Main=mains, Substation=BOTH, Cabinet={"CB": (100, 0)})
    assert kept.supply(network) == PARTED and not kept.loops(network)


def test_an_open_link_drawn_inside_a_cabinet_is_not_bridged(kept):
    link = ([(99.8, 0), (100.2, 0)], {"state": "open"})
    mains = {"a": [(0, 0), (99.8, 0)], "link": link, "b": [(100.2, 0), (200, 0)]}
    assert not kept.loops(kept(Meter=HOMES, Main=mains, Substation=BOTH, Cabinet={"CB": shapely.box(99, -1, 101, 1)}))


def test_a_switch_inside_a_cabinet_opens_the_cable_that_it_is_nearest_to(kept):
    mains = {"a": [(0, 0), (99, 0)], "b": [(101, 0), (200, 0)], "c": [(100, 1), (100, 50)]}
    layers = {"Meter": HOMES | {"C": (100, 50)}, "Main": mains, "Substation": BOTH, "Cabinet": {"CB3": (100, 0)}}
    network = kept(**layers, Switch={"SW12": ((100.4, 0), OPEN), "SW1": ((1, 0), CLOSED)})
    assert kept.supply(network) == PARTED | {"C": "T1"}
    assert [switch_name(network, row) for row in (0, 1)] == [
        "switch SW1 in substation T1",
        "switch SW12 in cabinet CB3",
    ]


def test_a_stretch_is_switched_by_a_switch_with_no_customer_between(kept):
    network = kept(Meter=HOMES, Main={"a": [(0, 0), (200, 0)]}, Substation=BOTH, Switch={"S": ((100, 0), CLOSED)})
    segments = network.segments
    found = [switch_in_series(network, row) for row in np.argsort(shapely.get_x(shapely.centroid(segments.geometry)))]
    (own,) = np.flatnonzero(segments.switch == 0)
    assert found == [-1, own, own, own, -1]
    edit = switch_edit(network, own, close=False)
    assert (edit.action, edit.switch_id, edit.line_id) == ("open_line", "S", "a")


def test_cables_that_stop_at_a_large_substation_are_each_a_feeder_even_in_a_ring(kept):
    mains = {"a": [(15, 0), (60, 0), (60, 8)], "b": [(15, 8), (30, 90), (60, 8)], "c": [(0, 0), (-60, 0)]}
    meters, fuses = {"A": (60, 0), "B": (60, 8), "C": (-60, 0)}, {"F1": ((16, 0), CLOSED), "F2": ((15.2, 9.1), CLOSED)}
    network = kept(Meter=meters, Main=mains, Substation={"T": shapely.box(-15, -15, 15, 15)}, Fuse=fuses)
    assert kept.feeders(network) == {"A": "T/a", "B": "T/b", "C": "T/c"}


def test_a_spare_way_that_ends_at_the_wall_makes_no_loop(kept):
    mains = {"a": [(0, 0), (90, 0)], "spare": [(0, 0), (-1, 1), (0, 1.5), (0, 1)]}
    assert not kept.loops(kept(Meter={"A": (90, 0)}, Main=mains, Substation={"T": shapely.box(-1, -1, 1, 1)}))


def test_a_substation_that_holds_transformers_is_their_outline(kept):
    mains = {"a": [(12, 0), (90, 0)], "b": [(-12, 0), (-90, 0)], "c": [(300, 0), (390, 0)]}
    stations = {"S1": shapely.box(-12, -5, 12, 5), "S2": shapely.box(298, -2, 302, 2)}
    meters = {"A": (90, 0), "B": (-90, 0), "C": (390, 0)}
    network = kept(Meter=meters, Main=mains, Substation=stations, Transformer={"T1": (1, 0), "T2": (-1, 0)})
    assert kept.supply(network) == {"A": "T1", "B": "T2", "C": "S2"} and len(network.supplies.ids) == 3
