"""Which findings are worth a visit, and how much."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from ..arrays import Shapes
from ..errors import InputError
from ..findings.kinds import KINDS
from ..options import declared
from ..results.contents import Contents
from ..results.schema import REVIEWS
from ..text import counted, some
from .options import PlanOptions
from .skills import able_crews

_LEAST_CONFIDENCE = 0.01  # keeps every worth above 0, so that spare time is always used


def candidates(result: Contents, options: PlanOptions, area: Shapes | None) -> tuple[pd.DataFrame, list[str]]:
    """The findings to plan, best first, and notes on those left out.

    `worth` is about how many meters' records a visit would correct. `area` has polygons in the findings' coordinates.
    """
    findings = result.table("findings")
    named = _named(findings, options)
    wanted = findings.finding_id.isin(named) if named else _passes_filters(findings, options)
    is_asked_for = bool(named or options.kinds.strip())
    reasons = (
        (_passes_filters(findings, options), "not of the reviews, kinds and confidence asked for (--reviews)"),
        (_is_within(findings, area), "outside the area"),
        (findings.current, "not found by the latest run"),
        (
            ~_needs_no_visit(result) | is_asked_for,
            "with nothing to see on site, such as a wrong clock. To plan such findings, name their kinds (--kinds)",
        ),
        (able_crews(findings.kind, options).any(axis=1), "for which no crew has the skill (--skills)"),
    )
    notes = []
    for is_kept, reason in reasons:
        if count := int((wanted & ~is_kept).sum()):
            notes.append(f"Left out: {counted(count, 'finding')} {reason}.")
        wanted &= is_kept
    chosen = findings[wanted]
    chance = chosen.confidence.fillna(0).clip(lower=_LEAST_CONFIDENCE)
    weight = chosen.kind.map({name: kind.weight for name, kind in KINDS.items()}).astype(float)
    worth = weight * chance * chosen.meters.clip(lower=1)
    ranked = chosen.assign(worth=worth).sort_values(["worth", "finding_id"], ascending=[False, True], ignore_index=True)
    return ranked, notes


def _named(findings: pd.DataFrame, options: PlanOptions) -> list[str]:
    named = _words(options.findings)
    if unknown := sorted(set(named) - set(findings.finding_id)):
        raise InputError(
            f"Findings to plan (--findings) has {some(unknown)}, which the result lacks."
            " Give values of its field finding_id, with commas between."
        )
    return named


def _passes_filters(findings: pd.DataFrame, options: PlanOptions) -> pd.Series:
    reviews = _chosen(options, "reviews", [review for review in REVIEWS if review != "resolved"])
    kinds = _chosen(options, "kinds", list(KINDS))
    is_sure_enough = findings.confidence.fillna(0) >= options.min_confidence
    has_place = shapely.get_num_coordinates(findings.geometry.to_numpy()) > 0
    return findings.review.isin(reviews) & findings.kind.isin(kinds) & is_sure_enough & has_place


def _is_within(findings: pd.DataFrame, area: Shapes | None) -> pd.Series:
    is_within = np.full(len(findings), area is None)
    if area is not None:
        is_within[shapely.STRtree(findings.geometry.to_numpy()).query(area, "intersects")[1]] = True
    return pd.Series(is_within, findings.index)


def _needs_no_visit(result: Contents) -> pd.Series:
    """A wrong clock or scale is set from the office, and a switching that ended leaves nothing to see."""
    findings, meters, links = map(result.table, ("findings", "meters", "finding_meters"))
    repaired = links.finding_id[links.meter_id.isin(meters.meter_id[meters.quality == "repaired"])]
    ended = (findings.kind == "switching") & findings.until.notna()
    return ended | ((findings.kind == "bad_meter") & findings.finding_id.isin(repaired))


def _chosen(options: PlanOptions, name: str, allowed: Sequence[str]) -> Sequence[str]:
    words = _words(getattr(options, name).lower())
    if wrong := [word for word in words if word not in allowed]:
        spec = declared(PlanOptions)[name]
        raise InputError(f"{spec.label} ({spec.flag_for(name)}) has {wrong[0]!r}. Give any of: {', '.join(allowed)}.")
    return words or allowed


def _words(text: str) -> list[str]:
    return re.findall(r"[^,;\s]+", text)
