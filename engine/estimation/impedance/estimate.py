"""Impedances for an estimated network, as a list of steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats, Ints
from ...batch.area import Runner
from ...graph import among, distinct, on_loops
from ...network.model import HIGHEST_LV_KV, Network
from ...progress import Progress
from ...readings.table import Readings
from ..channels import PHASES
from ..topology import Topology
from .anomalies import JOINT
from .area import BusbarFit, MeterFit, SectionFit, Sensors, areas_of, fit_area, suspects_in, unpacked
from .cables import EdgeOhms, recorded_or_assumed
from .levels import node_kv, on_mv_lines, reads_one_leg, transformer_edges
from .proof import LoadRows, Prediction, predict_held_out
from .response import Conventions
from .screening import Obstacle
from .sections import edge_spread, sections_of
from .suspects import Suspect

Suspects = tuple[Suspect, ...]

_THICKEST_SHARE = 0.1  # of its prior, the least that noise may leave an edge


@dataclass(frozen=True)
class Impedances:
    kv: Floats  # for each edge, line to line
    is_transformer: Bools  # an edge between the meters on a transformer's two sides
    prior: EdgeOhms  # as recorded or assumed
    fitted: EdgeOhms  # the same where nothing was learnt
    error_ohm: Floats  # for each edge, the standard deviation of its loop resistance; NaN if it was not estimated
    section: Ints  # for each edge, or -1
    meters: MeterFit
    busbars: BusbarFit
    suspects: Suspects


@dataclass(frozen=True)
class Proof:
    meter: Ints  # for each row of the predictions
    as_recorded: Prediction
    as_corrected: Prediction


def estimate_impedances(
    network: Network, readings: Readings, topology: Topology, runner: Runner, progress: Progress
) -> Impedances:
    """Without power in the readings nothing is fitted, and all stays as recorded or assumed."""
    tree, channels = topology.tree, topology.channels
    ends_kv = node_kv(network, readings, topology)[topology.wiring.ends]
    kv, is_transformer = ends_kv.min(axis=1), transformer_edges(topology, ends_kv)
    prior = recorded_or_assumed(network, topology, kv)
    rows = np.flatnonzero(_usable(network, readings, topology, kv))
    rows = rows[np.argsort(tree.root[channels.leaf[rows]], kind="stable")]
    leaf = channels.leaf[rows]
    sections, of_node = sections_of(tree, prior, leaf)
    root, phase = tree.root[leaf], topology.connections.phase[rows]
    sensors = Sensors(channels.row[rows], channels.meter[rows], root, of_node[leaf], phase, _since(topology)[root])
    areas = areas_of(sensors, sections, channels.has_phases)
    outputs = runner(fit_area, readings, areas, progress) if areas else []

    section = np.full(len(kv), -1)
    section[tree.edge[of_node >= 0]] = of_node[of_node >= 0]
    fit, suspects = unpacked(SectionFit, outputs), suspects_in(outputs)
    if outputs:
        fit, suspects = _without_rings(fit, suspects, section[_on_rings(topology)])
    fitted, error_ohm = _shared_out(prior, section, fit)
    meters, busbars = unpacked(MeterFit, outputs), unpacked(BusbarFit, outputs)
    return Impedances(kv, is_transformer, prior, fitted, error_ohm, section, meters, busbars, suspects)


def _usable(network: Network, readings: Readings, topology: Topology, kv: Floats) -> Bools:
    """The channels that are fed at low voltage from a known busbar, where the voltages fit the network."""
    channels, tree = topology.channels, topology.tree
    if readings.p_kw is None:
        return np.zeros(len(channels.row), bool)
    misfits = np.concatenate([np.empty(0, np.int64), *(misfit.meters for misfit in topology.misfits)])
    has_mv = np.isin(tree.feeder, tree.feeder[np.append(kv, 0)[tree.edge] > HIGHEST_LV_KV])
    is_fed = np.isin(tree.root, topology.wiring.roots) & ~has_mv
    is_modelled = (topology.connections.phase >= 0) & ~reads_one_leg(network, readings, topology)[channels.row]
    is_modelled &= ~on_mv_lines(network)[channels.meter]
    return is_fed[channels.leaf] & is_modelled & ~np.isin(channels.meter, misfits)


def _on_rings(topology: Topology) -> Bools:
    """For each edge, whether it lies on a closed ring, or on a closed path between two busbars."""
    wiring = topology.wiring
    ends = np.where(np.isin(wiring.ends, wiring.roots), wiring.roots[0], wiring.ends)
    pairs = distinct(ends[wiring.closed])
    return wiring.closed & among(ends, pairs[on_loops(len(wiring.xy), pairs)])


def _without_rings(fit: SectionFit, suspects: Suspects, on_rings: Ints) -> tuple[SectionFit, Suspects]:
    """The fit knows only trees. A ring makes its cables seem thicker than they are, but makes no joint seem bad."""
    suspects = tuple(each for each in suspects if each.kind == JOINT or not np.isin(each.stretch, on_rings).any())
    return fit.take(~np.isin(fit.section, np.setdiff1d(on_rings, [each.section for each in suspects]))), suspects


def _since(topology: Topology) -> Ints:
    """For each node that is a busbar, the reading after the last switching that touched it."""
    since = np.zeros(len(topology.wiring.xy), np.int64)
    for closed, opened, reading in topology.connections.switchings:
        np.maximum.at(since, topology.tree.root[topology.wiring.ends[[closed, opened]].ravel()], reading)
    return since


def _shared_out(prior: EdgeOhms, section: Ints, fit: SectionFit) -> tuple[EdgeOhms, Floats]:
    """A section's change goes to its edges in step with how uncertain each was."""
    row = pd.Index(fit.section).get_indexer(section)
    edges = np.flatnonzero(row >= 0)
    row = row[edges]
    doubt = (prior.loop_r_ohm * edge_spread(prior))[edges] + 1e-12
    share = doubt / np.bincount(row, doubt)[row]
    ohms = []
    for before, change in ((prior.phase_ohm, fit.phase_ohm), (prior.neutral_ohm, fit.neutral_ohm)):
        after = before.copy()
        after[edges] += share * change[row]
        ohms.append(after)
    error_ohm = np.full(len(section), np.nan)
    error_ohm[edges] = share * fit.error_ohm[row]
    return _physical(prior, *ohms), error_ohm


def _physical(prior: EdgeOhms, phase_ohm: Floats, neutral_ohm: Floats) -> EdgeOhms:
    """With both sequence impedances above zero, as a power flow needs, and the loop's kept where it can be."""

    def at_least(ohm: Floats, least: Floats) -> Floats:
        return np.maximum(ohm.real, least.real) + 1j * np.maximum(ohm.imag, least.imag)

    least = _THICKEST_SHARE * prior.phase_ohm
    loop_ohm, phase_ohm = at_least(phase_ohm + neutral_ohm, least), at_least(phase_ohm, least)
    phase_ohm = -at_least(-phase_ohm, -1.25 * loop_ohm)  # z0 = 3 loop - 2 z1
    is_changed = (phase_ohm != prior.phase_ohm) | (neutral_ohm != prior.neutral_ohm)
    return replace(prior, phase_ohm=phase_ohm, neutral_ohm=np.where(is_changed, loop_ohm - phase_ohm, neutral_ohm))


def prove(
    network: Network, readings: Readings, topology: Topology, impedances: Impedances, progress: Progress
) -> Proof:
    """Predict the held-out days with the records, and with the estimate. A phase that is not on record is estimated."""
    usable, busbars = _usable(network, readings, topology, impedances.kv), impedances.busbars
    channels, phase = topology.channels.take(usable), topology.connections.phase[usable]
    conventions: dict[int, Conventions] = {
        int(busbars.root[row]): busbars.conventions(row)
        for row in np.flatnonzero(busbars.obstacle == Obstacle.NONE).tolist()
    }
    loads = network.loads
    node = np.r_[topology.layout.leaf, network.unmetered.node]
    unread = np.setdiff1d(np.arange(len(node)), channels.meter)
    letters = [each or PHASES for each in loads.phase[unread]]
    others = np.repeat(unread, [len(each) for each in letters])
    other_phase = np.array([PHASES.index(letter) for each in letters for letter in each], np.int64)
    customer = np.r_[channels.meter, others]
    estimated = LoadRows(
        node[customer],
        np.r_[phase, other_phase],
        1 / np.bincount(customer)[customer],
        np.r_[channels.row, np.full(len(others), -1)],
        _since(topology)[topology.tree.root[node[customer]]],
    )
    on_record = np.r_[np.where(channels.is_single, channels.recorded_phase, -1), other_phase]
    recorded = replace(estimated, phase=np.where(on_record >= 0, on_record, estimated.phase))
    recorded_tree = topology.layout.wiring.tree
    return Proof(
        customer,
        predict_held_out(readings, recorded_tree, impedances.prior, recorded, conventions, progress.part(0, 0.5)),
        predict_held_out(readings, topology.tree, impedances.fitted, estimated, conventions, progress.part(0.5, 1)),
    )
