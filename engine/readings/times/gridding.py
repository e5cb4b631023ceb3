"""Putting one bucket's readings on the grid."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...progress import Progress
from ...text import counted
from ..columns.vocabulary import VOLTAGE, Register
from ..exchanges import Devices, join_histories, keep_to_dates
from ..intake import Batch, Intake
from .grid import Grid, interval_of
from .timeline import DROPPED, Timeline

_SURVEYED_BUCKETS, _SURVEYED_METERS = 12, 32  # of each; some 400 meters show any interval that 1 in 20 has
_MOSTLY_CONFLICTS = 0.3  # share of the readings; corrections and clock changes touch far fewer
_CONFLICT = np.inf  # equals no reading, so a third reading for the time cannot undo it


class Gridder:
    def __init__(self, intake: Intake, targets: Ints, timeline: Timeline) -> None:
        """`targets` has, for each id code, its row of `Devices`, or -1."""
        self._intake, self._targets, self._timeline = intake, targets, timeline
        self._conflicts = self._repeats = 0
        self._moved = self._joined = 0
        self._device_rows = _rows_in_bucket(intake.devices, intake.bucket_size)
        self._rows = np.where(targets >= 0, self._device_rows[targets], -1)  # for each id code
        devices = intake.devices
        is_dated = ~(np.isnat(devices.since) & np.isnat(devices.until))
        self._exchanged = np.flatnonzero(is_dated | (np.arange(len(is_dated)) >= devices.site_count))

    def intervals(self, every_meter: bool, progress: Progress) -> list[int]:
        """The intervals at which the meters, or a sample of them, report; 0 for a meter with one reading."""
        buckets, found = sorted(self._intake.buckets), []
        stride = 1 if every_meter else -(-len(buckets) // _SURVEYED_BUCKETS)
        most = (
            self._intake.bucket_size if every_meter else _SURVEYED_BUCKETS * _SURVEYED_METERS // len(buckets[::stride])
        )
        for bucket in buckets[::stride]:
            progress.check()
            batches = self._intake.buckets[bucket]
            present = np.zeros(len(self._targets), bool)
            for batch in batches:
                present[self._intake.spool.get(batch.codes)] = True
            chosen = np.zeros(len(self._targets), bool)
            chosen[np.flatnonzero(present)[:: -(-int(present.sum()) // most)]] = True
            meters, seconds, _ = self._listed(batches, chosen, VOLTAGE)
            found += [interval_of(seconds[rows]) for rows in _runs(meters)]
        return found

    def registers(self, bucket: int, grid: Grid) -> dict[Register, Floats]:
        """The bucket's meters x times for each quantity and channel. This uses up the bucket."""
        devices, bucket_size = self._intake.devices, self._intake.bucket_size
        size = min(bucket_size, devices.site_count - bucket * bucket_size)
        exchanged = self._exchanged[devices.site[self._exchanged] // bucket_size == bucket]
        rows = self._device_rows[exchanged]
        registers = self._gridded(self._intake.buckets.pop(bucket), grid, max(size, rows.max(initial=0) + 1))
        for device, row in zip(exchanged.tolist(), rows.tolist()):
            keep_to_dates(registers, row, grid.times, devices.since[device], devices.until[device])
        # The latest first, since each history goes before all that the place has so far.
        for device, row in zip(exchanged[::-1].tolist(), rows[::-1].tolist()):
            if row >= bucket_size and any(quantity == VOLTAGE for quantity, _ in registers):
                self._joined += join_histories(registers, devices.site[device] % bucket_size, row)
        return {register: values[:size] for register, values in registers.items()}

    def _gridded(self, batches: list[Batch], grid: Grid, size: int) -> dict[Register, Floats]:
        registers: dict[Register, Floats] = defaultdict(lambda: np.full((size, grid.count), np.nan))
        if grid.exact:
            for batch in batches:
                self._place_exactly(batch, grid, registers)
            return dict(registers)
        moved_meters = set()
        for register in sorted({register for batch in batches for register in batch.values}):
            meters, seconds, values = self._listed(batches, self._targets >= 0, *register)
            for rows in _runs(meters):
                picked, slots, moved = grid.nearest(seconds[rows])
                self._merge(registers[register][meters[rows.start]], slots, values[rows][picked])
                if moved:
                    moved_meters.add(meters[rows.start])
        self._moved += len(moved_meters)
        return dict(registers)

    def notes(self, name: str) -> list[str]:
        if self._conflicts > _MOSTLY_CONFLICTS * self._timeline.counts[self._timeline.seconds != DROPPED].sum():
            raise InputError(
                f"{name} has several different values for one meter at one time, {self._conflicts:,} times over. "
                "If a column tells them apart, name it with --type-column and its voltages with --phase-types. "
                "If the time of day has a column of its own, name both with --time-column."
            )
        notes = []
        if self._moved:
            notes.append(f"The readings of {counted(self._moved, 'meter')} were moved to the grid's nearest time.")
        if self._joined:
            notes.append(f"Joined the histories of {counted(self._joined, 'exchanged meter')} to their successors'.")
        if self._repeats:
            notes.append(f"Counted {counted(self._repeats, 'repeated reading')} once.")
        if self._conflicts:
            notes.append(
                f"Left gaps for {counted(self._conflicts, 'reading')} that disagree with another of the same meter and "
                "time, as in the hour that repeats in autumn."
            )
        return notes

    def _place_exactly(self, batch: Batch, grid: Grid, registers: dict[Register, Floats]) -> None:
        pop = self._intake.spool.pop
        meters = self._rows[pop(batch.codes)]
        seconds = self._timeline.seconds_of(self._intake.spool.get(batch.stamps))
        slots = np.where(seconds == DROPPED, -1, (np.maximum(seconds, grid.start) - grid.start) // grid.step)
        if batch.when is None:
            for register, kept in batch.values.items():
                self._place_wide(registers[register], meters, slots, pop(kept))
            return
        slots = slots[pop(batch.when)]
        cells, placed = meters * grid.count + slots, (meters >= 0) & (slots >= 0)
        for register, kept in batch.values.items():
            values = pop(kept)
            chosen = placed & ~np.isnan(values)
            if chosen.all():
                self._merge(registers[register].reshape(-1), cells, values)
            elif chosen.any():
                self._merge(registers[register].reshape(-1), cells[chosen], values[chosen])

    def _place_wide(self, into: Floats, meters: Ints, slots: Ints, values: Floats) -> None:
        rows, columns = _as_slice(meters), _as_slice(slots)
        if rows and columns and np.isnan(into[rows, columns]).all():
            into[rows, columns] = values
            return
        for meter, series in zip(meters.tolist(), values):
            if meter >= 0:
                chosen = (slots >= 0) & ~np.isnan(series)
                self._merge(into[meter], slots[chosen], series[chosen])

    def _merge(self, into: Floats, cells: Ints, values: Floats) -> None:
        """A reading that comes twice counts once. Two that disagree leave a gap, whichever came first."""
        earlier = into[cells]
        fresh = np.isnan(earlier)
        if fresh.all() and (cells[1:] > cells[:-1]).all():
            into[cells] = values
            return
        into[cells] = np.arange(len(cells))
        repeats = np.count_nonzero(~fresh | (into[cells] != np.arange(len(cells))))
        into[cells] = values
        clash = (into[cells] != values) | (~fresh & (earlier != values))
        into[cells[clash]] = _CONFLICT
        self._conflicts += int(clash.sum())
        self._repeats += max(int(repeats - clash.sum()), 0)

    def _listed(
        self, batches: list[Batch], chosen: Bools, quantity: str, channel: int | None = None
    ) -> tuple[Ints, Ints, Floats]:
        """The row in the bucket, time and value of each reading of the chosen id codes, sorted by meter and time."""
        get, wanted = self._intake.spool.get, chosen & (self._targets >= 0)
        parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for batch in batches:
            kept = [
                kept
                for register, kept in batch.values.items()
                if register[0] == quantity and channel in (None, register[1])
            ]
            if not kept:
                continue
            codes, times = get(batch.codes), self._timeline.seconds_of(get(batch.stamps))
            rows = np.flatnonzero(wanted[codes])
            if batch.when is None:
                values = self._intake.spool.rows(kept[0], rows, slice(None)).reshape(-1)
                meters, seconds = np.repeat(self._rows[codes[rows]], len(times)), np.tile(times, len(rows))
            else:
                values = np.fmax.reduce([get(one)[rows] for one in kept])
                meters, seconds = self._rows[codes[rows]], times[get(batch.when)[rows]]
            known = (seconds != DROPPED) & ~np.isnan(values)
            parts.append((meters[known], seconds[known], values[known]))
        meters, seconds, values = (np.concatenate(column) for column in zip(*parts))
        order = np.argsort((meters << 34) + seconds, kind="stable")  # seconds span less than 2**34
        return meters[order], seconds[order], values[order]


def _rows_in_bucket(devices: Devices, bucket_size: int) -> Ints:
    """Each device's row in its site's bucket. Earlier devices get rows past the sites'."""
    rows = devices.site % bucket_size
    taken: Counter[int] = Counter()
    for device in range(devices.site_count, len(rows)):
        bucket = devices.site[device] // bucket_size
        rows[device] = bucket_size + taken[bucket]
        taken[bucket] += 1
    return rows.astype(np.int64)


def _runs(meters: Ints) -> Iterator[slice]:
    edges = [*np.flatnonzero(np.diff(meters, prepend=-1)).tolist(), len(meters)]
    return (slice(start, stop) for start, stop in zip(edges, edges[1:]))


def _as_slice(index: Ints) -> slice | None:
    is_run = len(index) > 0 and index[0] >= 0 and (np.diff(index) == 1).all()
    return slice(int(index[0]), int(index[-1]) + 1) if is_run else None
