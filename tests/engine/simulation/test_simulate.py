import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.errors import Cancelled, InputError
from gridlasso.engine.io.geopackage import connection as geopackage
from gridlasso.engine.jobs.simulate import simulate_readings
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.layer import Crs, Layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import Progress
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.simulation.district import Habits, make_district
from gridlasso.engine.simulation.mistakes import draw_records
from gridlasso.engine.simulation.options import SimulateOptions

QUICK = SimulateOptions(days=2, trials=0)


def drawing(meters=60):
    return draw_records(make_district(Habits(meters, 40), np.random.default_rng(2)).network)


def simulate(layers, folder, options=QUICK, **more):
    return simulate_readings(layers, folder, options, LayerOptions(), **more)


def in_degrees(layer):
    degrees = shapely.transform(layer.geometry, lambda xy: (xy - (400_000, 6_100_000)) / 111_000 + (20, 1))
    return replace(layer, geometry=degrees, crs=Crs("", "WGS 84", "EPSG:4326", True, 1))


def test_good_meters_find_more_than_hopeless_ones(tmp_path):
    layers = Layers.of(map(in_degrees, drawing(80).all))
    good = simulate(layers, tmp_path / "good", replace(QUICK, days=5, trials=1))
    poor = simulate(layers, tmp_path / "poor", replace(QUICK, trials=1, noise_v=10.0, interval_minutes=60))
    figures = json.loads(json.dumps(good.as_dict(), allow_nan=False))
    assert figures["by_kind"]["wrong_phase"] == {"planted": 2, "found": 2, "found_percent": 100, "false_findings": 0}
    assert len(poor.scores[0].found) < len(good.scores[0].found)
    assert "made-up household" in good.summary()
    with geopackage.reading(good.mistakes) as database:
        planted = database.read("planted_mistakes")
    assert (planted["outcome"] == "found").sum() == sum(kind["found"] for kind in figures["by_kind"].values())
    assert shapely.get_x(planted["geometry"].to_numpy()) == pytest.approx(20, abs=0.01)


def test_awkward_ids_stay_text_and_read_back(tmp_path):
    layers = drawing(10)
    awkward = ["007", "7", 'a,"b" c', "+1+1", "Zähler 5"]
    layers.meters.fields.loc[:4, "meter_id"] = awkward
    voltages = simulate(layers, tmp_path).voltages
    assert "\n+" not in voltages.read_text(encoding="utf-8")
    readings = load_readings(voltages, build_network(layers, LayerOptions()), ReadingOptions(), tmp_path)
    assert set(readings.meter_ids) == set(layers.meters.fields["meter_id"])


def test_a_large_network_is_sampled_and_says_so(tmp_path):
    layers = drawing(160)
    layers.meters.fields["phase"] = ""
    simulation = simulate(layers, tmp_path, replace(QUICK, most_meters=70))
    assert 20 < pd.read_csv(simulation.voltages)["meter_id"].nunique() == simulation.meters <= 70
    assert f"Meters left out: {160 - simulation.meters}." in simulation.summary()
    assert f"at random: {simulation.meters}." in simulation.summary()


@pytest.mark.parametrize(
    ("without", "options", "cause"),
    [
        ("feeders", QUICK, "needs the cables"),
        ("transformers", QUICK, "No meter is joined to a supply"),
        (None, replace(QUICK, days=366, interval_minutes=1), "limited to"),
        (None, replace(QUICK, days=1, interval_minutes=60), "only 24 readings"),
    ],
)
def test_what_cannot_be_simulated_is_refused(tmp_path, without, options, cause):
    layers = replace(drawing(), **{without: None}) if without else drawing()
    with pytest.raises(InputError, match=cause):
        simulate(layers, tmp_path / "out", options)
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_the_output(tmp_path):
    (tmp_path / "planted-mistakes.gpkg").write_text("mine")
    with pytest.raises(InputError, match="also an input"):
        simulate(drawing(), tmp_path, inputs=[tmp_path / "planted-mistakes.gpkg"])


def test_cancelling_while_writing_leaves_the_earlier_files(tmp_path):
    layers = drawing(10)
    simulate(layers, tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    progress = Progress(cancelled=lambda: len(list(tmp_path.iterdir())) > 2)
    with pytest.raises(Cancelled):
        simulate(layers, tmp_path, replace(QUICK, seed=1), progress=progress)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
