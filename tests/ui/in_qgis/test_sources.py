from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from osgeo import gdal
from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt

from gridlasso.engine.errors import InputError
from gridlasso.engine.network.layers.files import read_layer
from gridlasso.engine.network.layers.guess_crs import UNKNOWN
from gridlasso.engine.network.layers.layer import Layer
from gridlasso.engine.simulation.files import write_layer
from gridlasso.ui.processing.estimate import EstimateTopology
from gridlasso.ui.processing.job import Job


@pytest.fixture
def memory(session):
    def make(definition, *rows):
        layer = session.add(definition, "scratch", "memory")
        for wkt, *attributes in rows:
            feature = QgsFeature(layer.fields())
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
            feature.setAttributes(attributes)
            assert layer.dataProvider().addFeature(feature)
        return layer

    return make


def job(**parameters):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryAbortOnInvalid)
    return Job(EstimateTopology().create(), parameters, context, None)


def test_curves_z_m_and_broken_geometry(memory):
    layer = memory(
        "CompoundCurveZM?crs=EPSG:32632",
        ["CircularStringZM (0 0 1 2, 10 10 1 2, 20 0 1 2)"],
        ["CompoundCurveZM ((5 5 0 0, 5 5 0 0))"],
        [""],
    )
    arc, dot, nothing = job(FEEDERS=layer).layer("FEEDERS").geometry
    assert (arc.geom_type, arc.has_z, arc.length) == ("LineString", True, pytest.approx(10 * np.pi, rel=1e-3))
    assert (dot.length, nothing) == (0, None)
    assert QgsGeometry(next(layer.getFeatures()).geometry()).constGet().isMeasure()  # the user's own is untouched


def test_values_keep_their_types_and_gaps(memory):
    when = QDateTime.fromString("2025-03-01T06:00:00+01:00", Qt.DateFormat.ISODate)
    layer = memory(
        "Point?crs=EPSG:32632&field=fid:string&field=serial:long&field=live:boolean&field=set:date&field=seen:datetime",
        ["Point (1 2)", "007", 2**60 + 1, True, QDate(2020, 1, 31), when],
        ["Point (3 4)", NULL, NULL, NULL, NULL, NULL],
    )
    fields = job(METERS=layer).layer("METERS").fields
    assert fields.iloc[0].tolist() == ["007", 2**60 + 1, True, date(2020, 1, 31), pd.Timestamp("2025-03-01T05:00Z")]
    assert fields.iloc[1].isna().all()


def test_a_selection_and_edits_that_are_not_saved(session, district):
    layer = session.add(district.meters)
    layer.selectByIds([2, 3])
    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().indexOf("meter_id"), "edited")
    read = job(METERS=QgsProcessingFeatureSourceDefinition(layer.id(), True)).layer("METERS")
    layer.rollBack()
    assert sorted(read.fields.meter_id) == sorted(["edited", layer.getFeature(3)["meter_id"]])
    assert "fid" not in read.fields


@pytest.mark.parametrize("authority", ["EPSG:3857", "EPSG:4326", "EPSG:25832", "EPSG:2263"])
def test_a_crs_is_described_and_reached_as_on_the_command_line(session, district, tmp_path, authority):
    import geopandas

    meters = geopandas.read_file(district.meters)
    meters = meters.set_crs("EPSG:32618", allow_override=True) if authority == "EPSG:2263" else meters
    meters.to_file(tmp_path / "feeders.gpkg")
    meters.to_crs(authority).to_file(tmp_path / "meters.gpkg")
    layers = job(METERS=str(tmp_path / "meters.gpkg"), FEEDERS=str(tmp_path / "feeders.gpkg")).layers()
    expected = read_layer(tmp_path / "meters.gpkg")
    assert layers.feeders.crs == layers.meters.crs
    assert (layers.meters.crs.authority, layers.meters.crs.geographic) == (authority, expected.crs.geographic)
    assert layers.meters.crs.metres_per_unit == pytest.approx(expected.crs.metres_per_unit, rel=1e-6)
    assert shapely.distance(layers.feeders.geometry, expected.geometry).max() < 1e-6


@pytest.mark.parametrize(
    ("authority", "longitude", "latitude"), [("EPSG:27561", 2.3, 49), ("EPSG:4087", 12, 55), ("EPSG:4807", 2.3, 49)]
)
def test_grads_and_unequal_scales_are_as_on_the_command_line(session, tmp_path, authority, longitude, latitude):
    import geopandas

    points = geopandas.GeoDataFrame(geometry=shapely.points([longitude, longitude + 0.01], latitude), crs="EPSG:4326")
    points.to_crs(authority).to_file(tmp_path / "meters.gpkg")
    got, expected = job(METERS=str(tmp_path / "meters.gpkg")).layers().crs, read_layer(tmp_path / "meters.gpkg").crs
    for name in ("metres_per_unit", "north_metres_per_unit", "degrees_per_unit"):
        assert (getattr(got, name) or 0) == pytest.approx(getattr(expected, name) or 0, rel=1e-4)


def test_reprojecting_keeps_heights_and_survives_a_stray(district, memory):
    rows = (["PointZ (9 48 312)"], ["PointZ (9 948 0)"], ["PointZ (9.001 48 313)"])
    layers = job(METERS=str(district.meters), TRANSFORMERS=memory("PointZ?crs=EPSG:4326", *rows)).layers()
    first, stray, last = layers.transformers.geometry
    assert (first.x, first.z, stray, last.z) == (pytest.approx(500_000), 312, None, 313)


def test_a_layer_without_a_crs_takes_the_others_and_says_so(session, district, memory):
    bare = memory("Point", ["Point (500000 5400000)"])
    bare.setCrs(QgsCoordinateReferenceSystem())
    transformers = job(METERS=str(district.meters), TRANSFORMERS=bare).layers().transformers
    assert transformers.crs.authority == "EPSG:32632"
    assert "states no CRS" in transformers.notes[0]


def test_a_local_grid_stays_one(session, tmp_path):
    write_layer(tmp_path / "m.gpkg", Layer("", pd.DataFrame({"id": ["a", "b"]}), shapely.points([0, 900], 0), UNKNOWN))
    assert job(METERS=str(tmp_path / "m.gpkg")).layers().meters.crs == UNKNOWN


def test_a_wrong_crs_is_named(session, district, memory):
    wrong = memory("Point?crs=EPSG:4326", ["Point (500000 5400000)"])
    with pytest.raises(InputError, match="scratch cannot be brought from its CRS, WGS 84"):
        job(METERS=str(district.meters), TRANSFORMERS=wrong).layers()


def test_a_table_comes_in_pieces_with_its_times_as_stored(memory, monkeypatch):
    monkeypatch.setattr("gridlasso.ui.sources._CELLS_AT_ONCE", 6)
    times = [QDateTime.fromString(f"2025-03-30T0{hour}:30:00", Qt.DateFormat.ISODate) for hour in range(5)]
    table = memory("None?field=t:datetime&field=v:double", *(["", time, 230.5] for time in times))
    source = job(VOLTAGE_LAYER=table).source("VOLTAGE_LAYER").as_voltages()
    pieces = list(source.pieces)
    assert (source.name, source.rows, list(map(len, pieces))) == ("scratch", 5, [2, 2, 1])
    assert pd.concat(pieces).t.tolist() == pd.date_range("2025-03-30T00:30", periods=5, freq="h").tolist()


def test_a_whole_text_file_is_read_as_a_file_but_a_filtered_one_is_not(session, tmp_path):
    file = tmp_path / "v.csv"
    file.write_text("id,v\n007,230\n008,231\n")
    table = session.add(file.as_uri() + "?type=csv&geomType=none", provider="delimitedtext")
    assert job(VOLTAGE_LAYER=table).source("VOLTAGE_LAYER").as_voltages() == file
    table.setSubsetString("v > 230")
    assert pd.concat(job(VOLTAGE_LAYER=table).source("VOLTAGE_LAYER").as_voltages().pieces).v.tolist() == [231]


def test_a_filtered_layer_gives_what_its_filter_lets_through(session, district):
    layer = session.add(district.meters)
    layer.setSubsetString("fid <= 9")
    assert len(job(METERS=layer).layer("METERS").fields) == 9


@pytest.fixture
def shapefile(district, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "meters.shp"), str(district.meters))
    return tmp_path / "meters.shp"


def test_a_shapefile_with_a_deleted_record(session, shapefile):
    table = bytearray(shapefile.with_suffix(".dbf").read_bytes())
    table[int.from_bytes(table[8:10], "little")] = ord("*")  # the first record's mark
    shapefile.with_suffix(".dbf").write_bytes(table)
    layer = session.add(shapefile)
    assert len(job(METERS=layer).layer("METERS").fields) == layer.featureCount() - 1


def test_a_shapefile_that_is_cut_short_is_not_taken_for_a_small_one(session, shapefile):
    table = shapefile.with_suffix(".dbf")
    table.write_bytes(table.read_bytes()[: table.stat().st_size // 2])
    with pytest.raises(InputError, match=r"meters.shp gave \d+ of its"):
        job(METERS=session.add(shapefile)).layer("METERS")


def test_processings_own_filter_and_limit(session, district):
    layer = session.add(district.meters)
    filtered = QgsProcessingFeatureSourceDefinition(layer.id(), filterExpression="$id > 5 AND $id < 9")
    limited = QgsProcessingFeatureSourceDefinition(layer.id(), featureLimit=4)
    assert [len(job(METERS=source).layer("METERS").fields) for source in (filtered, limited)] == [3, 4]


def stored_values(layer, field):
    """As GDAL finds them, for each row."""
    dataset = gdal.OpenEx(layer.stored.location)
    return [dataset.GetLayerByName(layer.stored.layer).GetFeature(int(fid))[field] for fid in layer.stored.fids]


def test_a_selection_in_a_file_is_copied_from_that_file(session, district):
    layer = session.add(district.meters, "renamed")
    layer.selectByIds([9, 2, 30])
    read = job(METERS=QgsProcessingFeatureSourceDefinition(layer.id(), True)).layers(to_copy=True).meters
    assert (read.name, read.stored.location, read.stored.fids.tolist()) == ("meters", str(district.meters), [2, 9, 30])
    assert stored_values(read, "meter_id") == read.fields.meter_id.tolist()


def test_edits_that_are_not_saved_are_copied_with_their_feature_ids(session, district):
    layer = session.add(district.meters)
    layer.startEditing()
    layer.deleteFeature(1)
    layer.addFeature(layer.getFeature(2))
    layer.changeAttributeValue(2, layer.fields().indexOf("meter_id"), "edited")
    read = job(METERS=layer).layers(to_copy=True).meters
    layer.rollBack()
    assert stored_values(read, "meter_id") == read.fields.meter_id.tolist()
    assert read.stored.fids[read.fields.meter_id == "edited"].tolist() == [2]
    assert sorted(read.stored.fids) == list(range(2, layer.featureCount() + 2))


def test_a_scratch_layer_is_copied_with_its_own_fid_field(memory):
    layer = memory("PointM?crs=EPSG:32632&field=fid:string", ["PointM (1 2 3)", "same"], ["PointM (4 5 6)", "same"])
    read = job(METERS=layer).layers(to_copy=True).meters
    assert stored_values(read, "fid") == ["same", "same"]
    assert next(QgsVectorLayer(read.stored.location).getFeatures()).geometry().constGet().m() == 3
