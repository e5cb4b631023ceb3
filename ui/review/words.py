"""The result's codes in plain words, in the order that lists show them."""

from __future__ import annotations

import math

from ..text import tr


def kind_names() -> dict[str, str]:
    return {
        "open_point": tr("Open point"),
        "missing_cable": tr("Missing cable"),
        "extra_cable": tr("Extra cable"),
        "wrong_supply": tr("Wrong supply"),
        "switching": tr("Switching"),
        "wrong_phase": tr("Wrong phase"),
        "bad_meter": tr("Bad meter"),
        "drawing": tr("Drawing flaw"),
    }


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
    return {"verdict": tr("By verdict"), "feeder": tr("By feeder"), "phase": tr("By phase")}


def outcome_names() -> dict[str, str]:
    return {
        "confirmed": tr("the finding is right"),
        "refuted": tr("the records are right"),
        "different": tr("neither the finding nor the records are right"),
        "not_checked": tr("not checked"),
    }


def percent(share: float) -> str:
    """Rounded down, as in the map tips, so that 89.6 % does not pass for sure."""
    if math.isnan(share):
        return "?"
    return "< 1 %" if 0 < share < 0.01 else f"{math.floor(100 * share + 1e-9)} %"
