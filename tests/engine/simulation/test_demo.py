import shutil

import matplotlib.image
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.io.geopackage import connection as geopackage
from gridlasso.engine.jobs.demo import run_demo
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
