"""Layers in files, which GDAL copies: through its bindings as in QGIS, and through pyogrio's library."""

import datetime
import json
import sqlite3
import struct
from contextlib import closing
from importlib.util import find_spec

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from gridlasso import Cancelled, InputError
from gridlasso.engine.io.geopackage import connection as geopackage
from gridlasso.engine.io.geopackage.vertices import Vertices, line_blob, read_vertices
from gridlasso.engine.jobs.apply import apply_corrections
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import Progress
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.choices import Choice
from gridlasso.engine.review.decisions import decide

OWN = {  # the type and values of each field of the user's
    "until": ("DATE", ["9999-12-31", None]),
    "seen": ("DATETIME", ["2025-03-01T14:30:00.000+02:00", "2025-03-01T14:30:00.000Z", "2025-03-01T14:30:00.000"]),
    "cores": ("MEDIUMINT", [4, None]),
    "serial": ("INTEGER", [2**62 + 1, None]),
    "owned": ("BOOLEAN", [1, 0, None]),
    "remark": ("TEXT(20)", ["", None, "007"]),
    "scan": ("BLOB", [b"\0\xff", None]),
}


@pytest.fixture(params=["pyogrio", *["osgeo"] * bool(find_spec("osgeo"))])
def gdal(request, monkeypatch):
    if request.param == "pyogrio":
        for module in ("geopackage.gdal_copy", "reproject"):
            monkeypatch.setattr(f"gridlasso.engine.io.{module}.find_spec", lambda name: None)


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def saved(path, **frames):
    for name, frame in frames.items():
        pyogrio.write_dataframe(frame, path, layer=name)
    return path


def frames(street):
    meters, cables, transformers = (
        gpd.GeoDataFrame(layer.fields, geometry=layer.geometry, crs=25832) for layer in street.layers().all
    )
    return {"meters": meters, "cables": cables, "transformers": transformers}


def accepted(street, path, *findings, **how):
    decide(path, street.written(path, *findings, **how).values(), "accepted")
    return path


@pytest.mark.filterwarnings("ignore:Measured", "ignore:Non-conformant")
def test_every_value_type_and_feature_id_is_copied_exactly(street, path, gdal):
    records = saved(path.with_name("records.gpkg"), **frames(street))
    with geopackage.writing(records) as database:
        database.run("UPDATE cables SET fid = 100 + 7 * fid")
        for name, (kind, values) in OWN.items():
            database.add_field("cables", name, kind)
            database.update("cables", name, dict(zip(database.fids("cables"), values * 11)))
        database.run("UPDATE gpkg_geometry_columns SET m = 1 WHERE table_name = 'cables'")
        for fid, blob in database.column("cables", "geom").items():
            (xy,) = read_vertices(blob).parts
            measured = Vertices([np.column_stack([xy, [1000, 2000]])], has_z=False, has_m=True)
            database.update("cables", "geom", {fid: line_blob(measured, "LINESTRING", 25832)})
    layers = read_layers(records, records, records)
    done = apply_corrections(accepted(street, path, street.open_point()), layers, path.with_name("corrected.gpkg"))
    names = ", ".join(["fid", "line_id", *OWN])
    before, after = sql(records, f"SELECT {names} FROM cables"), sql(done.output, f"SELECT {names} FROM feeders")
    assert after[:11] == before
    assert [row[2:] for row in after[11:]] == [before[0][2:]] * 2
    kinds = "SELECT name, type FROM pragma_table_info('{}')"
    assert sql(done.output, kinds.format("feeders")) == sql(records, kinds.format("cables"))
    blobs = sql(done.output, "SELECT line_id, geom FROM feeders")
    measures = {name: read_vertices(blob).parts[0][:, 2].tolist() for name, blob in blobs}
    assert [measures[name] for name in ("west", "west-2", "east")] == [[1000, 1400], [1400, 1600], [1000, 2000]]
    assert len(pyogrio.raw.read(done.output, layer="feeders", bbox=(*street.xy(45, -1), *street.xy(55, 1)))[2]) == 1


def test_a_shapefile_keeps_its_crs_and_a_field_named_fid(street, path, gdal):
    given = frames(street)
    cables = given.pop("cables").assign(fid=5).to_crs(4326)
    records, shapefile = saved(path.with_name("records.gpkg"), **given), path.with_name("câbles.shp")
    pyogrio.write_dataframe(cables, shapefile)
    accepted(street, path, street.open_point(), street.wrong_supply())
    done = apply_corrections(path, read_layers(records, shapefile, records), path.with_name("corrected.gpkg"))
    copy = pyogrio.read_dataframe(done.output, layer="feeders", fid_as_index=True)
    assert (copy.crs.to_epsg(), copy.line_id[1], copy["fid"][1]) == (4326, "tie", 5)
    assert copy.geometry[2].equals_exact(cables.geometry[2], 0)
    new = copy.to_crs(25832).geometry[copy["fid"].isna()].item()
    assert shapely.hausdorff_distance(new, street.line(90, (130, 10))) < 0.001


def test_a_line_with_an_arc_stays_a_curve_unless_it_is_cut(street, path, gdal):
    records = saved(path.with_name("records.gpkg"), **frames(street))
    with geopackage.writing(records) as database:
        database.run("UPDATE gpkg_geometry_columns SET geometry_type_name = 'MULTICURVE' WHERE table_name = 'cables'")
        for fid, blob in database.column("cables", "geom").items():
            database.update("cables", "geom", {fid: line_blob(read_vertices(blob), "MULTICURVE", 25832)})
    accepted(street, path, street.open_point())
    done = apply_corrections(path, read_layers(records, records, records), path.with_name("corrected.gpkg"))
    types = {struct.unpack_from("<I", blob, 41)[0] for (blob,) in sql(done.output, "SELECT geom FROM feeders")}
    assert types == {11}
    assert pyogrio.read_dataframe(done.output, layer="feeders").length.sum() == pytest.approx(290)


def test_a_table_that_gdal_does_not_read_keeps_far_dates_and_empty_text(street, path):
    layers = street.layers(until=[datetime.date.max] * 11, remark=["", None, *"abcdefghi"])
    done = apply_corrections(accepted(street, path, street.wrong_phase()), layers, path.with_name("corrected.gpkg"))
    assert sql(done.output, "SELECT until, remark FROM feeders LIMIT 2") == [("9999-12-31", ""), ("9999-12-31", None)]


def test_a_copy_that_was_edited_by_hand_is_kept_under_another_name(street, path):
    output = path.with_name("corrected.gpkg")
    accepted(street, path, street.wrong_phase())
    apply_corrections(path, street.layers(), output)
    saved(output, roads=frames(street)["cables"])
    assert apply_corrections(path, street.layers(), output).kept == ()
    with geopackage.writing(output) as database:
        database.run("UPDATE meters SET phase = 'by hand' WHERE meter_id = 'm8'")
    output.with_name("corrected-changes.csv").write_text("ticked off", encoding="utf-8")
    done = apply_corrections(path, street.layers(), output)
    assert [file.name for file in done.kept] == ["corrected-edited-1.gpkg", "corrected-changes-edited-1.csv"]
    assert str(done.kept[0]) in done.summary()
    assert json.loads(json.dumps(done.as_dict()))["kept"] == list(map(str, done.kept))
    assert sql(done.kept[0], "SELECT phase FROM meters")[-1] == ("by hand",)
    assert sql(output, "SELECT phase FROM meters")[-1] == ("B",)
    assert len(pyogrio.read_dataframe(output, layer="roads")) == 11


def as_kept(street, path):
    """The street with mains and services apart, switches, and meters in a table beside their service points."""
    given = frames(street)
    cables = (
        given["cables"].drop(columns="state").rename(columns={"line_id": "ASSET_ID"}).assign(LIFECYCLE="In service")
    )
    points = given["meters"].rename(columns={"phase": "PHASE"}).assign(ASSET_ID=[f"SP{row}" for row in range(8)])
    switches = {"ASSET_ID": ["SW1", "SW2"], "NORMAL_POSITION": ["Closed", "Open"]}
    return saved(
        path.with_name("records.gpkg"),
        LV_Main=cables[:3],
        LV_Service=cables[3:],
        Switch=gpd.GeoDataFrame(switches, geometry=shapely.points([street.xy(50), street.xy(105)]), crs=25832),
        Substation=given["transformers"],
        ServicePoint=points.drop(columns="meter_id"),
        Meter=pd.DataFrame({"SERIAL_NO": points.meter_id, "SERVICE_POINT_ID": points.ASSET_ID}),
    )


def test_each_layer_is_corrected_in_its_own_shape(street, path):
    records = as_kept(street, path)
    layers = read_layers(records=records)
    network = build_network(layers, LayerOptions())
    at = {
        network.switches.ids[row]: shape
        for row, shape in zip(network.segments.switch, network.segments.geometry)
        if row >= 0
    }
    flips = Edit("open_line", "west", at["SW1"], switch_id="SW1"), Edit("close_line", "tie", at["SW2"], switch_id="SW2")
    accepted(street, path, street.open_point(edits=flips), street.wrong_supply(), street.wrong_phase(), layers=layers)
    done = apply_corrections(path, layers, path.with_name("corrected.gpkg"))
    assert set(done.layers) == set(pyogrio.list_layers(records)[:, 0])
    assert sorted(done.changes[["layer", "change", "new"]].to_numpy().tolist()) == [
        ["LV_Service", "add", ""],
        ["LV_Service", "remove", ""],
        ["ServicePoint", "set", "C"],
        ["Switch", "close", "Closed"],
        ["Switch", "open", "Open"],
    ]
    assert done.changes.id[done.changes.layer == "ServicePoint"].tolist() == ["SP0"]
    for name in ("LV_Main", "Meter"):
        assert sql(done.output, f"SELECT * FROM {name}") == sql(records, f"SELECT * FROM {name}")
    assert set(sql(done.output, "SELECT LIFECYCLE FROM LV_Service")) == {("In service",)}
    street.written(path, layers=read_layers(records=done.output), verdict="unverified")
    assert set(read_table(path, "findings").review) == {"resolved"}


def test_a_picked_switch_is_flipped_in_place_of_the_suggested_cut(street, path):
    layers = read_layers(records=as_kept(street, path))
    edits = Edit("open_line", "west", street.line(20, 40)), Edit("close_line", "tie", street.line(100, 110))
    ids = street.written(path, street.open_point(edits=edits), layers=layers).values()
    decide(path, ids, choice=Choice("switch", "SW1"))
    assert read_table(path, "findings").suggestion.item().startswith("Open switch SW1. Close")
    assert read_table(path, "corrections", action="open_line").switch_id.tolist() == ["SW1"]


def test_an_output_that_is_locked_or_a_cancel_leaves_things_as_they_were(street, path, monkeypatch):
    output = path.with_name("corrected.gpkg")
    apply_corrections(accepted(street, path, street.wrong_phase()), street.layers(), output)
    accepted(street, path, street.open_point())
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    shares = [0]
    progress = Progress(lambda share, _: shares.append(share), lambda: shares[-1] > 0.8)
    with pytest.raises(Cancelled):
        apply_corrections(path, street.layers(), output, progress=progress)
    monkeypatch.setattr(geopackage, "_WAIT_S", 0.05)
    with closing(sqlite3.connect(output, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(InputError, match="Another program is using it"):
            apply_corrections(path, street.layers(), output)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_transformers_and_a_lines_phase_are_corrected(street, path):
    layers = street.layers(phases="A")
    layers.transformers.fields["phase"] = "A"
    edits = (
        Edit("set_field", "west", field="phase", value="B"),
        Edit("set_field", transformer_id="T1", field="phase", value="B"),
    )
    accepted(street, path, street.wrong_phase(edits=edits), layers=layers)
    done = apply_corrections(path, layers, path.with_name("corrected.gpkg"))
    assert done.changes[["id", "field", "new"]].to_numpy().tolist() == [["west", "phases", "B"], ["T1", "phase", "B"]]
    street.written(path, layers=read_layers(done.output, done.output, done.output), verdict="unverified")
    assert read_table(path, "findings").review.tolist() == ["resolved"]
