"""Whether a gap's confidence tells slips from open points, on simulated districts.

    python benchmarks/drawing_flaws.py [--seed 100] [--districts 10]

Some closed lines are cut by a gap, which is a slip. The open links, of 1.5 m, are left out, and those gaps are
meant. Exits 1 if under 19 in 20 of the gaps given 0.9 or more are slips.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.results.schema import SURE
from gridlasso.engine.simulation.district import Habits, make_district
from gridlasso.engine.simulation.mistakes import draw_records

HABITS = Habits(meters=400, meters_per_transformer=80)
SLIPS = (1, 3, 12)  # in a district
GAP_M = (0.6, 1.9)  # wider than the snapping tolerance, and within the reach of a near miss
SHORTEST_M = 8.0
SURE_FINDINGS_RIGHT = 0.95


def claims(seed: int, slips: int) -> Iterator[tuple[float, bool]]:
    """Each gap's confidence, and whether it is a slip."""
    rng = np.random.default_rng([seed, slips])
    layers = draw_records(make_district(HABITS, rng).network)
    lines = layers.feeders
    geometry = lines.geometry[lines.fields["state"] == "closed"]
    slipped = rng.choice(np.flatnonzero(shapely.length(geometry) > SHORTEST_M), slips, replace=False)
    first_halves = [substring(line, 0, line.length / 2) for line in geometry[slipped]]
    second_halves = [substring(line, line.length / 2 + rng.uniform(*GAP_M), line.length) for line in geometry[slipped]]
    geometry = np.concatenate([np.delete(geometry, slipped), first_halves, second_halves])
    lines = replace(lines, fields=pd.DataFrame({"line_id": np.arange(len(geometry))}), geometry=geometry)
    network = build_network(replace(layers, feeders=lines), LayerOptions())
    cuts = network.plane.shapes_to_metres(shapely.get_point(first_halves, -1))
    for flaw in network.issues:
        if flaw.key.startswith("gap:"):
            yield flaw.confidence, bool(shapely.distance(cuts, shapely.Point(flaw.xy)).min() < max(GAP_M))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--districts", type=int, default=10)
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.districts)
    rows = [claim for seed in seeds for slips in SLIPS for claim in claims(seed, slips)]
    table = pd.DataFrame(rows, columns=["confidence", "slip"])
    bands = table.groupby(pd.cut(table["confidence"], [0, 0.5, SURE, np.inf], right=False), observed=True)
    print(bands.agg(gaps=("slip", "size"), slips=("slip", "sum"), said=("confidence", "mean")).round(2).to_string())
    return int(table["slip"][table["confidence"] >= SURE].mean() < SURE_FINDINGS_RIGHT)


if __name__ == "__main__":
    sys.exit(main())
