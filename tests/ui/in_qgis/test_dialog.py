from pathlib import Path

import pytest
from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

from gridlasso.engine.jobs.estimate import EstimateOptions
from gridlasso.engine.results.store import read_run, read_table
from gridlasso.ui.cli.main import main
from gridlasso.ui.estimate.dialog import EstimateDialog


@pytest.fixture
def dialog(session, district, tmp_path):
    for name, title in (("transformers", "Substations"), ("feeders", "LV cables"), ("meters", "Smart meters")):
        session.add(getattr(district, name), title)
    session.choose("estimate")
    session.dialog.voltages.path.setFilePath(str(district.voltages))
    session.dialog.output.setFilePath(str(tmp_path / "result"))
    return session.dialog


def run(session):
    session.dialog.run_button.click()
    session.wait(lambda: session.dialog.run is None)


def test_a_run_with_all_that_is_guessed(session, dialog, tmp_path, assert_as_on_the_command_line):
    assert [picker.layer().name() for picker in dialog.layers.values()] == ["Smart meters", "LV cables", "Substations"]
    assert dialog.options.fields["meter_id_field"].currentText() == "meter_id (guessed)"
    run(session)
    assert_as_on_the_command_line(tmp_path / "result.gpkg")
    assert read_run(tmp_path / "result.gpkg").options == EstimateOptions().values()
    group, *own = QgsProject.instance().layerTreeRoot().children()
    assert (group.name(), len(own)) == ("GridLasso: result", 3)
    assert not any(node.isVisible() for node in own)
    assert "Unticked Smart meters, LV cables, Substations" in session.messages()
    assert {"Findings", "Estimated network", "Recorded network"} <= {node.name() for node in group.children()}
    assert session.dock.isVisible()
    assert not dialog.isVisible()
    session.choose("estimate")
    assert [layer.name() for layer in dialog.layers["meters"].offered()] == ["Smart meters", "Substations"]


def test_a_changed_field_and_a_selection_are_used_and_offered_again(session, dialog, tmp_path):
    phase = dialog.options.fields["phase_field"]
    phase.setCurrentIndex(phase.findText("Use no field"))
    dialog.options.wrappers["snap_m"].wrappedWidget().setValue(0.25)
    dialog.layers["meters"].selected.setChecked(True)
    dialog.run_button.click()
    assert "Nothing is selected in Smart meters" in dialog.status.text()
    dialog.layers["meters"].layer().selectByIds(list(range(1, 31)))
    run(session)
    assert read_table(tmp_path / "result.gpkg", "meters").recorded_phase.tolist() == [""] * 30
    QgsProject.instance().clear()
    assert dialog.output.filePath() == ""
    session.open(tmp_path / "result.gpkg")
    session.dock.steps["estimate"].click()
    assert (dialog.parameters()["PHASE_FIELD"], dialog.parameters()["SNAP_M"]) == ("-", 0.25)
    assert [picker.layer().name() for picker in dialog.layers.values()] == ["meters", "feeders", "transformers"]
    assert Path(dialog.output.filePath()) == tmp_path / "result.gpkg"


def test_bad_input_is_explained_in_the_dialog(session, dialog, tmp_path):
    dialog.voltages.path.setFilePath(str(tmp_path / "<b>absent.csv"))
    run(session)
    assert dialog.status.text().startswith(f"The voltage export {tmp_path / '<b>absent.csv'} does not exist.")
    assert dialog.isVisible()
    assert dialog.run_button.isEnabled()


def test_cancel(session, dialog, tmp_path):
    dialog.run_button.click()
    assert dialog.progress.isVisible()
    dialog.cancel_button.click()
    session.wait(lambda: dialog.run is None)
    assert dialog.status.text() == "Cancelled. Nothing was written."
    assert list(tmp_path.iterdir()) == []


def test_adding_a_layer_from_a_file(session, district):
    session.choose("estimate")
    picker = session.dialog.layers["meters"]
    picker.add_file(str(district.feeders))
    assert "feeders.gpkg has no layer of the right geometry" in session.dialog.status.text()
    picker.add_file(str(district.meters))
    assert list(QgsProject.instance().mapLayers().values()) == [picker.layer()]
    assert Path(session.dialog.output.filePath()) == district.meters.with_name("gridlasso-result.gpkg")


def test_unloading_in_the_middle_of_a_run_and_loading_again(session, qgis_iface, dialog):
    dialog.run_button.click()
    session.plugin.unload()
    session.settle()
    window, registry = qgis_iface.mainWindow(), QgsApplication.processingRegistry()
    assert [window.findChildren(kind) for kind in (EstimateDialog, QDockWidget, QToolBar)] == [[], [], []]
    assert registry.providerById("gridlasso") is None
    assert QgsApplication.taskManager().countActiveTasks() == 0
    session.plugin.initGui()
    session.choose("estimate")
    assert session.dialog.isVisible()
    assert registry.algorithmById("gridlasso:estimatetopology") is not None


def test_run_again_finds_what_the_command_was_given_by_relative_paths(session, district, tmp_path, monkeypatch):
    monkeypatch.chdir(district.meters.parent)
    assert main(["estimate", "--meters=meters.gpkg", "--voltages=voltages.csv", f"--output={tmp_path}/r.gpkg"]) == 0
    monkeypatch.chdir(tmp_path)
    session.open(tmp_path / "r.gpkg")
    session.dock.steps["estimate"].click()
    session.dialog.output.setFilePath(str(tmp_path / "other name.gpkg"))
    assert session.dialog.parameters()["EARLIER"] == str(tmp_path / "r.gpkg")
    run(session)
    assert session.dock.path == tmp_path / "other name.gpkg"


def test_the_american_demo_opens_in_feet_and_can_be_run_again(session, tmp_path, monkeypatch):
    monkeypatch.setattr("gridlasso.ui.workspace.demo_folder", lambda region: tmp_path / f"gridlasso-demo-{region}")
    session.choose("american_demo")
    session.wait(lambda: session.plugin.workspace.demo_run is None)
    assert session.dock.path == tmp_path / "gridlasso-demo-america" / "result.gpkg"
    assert QgsProject.instance().distanceUnits() == Qgis.DistanceUnit.Feet
    session.dock.steps["estimate"].click()
    assert Path(session.dialog.output.filePath()) == session.dock.path
    assert len(session.dialog.roles.used()) == len(read_run(session.dock.path).layers)
