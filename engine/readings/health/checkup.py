"""The verdict on each meter: sound, repaired or set aside, and why."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np

from ...arrays import Bools, Floats, Ints, Texts
from ...errors import InputError
from ...progress import Progress
from ...succession import succession
from ...text import counted, duration, some
from ..coverage import outside_export, silence_confidence, silent_meters
from ..limits import MIN_READINGS
from ..options import ReadingOptions
from ..store import RowStore
from ..table import Absence, Fault, MeterProblem, Timing
from ..timing.align import align
from .clocks import find_shifts
from .fleet import UsableMeters, fisher_z
from .levels import Levels, find_levels
from .noise import measure_noise
from .screen import ChannelFacts, run_lengths
from .symptoms import FILLED, Symptom, summed_up

_UNROUNDED_PU = 1e-6  # a step below a quarter of a millivolt is the number format's, not the meter's
_SAMPLED = 32  # channels that show how long a sound meter's readings stay the same


@dataclass(frozen=True)
class MeterSites:
    """Everything in the layers that may have a voltage history, sorted by id."""

    ids: Texts
    xy: Floats
    is_supply: Bools  # need not have a history, and may hold its voltage
    on_transformer: Bools
    is_mv: Bools  # recorded on an MV cable


@dataclass(frozen=True)
class Health:
    """The arrays have an item for each of `rows`, the store's rows that are kept."""

    rows: Ints
    base: Floats
    nominal_v: Floats
    step_pu: Floats
    noise_pu: Floats
    timing: Timing | None
    problems: tuple[MeterProblem, ...]
    absent: dict[str, Absence]
    notes: tuple[str, ...]


class Checkup:
    def __init__(
        self, name: str, store: RowStore, owners: Ints, channels: ChannelFacts, sites: MeterSites, interval_s: int
    ) -> None:
        """`owners` has each row's place in `sites`."""
        self.name, self.store, self.owners, self.channels = name, store, owners, channels
        self.sites, self.interval_s = sites, interval_s
        self.kept = np.ones(len(owners), bool)
        self.found: dict[tuple[int, Fault], Symptom] = {}
        self.notes: list[str] = []
        self._one_step_off: list[int] = []

    def run(self, options: ReadingOptions, listed: Bools, progress: Progress) -> Health:
        """`listed` marks the sites whose id is in the export, with or without readings."""
        self._drop_unusable()
        rows = np.flatnonzero(self.kept)
        levels = find_levels(
            self.channels.level[rows], (self.sites.on_transformer | self.sites.is_mv)[self.owners[rows]], options
        )
        step_pu = self.channels.step[rows] / levels.base
        step_pu[(step_pu < _UNROUNDED_PU) | self.channels.constant[rows]] = 0
        self._drop_stuck(rows, levels, step_pu)
        self._report_repairs(rows, levels)
        self._drop_twins()
        self._check_enough()
        if not options.trust_clocks:
            self._correct_clocks(progress.part(0, 0.4))
        stay = self.kept[rows]
        rows, base, step_pu = rows[stay], levels.base[stay], step_pu[stay]
        xy, timing = self.sites.xy[self.owners[rows]], None
        if not options.trust_clocks:
            alignment = align(self.store, rows, self.owners[rows], xy, base, progress.part(0.4, 0.6))
            timing, step_pu = alignment.timing, np.where(alignment.averaged, step_pu / 2, step_pu)
            # Where each meter has its own moment, one that fits the next interval better has no wrong clock.
            for owner in self._one_step_off if alignment.has_own_moments else ():
                del self.found[owner, "clock"]
        noise_pu = measure_noise(self.store, rows, xy, base, step_pu, progress.part(0.6, 1))
        absent = self._account_for_absent(listed)
        is_usable = np.isin(np.arange(len(self.sites.ids)), self.owners[self.kept])
        problems, summaries = summed_up(self.found, self.sites.ids, is_usable, len(np.unique(self.owners)))
        notes = (levels.note, *self.notes, *summaries)
        return Health(rows, base, levels.nominal_v[stay], step_pu, noise_pu, timing, problems, absent, notes)

    def _note(self, row: int, fault: Fault, explanation: str, confidence: float, variant: str = "") -> None:
        if fault in ("stuck", "sparse") and self.channels.filled[row] >= max(self.channels.readings[row], 1):
            variant = FILLED
        self.found.setdefault((int(self.owners[row]), fault), Symptom(explanation, confidence, variant))

    def _note_stuck(self, row: int, explanation: str, readings: int) -> None:
        self._note(row, "stuck", explanation, succession(readings, self._usual_longest_run))

    @cached_property
    def _usual_longest_run(self) -> float:
        """Of readings without a change. Coarse steps and a stiff supply make it long."""
        rows = np.flatnonzero(~self.channels.constant)
        sample = self.store.read(rows[:: len(rows) // _SAMPLED + 1])
        return _upper_quartile(np.array([run_lengths(series).max(initial=0) for series in sample] or [0]))

    def _fleet(self) -> UsableMeters:
        rows = np.flatnonzero(self.kept & ~self.channels.constant)
        return UsableMeters(self.store, rows, self.owners[rows], self.sites.xy)

    def _drop_unusable(self) -> None:
        facts = self.channels
        if 2 * facts.unsteady.sum() > len(self.kept):
            raise InputError(
                f"The values in {self.name}, such as {facts.level[facts.unsteady][0]:g}, do not move as voltages do: "
                "they look like energy, power or current. Export the meters' voltage channel."
            )
        confidence = _standing_out(facts.readings * facts.unsteady)
        for row in np.flatnonzero(facts.unsteady).tolist():
            text = f"Its values, around {facts.level[row]:g}, are energy or change their scale."
            self._note(row, "scale", text, confidence[row])
        few = facts.increments < MIN_READINGS - 1
        confidence = _standing_out(facts.increments.max() - facts.increments)
        for row in np.flatnonzero(few & ~facts.unsteady).tolist():
            if facts.frozen[row] > facts.readings[row]:
                text = f"It stays at {facts.level[row]:g} for nearly the whole period."
                self._note_stuck(row, text, facts.frozen[row])
            else:
                text = (
                    f"It has {counted(facts.readings[row], 'reading')}, of which {facts.increments[row]:,} follow "
                    f"another after {duration(self.interval_s)}. That is too few; a longer interval may bring it in."
                )
                self._note(row, "sparse", text, confidence[row])
        self.kept &= ~(facts.unsteady | few)
        if not self.kept.any():
            self._check_enough()

    def _drop_stuck(self, rows: Ints, levels: Levels, step_pu: Floats) -> None:
        constant, level_pu = self.channels.constant[rows], self.channels.level[rows] / levels.base
        is_source = self.sites.is_supply[self.owners[rows]]
        if not constant.all() and not step_pu[~constant].any():
            # Unrounded readings come from a model, whose source holds its voltage above the rest.
            is_source = is_source | (level_pu >= np.quantile(level_pu[~constant], 0.9))
        for row in rows[constant & ~is_source].tolist():
            self._note_stuck(row, f"It reads {self.channels.level[row]:g} at all times.", self.channels.readings[row])
            self.kept[row] = False
        if len(sources := np.unique(self.owners[rows[constant & is_source]])):
            self.notes.append(f"Constant, as a stiff source is, and so of no help: {some(self.sites.ids[sources])}.")

    def _report_repairs(self, rows: Ints, levels: Levels) -> None:
        facts = self.channels
        is_off = levels.misscaled != 1
        confidence = _standing_out(facts.readings[rows] * is_off)
        for at in np.flatnonzero(is_off).tolist():
            row, power = rows[at], levels.misscaled[at]
            text = f"It reads about {facts.level[row]:g}, {power:g} times the others, and was rescaled."
            self._note(row, "scale", text, confidence[at])
        confidence = _standing_out(facts.rescaled)
        for row in np.flatnonzero(self.kept & (facts.rescaled > 0)).tolist():
            text = f"For {counted(facts.rescaled[row], 'reading')} it is off by a power of ten. These were rescaled."
            self._note(row, "scale", text, confidence[row], "as the unit changes during the period")
        confidence = _standing_out(facts.spikes)
        for row in np.flatnonzero(self.kept & (facts.spikes > 0)).tolist():
            text = f"Dropped {counted(facts.spikes[row], 'reading')} that no network could cause."
            self._note(row, "spikes", text, confidence[row])
        for row in np.flatnonzero(self.kept & (facts.frozen > 0)).tolist():
            text = f"It stays at one value for {counted(facts.frozen[row], 'reading')}, now dropped."
            self._note_stuck(row, text, facts.frozen[row])
        if len(dark := self.sites.ids[np.unique(self.owners[self.kept & (facts.outages > 0)])]):
            self.notes.append(
                f"Took zeros and deep dips at {counted(len(dark), 'meter')} as outages, and left gaps: {some(dark)}."
            )

    def _drop_twins(self) -> None:
        """Of meters with one series between them, the one whose neighbours it resembles keeps it."""
        rows = np.flatnonzero(self.kept & ~self.channels.constant)
        _, index, counts = np.unique(self.channels.digest[rows], return_inverse=True, return_counts=True)
        alike: dict[tuple[int, int], list[int]] = defaultdict(list)
        for row in rows[counts[index] > 1].tolist():
            alike[int(self.channels.digest[row]), crc32(self.store.read(np.array([row])).tobytes())].append(row)
        groups = sorted({tuple(np.unique(self.owners[same]).tolist()) for same in alike.values()})
        groups = [group for group in groups if len(group) > 1]
        if not groups:
            return
        fleet = self._fleet()
        for group in groups:
            fit = _fit_to_neighbours(fleet, np.searchsorted(fleet.owners, group))
            real = group[int(fit.argmax())]
            text = f"Its readings are those of {self.sites.ids[real]}, to the last digit."
            for owner, lead in zip(group, (fit.max() - fit).tolist()):
                if owner != real:
                    self.found[owner, "twin"] = Symptom(text, succession(lead, 0))
                    self.kept[slice(*np.searchsorted(self.owners, [owner, owner + 1]))] = False

    def _check_enough(self) -> None:
        moving = np.unique(self.owners[self.kept & ~self.channels.constant])
        if len(moving) < 2:
            first = sorted(self.found.items())[:2]
            causes = [f"{self.sites.ids[owner]}: {symptom.explanation}" for (owner, _), symptom in first]
            raise InputError(
                f"{self.name} has usable readings from {counted(len(moving), 'meter')}. At least two are needed, each "
                f"with {MIN_READINGS} readings in a row that are not all the same. {' '.join(causes)}".strip()
            )

    def _correct_clocks(self, progress: Progress) -> None:
        fleet = self._fleet()
        for shift in find_shifts(fleet, self.interval_s, progress):
            rows = fleet.rows_of(shift.meter)
            off = f"{duration(abs(shift.lag) * self.interval_s)} {'ahead' if shift.lag > 0 else 'behind'}"
            if (shift.sources >= 0).sum() < MIN_READINGS:
                self.kept[rows] = False
                self._note(rows[0], "clock", f"Its clock is {off} for part of the period.", shift.confidence, off)
                continue
            for row in rows.tolist():
                self.store.retime(row, shift.sources)
            if abs(shift.lag) == 1:
                self._one_step_off.append(int(self.owners[rows[0]]))
            when = "" if shift.throughout else " for part of the period"
            text = f"Its clock is {off}{when}. Its readings were moved to their true times."
            self._note(rows[0], "clock", text, shift.confidence, off + when)

    def _account_for_absent(self, listed: Bools) -> dict[str, Absence]:
        """Of the meters with no voltage, note the silent ones as faulty, and return the others."""
        meters = np.flatnonzero(~self.sites.is_supply)
        reports = np.isin(meters, self.owners)
        outside = outside_export(self.sites.xy[meters], reports)
        silent = silent_meters(reports, listed[meters], outside)
        text = "It has no voltage reading in the period, though nearly all others have."
        for owner, confidence in zip(meters[silent], silence_confidence(self.sites.xy[meters], reports, silent)):
            self.found[int(owner), "silent"] = Symptom(text, confidence)
        beyond, unread = (self.sites.ids[meters[chosen]] for chosen in (outside, ~(reports | outside | silent)))
        if len(beyond):
            self.notes.append(f"Outside the district of the export, and not judged: {counted(len(beyond), 'meter')}.")
        if len(unread):
            self.notes.append(
                f"No voltages, and taken to have no smart meter: {counted(len(unread), 'customer')} ({some(unread)})."
            )
        absent: dict[str, Absence] = dict.fromkeys(unread.tolist(), "no_smart_meter")
        absent.update(dict.fromkeys(beyond.tolist(), "outside_export"))
        return absent


def _upper_quartile(counts: Ints) -> float:
    return float(np.quantile(counts, 0.75, method="lower"))


def _standing_out(faulty_readings: Ints) -> Floats:
    """For each channel, the confidence that the fault is its own: low where a quarter of the fleet has as much."""
    return succession(faulty_readings, _upper_quartile(faulty_readings))


def _fit_to_neighbours(fleet: UsableMeters, twins: Ints) -> Floats:
    """How well the series that the twins share fits the neighbours of each, in standard errors."""
    series = fleet.movements(twins[:1])[0]
    neighbours = [np.setdiff1d(fleet.neighbours[twin][:4], twins) for twin in twins]
    likeness = np.array([np.max(fleet.movements(near) @ series, initial=0) for near in neighbours], float)
    return fisher_z(likeness / len(series), series)
