"""Decisions, answers and corrections from one run to the next."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from gridlasso import InputError, Result
from gridlasso.engine.jobs.compare import compare_results
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.results.store import read_contents, read_table
from gridlasso.engine.review.choices import Choice, choices
from gridlasso.engine.review.crew import with_crew_knowledge
from gridlasso.engine.review.decisions import Answer, decide, record_answers, save_decisions

FEBRUARY, MARCH = "2025-02-01", "2025-03-01"


def only(path):
    (finding,) = read_table(path, "findings").itertuples()
    return finding


def events(path):
    return read_table(path, "finding_history")[["author", "event", "review"]].to_numpy().tolist()


def lines(path):
    rows = read_table(path, "corrections").query("action != 'set_field'")
    return {row.action: row.geometry for row in rows.itertuples()}


def review_state(path):
    tables = read_contents(path).tables
    return {
        name: tables[name].astype(str).to_numpy().tolist() for name in ("findings", "finding_history", "corrections")
    }


def test_each_decision_has_its_author_and_a_place_in_the_history(street, path, monkeypatch):
    ids = street.written(path, street.open_point()).values()
    monkeypatch.setenv("LOGNAME", "Ana")
    decide(path, ids, "dispatched", "Ask in the cabinet.")
    record_answers(path, [Answer("1", *ids, "confirmed", crew="Crew 2")])
    later = path.with_name("february.gpkg")
    street.written(later, street.open_point(), earlier=path, start=FEBRUARY)
    assert events(later) == [
        ["GridLasso", "found", "pending"],
        ["Ana", "note", "pending"],
        ["Ana", "review", "dispatched"],
        ["Crew 2", "answer", "dispatched"],
        ["Crew 2", "review", "accepted"],
    ]
    assert read_table(later, "finding_history", event="answer").text.item() == "On site, confirmed the finding."
    finding = only(later)
    assert (finding.decided_by, finding.first_seen.month, finding.last_seen.month) == ("Crew 2", 1, 2)
    assert read_contents(later).run.earlier == str(path.resolve())
    assert read_table(later, "answers").confidence.tolist() == [0.97]


def test_renamed_lines_keep_an_acceptance_although_the_feeders_made_up_name_changes(street, path):
    def finding(prefix):
        name = Edit("set_field", meter_id="m3", field="feeder_id", value=f"T2/{prefix}east")
        return street.open_point(key=prefix + "tie", edits=(*street.open_point().edits, name))

    decide(path, street.written(path, finding("")).values(), "accepted")
    street.written(path, finding("X"))
    assert only(path).review == "accepted"


@pytest.mark.parametrize("start", ["2025-01-01", MARCH])
@pytest.mark.parametrize("misfit", ["The ids are shuffled.", ""])
def test_a_wrong_export_and_then_the_right_one_leave_things_as_they_were(street, path, start, misfit):
    findings = (street.open_point(), street.wrong_phase(), street.wrong_supply())
    ids = street.written(path, *findings)
    decide(path, [ids["open_point"]], "accepted")
    decide(path, [ids["wrong_phase"]], "resolved")
    decide(path, [ids["wrong_supply"]], note="Ask.")
    before = review_state(path)
    false = street.wrong_phase(key="m7", meter_ids=("m7",), xy=street.xy(170), edits=())
    street.written(
        path, replace(false, kind="drawing", key="island:m7") if misfit else false, misfit=misfit, start=start
    )
    if misfit:
        assert read_table(path, "findings").review.tolist() == ["pending", "resolved", "accepted", "pending"]
        assert Result.read(path).summary().startswith("Warning:   The ids are shuffled.")
    street.written(path, *findings)
    assert review_state(path) == before


def test_a_subset_keeps_the_findings_outside_it(street, path):
    ids = street.written(path, street.wrong_phase())
    street.written(path, layers=street.without_meters("m1"))
    assert (only(path).finding_id, only(path).review, only(path).current) == (ids["wrong_phase"], "pending", False)
    street.written(path, street.open_point(), layers=street.without_meters("m1"))
    assert street.written(path, street.wrong_phase(), verdict="unverified") == ids  # and what only it found goes


def test_a_cable_in_a_layer_that_is_left_out_has_not_been_removed(street, path):
    layers = street.layers()
    mains, services = (
        replace(layers.feeders, fields=layers.feeders.fields[rows], geometry=layers.feeders.geometry[rows])
        for rows in (slice(3), slice(3, None))
    )
    finding = street.open_point(kind="extra_cable", edits=street.wrong_supply().edits[:1])
    both = replace(layers, feeders=mains, others=(replace(services, role="services"),))
    decide(path, [street.written(path, finding, layers=both)["extra_cable"]], "accepted")
    street.written(path, layers=replace(layers, feeders=mains), start=FEBRUARY)
    assert read_table(path, "findings", kind="extra_cable").review.item() == "accepted"


def test_high_resistance_ranks_first_and_is_resolved_only_once_it_has_fallen(street, path):
    def measured(ohm, error_ohm):
        return {"loop_r_ohm": ohm, "loop_r_high_ohm": ohm + error_ohm, "ohm_basis": "estimated"}

    joint = street.open_point(kind="high_resistance", confidence=0.7, edits=())
    ids = street.written(path, street.wrong_phase(), joint, supply=measured(0.5, 0.02))
    assert list(ids) == ["high_resistance", "wrong_phase"]
    for supply, review in (({}, "pending"), (measured(0.4, 0.2), "pending"), (measured(0.2, 0.02), "resolved")):
        street.written(path, start=FEBRUARY, supply=supply)
        assert read_table(path, "findings", kind="high_resistance", cause="tie").review.item() == review


def test_another_cable_is_picked_and_lasts_until_it_is_undone(street, path):
    ids = street.written(path, street.wrong_supply()).values()
    suggested = lines(path)
    assert choices(read_contents(path), *ids) == ("line", "transformer")
    decide(path, ids, "accepted", choice=Choice("line", "west", street.xy(70, 3)))
    undo = decide(path, ids, choice=Choice("transformer", "T1"))
    assert lines(path)["add_line"].equals(street.line(0, (130, 10)))
    save_decisions(path, undo)
    street.written(path, street.wrong_supply(), start=FEBRUARY)
    assert lines(path)["add_line"].equals(street.line(70, (130, 10)))
    assert lines(path)["remove_line"].equals(suggested["remove_line"])
    assert (only(path).review, only(path).suggestion) == ("accepted", "Record the supply as from line west.")
    assert read_table(path, "corrections", field="transformer_id").value.tolist() == ["T1"]
    decide(path, ids, choice=Choice())
    assert (lines(path), only(path).suggestion) == (suggested, "Redraw it.")


def test_an_open_point_is_moved_and_its_meters_follow(street, path):
    moved = tuple(Edit("set_field", meter_id=name, field="transformer_id", value="T2") for name in ("m3", "m4"))
    ids = street.written(path, street.open_point(edits=(*street.open_point().edits, *moved))).values()
    decide(path, ids, choice=Choice("line", "west", street.xy(30)))
    assert lines(path)["open_line"].equals(street.line(20, 40))
    assert set(read_table(path, "corrections", field="transformer_id").meter_id) == {"m2", "m3", "m4"}


@pytest.mark.parametrize(
    ("kind", "choice", "message"),
    [
        ("open_point", Choice("line", "s2"), "would have no supply"),
        ("open_point", Choice("phase", "B"), "Pick a line"),
        ("wrong_supply", Choice("line", "nowhere"), "no line 'nowhere'"),
        ("wrong_supply", Choice("line", "s5"), "records say already"),
        ("wrong_phase", Choice("phase", "A"), "records say already"),
    ],
)
def test_a_pick_that_makes_no_sense_saves_nothing(street, path, kind, choice, message):
    ids = street.written(path, getattr(street, kind)()).values()
    with pytest.raises(InputError, match=message):
        decide(path, ids, "accepted", choice=choice)
    assert only(path).review == "pending"


def test_what_a_crew_finds_instead_is_the_correction_until_it_says_otherwise(street, path):
    (name,) = street.written(path, street.wrong_supply()).values()
    record_answers(path, [Answer("1", name, "different", fed_from="L999")])
    assert (only(path).review, only(path).choice_id) == ("pending", "")
    record_answers(path, [Answer("1", name, "different", fed_from="WEST", crew="Crew 1")])
    assert (only(path).review, only(path).choice_id, only(path).decided_by) == ("accepted", "west", "Crew 1")
    verified = with_crew_knowledge(build_network(street.layers(), LayerOptions()), path).verified
    assert shapely.equals(verified[-1].geometry, street.line(100, (130, 10)))
    record_answers(path, [Answer("1", name, "refuted", crew="Crew 1")])
    assert (only(path).review, only(path).choice_id) == ("rejected", "")


def test_with_no_drawing_a_crews_transformer_is_verified_whichever_way_it_answers(street, path):
    layers = replace(street.layers(), feeders=None)
    layers.meters.fields["transformer_id"] = "T2"
    edit = Edit("set_field", meter_id="m5", field="transformer_id", value="T1")
    name = street.written(path, replace(street.wrong_supply(), edits=(edit,)), layers=layers)["wrong_supply"]
    for outcome, value in (("confirmed", "T1"), ("refuted", "T2")):
        record_answers(path, [Answer("1", name, outcome)])
        network = with_crew_knowledge(build_network(layers, LayerOptions()), path)
        assert network.verified == (replace(edit, value=value),)


def test_a_wrong_tick_comes_back_as_a_conflict_once(street, path):
    ids = street.written(path, street.open_point()).values()
    record_answers(path, [Answer("1", *ids, "refuted", crew="Crew 1", answered_at="2025-01-20T10:00Z")])
    network = build_network(street.layers(), LayerOptions())
    for start, is_known in (("2025-01-01", True), (FEBRUARY, False)):
        times = street.readings([], start=start).times
        assert with_crew_knowledge(network, path, times).segments.known.any() == is_known
    street.written(path, street.open_point())
    street.written(path, street.open_point(confidence=0.7), start=FEBRUARY)
    assert only(path).review == "rejected"  # the same voltages, or unsure ones, do not overrule a crew
    for _ in range(2):
        street.written(path, street.open_point(), start=FEBRUARY)
        assert only(path).review == "pending"
        assert only(path).conflict == "Crew 1 found the records right on 2025-01-20, but later voltages say otherwise."
    save_decisions(path, decide(path, ids, "accepted"))
    assert only(path).conflict
    decide(path, ids, "rejected")
    street.written(path, street.open_point(), start=MARCH)
    assert (only(path).review, only(path).conflict) == ("rejected", "")


def test_a_confirmation_that_later_voltages_deny_is_a_conflict(street, path):
    ids = street.written(path, street.wrong_phase()).values()
    record_answers(path, [Answer("1", *ids, "confirmed")])
    street.written(path, start=FEBRUARY, supply={"confidence": 0.6})
    assert (only(path).review, read_table(path, "meters").phase[0]) == ("accepted", "C")
    for _ in range(2):
        street.written(path, start=MARCH)
        assert (only(path).review, only(path).current) == ("pending", True)
        assert "later voltages agree with the records" in only(path).conflict


def test_a_correction_made_on_a_wrong_tick_is_a_conflict(street, path):
    ids = street.written(path, street.wrong_phase("C")).values()
    record_answers(path, [Answer("1", *ids, "confirmed")])
    corrected = street.layers()
    corrected.meters.fields.loc[0, "phase"] = "C"
    street.written(path, layers=corrected)
    assert only(path).review == "resolved"
    street.written(path, street.wrong_phase("A"), layers=corrected, start=FEBRUARY)
    assert (only(path).review, bool(only(path).conflict)) == ("pending", True)


def test_a_new_finding_that_undoes_a_crews_cable_is_a_conflict(street, path):
    (name,) = street.written(path, street.wrong_supply()).values()
    record_answers(path, [Answer("1", name, "confirmed")])
    decide(path, [name], "resolved")
    back = replace(street.wrong_supply(), kind="missing_cable", edits=())
    street.written(path, back, start=FEBRUARY)
    assert f"the correction of finding {name}" in read_table(path, "findings", kind="missing_cable").conflict.item()


@pytest.mark.parametrize("is_carried", [True, False])
def test_compare_tells_fixed_from_awaiting_its_edit(street, path, is_carried):
    later = path.with_name("february.gpkg")
    ids = street.written(path, street.open_point(), street.wrong_phase(), street.wrong_supply())
    decide(path, [ids["open_point"], ids["wrong_phase"]], "accepted")
    january = path.read_bytes()
    corrected = street.layers()
    corrected.meters.fields.loc[0, "phase"] = "C"
    how = {"layers": corrected, "start": FEBRUARY, "silent": ["m5"], "earlier": path if is_carried else None}
    street.written(later, street.open_point(), **how)
    assert path.read_bytes() == january
    comparison = compare_results(path, later, path.with_name("changes.gpkg"))
    assert list(zip(comparison.findings.kind, comparison.findings.state)) == [
        ("bad_meter", "new"),
        ("open_point", "awaiting_edit"),
        ("wrong_phase", "fixed"),
        ("wrong_supply", "not_found"),
    ]
    assert "1 awaiting edit, 1 fixed" in comparison.summary()


def test_decisions_made_in_last_months_file_during_the_run_reach_the_new_one(street, path):
    ids = street.written(path, street.open_point()).values()
    result = street.result(street.open_point(), earlier=path, start=FEBRUARY)
    decide(path, ids, "rejected")
    assert result.write(path.with_name("february.gpkg")).findings.review.tolist() == ["rejected"]
    path.unlink()
    assert np.array_equal(result.write(path.with_name("again.gpkg")).findings.finding_id, list(ids))


def test_photos_are_still_found_from_a_result_in_another_folder(street, path):
    ids = street.written(path, street.open_point()).values()
    record_answers(path, [Answer("1", *ids, "confirmed", photo="result-photos/a.jpg")])
    later = path.parent / "february" / "result.gpkg"
    later.parent.mkdir()
    street.written(later, street.open_point(), earlier=path)
    assert read_table(later, "answers").photo.tolist() == ["../result-photos/a.jpg"]
