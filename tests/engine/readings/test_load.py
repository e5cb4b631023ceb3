"""The reader as a whole: what must not matter, too little, too much, and large tables."""

import gzip

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.errors import Cancelled, GridLassoError
from gridlasso.engine.io.tables import limits, text
from gridlasso.engine.progress import Progress
from gridlasso.engine.readings import finish, ids, intake, load, spool
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.readings.times import grid

ARRAYS = ("times", "meter_ids", "channel", "vm_pu", "step_pu", "noise_pu")


def troubled(make_fleet, seed):
    fleet = make_fleet(meters=24, times=300, noise=0.05, seed=seed)
    rng = np.random.default_rng(seed)
    late, stuck, dark = rng.choice(24, 3, replace=False)
    fleet.volts[late], fleet.volts[stuck], fleet.volts[dark, 40:45] = np.roll(fleet.volts[late], 4), 230, 0
    fleet.volts[rng.random(fleet.volts.shape) < 0.02] = np.nan
    return fleet


def assert_same(found, expected):
    for name in ARRAYS[:3]:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    for name in ARRAYS[3:]:
        np.testing.assert_allclose(
            getattr(found, name), getattr(expected, name), rtol=1e-9 if name == "vm_pu" else 1e-5
        )
    assert [(p.meter_id, p.fault) for p in found.problems] == [(p.meter_id, p.fault) for p in expected.problems]


@pytest.mark.parametrize("seed", range(6))
def test_order_layout_and_units_do_not_matter(read, make_fleet, seed):
    fleet, rng = troubled(make_fleet, seed), np.random.default_rng(seed)
    expected = read(fleet.wide(), fleet)
    assert {problem.fault for problem in expected.problems} == {"clock", "stuck"}
    for unit in (1, 1e-3, 1e3, np.sqrt(3) / 400):
        scaled = fleet.but(volts=fleet.volts * unit)
        table = scaled.wide() if rng.random() < 0.5 else scaled.long().dropna()
        assert_same(read.csv(table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])], fleet), expected)


@pytest.mark.parametrize("layout", ["wide", "long", "by time", "ragged"])
def test_a_table_too_large_for_memory_is_the_same_from_disk(read, make_fleet, monkeypatch, layout):
    fleet = troubled(make_fleet, 0)
    table = fleet.wide() if layout == "wide" else fleet.long().assign(kw=1.5)
    if layout == "ragged":
        table["timestamp"] = pd.to_datetime(table.timestamp) + pd.to_timedelta(np.arange(len(table)) % 7, "s")
    path = read.save(table.sort_values("timestamp") if layout == "by time" else table)
    expected = read(path, fleet)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 10_000)
    monkeypatch.setattr(finish, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(intake, "_METERS_A_BUCKET", 5)
    monkeypatch.setattr(text, "CHUNK_BYTES", 20_000)
    found = read(path, fleet)
    assert isinstance(found.vm_pu, np.memmap)
    assert_same(found, expected)
    np.testing.assert_array_equal(found.p_kw, expected.p_kw)


@pytest.mark.parametrize(("module", "budget"), [(spool, "MEMORY_BYTES"), (finish, "IN_MEMORY_BYTES")])
def test_a_working_folder_that_cannot_be_written_is_named(read, fleet, monkeypatch, module, budget):
    monkeypatch.setattr(module, budget, 0)
    with pytest.raises(GridLassoError, match=r"working folder .*gone"):
        load.load_readings(fleet.long(), fleet.network(), ReadingOptions(), read.folder / "gone")


def test_progress_only_grows_and_a_cancel_is_heard(read, fleet):
    path, shares = read.save(fleet.long()), []
    load.load_readings(path, fleet.network(), ReadingOptions(), read.folder, Progress(lambda at, _: shares.append(at)))
    assert shares == sorted(shares)
    assert shares[-1] > 0.9
    with pytest.raises(Cancelled):
        load.load_readings(path, fleet.network(), ReadingOptions(), read.folder, Progress(cancelled=lambda: True))


@pytest.mark.parametrize("count", [1, 10])
def test_too_few_readings(read, fleet, count):
    assert "At least 24 are needed" in read.refusal(read.save(fleet.wide()[:count]))


def test_two_meters_are_enough(read, fleet):
    pair = fleet.but(ids=fleet.ids[:2], volts=fleet.volts[:2])
    read.check(read(pair.long(), pair), pair)


def test_one_meter_is_not_enough(read, fleet):
    assert "At least two are needed" in read.refusal(fleet.long()[:192])


def test_all_meters_stuck(read, fleet):
    assert "reads 230 at all times" in read.refusal(fleet.long().assign(voltage=230))


@pytest.mark.parametrize("value", [0, np.nan])
def test_no_voltage_at_all(read, fleet, value):
    assert "has no voltage for any meter" in read.refusal(fleet.long().assign(voltage=value))


def test_energy_instead_of_voltage(read, fleet):
    kwh = np.random.default_rng(0).exponential(0.2, fleet.volts.shape)
    assert "energy" in read.refusal(fleet.long().rename(columns={"voltage": "kWh"}))
    assert "energy" in read.refusal(fleet.but(volts=kwh).wide())
    assert "energy" in read.refusal(fleet.but(volts=40_000 + kwh.cumsum(axis=1)).wide())


def test_no_common_period(read, make_fleet):
    fleet = make_fleet(times=250)
    fleet.volts[np.arange(250) // 50 != np.arange(5)[:, None]] = np.nan
    assert "no common period" in read.refusal(fleet.long(), fleet)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(ids, "MAX_METERS", 3), (load, "MAX_READINGS", 900), (grid, "MAX_TIMES", 100), (grid, "MAX_SPAN_DAYS", 1),
     (limits, "MAX_UNPACKED_BYTES", 1000)],
)  # fmt: skip
def test_input_past_a_limit_is_refused(read, fleet, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    assert "limit" in read.refusal(read.save(fleet.long()))


def test_a_file_that_unpacks_without_end_is_refused(read, fleet, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 1000)
    path = read.save(gzip.compress(fleet.long()[:9].to_csv(index=False).encode() + b"\n" * 4_000_000))
    assert "times its size" in read.refusal(path)


def test_too_many_ids_are_refused_before_any_is_matched(read, monkeypatch):
    monkeypatch.setattr(ids, "MAX_METERS", 25_000)
    monkeypatch.setattr(text, "CHUNK_BYTES", 200_000)
    monkeypatch.setattr(ids.IdMatcher, "code", lambda *_: pytest.fail("an id was matched"))
    rows = "".join(f"M{number:03d},2025-01-30 00:00,230\n" for number in range(30_000))
    assert "over 25,000 meter ids" in read.refusal(read.save("meter_id,timestamp,voltage\n" + rows))
