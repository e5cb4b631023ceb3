import json

import pytest

from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.files import write_layer, write_voltages
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario
from gridlasso.ui.cli.main import main


@pytest.fixture(scope="session")
def district_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli") / "Süd 1"
    folder.mkdir()
    scenario = make_scenario(1, Habits(meters=60), MeterQuality(days=7), {"wrong_phase": 2})
    for name in ("meters", "feeders", "transformers"):
        write_layer(folder / f"{name}.gpkg", getattr(scenario.layers, name))
    write_voltages(folder / "voltages.csv", scenario.recording)
    return folder


@pytest.fixture
def layers(district_files):
    return [f"--{name}={district_files / name}.gpkg" for name in ("meters", "feeders", "transformers")]


@pytest.fixture
def inputs(district_files, layers):
    return [*layers, f"--voltages={district_files / 'voltages.csv'}"]


@pytest.fixture
def job(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives what it printed for --json."""
    monkeypatch.chdir(tmp_path)

    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    def run(*arguments, code=0):
        returned = main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert returned == code, printed.err
        facts = json.loads(printed.out, parse_constant=refuse)
        assert facts["ok"] == (code == 0)
        assert facts["ok"] or facts["error"] in printed.err
        return facts

    return run
