import re
import shutil
import subprocess
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import gridlasso
from gridlasso.engine.review.decisions import decide
from gridlasso.ui.cli.main import COMMANDS, main

ROOT = Path(__file__).resolve().parents[3]


def wrong_phases(path):
    return gridlasso.Result.read(path).findings.query("kind == 'wrong_phase'")


def test_from_estimate_to_corrected_records(job, inputs, layers, district_files):
    first = job("estimate", *inputs, "--output", "result.gpkg")
    assert (first["output"], first["meters"], first["findings_by_kind"]["wrong_phase"]) == ("result.gpkg", 60, 2)
    shutil.copy("result.gpkg", "before.gpkg")

    planned = job("plan", "--result", "result.gpkg", "--output", "visits", "--kinds", "wrong_phase")
    assert planned["findings"] == 2
    assert job("answers", "--result", "result.gpkg", "--answers", "visits")["unanswered"] == 2

    decide(Path("result.gpkg"), list(wrong_phases("result.gpkg").finding_id), "accepted", "seen")
    assert job("apply", "--result", "result.gpkg", *layers, "--output", "fixed.gpkg")["findings_applied"] == 2

    fixed = [f"--{name}=fixed.gpkg" for name in ("meters", "feeders", "transformers")]
    assert "also an input" in job("apply", "--result", "result.gpkg", *fixed, "--output", "fixed.gpkg", code=2)["error"]
    job("estimate", *fixed, "--voltages", district_files / "voltages.csv", "--output", "result.gpkg")
    assert wrong_phases("result.gpkg")[["review", "note"]].values.tolist() == [["resolved", "seen"]] * 2
    assert sum(job("compare", "--before", "before.gpkg", "--after", "result.gpkg")["counts"]["finding"].values()) == 2


def test_python_gives_the_commands_result_from_frames(job, inputs, district_files):
    job("estimate", *inputs, "--output", "result.gpkg", "--to", "2030-01-01", "--snap-m", "0.4")
    frames = {name: gpd.read_file(district_files / f"{name}.gpkg") for name in ("meters", "feeders", "transformers")}
    voltages = pd.read_csv(district_files / "voltages.csv", dtype={"meter_id": str})
    shares = []
    result = gridlasso.estimate(
        voltages=voltages, **frames, end="2030-01-01", snap_m=0.4, progress=lambda share, _: shares.append(share)
    )
    written = gridlasso.Result.read("result.gpkg")
    for name in ("branches", "meters", "records", "findings"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(written, name))
    assert shares == sorted(shares) and shares[-1] > 0.9


def test_python_refuses_an_unknown_option_and_can_cancel(district_files):
    files = district_files / "meters.gpkg", district_files / "voltages.csv"

    def stop(_share, _text):
        raise gridlasso.Cancelled

    with pytest.raises(gridlasso.InputError, match="No such option: snap"):
        gridlasso.estimate(*files, snap=1)
    with pytest.raises(gridlasso.Cancelled):
        gridlasso.estimate(*files, progress=stop)


def test_check_reads_without_writing(job, inputs, tmp_path):
    assert job("check", *inputs, "--time-zone", "-05:00")["interval_s"] == 900
    assert list(tmp_path.iterdir()) == []


def test_simulate_writes_voltages(job, layers):
    job("simulate", *layers, "--output", "simulated", "--days", "2", "--trials", "0", "--with-power")
    assert {"meter_id", "kw"} <= set(pd.read_csv("simulated/simulated-voltages.csv", nrows=1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--meters", "absent.gpkg"], "absent.gpkg"),
        (["--voltages", "more.csv"], "--voltages once"),
        (["february.csv"], "in quotes"),
        (["--snap", "1"], "no option --snap"),
        (["--earlier", "absent.gpkg"], "absent.gpkg"),
        (["--meter-id-field", "serial"], "serial"),
        (["--threads", "0"], "at least 1"),
        (["--snap-m", "nan"], "a number"),
        (["--from", "soon"], "soon"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(job, inputs, tmp_path, arguments, cause):
    assert cause in job("estimate", *inputs, "--output", "result.gpkg", *arguments, code=2)["error"]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--output", "absent/result.gpkg"], "does not exist"),
        (["--output", "meters.gpkg"], "also an input"),
        (["--output", "days/1.csv"], "also an input"),
        (["--output", "result.gpkg", "--report", "days/1.csv"], "also an input"),
        (["--output", "result.gpkg", "--report", "./result.gpkg"], "result.gpkg"),
        (["--output", "notes.txt"], "notes.txt"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_read(job, arguments, cause):
    Path("days").mkdir()
    files = [Path(name) for name in ("meters.gpkg", "days/1.csv", "notes.txt")]
    for file in files:
        file.write_text("unreadable")
    assert cause in job("estimate", "--meters", "meters.gpkg", "--voltages", "days", *arguments, code=2)["error"]
    assert {file.read_text() for file in files} == {"unreadable"}


@pytest.mark.parametrize("arguments", [[], ["guess"], ["estimate"], ["demo", "--output", ""]])
def test_bad_usage_exits_2(job, arguments):
    assert job(*arguments, code=2)["error"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"usage: gridlasso {name}" in capsys.readouterr().out


@pytest.mark.posix
def test_the_manuals_loop_goes_on_past_a_bad_district(district_files, tmp_path):
    for name in ("a", "b", "c"):
        shutil.copytree(district_files, tmp_path / "districts" / f"{name} town")
    (tmp_path / "districts/b town/voltages.csv").write_text("meter_id,timestamp,voltage\n")
    loop = re.search(r"```sh\n(for district.*?)```", (ROOT / "docs/batch.md").read_text(), re.DOTALL)[1]
    script = f'gridlasso() {{ python -m gridlasso "$@"; }}\n{loop}'
    run = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True)

    assert pd.read_json(tmp_path / "runs.jsonl", lines=True).ok.tolist() == [True, False, True]
    assert "b town" in run.stderr and "Traceback" not in run.stderr
    first, last = (gridlasso.Result.read(path) for path in sorted(tmp_path.glob("districts/*/result.gpkg")))
    pd.testing.assert_frame_equal(first.branches, last.branches)
    pd.testing.assert_frame_equal(first.findings, last.findings)
