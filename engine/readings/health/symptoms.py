"""Whether a fault is a meter's own or the fleet's, and a note for each kind."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ...arrays import Bools, Texts
from ...text import counted, some
from ..table import Fault, MeterProblem

FILLED = "filled"  # the variant of a stuck or sparse channel that holds mostly a fill value
_MOST_FAULTY = 0.03  # meters fail one by one at a percent or so a year, and are replaced
# Each fault's title, and its likely cause where many meters share it.
_WORDS: dict[Fault, tuple[str, str]] = {
    "silent": ("No readings", "the head end does not reach them, or they do not report voltage"),
    "stuck": ("Stuck", "the steps are coarse, or the head end repeats a value where it has none"),
    "sparse": ("Too few readings", "the export lacks their readings, or they are read less often"),
    "twin": ("Copies of another meter", "the head end gives one meter's readings to several ids"),
    "scale": ("Wrongly scaled", "the head end has more than one unit or multiplier"),
    "clock": ("Wrong clock", "they are stamped in another time zone, or by another system"),
    "spikes": ("Spikes", "the head end or the make of meter garbles readings"),
}


class Symptom(NamedTuple):
    explanation: str
    confidence: float
    variant: str = ""  # tells apart faults of one kind that cannot have one cause, as clocks that are off differently


def summed_up(
    found: Mapping[tuple[int, Fault], Symptom], ids: Texts, is_usable: Bools, meters: int
) -> tuple[tuple[MeterProblem, ...], list[str]]:
    """The problems and the notes. `found` goes by a place in `ids`; so many `meters` have voltages in the export."""
    sharing: dict[tuple[str, str], dict[int, None]] = defaultdict(dict)  # the meters, in order
    for (owner, fault), symptom in sorted(found.items()):
        sharing[_kind(fault, symptom)][owner] = None
    fleets = {kind: list(owners) for kind, owners in sharing.items() if len(owners) > _most_by_chance(meters)}
    problems = tuple(
        MeterProblem(
            meter_id=ids[owner],
            fault=fault,
            explanation=symptom.explanation,
            repaired=bool(is_usable[owner]),
            confidence=float(symptom.confidence),
            is_fleet_wide=_kind(fault, symptom) in fleets,
        )
        for (owner, fault), symptom in sorted(found.items())
        if is_usable[owner] or fault != "spikes"
    )
    notes = [
        f"{title}: {_listed(ids[owners].tolist())}, of which {is_usable[owners].sum():,} could be used. "
        f"That is the fleet's fault, and no finding: {cause}."
        for (title, cause), owners in sorted(fleets.items())
    ]
    return problems, notes + _own_faults(problems)


def _kind(fault: Fault, symptom: Symptom) -> tuple[str, str]:
    """A title, and the likely cause where many meters share it."""
    if symptom.variant == FILLED:
        return "Few readings besides the fill value", "they are beyond their range, or the head end lacks them"
    title, cause = _WORDS[fault]
    return f"{title}, {symptom.variant}" if symptom.variant else title, cause


def _most_by_chance(meters: int) -> float:
    """How many may have one fault, each for a reason of its own: three standard deviations over the most expected."""
    expected = _MOST_FAULTY * meters
    return max(expected + 3 * math.sqrt(expected), 2)


def _own_faults(problems: Iterable[MeterProblem]) -> list[str]:
    ids: dict[tuple[Fault, bool], list[str]] = defaultdict(list)
    for problem in problems:
        if not problem.is_fleet_wide:
            ids[problem.fault, problem.repaired].append(problem.meter_id)
    return [
        f"{_WORDS[fault][0]}, {'repaired' if repaired else 'set aside'}: {_listed(found)}."
        for (fault, repaired), found in sorted(ids.items())
    ]


def _listed(meter_ids: list[str]) -> str:
    return f"{counted(len(meter_ids), 'meter')} ({some(meter_ids)})"
