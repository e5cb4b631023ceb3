import sqlite3
from contextlib import closing

import pytest
import shapely
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject
from qgis.gui import QgsMapMouseEvent, QgsRubberBand
from qgis.PyQt.QtCore import QEvent, QPoint, Qt
from qgis.PyQt.QtGui import QColor, QKeySequence, QTextDocument
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication

from gridlasso.engine.errors import InputError
from gridlasso.engine.results.summary import percent
from gridlasso.engine.review.decisions import decide
from gridlasso.engine.review.result import Result
from gridlasso.ui.result_layers import layers_of
from gridlasso.ui.review import colours

CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
NONE = Qt.KeyboardModifier.NoModifier


@pytest.fixture
def panel(session, street):
    return session.open(street.path)


def causes(panel, finding_ids=None):
    return panel.result.findings.cause[panel.list.findings.ids if finding_ids is None else finding_ids].tolist()


def click(panel, cause, modifier=NONE):
    cell = panel.list.visualRect(panel.list.findings.index(causes(panel).index(cause), 1))
    QTest.mouseClick(panel.list.viewport(), Qt.MouseButton.LeftButton, modifier, cell.center())


def marked(panel, name):
    geometry = panel.highlight.bands[name].asGeometry()
    return shapely.Point() if geometry.isEmpty() else shapely.from_wkb(bytes(geometry.asWkb()))


def plain(rich):
    document = QTextDocument()
    document.setHtml(rich)
    return document.toPlainText()


def click_map(session, xy):
    pixel = session.canvas.getCoordinateTransform().transform(QgsPointXY(*xy))
    place = QPoint(round(pixel.x()), round(pixel.y()))
    event = QgsMapMouseEvent(session.canvas, QEvent.Type.MouseButtonRelease, place, Qt.MouseButton.LeftButton)
    session.canvas.mapTool().canvasReleaseEvent(event)


def test_the_summary_gives_the_shares_of_length_and_what_waits(panel):
    assert plain(panel.summary.network.text()).endswith("90.5 % confirmed ■ 0.0 % unverified ■ 9.5 % contradicted")
    assert plain(panel.summary.waiting.text()) == "Findings waiting: 4 of 4"


@pytest.mark.parametrize(("share", "text"), [(0.896, "89 %"), (0.9, "90 %"), (0.999, "99 %"), (0.001, "< 1 %")])
def test_a_confidence_is_never_rounded_up_to_sure(share, text):
    assert percent(share) == text


def test_findings_are_ranked_by_confidence_and_meters(panel):
    assert causes(panel) == ["switch", "supply", "phase", "gap"]
    panel.list.sortByColumn(3, Qt.SortOrder.DescendingOrder)
    assert causes(panel) == ["phase", "supply", "switch", "gap"]


def test_filters_and_search(panel):
    filters = panel.filters
    filters.kind.setCurrentIndex(filters.kind.findData("wrong_phase"))
    assert causes(panel) == ["phase"]
    filters.clear()
    filters.confidence.setCurrentIndex(filters.confidence.findText("90 % or more"))
    assert causes(panel) == ["supply", "phase"]
    for words, found in (("M5", ["switch"]), ("end loose", ["gap"]), ("[% 6*7", ["supply"]), (".*", [])):
        filters.clear()
        QTest.keyClicks(filters.search, words)
        assert causes(panel) == found


def test_picking_zooms_and_marks_both_connections_and_the_meter(session, street, panel):
    session.canvas.setCenter(QgsPointXY(0, 0))
    click(panel, "supply")
    assert marked(panel, "recorded").equals(street.line((0, 0), (50, 0), (50, 20)))
    assert marked(panel, "estimated").equals(street.line((0, 40), (50, 40), (50, 20)))
    assert marked(panel, "meters").equals(shapely.Point(street.at(50, 20)))
    assert session.canvas.center().distance(*street.at(50, 20)) < 1
    assert session.canvas.extent().height() < 200


def test_marks_follow_a_map_in_another_crs(session, street, panel):
    click(panel, "supply")
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(session.canvas.mapSettings().destinationCrs(), degrees, QgsProject.instance())
    session.canvas.setDestinationCrs(degrees)
    place = transform.transform(*street.at(50, 20))
    assert marked(panel, "meters").distance(shapely.Point(place.x(), place.y())) < 1e-9
    click(panel, "phase")
    assert session.canvas.extent().contains(transform.transform(*street.at(20, 15)))


def test_the_plot_draws_each_kind_of_neighbour_in_its_colour(panel):
    def hues():
        image = panel.plot.grab().toImage()
        pixels = {image.pixel(x, y) for x in range(image.width() // 2) for y in range(image.height())}
        return {QColor(pixel).hue() // 10 for pixel in pixels if QColor(pixel).saturation() > 200}

    recorded, estimated = (QColor(colour).hue() // 10 for colour in (colours.RECORDED, colours.ESTIMATED))
    click(panel, "supply")
    assert [[trace.meter_id for trace in traces] for *_, traces in panel.plot.panels()] == [["m1", "m3"], ["m5"]]
    assert {recorded, estimated} <= hues()
    click(panel, "switch")
    assert recorded not in hues()
    assert panel.plot.span == (12, 108)  # around the switching
    QTest.mouseDClick(panel.plot, Qt.MouseButton.LeftButton)
    assert panel.plot.span == (0, 199)
    click(panel, "gap")
    assert panel.plot.isHidden()


def test_keys_decide_at_once_and_move_on(street, panel):
    click(panel, "switch")
    QTest.keyClicks(panel.list, "ar")
    assert street.column("review") == {"switch": "accepted", "supply": "rejected", "phase": "pending", "gap": "pending"}
    assert causes(panel, panel.list.picked()) == ["phase"]
    assert plain(panel.summary.waiting.text()) == "Findings waiting: 2 of 4 · 1 accepted · 1 rejected"
    drawn = {feature["cause"]: feature["review"] for feature in layers_of(street.path)["findings"].getFeatures()}
    assert drawn == street.column("review")


def test_keys_win_over_the_shortcuts_of_qgis(session, qgis_iface, street, panel):
    taken, action = [], QAction(qgis_iface.mainWindow())
    action.setShortcut(QKeySequence("R"))
    action.triggered.connect(taken.append)
    qgis_iface.mainWindow().addAction(action)
    QApplication.setActiveWindow(qgis_iface.mainWindow())
    click(panel, "gap")
    QTest.keyClick(panel.list, Qt.Key.Key_R)
    action.deleteLater()
    assert (taken, street.column("review")["gap"]) == ([], "rejected")


def test_many_at_a_time_with_undo_and_redo(street, panel):
    click(panel, "supply")
    panel.bar.reject.click()
    before = street.column("review")
    click(panel, "switch")
    click(panel, "phase", SHIFT)
    panel.bar.accept.click()
    after = street.column("review")
    assert after == {"switch": "accepted", "supply": "accepted", "phase": "accepted", "gap": "pending"}
    QTest.keyClick(panel.list, Qt.Key.Key_Z, CONTROL)
    assert street.column("review") == before
    panel.bar.redo.click()
    assert street.column("review") == after
    panel.bar.undo.click()
    panel.bar.undo.click()
    assert set(street.column("review").values()) == {"pending"}
    assert not panel.bar.undo.isEnabled()


def test_working_through_those_that_wait(panel):
    panel.filters.review.setCurrentIndex(panel.filters.review.findData("pending"))
    click(panel, "switch")
    QTest.keyClicks(panel.list, "aa")
    assert (causes(panel), causes(panel, panel.list.picked())) == (["phase", "gap"], ["phase"])
    QTest.keyClicks(panel.list, "aaa")
    assert causes(panel) == []


def test_a_note_goes_to_the_finding_that_it_was_typed_for(street, panel):
    click(panel, "phase")
    QTest.keyClicks(panel.bar.note, "ask Depot 4")
    click(panel, "gap")
    assert street.column("note") == {"phase": "ask Depot 4", "gap": "", "supply": "", "switch": ""}
    assert panel.bar.note.text() == ""
    QTest.keyClicks(panel.filters.search, "depot")
    assert causes(panel) == ["phase"]
    panel.bar.undo.click()
    assert street.column("note")["phase"] == ""


def test_looking_at_many_changes_none_of_their_notes(street, panel):
    click(panel, "phase")
    QTest.keyClicks(panel.bar.note, "keep")
    QTest.keyClick(panel.bar.note, Qt.Key.Key_Return)
    QTest.keyClick(panel.list, Qt.Key.Key_A, CONTROL)
    QTest.keyClick(panel.bar.note, Qt.Key.Key_Return)
    panel.bar.accept.click()
    assert street.column("note")["phase"] == "keep"


def test_a_save_that_fails_is_reported_and_nothing_pretends(session, street, panel, monkeypatch):
    def full(*_):
        raise InputError("The disk is full.")

    click(panel, "phase")
    with monkeypatch.context() as patch:
        patch.setattr("gridlasso.ui.review.opened.save_decisions", full)
        QTest.keyClicks(panel.bar.note, "long note")
        panel.bar.accept.click()
    assert "The disk is full." in session.messages()
    assert set(panel.result.findings.review) == {"pending"}
    panel.bar.accept.click()
    assert (street.column("review")["phase"], street.column("note")["phase"]) == ("accepted", "long note")


def test_hostile_text_stays_text(session, street, panel):
    assert street.hostile in panel.description.toPlainText()  # among the run's notes
    click(panel, "supply")
    assert street.hostile in panel.description.toPlainText()
    QTest.keyClicks(panel.bar.note, street.hostile)
    QTest.keyClick(panel.bar.note, Qt.Key.Key_Return)
    assert street.column("note")["supply"] == street.hostile
    cells = [panel.list.findings.index(1, column) for column in (2, 5)]
    assert cells[0].data() == street.hostile
    assert [plain(cell.data(Qt.ItemDataRole.ToolTipRole)) for cell in cells] == [street.hostile] * 2
    session.choose("trace")
    click_map(session, street.at(50, 20))
    assert f"Meter {street.hostile}" in panel.description.toPlainText()


def test_a_click_on_a_meter_shows_both_supply_paths(session, street, panel):
    session.choose("trace")
    click_map(session, street.at(50, 20))
    assert marked(panel, "recorded").equals(street.line((0, 0), (50, 0), (50, 20)))
    assert marked(panel, "estimated").equals(street.line((0, 40), (50, 40), (50, 20)))
    assert "Recorded (dashed): 70 m from T1." in panel.description.toPlainText()
    assert "Estimated (solid): 70 m from T2." in panel.description.toPlainText()


def test_a_click_on_a_cable_or_transformer_shows_all_that_it_feeds(session, street, panel):
    session.choose("trace")
    click_map(session, street.at(40, 40))
    assert marked(panel, "meters").equals(shapely.MultiPoint([street.at(50, 20), street.at(50, 55)]))
    assert "Cable B" in panel.description.toPlainText()
    click_map(session, street.at(0, 0))
    assert marked(panel, "meters").equals(shapely.MultiPoint([street.at(20, 15), street.at(80, -15)]))
    click_map(session, street.at(70, 30))
    assert marked(panel, "meters").is_empty


def test_views_change_the_styles_and_keep_the_users_changes(session, street, panel):
    def view(name):
        session.dock.views.setCurrentIndex(session.dock.views.findData(name))
        session.dock.views.activated.emit(session.dock.views.currentIndex())
        return [rule.label() for rule in layers_of(street.path)["branches"].renderer().rootRule().children()]

    layers_of(street.path)["branches"].renderer().rootRule().children()[0].setLabel("mine")
    assert len({tuple(view(name)) for name in ("feeder", "phase", "verdict")}) == 3
    assert view("verdict")[0] == "mine"


def test_removing_layers(session, street, panel):
    click(panel, "supply")
    QgsProject.instance().removeMapLayer(layers_of(street.path)["findings"])
    session.settle()
    panel.bar.accept.click()
    assert street.column("review")["supply"] == "accepted"
    QgsProject.instance().removeAllMapLayers()
    session.settle()
    assert panel.result is None
    assert session.dock.notice.isVisible()
    assert marked(panel, "places").is_empty
    session.choose("trace")
    click_map(session, street.at(50, 20))


def test_closing_and_reopening_the_project(session, street, panel, tmp_path):
    click(panel, "supply")
    QTest.keyClicks(panel.bar.note, "unfinished")
    assert QgsProject.instance().write(str(tmp_path / "review.qgs"))
    QgsProject.instance().clear()
    session.settle()
    assert panel.result is None
    assert QgsProject.instance().read(str(tmp_path / "review.qgs"))
    session.settle()
    click(panel, "supply")
    assert (len(panel.plot.traces), panel.bar.note.text()) == (4, "unfinished")


def test_a_second_result_and_back(session, street, panel, tmp_path):
    other = type(street)(tmp_path / "other.gpkg").write(more=2)
    session.open(other.path)
    assert (session.dock.results.count(), len(causes(panel))) == (2, 6)
    session.dock.results.activated.emit(session.dock.results.findData(str(street.path)))
    assert len(causes(panel)) == 4


def test_a_change_made_elsewhere_is_taken_in(session, street, panel):
    click(panel, "phase")
    decide(street.path, panel.list.picked(), "dispatched")
    session.dock.follow_file()
    assert panel.list.findings.index(2, 5).data() == "Dispatched"
    assert causes(panel, panel.list.picked()) == ["phase"]


def test_a_newer_format_and_a_foreign_file_are_refused(session, street, district):
    with closing(sqlite3.connect(street.path)) as connection, connection:
        connection.execute("UPDATE run SET format_version = 99")
    session.open(street.path)
    session.open(district.meters)
    assert "from a newer GridLasso" in session.messages()
    assert "is not a GridLasso result" in session.messages()
    assert not QgsProject.instance().mapLayers()


def test_five_thousand_findings_are_one_save_and_a_screenful_of_cells(session, street, monkeypatch):
    panel, asked = session.open(street.write(more=5000).path), []
    model = type(panel.list.findings)
    monkeypatch.setattr(model, "data", lambda *given, data=model.data: asked.append(1) or data(*given))
    QTest.keyClick(panel.list, Qt.Key.Key_A, CONTROL)
    QTest.keyClick(panel.list, Qt.Key.Key_A)
    panel.grab()
    assert list(street.column("review").values()) == ["accepted"] * 5004
    assert len(panel.result.undoable) == 1
    assert 0 < len(asked) < 5000


def test_unloading_leaves_nothing_on_the_map(session, panel):
    click(panel, "supply")
    session.choose("trace")
    session.plugin.unload()
    assert not [item for item in session.canvas.scene().items() if isinstance(item, QgsRubberBand)]
    assert session.canvas.mapTool() is None


def test_deciding_while_the_findings_are_being_edited(session, street, panel):
    layer = layers_of(street.path)["findings"]
    assert layer.startEditing()
    gap = next(layer.getFeatures("cause = 'gap'"))
    layer.changeAttributeValue(gap.id(), layer.fields().indexOf("note"), "from the table")
    click(panel, "phase")
    panel.bar.accept.click()
    assert layer.commitChanges()
    session.dock.follow_file()
    shown = panel.result.findings.set_index("cause")
    assert (shown.review["phase"], shown.note["gap"]) == ("accepted", "from the table")


@pytest.mark.parametrize("emptied", [("findings",), ("stretches", "records", "corrections"), ("supplies", "branches")])
def test_a_result_with_empty_layers_in_an_odd_folder(session, street, tmp_path, emptied):
    whole, path = Result.read(street.path), tmp_path / "Süd & 100% #1" / "it's.gpkg"
    path.parent.mkdir()
    Result(whole.run, {name: table[:0] if name in emptied else table for name, table in whole.tables.items()}).write(
        path
    )
    panel = session.open(path)
    QTest.keyClicks(panel.filters.search, "it")
    QTest.keyClick(panel.filters.search, Qt.Key.Key_Return)
    for finding_id in panel.list.findings.ids:
        panel.list.pick([finding_id])
    QTest.keyClicks(panel.list, "a")
    assert (panel.result.findings.review == "accepted").sum() == (0 if "findings" in emptied else 1)
    session.choose("trace")
    click_map(session, street.at(20, 15))
    assert "Meter m1" in panel.description.toPlainText()
