"""Whether confidence means what it says: every method, on simulated districts with ever poorer meters and timing.

    python benchmarks/calibration.py [--seed 100] [--districts 6] [--only TEXT] [--picture FILE.png]

A class is one kind of claim in one setting, or one kind of finding over all settings. Exits 1 if in any class under
19 in 20 of the findings given 0.9 or more are right (9 in 10 of other claims), or if the findings given 0.5 to 0.9 are
right much less often than they say.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binom

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.findings.assess import assess
from gridlasso.engine.findings.assessment import Assessment
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.model import Network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace
from gridlasso.engine.progress import SILENT
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.simulation.america import make_american_scenario
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import Scenario, make_scenario
from gridlasso.engine.simulation.score import score_assessment

CUSTOMERS = Habits(meters=240, meters_per_transformer=80)
EVERY_BUS = Habits(meters=120, meters_per_transformer=60, meter_at_every_bus=True)
EVERY_BUS_LOOPS = replace(EVERY_BUS, loops=3)
MISTAKES = {"wrong_supply": 3, "open_point": 1, "missing_cable": 1, "extra_cable": 1}
MORE_MISTAKES = {"wrong_phase": 12, "switching": 1}  # that only the voltage-drop method looks for
SURE, SURE_FINDINGS_RIGHT = 0.9, 0.95
BINS = [0, 0.3, 0.5, 0.7, 0.9, 0.97, 1]
FEWEST_PLOTTED = 15
UNLIKELY = 0.05  # so few right claims that honest confidences would give them less often than this


@dataclass(frozen=True)
class Setting:
    habits: Habits | None  # None for an American suburb
    quality: MeterQuality
    method: str = "auto"
    also_undrawn: bool = True


FORTNIGHT = MeterQuality(days=14)
EXACT = MeterQuality(days=7).exact()
EXACT_DAY = replace(EXACT, days=1, interval_minutes=60)
SETTINGS = {
    "customers, 0.1 V steps": Setting(CUSTOMERS, FORTNIGHT),
    "customers, 1 V steps": Setting(CUSTOMERS, replace(FORTNIGHT, step_v=1.0)),
    "customers, 0.4 V noise, a week": Setting(CUSTOMERS, MeterQuality(days=7, noise_v=0.4)),
    "customers, 1 V noise, hourly": Setting(CUSTOMERS, MeterQuality(days=7, noise_v=1.0, interval_minutes=60)),
    "customers, two days": Setting(CUSTOMERS, MeterQuality(days=2)),
    "timing, snapshots": Setting(CUSTOMERS, replace(FORTNIGHT, timing="snapshots"), also_undrawn=False),
    "timing, own moments": Setting(CUSTOMERS, replace(FORTNIGHT, timing="own-moments")),
    "timing, own minutes": Setting(CUSTOMERS, replace(FORTNIGHT, timing="own-minutes"), also_undrawn=False),
    "timing, means and snapshots": Setting(CUSTOMERS, replace(FORTNIGHT, timing="mixed")),
    "timing, empty weeks": Setting(CUSTOMERS, MeterQuality(days=28, empty_days=14), also_undrawn=False),
    "service transformers": Setting(None, FORTNIGHT, also_undrawn=False),
    "every bus, a week": Setting(EVERY_BUS, EXACT),
    "every bus, 96 readings": Setting(EVERY_BUS, replace(EXACT, days=1)),
    "every bus, 24 readings": Setting(EVERY_BUS, EXACT_DAY),
    "every bus, 48 readings": Setting(EVERY_BUS, replace(EXACT_DAY, days=2)),
    "every bus, loops, 96 readings": Setting(EVERY_BUS_LOOPS, replace(EXACT, days=1)),
    "every bus, loops, 48 readings": Setting(EVERY_BUS_LOOPS, replace(EXACT_DAY, days=2)),
    "every bus, own moments": Setting(EVERY_BUS, replace(EXACT, timing="own-moments")),
    "noise model, a week": Setting(EVERY_BUS, MeterQuality(days=7)),
    "noise model, loops, a week": Setting(EVERY_BUS_LOOPS, MeterQuality(days=7)),
    "noise model, two days": Setting(EVERY_BUS, MeterQuality(days=2)),
    **{
        f"{method}, {history}": Setting(EVERY_BUS, quality, method)
        for method in ("lasso", "joint", "chow-liu", "bolognani")
        for history, quality in (("a week", EXACT), ("24 readings", EXACT_DAY), ("0.1 V", MeterQuality(days=7)))
    },
}

Claim = tuple[str, str, float, bool]  # what sort of thing, a finding's kind, its confidence, and whether it is right


def claims(setting: Setting, seed: int, is_drawn: bool) -> Iterator[Claim]:
    scenario = scenario_of(setting, seed, is_drawn)
    network = build_network(scenario.layers if is_drawn else replace(scenario.layers, feeders=None), LayerOptions())
    with tempfile.TemporaryDirectory() as scratch:
        # Faults of timing must pass through the reader, which finds and repairs them.
        readings = load_readings(scenario.recording.frame(), network, ReadingOptions(), Path(scratch))
        found = assess(network, readings, MethodOptions(setting.method), run_in_turn, SILENT)
    if is_drawn:
        score = score_assessment(scenario.truth, scenario.mistakes, network, found)
        yield from (("Findings", each.kind, each.confidence, True) for each in score.true_findings)
        yield from (("Findings", each.kind, each.confidence, False) for each in score.false_findings)
    if setting.habits and setting.habits.meter_at_every_bus:
        yield from () if is_drawn else branch_claims(scenario.truth, found)
        return
    yield from meter_claims(scenario.truth, found, "Meters, with records" if is_drawn else "Meters, no records")
    yield from () if is_drawn else main_claims(scenario.truth, found)


def scenario_of(setting: Setting, seed: int, is_drawn: bool) -> Scenario:
    if setting.habits is None:
        return make_american_scenario(
            seed, quality=setting.quality, mistakes={"transformer": 6, "phase": 3, "lateral": 1}
        )
    mistakes = MISTAKES | (MORE_MISTAKES if setting.habits is CUSTOMERS else {})
    return make_scenario(seed, setting.habits, setting.quality, mistakes if is_drawn else None)


def meter_claims(truth: Network, found: Assessment, name: str) -> Iterator[Claim]:
    supply, meters = found.supply, truth.meters
    shared = pd.crosstab(meters.feeder_id, supply["feeder_id"].to_numpy())
    right = shared.idxmax(axis=1)[meters.feeder_id].to_numpy() == supply["feeder_id"]
    right &= shared.idxmax(axis=0)[supply["feeder_id"]].to_numpy() == meters.feeder_id
    right &= (supply["transformer_id"] == meters.transformer_id) & (supply["phase"] == meters.phase)
    yield from ((name, "", confidence, bool(holds)) for confidence, holds in zip(supply["confidence"], right))


def main_claims(truth: Network, found: Assessment) -> Iterator[Claim]:
    true = fed_sets(dict(enumerate(trace(truth).parent)), truth.meters.node)
    fed = fed_sets(dict(zip(found.branches["to_id"], found.branches["from_id"])), truth.meters.ids)
    for node, confidence in zip(found.branches["to_id"], found.branches["confidence"]):
        if len(fed[node]) > 1:  # a cable to one meter is right by definition
            yield "Mains, no records", "", confidence, fed[node] in true.values()


def branch_claims(truth: Network, found: Assessment) -> Iterator[Claim]:
    node = dict(zip(truth.meters.ids, truth.meters.node.tolist()))
    true = set(map(frozenset, truth.segments.ends[truth.segments.closed].tolist()))
    for start, stop, confidence in found.branches[["from_id", "to_id", "confidence"]].itertuples(index=False):
        if start in node and stop in node:
            yield "Branches, no records", "", confidence, frozenset((node[start], node[stop])) in true


def fed_sets(parent: dict, leaves: np.ndarray) -> dict[object, set[int]]:
    fed: dict[object, set[int]] = defaultdict(set)
    for meter, node in enumerate(leaves):
        while node in parent and meter not in fed[node]:
            fed[node].add(meter)
            node = parent[node]
    return fed


def draw(table: pd.DataFrame, path: str) -> None:
    figure = Figure(figsize=(6, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.6", linewidth=1, label="Exactly as sure as right")
    for (claim, rows), marker, colour in zip(
        table.groupby("claim"), "osD^v", ("#CC79A7", "#D55E00", "#009E73", "#E69F00", "#0072B2")
    ):
        bins = rows.groupby(pd.cut(rows["confidence"], BINS, include_lowest=True), observed=True)
        points = bins[["confidence", "right"]].mean()[bins.size() >= FEWEST_PLOTTED]
        axes.plot(points["confidence"], points["right"], marker=marker, color=colour, label=f"{claim} ({len(rows):,})")
    axes.set(xlabel="Confidence given", ylabel="Share that is right", title="Reliability on simulated districts")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


def summary(table: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """For each class: its sure claims, those from 0.5 to 0.9, and whether it falls short."""
    rows = {}
    for name, part in table.groupby(classes):
        sure, fair = part[part["confidence"] >= SURE], part[part["confidence"].between(0.5, SURE, inclusive="left")]
        are_findings = (part["claim"] == "Findings").all()
        is_short = sure["right"].mean() < (SURE_FINDINGS_RIGHT if are_findings else SURE)
        if are_findings and len(fair):
            is_short |= binom.cdf(fair["right"].sum(), len(fair), fair["confidence"].mean()) < UNLIKELY
        figures = len(sure), sure["right"].mean(), len(fair), fair["confidence"].mean(), fair["right"].mean()
        rows[name] = (len(part), *figures, "SHORT" if is_short else "")
    columns = ["count", "sure", "right", "0.5 to 0.9", "said", "were right", "short"]
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), columns)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--districts", type=int, default=6)
    parser.add_argument("--only", default="", help="the settings whose names hold this text")
    parser.add_argument("--picture")
    args = parser.parse_args()
    rows = [
        (name, *claim)
        for name, setting in SETTINGS.items()
        if args.only in name
        for seed in range(args.seed, args.seed + args.districts)
        for is_drawn in (True, False)[: 1 + setting.also_undrawn]
        for claim in claims(setting, seed, is_drawn)
    ]
    table = pd.DataFrame(rows, columns=["setting", "claim", "kind", "confidence", "right"])
    by_kind = table[table["claim"] == "Findings"]
    classes = pd.concat([summary(table, ["claim", "setting"]), summary(by_kind, ["claim", "kind"])])
    print(classes.round(3).to_string(na_rep=""))
    if args.picture:
        draw(table, args.picture)
    return int((classes["short"] != "").any())


if __name__ == "__main__":
    sys.exit(main())
