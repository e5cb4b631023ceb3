"""Records that say what is joined: nodes or a circuit on each line. And shared trenches."""

import pytest

BOTH = {"T1": (0, 0), "T2": (200, 0)}
HOMES = {"A": (90, 0), "B": (110, 0)}
PARTED = {"A": "T1", "B": "T2"}


def between(first, second, *points):
    return list(points), {"from_node": first, "to_node": second}


def test_lines_that_touch_are_apart_if_their_nodes_differ(kept):
    mains = {"a": between("t1", "n1", (0, 0), (100, 0)), "b": between("n2", "t2", (100, 0), (200, 0))}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH)
    assert kept.supply(network) == PARTED and not kept.loops(network) and not network.issues
    assert kept.supply(kept(Meter=HOMES, Main=mains, Substation={"T1": (0, 0)}))["B"] == ""


@pytest.mark.parametrize("miss", [0.2, 6])
@pytest.mark.parametrize("backwards", [False, True])
def test_lines_that_miss_are_joined_if_they_share_a_node(kept, miss, backwards):
    course = [(100 + miss, 0), (200, 0)][:: -1 if backwards else 1]
    mains = {"a": between("t1", "n", (0, 0), (100, 0)), "b": between("n", "end", *course)}
    network = kept(Meter=HOMES | {"C": (200, 0)}, Main=mains, Substation={"T1": (0, 0)})
    assert set(kept.supply(network).values()) == {"T1"} and not network.issues


def test_position_decides_where_the_names_are_silent(kept):
    mains = {
        "a": between("t1", "n", (0, 0), (100, 0)),
        "unnamed": [(100, 0), (150, 0)],
        "tapped": between("nowhere else", "home", (50, 0), (50, 10)),
    }
    network = kept(Meter={"A": (150, 0), "B": (50, 10)}, Main=mains, Substation={"T1": (0, 0)})
    assert kept.supply(network) == {"A": "T1", "B": "T1"}


def test_circuits_that_each_count_their_nodes_from_one_stay_apart(kept):
    mains = {
        f"{name}{k}": between(k, k + 1, (x + 20 * k, 0), (x + 20 * k + 20, 0))
        for name, x in (("a", 0), ("b", 900))
        for k in range(3)
    }
    network = kept(Meter={"A": (60, 0), "B": (960, 0)}, Main=mains, Substation={"T1": (0, 0), "T2": (900, 0)})
    assert kept.supply(network) == PARTED and not kept.loops(network)


@pytest.mark.parametrize(("state", "loops"), [("A", 0), ("F", 1)])
def test_a_switch_that_names_its_two_nodes_joins_them(kept, state, loops):
    mains = {"a": between("t1", "n1", (0, 0), (100, 0)), "b": between("n2", "t2", (100, 0), (200, 0))}
    switch = {"S": ((100, 4), {"PAC_1": "n1", "PAC_2": "n2", "P_N_OPE": state})}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch=switch)
    assert kept.loops(network) == loops and kept.switched_lines(network) == {"S": "a"}


@pytest.mark.parametrize("field", ["UNI_TR_MT", "circuit"])
def test_circuits_that_end_on_one_pole_are_apart(kept, field):
    mains = {"a": ([(0, 0), (100, 0)], {field: "T1"}), "b": ([(100, 0), (200, 0)], {field: "T2"})}
    services = {"s": ([(100, 0), (100, 9)], {field: "T2"}), "u": [(100, 0), (100, -9)]}
    network = kept(Meter=HOMES | {"C": (100, 9), "D": (100, -9)}, Main=mains, Service=services, Substation=BOTH)
    supply = kept.supply(network)
    assert supply.pop("D") in BOTH and supply == PARTED | {"C": "T2"}
    assert not kept.loops(network) and not network.issues


@pytest.mark.parametrize("third", [[(100, 90), (100, 0)], [(100, 90), (50, 0)]])
def test_where_named_circuits_meet_is_an_open_point_that_can_be_closed(kept, third):
    courses = {"T1": [(0, 0), (100, 0)], "T2": [(100, 0), (200, 0)], "T3": third}
    mains = {name.lower(): (course, {"transformer": name}) for name, course in courses.items()}
    network = kept(Meter=HOMES | {"C": (100, 80)}, Main=mains, Substation=BOTH | {"T3": (100, 90)})
    segments = network.segments
    assert segments.length_m[~segments.closed] == pytest.approx([0.1, 0.1]) and not kept.loops(network)
    assert len(segments.line) == len(network.nodes.ids) - 1 and kept.supply(network)["C"] == "T3"


def test_a_piece_of_a_circuit_is_not_fed_by_the_one_that_it_touches(kept):
    west, east = {"transformer_id": "T1"}, {"transformer_id": "T2"}
    mains = {"a": ([(0, 0), (100, 0)], west), "b": ([(100, 0), (150, 0)], east), "c": ([(170, 0), (200, 0)], east)}
    assert kept.supply(kept(Meter=HOMES, Main=mains, Substation=BOTH)) == {"A": "T1", "B": ""}


def test_a_nodes_name_from_before_a_switching_gives_way(kept):
    mains = {"a": between("t1", "n1", (0, 0), (100, 0)), "b": between("n2", "t2", (100, 0), (200, 0))}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((150, 0), {"open": True})})
    assert kept.supply(network) == {"A": "T1", "B": "T1"}


def test_a_circuits_name_from_before_a_switching_gives_way(kept):
    mains = {"a": ([(0, 0), (100, 0)], {"circuit": "West"}), "b": ([(100, 0), (200, 0)], {"circuit": "East"})}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((150, 0), {"open": True})})
    assert kept.supply(network) == {"A": "T1", "B": "T1"}


def test_an_open_tie_between_named_circuits_can_be_closed(kept):
    mains = {"a": ([(0, 0), (100, 0)], {"circuit": "West"}), "b": ([(100, 0), (200, 0)], {"circuit": "East"})}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH, Switch={"S": ((99, 0), {"open": True})})
    assert kept.supply(network) == PARTED and len(network.segments.line) == len(network.nodes.ids) - 1


def test_a_cabinets_way_under_its_own_name_is_fed_through_it(kept):
    mains = {"a": ([(0, 0), (99, 0)], {"circuit": "T1-1"}), "b": ([(101, 0), (200, 0)], {"circuit": "CB-2"})}
    network = kept(Meter=HOMES, Main=mains, Substation={"T1": (0, 0)}, Cabinet={"CB": (100, 0)})
    assert kept.supply(network) == {"A": "T1", "B": "T1"}


def test_two_transformers_at_one_point_each_feed_the_lines_that_name_them(kept):
    mains = {"a": ([(0, 0), (90, 0)], {"transformer": "T2"}), "b": ([(0, 0), (0, 90)], {"transformer": "T1"})}
    network = kept(Meter={"A": (0, 90), "B": (90, 0)}, Main=mains, Transformer={"T1": (0, 0), "T2": (0, 0)})
    assert kept.supply(network) == PARTED and not network.issues


@pytest.mark.parametrize("apart", [0, 0.5])
def test_feeders_in_one_trench_are_kept_apart_by_their_names(kept, apart):
    mains, services = {}, {}
    for feeder, y in (("F1", 0), ("F2", apart)):
        corners = [(0, 0), (5, y), (50, y), (100, y)]
        mains |= {f"{feeder}-{k}": (corners[k : k + 2], {"feeder_id": feeder}) for k in range(3)}
    homes = {"A": (30, "F1", 0), "B": (40, "F2", apart), "C": (50, "F2", apart), "D": (100, "F1", 0)}
    for name, (x, feeder, y) in homes.items():
        services[name] = ([(x, y), (x, 10)], {"feeder_id": feeder})
    meters = {name: (x, 10) for name, (x, _, _) in homes.items()}
    network = kept(Meter=meters, Main=mains, Service=services, Substation={"T1": (0, 0)})
    assert kept.feeders(network) == {name: feeder for name, (_, feeder, _) in homes.items()}
    assert not kept.loops(network) and not network.issues


def test_unnamed_feeders_on_top_of_each_other_are_one_flaw_and_the_flats_services_none(kept):
    cables = {f"{name}{k}": [(20 * k, 0), (20 * k + 20, 0)] for name in "ab" for k in range(5)}
    cables |= {f"s{k}": [(50, 0), (50, 12)] for k in range(6)}
    meters = {f"Flat{k}": (50, 12) for k in range(6)} | {"End": (100, 0)}
    network = kept(Meter=meters, Cable=cables, Substation={"T1": (0, 0)})
    assert kept.flaws(network) == ["copy:b0"] and "b1, b2, b3, b4" in network.issues[0].explanation
    assert set(kept.supply(network).values()) == {"T1"} and not kept.loops(network)
