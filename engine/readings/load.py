"""Reading a voltage export, as a list of steps."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Ints
from ..errors import InputError
from ..io.tables.sources import VoltageSource, source_name
from ..progress import SILENT, Progress
from ..text import counted, duration, moment
from .exchanges import Devices
from .finish import clean_arrays
from .health.checkup import Checkup, MeterSites
from .health.screen import ChannelFacts
from .intake import Intake
from .limits import MAX_READINGS, MIN_READINGS
from .options import ReadingOptions
from .rows import rows_of
from .spool import open_spool
from .store import RowStore
from .table import Readings
from .times.grid import Grid, choose_grid
from .times.gridding import Gridder
from .times.timeline import Period, Timeline, settle_times
from .timing.wording import timing_notes

if TYPE_CHECKING:
    from ..network.model import Network


def load_readings(
    voltages: VoltageSource,
    network: Network,
    options: ReadingOptions,
    scratch: Path,
    progress: Progress = SILENT,
    only: Collection[str] | None = None,
) -> Readings:
    """The clean table of the network's meters. A large one is mapped from `scratch`, which must outlive it.

    With `only`, the other meters' rows are parsed and no more, and they count as outside the export.
    """
    name, period = source_name(voltages), Period.of(options)
    sites, unwanted = _sites(network, only)
    devices = Devices.of(sites.ids, network.installations)
    old_serials = sorted(set(network.installations.serial) - {*devices.ids, *unwanted})
    with open_spool(scratch) as spool:
        intake = Intake(devices, np.array([*unwanted, *old_serials], object), spool, options)
        notes = intake.read(voltages, progress.part(0, 0.65))
        targets, unmatched = intake.settle_ids(name, notes)
        timeline = _timeline(name, intake, period, notes)
        gridder = Gridder(intake, targets, timeline)
        intervals = gridder.intervals(every_meter=options.interval_min is not None, progress=progress)
        if not intervals:
            raise _no_voltages(name)
        grid = choose_grid(name, timeline, intervals, options.interval_min, notes)
        _check_size(name, len(np.unique(targets)), grid)
        store = RowStore(spool, grid.count)
        owners, channel, facts = _fill(name, store, intake, gridder, grid, notes, progress.part(0.65, 0.8))
        listed = np.isin(np.arange(len(sites.ids)), devices.site[targets[targets >= 0]])
        health = Checkup(name, store, owners, facts, sites, grid.step).run(options, listed, progress.part(0.8, 0.93))
        arrays = clean_arrays(store, health, sorted(intake.quantities), grid.averaged, scratch, progress.part(0.93, 1))
    times = grid.times[: grid.count // grid.averaged * grid.averaged : grid.averaged]
    first, last = times[[0, -1]].astype(np.int64).tolist()
    notes.append(
        f"The period runs from {moment(first)} to {moment(last)} UTC, at every {duration(grid.step * grid.averaged)}."
    )
    readings = Readings(
        times=times,
        meter_ids=sites.ids[owners[health.rows]],
        channel=channel[health.rows],
        nominal_v=health.nominal_v,
        step_pu=health.step_pu / grid.averaged,
        noise_pu=health.noise_pu / math.sqrt(grid.averaged),
        problems=health.problems,
        unmatched_ids=unmatched,
        notes=(*notes, *health.notes),
        timing=health.timing,
        absent={**dict.fromkeys(unwanted, "outside_export"), **health.absent},
        **arrays,
    )
    return replace(readings, notes=(*readings.notes, *timing_notes(readings)))


def _sites(network: Network, only: Collection[str] | None) -> tuple[MeterSites, list[str]]:
    """What is to be read, and the ids of the meters that are not."""
    meters, supplies = network.meters, network.supplies
    sides = np.concatenate([supplies.hv_meter, supplies.lv_meter])
    ids = np.concatenate([meters.ids, supplies.ids, sides])
    xy = np.concatenate([meters.xy, *[supplies.xy.reshape(-1, 2)] * 3])
    firsts: dict[str, int] = {}
    for at, text in enumerate(ids.tolist()):
        firsts.setdefault(text, at)
    on_transformer = set(sides.tolist()) | set(supplies.ids.tolist())
    unwanted = set() if only is None else firsts.keys() - set(only) - on_transformer
    rows = np.array([firsts[text] for text in sorted(firsts.keys() - unwanted) if text], np.int64)
    marked = np.array([text in on_transformer for text in ids[rows].tolist()], bool)
    is_mv = np.append(network.nodes.is_mv[meters.node], np.zeros(len(ids) - len(meters.ids), bool))
    return MeterSites(ids[rows], xy[rows], rows >= len(meters.ids), marked, is_mv[rows]), sorted(unwanted - {""})


def _timeline(name: str, intake: Intake, period: Period, notes: list[str]) -> Timeline:
    counts, rows = intake.stamp_counts(), intake.rows
    if rows.untimed > len(counts) and rows.untimed > counts.sum() / 4:
        raise InputError(
            f"{counted(rows.untimed, 'row')} of {name} have no readable time, as {rows.untimed_example!r}. "
            "Write times as 2025-01-31 13:15, and name their column with --time-column."
        )
    if not len(counts):
        raise _no_voltages(name)
    order = intake.options.date_order
    return settle_times(name, counts, "dotted" if order == "auto" and rows.uses_dots else order, period, notes)


def _fill(
    name: str, store: RowStore, intake: Intake, gridder: Gridder, grid: Grid, notes: list[str], progress: Progress
) -> tuple[Ints, Ints, ChannelFacts]:
    """Grid and screen each bucket into the store. Returns each row's site, channel and facts."""
    buckets, owners, channels, facts = sorted(intake.buckets), [], [], []
    echoes, absent_phases, reporting = 0, 0, np.zeros(grid.count, np.int64)
    fill_values: set[float] = set()
    for done, bucket in enumerate(buckets):
        progress(done / len(buckets))
        if rows := rows_of(gridder.registers(bucket, grid), intake.quantities, grid.step, fill_values):
            store.append(rows.values)
            owners.append(rows.meters + bucket * intake.bucket_size)
            channels.append(rows.channel)
            facts.append(rows.facts)
            echoes += rows.echoes
            absent_phases += rows.absent_phases
            if np.count_nonzero(reporting > 1) < MIN_READINGS:
                reporting += rows.reporting()
    notes += gridder.notes(name)
    if not sum(map(len, owners)):
        raise _no_voltages(name)
    if echoes:
        notes.append(f"Dropped {counted(echoes, 'channel')} that only repeated another channel of the same meter.")
    if absent_phases:
        notes.append(f"Dropped {counted(absent_phases, 'channel')} far below the meter's others, as phases not wired.")
    joined, all_owners = ChannelFacts.stacked(facts), np.concatenate(owners)
    if fill_values:
        values = " or ".join(f"{value:g}" for value in sorted(fill_values))
        notes.append(
            f"Left gaps for {counted(joined.filled.sum(), 'reading')} of exactly {values}. That is far too common "
            "to be measured: it is what the head end writes for no reading, or the end of the meters' range."
        )
    if (
        np.count_nonzero(reporting > 1) < MIN_READINGS
        and len(np.unique(all_owners[joined.readings >= MIN_READINGS])) > 1
    ):
        raise InputError(
            f"The meters in {name} have no common period: at fewer than {MIN_READINGS} times do two of them have a "
            "reading. Export the same days for all meters."
        )
    return all_owners, np.concatenate(channels), joined


def _no_voltages(name: str) -> InputError:
    return InputError(
        f"{name} has no voltage for any meter of the layers: the cells are empty, zero, flagged or not numbers. "
        "Export the meters' voltage channel, or name its column with --voltage-columns."
    )


def _check_size(name: str, meters: int, grid: Grid) -> None:
    if meters * grid.count > MAX_READINGS:
        raise InputError(
            f"{name} would make a table of {meters:,} meters by {grid.count:,} times; the limit is {MAX_READINGS:,} "
            "readings. Choose a period with --from and --to, or run it district by district."
        )
