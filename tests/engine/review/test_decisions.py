from dataclasses import replace

import numpy as np
import pyproj
import pytest
import shapely

from gridlasso import InputError, Result
from gridlasso.engine.io.geopackage import connection as geopackage
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.layers.layer import Crs, Layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.results.drawing import segment_line_ids
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.crew import with_crew_knowledge
from gridlasso.engine.review.decisions import Answer, decide, record_answers, save_decisions

NOTE = "=1+1 <script>'\"; DROP TABLE findings; [% 1 %] $name"


def reviews(path):
    return {row.kind: (row.review, row.note) for row in read_table(path, "findings").itertuples()}


def test_deciding_many_and_undoing(street, path):
    ids = street.written(path, street.open_point(), street.wrong_phase())
    decide(path, [ids["open_point"]], note=NOTE)
    undo = decide(path, ids.values(), "accepted")
    assert reviews(path) == {"open_point": ("accepted", NOTE), "wrong_phase": ("accepted", "")}
    assert set(read_table(path, "corrections").review) == {"accepted"}
    save_decisions(path, undo)
    assert reviews(path) == {"open_point": ("pending", NOTE), "wrong_phase": ("pending", "")}


def test_a_bad_decision_saves_none(street, path):
    ids = street.written(path, street.open_point())
    with pytest.raises(InputError, match="no finding F0"):
        decide(path, [*ids.values(), "F0"], "accepted")
    with pytest.raises(InputError, match="'maybe' is not a review"):
        decide(path, ids.values(), "maybe")
    assert reviews(path) == {"open_point": ("pending", "")}


@pytest.mark.parametrize("review", ["accepted", "rejected", "dispatched", "resolved"])
def test_a_decision_lasts_into_the_same_file_or_another(street, path, review):
    decide(path, street.written(path, street.open_point()).values(), review, NOTE)
    other = path.with_name("other.gpkg")
    street.written(other, street.open_point(), earlier=path)
    street.written(path, street.open_point())
    assert reviews(path) == reviews(other) == {"open_point": (review, NOTE)}


def test_decisions_made_during_the_run_are_kept(street, path):
    ids = street.written(path, street.open_point(), street.wrong_phase())
    undo = decide(path, [ids["wrong_phase"]], "accepted", "oops")
    result = street.result(street.open_point(), street.wrong_phase(), earlier=path)
    decide(path, [ids["open_point"]], "rejected", "late")
    save_decisions(path, undo)
    result.write(path)
    assert reviews(path) == {"open_point": ("rejected", "late"), "wrong_phase": ("pending", "")}


def test_an_edit_in_the_attribute_table_counts(street, path):
    street.written(path, street.open_point())
    result = street.result(street.open_point(), earlier=path)
    with geopackage.writing(path) as database:
        database.run("UPDATE findings SET review = 'Rejected ', note = 'typed'")
    result.write(path)
    assert reviews(path) == {"open_point": ("rejected", "typed")}


def test_two_files_decisions_are_merged_without_losing_a_note(street, path):
    other = path.with_name("other.gpkg")
    decide(other, street.written(other, street.open_point()).values(), "rejected", "first")
    decide(path, street.written(path, street.open_point()).values(), "accepted", "second")
    for _ in range(2):
        street.written(other, street.open_point(), earlier=path)
        assert reviews(other) == {"open_point": ("accepted", "first\nsecond")}


def test_the_same_cause_under_another_key_keeps_its_id_and_decision(street, path):
    ids = street.written(path, street.open_point())
    decide(path, ids.values(), "rejected")
    for meters in (("m2", "m3", "m4"), ("m2",)):  # the second is recognised by the key alone
        assert street.written(path, street.open_point(key="other", xy=street.xy(30), meter_ids=meters)) == ids
        assert read_table(path, "findings").review.tolist() == ["rejected"]
        assert set(read_table(path, "corrections").finding_id) == set(ids.values())


def test_another_cause_nearby_inherits_nothing(street, path):
    day = np.datetime64("2025-01-02", "s")
    switching = street.open_point(kind="switching", since=day)
    decide(path, street.written(path, street.open_point(), street.wrong_phase(), switching).values(), "rejected")
    news = (
        street.open_point(key="other", meter_ids=("m1", "m2")),
        street.wrong_phase("B", key="m1 on B"),
        replace(switching, key="later", since=day + np.timedelta64(30, "D")),
    )
    street.written(path, *news)
    findings = read_table(path, "findings")
    assert list(zip(findings.current, findings.review)) == [(True, "pending")] * 3 + [(False, "rejected")] * 3


def test_what_the_voltages_now_confirm_is_resolved_until_it_comes_back(street, path):
    ids = street.written(path, street.open_point(), street.wrong_phase(), silent=["m8"])
    decide(path, [ids["open_point"]], "accepted", "kept")
    decide(path, [ids["wrong_phase"]], "rejected")
    street.written(path, start="2025-02-01")
    expected = {"open_point": ("resolved", "kept"), "wrong_phase": ("rejected", ""), "bad_meter": ("resolved", "")}
    assert reviews(path) == expected
    assert len(read_table(path, "evidence", finding_id=ids["open_point"])) == 4
    street.written(path, street.open_point(), start="2025-03-01")
    assert reviews(path) == expected | {"open_point": ("pending", "kept")}


@pytest.mark.parametrize("lack", ["silent meters", "weak evidence", "low confidence", "no cables", "other district"])
def test_lack_of_data_resolves_nothing(street, path, lack):
    decide(path, street.written(path, street.open_point()).values(), "accepted")
    layers = street.layers()
    strangers = replace(layers.meters, fields=layers.meters.fields.assign(meter_id=list("abcdefgh")))
    how = {
        "silent meters": {"silent": ["m3", "m4"]},
        "weak evidence": {"verdict": "unverified"},
        "low confidence": {"supply": {"confidence": 0.6}},
        "no cables": {"layers": replace(layers, feeders=None)},
        "other district": {"layers": replace(layers, meters=strangers)},
    }
    street.written(path, **how[lack])
    assert reviews(path)["open_point"] == ("accepted", "")


def test_untouched_findings_of_another_district_are_dropped(street, path):
    street.written(path, street.wrong_phase(), layers=street.without_meters("m5", "m6", "m7", "m8"))
    assert "wrong_phase" not in street.written(path, layers=street.without_meters("m1", "m2", "m3", "m4"))
    assert read_table(path, "corrections").empty


@pytest.mark.parametrize("has_gdal", [True, False])
def test_decisions_survive_a_change_of_crs(street, path, monkeypatch, has_gdal):
    if not has_gdal:
        monkeypatch.setattr("gridlasso.engine.io.reproject.find_spec", lambda name: None)
    project = pyproj.Transformer.from_crs(25832, 4326, always_xy=True).transform
    degrees = Crs(pyproj.CRS(4326).to_wkt("WKT1_GDAL"), "WGS 84", "EPSG:4326", True, 1.0)

    def move(layer):  # as with another datum shift than the default
        shapes = shapely.transform(layer.geometry, lambda xy: np.column_stack(project(*(xy + 0.8).T)))
        return replace(layer, geometry=shapes, crs=degrees)

    name = street.written(path, street.open_point())["open_point"]
    decide(path, [name], "rejected")
    street.written(path, layers=Layers(*map(move, street.layers().all)))
    finding = Result.read(path).findings.to_crs(25832).set_index("finding_id").loc[name]
    assert finding.review == "rejected"
    assert finding.geometry.distance(shapely.Point(street.xy(50.8, 0.8))) < 0.01


def known_after(street, path, layers=None):
    network = with_crew_knowledge(build_network(layers or street.layers(), LayerOptions()), path)
    lines = sorted(
        zip(segment_line_ids(network)[network.segments.known], network.segments.length_m[network.segments.known])
    )
    return lines, network.meters.ids[network.meters.phase_known].tolist(), network.verified


def test_where_a_crew_finds_the_records_right_they_are_known(street, path):
    ids = street.written(path, street.open_point(), street.wrong_phase())
    assert known_after(street, path) == ([], [], ())
    record_answers(path, [Answer(f"visit {name}", name, "refuted") for name in ids.values()])
    assert set(reviews(path).values()) == {("rejected", "")}
    assert known_after(street, path) == ([("tie", 10), ("west", 20)], ["m1"], ())


def test_what_a_crew_confirms_is_verified_under_todays_line_ids(street, path):
    name = street.written(path, street.open_point())["open_point"]
    record_answers(path, [Answer("1", name, "confirmed", answered_at="2025-02-01T10:00Z")])
    record_answers(path, [Answer("2", name, "not_checked", answered_at="2025-02-02T10:00Z")])
    street.written(path)  # voltages cannot overrule the crew
    assert reviews(path) == {"open_point": ("accepted", "")}
    verified = known_after(street, path, street.layers(line_id=list("abcdefghijk")))[2]
    assert verified == (Edit("open_line", "a", street.line(40, 60)), Edit("close_line", "b", street.line(100, 110)))


def test_a_phase_seen_on_site_outranks_record_and_finding(street, path):
    name = street.written(path, street.wrong_phase())["wrong_phase"]
    record_answers(path, [Answer("1", name, "different", phase="B")])
    assert known_after(street, path) == ([], [], (Edit("set_field", meter_id="m1", field="phase", value="B"),))


def test_reading_answers_again_does_not_overrule_the_analyst(street, path):
    name = street.written(path, street.open_point())["open_point"]
    answers = [Answer("1", name, "confirmed", note=NOTE)]
    record_answers(path, answers)
    decide(path, [name], "rejected")
    assert record_answers(path, answers) == {}
    assert reviews(path) == {"open_point": ("rejected", "")}
    assert read_table(path, "answers").note.tolist() == [NOTE]
    assert known_after(street, path) == ([], [], ())


def test_an_acceptance_does_not_pass_to_another_value(street, path):
    decide(path, street.written(path, street.wrong_phase("C")).values(), "accepted", "kept")
    street.written(path, street.wrong_phase("B"), earlier=path)
    assert reviews(path) == {"wrong_phase": ("pending", "kept")}


def test_an_island_that_the_voltages_explain_is_one_finding_and_not_yet_resolved(street, path):
    layers = street.layers()
    layers.feeders.geometry[2] = street.line(120, 195)
    assert list(street.written(path, layers=layers)) == ["drawing"]
    cable = street.open_point(
        kind="missing_cable", meter_ids=("m5",), edits=(Edit("add_line", "", street.line(195, 210)),)
    )
    street.written(path, cable, layers=layers)
    findings = read_table(path, "findings").query("meters > 0")
    assert list(zip(findings.kind, findings.current)) == [("missing_cable", True), ("drawing", False)]
    assert set(findings.review) == {"pending"}
    street.written(path)
    assert set(reviews(path).values()) == {("resolved", "")}


def test_a_cause_that_splits_in_two_keeps_two_ids(street, path):
    first, second = street.open_point(), street.open_point(key="other", confidence=0.8)
    decide(path, street.written(path, first).values(), "rejected")
    street.written(path, second)  # which takes over the first's id
    for _ in range(2):
        findings = street.result(first, second).write(path).findings
        assert findings.finding_id[0] == findings.finding_id[1] + "-2"
        assert findings.review.tolist() == ["pending", "rejected"]
