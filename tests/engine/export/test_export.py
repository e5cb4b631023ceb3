"""Exports are solved in the real OpenDSS and pandapower, and held against the simulator's power flow."""

import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower
import pandas as pd
import pytest

from gridlasso.engine.errors import Cancelled, InputError
from gridlasso.engine.export.model import BASES, safe_names
from gridlasso.engine.export.options import ExportOptions
from gridlasso.engine.jobs.demo_records import with_switchgear
from gridlasso.engine.jobs.estimate import EstimateOptions, estimate_topology
from gridlasso.engine.jobs.export import export_model
from gridlasso.engine.network.layers.layer import Layers
from gridlasso.engine.progress import Progress
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.decisions import decide
from gridlasso.engine.simulation.america import make_american_scenario
from gridlasso.engine.simulation.america_voltages import AmericanHabits
from gridlasso.engine.simulation.cable_faults import make_cable_scenario
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.flow import ROTATION, PowerFlow
from gridlasso.engine.simulation.medium_voltage import Ring, make_ring_scenario
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario
from gridlasso.ui.cli.main import main

HABITS = Habits(meters=100, meters_per_transformer=50)
QUALITY = MeterQuality(days=16, interval_minutes=30, with_power=True)


def estimated(case, folder, layers=None):
    result = estimate_topology(layers or case.layers, case.recording.frame(), EstimateOptions())
    result.write(folder / "result.gpkg")
    return folder / "result.gpkg"


@pytest.fixture(scope="module")
def joints(tmp_path_factory):
    """Every cable's type is on record, and two joints are bad."""
    case = make_cable_scenario(1, HABITS, QUALITY, joints=2, typed_share=1)
    return case, estimated(case, tmp_path_factory.mktemp("joints"))


@pytest.fixture(scope="module")
def mistakes(tmp_path_factory):
    """No type is on record, and the records, which have switches, have mistakes."""
    planted = {"wrong_supply": 1, "open_point": 1, "missing_cable": 1, "wrong_phase": 2}
    case = make_scenario(2, replace(HABITS, meters=140, meters_per_transformer=70), QUALITY, planted)
    assert len(case.mistakes) == 5
    case = with_switchgear(case)
    return case, estimated(case, tmp_path_factory.mktemp("mistakes"))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    case = make_cable_scenario(1, HABITS, replace(QUALITY, days=4), typed_share=1)
    return case, estimated(case, tmp_path_factory.mktemp("sound"))


@pytest.fixture(scope="module")
def american(tmp_path_factory):
    case = make_american_scenario(0, AmericanHabits(blocks=2), replace(QUALITY, days=5))
    return case, estimated(case, tmp_path_factory.mktemp("american"))


@pytest.fixture(scope="module")
def undrawn(sound, tmp_path_factory):
    case = sound[0]
    return case, estimated(
        case, tmp_path_factory.mktemp("undrawn"), Layers(case.layers.meters, None, case.layers.transformers)
    )


def accepted(result, folder):
    copy = Path(shutil.copy(result, folder))
    decide(copy, read_table(copy, "findings").finding_id, "accepted")
    return copy


def error_v(loads, truth, result):
    """Against the simulator, with the model's loads on the true network, each on its true phase."""
    meter = pd.Index(truth.meters.ids).get_indexer(loads.id)
    letters = [true if len(true) == 1 else own for own, true in zip(loads.phase, truth.meters.phase[meter])]
    source_v = 400 / np.sqrt(3) * read_table(result, "supplies").busbar_pu.to_numpy()[:, None, None] * ROTATION[:, None]
    flow = PowerFlow(truth, truth.meters.node[meter], np.array(["ABC".index(letter) for letter in letters]))
    return (loads.volts - np.abs(flow.solve(source_v, 1000 * loads.kva.to_numpy()[:, None])[:, 0])).abs()


def test_sound_records_give_the_simulators_voltages(sound, solved):
    case, result = sound
    loads, _ = solved(result, network="records", load="peak")
    assert set(loads.id) == set(case.truth.meters.ids)
    assert np.ptp(loads.volts) > 5
    assert error_v(loads, case.truth, result).max() < 0.03


@pytest.mark.parametrize("made", ["joints", "mistakes"])
def test_the_estimate_and_the_accepted_findings_come_close_and_the_bare_records_do_not(made, solved, request, tmp_path):
    case, result = request.getfixturevalue(made)
    for source, network in ((result, "estimate"), (accepted(result, tmp_path), "records")):
        loads, _ = solved(source, network=network, load="peak")
        assert set(loads.id) == set(case.truth.meters.ids)
        assert np.sqrt(np.mean(error_v(loads, case.truth, result) ** 2)) < 0.15
    loads, _ = solved(result, network="records", load="peak")
    assert error_v(loads, case.truth, result).max() > 0.7


@pytest.mark.parametrize("network", ["estimate", "records"])
def test_switches_keep_their_ids_and_those_found_wrong_are_flipped(mistakes, network, tmp_path):
    switches = read_table(mistakes[1], "switch_points")
    exported = export_model(accepted(mistakes[1], tmp_path), tmp_path, ExportOptions("pandapower", network))
    net = pandapower.from_json(str(exported.path))
    closed = net.switch.closed.set_axis(net.line.utility_id[net.switch.element])[switches.switch_id]
    assert (closed.to_numpy() != (switches.state == "closed")).tolist() == (switches.verdict == "contradicted").tolist()
    assert (switches.verdict == "contradicted").sum() == 2


def test_single_phase_transformers_feed_their_homes(american, solved):
    case, result = american
    loads, exported = solved(result)
    assert set(loads.id) == set(case.truth.meters.ids)
    assert exported.counts["transformer"] >= 10
    on_three_phases = loads.volts.between(114, 126)
    assert (loads.volts.between(228, 252) | on_three_phases).all()
    assert on_three_phases.mean() < 0.1


def test_with_no_cables_on_record_only_the_estimate_can_be_exported(undrawn, solved):
    case, result = undrawn
    loads, _ = solved(result)
    assert set(loads.id) == set(case.truth.meters.ids)
    assert error_v(loads, case.truth, result).median() < 0.3
    with pytest.raises(InputError, match="no recorded cables"):
        solved(result, network="records")


def test_a_result_of_the_first_format_is_exported_with_assumed_values(solved):
    loads, exported = solved(Path(__file__).parents[1] / "results" / "format-1.gpkg")
    assert loads.volts.between(220, 232).all()
    assert set(exported.bases["ohm_basis"]) == set(exported.bases["kw_basis"]) == {"assumed"}


def test_every_element_says_where_its_values_came_from(mistakes, tmp_path):
    exported = export_model(mistakes[1], tmp_path, ExportOptions())
    script = [line for line in exported.path.read_text(encoding="ascii").splitlines() if line.startswith("New")]
    assert all(re.search(r"! \w+ (recorded|estimated|assumed)", line) for line in script)
    elements = pd.read_csv(exported.elements_path, dtype=str)
    assert elements[list(BASES)].notna().any(axis=1).all()
    assert (elements.query("element == 'load'").phase_basis == "estimated").sum() == 2
    assert {"recorded", "estimated"} <= set(elements.connection_basis)
    assert len((tmp_path / "BusCoords.csv").read_text(encoding="ascii").splitlines()) == exported.counts["bus"]
    assert "\nOpen Line." in exported.path.read_text(encoding="ascii")


def test_names_are_safe_and_distinct_whatever_the_ids():
    names = safe_names(["M.1", "m 1", "M_1__2", "Zähler", "电表", "", "x" * 99, "a\nNew Load.b ! c", "=1+1"])
    assert len(set(names)) == len(names)
    assert all(re.fullmatch(r"[a-z0-9_]{1,45}", name) for name in names)


def test_the_command_writes_pandapower_into_a_named_file(joints, tmp_path, capsys):
    output = tmp_path / "grid.json"
    assert (
        main(["export", "--result", str(joints[1]), "--format", "pandapower", "--output", str(output), "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["counts"]["load"] == HABITS.meters
    assert sorted(path.name for path in tmp_path.iterdir()) == ["grid-elements.csv", "grid.json"]


def test_a_missing_pandapower_is_explained(joints, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match="pip install pandapower"):
        export_model(joints[1], tmp_path / "model", ExportOptions("pandapower"))
    assert list(tmp_path.iterdir()) == []


def test_a_cancelled_export_leaves_the_earlier_one(joints, tmp_path):
    export_model(joints[1], tmp_path, ExportOptions())
    before, texts = {path: path.read_bytes() for path in tmp_path.iterdir()}, []
    stopping = Progress(lambda share, text: texts.append(text), lambda: "Writing the model" in texts)
    with pytest.raises(Cancelled):
        export_model(joints[1], tmp_path, ExportOptions(load="peak"), stopping)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_lines_that_are_mv_only_by_their_length_are_not_modelled_as_lv(solved, tmp_path):
    case = make_ring_scenario(0, Ring(substations=24, open_line=12, recorded_open_line=12), replace(QUALITY, days=4))
    lines, poles = case.layers.feeders, case.layers.transformers
    bare = replace(
        case.layers,
        feeders=replace(lines, fields=lines.fields.drop(columns="kv")),
        transformers=replace(poles, fields=poles.fields[:1].drop(columns="kva"), geometry=poles.geometry[:1]),
    )
    result = estimated(case, tmp_path, bare)
    assert set(read_table(result, "records").level) == {"MV"}
    assert solved(result)[0].volts.between(0.9 * 6350, 1.1 * 6350).all()
