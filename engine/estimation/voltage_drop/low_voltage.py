"""The LV cables below each transformer, as a list of steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Ints
from ...batch.area import Runner
from ...graph import components
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ...text import counted, some
from ..channels import Channels, channels_of
from ..layout import Layout, lay_out
from ..methods import phases_seen
from ..options import MethodOptions
from ..plausibility import EXPLANATIONS, Doubt
from ..selection import selection
from ..topology import Misfit, Topology
from ..wiring import Wiring
from . import areas
from .build_tree.heads import with_heads_named
from .build_tree.start import needs_tree, without_links
from .build_tree.zones import Seeds, seeds_of
from .merge import Checked, merge
from .solve import area_of, solve_area

METHOD = "voltage drop"
GUESSED_PHASES = (
    "The phases are only a guess, so no meter is sure: none is on record, and the map does not show whether the groups "
    "of alike meters are phases or feeders. Give the phases of a few meters, or the cables."
)
NAMED = 10  # transformers or meters in one sentence


def estimate_low_voltage(
    network: Network,
    readings: Readings,
    options: MethodOptions,
    runner: Runner,
    progress: Progress,
    rows: Bools | None = None,
) -> Topology:
    """From these rows of the readings, or from all that `channels_of` takes."""
    layout = lay_out(network)
    channels = channels_of(network, readings, layout, rows)
    seeds = None
    if needs_tree(network):
        layout = without_links(layout, network, channels)
        seeds = seeds_of(network, len(layout.wiring.xy))
    zone = None if seeds is None else _undrawn_zones(network, layout, seeds)
    wanted = channels.leaf[selection(readings, options.only_meters)[channels.row]] if options.only_meters else None
    checked = check_wiring(layout.wiring, channels, readings, runner, progress, wanted, seeds, zone)

    found = checked.connections
    studied = found.phase >= 0
    found = replace(found, phase=found.phase[studied], phase_log_odds=found.phase_log_odds[studied])
    misfits = misfits_of(network, channels, checked.doubt)
    notes = _notes(checked, channels, readings)
    if seeds is not None and _phases_are_guessed(network, readings, channels):
        found = replace(found, phase_log_odds=np.minimum(found.phase_log_odds, 0))
        notes += (GUESSED_PHASES,)
    topology = Topology(METHOD, layout, channels.take(studied), found, misfits, notes)
    return with_heads_named(network, readings, topology)


def check_wiring(
    wiring: Wiring,
    channels: Channels,
    readings: Readings,
    runner: Runner,
    progress: Progress,
    wanted: Ints | None = None,
    seeds: Seeds | None = None,
    zone: Ints | None = None,
) -> Checked:
    """Set a wiring against its channels' voltages, area by area; only around the `wanted` nodes, if those are given.

    Where no cables are drawn, `seeds` and each node's `zone` stand in for them.
    """
    zone = _drawn_zones(wiring, channels.leaf) if zone is None else zone
    regions = areas.split(wiring, channels.leaf, zone, wanted)
    work = [area_of(region, wiring, channels, seeds) for region in regions]
    return merge(wiring, channels.leaf, regions, runner(solve_area, readings, work, progress.part(0.02, 1)))


def misfits_of(network: Network, channels: Channels, doubt: Ints) -> tuple[Misfit, ...]:
    """One for each kind of `Doubt` among the channels."""
    misfits = []
    for kind in np.unique(doubt[doubt > 0]):
        meters = np.unique(channels.meter[doubt == kind])
        transformers = sorted(set(network.meters.transformer_id[meters]) - {""})
        where = f" on {some(transformers, NAMED)}" if transformers and not (doubt == kind).all() else ""
        if kind in (Doubt.ELSEWHERE, Doubt.UNMAPPED):
            where = f" ({some(network.meters.ids[meters], NAMED)})"
        start = f"The voltages of {counted(len(meters), 'meter')}{where} do not fit, so nothing is claimed there: "
        misfits.append(Misfit(meters, start + EXPLANATIONS[Doubt(kind)]))
    return tuple(misfits)


def _phases_are_guessed(network: Network, readings: Readings, channels: Channels) -> bool:
    """With no cables drawn, three feeders on one phase look like three phases, unless next-door meters differ."""
    return bool(len(channels.row) and (channels.recorded_phase < 0).all() and not phases_seen(network, readings))


def _notes(checked: Checked, channels: Channels, readings: Readings) -> tuple[str, ...]:
    is_slow = (checked.window > 1) & (checked.doubt == 0)
    if not is_slow.any():
        return ()
    meters = counted(len(np.unique(channels.meter[is_slow])), "meter")
    minutes = checked.window.max() * readings.interval_s / 60
    return (
        f"{meters} were compared by their means over {minutes:g} minutes, since single readings did not fit the model. "
        "Meters that read at different moments or round to whole volts do that.",
    )


def _drawn_zones(wiring: Wiring, leaf: Ints) -> Ints:
    """For each node, a number for the circuit that it must share an area with; -1 if that has no readings."""
    zone = components(len(wiring.xy), wiring.ends[wiring.closed])
    rows = np.bincount(zone[leaf], minlength=len(zone))[zone]
    zone = np.where(rows > areas.CORE_ROWS, len(zone) + wiring.tree.root, zone)  # a mesh is parted between supplies
    return np.unique(np.append(np.where(rows > 0, zone, -1), -1), return_inverse=True)[1][:-1] - 1


def _undrawn_zones(network: Network, layout: Layout, seeds: Seeds) -> Ints:
    wiring = layout.wiring
    if len(wiring.roots):
        zone = seeds.station_of.copy()
        zone[network.meters.node] = zone[layout.leaf] = seeds.station_of[seeds.supply]
    else:
        zone = areas.cells(wiring.xy)[wiring.tree.root]
    return np.unique(zone, return_inverse=True)[1]
