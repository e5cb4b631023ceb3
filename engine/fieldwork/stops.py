"""Which findings are worth a visit, and which of them share a stop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..errors import InputError
from ..findings.finding import Kind
from ..options import declared
from ..results.contents import Contents
from ..results.schema import REVIEWS
from ..text import counted
from .options import PlanOptions

# A judgement, not a measurement: a wrong supply can leave a cable live that a crew takes for dead,
# while these kinds only spoil studies and maps.
_LESSER_KINDS = ("wrong_phase", "bad_meter", "drawing")
_LESSER_WEIGHT = 0.25
_LEAST_CONFIDENCE = 0.01  # keeps every worth above 0, so that spare time is always used


@dataclass(frozen=True)
class Stops:
    findings: list[Ints]  # rows of the candidates; the first is where the crew parks
    xy: Floats
    worth: Floats
    site_min: Floats

    def take(self, rows: Ints) -> Stops:
        return Stops([self.findings[row] for row in rows], self.xy[rows], self.worth[rows], self.site_min[rows])


def candidates(result: Contents, options: PlanOptions) -> tuple[pd.DataFrame, list[str]]:
    """The findings to plan, best first, and notes. `worth` is about how many meters' records a visit would correct."""
    findings = result.table("findings")
    reviews = _chosen(options, "reviews", [review for review in REVIEWS if review != "resolved"])
    kinds = _chosen(options, "kinds", get_args(Kind))
    wanted = findings.review.isin(reviews) & findings.kind.isin(kinds)
    wanted &= findings.confidence.fillna(0) >= options.min_confidence
    wanted &= shapely.get_num_coordinates(findings.geometry.to_numpy()) > 0
    at_desk = wanted & _needs_no_visit(result) & (not options.kinds.strip())
    chosen = findings[wanted & ~at_desk]
    weight = np.where(chosen.kind.isin(_LESSER_KINDS), _LESSER_WEIGHT, 1)
    worth = weight * chosen.confidence.fillna(0).clip(lower=_LEAST_CONFIDENCE) * chosen.meters.clip(lower=1)
    ranked = chosen.assign(worth=worth).sort_values(["worth", "finding_id"], ascending=[False, True], ignore_index=True)
    note = (
        f"Left for the office: {counted(at_desk.sum(), 'finding')} with nothing to see on site, such as a wrong clock."
        " To plan those too, name the kinds (--kinds)."
    )
    return ranked, [note] if at_desk.any() else []


def gather(xy: Floats, worth: Floats, options: PlanOptions) -> Stops:
    """The best finding that has no stop yet makes one, and takes the others within a walk of it."""
    # Half a shift at most, so that a block of flats becomes several stops, not one that fits no day.
    spare_min = max(options.shift_hours * 30 - options.site_minutes, 0)
    most = 1 + int(spare_min // options.extra_minutes) if options.extra_minutes else len(xy)
    tree, free = cKDTree(xy), np.ones(len(xy), bool)
    groups = []
    for row in range(len(xy)):
        if free[row]:
            near = np.sort(tree.query_ball_point(xy[row], options.walk_m))
            groups.append(near[free[near]][:most])
            free[groups[-1]] = False
    site_min = [options.site_minutes + options.extra_minutes * (len(group) - 1) for group in groups]
    leaders = [group[0] for group in groups]
    return Stops(groups, xy[leaders], np.array([worth[group].sum() for group in groups]), np.array(site_min, float))


def _needs_no_visit(result: Contents) -> pd.Series:
    """A wrong clock or scale is set from the office, and a switching that ended leaves nothing to see."""
    findings, meters, links = map(result.table, ("findings", "meters", "finding_meters"))
    repaired = links.finding_id[links.meter_id.isin(meters.meter_id[meters.quality == "repaired"])]
    ended = (findings.kind == "switching") & findings.until.notna()
    return ended | ((findings.kind == "bad_meter") & findings.finding_id.isin(repaired))


def _chosen(options: PlanOptions, name: str, allowed: Sequence[str]) -> Sequence[str]:
    words = getattr(options, name).lower().replace(",", " ").replace(";", " ").split()
    if wrong := [word for word in words if word not in allowed]:
        spec = declared(PlanOptions)[name]
        raise InputError(f"{spec.label} ({spec.flag_for(name)}) has {wrong[0]!r}. Give any of: {', '.join(allowed)}.")
    return words or allowed
