"""Whether a bad meter's confidence means what it says, on simulated districts with ever poorer meters.

    python benchmarks/bad_meters.py [--seed 100] [--districts 3]

Exits 1 if in any setting under 19 in 20 of the findings given 0.9 or more are true.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gridlasso.engine.findings.bad_meters import bad_meter_findings
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.results.schema import SURE
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

HABITS = Habits(meters=240, meters_per_transformer=80, flats_share=0.05)
PLANTED = 8  # stuck, late, silent and wrongly scaled in turn
SURE_FINDINGS_RIGHT = 0.95
SETTINGS = {
    "0.1 V steps": MeterQuality(days=14),
    "1 V steps": MeterQuality(days=14, step_v=1.0),
    "5 V steps": MeterQuality(days=14, step_v=5.0),
    "1 V noise, hourly": MeterQuality(days=7, noise_v=1.0, interval_minutes=60),
    "two days": MeterQuality(days=2),
    "30 % gaps": MeterQuality(days=7, gap_percent=30),
    "own moments": MeterQuality(days=7, timing="own-moments"),
    "exact": MeterQuality(days=7).exact(),
}


def claims(quality: MeterQuality, seed: int) -> Iterator[tuple[float, bool]]:
    """Each finding's confidence, and whether it is true."""
    scenario = make_scenario(seed, HABITS, quality, {"bad_meter": PLANTED})
    faulty = {scenario.truth.meters.ids[mistake.meters[0]] for mistake in scenario.mistakes}
    network = build_network(scenario.layers, LayerOptions())
    with tempfile.TemporaryDirectory() as scratch:
        readings = load_readings(scenario.recording.frame(), network, ReadingOptions(), Path(scratch))
    for finding in bad_meter_findings(network, readings):
        yield finding.confidence, finding.meter_ids[0] in faulty


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--districts", type=int, default=3)
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.districts)
    rows = [(name, *claim) for name, quality in SETTINGS.items() for seed in seeds for claim in claims(quality, seed)]
    table = pd.DataFrame(rows, columns=["setting", "confidence", "true"])
    table["sure"] = table["confidence"] >= SURE
    summary = table.groupby(["sure", "setting"]).agg(
        findings=("true", "size"), true=("true", "sum"), said=("confidence", "mean")
    )
    print(summary.round(2).to_string())
    sure = summary.loc[True]
    return int((sure["true"] < SURE_FINDINGS_RIGHT * sure["findings"]).any())


if __name__ == "__main__":
    sys.exit(main())
