"""The methods for a meter at every bus, as a list of steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...batch.area import Runner
from ...graph import among, no_pairs
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..channels import Channels
from ..layout import lay_out
from ..options import MethodOptions
from ..topology import Topology
from .branches import estimate_branches
from .buses import Buses
from .drawn import on_drawing
from .fit_test import misfits_of
from .recorded import Recorded, make_priors
from .undrawn import without_drawing


def estimate_every_bus(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Topology:
    layout = lay_out(network, piece_m=np.inf)
    buses = Buses.of(network, layout, readings)
    recorded = Recorded.of(layout.wiring, buses)
    progress(0.03)
    is_auto = options.method == "auto"
    priors = make_priors(layout.wiring, buses, recorded, use_map=is_auto)
    # With noisy readings the records alone can make a branch likely, and `confirmed` needs evidence.
    runs_twice = is_auto and readings.noise_pu.any() and len(priors.recorded) > 0
    found = estimate_branches(readings, priors, options, runner, progress.part(0.05, 0.5 if runs_twice else 0.95))
    unaided = found
    if runs_twice:
        no_records = replace(priors, xy=None, recorded=no_pairs())
        unaided = estimate_branches(readings, no_records, options, runner, progress.part(0.5, 0.95))
    is_unaided = among(found.ends, unaided.ends[unaided.confidence >= 0.5]) | (not runs_twice)
    upwards = buses.steps_down(found.ends[:, ::-1])
    found = replace(found, ends=np.where(upwards[:, None], found.ends[:, ::-1], found.ends))

    is_whole = not options.only_meters
    rows = np.flatnonzero((buses.meter >= 0) & (found.examined | is_whole))  # a constant source has its place too
    no_phase, none = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    channels = Channels(rows, buses.meter[rows], buses.own[rows], no_phase, none, has_phases=False)
    if network.is_drawn:
        topology = on_drawing(network, layout, channels, buses, recorded, found, is_unaided, follows_records=is_auto)
    else:
        topology = without_drawing(network, layout, channels, buses, found, is_whole)
    misfits = misfits_of(readings, channels, priors, found, is_auto)
    return replace(topology, misfits=misfits, notes=found.notes)
