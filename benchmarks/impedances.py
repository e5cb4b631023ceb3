"""How good are the impedances, their findings and the exported model? All voltages are simulated.

    python benchmarks/impedances.py districts [--seeds 4]
    python benchmarks/impedances.py model RESULT.gpkg TRUTH.npz

`districts` runs the main job on made-up districts with bad joints and wrong cable types, under several kinds of meter.
`model` exports a result, solves it in OpenDSS, and compares the drop from the busbar to each meter with the truth.
TRUTH.npz holds `meter_id` and, as times x meters, `kw`, `kvar` and `drop_v`.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridlasso.engine.arrays import Floats, Texts
from gridlasso.engine.export.options import ExportOptions
from gridlasso.engine.jobs.estimate import EstimateOptions, estimate_topology
from gridlasso.engine.jobs.export import export_model
from gridlasso.engine.results.store import read_table
from gridlasso.engine.simulation.cable_faults import CableScenario, loop_r_ohm, make_cable_scenario
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality

KINDS = ("high_resistance", "wrong_cable_type")
REACH_M = 30
HABITS, QUALITY = Habits(meters=210), MeterQuality(days=28, interval_minutes=30)
SETTINGS = {
    "ordinary": (HABITS, QUALITY),
    "one week": (HABITS, replace(QUALITY, days=7)),
    "whole volts": (HABITS, replace(QUALITY, step_v=1.0)),
    "no kvar": (HABITS, QUALITY),
    "half unmetered": (HABITS, QUALITY),
    "three-phase homes": (replace(HABITS, three_phase_share=1.0), QUALITY),
    "services undrawn": (replace(HABITS, services_drawn=False), QUALITY),
    "snapshots": (HABITS, replace(QUALITY, timing="snapshots")),
}


def export_of(case: CableScenario, setting: str) -> pd.DataFrame:
    frame = case.recording.frame()
    if setting == "half unmetered":
        return frame[frame.meter_id.isin(case.truth.meters.ids[::2])]
    return frame.drop(columns="kvar") if setting == "no kvar" else frame


def run_district(setting: str, seed: int, sound: bool) -> tuple[dict[str, float], list[tuple[float, bool]]]:
    """Its figures, and each finding's confidence with whether it is right."""
    case = make_cable_scenario(seed, *SETTINGS[setting], joints=0 if sound else 4, wrong_types=0 if sound else 2)
    result = estimate_topology(case.layers, export_of(case, setting), EstimateOptions())
    meters, findings = result.table("meters"), result.table("findings")
    estimated, true_ohm = meters.ohm_basis == "estimated", loop_r_ohm(case.truth)
    figures = {
        "estimated %": 100 * estimated.mean(),
        "loop off %": 100 * (meters.loop_r_ohm / true_ohm - 1)[estimated].abs().median(),
        "in interval %": 100
        * ((meters.loop_r_low_ohm <= true_ohm) & (true_ohm <= meters.loop_r_high_ohm))[estimated].mean(),
    }
    verdicts = []
    for kind in KINDS:
        own = findings[findings.kind == kind]
        places = np.array([fault.place for fault in case.faults if fault.kind == kind], object)
        near = shapely.distance(places[:, None], own.geometry.to_numpy(object)) <= REACH_M
        figures |= {f"{kind} planted": len(places), f"{kind} found": near.any(axis=1).sum()}
        figures[f"{kind} false"] = (~near.any(axis=0)).sum()
        verdicts += list(zip(own.confidence, near.any(axis=0)))
    return figures, verdicts


def districts(settings: list[str], seeds: range) -> None:
    """Every third district is sound."""
    rows, verdicts = [], []
    for setting in settings:
        for seed in seeds:
            figures, own = run_district(setting, seed, sound=seed % 3 == 2)
            rows.append({"setting": setting, **figures})
            verdicts += own
    table = pd.DataFrame(rows).groupby("setting", sort=False)
    print(table.agg({name: "mean" if "%" in name else "sum" for name in list(rows[0])[1:]}).round(1).T.to_string())
    findings = pd.DataFrame(verdicts, columns=["confidence", "right"]).astype(float)
    bands = findings.groupby(np.where(findings.confidence >= 0.9, "0.9 or more", "0.5 to 0.9"))
    print(bands.mean().assign(findings=bands.size()).round(3).to_string())


def drops_in_opendss(result: Path, network: str, meter_ids: Texts, kw: Floats, kvar: Floats) -> Floats:
    """Times x meters: from the busbar to each single-phase meter, with these loads put into the exported model."""
    import opendssdirect as dss

    with tempfile.TemporaryDirectory() as folder:
        exported = export_model(result, Path(folder), ExportOptions(network=network))
        names = pd.read_csv(exported.elements_path, dtype=str).set_index(["element", "id"])["name"].sort_index()
        dss.Text.Command(f'Redirect "{exported.path}"')
    supply = read_table(result, "meters").set_index("meter_id").transformer_id[meter_ids]
    busbars = names["bus"][read_table(result, "supplies").set_index("supply_id").node_id[supply]]
    loads, node_names, nodes = names["load"][meter_ids], pd.Index(dss.Circuit.AllNodeNames()), []
    for load, busbar in zip(loads, busbars):
        dss.Loads.Name(load)
        bus, phase = dss.CktElement.BusNames()[0].split(".")[:2]
        nodes.append([node_names.get_loc(f"{busbar}.{phase}"), node_names.get_loc(f"{bus}.{phase}")])
    drops = []
    for powers in zip(kw, kvar):
        for load, own_kw, own_kvar in zip(loads, *powers):
            dss.Text.Command(f"Edit Load.{load} kw={own_kw} kvar={own_kvar}")
        dss.Solution.Solve()
        at_busbar, at_meter = np.array(dss.Circuit.AllBusVMag())[np.array(nodes).T]
        drops.append(at_busbar - at_meter)
    return np.array(drops)


def model(result: Path, truth_file: Path) -> None:
    truth = np.load(truth_file)
    print(f"The true drop is {np.sqrt(np.mean(truth['drop_v'] ** 2)):.3f} V RMS.")
    for network in ("records", "estimate"):
        error = drops_in_opendss(result, network, truth["meter_id"], truth["kw"], truth["kvar"]) - truth["drop_v"]
        print(f"Exported {network}: off by {np.sqrt(np.mean(error**2)):.3f} V RMS.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    made_up, exported = commands.add_parser("districts"), commands.add_parser("model")
    made_up.add_argument("--seeds", type=int, default=6)
    made_up.add_argument("--first-seed", type=int, default=0)
    made_up.add_argument("--settings", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    exported.add_argument("result", type=Path)
    exported.add_argument("truth", type=Path)
    arguments = parser.parse_args()
    if arguments.command == "model":
        model(arguments.result, arguments.truth)
    else:
        districts(arguments.settings, range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    main()
