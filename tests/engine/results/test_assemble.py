import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.findings.finding import EvidenceTraces
from gridlasso.engine.readings.table import MeterProblem
from gridlasso.engine.results.colours import feeder_colours
from gridlasso.engine.results.evidence import read_evidence
from gridlasso.engine.results.supply_paths import SupplyPaths


def test_a_line_is_contradicted_by_one_stretch_which_is_shown(street):
    result = street.result(street.open_point())
    records = result.records.set_index("line_id")
    assert records.loc["west", ["verdict", "confidence", "contradicted_m"]].tolist() == ["contradicted", 0.97, 20]
    assert records.verdict["east"] == "confirmed"
    wrong = result.table("stretches").query("verdict == 'contradicted' and line_id == 'west'")
    assert wrong.geometry.item().equals(street.line(40, 60))
    assert result.records.crs.to_epsg() == 25832


def test_ids_follow_the_cause_and_not_the_run(street):
    first = street.result(street.open_point(), street.wrong_phase()).findings
    second = street.result(street.open_point(confidence=0.5, xy=street.xy(55))).findings
    assert first.kind.tolist() == ["wrong_phase", "open_point"]
    assert first.finding_id[1] == second.finding_id[0] == "Ffc2552e4"


def test_two_findings_with_one_key_get_two_ids(street):
    assert street.result(street.open_point(), street.open_point(xy=street.xy(70))).findings.finding_id.nunique() == 2


def test_each_faulty_meter_is_one_finding(street):
    problems = [
        MeterProblem("m2", "spikes", "Spikes.", True, 0.7),
        MeterProblem("m2", "clock", "An hour ahead.", True, 0.95),
    ]
    result = street.result(silent=["m1"], problems=problems)
    assert result.meters.quality[:3].tolist() == ["silent", "repaired", "good"]
    assert set(result.findings.kind) == {"bad_meter"}
    assert sorted(result.findings.explanation) == ["An hour ahead. Spikes.", "m1 sent nothing."]


def test_a_fault_of_the_fleet_marks_the_meter_and_is_no_finding(street):
    result = street.result(problems=[MeterProblem("m1", "clock", "Late.", True, 0.98, is_fleet_wide=True)])
    assert result.meters.quality[0] == "repaired"
    assert result.findings.empty


def test_a_sure_fault_of_the_network_ranks_before_a_surer_bad_meter(street):
    problems = [MeterProblem("m2", "spikes", "Spikes.", True, 0.7), MeterProblem("m2", "clock", "Late.", True, 0.98)]
    findings = street.result(street.open_point(confidence=0.91), problems=problems).findings
    assert findings[["kind", "confidence"]].values.tolist() == [["open_point", 0.91], ["bad_meter", 0.98]]


def test_flaws_of_the_drawing_are_findings(street):
    layers = street.layers()
    layers.feeders.geometry[3] = street.line((20, 1.5), (20, 10))
    assert street.result(layers=layers).findings.kind.tolist() == ["drawing"]


def test_summary(street):
    result = street.result(street.open_point(), silent=["m8"])
    figures = json.loads(json.dumps(result.as_dict(), allow_nan=False))
    assert figures["recorded_length_m"] == {"confirmed": 260, "unverified": 0, "contradicted": 30}
    assert figures["findings_by_kind"] == {"bad_meter": 1, "open_point": 1}
    assert "7 of 8 used" in result.summary()
    assert "10.3 % contradicted" in result.summary()


def test_evidence_is_read_back_without_the_export(street, path):
    readings = street.readings([f"m{number}" for number in range(1, 9)])
    readings.vm_pu[4] = readings.vm_pu[2] - 0.01
    readings.vm_pu[2, 420:] = np.nan
    traces = read_evidence(path, street.written(path, street.open_point(), readings=readings)["open_point"])
    cast = [("subject", "m3"), ("recorded", "m2"), ("estimated", "m5"), ("estimated", "m6")]
    assert [(trace.role, trace.meter_id) for trace in traces] == cast
    np.testing.assert_allclose(traces[0].vm_pu, readings.vm_pu[2, 36:420], atol=1e-7)  # the last days with no gap
    np.testing.assert_array_equal(traces[0].times, readings.times[36:420])
    assert traces[2].correlation == pytest.approx(1)
    assert abs(traces[1].correlation) < 0.2


def test_evidence_of_a_switching_lies_around_it(street, path):
    since = np.datetime64("2025-01-03T12:00", "s")
    ids = street.written(path, street.open_point(kind="switching", since=since, traces=EvidenceTraces(0)))
    times = read_evidence(path, ids["switching"])[0].times
    assert times[len(times) // 2] == since


def test_supply_paths_by_the_records_and_by_the_estimate(street):
    recorded = street.result()
    moved = street.layers(state=["closed"] * 11)
    moved.feeders.geometry[0] = street.line(40, 100)
    result = replace(recorded, tables={**recorded.tables, "branches": street.result(layers=moved).table("branches")})
    paths = SupplyPaths(result)
    meter = paths.of_meter("m4")
    assert (meter.recorded.supply_id, meter.recorded.path.length) == ("T1", 90)
    assert (meter.estimated.supply_id, meter.estimated.length_m) == ("T2", 140)
    stretches = result.table("stretches")
    cable = paths.of_stretch(np.flatnonzero(shapely.equals(stretches.geometry, street.line(40, 60)))[0])
    assert (cable.recorded.meter_ids, cable.recorded.fed.length) == (("m3", "m4"), 60)
    assert "m2" in cable.estimated.meter_ids
    assert "m3" not in cable.estimated.meter_ids
    tie = paths.of_stretch(np.flatnonzero(stretches.line_id == "tie")[0])
    assert tie.recorded.meter_ids == ()
    assert {"m3", "m4"} <= set(tie.estimated.meter_ids)
    assert paths.of_meter("T2").recorded.meter_ids == ("m5", "m6", "m7", "m8")
    assert paths.of_meter("nobody").estimated.path.is_empty


def test_with_no_supplies_the_records_are_traced_from_the_estimates_source(street):
    result = street.result()
    result = replace(result, tables={**result.tables, "supplies": result.table("supplies").iloc[:0]})
    assert SupplyPaths(result).of_meter("m4").recorded.length_m == 90


def test_neighbouring_feeders_differ_in_colour():
    xy = np.array([(x, y) for x in range(7) for y in range(7)], float) * 50 + np.random.default_rng(0).random((49, 2))
    meters = pd.DataFrame({"transformer_id": "T", "feeder_id": [f"{row:02}" for row in range(49)]})
    unknown = pd.DataFrame({"transformer_id": ["", "T"], "feeder_id": ["", "05"]})
    colours, branches = feeder_colours(meters, xy, unknown)
    assert np.diff(colours.reshape(7, 7), axis=0).all()
    assert np.diff(colours.reshape(7, 7), axis=1).all()
    assert branches.tolist() == [0, colours[5]]


@pytest.mark.parametrize(("verdict", "total_m"), [("unverified", 190), ("confirmed", 290)])
def test_mv_cable_counts_in_the_summary_only_if_some_was_tested(street, verdict, total_m):
    result = street.result()
    stretches = result.table("stretches")
    stretches.loc[stretches.line_id == "east", ["level", "verdict"]] = ["MV", verdict]
    assert sum(result.as_dict()["recorded_length_m"].values()) == total_m
