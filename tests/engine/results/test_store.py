import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from gridlasso import Cancelled, InputError, Result
from gridlasso.engine.io.geopackage import connection as geopackage
from gridlasso.engine.io.geopackage.table import Table
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.layer import Stored
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import Progress
from gridlasso.engine.results.evidence import read_evidence
from gridlasso.engine.results.schema import TABLES
from gridlasso.engine.results.store import earlier_result, read_table
from gridlasso.engine.review.decisions import decide

FORMAT_1 = Path(__file__).with_name("format-1.gpkg")
FORMAT_1_ROWS = {"branches": 18, "records": 11, "stretches": 19, "meters": 8, "supplies": 2, "findings": 4}
FORMAT_1_ROWS |= {"corrections": 5, "finding_meters": 5, "evidence": 4, "answers": 1, "run": 1}


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def own_layer(path, name):
    gpd.GeoDataFrame({"mine": [1, 2]}, geometry=shapely.points([[0, 0], [1, 1]]), crs=3857).to_file(
        path, layer=name, engine="pyogrio"
    )


def test_what_is_written_is_read_back_by_us_and_by_gdal(street, path):
    result = street.result(street.open_point(since=np.datetime64("2025-01-02T03:15")), street.wrong_phase())
    result.write(path)
    again = Result.read(path)
    assert again.run == result.run
    for name in TABLES:
        pd.testing.assert_frame_equal(again.table(name), result.table(name), check_dtype=False)
    findings = pyogrio.read_dataframe(path, layer="findings")
    assert findings.crs.to_epsg() == 25832
    assert findings.since[1] == pd.Timestamp("2025-01-02T03:15Z")
    assert findings.note.isna().all()
    assert pyogrio.read_dataframe(
        path, layer="meters", bbox=(*street.xy(30), *street.xy(70, 20))
    ).meter_id.tolist() == [
        "m2",
        "m3",
    ]


def test_every_layer_exists_with_no_records_and_no_findings(street, path):
    street.result(layers=replace(street.layers(), feeders=None)).write(path)
    assert {name for name, _ in pyogrio.list_layers(path)} >= set(TABLES)
    assert Result.read(path).records.empty


def test_the_file_passes_gdals_validator_also_after_a_second_run(street, path):
    validator = pytest.importorskip("osgeo_utils.samples.validate_gpkg")
    own_layer(path, "roads")
    for target in (path, path, path.with_name("new.gpkg")):
        street.written(target, street.open_point(), street.wrong_phase())
        assert validator.check(str(target), abort_at_first_error=False, extra_checks=True) == []


def test_same_input_same_bytes(street, tmp_path):
    for name in "ab":
        street.written(tmp_path / f"{name}.gpkg", street.open_point())
    assert (tmp_path / "a.gpkg").read_bytes() == (tmp_path / "b.gpkg").read_bytes()


@pytest.mark.parametrize("count", [0, 1, 300])
def test_the_spatial_index_is_sound_and_can_be_edited(street, path, count):
    xy = np.random.default_rng(count).random((count, 2)) * 1000 + street.xy(0)
    with geopackage.writing(path) as database:
        frame = pd.DataFrame({"name": "", "geometry": [None, *shapely.points(xy)]})
        database.write(Table("dots", "", {"name": "TEXT"}, "POINT"), frame, street.crs)
        database.run("DELETE FROM dots WHERE fid % 3 = 0")
        database.run("INSERT INTO dots (geom) SELECT geom FROM dots")
    assert sql(path, "SELECT rtreecheck('rtree_dots_geom')") == [("ok",)]
    inside = (xy[:, 0] < street.xy(400)[0]) & (np.arange(2, count + 2) % 3 > 0)
    assert len(pyogrio.read_dataframe(path, bbox=(*street.xy(0), *street.xy(400, 1000)))) == 2 * inside.sum()


def test_other_layers_and_own_styles_are_kept(street, path):
    own_layer(path, "roads")
    assert earlier_result(path) is None
    street.written(path)
    sql(path, "UPDATE layer_styles SET owner = '', styleName = 'mine' WHERE f_table_name = 'meters' AND useAsDefault")
    street.written(path)
    assert earlier_result(path) == path
    assert pyogrio.read_dataframe(path, layer="roads").mine.tolist() == [1, 2]
    assert sql(path, "SELECT styleName FROM layer_styles WHERE f_table_name = 'meters' AND useAsDefault") == [("mine",)]


@pytest.mark.parametrize(("name", "in_a_result"), [("meters", False), ("Run", False), ("meters", True)])
def test_a_users_layer_of_the_same_name_is_never_replaced(street, path, name, in_a_result):
    if in_a_result:
        street.written(path)
    own_layer(path, name)
    for attempt in (earlier_result, street.written):
        with pytest.raises(InputError, match=f"layers of its own.*{name.lower()}"):
            attempt(path)
    assert pyogrio.read_dataframe(path, layer=name).mine.tolist() == [1, 2]


def test_a_layer_that_gdal_rewrote_keeps_its_decisions_and_added_fields(street, path):
    ids = street.written(path, street.open_point(), street.wrong_phase())
    findings = pyogrio.read_dataframe(path, layer="findings")
    findings.assign(**{'order "$no"': pd.array([None, 7], "Int64")}).to_file(path, layer="findings", engine="pyogrio")
    decide(path, [ids["open_point"]], "rejected")
    street.written(path, street.open_point(), street.wrong_phase())
    assert sql(path, 'SELECT review, "order ""$no""" FROM findings') == [("pending", None), ("rejected", 7)]


def test_a_newer_format_is_refused(street, path):
    ids = street.written(path, street.open_point())
    sql(path, "UPDATE run SET format_version = 3")
    before = path.read_bytes()
    for attempt in (Result.read, street.written, lambda path: decide(path, ids.values(), "accepted")):
        with pytest.raises(InputError, match=r"format 3.*Update GridLasso"):
            attempt(path)
    assert path.read_bytes() == before


def test_files_that_are_no_result(street, path):
    with pytest.raises(InputError, match="no such file"):
        Result.read(path)
    with pytest.raises(InputError, match="does not exist"):
        street.written(path / "deeper.gpkg")
    with pytest.raises(InputError, match=r"Name it result\.gpkg"):
        street.written(path.with_suffix(".shp"))
    path.write_text("meter_id,x,y\n" * 50)
    for attempt in (Result.read, street.written):
        with pytest.raises(InputError, match="not a GeoPackage"):
            attempt(path)
    assert path.read_text().startswith("meter_id")
    path.unlink()
    own_layer(path, "roads")
    with pytest.raises(InputError, match="not a GridLasso result"):
        Result.read(path)


def test_awkward_file_names(street, tmp_path):
    path = tmp_path / "50% of #2 Straße & Łódź %20.gpkg"
    street.written(path)
    assert list(tmp_path.iterdir()) == [path]
    assert len(Result.read(path).meters) == 8


def test_the_journal_of_a_deleted_result_is_not_played_into_a_new_one(street, path):
    street.written(path, street.open_point())
    journal = Path(f"{path}-wal")
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.execute("PRAGMA journal_mode = WAL")
        qgis.execute("VACUUM")  # which puts every page in the journal
        left = journal.read_bytes()
    path.unlink()
    journal.write_bytes(left)
    street.written(path, street.wrong_phase())
    assert Result.read(path).findings.kind.tolist() == ["wrong_phase"]


def test_gdals_count_of_features_is_stored_and_follows_edits(street, path):
    street.written(path)
    sql(path, "DELETE FROM meters WHERE meter_id = 'm1'")
    counts = dict(sql(path, "SELECT table_name, feature_count FROM gpkg_ogr_contents"))
    assert (counts["meters"], counts["records"], counts["findings"]) == (7, 11, 0)


@pytest.mark.parametrize("exists", [False, True])
def test_cancelling_leaves_things_as_they_were(street, path, exists):
    if exists:
        street.written(path, street.wrong_phase())
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    shares = []
    with pytest.raises(Cancelled):
        street.result().write(path, Progress(lambda share, _: shares.append(share), lambda: len(shares) > 3))
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_full_disk_loses_nothing(street, path, monkeypatch):
    street.written(path)
    before, connect = path.read_bytes(), geopackage._connect

    def cramped(*arguments):
        connection = connect(*arguments)
        connection.execute("PRAGMA max_page_count = 1")  # that is, no more than it has
        return connection

    monkeypatch.setattr(geopackage, "_connect", cramped)
    with pytest.raises(InputError, match=r"Nothing in it was changed. Free some space"):
        street.written(path, street.open_point(explanation="long " * 100_000))
    assert path.read_bytes() == before


def test_a_crash_in_mid_write_loses_nothing(street, path):
    ids = street.written(path, street.open_point())
    decide(path, ids.values(), "accepted", "dug up")
    before = path.read_bytes()
    crash = f"""
import os
from gridlasso.engine.io.geopackage import connection as geopackage
with geopackage.writing({os.fspath(path)!r}) as database:
    database.run("PRAGMA cache_size = 1")
    database.run("DROP TABLE findings")
    database.run("UPDATE meters SET quality = randomblob(100000)")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", crash], check=False).returncode == 9
    assert path.read_bytes() != before
    assert Result.read(path).findings.note.tolist() == ["dug up"]
    assert path.read_bytes() == before


def test_a_lock_that_lasts_is_explained(street, path, monkeypatch):
    street.written(path)
    monkeypatch.setattr(geopackage, "_WAIT_S", 0.05)
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(InputError, match="Another program is using it"):
            street.written(path)


def test_a_result_stored_in_format_1_opens_whole_and_is_carried_on(street, path):
    """The file was written by version 0.1.0 from the made-up street. Never write it again."""
    path.write_bytes(FORMAT_1.read_bytes())
    result = Result.read(path)
    with geopackage.reading(path) as database:
        for name, count in FORMAT_1_ROWS.items():
            assert len(result.table(name)) == count
            assert database.fields(name).items() <= TABLES[name].fields.items()
    assert (result.run.product_version, result.run.interval_s, result.meters.crs.to_epsg()) == ("0.1.0", 900, 25832)
    assert read_evidence(path, result.findings.finding_id[1])[0].vm_pu[0] == pytest.approx(1 + 2 / 2300)
    later = street.result(street.open_point(), street.wrong_supply(), street.wrong_phase()).write(path)
    assert later.findings.finding_id.tolist() == result.findings.finding_id.tolist()
    assert later.findings.review.tolist() == ["rejected", "accepted", "dispatched", "resolved"]
    assert later.findings.note[0] == "Checked in 2019"
    assert later.table("answers").crew.tolist() == ["North"]


def test_a_result_in_format_1_takes_todays_at_the_first_decision_and_loses_nothing(path, monkeypatch):
    path.write_bytes(FORMAT_1.read_bytes())
    sql(path, "ALTER TABLE findings ADD COLUMN address TEXT DEFAULT 'typed by hand'")  # format 2 has that name too
    before, rows = Result.read(path), sql(path, "SELECT fid, finding_id FROM findings")
    assert set(before.findings.address) == {None}
    monkeypatch.setenv("LOGNAME", "Ana")
    decide(path, [rows[1][1]], note="Later.")
    after = Result.read(path)
    assert (before.run.format_version, after.run.format_version) == (1, 2)
    for name in before.tables.keys() - {"findings", "finding_history"}:
        pd.testing.assert_frame_equal(after.table(name), before.table(name))
    assert after.findings.review.tolist() == before.findings.review.tolist()
    assert after.table("finding_history").author.tolist()[-1] == "Ana"
    assert sql(path, "SELECT fid, finding_id FROM findings WHERE address_ = 'typed by hand'") == rows
    assert "'address' in 'findings' is now 'address_'" in after.summary()


def test_a_row_keeps_its_feature_id_and_no_other_ever_gets_it(street, path):
    street.written(path, street.wrong_supply(), street.open_point())
    findings, meters = sql(path, "SELECT fid, kind FROM findings"), sql(path, "SELECT fid, meter_id FROM meters")
    street.written(path, street.wrong_phase(), street.open_point(), layers=street.without_meters("m5", "m8"))
    later = path.with_name("later.gpkg")
    street.written(later, street.wrong_phase(), street.wrong_supply(), street.open_point(), earlier=path)
    assert sql(later, "SELECT fid, kind FROM findings")[:3] == [*findings, (3, "wrong_phase")]
    assert set(sql(later, "SELECT fid, meter_id FROM meters")) - set(meters) == {(9, "m5"), (10, "m8")}
    assert read_table(later, "findings").kind[:3].tolist() == ["wrong_phase", "open_point", "wrong_supply"]


@pytest.mark.parametrize("into", ["the same file", "a new file", "another result"])
def test_own_fields_survive_runs_that_lack_their_rows(street, path, into):
    street.written(path, street.open_point())
    own = {"DATETIME": "9999-12-31T14:30:00+02:00", "TEXT": "", "INTEGER": 2**62 + 1, "REAL": 0.1, "BLOB": b"\0\xff"}
    tables = ("meters", "records", "branches", "stretches", "corrections", "findings", "run")
    with geopackage.writing(path) as database:
        for table in tables:
            for kind, value in own.items():
                database.add_field(table, f"my {kind}", kind)
                database.update(table, f"my {kind}", dict.fromkeys(database.fids(table), value))
    own_layer(path, "roads")
    later = path if into == "the same file" else path.with_name("later.gpkg")
    if into == "another result":
        street.written(later)
    street.written(later, layers=replace(street.without_meters("m1"), feeders=None), earlier=path)
    street.written(later, street.open_point())
    names = ", ".join(f'"my {kind}"' for kind in own)
    for table in tables:
        assert set(sql(later, f"SELECT {names} FROM {table}")) == {tuple(own.values())}, table
    assert ("roads" in pyogrio.list_layers(later)[:, 0]) == (into != "another result")


def test_chosen_fields_reach_the_meters_and_give_findings_an_address(street, path):
    network = build_network(street.layers(), LayerOptions())
    chosen = pd.DataFrame({"ADDRESS": ["1 High St", "3 High St"], "Phase": ["x", ""]}, ["m1", "m3"])
    street.written(path, street.wrong_phase(), street.open_point(), network=replace(network, meter_fields=chosen))
    result = Result.read(path)
    assert result.run.chosen_fields["meters"] == ("ADDRESS", "Phase_")
    assert result.meters.ADDRESS[:3].tolist() == ["1 High St", None, "3 High St"]
    assert result.findings.address.tolist() == ["1 High St, x", "near 3 High St"]
    street.written(path)
    assert "ADDRESS" not in pyogrio.read_info(path, layer="meters")["fields"]


def test_relative_paths_are_stored_in_full(street, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("volts.csv", "grid.gpkg"):
        Path(name).touch()
    layers = street.layers()
    meters = replace(layers.meters, stored=Stored("grid.gpkg", "meters", np.arange(8)))
    inputs = street.result(layers=replace(layers, meters=meters)).run.inputs
    assert inputs["voltages"] == str(tmp_path / "volts.csv")
    assert inputs["meters"] == f"{tmp_path / 'grid.gpkg'}|layername=meters"


def test_damage_is_named(street, path):
    name = street.written(path, street.open_point())["open_point"]
    sql(path, "UPDATE evidence SET vm_pu = x'0102'")
    with pytest.raises(InputError, match=r"evidence .* is damaged"):
        read_evidence(path, name)
    whole = path.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(b"CREATE TRIGGER", b"CREATE \xff\xfeIGGER")):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="It is damaged"):
            Result.read(path)


def test_options_and_file_names_of_any_kind_are_stored(street, path):
    result = street.result()
    run = replace(result.run, options={"snap_m": np.float32(2), "work": Path("a")}, inputs={"meters": "Stra\udcdfe ß"})
    replace(result, run=run).write(path)
    assert Result.read(path).run == replace(run, options={"snap_m": 2, "work": "a"})
