"""The error rate of every method on networks with known branches, as the table of docs/method.md.

    python benchmarks/methods.py FOLDER [FOLDER ...]

Each folder holds meters.gpkg, voltages.csv or .parquet, and truth/branches.csv (from_id, to_id). Its name, less any
hash at the end, names the row. If that ends in -transformers, the folder's transformers.gpkg is given too.
"""

from __future__ import annotations

import argparse
import re
from pathlib import Path

import pandas as pd

import gridlasso

COLUMNS = {
    "Default": {},
    "Lasso AND-OR": {"method": "lasso"},
    "Lasso AND": {"method": "lasso", "rule": "and"},
    "Lasso OR": {"method": "lasso", "rule": "or"},
    "Joint AND-OR": {"method": "joint"},
    "Chow-Liu": {"method": "chow-liu"},
    "Bolognani": {"method": "bolognani"},
}
# From the tables of Liao, Weng, Liu and Rajagopal, for their network of the same kind: AND-OR, AND, OR.
PAPER = {
    "lab8": "0 / 0 / 14.29",
    "ieee123": "0 / 4.07 / 2.44",
    "ieee123-loops": "0 / 4.07 / 1.63",
    "ieee123-loops-solar": "0 / 4.07 / 0",
    "lv-urban": "0 / 0 / 0",
    "lv-suburban": "0 / 4.42 / 0.88",
    "lv-suburban-solar": "0.88 / 2.65 / 12.39",
    "lv-suburban-mesh": "0.78 / 2.33 / 8.53",
    "mv-urban": "0 / 0 / 5.88",
    "mv-urban-mesh": "0 / 0 / 4.55",
    "mv-two-stations": "0 / 0 / 6.25",
    "mv-rural": "0 / 0 / 11.30",
    "mv-rural-mesh-solar": "2.52 / 11.86 / 15.25",
    "mv-lv": "6.98 / 19.62 / 10.72",
    "mv-lv-transformers": "0.6 / - / -",
    "lv-large": "0.12 / 0.99 / 5.98",
}


def pairs(table: pd.DataFrame) -> set[frozenset[str]]:
    return set(map(frozenset, zip(table["from_id"], table["to_id"])))


def row(folder: Path) -> list[str]:
    name = re.sub(r"-[0-9a-f]{8}$", "", folder.name)
    truth = pairs(pd.read_csv(folder / "truth" / "branches.csv", dtype=str))
    meters = set().union(*truth)
    inputs = {"meters": folder / "meters.gpkg", "voltages": next(folder.glob("voltages.*"))}
    if name.endswith("-transformers"):
        inputs["transformers"] = folder / "transformers.gpkg"
    rates = []
    for options in COLUMNS.values():
        found = {pair for pair in pairs(gridlasso.estimate(**inputs, **options).branches) if pair <= meters}
        rates.append(f"{round(100 * len(found ^ truth) / len(truth), 2):g}")
    return [f"`{name}`", str(len(truth)), *rates, PAPER.get(name, "")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    folders = parser.parse_args().folders
    header = ["Network", "Branches", *COLUMNS, "Paper: AND-OR / AND / OR"]
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for folder in folders:
        print("| " + " | ".join(row(folder)) + " |", flush=True)


if __name__ == "__main__":
    main()
