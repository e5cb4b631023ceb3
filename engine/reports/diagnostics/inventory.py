"""What was read: counts, coverage, and every guess, repair and problem."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats, Times
from ...batch.mapped import take_area
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ...readings.timing.wording import timing_in_brief
from ...text import counted, duration, moment, some

_PICTURE = (300, 480)  # the most rows and columns of the coverage picture
_CELLS_AT_ONCE = 4_000_000
_FAULTS = {
    "silent": "Silent meters",
    "stuck": "Stuck meters",
    "sparse": "Meters with too few readings",
    "twin": "Meters with the same readings as another",
    "scale": "Meters on a wrong scale",
    "clock": "Meters with a shifted clock",
    "spikes": "Meters with spikes",
}
_ABSENCES = {
    "no_smart_meter": "Customers with no smart meter",
    "outside_export": "Meters outside the export's district",
}


@dataclass(frozen=True)
class ProblemGroup:
    """All cases of one kind."""

    kind: str
    title: str
    repaired: bool
    ids: tuple[str, ...]
    details: tuple[str, ...] = ()  # a sentence for each case


@dataclass(frozen=True)
class Inventory:
    meters: int  # in the layer
    meters_used: int
    three_phase: int
    times: Times
    interval_s: int
    steps_v: dict[float, int]  # channels by their resolution; 0 is not rounded
    noise_v: float  # the median
    timing: str
    quantities: tuple[str, ...]
    coverage: Floats  # share of readings present: groups of meters, by transformer, x spans of time
    coverage_share: float  # among the meters used
    network: str
    notes: tuple[str, ...]
    problems: tuple[ProblemGroup, ...]

    @property
    def days(self) -> float:
        return len(self.times) * self.interval_s / 86_400

    def facts(self) -> dict[str, str]:
        start, end = (moment(time.astype(int)) for time in self.times[[0, -1]])
        total = sum(self.steps_v.values())
        steps = (
            f"{f'{step:g} V' if step else 'not rounded'}" + (f" ({count / total:.0%})" if count < total else "")
            for step, count in list(self.steps_v.items())[:4]
        )
        return {
            "Meters": f"{self.meters_used:,} of {self.meters:,} are usable ({self.three_phase:,} three-phase)",
            "Period": f"{start} to {end} UTC ({self.days:.3g} days)",
            "Interval": f"{duration(self.interval_s)} ({counted(len(self.times), 'time')})",
            "Resolution": f"{', '.join(steps)}; typical error of a reading {self.noise_v:.3f} V".replace("%", " %"),
            "Timing": self.timing,
            "Quantities": ", ".join(self.quantities),
            "Coverage": f"{100 * self.coverage_share:.1f} % of those meters' readings are there",
            "Records": self.network,
        }


def take_inventory(network: Network, readings: Readings, progress: Progress) -> Inventory:
    channels = pd.Series(readings.meter_ids).value_counts().reindex(network.meters.ids, fill_value=0)
    steps = pd.Series(readings.step_pu * readings.nominal_v).map("{:.2g}".format).astype(float).value_counts()
    extras = {"angle": readings.va_deg, "kW": readings.p_kw, "kvar": readings.q_kvar}
    return Inventory(
        len(channels),
        int((channels > 0).sum()),
        int((channels == 3).sum()),
        readings.times,
        readings.interval_s,
        {float(step): int(count) for step, count in steps.items()},
        float(np.median(readings.noise_pu * readings.nominal_v)),
        timing_in_brief(readings),
        ("voltage", *(name for name, values in extras.items() if values is not None)),
        *_coverage(network, readings, progress),
        _network_words(network),
        (*network.notes, *readings.notes),
        (*_reading_problems(readings), *drawing_problems(network)),
    )


def drawing_problems(network: Network) -> list[ProblemGroup]:
    if not network.issues:
        return []
    details = tuple(
        flaw.explanation + (f" Meters: {some(flaw.meter_ids, 10)}." if flaw.meter_ids else "")
        for flaw in network.issues
    )
    return [ProblemGroup("drawing", "Flaws in the drawing", False, tuple(flaw.key for flaw in network.issues), details)]


def _reading_problems(readings: Readings) -> list[ProblemGroup]:
    groups = defaultdict(list)
    for case in readings.problems:
        groups[case.repaired, case.fault].append((case.meter_id, case.explanation))
    problems = [
        ProblemGroup(fault, f"{_FAULTS[fault]}, {'repaired' if repaired else 'set aside'}", repaired, *zip(*cases))
        for (repaired, fault), cases in sorted(groups.items())
    ]
    for absence, title in _ABSENCES.items():
        ids = tuple(meter_id for meter_id, why in readings.absent.items() if why == absence)
        problems.append(ProblemGroup(absence, title, False, ids))
    problems.append(ProblemGroup("unmatched", "Ids in the export that no layer has", False, readings.unmatched_ids))
    return [problem for problem in problems if problem.ids]


def _coverage(network: Network, readings: Readings, progress: Progress) -> tuple[Floats, float]:
    """Meters are in the order of their transformers, so that an outage of one area shows as a block."""
    meters, times = network.meters, len(readings.times)
    height, width = min(len(meters.ids), _PICTURE[0]), min(times, _PICTURE[1])
    band = np.empty(len(meters.ids), int)
    band[np.argsort(meters.transformer_id, kind="stable")] = np.arange(len(band)) * height // len(band)
    edges = np.arange(width + 1) * times // width
    meter = pd.Index(meters.ids).get_indexer(readings.meter_ids)
    rows = np.flatnonzero(meter >= 0)
    channels = np.bincount(meter[rows], minlength=len(band))
    present = np.zeros((height, width))
    voltages = replace(readings, va_deg=None, p_kw=None, q_kvar=None)
    size = max(_CELLS_AT_ONCE // times, 1)
    for start in range(0, len(rows), size):
        progress(start / len(rows))
        piece = rows[start : start + size]
        counts = np.add.reduceat(np.isfinite(take_area(voltages, piece).vm_pu), edges[:-1], axis=1, dtype=np.int32)
        np.add.at(present, band[meter[piece]], counts / channels[meter[piece], None])
    share = present.sum() / (times * max(len(np.flatnonzero(channels)), 1))
    return present / np.diff(edges) / np.bincount(band)[:, None], float(share)


def _network_words(network: Network) -> str:
    supplies = counted(len(network.supplies.ids), "supply point")
    if not network.is_drawn:
        return f"no cables, {supplies}"
    length_km = network.segments.length_m[network.segments.line >= 0].sum() / 1000
    open_points = counted(int((~network.lines.closed).sum() + (~network.switches.closed).sum()), "open point")
    return f"{counted(len(network.lines.ids), 'line')} ({length_km:,.1f} km), {open_points}, {supplies}"
