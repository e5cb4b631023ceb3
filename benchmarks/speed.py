"""GridLasso against the paper's recipe in scikit-learn, and against the floor, each as a whole process.

    python benchmarks/speed.py FOLDER [--repeats 3] [--sample 200]

FOLDER holds meters.gpkg, transformers.gpkg and a wide voltages.parquet. The floor reads the voltages and takes one Gram
product. scikit-learn runs LassoLarsIC bus by bus; it is timed on a sample of buses, and scaled up to all of them.
Exits 1 if GridLasso is under 20 times as fast as that with screening, under 100 times without, or over twice the floor.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

GOAL_SCREENED, GOAL_UNSCREENED, GOAL_FLOOR = 20, 100, 2
UNSCREENED_SAMPLE = 3  # each takes seconds


def read_increments(folder: Path) -> np.ndarray:
    """Times x meters."""
    import pandas as pd

    return np.diff(pd.read_parquet(folder / "voltages.parquet").drop(columns="timestamp").to_numpy(), axis=0)


def floor(folder: Path) -> None:
    changes = read_increments(folder)
    changes.T @ changes


def scikit_learn(folder: Path, screened: bool, sample: int) -> None:
    """Prints the seconds that the buses outside the sample would add."""
    from sklearn.linear_model import LassoLarsIC

    warnings.simplefilter("ignore")  # it finds voltages nearly collinear, at every bus
    changes = np.asfortranarray(read_increments(folder))
    changes /= changes.std(axis=0)
    count = changes.shape[1]
    information = np.corrcoef(changes.T) ** 2 if screened else None  # ranks as mutual information does
    buses = np.random.default_rng(0).permutation(count)[:sample]
    start = time.perf_counter()
    for bus in buses:
        if information is None:
            # With more meters than times it cannot estimate the noise, and must be told. The Gram matrix of all
            # meters would cost more for each bus than the path does.
            others, model = np.arange(count) != bus, LassoLarsIC("bic", noise_variance=1e-4, precompute=False)
        else:
            best = np.argsort(-information[bus])[: int(np.sqrt(count)) + 1]
            others, model = best[best != bus], LassoLarsIC("bic")
        model.fit(changes[:, others], changes[:, bus])
    print((time.perf_counter() - start) * (count / len(buses) - 1))


def timed(command: list[str], repeats: int) -> tuple[float, float]:
    """The shortest wall time in seconds, with whatever time the command prints added, and its peak memory in MiB."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch, open(Path(scratch) / "printed", "w+") as printed:
            start = time.perf_counter()
            _, status, usage = os.wait4(subprocess.Popen(command, cwd=scratch, stdout=printed).pid, 0)
            seconds = time.perf_counter() - start
            if status:
                sys.exit(f"Failed: {' '.join(command)}")
            printed.seek(0)
            runs.append((seconds + (float(printed.read() or 0) if "--part" in command else 0), usage.ru_maxrss / 1024))
    return min(runs)


def compare(folder: Path, repeats: int, sample: int) -> bool:
    inputs = [
        f"--{path.stem}={path}"
        for path in map(folder.joinpath, ("meters.gpkg", "transformers.gpkg", "voltages.parquet"))
    ]
    part = [sys.executable, str(Path(__file__).resolve()), str(folder), f"--sample={sample}", "--part"]
    ours = timed([sys.executable, "-m", "gridlasso", "estimate", *inputs, "--output=result.gpkg", "--quiet"], repeats)
    least, screened, unscreened = (
        timed([*part, "floor"], repeats),
        timed([*part, "screened"], 1),
        timed([*part, "unscreened"], 1),
    )
    rows = {
        "GridLasso": ours,
        "Floor: read, and one Gram product": least,
        f"scikit-learn, top-K screening (from {sample} buses)": screened,
        f"scikit-learn, no screening (from {UNSCREENED_SAMPLE} buses)": unscreened,
    }
    for name, (seconds, mebibytes) in rows.items():
        print(f"{name:52} {seconds:9.1f} s {mebibytes:6.0f} MiB {seconds / ours[0]:8.2f} x GridLasso's time")
    return ours[0] <= min(screened[0] / GOAL_SCREENED, unscreened[0] / GOAL_UNSCREENED, least[0] * GOAL_FLOOR)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sample", type=int, default=200, help="buses on which scikit-learn with screening is timed")
    parser.add_argument("--part", choices=["floor", "screened", "unscreened"], help="run one contender, untimed")
    args = parser.parse_args()
    if args.part == "floor":
        floor(args.folder)
    elif args.part:
        screened = args.part == "screened"
        scikit_learn(args.folder, screened, args.sample if screened else UNSCREENED_SAMPLE)
    else:
        met = compare(args.folder.resolve(), args.repeats, args.sample)
        print("The goals are met." if met else "A goal is not met.")
        return int(not met)
    return 0


if __name__ == "__main__":
    sys.exit(main())
