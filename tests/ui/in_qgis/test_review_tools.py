"""The panel's work on the map: labels, changed corrections and customers. And what it says first."""

import csv
import gc
import json
import re
import shutil
from dataclasses import replace

import pytest
from qgis.core import Qgis, QgsProject, QgsRectangle
from qgis.gui import QgsMapToolPan
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtTest import QTest
from shapely import Point

from gridlasso import Result
from gridlasso.engine.results import schema
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.decisions import decide
from gridlasso.ui.icons import ROOT
from gridlasso.ui.result_layers import layers_of
from gridlasso.ui.review import colours


def pick(panel, cause):
    panel.list.pick(panel.result.findings.index[panel.result.findings.cause == cause])


def click_map(session, xy):
    x, y = xy
    session.canvas.mapTool().clicked.emit(QgsRectangle(x - 1, y - 1, x + 1, y + 1))


def choose(panel, words):
    (action,) = (action for action in panel.changes.actions() if words in action.text())
    action.trigger()


def rewritten(street, run=None, **tables):
    """Each of `tables` changes that table."""
    whole = Result.read(street.path)
    street.path.unlink()
    changed = {name: change(whole.tables[name]) for name, change in tables.items()}
    Result(replace(whole.run, **run or {}), {**whole.tables, **changed}).write(street.path)
    return street.path


def test_the_map_labels_what_the_picked_finding_names(session, street):
    said = "From line B, as meters m5 and m4 are. A fault of m3 is no cause."
    panel = session.open(rewritten(street, findings=lambda rows: rows.assign(explanation=said)))
    pick(panel, "supply")
    labels = {text: (place.x(), place.y()) for text, place in panel.highlight.labels.labels}
    assert labels.keys() == {street.hostile, "s2", "B", "m5", "m4"}
    assert (labels["s2"], labels["B"]) == (street.at(50, 10), street.at(50, 40))
    session.canvas.grab()  # an error in painting fails the test
    panel.list.pick(())
    assert not panel.highlight.labels.labels


def test_the_marks_have_no_colour_of_the_legend():
    palette = json.loads((ROOT / "resources" / "styles" / "palette.json").read_text())["colours"]
    assert not {colours.RECORDED, colours.ESTIMATED} & set(palette.values())


def test_a_correction_is_changed_on_the_map_signed_and_undone(session, street):
    panel, pan = session.open(street.path), QgsMapToolPan(session.canvas)
    session.canvas.setMapTool(pan)
    pick(panel, "supply")
    choose(panel, "another cable")
    click_map(session, street.at(70, 30))
    assert "There is none there" in panel.prompt.text()
    click_map(session, street.at(70, 0))
    assert session.canvas.mapTool() is pan
    assert panel.prompt.isHidden()
    (added,) = read_table(street.path, "corrections", action="add_line").geometry
    assert added.equals(street.line((50, 20), (70, 0)))
    account = panel.description.toPlainText()
    assert "The voltages suggested: Move it." in account
    assert re.search(rf"History\s+[\d-]+ {street.column('decided_by')['supply']}: Changed the correction", account)
    assert street.column("decided_by")["supply"]
    panel.bar.undo.click()
    assert street.column("suggestion")["supply"] == "Move it."
    sip.delete(pan)


def test_picking_ends_with_escape_or_another_finding_and_changes_nothing(session, street):
    panel = session.open(street.path)
    for leave in (lambda: QTest.keyClick(session.canvas, Qt.Key.Key_Escape), lambda: pick(panel, "gap")):
        pick(panel, "supply")
        choose(panel, "another transformer")
        assert session.canvas.mapTool() is panel.changes.tool
        leave()
        assert session.canvas.mapTool() is not panel.changes.tool
    assert not panel.bar.change.isEnabled()
    assert set(street.column("choice_id").values()) == {""}


def test_a_phase_is_chosen_by_name_or_by_a_meter(session, street):
    panel = session.open(street.path)
    pick(panel, "phase")
    choose(panel, "phase C")
    assert street.column("choice_id")["phase"] == "C"
    choose(panel, "phase of another meter")
    click_map(session, street.at(30, 55))
    assert street.column("choice_id")["phase"] == "B"
    choose(panel, "Back to")
    assert street.column("suggestion")["phase"] == "Record B."


def test_a_trace_selects_and_exports_the_customers_with_and_without_a_meter(session, street, tmp_path, monkeypatch):
    unmetered = schema.LOADS.rows([{"load_id": "c9", "node_id": "m5", "geometry": Point(street.at(51, 55))}])
    path = rewritten(
        street,
        {"chosen_fields": {"meters": ("Address",), "unmetered": ("Address",)}},
        meters=lambda rows: rows.assign(Address=rows.meter_id + " Mill Lane"),
        unmetered=lambda _: unmetered.assign(Address="9 Mill Lane"),
    )
    panel = session.open(path)
    session.choose("trace")
    click_map(session, street.at(40, 40))
    meters = layers_of(path)["meters"]
    assert {feature["meter_id"] for feature in meters.selectedFeatures()} == {"m5", street.hostile}
    assert "Customers fed: 3" in panel.description.toPlainText()
    monkeypatch.setattr("qgis.PyQt.QtWidgets.QFileDialog.getSaveFileName", lambda *given: (given[2], ""))
    panel.export.click()
    with (tmp_path / "customers-B.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {row["Address"]: (row["smart_meter"], row["fed_by_records"]) for row in csv.DictReader(file)}
    assert rows == {
        "m5 Mill Lane": ("yes", "yes"),
        f"'{street.hostile} Mill Lane": ("yes", "no"),
        "9 Mill Lane": ("no", "yes"),
    }
    pick(panel, "gap")
    assert not meters.selectedFeatureCount()
    assert panel.export.isHidden()


def test_a_misfit_is_said_first(session, street):
    assert session.open(street.path).summary.warning.isHidden()
    misfit = "The voltages of 5 meters do not fit the map."
    panel = session.open(rewritten(street, {"misfits": (misfit,), "notes": ("A note.", misfit)}))
    assert misfit in panel.summary.warning.text()
    assert not panel.summary.warning.isHidden()
    assert panel.description.toPlainText().splitlines()[1] == misfit
    assert panel.description.toPlainText().count(misfit) == 1


def test_where_only_primaries_are_drawn_the_bar_counts_meters(session, street):
    panel = session.open(rewritten(street, records=lambda rows: rows.assign(level="MV")))
    assert re.fullmatch(r"5 meters:.*60\.0.*confirmed.*40\.0.*contradicted", panel.summary.network.text())


def test_a_bad_joint_ranks_first_and_a_conflict_next(session, street):
    def changed(rows):
        rows = rows.assign(conflict=rows.cause.map({"phase": "A crew saw A."}))
        return rows.assign(kind=rows.kind.replace({"drawing": "high_resistance"}))

    panel = session.open(rewritten(street, findings=changed))
    cells = [[panel.list.findings.index(row, column).data() for column in (1, 5)] for row in (0, 1)]
    assert cells == [["High resistance", "Waiting"], ["Wrong phase", "Conflict"]]


def test_lengths_are_in_feet_where_the_project_measures_in_them(session, street):
    panel = session.open(street.path)
    QgsProject.instance().setDistanceUnits(Qgis.DistanceUnit.Feet)
    session.choose("trace")
    click_map(session, street.at(50, 20))
    assert "230 ft from T1" in panel.description.toPlainText()


@pytest.mark.parametrize(
    ("reviews", "planned"), [(("accepted", "rejected"), "accepted"), (("rejected",) * 2, "rejected")]
)
def test_the_picked_findings_are_offered_for_planning(session, street, reviews, planned):
    panel = session.open(street.path)
    assert "FINDINGS" not in session.dock.parameters("plan")
    for cause, review in zip(("supply", "phase"), reviews):
        pick(panel, cause)
        panel.decide(review)
    picked = panel.result.findings.index[panel.result.findings.review != "pending"]
    panel.list.pick(picked)
    assert session.dock.steps["plan"].text() == "Plan 2 picked…"
    parameters = session.dock.parameters("plan")
    assert (set(parameters["FINDINGS"].split(",")), parameters["REVIEWS"]) == (set(picked), planned)


def owned_by_python():
    """The Qt objects that a garbage collector would free, in whichever thread it happened to run."""
    wrappers = (item for item in gc.get_objects() if issubclass(type(item), (QObject, QIcon)))
    return [item for item in wrappers if not sip.isdeleted(item) and sip.ispyowned(item)]


def test_no_qt_object_of_the_dock_is_left_for_a_garbage_collector(session, street):
    before = owned_by_python()
    panel = session.open(street.path)
    pick(panel, "supply")
    panel.bar.accept.click()
    session.dock.steps["compare"].click()
    session.dock.grab()
    session.plugin.unload()
    session.settle()
    known = set(map(id, before))
    assert [type(item).__name__ for item in owned_by_python() if id(item) not in known] == []


def compared(session):
    """The groups of the Compare window that have findings."""
    session.settle()
    tree = session.dock.comparison.tree
    groups = map(tree.topLevelItem, range(tree.topLevelItemCount()))
    return [group.text(0) for group in groups if group.childCount()]


def test_the_compare_window_follows_decisions_the_file_and_another_result(session, street):
    earlier = shutil.copy(street.path, street.path.with_name("earlier.gpkg"))
    panel, window = session.open(street.path), session.dock.comparison
    session.dock.steps["compare"].click()
    window.earlier.setFilePath(str(earlier))
    assert compared(session) == ["Still undecided (4)"]
    window.tree.topLevelItem(4).setExpanded(True)

    pick(panel, "supply")
    panel.bar.accept.click()
    assert compared(session) == ["Confirmed, and awaiting its edit (1)", "Still undecided (3)"]
    assert window.tree.topLevelItem(4).isExpanded()
    panel.bar.undo.click()
    assert compared(session) == ["Still undecided (4)"]

    decide(street.path, [street.column("finding_id")["gap"]], "rejected")
    session.dock.follow_file()
    assert compared(session) == ["Still undecided (3)", "Rejected (1)"]

    session.open(earlier)
    assert (window.isVisible(), compared(session)) == (True, [])
    assert "did not carry on from another file" in window.about.text()
