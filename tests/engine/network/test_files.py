"""The same street in every format and CRS."""

import gzip
import json
import warnings
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely

from gridlasso.engine.errors import InputError
from gridlasso.engine.network.layers.files import read_layer
from gridlasso.engine.network.layers.guess_crs import WGS84
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.plane import Plane

ROLES = ("meters", "feeders", "transformers")


@pytest.fixture
def street(sketch):
    return sketch.street()


@pytest.fixture
def clean(sketch, street):
    return sketch.outline(sketch.read(*street))


def saved(frame, path, **details):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the very things under test: cut names, no CRS
        frame.to_file(path, **details)
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_formats(sketch, street, clean, tmp_path, suffix):
    paths = [saved(frame, tmp_path / f"{role}.{suffix}") for role, frame in zip(ROLES, street)]
    assert sketch.outline(sketch.read(*paths)) == clean


def test_a_zipped_shapefile_and_geoparquet(sketch, street, clean, tmp_path):
    pytest.importorskip("pyarrow")
    saved(street[0], tmp_path / "m.shp")
    with zipfile.ZipFile(tmp_path / "meters.zip", "w") as archive:
        for part in tmp_path.glob("m.*"):
            archive.write(part, part.name)
    street[1].to_parquet(tmp_path / "lines.parquet")
    assert sketch.outline(sketch.read(tmp_path / "meters.zip", tmp_path / "lines.parquet", street[2])) == clean


FEET = "+proj=tmerc +lon_0=7.6 +lat_0=48 +ellps=GRS80 +units=us-ft"


@pytest.mark.parametrize("systems", [(4326,) * 3, (3857,) * 3, (FEET,) * 3, (25832, 4326, 3857), (4326, FEET, 25832)])
def test_distances_are_metres_in_any_crs(sketch, street, clean, systems):
    assert sketch.outline(sketch.read(*(frame.to_crs(crs) for frame, crs in zip(street, systems)))) == clean


@pytest.mark.parametrize("latitude", [-35, 0, 48, 70])
def test_the_plane_is_true_to_the_ellipsoid_and_goes_both_ways(latitude):
    line = shapely.LineString([(8, latitude), (8.003, latitude + 0.002)])
    plane = Plane.around(WGS84, np.array([line, None]))
    metres = plane.shapes_to_metres(line)
    assert metres.length == pytest.approx(pyproj.Geod(ellps="WGS84").geometry_length(line), rel=1e-5)
    assert plane.shapes_to_crs(metres).equals_exact(line, 1e-12)


@pytest.mark.parametrize(
    ("crs", "place"), [(27561, (2.5, 49.5)), (4807, (2.5, 49.5)), (4087, (12, 55)), (3857, (12, 55)), (3035, (30, 68))]
)
@pytest.mark.parametrize("azimuth", [0, 90])
def test_a_hundred_metres_measure_so_in_grads_and_on_stretched_maps(sketch, crs, place, azimuth):
    far = pyproj.Geod(ellps="WGS84").fwd(*place, azimuth, 100)[:2]
    meters = gpd.GeoDataFrame({"id": ["A", "B"]}, geometry=shapely.points([place, far]), crs=4326).to_crs(crs)
    assert np.hypot(*np.diff(sketch.read(meters).meters.xy, axis=0)[0]) == pytest.approx(100, abs=1)


@pytest.mark.parametrize("wrong", [(0, 1, 2), (0,), (1,)])
def test_degrees_labelled_as_metres_are_refused(sketch, street, wrong):
    for row in wrong:
        street[row] = street[row].to_crs(4326).set_crs(25832, allow_override=True)
    with pytest.raises(InputError, match=rf"{ROLES[wrong[0]]} has coordinates that look like degrees.*EPSG:4326"):
        sketch.read(*street)


@pytest.mark.parametrize(
    ("crs", "nowhere"), [(4326, (0, 0)), (25832, (0, 0)), (25832, (-9999, -9999)), (4326, (48.4, 7.6))]
)
@pytest.mark.parametrize("count", [1, 9])
def test_meters_at_a_place_that_stands_for_none_are_left_out(sketch, street, clean, crs, nowhere, count):
    lost = gpd.GeoDataFrame(
        {"meter_id": [f"X{k}" for k in range(count)]}, geometry=[shapely.Point(nowhere)] * count, crs=crs
    )
    network = sketch.read(pd.concat([street[0].to_crs(crs), lost]), *street[1:])
    assert sketch.outline(network) == clean and f"no position, left out ({count}): X0" in " ".join(network.notes)


def test_a_line_or_a_transformer_that_reaches_zero_zero_is_left_out(sketch, street, clean):
    line = gpd.GeoDataFrame(
        {"line_id": ["X"]}, geometry=[shapely.LineString([(400_050, 5_360_000), (0, 0)])], crs=25832
    )
    point = gpd.GeoDataFrame({"transformer_id": ["TX"]}, geometry=[shapely.Point(0, 0)], crs=25832)
    assert sketch.outline(sketch.read(street[0], pd.concat([street[1], line]), pd.concat([street[2], point]))) == clean


def test_layers_of_one_geopackage_are_guessed_or_named(sketch, street, clean, tmp_path):
    path = tmp_path / "grid.gpkg"
    for name, frame in zip(("Smart meters", "lv_cables", "Substations"), street):
        saved(frame, path, layer=name)
    assert sketch.outline(sketch.read(path, path, path)) == clean
    saved(street[0][:1], path, layer="old_meters")
    with pytest.raises(InputError, match=r"old_meters.*--meters-layer"):
        sketch.read(path)
    assert len(sketch.read(path, meters_layer="old_meters").meters.ids) == 1
    assert len(read_layer(f"{path}|layername=Smart meters").geometry) == 3
    with pytest.raises(InputError, match="has no layer 'nope'"):
        sketch.read(path, meters_layer="nope")


def test_an_id_that_is_the_geopackages_key(sketch, street, tmp_path):
    path = saved(street[0].assign(meter_id=[11, 12, 13]), tmp_path / "m.gpkg", layer_options={"FID": "meter_id"})
    assert list(sketch.read(path).meters.ids) == ["11", "12", "13"]


def test_long_integer_ids_beside_an_empty_one_keep_their_digits(sketch, street, tmp_path):
    ids = pd.array([871687120052440179, None, 871687120052440180], "Int64")
    path = saved(street[0].assign(meter_id=ids), tmp_path / "m.gpkg")
    assert list(sketch.read(path).meters.ids) == ["871687120052440179", "871687120052440180"]


def test_z_m_and_curves(sketch, tmp_path):
    (tmp_path / "m.csv").write_text('meter_id,WKT\nA,"POINT ZM (400100 5360000 3 4)"\n')
    (tmp_path / "f.csv").write_text(
        'line_id,WKT\na,"CIRCULARSTRING Z (400000 5360000 1,400050 5360050 2,400100 5360000 3)"\n'
    )
    wkb = pyogrio.raw.read(tmp_path / "f.csv")[2]
    for feeders in (tmp_path / "f.csv", gpd.GeoDataFrame(geometry=shapely.from_wkb(wkb), crs=25832)):
        network = sketch.read(tmp_path / "m.csv", feeders, sketch.frame("id", {"T1": (0, 0)}), crs="EPSG:25832")
        assert network.segments.length_m == pytest.approx([50 * np.pi], rel=0.001)
        assert sketch.supply(network) == {"A": "T1"} and not shapely.has_z(network.segments.geometry).any()


def test_a_layer_keeps_its_heights_through_reprojection(street, tmp_path):
    path = saved(
        street[1].set_geometry(shapely.force_3d(street[1].geometry.to_numpy(), 7), crs=25832), tmp_path / "f.gpkg"
    )
    lines = read_layers(street[0].to_crs(4326), path).feeders.geometry
    assert set(shapely.get_coordinates(lines, include_z=True)[:, 2]) == {7}


ROWS = "meter_id,phase,x,y\n007,A,400030.0,5360010.0\n7,ABC,400060.0,5359989.0\nMüller,C,400150.0,5360008.0\n"
TABLES = {
    "plain": ROWS.encode(),
    "decimal commas": ROWS.replace(",", ";").replace(".", ",").encode("cp1252"),
    "tabs in UTF-16": ROWS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "title and empty rows": ("Meters, north\n\n" + ROWS.replace("\n7", "\n,,,\n7")).encode("utf-8-sig"),
    "units and totals": (ROWS.replace("y\n", "y\n,,m,m\n") + "Total,,1200240,16080007\n").encode(),
    "other headers": ROWS.replace("meter_id,phase,x,y", "Meter No, PHASE, Easting (m), Northing (m)").encode(),
}


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_a_meter_csv_as_spreadsheets_save_it(sketch, street, clean, tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content)
    network = sketch.read(tmp_path / "m.csv", *street[1:])
    assert sketch.outline(network) == clean and network.plane.crs.authority == "EPSG:25832"
    assert any("states no CRS" in note for note in network.notes)


@pytest.mark.parametrize("form", ["frame", "csv.gz", "xlsx"])
def test_a_table_of_longitudes_and_latitudes(sketch, street, clean, tmp_path, form):
    degrees = street[0].to_crs(4326)
    source = table = (
        pd.DataFrame(degrees).drop(columns="geometry").assign(Lat=degrees.geometry.y, Lon=degrees.geometry.x)
    )
    if form == "xlsx":
        pytest.importorskip("openpyxl")
        table.to_excel(source := tmp_path / "m.xlsx", index=False)
    elif form == "csv.gz":
        (source := tmp_path / "m.csv.gz").write_bytes(gzip.compress(table.to_csv(index=False).encode()))
    assert sketch.outline(sketch.read(source, *street[1:])) == clean


def test_a_frames_index_may_be_the_id(sketch, street, clean):
    assert sketch.outline(sketch.read(street[0].set_index("meter_id"), *street[1:])) == clean


def test_zero_zero_is_no_position_unless_the_others_lie_around_it(sketch):
    table = pd.DataFrame({"meter_id": list("ABC"), "x": [0, 400_000, 400_050], "y": [0, 5_360_000, 5_360_000]})
    assert list(sketch.read(table).meters.ids) == ["B", "C"]
    assert list(sketch.read(table.assign(x=[0, 50, 90], y=0)).meters.ids) == ["A", "B", "C"]


def test_a_layer_with_no_crs_gets_a_message(sketch, street, clean, tmp_path):
    bare = saved(
        gpd.GeoDataFrame(street[1].drop(columns="geometry"), geometry=[*street[1].geometry]), tmp_path / "lines.shp"
    )
    network = sketch.read(street[0], bare, street[2])
    assert sketch.outline(network) == clean and "lines.shp states no CRS" in " ".join(network.notes)
    with pytest.raises(InputError, match=r"lines.shp states no CRS.*--crs"):
        sketch.read(street[0].to_crs(4326), bare)
    assert sketch.outline(sketch.read(street[0].to_crs(4326), bare, street[2], crs="EPSG:25832")) == clean
    with pytest.raises(InputError, match="is not known"):
        sketch.read(street[0], bare, crs="EPSG:0")


def test_a_layer_far_from_the_others_is_refused(sketch, street):
    with pytest.raises(InputError, match=r"feeders lies \d+ km from .*meters.*CRS"):
        sketch.read(street[0], street[1].set_crs(25833, allow_override=True))


def test_geojson_in_metres_that_does_not_say_so(sketch, street, tmp_path):
    content = json.loads(street[0].to_json())
    content.pop("crs", None)
    (path := tmp_path / "m.geojson").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"not the degrees.*--crs"):
        sketch.read(path)
    assert sketch.local(sketch.read(path, crs="EPSG:25832").meters.xy[0]) == [30, 10]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.gpkg", None, "does not exist"),
        ("m.gpkg", b"not a database", "cannot be read as a layer"),
        ("m.xlsx", b"PK\x03\x04", "damaged|needs the package"),
        ("m.csv", b"", "is empty"),
        ("m.csv", b"meter_id,street\nA,High St\n", "meter_id, street.*--x-field"),
        ("m.csv", b"meter_id,x,y\nA,north,5\n", "'north', which is not a coordinate"),
        ("m.csv", b"meter_id,x,y\nA,400000,5,5360000,5\n", "decimal commas"),
        ("m.csv", b"meter_id,wkt\nA,POINT (1\n", "not WKT"),
    ],
)
def test_unreadable_files_get_a_message_that_names_them(sketch, tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*({message})"):
        sketch.read(tmp_path / name)


def test_a_database_password_stays_out_of_messages(monkeypatch):
    def refuse(location):
        raise pyogrio.errors.DataSourceError(f"cannot open {location}")

    monkeypatch.setattr(pyogrio, "list_layers", refuse)
    with pytest.raises(InputError, match=r"PG:dbname=grid password=\*\*\*") as caught:
        read_layers("PG:dbname=grid password='top secret'")
    assert "secret" not in str(caught.value)
