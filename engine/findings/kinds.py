"""The kinds of finding: the one place that names them, and says what each means to a planner and a crew."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "wrong_supply",
    "open_point",
    "missing_cable",
    "extra_cable",
    "switching",
    "wrong_phase",
    "bad_meter",
    "drawing",
    "high_resistance",
    "wrong_cable_type",
]
Subject = Literal["cables", "phase", "impedance", "switching", "meter", "drawing"]


@dataclass(frozen=True)
class KindOfFinding:
    title: str
    about: Subject
    skill: Literal["cables", "switches", "meters"]  # that a crew needs to check it
    # What a visit is worth: a judgement, not a measurement. A wrong supply can leave a cable live that a crew takes
    # for dead, and counts 1. A bad joint can start a fire. The lesser kinds only spoil studies and maps.
    weight: float
    task: str  # what the crew reads


# The most important first.
KINDS: dict[Kind, KindOfFinding] = {
    "high_resistance": KindOfFinding(
        "High resistance",
        about="impedance",
        skill="cables",
        weight=4,
        task="This may be overheating. Along the marked stretch, look at each joint and terminal under load with a"
        " thermal camera, and measure the loop resistance before and after it. Is there a bad joint? If you find"
        " none, answer that the records are right.",
    ),
    "open_point": KindOfFinding(
        "Open point",
        about="cables",
        skill="switches",
        weight=1,
        task="Look at the switches, links or fuses in both places marked on the map. Is the one recorded as open now"
        " closed, and the one recorded as closed now open?",
    ),
    "missing_cable": KindOfFinding(
        "Missing cable",
        about="cables",
        skill="cables",
        weight=1,
        task="Look for a live cable along the suggested connection: check the cabinets and joints at both ends, and"
        " sweep between them with a locator. Is there one?",
    ),
    "extra_cable": KindOfFinding(
        "Extra cable",
        about="cables",
        skill="cables",
        weight=1,
        task="Check the marked cable at both ends for an open link, a missing fuse or a cut end, and measure its"
        " current. Is it open, or not there at all?",
    ),
    "wrong_supply": KindOfFinding(
        "Wrong supply",
        about="cables",
        skill="cables",
        weight=1,
        task="Find which cable feeds the meter. Trace its service cable from the house with a locator, or use a"
        " feeder identifier. Is it the suggested connection or the recorded one?",
    ),
    "switching": KindOfFinding(
        "Switching",
        about="switching",
        skill="switches",
        weight=1,
        task="Look at the links and fuses in the nearest cabinets, and at any switching log kept there. Has the"
        " supply been switched over, and does it still stand so?",
    ),
    "wrong_phase": KindOfFinding(
        "Wrong phase",
        about="phase",
        skill="meters",
        weight=0.25,
        task="Use a phase identifier at the meter, set against the transformer. Which phase is it on?",
    ),
    "wrong_cable_type": KindOfFinding(
        "Wrong cable type",
        about="impedance",
        skill="cables",
        weight=0.25,
        task="Read the cable's marking, or measure its conductors, where the marked stretch can be seen: in a cabinet"
        " or on a pole. Is it another type than recorded? Note the type that you see.",
    ),
    "bad_meter": KindOfFinding(
        "Bad meter",
        about="meter",
        skill="meters",
        weight=0.25,
        task="Check that the meter is live and connected. Compare its voltage with a hand meter's, and its clock with"
        " the time. Is it faulty? If it is sound, answer that the records are right.",
    ),
    "drawing": KindOfFinding(
        "Drawing flaw",
        about="drawing",
        skill="cables",
        weight=0.25,
        task="Find where the cable really runs, and what it joins here. Sketch it, or take a photo.",
    ),
}


def kinds_about(*subjects: Subject) -> tuple[Kind, ...]:
    return tuple(kind for kind, described in KINDS.items() if described.about in subjects)
