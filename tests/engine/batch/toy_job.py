"""A small job for the runner's tests. Dask workers import it too."""

import os
import time
from pathlib import Path

import numpy as np

from gridlasso.engine.batch.area import Area
from gridlasso.engine.errors import InputError
from gridlasso.engine.readings.table import Readings

AREAS = 6


def readings(mapped_in=None):
    rows, times = 4 * AREAS, 50
    vm_pu = np.random.default_rng(0).normal(1, 0.01, (rows, times))
    p_kw = vm_pu[::-1] * 3
    if mapped_in is not None:
        np.save(mapped_in / "vm.npy", vm_pu)
        vm_pu = np.load(mapped_in / "vm.npy", mmap_mode="r+")
    return Readings(
        times=np.datetime64("2025-01-01", "s") + 900 * np.arange(times),
        meter_ids=np.array([f"m{row:02d}" for row in range(rows)], dtype=object),
        channel=np.zeros(rows, int),
        vm_pu=vm_pu,
        nominal_v=np.full(rows, 230.0),
        step_pu=np.zeros(rows),
        noise_pu=np.zeros(rows),
        p_kw=p_kw,
    )


def areas(folder):
    return [
        Area(np.arange(4 * number, 4 * number + 4), {"number": np.array(number), "folder": np.array(str(folder))})
        for number in range(AREAS)
    ]


def task(part, inputs, progress):
    """Logs each start. The files `hold-N` and `fail-N` make area N wait or fail."""
    folder, number = Path(str(inputs["folder"])), int(inputs["number"])
    with (folder / "log").open("a") as log:
        log.write(f"{number} {os.getpid()}\n")
    for _ in range(3000):
        progress(0.5)
        if not (folder / f"hold-{number}").exists():
            break
        time.sleep(0.01)
    if (folder / f"fail-{number}").exists():
        raise InputError(f"Area {number} is bad.")
    return {"gram": part.vm_pu @ part.p_kw.T, "ids": part.meter_ids.astype(str), "file": np.array(number)}


def starts(folder):
    """(area, process id) for each start since `forget`."""
    log = folder / "log"
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def forget(folder):
    (folder / "log").unlink(missing_ok=True)


def assert_right(outputs, table):
    assert len(outputs) == AREAS
    for number, output in enumerate(outputs):
        rows = slice(4 * number, 4 * number + 4)
        assert np.array_equal(output["gram"], np.array(table.vm_pu[rows]) @ np.array(table.p_kw[rows]).T)
        assert list(output["ids"]) == list(table.meter_ids[rows])
        assert output["file"] == number
