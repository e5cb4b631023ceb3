"""What crews read, on paper and in the form."""

from collections import Counter
from collections.abc import Iterable

from ..review.answers import Answer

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
