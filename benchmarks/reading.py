"""Reading a long CSV export, health checks included, against parsing it with pyarrow alone.

    python benchmarks/reading.py [--meters LAYER --voltages CSV] [--repeats 5]

With no files, it makes up an export of 7 million rows: 1,500 meters, a quarter of them three-phase, for 49 days.
Each run is a fresh process, timed after its imports. Exits 1 if reading takes more than twice pyarrow's time
plus a second, or 1.5 GiB.
"""

from __future__ import annotations

import argparse
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions

STREETS, HOUSES, TIMES = 50, 30, 49 * 96
GOAL_MIB = 1536


def make_export(meters: Path, voltages: Path) -> None:
    import geopandas as gpd

    rng, count = np.random.default_rng(0), STREETS * HOUSES
    ids = np.array([f"M{number:06d}" for number in range(count)])
    street, house = np.divmod(np.arange(count), HOUSES)
    points = gpd.points_from_xy(400_000 + 20 * house, 5_300_000 + 200 * street)
    gpd.GeoDataFrame({"meter_id": ids}, geometry=points, crs=25832).to_file(meters)
    drops = rng.exponential(0.1, (3, STREETS, HOUSES, TIMES)).cumsum(axis=2).reshape(3, count, TIMES)
    volts = np.round(236 + rng.normal(0, 0.5, TIMES) - drops, 1)
    volts[1:, rng.random(count) > 0.25] = np.nan
    stamps = pd.date_range("2025-11-03", periods=TIMES, freq="15min").strftime("%Y-%m-%dT%H:%M:%SZ")
    columns = {"meter_id": np.repeat(ids, TIMES), "timestamp": pa.array(stamps).take(np.tile(np.arange(TIMES), count))}
    columns |= {f"voltage_l{at + 1}": pa.array(phase.ravel(), from_pandas=True) for at, phase in enumerate(volts)}
    pyarrow.csv.write_csv(pa.table(columns), voltages, pyarrow.csv.WriteOptions(quoting_style="none"))


def with_pyarrow(voltages: Path) -> tuple[float, float]:
    return measured(lambda: pyarrow.csv.read_csv(voltages))


def with_gridlasso(meters: Path, voltages: Path) -> tuple[float, float]:
    network = build_network(read_layers(meters, None, None, LayerOptions()), LayerOptions())
    with tempfile.TemporaryDirectory() as scratch:
        return measured(lambda: load_readings(voltages, network, ReadingOptions(), Path(scratch)))


def measured(job: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the process's peak MiB."""
    start = time.perf_counter()
    job()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1024**2 if sys.platform == "darwin" else 1024)


def apart(job: Callable[..., Any], *arguments: Path) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--meters", type=Path)
    parser.add_argument("--voltages", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    if bool(given.meters) != bool(given.voltages):
        parser.error("give both --meters and --voltages, or neither")
    with tempfile.TemporaryDirectory() as folder:
        meters, voltages = given.meters or Path(folder, "meters.gpkg"), given.voltages or Path(folder, "voltages.csv")
        if not given.voltages:
            apart(make_export, meters, voltages)
        runs = [(apart(with_pyarrow, voltages), apart(with_gridlasso, meters, voltages)) for _ in range(given.repeats)]
    floor_s, ours_s = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
    floor_mib, ours_mib = (max(run[side][1] for run in runs) for side in (0, 1))
    print(f"pyarrow.csv.read_csv  {floor_s:5.2f} s  {floor_mib:5.0f} MiB")
    print(f"GridLasso             {ours_s:5.2f} s  {ours_mib:5.0f} MiB")
    print(f"Goal                  {2 * floor_s + 1:5.2f} s  {GOAL_MIB:5.0f} MiB")
    return int(ours_s > 2 * floor_s + 1 or ours_mib > GOAL_MIB)


if __name__ == "__main__":
    sys.exit(main())
