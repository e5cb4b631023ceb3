"""The `simulate` job: what could meters of a given quality see on this network?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from shapely import Point

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.table import Table
from ..io.outputs import check_output
from ..network.build import build_network
from ..network.layers.layer import Layers
from ..network.model import Network
from ..network.neighbourhood import nearby_meters, network_around
from ..network.options import LayerOptions
from ..network.trace import trace
from ..progress import SILENT, Progress
from ..readings.limits import MIN_READINGS
from ..simulation.files import VOLTAGES_FILE, write_voltages
from ..simulation.metering import Recording, measure
from ..simulation.mistakes import draw_records, plant_mistakes
from ..simulation.options import SimulateOptions
from ..simulation.scenario import random_streams
from ..simulation.score import Score, score_result
from ..simulation.summary import Simulation
from ..simulation.topology import switched
from ..simulation.voltages import Conditions, simulate_voltages
from ..simulation.weather import Clock
from .estimate import EstimateOptions, estimate_topology

_MISTAKES_FILE = "planted-mistakes.gpkg"
_MISTAKES = Table(
    "planted_mistakes",
    "Mistakes planted in the records, and whether simulated voltages showed them",
    {"trial": "INTEGER", "kind": "TEXT", "outcome": "TEXT", "meters": "INTEGER"},
    "POINT",
)
_MOST_READINGS = 30_000_000  # meters x times; about 4 GiB at the peak
# One mistake for so many meters: enough to count, and few enough that most of the records are right.
_METERS_A_MISTAKE = {
    "wrong_supply": 100,
    "open_point": 250,
    "missing_cable": 250,
    "extra_cable": 250,
    "wrong_phase": 50,
}


def simulate_readings(
    layers: Layers,
    output: Path,
    options: SimulateOptions,
    layer_options: LayerOptions,
    progress: Progress = SILENT,
    inputs: Sequence[object] = (),
) -> Simulation:
    """Take the drawing as true, and write its voltages and the planted mistakes into the folder `output`.

    `inputs` are the layers' paths, which are never written to.
    """
    _check_folder(output, inputs)
    drawn = build_network(layers, layer_options, progress.part(0, 0.03, "Tracing the records")).without_mv()
    phasing, loading, metering, planting = random_streams(options.seed, 4)
    truth, notes = _true_network(drawn, options.most_meters, phasing)
    clock = _clock(options, len(truth.meters.ids))
    share = 1 / (1 + options.trials)
    flowing = progress.part(0.03, 0.7 * share, "Simulating voltages")
    true = simulate_voltages(truth, clock, Conditions(options.solar_percent / 100), loading, progress=flowing)
    recording = measure(true, truth.meters.ids, options, metering)
    del true
    trials = progress.part(0.7 * share, 1 - 0.3 * share, "Looking for planted mistakes")
    scores = _trials(truth, recording, options.trials, layer_options, planting, trials)
    output.mkdir(parents=True, exist_ok=True)
    write_voltages(output / VOLTAGES_FILE, recording, progress.part(1 - 0.3 * share, 1, "Writing the voltages"))
    _write_mistakes(output / _MISTAKES_FILE, truth, scores)
    return Simulation(output / VOLTAGES_FILE, output / _MISTAKES_FILE, options, len(truth.meters.ids), scores, notes)


def _check_folder(output: Path, inputs: Sequence[object]) -> None:
    check_output(output, folder=True)
    for name in (VOLTAGES_FILE, _MISTAKES_FILE) if output.exists() else ():
        check_output(output / name, inputs)


def _true_network(drawn: Network, most: int, rng: np.random.Generator) -> tuple[Network, tuple[str, ...]]:
    """The part to simulate, with a phase for every meter, and what had to be assumed."""
    if not drawn.is_drawn:
        raise InputError("A simulation needs the cables. Give a layer of lines as the feeders (--feeders).")
    supplied = trace(drawn).supply[drawn.meters.node] >= 0
    if not supplied.any():
        raise InputError(
            "No meter is joined to a supply by closed cables, so there is nothing to simulate. "
            "Give the transformers (--transformers), and see that cables reach them."
        )
    network = network_around(drawn, nearby_meters(drawn, supplied, most))
    phase = network.meters.phase.copy()
    unknown = phase == ""
    phase[unknown] = rng.choice(np.array(list("ABC"), object), unknown.sum())
    notes = {
        "Meters that the drawing does not join to a supply are left out: {:,}.": (~supplied).sum(),
        "Only the middle of the network is simulated. Meters left out: {:,}.": supplied.sum() - len(phase),
        "Meters with no recorded phase are put on one at random: {:,}.": unknown.sum(),
    }
    network = switched(replace(network, meters=replace(network.meters, phase=phase)), network.segments.closed)
    return network, tuple(note.format(count) for note, count in notes.items() if count)


def _clock(options: SimulateOptions, meters: int) -> Clock:
    clock = Clock.of(options.days, options.simulated_minutes)
    if len(clock.times) * meters > _MOST_READINGS:
        raise InputError(
            f"That is {len(clock.times) * meters:,} readings, and a simulation is limited to {_MOST_READINGS:,}. "
            "Choose fewer days (--days), a longer interval (--interval-minutes) or fewer meters (--most-meters)."
        )
    readings = options.days * 24 * 60 // options.interval_minutes
    if readings < 2 * MIN_READINGS:
        raise InputError(
            f"That is only {readings} readings a meter, and a simulation needs {2 * MIN_READINGS}. "
            "Choose more days (--days) or a shorter interval (--interval-minutes)."
        )
    return clock


def _trials(
    truth: Network,
    recording: Recording,
    count: int,
    layer_options: LayerOptions,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Score, ...]:
    """The voltages stay the same. Each trial spoils the records in other places and runs the main job."""
    counts = {kind: -(-len(truth.meters.ids) // meters) for kind, meters in _METERS_A_MISTAKE.items()}
    options = EstimateOptions(layers=LayerOptions(snap_m=layer_options.snap_m))
    scores = []
    for trial in range(count):
        mistakes = plant_mistakes(truth, counts, rng)
        step = progress.part(trial / count, (trial + 1) / count)
        result = estimate_topology(draw_records(truth, mistakes), recording.frame(), options, progress=step)
        scores.append(score_result(truth, mistakes, result))
    return tuple(scores)


def _write_mistakes(path: Path, truth: Network, scores: tuple[Score, ...]) -> None:
    rows = []
    for trial, score in enumerate(scores, 1):
        for outcome, mistakes in (("found", score.found), ("missed", score.missed)):
            rows += [(trial, m.kind, outcome, len(m.meters), m.place.representative_point()) for m in mistakes]
        rows += [(trial, f.kind, "false finding", len(f.meter_ids), Point(f.xy)) for f in score.false_findings]
    frame = pd.DataFrame(rows, columns=[*_MISTAKES.fields, "geometry"])
    frame["geometry"] = truth.plane.shapes_to_crs(frame["geometry"].to_numpy(object))
    with geopackage.writing(path) as database:
        database.write(_MISTAKES, frame, truth.plane.crs)
