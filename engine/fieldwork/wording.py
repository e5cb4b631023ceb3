"""What crews read, on paper and in the form."""

from collections import Counter
from collections.abc import Iterable

from ..review.answers import Answer

TITLES = {
    "wrong_supply": "Wrong supply",
    "open_point": "Open point",
    "missing_cable": "Missing cable",
    "extra_cable": "Extra cable",
    "switching": "Switching",
    "wrong_phase": "Wrong phase",
    "high_resistance": "High resistance",
    "wrong_cable_type": "Wrong cable type",
    "bad_meter": "Bad meter",
    "drawing": "Drawing flaw",
}
TASKS = {
    "wrong_supply": (
        "Find which cable feeds the meter. Trace its service cable from the house with a locator, or use a feeder"
        " identifier. Is it the suggested connection or the recorded one?"
    ),
    "open_point": (
        "Look at the switches, links or fuses in both places marked on the map. Is the one recorded as open now"
        " closed, and the one recorded as closed now open?"
    ),
    "missing_cable": (
        "Look for a live cable along the suggested connection: check the cabinets and joints at both ends, and sweep"
        " between them with a locator. Is there one?"
    ),
    "extra_cable": (
        "Check the marked cable at both ends for an open link, a missing fuse or a cut end, and measure its current."
        " Is it open, or not there at all?"
    ),
    "switching": (
        "Look at the links and fuses in the nearest cabinets, and at any switching log kept there. Has the supply"
        " been switched over, and does it still stand so?"
    ),
    "wrong_phase": "Use a phase identifier at the meter, set against the transformer. Which phase is it on?",
    "high_resistance": (
        "This may be overheating. Along the marked stretch, look at each joint and terminal under load with a thermal"
        " camera, and measure the loop resistance before and after it. Is there a bad joint? If you find none, answer"
        " that the records are right."
    ),
    "wrong_cable_type": (
        "Read the cable's marking, or measure its conductors, where the marked stretch can be seen: in a cabinet or on"
        " a pole. Is it another type than recorded? Note the type that you see."
    ),
    "bad_meter": (
        "Check that the meter is live and connected. Compare its voltage with a hand meter's, and its clock with the"
        " time. Is it faulty? If it is sound, answer that the records are right."
    ),
    "drawing": "Find where the cable really runs, and what it joins here. Sketch it, or take a photo.",
}
# Where no cable is drawn to the meters, the transformer is all that is on record.
TRANSFORMER_TASK = (
    "Follow the service from the meter to its transformer, and read the transformer's number. Is it the suggested one"
    " or the recorded one?"
)
TRANSFORMER_PHASE_TASK = (
    "Follow the tap to the primary, or use a phase identifier at one of the meters. Which phase is it on?"
)
# In the order of the numbers on a work sheet.
OUTCOMES = {
    "confirmed": "The finding is right",
    "refuted": "The records are right",
    "different": "Neither",
    "not_checked": "Could not check",
}
QUESTIONS = {"fed_from": "It is fed from", "open_at": "It is open at"}  # what may follow "Neither"
PHASES = ("A", "B", "C")
CONNECTIONS = {
    "add_line": "Suggested connection",
    "close_line": "Recorded open, thought closed",
    "remove_line": "Recorded connection, in doubt",
    "open_line": "Recorded closed, thought open",
    "inspect": "Stretch to inspect",
}


def hours_and_minutes(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def stop_title(titles: Iterable[str]) -> str:
    """From its findings' titles, as "Wrong supply, Wrong phase (2)"."""
    return ", ".join(title if count == 1 else f"{title} ({count})" for title, count in Counter(titles).items())


def answer_line(answer: Answer) -> str:
    """For the finding's note."""
    phase = f" Phase seen: {answer.phase}." if answer.phase else ""
    named = f" Named instead: {answer.fed_from}." if answer.fed_from else ""
    return f"{answer.crew or 'Crew'}: {OUTCOMES[answer.outcome]}.{phase}{named} {answer.note}".strip()
