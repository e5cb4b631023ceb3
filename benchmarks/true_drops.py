"""Write the true drops of a reference case, for `impedances.py model`. Run it with the cases' own Python.

python benchmarks/true_drops.py CASES_FOLDER manchester-joints TRUTH.npz [--seed 0]

The cases keep only what the meters read. So this builds the case again as far as its power flow, and solves that for
the busbars too, at 100 times spread over the last week. The case's meters must all be single-phase.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

TIMES, WEEK = 100, 7 * 96


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("case")
    parser.add_argument("output", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.cases))
    build, catalogue, files, simulate = map(import_module, ("build", "catalogue", "files", "simulate"))
    case = replace(catalogue.CASES[arguments.case], seed=arguments.seed)
    grid, buses, power, source, split = _inputs_of_power_flow(build, simulate, case)

    times = np.linspace(len(source) - WEEK, len(source) - 1, TIMES).astype(int)
    paths, power = grid.supply_paths(), power[times]
    nodes = np.r_[buses, [paths[bus][0] for bus in buses]]
    per_unit = simulate.power_flow(grid, nodes, np.c_[power, 0 * power], source[times], np.r_[split, split])
    phase = np.tile(split.argmax(axis=1), 2)
    at_meter, at_busbar = np.split(files.NOMINAL_V * np.abs(per_unit[:, np.arange(len(nodes)), phase]), 2, axis=1)
    meter_id, kva = files.names("M", len(buses)), power / 1000
    np.savez(arguments.output, meter_id=meter_id, kw=kva.real, kvar=kva.imag, drop_v=at_busbar - at_meter)


def _inputs_of_power_flow(build: Any, simulate: Any, case: Any) -> tuple[Any, ...]:
    with tempfile.TemporaryDirectory() as folder, patch.object(simulate, "power_flow", side_effect=EOFError) as flow:
        try:
            build.build(case, Path(folder) / "case")
        except EOFError:
            return tuple(flow.call_args.args)
    raise SystemExit(f"The case {case.name} has no power flow.")


if __name__ == "__main__":
    main()
