import gc
import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtWidgets import QTextEdit

from gridlasso.engine.jobs.estimate import EstimateOptions
from gridlasso.engine.results.store import read_run, read_table
from gridlasso.engine.review.decisions import decide
from gridlasso.ui.icons import ROOT
from gridlasso.ui.processing.results import CompareResults
from gridlasso.ui.result_layers import layers_of

ESTIMATE = "gridlasso:estimatetopology"
TEMPORARY = QgsProcessing.TEMPORARY_OUTPUT


def algorithms():
    return QgsApplication.processingRegistry().providerById("gridlasso").algorithms()


def test_the_ids_are_the_published_ones_and_every_parameter_has_help(session):
    assert sorted(algorithm.name() for algorithm in algorithms()) == [
        "applycorrections",
        "checkreadings",
        "compareresults",
        "estimatetopology",
        "exportmodel",
        "planfieldwork",
        "readanswers",
        "simulatereadings",
        "writereport",
    ]
    for algorithm in algorithms():
        assert algorithm.shortHelpString()
        assert algorithm.canExecute() == (True, "")
        assert [item.name() for item in algorithm.parameterDefinitions() if not item.help()] == []


def test_options_reach_the_engine_and_those_left_out_keep_their_defaults(session, district):
    algorithm = QgsApplication.processingRegistry().algorithmById(ESTIMATE)
    offered = {name for name in EstimateOptions.declared() if algorithm.parameterDefinition(name.upper())}
    assert offered == {name for name, spec in EstimateOptions.declared().items() if spec.in_qgis}
    given = {"method": "chow-liu", "candidates": 7, "snap_m": 0.0, "trust_clocks": True, "phase_field": "-"}
    parameters = {name.upper(): value for name, value in given.items()}
    outputs = processing.run(ESTIMATE, {**district.parameters, **parameters, "OUTPUT": TEMPORARY})
    assert read_run(Path(outputs["OUTPUT"])).options == EstimateOptions().values() | given


def test_voltages_as_a_folder_a_pattern_or_a_table(session, district, tmp_path, assert_as_on_the_command_line):
    (tmp_path / "days").mkdir()
    readings = pd.read_csv(district.voltages, dtype=str)
    for day, rows in readings.groupby(readings.timestamp.str[:10]):
        rows.to_csv(tmp_path / "days" / f"{day}.csv", index=False)
    table = processing.run("native:savefeatures", {"INPUT": str(district.voltages), "OUTPUT": str(tmp_path / "v.gpkg")})
    for voltages in (
        {"VOLTAGES": str(tmp_path / "days")},
        {"VOLTAGES": str(tmp_path / "days" / "*.csv")},
        {"VOLTAGES": None, "VOLTAGE_LAYER": table["OUTPUT"]},
    ):
        outputs = processing.run(ESTIMATE, {**district.parameters, **voltages, "OUTPUT": TEMPORARY})
        assert_as_on_the_command_line(Path(outputs["OUTPUT"]))
    assert not QgsProject.instance().mapLayers()
    kept = processing.run(
        "native:extractbyexpression", {"INPUT": outputs["METERS"], "EXPRESSION": "1", "OUTPUT": TEMPORARY}
    )
    assert kept["OUTPUT"].featureCount() == QgsVectorLayer(str(district.meters)).featureCount()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"VOLTAGES": "absent.csv"}, "absent.csv does not exist"),
        ({"VOLTAGES": None}, "either as a file"),
        ({"METER_ID_FIELD": "serial"}, "has no field 'serial'"),
        ({"OUTPUT": "{meters}"}, "is also an input"),
        ({"REPORT": "{voltages}"}, "is also an input"),
        ({"EARLIER": "{feeders}"}, "is not a GridLasso result"),
    ],
)
def test_bad_input_is_a_clean_error_and_nothing_is_written(session, district, tmp_path, change, words):
    before = [path.read_bytes() for path in (district.meters, district.voltages)]
    change = {key: value and value.format(**vars(district)) for key, value in change.items()}
    with pytest.raises(QgsProcessingException, match=words) as raised:
        processing.run(ESTIMATE, {**district.parameters, "OUTPUT": str(tmp_path / "result.gpkg"), **change})
    assert "Traceback" not in str(raised.value)
    assert list(tmp_path.iterdir()) == []
    assert [path.read_bytes() for path in (district.meters, district.voltages)] == before


def test_progress_only_rises_and_a_cancelled_run_leaves_the_earlier_result(
    session, district, command_line_result, tmp_path
):
    output, feedback, seen = Path(shutil.copy(command_line_result, tmp_path)), QgsProcessingFeedback(), []
    feedback.progressChanged.connect(lambda percent: feedback.cancel() if percent > 96 else seen.append(percent))
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        processing.run(ESTIMATE, {**district.parameters, "OUTPUT": str(output)}, feedback=feedback)
    assert len(seen) > 5
    assert seen == sorted(seen)
    assert output.read_bytes() == command_line_result.read_bytes()


def test_the_toolbox_loads_one_group_however_often_it_runs(session, district, tmp_path):
    for _ in range(2):
        processing.runAndLoadResults(ESTIMATE, {**district.parameters, "OUTPUT": str(tmp_path / "result.gpkg")})
        session.settle()
    (group,) = QgsProject.instance().layerTreeRoot().children()
    assert group.name() == "GridLasso: result"
    assert len(group.findLayers()) == len(QgsProject.instance().mapLayers()) == len(layers_of(session.dock.path))


def test_the_toolbox_dialog_leaves_what_is_optional_empty(session, qgis_iface, district):
    qgis_iface.setActiveLayer(session.add(district.meters))
    dialog = processing.createAlgorithmDialog(ESTIMATE, {"VOLTAGES": str(district.voltages)})
    parameters = dialog.createProcessingParameters()
    assert not any(parameters.get(key) for key in ("FEEDERS", "TRANSFORMERS", "VOLTAGE_LAYER", "EARLIER", "REPORT"))
    outputs = processing.run(ESTIMATE, parameters | district.parameters)
    assert read_run(Path(outputs["OUTPUT"])).options == EstimateOptions().values()


def test_batch_mode_goes_on_after_a_bad_district(session, district, tmp_path, assert_as_on_the_command_line):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog, ended = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(ESTIMATE)), []
    dialog.createSummaryTable = lambda results, errors: ended.extend([len(results), len(errors)])
    bad = {**district.parameters, "VOLTAGES": "absent.csv", "OUTPUT": str(tmp_path / "bad.gpkg")}
    dialog.execute([bad, {**district.parameters, "OUTPUT": str(tmp_path / "good.gpkg")}])
    session.wait(lambda: ended)
    dialog.close()
    assert ended == [1, 1]
    assert not (tmp_path / "bad.gpkg").exists()
    assert_as_on_the_command_line(tmp_path / "good.gpkg")


def test_a_summary_stays_text_in_the_log(session, command_line_result, monkeypatch):
    monkeypatch.setattr(CompareResults, "run_job", lambda self, job: job.summary("Silent: <b>M1</b>"))
    results = dict.fromkeys(("BEFORE", "AFTER"), str(command_line_result))
    dialog, ended = processing.createAlgorithmDialog("gridlasso:compareresults", results), []
    dialog.algorithmFinished.connect(lambda *_: ended.append(True))
    dialog.show()
    gc.collect()
    dialog.runButton().click()
    session.wait(lambda: ended)
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    assert log.count("Silent: <b>M1</b>") == log.count("Silent:") == 2  # as it runs, and among the outputs


def test_compare(session, command_line_result, tmp_path):
    after = Path(shutil.copy(command_line_result, tmp_path))
    finding_id = read_table(after, "findings").finding_id[0]
    decide(after, [finding_id], "rejected")
    parameters = {"BEFORE": str(command_line_result), "AFTER": str(after), "OUTPUT": TEMPORARY}
    outputs = processing.run("gridlasso:compareresults", parameters)
    assert outputs["CHANGE_COUNT"] == 1
    changes = QgsVectorLayer(outputs["CHANGED_POINTS"])
    assert [(change["id"], change["after"]) for change in changes.getFeatures()] == [(finding_id, "rejected")]


def test_simulate(session, district):
    layers = {key: path for key, path in district.parameters.items() if key != "VOLTAGES"}
    quality = {"DAYS": 4, "INTERVAL_MINUTES": 30, "STEP_V": 1, "TRIALS": 1}
    outputs = processing.run("gridlasso:simulatereadings", {**layers, **quality, "OUTPUT": TEMPORARY})
    readings = pd.read_csv(outputs["VOLTAGES"])
    assert readings.timestamp.nunique() == 4 * 48
    assert (readings.filter(like="voltage").fillna(0) % 1 == 0).all(axis=None)
    assert QgsVectorLayer(outputs["MISTAKES"]).featureCount() > 0


def test_the_example_model_checks_estimates_and_plans(session, district, tmp_path, assert_as_on_the_command_line):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "resources" / "models" / "check-estimate-plan.model3"))
    assert model.validate() == (True, [])
    files = {"report": tmp_path / "report.html", "result": tmp_path / "result.gpkg", "field_work": tmp_path / "plan"}
    inputs = {key.lower(): path for key, path in district.parameters.items()} | {"work_sheets": False}
    processing.run(model, inputs | {key: str(path) for key, path in files.items()})
    assert "<html" in files["report"].read_text(encoding="utf-8")
    assert len(read_table(files["result"], "branches"))
    assert list(files["field_work"].rglob("*.gpx"))


@pytest.fixture
def qgis_process(tmp_path):
    """Runs it in a clean profile with the plugin enabled, and without the packages named in `hidden`."""
    profile = tmp_path / "profiles" / "default"
    (profile / "python" / "plugins").mkdir(parents=True)
    (profile / "python" / "plugins" / "gridlasso").symlink_to(ROOT, target_is_directory=True)
    (profile / "QGIS").mkdir()
    for version in (3, 4):
        (profile / "QGIS" / f"QGIS{version}.ini").write_text("[PythonPlugins]\ngridlasso=true\n")

    def run(parameters, hidden):
        (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules.update(dict.fromkeys({hidden!r}))\n")
        others = [path for path in os.environ["PYTHONPATH"].split(os.pathsep) if not Path(path, "gridlasso").exists()]
        settings = {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path), "PYTHONPATH": os.pathsep.join([str(tmp_path), *others])}
        command = ["qgis_process", "--json", "run", ESTIMATE, "--", *map("=".join, parameters.items())]
        environment = {**os.environ, **settings, "QT_QPA_PLATFORM": "offscreen"}
        return subprocess.run(command, env=environment, capture_output=True, text=True, cwd=tmp_path, check=False)

    return run


def test_qgis_process_without_the_optional_packages(qgis_process, district, tmp_path, assert_as_on_the_command_line):
    hidden = ["sklearn", "pyproj", "geopandas", "pyogrio", "matplotlib", "dask"]
    done = qgis_process({**district.parameters, "OUTPUT": "result.gpkg"}, hidden)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["results"]["BRANCHES"].endswith("result.gpkg|layername=branches")
    assert_as_on_the_command_line(tmp_path / "result.gpkg")


def test_the_plugin_loads_without_its_packages_and_explains_them(qgis_process, district):
    done = qgis_process({**district.parameters, "OUTPUT": "result.gpkg"}, ["scipy", "pandas", "shapely"])
    assert done.returncode != 0
    assert 'pip install "scipy>=1.10" "pandas>=2" "shapely>=2"' in done.stderr
    assert "Traceback" not in done.stderr
