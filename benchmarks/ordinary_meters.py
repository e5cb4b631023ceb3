"""The time and memory of a whole run on ordinary meters, against the time that reading alone takes in that run.

    python benchmarks/ordinary_meters.py FOLDER [--copies 67] [OPTIONS OF estimate]

FOLDER holds meters.gpkg, feeders.gpkg, transformers.gpkg and a long voltages.csv. With --copies, as many copies of the
district are first laid side by side, each with its own ids, a little more noise, and other days than the copies
next to it.
Exits 1 if one district takes over five times its reading, or if the copies take over 10 minutes or 4 GiB. Linux only.
"""

from __future__ import annotations

import argparse
import contextlib
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LAYERS = {"meters": "meter_id", "feeders": "line_id", "transformers": "transformer_id"}
GOAL_RATIO, GOAL_S, GOAL_MIB = 5, 600, 4096
DAY_ORDERS = 5  # no two copies that touch have the same
NOISE_V, STEP_V = 0.03, 0.1  # so that no meter is another's twin
GAP_M = 500


def write_copies(folder: Path, copies: int, to: Path) -> None:
    import geopandas as gpd
    import numpy as np
    import pandas as pd

    layers = {name: gpd.read_file(folder / f"{name}.gpkg") for name in LAYERS}
    west, south, east, north = layers["feeders"].total_bounds
    places = [divmod(copy, math.ceil(math.sqrt(copies))) for copy in range(copies)]
    for name, id_field in LAYERS.items():
        parts = []
        for copy, (row, column) in enumerate(places):
            moved = layers[name].translate(column * (east - west + GAP_M), row * (north - south + GAP_M))
            parts.append(layers[name].assign(geometry=moved, **{id_field: layers[name][id_field] + f"-{copy}"}))
        pd.concat(parts).to_file(to / f"{name}.gpkg")

    voltages = pd.read_csv(folder / "voltages.csv", engine="pyarrow", dtype={"meter_id": "category"})
    time_index, times = pd.factorize(voltages["timestamp"], sort=True)
    (to / "voltages").mkdir()
    per_day, rng = round(pd.Timedelta(days=1) / (times[1] - times[0])), np.random.default_rng(0)
    volts = voltages.filter(like="voltage")
    for copy, (row, column) in enumerate(places):
        ids = voltages["meter_id"].cat.rename_categories(lambda name, copy=copy: f"{name}-{copy}")
        days = (2 * row + column) % DAY_ORDERS
        table = volts + (volts > 0) * STEP_V * np.round(rng.normal(0, NOISE_V / STEP_V, volts.shape))
        table = table.round(1).assign(meter_id=ids, timestamp=times[(time_index + days * per_day) % len(times)])
        table.to_parquet(to / "voltages" / f"{copy}.parquet")


def run_timing_the_reading(arguments: list[str]) -> None:
    """Prints the seconds that reading took."""
    from gridlasso.engine.jobs import estimate
    from gridlasso.ui.cli.main import main

    load = estimate.load_readings

    def timed(*given):
        start = time.perf_counter()
        readings = load(*given)
        print(time.perf_counter() - start, flush=True)
        return readings

    estimate.load_readings = timed
    sys.exit(main(["estimate", "--quiet", *arguments]))


def memory_mib(pid: int) -> float:
    """Of a process and its children, with each shared page counted once."""
    with contextlib.suppress(OSError, StopIteration):
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        own = next(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024
        lists = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
        return own + sum(memory_mib(int(child)) for each in lists for child in each.split())
    return 0


def measure(folder: Path, result: Path, options: list[str]) -> tuple[float, float, float]:
    """Seconds in all, seconds of reading, and the peak memory in MiB."""
    inputs = [f"--{name}={next(folder.glob(name + '*'))}" for name in (*LAYERS, "voltages")]
    command = [sys.executable, __file__, "--part", *inputs, f"--output={result}", *options]
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        while run.poll() is None:
            peak = max(peak, memory_mib(run.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.wait(0.5)
        if run.returncode:
            sys.exit("The run failed.")
        return time.perf_counter() - start, float(run.stdout.readline()), peak


def main() -> int:
    if sys.argv[1:2] == ["--part"]:
        run_timing_the_reading(sys.argv[2:])
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--copies", type=int, default=1)
    args, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.folder if args.copies == 1 else Path(scratch)
        if args.copies > 1:
            write_copies(args.folder, args.copies, folder)
        seconds, reading, mebibytes = measure(folder, Path(scratch) / "result.gpkg", options)
    print(f"{seconds:.1f} s, {seconds / reading:.1f} times the {reading:.1f} s of reading; {mebibytes:.0f} MiB")
    met = seconds <= GOAL_RATIO * reading if args.copies == 1 else seconds <= GOAL_S and mebibytes <= GOAL_MIB
    print("The goals are met." if met else "A goal is not met.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
