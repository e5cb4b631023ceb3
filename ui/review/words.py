"""The result's codes in plain words, in the order that lists show them."""

from __future__ import annotations

from ...engine.findings.kinds import KINDS
from ...engine.results.contents import Run
from ..text import tr


def kind_names() -> dict[str, str]:
    return {name: tr(kind.title) for name, kind in KINDS.items()}


def review_names() -> dict[str, str]:
    return {
        "pending": tr("Waiting"),
        "accepted": tr("Accepted"),
        "rejected": tr("Rejected"),
        "dispatched": tr("Dispatched"),
        "resolved": tr("Resolved"),
    }


def verdict_names() -> dict[str, str]:
    return {"confirmed": tr("confirmed"), "unverified": tr("unverified"), "contradicted": tr("contradicted")}


def view_names() -> dict[str, str]:
    return {
        "verdict": tr("By verdict"),
        "feeder": tr("By feeder"),
        "phase": tr("By phase"),
        "resistance": tr("Loop resistance"),
    }


def state_names() -> dict[str, str]:
    """What became of a finding between two results."""
    return {
        "conflict": tr("In conflict with a crew's answer"),
        "new": tr("New"),
        "awaiting_edit": tr("Confirmed, and awaiting its edit"),
        "fixed": tr("Fixed"),
        "still_open": tr("Still undecided"),
        "not_found": tr("Not found again"),
        "rejected": tr("Rejected"),
    }


def period(run: Run) -> str:
    return tr("{start:%Y-%m-%d} to {end:%Y-%m-%d}").format(start=run.period_start, end=run.period_end)
