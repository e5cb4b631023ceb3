"""The meters' health: a word for each, and a finding for each that has a fault of its own."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..arrays import Texts
from ..network.model import Network
from ..readings.table import MeterProblem, Readings
from .confidence import SUREST
from .finding import Finding

_SUGGESTIONS = {
    "silent": "Check that the meter is in service, reports to the head end, and is in the export.",
    "stuck": "Have the meter's voltage measurement checked, or the meter replaced.",
    "sparse": "Check the meter's communication link.",
    "twin": "Check in the head end that each of these ids has its own meter's readings.",
    "scale": "Correct the meter's multiplier or unit in the head end.",
    "clock": "Set the meter's clock or time zone.",
    "spikes": "Have the meter and its terminals checked.",
}


def meter_quality(network: Network, readings: Readings) -> Texts:
    """Good or repaired if the meter's readings were used; else its fault, why it is absent, or unread."""
    used, problems = set(readings.meter_ids), _by_meter(readings.problems)

    def quality(meter_id: str) -> str:
        if meter_id in used:
            return "repaired" if meter_id in problems else "good"
        return problems[meter_id][0].fault if meter_id in problems else readings.absent.get(meter_id, "unread")

    return np.array([quality(meter_id) for meter_id in network.meters.ids], dtype=object)


def bad_meter_findings(network: Network, readings: Readings) -> list[Finding]:
    problems = _by_meter(problem for problem in readings.problems if not problem.is_fleet_wide)
    places = {
        name: xy for group in (network.supplies, network.meters) for name, xy in zip(group.ids, group.xy.tolist())
    }
    return [
        Finding(
            "bad_meter",
            f"{faults[0].fault}:{meter_id}",
            min(max(problem.confidence for problem in faults), SUREST),
            (places[meter_id][0], places[meter_id][1]),
            (meter_id,),
            " ".join(dict.fromkeys(problem.explanation for problem in faults)),
            " ".join(dict.fromkeys(_SUGGESTIONS[problem.fault] for problem in faults)),
        )
        for meter_id, faults in problems.items()
        if meter_id in places
    ]


def _by_meter(problems: Iterable[MeterProblem]) -> dict[str, list[MeterProblem]]:
    """Each meter's problems, the gravest first."""
    gravity = list(_SUGGESTIONS)
    grouped: dict[str, list[MeterProblem]] = {}
    for problem in sorted(problems, key=lambda item: (item.repaired, gravity.index(item.fault))):
        grouped.setdefault(problem.meter_id, []).append(problem)
    return grouped
