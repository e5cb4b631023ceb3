"""A result in a few figures and lines."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .contents import Contents
from .schema import REVIEWS, USABLE, VERDICTS


def summary_figures(result: Contents) -> dict[str, Any]:
    run, meters, findings, stretches = result.run, *map(result.table, ("meters", "findings", "stretches"))
    drawn = stretches[counted_stretches(stretches)]
    return {
        "method": run.method,
        "period_start": run.period_start.isoformat(),
        "period_end": run.period_end.isoformat(),
        "interval_s": run.interval_s,
        "meters": len(meters),
        "meters_used": int(meters.quality.isin(USABLE).sum()),
        "branches": len(result.table("branches")),
        "branches_by_status": tally(result.table("branches").status),
        "recorded_length_m": {name: round(float(drawn.length_m[drawn.verdict == name].sum()), 1) for name in VERDICTS},
        "findings": int(findings.current.sum()),
        "findings_by_kind": tally(findings.kind[findings.current]),
        "findings_by_review": dict.fromkeys(REVIEWS, 0) | tally(findings.review),
        "conflicts": int((findings.conflict != "").sum()),
        "misfits": list(run.misfits),
        "notes": list(run.notes),
    }


def counted_stretches(stretches: pd.DataFrame) -> pd.Series:
    """The drawn ones. MV cables of which none was tested are only there for the LV network's sake."""
    is_mv = stretches.level == "MV"
    return (stretches.line_id != "") & (~is_mv | (stretches.verdict[is_mv] != "unverified").any())


def summary_text(figures: Mapping[str, Any]) -> str:
    start, end = (figures[name][:16].replace("T", " ") for name in ("period_start", "period_end"))
    lines = [
        *(f"Warning:   {misfit}" for misfit in figures["misfits"]),
        f"Meters:    {figures['meters_used']:,} of {figures['meters']:,} used, {start} to {end} UTC",
        f"Method:    {figures['method']}",
        f"Branches:  {figures['branches']:,}{tally_text(figures['branches_by_status'])}",
    ]
    if total_m := sum(figures["recorded_length_m"].values()):
        shares = (f"{100 * length / total_m:.1f} % {name}" for name, length in figures["recorded_length_m"].items())
        lines.append(f"Records:   {total_m / 1000:,.2f} km ({', '.join(shares)})")
    lines.append(f"Findings:  {figures['findings']:,}{tally_text(figures['findings_by_kind'])}")
    reviews = figures["findings_by_review"]
    if not reviews["pending"] == sum(reviews.values()) == figures["findings"]:
        lines.append(f"Review:    {sum(reviews.values()):,} with those of earlier runs{tally_text(reviews)}")
    if figures["conflicts"]:
        lines.append(f"Conflicts: {figures['conflicts']:,} between crews' answers and later voltages")
    return "\n".join([*lines, *(f"- {note}" for note in figures["notes"] if note not in figures["misfits"])])


def tally(values: pd.Series) -> dict[str, int]:
    return {str(name): int(count) for name, count in values.value_counts().sort_index().items()}


def tally_text(counts: Mapping[str, int]) -> str:
    """As " (2 wrong phase, 1 drawing)", or nothing."""
    parts = [f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count]
    return f" ({', '.join(parts)})" if parts else ""


def whole_percent(share: float) -> int:
    """Rounded down, as in the map tips, so that 89.6 % does not pass for sure, or nearly all for all."""
    return math.floor(100 * share + 1e-9)


def percent(share: float, space: str = " ") -> str:
    if math.isnan(share):
        return "\u2013"
    return f"<{space}1{space}%" if 0 < share < 0.01 else f"{whole_percent(share)}{space}%"
