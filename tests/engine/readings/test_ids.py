"""Matching the export's ids to the layers'."""

import pandas as pd
import pytest

LAYER = ["000123", "12345678901234567890", "12345678901234567891", "7", "ab-1"]


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_ids_are_text(read, fleet, layout, either_parser):
    fleet = fleet.but(ids=LAYER)
    exported = fleet.but(ids=[" 000123 ", *LAYER[1:3], "7.0", "ab-1"])
    readings = read.csv(getattr(exported, layout)(), fleet)
    read.check(readings, fleet)
    assert "Matched" not in read.notes(readings)


def test_a_spreadsheets_marks_for_text_are_not_part_of_the_id(read, fleet):
    fleet = fleet.but(ids=["=1+1", "007", "08", "'a", "M5"])
    read.check(read.csv(fleet.but(ids=["'=1+1", "'007", '="08"', "'a", "M5"]).long(), fleet), fleet)


def test_ids_from_a_numeric_field(read, fleet):
    fleet = fleet.but(ids=["101", "102", "103", "104", "105"])
    read.check(read(fleet.long().astype({"meter_id": float}), fleet), fleet)


def test_zeros_and_case_are_ignored_where_the_match_is_unique(read, fleet):
    fleet = fleet.but(ids=LAYER)
    readings = read.csv(fleet.but(ids=["123", *LAYER[1:3], "007", "AB-1"]).long(), fleet)
    read.check(readings, fleet)
    assert "007 as 7, 123 as 000123, AB-1 as ab-1" in read.notes(readings)


def test_007_is_not_7_where_either_side_has_both(read, fleet):
    exported = fleet.but(ids=["007", "7", "8", "M4", "M5"])
    readings = read.csv(exported.long(), fleet.but(ids=["7", "08", "008", "M4", "M5"]))
    assert (readings.meter_ids.tolist(), readings.unmatched_ids) == (["7", "M4", "M5"], ("007", "8"))
    assert read.volts(readings)[0] == pytest.approx(fleet.volts[1])


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_meters_on_one_side_only_are_listed(read, fleet, layout):
    readings = read.csv(getattr(fleet.but(ids=["M001-2", *fleet.ids[1:]]), layout)())
    assert readings.unmatched_ids == ("M001-2",)
    assert read.faults(readings) == {("M001", "silent", False)}


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_no_match_shows_both_sides(read, fleet, layout):
    message = read.refusal(read.save(getattr(fleet.but(ids=["X1", "X2", "X3", "X4", "X5"]), layout)()))
    assert all(part in message for part in ("X1", "M001"))


def test_spreadsheet_damage_is_named(read, fleet):
    path = read.save(fleet.long().assign(meter_id="1.23457E+19"))
    assert "1.23457E+19 are spreadsheet damage" in read.refusal(path, fleet.but(ids=LAYER))


def test_a_supply_may_have_a_history_but_need_not(read, fleet):
    layer = fleet.but(ids=fleet.ids[:3], supplies=("M004", "T2"), hv_meters=("", "M005"))
    read.check(read(fleet.wide(), layer))


def test_the_layer_may_be_a_small_part_of_the_export(read, fleet):
    others = fleet.but(ids=["A1", "A2", "A3", "A4", "A5"]).long()
    read.check(read.csv(pd.concat([others, fleet.long()])))
