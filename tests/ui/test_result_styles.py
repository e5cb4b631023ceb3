"""A result in real QGIS, with no help from the plugin."""

from dataclasses import replace
from html import unescape
from pathlib import Path

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
    edit,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtXml import QDomDocument

from gridlasso import Result
from gridlasso.engine.findings.kinds import KINDS
from gridlasso.engine.jobs.compare import compare_results
from gridlasso.engine.results.schema import TABLES
from gridlasso.engine.results.store import read_table
from gridlasso.engine.results.styles import DRAWING_ORDER, VIEWS, styles_of
from gridlasso.engine.review.decisions import decide
from gridlasso.ui.result_layers import layers_of, set_view, show_result

SAMPLE = Path(__file__).parents[1] / "engine" / "results" / "format-1.gpkg"
TEXT = """<script>alert("x")</script> 'it' & [% 6 * 7 %] {note}"""


@pytest.fixture
def result(tmp_path):
    copy = tmp_path / "sample.gpkg"
    copy.write_bytes(SAMPLE.read_bytes())
    return Result.read(copy)


@pytest.fixture
def path(qgis_app, tmp_path, result):
    result.write(tmp_path / "result.gpkg")
    return tmp_path / "result.gpkg"


def opened(path, name):
    return QgsVectorLayer(f"{path}|layername={name}", name, "ogr")


def with_first_row(result, name, **values):
    frame = result.table(name).copy()
    frame.loc[0, list(values)] = list(values.values())
    return replace(result, tables={**result.tables, name: frame}, origin=None)


def tip_of(layer):
    context = QgsExpressionContext([QgsExpressionContextUtils.layerScope(layer)])
    context.setFeature(layer.getFeature(1))
    return QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)


@pytest.mark.parametrize("name", DRAWING_ORDER)
def test_each_layer_opens_styled_with_its_views(path, name):
    layer = opened(path, name)
    assert layer.crs().authid() == "EPSG:25832"
    assert layer.hasSpatialIndex() == layer.SpatialIndexPresent
    count, _, names, *_ = layer.listStylesInDatabase()
    assert set(names[:count]) == set(styles_of(name))
    assert layer.renderer().type() == "RuleRenderer"
    for style in styles_of(name).values():
        document = QDomDocument()
        document.setContent(style)
        assert layer.importNamedStyle(document)[0]
        rules = layer.renderer().rootRule().children()
        assert all(rule.label() and not (rule.filter() and rule.filter().hasParserError()) for rule in rules)
        assert layer.renderer().usedAttributes(QgsRenderContext()) <= TABLES[name].fields.keys()


@pytest.mark.parametrize(
    ("name", "shown"),
    list(
        {
            "findings": "explanation suggestion note",
            "supplies": "supply_id",
            "meters": "meter_id transformer_id recorded_feeder_id",
            "stretches": "line_id",
            "branches": "from_id to_id line_id feeder_id",
            "records": "line_id",
            "corrections": "line_id",
        }.items()
    ),
)
def test_users_text_stays_text_in_map_tips(path, result, name, shown):
    fields = dict.fromkeys(shown.split(), TEXT)
    with_first_row(result, name, **fields).write(path.with_name("text.gpkg"))
    tip = tip_of(opened(path.with_name("text.gpkg"), name))
    assert unescape(tip).count(TEXT) == len(fields)
    assert "<script" not in tip
    assert "[%" not in tip


def test_every_kind_of_finding_has_a_symbol_and_its_title(path):
    layer, context = opened(path, "findings"), QgsRenderContext()
    feature, renderer = layer.getFeature(1), layer.renderer().clone()
    feature["review"], feature["current"] = "pending", True
    renderer.startRender(context, layer.fields())
    for kind, described in KINDS.items():
        feature["kind"] = kind
        context.expressionContext().setFeature(feature)
        assert len(renderer.symbolsForFeature(feature, context)) == 1, kind
        assert described.title in QgsExpression.replaceExpressionText(
            layer.mapTipTemplate(), context.expressionContext()
        )
    renderer.stopRender(context)


def test_a_tip_says_how_much_of_a_line_is_contradicted(path, result):
    part = with_first_row(result, "records", verdict="contradicted", contradicted_m=20.0, confidence=0.896)
    part.write(path)
    tip = tip_of(opened(path, "records"))
    assert "deny that a part of it is connected as drawn" in tip
    assert "Confidence: 89 %<br>Length: 100 m<br>Denied: 20 % of it" in tip
    layer = opened(path, "records")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:2263"))  # in US survey feet
    assert "Length: 328 ft" in tip_of(layer)


def test_a_meters_tip_has_its_loop_resistance_and_the_chosen_fields(path, result):
    ohms = {"loop_r_ohm": 0.2104, "loop_r_low_ohm": 0.2, "loop_r_high_ohm": 0.22, "ohm_basis": "estimated"}
    name = """<i>"Street's" \\ {name}"""
    result = with_first_row(result, "meters", **ohms)
    tables = {**result.tables, "meters": result.table("meters").assign(**{name: TEXT})}
    replace(result, run=replace(result.run, chosen_fields={"meters": (name,)}), tables=tables).write(path)
    tip = tip_of(opened(path, "meters"))
    assert "Loop resistance: 0.210 Ω (0.200 to 0.220), from the readings" in tip
    assert f"{name}: {TEXT}" in unescape(tip)
    assert '<i>"' not in tip


def test_a_result_in_format_1_is_shown_in_every_view_and_left_as_it_is(qgis_new_project, result):
    assert len(show_result(result.origin).findLayers()) == 7
    for view in VIEWS:
        set_view(result.origin, view)
        assert "[%" not in tip_of(layers_of(result.origin)["meters"])
    QgsProject.instance().clear()
    assert result.origin.read_bytes() == SAMPLE.read_bytes()


def test_an_unsaved_edit_reaches_its_own_finding_after_another_run(path, result):
    layer, findings = opened(path, "findings"), result.table("findings")
    with edit(layer):
        layer.changeAttributeValue(1, layer.fields().indexOf("note"), "typed")
        reordered = findings.iloc[::-1].assign(rank=[1, 2, 3, 4])
        replace(result, tables={**result.tables, "findings": reordered}, origin=None).write(path)
    assert read_table(path, "findings", note="typed").finding_id.tolist() == [findings.finding_id[0]]


def test_verdicts_differ_in_ink_and_not_only_in_hue(path, result):
    def ink(name, **values):
        target = path.with_name(f"{'-'.join(values.values())}.gpkg")
        frame = result.table(name).iloc[:1].assign(**values)
        replace(result, tables={**result.tables, name: frame}).write(target)
        layer, settings = opened(target, name), QgsMapSettings()
        settings.setLayers([layer])
        settings.setDestinationCrs(layer.crs())
        settings.setExtent(layer.extent().buffered(5))
        settings.setOutputSize(QSize(80, 80))
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        image = job.renderedImage()
        return sum(image.pixelColor(x, y).lightness() < 200 for x in range(80) for y in range(80))

    unverified, confirmed, new = (ink("branches", status=status) for status in ("unverified", "confirmed", "new"))
    assert 0 < 1.3 * unverified < confirmed < new / 1.3
    assert ink("stretches", verdict="contradicted", state="closed") > 1.3 * confirmed
    assert ink("stretches", verdict="confirmed", state="closed") == 0


def test_a_result_that_is_open_and_edited_in_qgis_can_be_updated(path, result):
    findings, meters = opened(path, "findings"), opened(path, "meters")
    with edit(findings):
        assert findings.changeAttributeValue(2, findings.fields().indexOf("note"), "typed in QGIS")
        assert findings.changeGeometry(2, QgsGeometry.fromPointXY(QgsPointXY(0, 0)))
    assert [feature.id() for feature in findings.getFeatures(QgsFeatureRequest(QgsRectangle(-1, -1, 1, 1)))] == [2]
    decide(path, [findings.getFeature(1)["finding_id"]], "accepted")
    Result.read(path).write(path)
    findings.reload()
    assert (findings.getFeature(1)["review"], findings.getFeature(2)["note"]) == ("accepted", "typed in QGIS")
    replace(result, tables={**result.tables, "meters": result.table("meters").iloc[:5]}).write(path)
    meters.reload()
    assert meters.featureCount() == len(list(meters.getFeatures())) == 5


def test_a_comparison_opens_styled(path, result):
    later, changes = path.with_name("later.gpkg"), path.with_name("changes.gpkg")
    with_first_row(with_first_row(result, "meters", phase="C"), "records", verdict="unverified").write(later)
    compare_results(path, later, changes)
    points, lines = opened(changes, "changed_points"), opened(changes, "changed_lines")
    assert points.renderer().type() == lines.renderer().type() == "RuleRenderer"
    assert "meter m1</b><br>Change: phase<br>Before: A<br>After: C" in tip_of(points)
    assert "Before: confirmed<br>After: unverified" in tip_of(lines)
