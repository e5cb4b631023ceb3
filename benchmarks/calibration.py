"""Whether confidence means what it says, for ordinary meters, on simulated districts of falling meter quality.

    python benchmarks/calibration.py [--seed 100] [--districts 6] [--picture docs/images/reliability.png]

Exits 1 if, of any kind of thing given 0.9 or more, fewer than nine in ten are right.
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.findings.assess import assess
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace
from gridlasso.engine.progress import SILENT
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import Scenario, make_scenario
from gridlasso.engine.simulation.score import score_assessment

QUALITIES = {
    "0.1 V steps, 14 days": MeterQuality(days=14),
    "1 V steps, 14 days": MeterQuality(days=14, step_v=1.0),
    "0.4 V noise, 7 days": MeterQuality(days=7, noise_v=0.4),
    "1 V noise, hourly, 7 days": MeterQuality(days=7, noise_v=1.0, interval_minutes=60),
}
HABITS = Habits(meters=240, meters_per_transformer=80)
MISTAKES = {"wrong_supply": 3, "open_point": 1, "missing_cable": 1, "extra_cable": 1, "wrong_phase": 12}
BINS = [0, 0.3, 0.5, 0.7, 0.9, 0.97, 1]
SURE = 0.9
FEWEST_PLOTTED = 15

Claim = tuple[str, float, bool]  # what kind of thing, its confidence, and whether it is right


def claims(scenario: Scenario, is_drawn: bool) -> Iterator[Claim]:
    network = build_network(scenario.layers if is_drawn else replace(scenario.layers, feeders=None), LayerOptions())
    if not is_drawn:
        blank = np.full(len(network.meters.ids), "", object)
        network = replace(network, meters=replace(network.meters, transformer_id=blank, feeder_id=blank))
    found, truth = assess(network, scenario.recording.readings(), MethodOptions(), run_in_turn, SILENT), scenario.truth
    supply, meters = found.supply, truth.meters
    shared = pd.crosstab(meters.feeder_id, supply["feeder_id"].to_numpy())
    right = shared.idxmax(axis=1)[meters.feeder_id].to_numpy() == supply["feeder_id"]
    right &= shared.idxmax(axis=0)[supply["feeder_id"]].to_numpy() == meters.feeder_id
    right &= (supply["transformer_id"] == meters.transformer_id) & (supply["phase"] == meters.phase)
    kind = "Meters, with records" if is_drawn else "Meters, no records"
    yield from ((kind, confidence, bool(holds)) for confidence, holds in zip(supply["confidence"], right))
    if is_drawn:
        score = score_assessment(truth, scenario.mistakes, network, found)
        yield from (("Findings", each.confidence, True) for each in score.true_findings)
        yield from (("Findings", each.confidence, False) for each in score.false_findings)
        return
    true = fed_sets(dict(enumerate(trace(truth).parent)), truth.meters.node)
    fed = fed_sets(dict(zip(found.branches["to_id"], found.branches["from_id"])), meters.ids)
    for node, confidence in zip(found.branches["to_id"], found.branches["confidence"]):
        if len(fed[node]) > 1:  # a cable to one meter is right by definition
            yield "Mains, no records", confidence, fed[node] in true.values()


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
    for (kind, rows), marker, colour in zip(
        table.groupby("kind"), "osD^", ("#D55E00", "#009E73", "#E69F00", "#0072B2")
    ):
        bins = rows.groupby(pd.cut(rows["confidence"], BINS, include_lowest=True), observed=True)
        points = bins[["confidence", "right"]].mean()[bins.size() >= FEWEST_PLOTTED]
        axes.plot(points["confidence"], points["right"], marker=marker, color=colour, label=f"{kind} ({len(rows):,})")
    axes.set(xlabel="Confidence given", ylabel="Share that is right", title="Reliability on simulated districts")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--districts", type=int, default=6)
    parser.add_argument("--picture")
    args, rows = parser.parse_args(), []
    for seed, (name, quality) in product(range(args.seed, args.seed + args.districts), QUALITIES.items()):
        for is_drawn in (True, False):
            scenario = make_scenario(seed, HABITS, quality, MISTAKES if is_drawn else None)
            rows += [(name, *claim) for claim in claims(scenario, is_drawn)]
    table = pd.DataFrame(rows, columns=["meters", "kind", "confidence", "right"])
    groups, sure = ["kind", "meters"], table[table["confidence"] >= SURE]
    summary = table.groupby(groups)["right"].agg(count="size", right="mean")
    summary = summary.join(sure.groupby(groups)["right"].agg(sure="size", sure_right="mean"))
    print(summary.round(3).to_string())
    if args.picture:
        draw(table, args.picture)
    return int((summary["sure_right"] < SURE).any())


if __name__ == "__main__":
    sys.exit(main())
