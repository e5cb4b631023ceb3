"""A small grid with a meter at every bus and simulated voltages, set against true and faulty records.

T1 = A0 - A1 - A2 - A3 - A4 .. B4 - B3 - B2 - B1 - B0 = T2      (.. is open)
                |                        |
                C1 - C2                  D1
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.every_bus.estimate import estimate_every_bus
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.findings.assess import set_against_records
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.layers.layer import Crs, Layer, Layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.readings.table import Readings

XY = {f"A{k}": (50 * k, 0) for k in range(5)} | {f"B{k}": (450 - 50 * k, 0) for k in range(5)}
XY |= {"C1": (100, -40), "C2": (150, -40), "D1": (350, -40)}
TRUE = [f"{side}{k}-{side}{k + 1}" for side in "AB" for k in range(4)] + ["A2-C1", "C1-C2", "B2-D1"]
RECORDS = {name: {} for name in TRUE} | {"A4-B4": {"state": "open"}}
TRANSFORMERS = {"T1": {"at": "A0"}, "T2": {"at": "B0"}}


def layer(rows, shapes):
    return Layer("test", pd.DataFrame(rows), np.array(shapes, object), Crs("", "metres", "", False, 1.0))


def simulate(branches, buses, stiff, noise_pu):
    """Linear drops from independent loads, behind a transformer at A0 and at B0."""
    rng, index = np.random.default_rng(0), {bus: row for row, bus in enumerate(sorted(XY))}
    admittance = np.zeros((len(XY),) * 2)
    for branch in branches:
        ends = [index[bus] for bus in branch.split("-")]
        admittance[np.ix_(ends, ends)] += rng.uniform(1, 2) * np.array([[1, -1], [-1, 1]])
    sources = [index["A0"], index["B0"]]
    admittance[sources, sources] += 1e15 if stiff else 3
    vm_pu = (1 - np.linalg.solve(admittance, rng.gamma(2, 3e-4, (len(XY), 1500)))).round(13)
    vm_pu += rng.normal(0, noise_pu, vm_pu.shape)
    times, zeros = np.datetime64("2025-01-01", "s") + 900 * np.arange(1500), np.zeros(len(buses))
    rows = [index[bus] for bus in buses]
    return Readings(
        times, np.array(buses, object), zeros.astype(int), vm_pu[rows], zeros + 230, zeros, zeros + noise_pu
    )


def assess(records=RECORDS, true=TRUE, silent=(), unmetered=(), transformers=TRANSFORMERS, fields=None, **details):
    meters = sorted(set(XY) - set(unmetered))
    lines = stations = None
    if records:
        tips = [[XY[bus] for bus in name.split("-")] for name in records]
        bends = [values.get("bend", 3) for values in records.values()]
        bent = [shapely.LineString([a, np.mean([a, b], axis=0) + bend, b]) for (a, b), bend in zip(tips, bends)]
        lines = layer([{"line_id": name, **values} for name, values in records.items()], bent)
    if transformers:
        rows = [{"transformer_id": name, **values} for name, values in transformers.items()]
        stations = layer(rows, [shapely.Point(XY[row["at"]]) for row in rows])
    places = np.array([XY[bus] for bus in meters]) + details.pop("offset", 0)
    points = layer([{"meter_id": bus, **(fields(bus) if fields else {})} for bus in meters], shapely.points(places))
    others = details.pop("others", ())
    network = build_network(Layers(points, lines, stations, others), LayerOptions())
    network = replace(network, verified=details.pop("verified", ()))
    readings = simulate(
        true, [bus for bus in meters if bus not in silent], details.pop("stiff", False), details.pop("noise_pu", 0)
    )
    readings = replace(readings, vm_pu=details.pop("spoil", np.asarray)(readings.vm_pu))
    topology = estimate_every_bus(network, readings, MethodOptions(**details), run_in_turn, SILENT)
    return View(network, readings, set_against_records(network, readings, topology, run_in_turn, SILENT))


class View:
    def __init__(self, network, readings, assessment):
        branches, drawn = assessment.branches, network.segments.line >= 0
        self.branches = branches.set_index(branches["from_id"] + "-" + branches["to_id"])
        self.status = self.branches["status"].to_dict()
        self.verdict = dict(zip(network.lines.ids[network.segments.line[drawn]], assessment.verdict[drawn]))
        self.supply = assessment.supply.set_index(network.meters.ids)
        self.notes, self.judged = assessment.notes, assessment.judged
        self.findings, self.meter_of_row = assessment.findings, readings.meter_ids

    def lines(self, verdict):
        return sorted(name for name, value in self.verdict.items() if value == verdict)


def without(records, *names):
    return {name: values for name, values in records.items() if name not in names}


def line_edits(finding):
    return sorted((edit.action, edit.line_id) for edit in finding.edits if edit.action != "set_field")


@pytest.mark.parametrize("method", ["auto", "lasso", "chow-liu"])
def test_true_records_give_the_true_branches_and_no_finding(method):
    view = assess(method=method)
    assert set(TRUE) <= set(view.status) and not view.lines("contradicted") and not view.findings


def test_true_records_are_confirmed_along_their_routes():
    view = assess()
    assert view.status == dict.fromkeys(TRUE, "confirmed") and view.lines("confirmed") == sorted(RECORDS)
    assert list(view.branches.loc["B1-B2", "geometry"].coords) == [(400, 0), (378, 3), (350, 0)]
    assert list(view.branches.loc["B1-B2", ["line_id", "transformer_id", "feeder_id"]]) == ["B1-B2", "T2", "T2/B0-B1"]
    assert list(view.supply.loc["C2"])[:2] == ["T1", "T1/A0-A1"] and view.supply["confidence"].min() > 0.9


def test_with_no_lines_branches_are_estimated_and_lead_from_the_transformers():
    view = assess(records=None)
    assert view.status == dict.fromkeys(TRUE, "estimated")
    assert list(view.supply.loc["D1"])[:2] == ["T2", "T2/B1"]


def test_a_moved_open_point_is_one_finding():
    view = assess(RECORDS | {"A4-B4": {}, "A2-A3": {"state": "open"}})
    (finding,) = view.findings
    assert (finding.kind, finding.key, finding.meter_ids) == ("open_point", "A2|A3|A4|B4", ("A3", "A4"))
    assert line_edits(finding) == [("close_line", "A2-A3"), ("open_line", "A4-B4")]
    assert view.lines("contradicted") == ["A2-A3", "A4-B4"] and view.status["A2-A3"] == "new"
    assert view.supply.loc["A4", "transformer_id"] == "T1" and finding.confidence > 0.9


def test_an_open_point_moved_within_a_mesh_is_one_finding():
    view = assess(RECORDS | {"A0-C2": {"state": "open", "bend": -30}, "A1-C1": {}}, true=[*TRUE, "A0-C2"])
    (finding,) = view.findings
    assert finding.kind == "open_point" and line_edits(finding) == [("close_line", "A0-C2"), ("open_line", "A1-C1")]


def test_a_lateral_drawn_to_the_wrong_feeder_is_one_finding():
    view = assess(without(RECORDS, "B2-D1") | {"C2-D1": {}})
    (finding,) = view.findings
    assert (finding.kind, finding.meter_ids, finding.xy) == ("wrong_supply", ("D1",), XY["D1"])
    assert line_edits(finding) == [("add_line", ""), ("remove_line", "C2-D1")]
    assert Edit("set_field", meter_id="D1", field="transformer_id", value="T2") in finding.edits
    traces = finding.traces
    assert list(view.meter_of_row[[traces.subject, traces.recorded[0], traces.estimated[0]]]) == ["D1", "C2", "B2"]


def test_two_meters_recorded_in_each_others_place_are_one_finding():
    swapped = [name.translate({ord("1"): "2", ord("2"): "1"}) if name.startswith("A") else name for name in TRUE[:8]]
    (finding,) = assess(true=[*swapped, "A1-C1", *TRUE[9:]]).findings
    assert finding.kind == "wrong_supply" and {"A1", "A2"} <= set(finding.meter_ids)


def test_a_missing_cable():
    view = assess(without(RECORDS, "A2-C1"))
    (finding,) = view.findings
    assert (finding.kind, finding.meter_ids, finding.xy) == ("missing_cable", ("C1", "C2"), (100, -20))
    assert list(finding.edits[0].geometry.coords) == [XY["A2"], XY["C1"]] and view.status["A2-C1"] == "new"


def test_a_part_that_two_missing_cables_feed_is_unsupplied_once():
    findings = assess(without(RECORDS, "A2-C1"), true=[*TRUE, "A0-C2"]).findings
    assert sorted("closed ring" in finding.explanation for finding in findings) == [False, True]


def test_a_missing_cable_that_closes_a_loop_concerns_its_two_ends():
    (finding,) = assess(true=[*TRUE, "A0-C2"]).findings
    assert (finding.kind, finding.meter_ids) == ("missing_cable", ("A0", "C2"))


def test_a_tie_recorded_as_closed_is_an_extra_cable():
    view = assess(RECORDS | {"A4-B4": {}})
    (finding,) = view.findings
    assert (finding.kind, line_edits(finding)) == ("extra_cable", [("open_line", "A4-B4")])
    assert set(view.status) == set(TRUE)


def test_two_parallel_lines_that_are_both_open_are_one_finding():
    (finding,) = assess(RECORDS | {"A4-B4": {}, "B4-A4": {"bend": -9}}).findings
    assert line_edits(finding) == [("open_line", "A4-B4"), ("open_line", "B4-A4")]


def test_unrelated_mistakes_stay_apart():
    view = assess(without(RECORDS, "A2-C1") | {"A4-B4": {}})
    assert sorted(finding.kind for finding in view.findings) == ["extra_cable", "missing_cable"]


def test_a_silent_meter_leaves_its_lines_unverified():
    view = assess(silent=["A3", "D1"])
    assert view.lines("unverified") == ["A2-A3", "A3-A4", "B2-D1"] and not view.findings
    assert set(view.status) == set(TRUE) and view.status["A3-A4"] == "unverified"
    assert view.supply.loc["D1", "transformer_id"] == "T2" and view.supply.loc["D1", "confidence"] < 0.9


def test_branches_run_through_buses_with_no_meter():
    view = assess(unmetered=["A3", "B2"])
    fork = "J@350.0_0.0"
    assert {"A2-A4", f"B1-{fork}", f"{fork}-B3", f"{fork}-D1"} <= set(view.status) and len(view.status) == 10
    assert (150, 0) in view.branches.loc["A2-A4", "geometry"].coords and not view.findings
    assert {"A2-A3", "A3-A4", "B2-D1"} <= set(view.lines("confirmed"))


def test_meters_drawn_beside_their_buses_still_test_the_lines():
    view = assess(RECORDS | {"A4-B4": {}}, offset=[-1, -1])
    assert set(view.status) == set(TRUE) and [finding.kind for finding in view.findings] == ["extra_cable"]


@pytest.mark.parametrize("records", [RECORDS, None])
def test_islands_are_linked_to_their_unmetered_transformers(records):
    view = assess(records, unmetered=["A0", "B0"], stiff=True)
    assert view.status["T1-A1"] == view.status["T2-B1"] == ("unverified" if records else "estimated")
    assert view.supply.loc["B4", "transformer_id"] == "T2" and not view.findings


@pytest.mark.parametrize("records", [RECORDS, None])
def test_islands_are_linked_to_their_constant_sources(records):
    view = assess(records, stiff=True)
    assert set(view.status) == set(TRUE) and view.branches.loc["A0-A1", "confidence"] < 0.9 and not view.findings


def test_lines_outside_a_selection_are_unverified():
    view = assess(RECORDS | {"A4-B4": {}}, only_meters="A1,A2")
    assert view.lines("confirmed") == ["A0-A1", "A1-A2", "A2-A3", "A2-C1"] and not view.lines("contradicted")
    assert view.supply.loc["D1", "transformer_id"] == "T2"


def test_lines_outside_a_sub_network_are_unverified():
    view = assess(unmetered=[bus for bus in XY if bus[0] in "BD"])
    assert view.lines("unverified") == sorted(name for name in RECORDS if "B" in name) and not view.findings


@pytest.mark.parametrize("method", ["auto", "lasso"])
def test_readings_that_noise_drowns_neither_confirm_nor_accuse(method):
    view = assess(noise_pu=0.2, method=method)
    assert len(view.lines("unverified")) >= 10 and not view.lines("contradicted") and not view.findings


def test_lasso_gives_the_same_branches_whatever_is_drawn():
    wrong = without(RECORDS, "B2-D1", "A1-A2") | {"C2-D1": {}, "A4-B4": {}}
    assert set(assess(wrong, method="lasso").status) == set(assess(None, method="lasso").status)


@pytest.mark.parametrize("method", ["auto", "lasso"])
def test_a_surveyed_line_is_taken_as_given(method):
    view = assess(RECORDS | {"C2-D1": {"known": "yes"}}, method=method)
    assert view.status.get("C2-D1", view.status.get("D1-C2")) == view.verdict["C2-D1"] == "confirmed"


def test_what_a_crew_has_seen_is_taken_as_given():
    stretch = shapely.LineString([XY["C1"], (128, -37), XY["C2"]])
    seen = (Edit("add_line", geometry=shapely.LineString([XY["C2"], XY["A4"]])), Edit("open_line", "C1-C2", stretch))
    view = assess(verified=seen)
    assert view.branches.loc["A4-C2", "confidence"] == 1 and view.verdict["C1-C2"] == "contradicted"


def test_with_no_lines_a_wrong_transformer_field_is_a_finding():
    view = assess(None, fields=lambda bus: {"transformer_id": "T1" if bus[0] == "A" else "T2"})
    (finding,) = view.findings
    assert (finding.kind, finding.meter_ids) == ("wrong_supply", ("C1", "C2"))
    assert {(edit.field, edit.value) for edit in finding.edits} == {("transformer_id", "T1")}


@pytest.mark.parametrize("records", [None, without(RECORDS, "A2-C1")])
def test_a_transformer_between_two_meters_starts_a_new_supply(records):
    view = assess(records, transformers=TRANSFORMERS | {"T3": {"at": "C1", "hv_meter": "A2", "lv_meter": "C1"}})
    assert list(view.supply.loc[["A2", "C1", "C2"], "transformer_id"]) == ["T1", "T3", "T3"]
    assert view.branches.loc["A2-C1", "confidence"] == 1 and sorted(view.branches.index) == sorted(TRUE)
    assert not view.findings


@pytest.mark.parametrize("method", ["auto", "lasso", "chow-liu"])
def test_voltages_that_share_nothing_are_a_misfit_which_is_said_first(method):
    view = assess(spoil=lambda vm_pu: np.random.default_rng(0).normal(1, 0.004, vm_pu.shape), method=method)
    assert view.lines("unverified") == sorted(RECORDS) and not view.findings and not view.judged.any()
    assert "do not fit" in view.notes[0] and view.supply["confidence"].max() < 0.9


def test_voltages_under_the_wrong_ids_are_a_misfit():
    transformers = {"T1": {"at": "A0"}}
    view = assess(
        RECORDS | {"A4-B4": {}},
        true=[*TRUE, "A4-B4"],
        transformers=transformers,
        spoil=np.random.default_rng(0).permutation,
    )
    assert view.lines("unverified") == sorted(RECORDS) and not view.findings and "do not fit" in view.notes[0]


@pytest.mark.parametrize("method", ["auto", "lasso", "joint", "chow-liu", "bolognani"])
def test_ids_that_change_half_way_are_a_misfit(method):
    def spoil(vm_pu):
        return np.hstack([vm_pu[:, :750], np.random.default_rng(0).permutation(vm_pu[:, 750:])])

    view = assess(spoil=spoil, method=method)
    assert view.lines("unverified") == sorted(RECORDS) and not view.findings and "held-out" in view.notes[0]


def test_a_meter_that_reads_at_other_moments_accuses_no_cable():
    def spoil(vm_pu):
        vm_pu[3, 1:] = (vm_pu[3, 1:] + vm_pu[3, :-1]) / 2
        return vm_pu

    view = assess(without(RECORDS, "B2-D1") | {"C2-D1": {}}, spoil=spoil)
    assert [(finding.kind, finding.meter_ids) for finding in view.findings] == [("wrong_supply", ("D1",))]
    assert {"A2-A3", "A3-A4"} <= set(view.lines("unverified")) and "A0-A1" in view.lines("confirmed")
    assert "1 meter do not fit" in view.notes[0] and "other moments" in view.notes[0]


def test_two_far_meters_with_each_others_ids_accuse_no_cable(monkeypatch):
    monkeypatch.setattr("gridlasso.engine.estimation.every_bus.strays.NEAREST_METERS", 4)
    view = assess(spoil=lambda vm_pu: vm_pu[[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 11]])
    assert not view.findings and view.lines("unverified") == ["B2-D1", "C1-C2"] and "swapped" in view.notes[0]


@pytest.mark.parametrize("method", ["auto", "lasso"])
def test_a_transformer_that_a_crew_has_seen_stands_against_the_voltages(method):
    seen = (Edit("set_field", meter_id="C2", field="transformer_id", value="T2"),)
    view = assess(
        None, fields=lambda bus: {"transformer_id": "T1" if bus[0] == "A" else "T2"}, verified=seen, method=method
    )
    assert view.supply.loc["C2", "transformer_id"] == "T2"
    assert all("C2" not in finding.meter_ids for finding in view.findings)


def test_an_open_point_between_switches_flips_them_by_name():
    def points(role, rows, places):
        return replace(layer(rows, shapely.points(places)), name=role, role=role)

    rows = [{"switch_id": "SW12", "state": "closed"}, {"switch_id": "SW40", "state": "open"}]
    switches = points("switches", rows, [(201, 0), (125, 0)])
    cabinets = points("cabinets", [{"cabinet_id": "CB3"}], [XY["A4"]])
    straight = {name: {"bend": 0} for name in RECORDS}
    (finding,) = assess(straight, others=(switches, cabinets)).findings
    assert "open switch SW12 in cabinet CB3, and close switch SW40" in finding.suggestion
    flips = {(edit.action, edit.switch_id) for edit in finding.edits if edit.action != "set_field"}
    assert finding.kind == "open_point" and flips == {("open_line", "SW12"), ("close_line", "SW40")}


@pytest.mark.parametrize("records", [RECORDS, None])
def test_two_transformers_at_one_point_keep_their_own_feeders(records, monkeypatch):
    for k in range(5):
        monkeypatch.setitem(XY, f"B{k}", (-50 * k, 0))
    monkeypatch.setitem(XY, "D1", (-100, -40))
    both = {"T1": {"at": "A0", "lv_meter": "A0"}, "T2": {"at": "B0", "lv_meter": "B0"}}
    view = assess(records and without(records, "A4-B4"), transformers=both)
    assert list(view.supply["transformer_id"]) == ["T2" if bus[0] in "BD" else "T1" for bus in sorted(XY)]
    assert not view.findings


def test_with_noisy_readings_a_tie_between_supplies_is_accused_only_if_it_is_open():
    records = RECORDS | {"A4-B4": {}}
    closed, opened = (assess(records, true, noise_pu=3e-4) for true in ([*TRUE, "A4-B4"], TRUE))
    assert any("model of the noise" in note for note in closed.notes)
    assert not closed.findings and closed.verdict["A4-B4"] == "unverified"
    assert [line_edits(finding) for finding in opened.findings] == [[("open_line", "A4-B4")]]


def test_with_noisy_readings_an_unknown_tie_between_supplies_accuses_no_other_cable():
    assert not assess(true=[*TRUE, "A4-B4"], noise_pu=3e-4).findings


def test_with_noisy_readings_a_plain_mistake_is_still_one_finding():
    view = assess(without(RECORDS, "B2-D1") | {"C2-D1": {}}, noise_pu=3e-4)
    assert any("model of the noise" in note for note in view.notes)
    assert [(finding.kind, finding.meter_ids) for finding in view.findings] == [("wrong_supply", ("D1",))]
