"""Why a meter has no rows, and meters that were exchanged."""

import numpy as np
import pytest

from gridlasso.engine.network.model import Installations


def test_a_few_missing_meters_are_silent(read, make_fleet):
    fleet = make_fleet(meters=100)
    fleet.volts[[5, 50, 77]] = np.nan
    readings = read(fleet.long().dropna(), fleet)
    assert read.faults(readings) == {(name, "silent", False) for name in ("M006", "M051", "M078")}
    assert not readings.absent


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_many_missing_meters_are_customers_with_no_smart_meter(read, make_fleet, layout):
    fleet = make_fleet(meters=100)
    fleet.volts[::2] = np.nan
    readings = read(fleet.long().dropna() if layout == "long" else fleet.wide(), fleet)
    assert not readings.problems
    assert readings.absent == dict.fromkeys(fleet.ids[::2], "no_smart_meter")
    assert "50 customers" in read.notes(readings)


def test_among_those_a_meter_that_is_exported_with_no_values_is_silent(read, make_fleet):
    fleet = make_fleet(meters=100)
    fleet.volts[1] = np.nan
    assert read.faults(read(fleet.wide().drop(columns=fleet.ids[::2]), fleet)) == {("M002", "silent", False)}


def test_meters_outside_the_exports_district_do_not_hide_a_silent_one_inside(read, make_fleet):
    fleet = make_fleet(meters=200)
    fleet.volts[5] = fleet.volts[80:] = np.nan
    readings = read(fleet.long().dropna(), fleet)
    assert read.faults(readings) == {("M006", "silent", False)}
    assert readings.absent == dict.fromkeys(fleet.ids[80:], "outside_export")


def exchanged(fleet, *rows):
    serial, meter_id, since, until = zip(*rows)
    dates = (np.array(days, "datetime64[s]") for days in (since, until))
    return fleet.but(installations=Installations(np.array(serial, object), np.array(meter_id, object), *dates))


@pytest.mark.parametrize("layout", ["long", "wide", "ragged"])
def test_the_histories_of_exchanged_meters_are_one(read, fleet, layout):
    fleet = exchanged(
        fleet,
        ("M002", "M002", "2025-01-31", "NaT"),
        ("X1", "M002", "NaT", "2025-01-31"),
        ("X2", "M002", "2025-01-30", "2025-02-01"),
    )
    export = fleet.long()
    export.loc[192:239, "meter_id"], export.loc[240:311, "meter_id"] = "X1", "X2"
    if layout == "ragged":
        export.loc[5, "timestamp"] = "2025-01-30T01:15:07Z"
    if layout == "wide":
        export = export.pivot(index="timestamp", columns="meter_id", values="voltage").reset_index()
    fleet.volts[1, [47, 119]] = np.nan  # no increment runs from one device to the next
    readings = read(export, fleet)
    read.check(readings, fleet)
    assert not readings.unmatched_ids


def test_a_device_counts_only_while_it_stood_there(read, fleet):
    fleet = exchanged(fleet, ("X1", "M002", "NaT", "2025-01-31"), ("M002", "M002", "2025-03-01", "NaT"))
    export = fleet.long().replace({"meter_id": {"M002": "X1"}})
    fleet.volts[1, 97:] = np.nan
    read.check(read(export, fleet), fleet)


def test_a_single_phase_history_is_not_joined_to_three_phases(read, fleet):
    fleet = exchanged(fleet, ("X1", "M002", "NaT", "2025-02-01"), ("M002", "M002", "2025-01-30", "NaT"))
    export = fleet.long().rename(columns={"voltage": "voltage_l1"})
    export.loc[192:287, "meter_id"] = "X1"
    present = export.loc[export["meter_id"] == "M002", "voltage_l1"]
    export = export.assign(voltage_l2=present + 1, voltage_l3=present - 1)
    readings = read(export, fleet)
    assert np.isfinite(readings.vm_pu[readings.meter_ids == "M002"]).sum(axis=1).tolist() == [96, 96, 96]


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_only_the_meters_asked_for_are_looked_at(read, fleet, layout):
    fleet.volts[0] = 230
    fleet = exchanged(fleet, ("X1", "M003", "NaT", "2025-01-31"))
    export = getattr(fleet.but(ids=["M001", "M002", "X1", "M004", "M005"]), layout)()
    readings = read(export, fleet, only=["M002", "M004", "M005"])
    read.check(readings, fleet.but(ids=["M002", "M004", "M005"], volts=fleet.volts[[1, 3, 4]]))
    assert readings.absent == {"M001": "outside_export", "M003": "outside_export"}
    assert not readings.unmatched_ids
