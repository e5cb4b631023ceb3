"""Meters as a table, their exchanges, customers with no meter, and the user's own fields."""

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.errors import InputError

POINTS = {f"P{k}": ((10 * k, 5), {"ADDRESS": f"{k} High St", "PHASE": "ABC"[k % 3]}) for k in range(1, 4)}


def table(*rows, columns=("SERIAL_NO", "PREMISE_ID", "INSTALLED", "REMOVED")):
    return pd.DataFrame([(*row, None, None)[: len(columns)] for row in rows], columns=columns)


def histories(network):
    return sorted(zip(network.installations.serial, network.installations.meter_id))


def test_a_table_of_meters_takes_place_phase_and_address_from_the_service_points(kept):
    mains = {"a": [(0, 0), (50, 0)]}
    network = kept(Meter=table(("M2", "P2"), ("M1", "P1"), ("M9", "P9")), ServicePoint=POINTS, Main=mains)
    meters = network.meters
    assert (kept.local(meters.xy), list(meters.phase)) == ([[10, 5], [20, 5]], ["B", "C"])
    assert list(zip(meters.feature, meters.point_layer, meters.point_feature)) == [
        (1, "ServicePoint", 0),
        (0, "ServicePoint", 1),
    ]
    assert dict(network.meter_fields["ADDRESS"]) == {"M1": "1 High St", "M2": "2 High St", "P3": "3 High St"}
    assert "no position, left out (1): M9" in " ".join(network.notes)
    assert list(zip(network.loads.ids, network.loads.meter)) == [("M1", 0), ("M2", 1), ("P3", -1)]
    assert network.unmetered.node[0] in network.segments.ends and not network.issues


@pytest.mark.parametrize(
    ("own", "theirs", "keys", "point_keys"),
    [
        ("PREMISE_ID", "LOC_REF", ["a", "b"], ["a", "b", "c"]),
        ("VSTELLE", "vstelle", [7, 8], ["0007", "0008", "0009"]),
        ("SP_ID", "GlobalID", ["{AB-1}", "{AB-2}"], ["ab-1", "ab-2", "ab-3"]),
        ("notes", "meter_no", ["", ""], ["M1", "M2", None]),
    ],
)
def test_the_fields_of_the_join_are_found_by_what_they_hold(kept, own, theirs, keys, point_keys):
    points = kept.frame("ASSET_ID", POINTS).assign(**{theirs: point_keys})
    network = kept(Meter=pd.DataFrame({"SERIAL_NO": ["M1", "M2"], own: keys}), ServicePoint=points)
    assert kept.local(network.meters.xy) == [[10, 5], [20, 5]]


def test_a_join_that_matches_nothing_shows_both_sides(kept):
    with pytest.raises(
        InputError, match=r"Meter.*ServicePoint.*'PREMISE_ID' holds 77.*'ASSET_ID' holds P1.*--meter-serv"
    ):
        kept(Meter=table(("M1", "77")), ServicePoint=POINTS)
    unknown = pd.DataFrame({"SERIAL_NO": ["M1"], "WHERE": ["P2"]})
    with pytest.raises(InputError, match=r"no field that joins it.*SERIAL_NO, WHERE"):
        kept(Meter=unknown, ServicePoint=POINTS)
    assert kept({"meter_service_point_field": "where"}, Meter=unknown, ServicePoint=POINTS).meters.phase[0] == "C"
    with pytest.raises(InputError, match="--service-points"):
        kept(Meter=unknown)


def test_service_points_alone_stand_for_the_meters(kept):
    network = kept(ServicePoint=kept.frame("ASSET_ID", POINTS).assign(meter_no=["M1", None, "M3"]))
    assert list(network.meters.ids) == ["M1", "M3"] and len(network.unmetered.ids) == 1


@pytest.mark.parametrize(
    ("first", "second", "never"),
    [
        ("2025-03-14", "2025-11-20", None),
        (pd.Timestamp("2025-03-14 09:30"), pd.Timestamp("2025-11-20"), pd.NaT),
        ("14.03.2025", "20.11.2025", "31.12.9999"),
        ("3/14/2025 9:30 AM", "11/20/2025", ""),
        ("14-MAR-25", "20-NOV-25", "NULL"),
        (20250314, 20251120, 0),
        (45730, 45981, None),
    ],
)
def test_exchanged_meters_go_by_the_present_id(kept, first, second, never):
    rows = [("New", "P1", second, never), ("Oldest", "P1", never, first), ("Old", "P1", first, second), ("M2", "P2")]
    network = kept(Meter=table(*rows), ServicePoint=POINTS)
    assert list(network.meters.ids) == ["M2", "New"]
    assert histories(network) == [("New", "New"), ("Old", "New"), ("Oldest", "New")]
    old = network.installations.take(network.installations.serial == "Old")
    assert (old.since[0], old.until[0]) == (np.datetime64("2025-03-13"), np.datetime64("2025-11-22"))


def test_in_a_block_of_flats_each_meter_is_followed_by_its_own_successor(kept):
    rows = [
        ("Stays", "P1", "2010-01-01"),
        ("OldA", "P1", "2010-01-01", "2025-03-14"),
        ("OldB", "P1", "2010-01-01", "2025-06-02"),
        ("NewB", "P1", "2025-06-01"),
        ("NewA", "P1", "2025-03-14"),
        ("Gone", "P1", "2010-01-01", "2025-09-01"),
    ]
    network = kept(Meter=table(*rows), ServicePoint=POINTS)
    assert list(network.meters.ids) == ["Gone", "NewA", "NewB", "Stays"]
    assert [pair for pair in histories(network) if pair[0] != pair[1]] == [("OldA", "NewA"), ("OldB", "NewB")]


@pytest.mark.parametrize("replaced", [True, False])
def test_a_device_that_moves_leaves_its_readings_where_it_was(kept, replaced):
    rows = [("M1", "P1", "2020-01-01", "2025-03-14"), ("M1", "P2", "2025-04-01"), ("M3", "P1", "2025-03-14")]
    network = kept(Meter=table(*rows[: 3 if replaced else 2]), ServicePoint=POINTS)
    assert kept.local(network.meters.xy[0]) == [20, 5] and not network.issues
    assert histories(network) == [("M1", "M1"), ("M1", "M3"), ("M3", "M3")][: 3 if replaced else 1]
    assert list(network.unmetered.ids) == (["P3"] if replaced else ["P1", "P3"])


def test_meters_drawn_at_one_point_are_exchanged_too(kept):
    network = kept(Meter={"Old": ((0, 0), {"REMOVED": "2025-03-14"}), "New": ((0, 0), {"INSTALLED": "2025-03-14"})})
    assert list(network.meters.ids) == ["New"]


def test_dates_that_could_be_either_way_round_drop_no_reading(kept):
    rows = [("Old", "P1", None, "03/04/2025"), ("New", "P1", "03/04/2025")]
    installations = kept(Meter=table(*rows), ServicePoint=POINTS).installations
    assert list(installations.meter_id) == ["New", "New"] and np.isnat([installations.since, installations.until]).all()


def test_a_date_that_is_none_is_named(kept):
    with pytest.raises(InputError, match=r"'REMOVED' holds 'last spring'.*--removed-field"):
        kept(Meter=table(("M1", "P1", None, "last spring")), ServicePoint=POINTS)


def test_chosen_fields_of_meters_points_and_lines_are_carried(kept):
    layers = {"Meter": table(("M1", "P1")), "ServicePoint": POINTS, "Main": {"a": ([(0, 0), (50, 0)], {"Laid": 1987})}}
    network = kept({"carry_fields": "address, premise_id,LAID"}, **layers)
    assert dict(network.meter_fields.loc["M1"]) == {"ADDRESS": "1 High St", "PREMISE_ID": "P1"}
    assert dict(network.line_fields["Laid"]) == {"a": "1987"}
    assert kept({"carry_fields": "-"}, **layers).meter_fields.empty
    with pytest.raises(InputError, match=r"the field Owner.*ADDRESS.*--carry-fields"):
        kept({"carry_fields": "Owner"}, **layers)
