import os
import shutil
import zipfile
from contextlib import closing
from itertools import permutations
from pathlib import Path

import pandas as pd
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.fieldwork.options import PlanOptions
from gridlasso.engine.jobs.answers import read_answers
from gridlasso.engine.jobs.plan import plan_fieldwork
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.decisions import decide

LATER = "2025-03-02T15:00:00.000Z"


def plan(street):
    return plan_fieldwork(street.result, street.folder, PlanOptions(reviews="pending,accepted"))


@pytest.fixture
def planned(street):
    plan(street)
    return street


def stored(street):
    return read_table(street.result, "answers").set_index("finding_id")


def sheet(street, **answers):
    frame = pd.read_csv(street.folder / "answers.csv", dtype=str, keep_default_na=False).set_index("finding_id")
    for finding_id, cells in answers.items():
        frame.loc[finding_id, ["outcome", "phase", "note"]] = cells
    return frame.reset_index()


def test_answers_update_the_findings_once(planned):
    planned.answer("supply", "confirmed", note="fed from no. 12")
    planned.answer("phase", phase="A")
    planned.answer("accepted", "not_checked", note="dog")
    read = read_answers(planned.result, planned.folder)
    assert read.as_dict()["by_outcome"] == {"confirmed": 1, "refuted": 1, "different": 0, "not_checked": 1}
    assert read.unanswered == 1
    reviews = planned.column("review")
    assert [reviews[name] for name in ("supply", "phase", "accepted", "meter")] == [
        "accepted", "rejected", "accepted", "dispatched",
    ]  # fmt: skip
    assert planned.column("note")["supply"] == planned.hostile + "\nCrew 1: The finding is right. fed from no. 12"
    assert stored(planned).phase["phase"] == "A"

    decide(planned.result, ["supply"], "rejected")
    before = planned.result.read_bytes()
    assert read_answers(planned.result, planned.folder).read_before == 3
    assert planned.result.read_bytes() == before


@pytest.mark.parametrize(("phase", "review"), [("B", "accepted"), ("A", "rejected")])
def test_the_phase_seen_answers_for_a_whole_transformer(planned, phase, review):
    row = "INSERT INTO corrections (finding_id, action, field, value, supply_id) VALUES (?, ?, ?, ?, ?)"
    planned.execute(planned.result, row, "phase", "set_field", "phase", "B", "T1")
    planned.answer("phase", phase=phase)
    read_answers(planned.result, planned.folder)
    assert planned.column("review")["phase"] == review


def test_a_second_visit_is_a_new_answer(planned):
    for outcome in ("different", "not_checked"):
        planned.answer("meter", outcome)
        read_answers(planned.result, planned.folder)
        assert planned.column("review")["meter"] == "pending"
        plan(planned)
    assert stored(planned).outcome.tolist() == ["different", "not_checked"]


def test_an_answer_does_not_reopen_a_resolved_finding(planned):
    decide(planned.result, ["supply"], "resolved")
    planned.answer("supply", "confirmed")
    read_answers(planned.result, planned.folder)
    assert planned.column("review")["supply"] == "resolved"


def test_the_latest_of_several_copies_wins_in_any_order(planned, tmp_path):
    planned.answer("supply", "refuted")
    shutil.copytree(planned.package.parent, tmp_path / "back" / "z morning")
    planned.answer("supply", "confirmed", at=LATER)
    shutil.copytree(planned.package.parent, tmp_path / "back" / "evening")
    read_answers(planned.result, tmp_path / "back")
    assert not read_answers(planned.result, tmp_path / "back" / "z morning").new
    assert stored(planned).outcome["supply"] == "confirmed"


def save(frame, path, day):
    frame.to_csv(path, index=False)
    os.utime(path, (pd.Timestamp(f"2025-03-{day:02}").timestamp(),) * 2)
    return path


def outcome_of(street):
    return (
        stored(street).sort_index().to_csv(),
        street.column("review"),
        street.column("note"),
        street.column("choice_id"),
    )


def test_a_corrected_answer_stands_in_any_order_however_often_it_is_read(planned, tmp_path):
    planned.answer("meter", "refuted", note="sound")
    save(sheet(planned, supply=["1", "", "first look"], accepted=["4", "", ""]), planned.folder / "answers.csv", 3)
    later = save(sheet(planned, supply=["2", "", "traced"], meter=["1", "", ""]), tmp_path / "later.csv", 4)
    last = save(sheet(planned, supply=["Neither: it is fed from L193", "", ""]), tmp_path / "last.csv", 5)
    before, outcomes = planned.result.read_bytes(), []
    for order in permutations([planned.folder, later, last]):
        planned.result.write_bytes(before)
        for path in (*order, order[0]):
            read_answers(planned.result, path)
        outcomes.append(outcome_of(planned))
    assert all(outcome == outcomes[0] for outcome in outcomes)
    assert stored(planned).outcome.to_dict() == {"supply": "different", "meter": "confirmed", "accepted": "not_checked"}
    assert planned.column("note")["meter"] == "Crew 1: The finding is right."


def test_an_old_answer_does_not_come_back_when_its_sheet_is_saved_again_or_copied(planned, tmp_path):
    own = save(sheet(planned, supply=["1", "", ""]), planned.folder / "answers.csv", 3)
    read_answers(planned.result, planned.folder)
    read_answers(planned.result, save(sheet(planned, supply=["2", "", ""]), tmp_path / "later.csv", 4))
    save(sheet(planned, meter=["1", "", ""]), own, 5)
    assert "A later answer stands (The records are right), from" in read_answers(planned.result, own).summary()
    assert not read_answers(planned.result, save(sheet(planned), tmp_path / "copy.csv", 6)).new
    assert [planned.column("review")[name] for name in ("supply", "meter")] == ["rejected", "accepted"]


def test_an_answer_can_be_changed_back_in_its_own_sheet(planned):
    for day, (outcome, review) in enumerate([("1", "accepted"), ("2", "rejected"), ("1", "accepted")], 3):
        read_answers(
            planned.result, save(sheet(planned, supply=[outcome, "", ""]), planned.folder / "answers.csv", day)
        )
        assert planned.column("review")["supply"] == review


@pytest.mark.parametrize(
    "cells",
    [
        {"outcome": "3", "fed_from": "l193"},
        {"fed_from": "cable L193"},
        {"outcome": "Neither: it is fed from L193"},
        {"outcome": "Neither: see the note", "note": "Fed from line L193."},
    ],
)
def test_neither_with_a_cable_on_paper_becomes_the_correction(planned, cells):
    frame = sheet(planned)
    frame.loc[frame.finding_id == "supply", list(cells)] = list(cells.values())
    read_answers(planned.result, save(frame, planned.folder / "answers.csv", 3))
    assert (planned.column("review")["supply"], planned.column("choice_id")["supply"]) == ("accepted", "L193")
    (added,) = read_table(planned.result, "corrections", action="add_line").geometry
    assert added.intersects(planned.at(1000, 30))


@pytest.mark.parametrize(
    ("answer", "review", "words"),
    [
        ({"outcome": "different", "fed_from": "L999"}, "pending", "the crew named 'L999', which is not on record"),
        ({"outcome": "different", "note": "not fed from L193"}, "pending", "Neither: 1"),
        ({"outcome": "refuted", "fed_from": "L193"}, "rejected", "The records are right: 1"),
    ],
)
def test_a_cable_that_is_unknown_or_only_mentioned_changes_no_correction(planned, answer, review, words):
    planned.answer("supply", **answer)
    assert words in read_answers(planned.result, planned.folder).summary()
    assert (planned.column("review")["supply"], planned.column("choice_id")["supply"]) == (review, "")


def test_a_users_column_in_the_sheet_survives_a_new_plan(planned):
    frame = sheet(planned).assign(**{"Work order": lambda rows: "WO-" + rows.finding_id})
    frame.to_csv(planned.folder / "answers.csv", index=False, sep=";")
    assert "is kept as" not in plan(planned).summary()
    assert sheet(planned)["Work order"].tolist() == ("WO-" + sheet(planned).finding_id).tolist()
    before = (planned.folder / "answers.csv").read_bytes()
    fewer = plan_fieldwork(planned.result, planned.folder, PlanOptions(findings="phase"))
    assert "is kept as answers-replaced-1.csv" in fewer.summary()
    assert (planned.folder / "answers-replaced-1.csv").read_bytes() == before
    assert sheet(planned)["Work order"].tolist() == ["WO-phase"]


def test_a_result_and_a_package_of_format_1_open_whole(street):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(street.result.parent)
    read = read_answers(street.result, street.folder)
    assert (len(read.new), read.read_before, read.unanswered) == (3, 1, 1)
    assert stored(street)[["outcome", "phase", "note"]].T.to_dict("list") == {
        "rejected": ["refuted", "", "seen at the joint"],
        "supply": ["confirmed", "", "fed from no. 12"],
        "accepted": ["different", "", "by the barn"],
        "phase": ["confirmed", "B", "on paper"],
    }
    assert (street.result.parent / stored(street).photo["supply"]).read_bytes() == b"picture"
    assert street.column("note")["rejected"] == "Crew 1: The records are right. seen at the joint"
    assert "whose 1 unanswered finding it took back" in plan(street).summary()


@pytest.mark.parametrize("photo", ["DCIM/a.jpg", "DCIM\\a.jpg", "/storage/emulated/0/qfield/DCIM/a.jpg"])
def test_photos_in_a_zip_are_kept_beside_the_result(planned, tmp_path, photo):
    (planned.package.parent / "DCIM" / "a.jpg").write_bytes(b"picture")
    planned.answer("supply", "confirmed", photo=photo)
    archive = shutil.make_archive(tmp_path / "back", "zip", planned.folder)
    read_answers(planned.result, tmp_path / archive)
    assert (tmp_path / stored(planned).photo["supply"]).read_bytes() == b"picture"
    assert not read_answers(planned.result, planned.folder).new


def test_a_photo_outside_the_package_is_not_copied(planned):
    planned.answer("supply", "confirmed", photo="../../result.gpkg")
    assert "Photos that did not come back" in read_answers(planned.result, planned.folder).summary()
    assert stored(planned).photo["supply"] == ""


def test_edits_left_in_the_write_ahead_log_are_read_and_the_files_untouched(planned, tmp_path):
    with closing(planned.connect()) as device:
        device.execute("PRAGMA journal_mode = WAL")
        with device:
            device.execute("UPDATE visits SET outcome = 'refuted' WHERE finding_id = 'meter'")
        back = shutil.copytree(planned.package.parent, tmp_path / "back")
    before = {path: path.read_bytes() for path in back.glob("*.gpkg*")}
    read_answers(planned.result, back / "fieldwork.qgs")
    assert planned.column("review")["meter"] == "rejected"
    assert {path: path.read_bytes() for path in back.glob("*.gpkg*")} == before


SAVERS = {
    "plain.csv": lambda frame, path: frame.to_csv(path, index=False),
    "excel.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", encoding="cp1252"),
    "unicode.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "titled.csv": lambda frame, path: path.write_text("Week 9\n\n" + frame.rename(columns=str.upper).to_csv(), "utf-8"),
    "book.xlsx": lambda frame, path: frame.iloc[::-1, ::-1].to_excel(path, index=False),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_sheet_as_people_save_it(planned, name):
    frame = sheet(
        planned, supply=[" 1 ", "", "Süd; 2,5 m"], phase=["", "l3", ""], meter=["the records are RIGHT", "", ""]
    )
    SAVERS[name](frame, planned.folder / name)
    read_answers(planned.result, planned.folder / name)
    assert stored(planned)[["outcome", "phase", "note"]].T.to_dict("list") == {
        "supply": ["confirmed", "", "Süd; 2,5 m"],
        "phase": ["different", "C", ""],
        "meter": ["refuted", "", ""],
    }
    assert not read_answers(planned.result, planned.folder).new


def test_every_unclear_answer_is_named_and_none_is_stored(planned):
    frame = sheet(planned, supply=["maybe", "", ""], phase=["1", "A", ""], meter=["2", "", ""], accepted=["1", "", ""])
    pd.concat([frame, frame[frame.finding_id == "meter"].assign(outcome="1")]).to_csv(planned.folder / "answers.csv")
    with pytest.raises(InputError) as raised:
        read_answers(planned.result, planned.folder)
    for words in ("answers.csv, stop", "'maybe'", "the phase seen is A", "two different answers"):
        assert words in str(raised.value)
    assert stored(planned).empty


@pytest.mark.parametrize("on_paper", [False, True])
def test_unread_answers_are_never_overwritten(planned, on_paper):
    if on_paper:
        sheet(planned, supply=["", "", "gate locked"]).to_csv(planned.folder / "answers.csv")
    else:
        planned.answer("supply", note="gate locked")
    with pytest.raises(InputError, match="holds 1 answer"):
        plan(planned)
    read_answers(planned.result, planned.folder)
    assert "supply" in plan(planned).tables["visits"].finding_id.tolist()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE plan SET format_version = 2", "plan format 2, from a newer GridLasso"),
        ("UPDATE visits SET finding_id = 'x' || finding_id", "Give the result that was planned from"),
        ("DROP TABLE visits", r"fieldwork\.gpkg has no layer of visits"),
    ],
)
def test_a_package_that_does_not_fit(planned, statement, message):
    with closing(planned.connect()) as connection, connection:
        connection.execute(statement)
    with pytest.raises(InputError, match=message):
        read_answers(planned.result, planned.package.parent)


@pytest.mark.parametrize("name", ["a.gpkg", "a.zip", "a.csv", "a.xlsx", "missing"])
def test_a_damaged_file_is_named(street, tmp_path, name):
    if name != "missing":
        (tmp_path / name).write_bytes(bytes(range(256)) * 8)
    with pytest.raises(InputError, match=name):
        read_answers(street.result, tmp_path / name)
