import shutil
from contextlib import closing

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
    planned.answer("meter", "confirmed")
    frame = sheet(planned, supply=["maybe", "", ""], phase=["1", "A", ""], meter=["2", "", ""], accepted=["1", "", ""])
    frame.to_csv(planned.folder / "answers.csv")
    with pytest.raises(InputError) as raised:
        read_answers(planned.result, planned.folder)
    for words in ("answers.csv, stop", "'maybe'", "the phase seen is A", "differs from that in"):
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
