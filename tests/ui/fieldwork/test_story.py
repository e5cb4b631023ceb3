"""Plan in Processing, answer through the QField project's own form, and read the answers back."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from qgis.core import (
    Qgis,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.gui import QgsAttributeForm, QgsEditorWidgetWrapper, QgsGui
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import QComboBox

from gridlasso.engine.fieldwork.options import PlanOptions
from gridlasso.engine.jobs.estimate import EstimateOptions, estimate_topology
from gridlasso.engine.jobs.plan import plan_fieldwork
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.decisions import decide
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario
from gridlasso.ui.fieldwork.algorithms import PlanFieldwork, ReadAnswers

HOSTILE = "=1 <script>a</script> \"q\" 'r' [% 6*7 %] $CURRENT_DATE"
PREFIX = "=<script>[%6*7%]'"


@pytest.fixture(scope="module")
def district():
    """A simulated district's layers and voltages, with ids that would do harm if they were run."""
    scenario = make_scenario(0, Habits(meters=60), MeterQuality(days=7), {"wrong_phase": 3, "wrong_supply": 1})
    meters, voltages = scenario.layers.meters, scenario.recording.frame()
    meters = replace(
        meters,
        fields=meters.fields.assign(
            meter_id=PREFIX + meters.fields.meter_id, address=meters.fields.meter_id + " Mill Lane"
        ),
    )
    return replace(scenario.layers, meters=meters), voltages.assign(meter_id=PREFIX + voltages.meter_id.astype(str))


@pytest.fixture(scope="module")
def estimated(district):
    return estimate_topology(*district, EstimateOptions())


@pytest.fixture
def result(estimated, tmp_path, qgis_app):
    estimated.write(tmp_path / "result.gpkg")
    return tmp_path / "result.gpkg"


def run(algorithm, **parameters):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    given = {key: str(value) for key, value in parameters.items()}
    return algorithm().create().run(given, context, QgsProcessingFeedback(), catchExceptions=False)[0]


def fill_in(layer, finding_id, **values):
    """Returns the form's lists, each as its captions."""
    if not QgsGui.editorWidgetRegistry().factories():
        QgsGui.editorWidgetRegistry().initEditors()
    (feature,) = layer.getFeatures(QgsFeatureRequest(QgsExpression(f"finding_id = '{finding_id}'")))
    form = QgsAttributeForm(layer, feature)
    widgets = {wrapper.field().name(): wrapper for wrapper in form.findChildren(QgsEditorWidgetWrapper)}
    for name, value in values.items():
        widgets[name].setValues(value, [])
        widgets[name].emitValueChanged()
    assert form.save()
    return {
        name: [box.itemText(row) for row in range(box.count())]
        for name, wrapper in widgets.items()
        if isinstance(box := wrapper.widget(), QComboBox)
    }


def test_plan_answer_and_read_back(district, result, tmp_path):
    findings = read_table(result, "findings").query("kind == 'wrong_phase'")
    right, wrong, skipped = findings.finding_id
    decide(result, [right], note=HOSTILE)
    planned = run(PlanFieldwork, RESULT=result, OUTPUT=tmp_path / "plan", KINDS="wrong_phase", WALK_M=0)
    assert QgsVectorLayer(planned["STOPS"]).featureCount() == 3
    assert set(read_table(result, "findings").review[findings.index]) == {"dispatched"}

    device = shutil.move(tmp_path / "plan" / "qfield", tmp_path / "device")
    project = QgsProject()
    complaints = []
    project.loadingLayerMessageReceived.connect(lambda *message: complaints.append(message))
    assert project.read(str(device / "fieldwork.qgs"))
    assert not complaints
    assert all(layer.isValid() and layer.crs().authid() == "EPSG:32632" for layer in project.mapLayers().values())
    (visits,) = (layer for layer in project.mapLayers().values() if not layer.readOnly())
    (device / "DCIM" / "link.jpg").write_bytes(b"picture")
    visits.startEditing()
    fill_in(visits, right, outcome="confirmed", note=HOSTILE, photo="DCIM/link.jpg")
    fill_in(visits, wrong, outcome="refuted")
    assert visits.commitChanges()
    assert sum(bool(feature["answered_at"]) for feature in visits.getFeatures()) == 2

    assert run(ReadAnswers, RESULT=result, ANSWERS=device)["NEW_ANSWERS"] == 2
    assert run(ReadAnswers, RESULT=result, ANSWERS_FILE=device / "fieldwork.gpkg")["NEW_ANSWERS"] == 0
    project.clear()
    reviews = read_table(result, "findings").set_index("finding_id").review
    assert reviews[[right, wrong, skipped]].tolist() == ["accepted", "rejected", "dispatched"]
    answer = read_table(result, "answers").set_index("finding_id").loc[right]
    assert answer.note == HOSTILE
    assert (tmp_path / answer.photo).read_bytes() == b"picture"
    assert abs(answer.answered_at - pd.Timestamp.now(tz="UTC")) < pd.Timedelta(days=1)

    again = estimate_topology(*district, EstimateOptions(), earlier=result)
    assert "Taken as known from crews' answers" in again.summary()
    assert again.findings.set_index("finding_id").review[[right, wrong]].tolist() == ["accepted", "rejected"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
def test_each_stop_has_a_sheet_on_which_users_text_stays_text(result, tmp_path):
    decide(result, read_table(result, "findings").finding_id, note=HOSTILE)
    run(PlanFieldwork, RESULT=result, OUTPUT=tmp_path, KINDS="wrong_phase", WALK_M=0)
    command = ["pdftotext", "-layout", tmp_path / "sheets" / "day1-crew1.pdf", "-"]
    route, *sheets = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\f")[:-1]
    assert "km by straight line" in route
    assert len(sheets) == 3
    for number, sheet in enumerate(sheets, 1):
        assert f"Stop {number}: Wrong phase" in sheet
        assert "Phase seen" in sheet
        assert HOSTILE.replace(" ", "") in sheet.replace(" ", "")
        assert sheet.count(PREFIX) >= 2  # on the map and in the list
        assert PREFIX.replace("[%6*7%]", "42") not in sheet


def test_a_cable_chosen_in_the_form_becomes_the_correction(result, tmp_path, qgis_new_project):
    (finding_id,) = read_table(result, "findings", kind="wrong_supply").finding_id
    planned = run(PlanFieldwork, RESULT=result, OUTPUT=tmp_path / "plan", FINDINGS=finding_id, SHEETS=False)
    assert ReadAnswers().create().parameterDefinition("ANSWERS").defaultValueForGui() == planned["OUTPUT"]
    assert qgis_new_project.read(planned["PROJECT"])
    (visits,), (offered,) = map(qgis_new_project.mapLayersByName, ("Visits", "Alternatives"))
    third = next(offered.getFeatures("place = 3"))
    visits.startEditing()
    lists = fill_in(visits, finding_id, outcome="different", fed_from=third["asset_id"])
    assert third["caption"] in lists["fed_from"]
    assert visits.commitChanges()
    qgis_new_project.clear()
    run(ReadAnswers, RESULT=result, ANSWERS=planned["OUTPUT"])
    (finding,) = read_table(result, "findings", finding_id=finding_id).itertuples()
    assert (finding.review, finding.choice_id, finding.decided_by) == ("accepted", third["asset_id"], "Crew 1")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
def test_a_sheet_for_an_extent_has_the_address_and_the_projects_base_map_and_units(result, tmp_path, qgis_new_project):
    (finding,) = read_table(result, "findings", kind="wrong_supply").itertuples()
    park = QgsVectorLayer("Polygon?crs=EPSG:32632", "park", "memory")
    lawn = QgsFeature()
    lawn.setGeometry(QgsGeometry.fromWkt(finding.geometry.buffer(500).wkt))
    park.dataProvider().addFeatures([lawn])
    park.renderer().setSymbol(QgsFillSymbol.createSimple({"color": "#00ff00"}))
    metadata = park.metadata()
    metadata.setRights(["© Town hall"])
    park.setMetadata(metadata)
    qgis_new_project.addMapLayer(park)
    qgis_new_project.setDistanceUnits(Qgis.DistanceUnit.Feet)
    west, south, east, north = finding.geometry.buffer(1).bounds
    run(PlanFieldwork, RESULT=result, OUTPUT=tmp_path, EXTENT=f"{west},{east},{south},{north} [EPSG:32632]")
    qgis_new_project.clear()

    pdf = tmp_path / "sheets" / "day1-crew1.pdf"
    route, sheet = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], text=True).split("\f")[:-1]
    assert " mi by straight line" in route
    assert finding.address.endswith("Mill Lane")
    assert finding.address in route
    assert all(words in sheet for words in (finding.address, "It is fed from ___", "© Town hall", " ft"))
    page = QImage.fromData(subprocess.check_output(["pdftoppm", "-f", "2", "-r", "20", "-png", pdf]))
    inside_map = page.pixelColor(page.width() // 8, page.height() // 5)
    assert inside_map.green() - inside_map.red() > 100


def test_processing_and_the_engine_agree_on_a_depot_in_degrees(result, tmp_path):
    middle = plan_fieldwork(result, tmp_path / "first", PlanOptions(draft=True)).tables["depot"].iloc[0]
    depot = f"{middle.longitude + 0.01},{middle.latitude} [EPSG:4326]"
    ours = plan_fieldwork(result, tmp_path / "engine", PlanOptions(draft=True, depot=depot)).tables["stops"]
    planned = run(PlanFieldwork, RESULT=result, OUTPUT=tmp_path / "qgis", DEPOT=depot, SHEETS=False)
    stops = QgsVectorLayer(planned["STOPS"])
    names = ["longitude", "latitude", "arrive_min"]
    theirs = [[feature[name] for name in names] for feature in stops.getFeatures()]
    np.testing.assert_allclose(theirs, ours[names].to_numpy(), atol=1e-6)
    assert not (tmp_path / "qgis" / "sheets").exists()

    context, renderer = QgsRenderContext(), stops.renderer()  # styled without the plugin
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(stops))
    renderer.startRender(context, stops.fields())
    assert all(renderer.willRenderFeature(feature, context) for feature in stops.getFeatures())
    renderer.stopRender(context)
    assert [item.label() for item in renderer.legendSymbolItems()] == ["Day 1, crew 1"]


def test_bad_parameters_are_explained(result, tmp_path):
    with pytest.raises(QgsProcessingException, match="Give X,Y"):
        run(PlanFieldwork, RESULT=result, OUTPUT=tmp_path / "plan", DEPOT="the yard")
    with pytest.raises(QgsProcessingException, match="Give either a folder"):
        run(ReadAnswers, RESULT=result)
