"""The fit as work for the batch runner: an area is some transformers, each fitted by itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ...batch.area import Area, Arrays
from ...graph import groups
from ...network.columns import Columns
from ...progress import Progress
from ...readings.table import Readings
from .fit import Changes, Posterior, fit_impedances
from .model import NEUTRAL, NEUTRAL_X, PHASE_R, PHASE_X, Unknowns
from .response import Conventions, amps_of, held_out_from, latest, phase_volts, volts_of
from .screening import FEWEST_CHANGES, Obstacle, screen
from .sections import Sections
from .suspects import SYSTEMATIC_SHARE, Suspect, find_suspects

Table = TypeVar("Table", bound=Columns)

_AREA_ROWS = 200  # small transformers are fitted many to an area
_GROUP_ROWS = 100  # enough to know the busbar's voltage, and few enough to fit in a moment
_REFERENCE_ROWS = 12  # a feeder with so many has some on each phase
_LEARNT_SHARE = 0.9  # a value counts as estimated if the voltages leave less than this of its variance
_WRONG_KW_SHARE = 0.25  # a meter's kW that far from what its neighbours' voltages show is not believed
_NO_KVAR_SHARE = 0.04  # more error, from the power factor that had to be guessed


@dataclass(frozen=True)
class Sensors(Columns):
    """The rows of the readings to fit."""

    row: Ints
    meter: Ints
    root: Ints  # the busbar's node
    last: Ints  # the section that ends at it
    phase: Ints
    since: Ints  # the first time at which the network was as it is now


@dataclass(frozen=True)
class SectionFit(Columns):
    section: Ints
    phase_ohm: Floats  # complex changes
    neutral_ohm: Floats
    error_ohm: Floats  # standard deviation of the loop resistance


@dataclass(frozen=True)
class MeterFit(Columns):
    meter: Ints  # repeated for each of its rows
    extra_ohm: Floats  # change of its loop resistance
    error_ohm: Floats
    has_wrong_kw: Bools


@dataclass(frozen=True)
class BusbarFit(Columns):
    root: Ints
    obstacle: Ints
    phase_order: Ints
    kvar_per_kw: Floats
    balanced: Bools

    def conventions(self, row: int) -> Conventions:
        return Conventions(int(self.phase_order[row]), float(self.kvar_per_kw[row]), bool(self.balanced[row]))


@dataclass(frozen=True)
class _SuspectRows(Columns):
    """A row for each section of each suspect's stretch."""

    labels: Ints  # rows x 3: the suspect's first fields
    figures: Floats  # rows x 4: its next
    section: Ints


def suspects_in(outputs: Sequence[Arrays]) -> tuple[Suspect, ...]:
    rows = unpacked(_SuspectRows, outputs)
    if not len(rows.section):
        return ()
    return tuple(
        Suspect(*rows.labels[own[0]].tolist(), *rows.figures[own[0]].tolist(), rows.section[own])  # type: ignore[call-arg]
        for own in groups(np.unique(rows.labels, axis=0, return_inverse=True)[1].ravel())
    )


def areas_of(sensors: Sensors, sections: Sections, has_phases: bool) -> list[Area]:
    """`sensors` are sorted by root."""
    first_row = np.searchsorted(sensors.root, sensors.root)
    areas = []
    for members in groups(first_row // _AREA_ROWS):
        own = sensors.take(members[np.argsort(sensors.row[members])])
        part, numbers, last = sections.above(own.last)
        inputs = _packed([replace(own, last=last), part]) | {"numbers": numbers, "has_phases": np.array(has_phases)}
        areas.append(Area(own.row, inputs))
    return areas


def fit_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    sensors, sections = unpacked(Sensors, [inputs]), unpacked(Sections, [inputs])
    tables: list[Columns] = []
    done = 0
    for rows in groups(sensors.root):
        own, period = sensors.take(rows), latest(readings.take(rows), sensors.since[rows].max())
        part, _, last = sections.above(own.last)
        obstacle, conventions = screen(period, part, last, own.phase, bool(inputs["has_phases"]))
        busbar = (own.root[0], int(obstacle), conventions.phase_order, conventions.kvar_per_kw, conventions.balanced)
        tables.append(BusbarFit(*(np.array([value]) for value in busbar)))
        if obstacle != Obstacle.NONE:
            continue
        for members in _feeder_groups(part, last):
            step = progress.part(done / len(sensors.row), (done + len(members)) / len(sensors.row))
            done += len(members)
            feeders, kept, ends = sections.above(own.last[members])
            unknowns = Unknowns(feeders, ends, own.phase[members], own.meter[members], conventions)
            tables += _fit(period.take(members), unknowns, inputs["numbers"][kept], step)
    return _packed(tables)


def _feeder_groups(sections: Sections, last: Ints) -> list[Ints]:
    """The rows of one busbar in groups to fit apart, since the work grows with the cube of the rows.

    Each has two feeders or more: a feeder's first section shows only against another feeder.
    """
    is_first = sections.parent < 0
    feeder = sections.paths(last)[:, is_first] @ np.arange(1, is_first.sum() + 1)
    sizes = np.bincount(feeder)
    count = max(min((sizes >= _REFERENCE_ROWS).sum() // 2, round(len(last) / _GROUP_ROWS)), 1)
    turn = np.argsort(np.argsort(-sizes, kind="stable")) % (2 * count)  # dealt by size, there and back
    return groups(np.minimum(turn, 2 * count - 1 - turn)[feeder])


def _fit(readings: Readings, unknowns: Unknowns, numbers: Ints, progress: Progress) -> list[Columns]:
    """`numbers` are the sections' in the whole network."""
    volts, amps = volts_of(readings), amps_of(readings, unknowns.conventions)
    split = held_out_from(np.isfinite(volts + amps.real))
    fitted, held_out = Changes(volts[:, :split], amps[:, :split]), Changes(volts[:, split:], amps[:, split:])
    posterior = fit_impedances(unknowns, fitted, readings.noise_pu * phase_volts(readings.nominal_v), progress)
    share = np.hypot(SYSTEMATIC_SHARE, _NO_KVAR_SHARE * (readings.q_kvar is None))
    has_power = (fitted.present & fitted.has_amps).sum(axis=1) >= FEWEST_CHANGES / 2
    meters = _meter_fit(unknowns, posterior, share).take(has_power)
    tables: list[Columns] = [_section_fit(unknowns, posterior, numbers, share), meters]
    for suspect in find_suspects(unknowns, posterior, held_out, np.nan_to_num(amps)):
        values, copies = suspect._replace(section=numbers[suspect.section]), (len(suspect.stretch), 1)
        tables.append(_SuspectRows(np.tile(values[:3], copies), np.tile(values[3:7], copies), numbers[suspect.stretch]))
    return tables


def _section_fit(unknowns: Unknowns, posterior: Posterior, numbers: Ints, share: float) -> SectionFit:
    """Those sections that the voltages say something about."""
    sections, change = unknowns.sections, unknowns.by_section(posterior.values)
    phase_r, neutral_r = (change * unknowns.loop_weights)[:, PHASE_R].sum(axis=1), change[:, NEUTRAL]
    before, after = posterior.variance(unknowns.directions(unknowns.loop_weights).T.tocsr())
    extra_ohm = phase_r + neutral_r
    error_ohm = np.hypot(np.sqrt(after), share * (sections.loop_r_ohm + extra_ohm))
    fit = SectionFit(numbers, phase_r + 1j * change[:, PHASE_X], neutral_r + 1j * change[:, NEUTRAL_X], error_ohm)
    return fit.take((after < _LEARNT_SHARE * before) | (extra_ohm**2 > before / 4))


def _meter_fit(unknowns: Unknowns, posterior: Posterior, share: float) -> MeterFit:
    on_path = sparse.csr_matrix(unknowns.paths.astype(float))
    adds = sparse.csr_matrix((len(unknowns.last), unknowns.count))
    for phase in range(3):
        conductors = unknowns.directions(np.eye(6)[[phase, NEUTRAL]].sum(axis=0))
        adds += sparse.diags((unknowns.phase == phase).astype(float)) @ on_path @ conductors.T
    extra_ohm = adds @ posterior.values
    loop_ohm = on_path @ unknowns.sections.loop_r_ohm + extra_ohm
    error_ohm = np.hypot(np.sqrt(posterior.variance(adds)[1]), share * loop_ohm)
    has_wrong_kw = np.abs(posterior.values[unknowns.load_number]) > _WRONG_KW_SHARE
    return MeterFit(unknowns.meter, extra_ohm, error_ohm, has_wrong_kw)


def _packed(tables: Sequence[Columns]) -> Arrays:
    """Tables as the plain arrays that a runner passes on. Tables of one class are stacked."""
    arrays: Arrays = {}
    for kind in {type(table) for table in tables}:
        stacked = kind.stacked([table for table in tables if type(table) is kind])
        arrays |= {f"{kind.__name__}.{column.name}": getattr(stacked, column.name) for column in fields(kind)}
    return arrays


def unpacked(kind: type[Table], outputs: Sequence[Arrays]) -> Table:
    """The tables of one class among these packed arrays, stacked. It has no rows if there is none."""
    names = [f"{kind.__name__}.{column.name}" for column in fields(kind)]
    holding = [output for output in outputs if names[0] in output]
    none = [np.empty(0, bool if column.type == "Bools" else np.int64) for column in fields(kind)]
    return kind(*(np.concatenate([output[name] for output in holding] or [empty]) for name, empty in zip(names, none)))
