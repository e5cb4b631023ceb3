import re
import shutil

import matplotlib.image
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.io.geopackage import connection as geopackage
from gridlasso.engine.jobs.demo import run_demo
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.review.decisions import decide


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return run_demo(tmp_path_factory.mktemp("demo") / "new" / "folder")


def test_the_demo_plants_every_kind_and_finds_most(demo):
    planted = {mistake.kind for mistake in demo.score.found + demo.score.missed}
    assert planted == {"wrong_supply", "open_point", "missing_cable", "extra_cable", "wrong_phase", "bad_meter"}
    assert demo.as_dict()["found"] >= 8
    assert demo.as_dict()["false_findings"] <= 1
    assert "simulated" in demo.summary()


def test_its_files_open_as_a_users_would(demo):
    layers = read_layers(demo.files.meters, demo.files.feeders, demo.files.transformers, LayerOptions())
    assert (len(layers.meters.fields), layers.meters.crs.authority) == (200, "EPSG:32632")


def test_it_speaks_of_switches_cabinets_and_addresses(demo):
    findings, meters = demo.result.table("findings"), demo.result.table("meters")
    (suggestion,) = findings["suggestion"][findings["kind"] == "open_point"]
    assert re.search(r"switch SW\d+ in cabinet CB\d+", suggestion)
    assert all(re.fullmatch(r"\d+ \w+ \w+", address) for address in meters["address"])
    assert 10 < (meters["quality"] == "no_smart_meter").sum() < 40


def test_its_folder_is_a_source_of_records(demo):
    layers = read_layers(records=demo.result_path.parent)
    assert {layer.name for layer in layers.all} == {"meters", "feeders", "transformers", "switches", "cabinets"}


def test_the_three_plain_layers_give_the_same_supplies_without_the_switches(demo):
    plain = build_network(read_layers(*demo.files.records[:3]), LayerOptions())
    whole = build_network(read_layers(records=demo.result_path.parent), LayerOptions())
    assert list(plain.meters.feeder_id) == list(whole.meters.feeder_id)
    assert sorted(whole.segments.switch[whole.segments.switch >= 0]) == list(range(len(whole.switches.ids)))


def test_the_american_demo_is_in_feet_and_finds_its_mistakes(demo, tmp_path):
    american = run_demo(tmp_path, region="america", picture=False)
    assert american.result.run.crs.metres_per_unit == pytest.approx(0.3048, rel=1e-4)
    assert american.as_dict()["found"] >= american.as_dict()["planted"] - 1
    assert american.as_dict()["false_findings"] <= 1
    with pytest.raises(InputError, match="another region"):
        run_demo(demo.result_path.parent, region="america")


def test_the_picture_shows_confirmed_cables(demo):
    pixels = matplotlib.image.imread(demo.picture)[:, :, :3] * 255
    assert (abs(pixels - (0, 114, 178)).max(axis=2) < 8).sum() > 5000


def test_a_second_run_keeps_decisions_and_edited_records(demo, tmp_path):
    folder = shutil.copytree(demo.result_path.parent, tmp_path / "again")
    finding_id = demo.result.table("findings")["finding_id"].iloc[0]
    decide(folder / "result.gpkg", [finding_id], review="rejected", note="Seen on site")
    with geopackage.writing(folder / "meters.gpkg") as database:
        database.run("UPDATE meters SET phase = NULL WHERE meter_id = 'M001'")
    edited = (folder / "meters.gpkg").read_bytes()

    again = run_demo(folder, picture=False)

    kept = again.result.table("findings").set_index("finding_id").loc[finding_id]
    assert (kept["review"], kept["note"]) == ("rejected", "Seen on site")
    assert (folder / "meters.gpkg").read_bytes() == edited
    assert again.result.table("meters")["recorded_phase"].iloc[0] == ""
    assert again.score is None


@pytest.mark.parametrize("name", ["meters.gpkg", "result.gpkg", "result.png", "README.txt"])
def test_a_users_files_are_refused_and_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"already holds {name}"):
        run_demo(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}
