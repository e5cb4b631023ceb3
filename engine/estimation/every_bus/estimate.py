"""The methods for a meter at every bus, as a list of steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Ints
from ...batch.area import Runner
from ...graph import among, no_pairs
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..channels import Channels
from ..layout import Layout, lay_out
from ..options import MethodOptions
from ..plausibility import EXPLANATIONS, Doubt, quick_doubt
from ..topology import Topology
from .branches import estimate_branches
from .buses import Buses
from .drawn import OnDrawing
from .fit_test import misfit_of, misfits_of
from .model import EVEN_CHANCE, Branches, Priors
from .placing import topology_of
from .plain import plain_changes
from .recorded import Recorded, as_pairs, make_priors
from .strays import without_strays
from .undrawn import without_drawing


def estimate_every_bus(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Topology:
    layout, is_auto, is_whole = lay_out(network, piece_m=np.inf), options.method == "auto", not options.only_meters
    buses = Buses.of(network, layout, readings)
    doubt = quick_doubt(network, readings)
    if doubt == Doubt.NOT_ON_THE_MAP and not (is_auto or network.is_drawn):  # the other methods do not use the map
        doubt = Doubt.NONE
    if doubt and is_auto and (network.is_drawn or doubt == Doubt.NOTHING_SHARED):
        return _unstudied(layout, buses, doubt)

    recorded = Recorded.of(layout.wiring, buses)
    priors = make_priors(layout.wiring, buses, recorded, use_map=is_auto)
    open_lines = as_pairs(recorded.open_pairs)
    found, is_unaided = _branches(readings, priors, open_lines, options, runner, progress.part(0.05, 0.95))
    upwards = buses.steps_down(found.ends[:, ::-1])  # a transformer is given from its HV side
    found = replace(found, ends=np.where(upwards[:, None], found.ends[:, ::-1], found.ends))
    found = without_strays(found, recorded, layout.wiring.xy[buses.own])
    channels = _channels(buses, found.examined | is_whole)  # a constant source has its place in a whole estimate
    if network.is_drawn:
        topology = OnDrawing(network, layout, channels, buses, recorded, is_auto).topology(found, is_unaided)
    else:
        topology = without_drawing(network, layout, channels, buses, found, is_whole)
    return replace(topology, misfits=misfits_of(readings, buses, priors, found, doubt, is_auto), notes=found.notes)


def _branches(
    readings: Readings, priors: Priors, open_lines: Ints, options: MethodOptions, runner: Runner, progress: Progress
) -> tuple[Branches, Bools]:
    """The branches, and which of them the voltages show without the records.

    The noise model can make a branch likely from the records alone, and `confirmed` needs evidence.
    """
    may_run_twice = options.method == "auto" and readings.noise_pu.any() and len(priors.recorded) > 0
    found = estimate_branches(readings, priors, options, runner, progress.part(0, 0.5 if may_run_twice else 1))
    is_unaided = np.ones(len(found.ends), bool)
    if may_run_twice and found.uses_records:
        no_records = replace(priors, xy=None, recorded=no_pairs())
        unaided = estimate_branches(readings, no_records, options, runner, progress.part(0.5, 1))
        found = plain_changes(found, priors.recorded, open_lines, readings.vm_pu)
        is_unaided = among(found.ends, unaided.ends[unaided.confidence >= EVEN_CHANCE])
        is_unaided |= ~among(found.ends, priors.recorded)
    return found, is_unaided


def _channels(buses: Buses, is_studied: Bools) -> Channels:
    rows = np.flatnonzero((buses.meter >= 0) & is_studied)
    one_phase, no = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    return Channels(rows, buses.meter[rows], buses.own[rows], one_phase, no, has_phases=False)


def _unstudied(layout: Layout, buses: Buses, doubt: Doubt) -> Topology:
    wiring, channels = layout.wiring, _channels(buses, np.zeros(len(buses.meter), bool))
    support = np.zeros(len(wiring.ends))
    topology = topology_of(
        "none", layout, wiring.roots, channels, no_pairs(), wiring.closed, support, wiring.prior_log_odds
    )
    return replace(topology, misfits=(misfit_of(buses.meter, EXPLANATIONS[doubt]),))
