"""Records in any number of layers give in QGIS what they give on the command line."""

import os
import shutil
from pathlib import Path

import geopandas
import pandas as pd
import pyogrio
import pytest
from qgis import processing
from qgis.core import QgsProcessing, QgsProcessingException, QgsProject

from gridlasso.engine.results.store import read_run, read_table
from gridlasso.engine.review.decisions import decide
from gridlasso.ui.cli.main import main
from gridlasso.ui.estimate.pickers import add_layers_of

ESTIMATE = "gridlasso:estimatetopology"
ROLES = {
    "meter_register": "meters",
    "service_points": "service_points",
    "cables_north": "mains",
    "cables_south": "mains",
    "substations": "transformers",
    "fuses": "switches",
}


@pytest.fixture(scope="module")
def records(district, tmp_path_factory):
    path = tmp_path_factory.mktemp("kept") / "records.gpkg"
    meters, cables, stations = map(geopandas.read_file, (district.meters, district.feeders, district.transformers))
    meters["service_point_id"] = "P" + meters.meter_id
    is_north = cables.centroid.y > cables.centroid.y.median()
    longest = cables.geometry[[cables.length.idxmax()]]
    layers = {
        "meter_register": pd.DataFrame(meters.drop(columns="geometry")),
        "service_points": meters[["service_point_id", "geometry"]],
        "cables_north": cables[is_north],
        "cables_south": cables[~is_north].to_crs("EPSG:25832"),
        "substations": stations.set_geometry(stations.buffer(2)),
        "fuses": geopandas.GeoDataFrame(
            {"id": ["F1"], "normal_state": ["closed"]}, geometry=longest.interpolate(3).array
        ),
        "roads": cables[["geometry"]],
    }
    for name, frame in layers.items():
        pyogrio.write_dataframe(frame, path, layer=name)
    return path


@pytest.fixture(scope="module")
def expected(records, district, tmp_path_factory):
    output = tmp_path_factory.mktemp("expected") / "result.gpkg"
    assert main(["estimate", f"--records={records}", f"--voltages={district.voltages}", f"--output={output}"]) == 0
    return output


def roles_in(result):
    return {layer.name: layer.role for layer in read_run(Path(result)).layers}


def assert_same(result, expected):
    assert roles_in(result) == roles_in(expected) == ROLES
    for name in ("meters", "findings"):
        got, wanted = (read_table(Path(path), name).drop(columns="geometry") for path in (result, expected))
        pd.testing.assert_frame_equal(got, wanted, atol=1e-3)


@pytest.fixture
def estimate(session, district):
    def run(**parameters):
        files = {"VOLTAGES": str(district.voltages), "OUTPUT": QgsProcessing.TEMPORARY_OUTPUT}
        return Path(processing.run(ESTIMATE, files | parameters)["OUTPUT"])

    return run


def test_one_file_or_its_layers(estimate, records, expected):
    assert_same(estimate(RECORDS=str(records)), expected)
    assert_same(estimate(RECORD_LAYERS=add_layers_of(str(records))), expected)


def test_a_folder_with_meters_as_text_and_the_voltages_beside_them(estimate, district, tmp_path, command_line_result):
    for path in (district.feeders, district.transformers, district.voltages):
        shutil.copy(path, tmp_path)
    meters = geopandas.read_file(district.meters)
    meters.assign(x=meters.geometry.x, y=meters.geometry.y).drop(columns="geometry").to_csv(tmp_path / "meters.csv")
    found = read_table(estimate(RECORDS=str(tmp_path)), "findings")
    assert found.finding_id.tolist() == read_table(command_line_result, "findings").finding_id.tolist()


def test_parameters_overrule_the_mapping_and_that_the_guesses(estimate, records, tmp_path):
    mapping = tmp_path / "mapping.ini"
    mapping.write_text(
        "[options]\nsnap-m = 0.25\nservice_m = 80\nmethod = voltage-drop\n"
        "[layer fuses]\nrole = cabinets\n[layer meter_register]\nphase_field = -\n"
    )
    result = estimate(RECORDS=str(records), MAPPING=str(mapping), ROLES=["fuses", "unused"], SNAP_M=0.5, SERVICE_M=90)
    options = read_run(result).options
    assert (options["snap_m"], options["service_m"], options["method"]) == (0.25, 90, "voltage-drop")
    assert "fuses" not in roles_in(result)
    assert set(read_table(result, "meters").recorded_phase) == {""}


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "No meters are given. Give “Meters”, or “Records”"),
        ({"RECORDS": "absent.gpkg"}, "absent.gpkg, do not exist"),
        ({"RECORDS": "{records}", "ROLES": "fuses,wires"}, "'wires' is not a role"),
        ({"RECORDS": "{records}", "ROLES": "fuses"}, "needs a role after it"),
        ({"RECORDS": "{records}", "ROLES": "fuses,services"}, "fuses is points.* under “Roles of layers”"),
        ({"RECORDS": "{records}", "OUTPUT": "{records}"}, "is also an input"),
    ],
)
def test_bad_records_are_explained(estimate, records, parameters, words):
    with pytest.raises(QgsProcessingException, match=words):
        estimate(**{key: value.format(records=records) for key, value in parameters.items()})


@pytest.fixture
def dialog(session, records, district, tmp_path):
    add_layers_of(str(records))
    session.choose("estimate")
    session.dialog.voltages.path.setFilePath(shutil.copy(district.voltages, tmp_path / "march.csv").as_posix())
    session.dialog.output.setFilePath(str(tmp_path / "result.gpkg"))
    return session.dialog


def run(session):
    session.dialog.run_button.click()
    session.wait(lambda: session.dialog.run is None)
    assert not session.dialog.isVisible(), session.dialog.status.text()


def used(dialog):
    return {layer.name(): role for layer, role in dialog.roles.used().items()}


def layer(name):
    return QgsProject.instance().mapLayersByName(name)[0]


def choose(dialog, name, label):
    choice = dialog.all_layers.table.choice_for(layer(name))
    choice.activated.emit(choice.findText(label))


def test_the_dialog_runs_with_no_preparation(session, dialog, tmp_path, expected):
    assert [picker.layer().name() for picker in dialog.layers.values()] == [
        "meter_register",
        "cables_north",
        "substations",
    ]
    assert "Service points, Mains, Switches and fuses." in dialog.main_layers.others.text()
    run(session)
    assert_same(tmp_path / "result.gpkg", expected)


def test_the_first_tab_and_the_table_show_one_set_of_roles(dialog):
    choose(dialog, "cables_north", "Services")
    assert dialog.layers["feeders"].layer().name() == "cables_south"
    dialog.layers["feeders"].choice.setLayer(layer("roads"))
    shown = [dialog.all_layers.table.choice_for(layer(name)).currentText() for name in ("cables_south", "roads")]
    assert shown == ["Not used", "Mains"]
    QgsProject.instance().removeMapLayer(layer("roads"))
    assert dialog.layers["feeders"].layer() is None
    assert used(dialog) == {name: role for name, role in ROLES.items() if role != "mains"} | {
        "cables_north": "services"
    }


def test_a_layer_whose_role_is_unclear_is_named(session, dialog):
    session.add("LineString?crs=EPSG:32632", "<b>X17", "memory")
    assert "not clear what they hold: &lt;b&gt;X17." in dialog.main_layers.others.text()


def test_two_sets_of_records_in_a_project_are_not_mixed(session, dialog, district):
    for name in ("meters", "feeders", "transformers"):
        add_layers_of(str(getattr(district, name)))
    choose(dialog, "fuses", "Switches and fuses")
    assert used(dialog) == ROLES
    dialog.layers["meters"].choice.setLayer(layer("meters"))
    assert used(dialog) == {"meters": "meters", "feeders": "mains", "transformers": "transformers"}
    dialog.layers["meters"].choice.setLayer(layer("meter_register"))
    assert used(dialog) == ROLES


def test_a_saved_mapping_sets_up_the_dialog_and_the_command(session, dialog, records, district, tmp_path):
    mapping, output = tmp_path / "mapping.ini", tmp_path / "command.gpkg"
    choose(dialog, "fuses", "Not used")
    dialog.options.wrappers["snap_m"].wrappedWidget().setValue(0.25)
    dialog.options.fields["phase_field"].choose("-")
    dialog.all_layers.save(mapping)
    files = [f"--records={records}", f"--voltages={district.voltages}", f"--output={output}"]
    assert main(["estimate", *files, f"--mapping={mapping}"]) == 0
    assert (read_run(output).options["snap_m"], "fuses" in roles_in(output)) == (0.25, False)

    QgsProject.instance().clear()
    dialog.all_layers.load(mapping)
    assert "names layers that are not in the project" in dialog.status.text()
    add_layers_of(str(records))
    dialog.all_layers.load(mapping)
    assert used(dialog) == roles_in(output)
    assert (dialog.parameters()["SNAP_M"], dialog.parameters()["PHASE_FIELD"]) == (0.25, "-")


def test_apply_and_run_again_take_every_layer(session, dialog, tmp_path):
    run(session)
    result = tmp_path / "result.gpkg"
    accepted = read_table(result, "findings").query("kind == 'wrong_phase'").finding_id.tolist()
    assert accepted
    decide(result, accepted, "accepted")
    session.dock.steps["apply"].click()
    session.plugin.workspace.step_dialog.runButton().click()
    session.wait(lambda: QgsProject.instance().mapLayersByName("Corrected meter_register"))
    session.dock.steps["estimate"].click()
    assert dialog.layers["meters"].layer().name() == "Corrected meter_register"
    run(session)
    assert roles_in(result) == ROLES
    assert set(read_table(result, "findings").set_index("finding_id").review[accepted]) == {"resolved"}


@pytest.mark.parametrize("news", ["another file", "the same file replaced", "another period"])
def test_a_new_month_keeps_the_last_and_its_decisions(session, dialog, tmp_path, news):
    run(session)
    march = tmp_path / "result.gpkg"
    finding_id = read_table(march, "findings").finding_id[0]
    decide(march, [finding_id], "rejected")
    before = read_table(march, "findings")
    if news == "the same file replaced":
        os.utime(tmp_path / "march.csv", (march.stat().st_mtime + 60,) * 2)
    session.dock.steps["estimate"].click()
    if news == "another file":
        dialog.voltages.path.setFilePath(shutil.copy(tmp_path / "march.csv", tmp_path / "april.csv").as_posix())
    if news == "another period":
        dialog.options.wrappers["end"].wrappedWidget().setText("2099-01-01")
    assert dialog.status.text().startswith("result.gpkg stays as it is")
    run(session)
    assert session.dock.path == tmp_path / "result-2.gpkg"
    assert read_table(session.dock.path, "findings").set_index("finding_id").review[finding_id] == "rejected"
    pd.testing.assert_frame_equal(read_table(march, "findings"), before)
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    assert [(group.name(), group.isVisible()) for group in groups] == [
        ("GridLasso: result-2", True),
        ("GridLasso: result", False),
    ]
