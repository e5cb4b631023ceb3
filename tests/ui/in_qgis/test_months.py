"""Three months of the round, through the real widgets: a changed correction, a wrong answer, a conflict, the report."""

from pathlib import Path

import pandas as pd
import pytest
import shapely
from qgis.core import QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapMouseEvent
from qgis.PyQt.QtCore import QEvent, QPoint, Qt
from qgis.PyQt.QtTest import QTest

from gridlasso.engine.results.store import read_run, read_table
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.files import write_layer
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

DAYS = 10  # of each month's readings: enough to be sure, and quick


@pytest.fixture
def exports(session, tmp_path, monkeypatch):
    """The records are in the project, and each month's simulated export is beside them."""
    scenario = make_scenario(0, Habits(meters=90), MeterQuality(days=3 * DAYS), {"wrong_supply": 2, "wrong_phase": 2})
    for name in ("meters", "feeders", "transformers"):
        write_layer(tmp_path / f"{name}.gpkg", getattr(scenario.layers, name))
        session.add(tmp_path / f"{name}.gpkg", name)
    readings, paths = scenario.recording.frame(), []
    for month, part in readings.groupby((readings.timestamp - readings.timestamp.min()).dt.days // DAYS):
        paths.append(tmp_path / f"month-{month + 1}.csv")
        part.assign(timestamp=part.timestamp + month * pd.Timedelta(days=30 - DAYS)).to_csv(paths[-1], index=False)
    monkeypatch.setattr("qgis.PyQt.QtGui.QDesktopServices.openUrl", lambda url: True)
    return paths


class Analyst:
    def __init__(self, session):
        self.session = session

    @property
    def panel(self):
        return self.session.dock.panel

    def estimate(self, export):
        dialog = self.session.dialog
        dialog.voltages.path.setFilePath(str(export))
        dialog.run_button.click()
        self.session.wait(lambda: dialog.run is None)
        assert not dialog.isVisible(), dialog.status.text()
        return self.session.dock.path

    def run_again(self, export):
        self.session.dock.steps["estimate"].click()
        return self.estimate(export)

    def step(self, name, **changes):
        """Press the panel's button, and then Run in the dialog that opens. Returns the algorithm's outputs."""
        self.session.dock.steps[name].click()
        return self.run_dialog(**changes)

    def run_dialog(self, **changes):
        dialog, finished = self.session.plugin.workspace.step_dialog, []
        if changes:
            dialog.setParameters({**dialog.createProcessingParameters(), **changes})
        dialog.algorithmFinished.connect(lambda *outcome: finished.append(outcome))
        dialog.runButton().click()
        self.session.wait(lambda: finished)
        is_done, outputs = finished[0]
        assert is_done
        dialog.close()
        self.session.dock.follow_file()
        return outputs

    def send_crew(self, answers):
        """Plan these findings, type in what the crew wrote, and read it back."""
        self.panel.list.pick(answers)
        sheet = Path(self.step("plan", SHEETS=False)["OUTPUT"]) / "answers.csv"
        routes = QgsVectorLayer(f"{sheet.with_name('routes.gpkg')}|layername=routes")
        assert self.session.canvas.extent().contains(routes.extent())
        assert self.statuses(*answers) == ["Dispatched"] * len(answers)
        rows = pd.read_csv(sheet, dtype=str)
        assert set(rows.finding_id) == set(answers)
        rows.assign(outcome=rows.finding_id.map(answers)).to_csv(sheet, index=False)
        assert self.step("answers")["NEW_ANSWERS"] == len(answers)

    def click_map(self, point):
        canvas = self.session.canvas
        pixel = canvas.getCoordinateTransform().transform(QgsPointXY(point.x, point.y))
        place = QPoint(round(pixel.x()), round(pixel.y()))
        event = QgsMapMouseEvent(canvas, QEvent.Type.MouseButtonRelease, place, Qt.MouseButton.LeftButton)
        canvas.mapTool().canvasReleaseEvent(event)

    def statuses(self, *finding_ids):
        model = self.panel.list.findings
        return [model.index(model.ids.index(key), 5).data().removesuffix(" ✎") for key in finding_ids]

    def compare(self):
        """The groups of the Compare window that have findings."""
        self.session.dock.steps["compare"].click()
        tree = self.session.dock.comparison.tree
        groups = [tree.topLevelItem(row) for row in range(tree.topLevelItemCount())]
        return {
            group.text(0).rpartition(" (")[0]: set(group.data(0, Qt.ItemDataRole.UserRole))
            for group in groups
            if group.childCount()
        }


def suggested_main(result, finding_id):
    """The line that the finding's new service ends on, and a spot on it a few metres from there."""
    (service,) = read_table(result, "corrections", finding_id=finding_id).query("action == 'add_line'").geometry
    meters = shapely.multipoints(read_table(result, "meters").geometry)
    tee = max(service.boundary.geoms, key=meters.distance)
    mains = read_table(result, "records").query("length_m > 25")
    main = mains.iloc[shapely.distance(mains.geometry.to_numpy(), tee).argmin()]
    along_m = main.geometry.project(tee)
    return main.line_id, main.geometry.interpolate(along_m + (3 if along_m < main.length_m / 2 else -3))


def test_three_months(session, exports):
    analyst = Analyst(session)
    session.choose("estimate")
    first = analyst.estimate(exports[0])
    panel = analyst.panel
    found = panel.result.findings
    changed, traced = found.index[found.kind == "wrong_supply"]
    denied, confirmed = found.index[found.kind == "wrong_phase"]

    # The analyst knows where one service really joins its main, and applies that.
    line_id, spot = suggested_main(first, changed)
    panel.list.pick([changed])
    next(action for action in panel.changes.actions() if "another cable" in action.text()).trigger()
    analyst.click_map(spot)
    assert panel.result.findings.choice_id[changed] == line_id
    QTest.keyClicks(panel.list, "a")
    analyst.step("apply")

    # A crew takes the rest. It names a cable at one stop, and ticks the wrong box at another.
    analyst.send_crew(
        {traced: f"Neither: it is fed from {suggested_main(first, traced)[0]}", denied: "2", confirmed: "1"}
    )
    assert analyst.statuses(changed, traced, denied, confirmed) == ["Accepted", "Accepted", "Rejected", "Accepted"]
    first_findings = read_table(first, "findings")

    second = analyst.run_again(exports[1])
    assert (second != first, Path(read_run(second).earlier)) == (True, first)
    assert analyst.statuses(changed, traced, denied, confirmed) == ["Resolved", "Accepted", "Conflict", "Accepted"]
    assert analyst.compare() == {
        "In conflict with a crew's answer": {denied},
        "Confirmed, and awaiting its edit": {traced, confirmed},
        "Fixed": {changed},
    }
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    hidden = {group.name() for group in groups if not group.isVisible()}
    assert hidden == {f"GridLasso: {first.stem}", "Field work: field-work"}
    tree = session.dock.comparison.tree
    tree.setCurrentItem(tree.topLevelItem(0).child(0))
    assert panel.list.picked() == [denied]
    assert "Conflict: Crew 1" in panel.description.toPlainText()

    # A second visit settles the conflict.
    analyst.send_crew({denied: "1"})
    analyst.step("apply")

    panel.list.pick([denied])
    third = analyst.run_again(exports[2])
    assert panel.list.picked() == []
    assert analyst.statuses(changed, traced, denied, confirmed) == ["Resolved"] * 4
    assert analyst.compare() == {"Fixed": {traced, denied, confirmed}}
    assert set(panel.result.findings.review) == {"resolved"}
    events = panel.result.history(denied).event.tolist()
    assert [event for event in events if event not in ("review", "note")] == [
        "found",
        "answer",
        "conflict",
        "answer",
        "resolved",
    ]
    pd.testing.assert_frame_equal(read_table(first, "findings"), first_findings)

    session.dock.comparison.map_button.click()
    analyst.run_dialog()
    (states,) = QgsProject.instance().mapLayersByName("What became of the findings")
    assert states.renderer().type() == "RuleRenderer"

    report = Path(analyst.step("report")["OUTPUT"]).read_text(encoding="utf-8")
    trend = report[report.index("Trend") :]
    assert all(f"{read_run(month).period_end:%b %Y}" in trend for month in (first, second, third))
    assert "Did crews confirm the findings?" in report
