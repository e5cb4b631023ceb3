"""What a crew can name when neither the finding nor the records are right. Geometry is in metres."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import pandas as pd
import shapely

from ..review.choices import OPEN_KINDS
from ..units import in_units
from .schema import ALTERNATIVES
from .wording import QUESTIONS

_WITHIN_M = 500  # about the length of an LV feeder
_MOST = 15  # of each sort, the nearest; a longer list is no help on a phone


def question_for(kind: str, choices: Collection[str]) -> str:
    """A key of `QUESTIONS`, or "" if the finding's correction cannot be changed by naming something."""
    if not set(choices) - {"phase"}:
        return ""
    return "open_at" if kind in OPEN_KINDS else "fed_from"


def alternatives(
    tables: Mapping[str, pd.DataFrame], choices: Mapping[str, Collection[str]], feet: bool
) -> pd.DataFrame:
    """For each visit among the package's `tables`, the nearest first. `choices` is by finding."""
    offered, visits, rows = _offered(tables), tables["visits"], []
    tree = shapely.STRtree(offered.geometry.to_numpy())
    for visit in visits[visits.question != ""].itertuples():
        near = offered.iloc[tree.query(visit.geometry, "dwithin", _WITHIN_M)]
        suited = near[near.of.isin(list(choices[visit.finding_id]))]
        suited = suited[(suited.of != "line") | (suited.is_mv == (visit.level == "MV"))]
        suited = suited.assign(distance_m=shapely.distance(visit.geometry, suited.geometry.to_numpy()))
        nearest = suited.sort_values(["distance_m", "id"]).groupby("of").head(_MOST)
        for place, item in enumerate(nearest.itertuples(), 1):
            away = in_units(f"{item.distance_m:,.0f} m", feet)
            caption = f"{QUESTIONS[visit.question]} {item.caption} ({away} away)"
            rows.append({"visit_id": visit.visit_id, "place": place, "asset_id": item.id, "caption": caption})
    return ALTERNATIVES.rows(rows)


def _offered(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    mains, switches, supplies = tables["cables"][tables["cables"].main], tables["switches"], tables["supplies"]
    sorts = (
        mains.assign(of="line", id=mains.line_id, caption="cable " + mains.line_id, is_mv=mains.level == "MV"),
        switches.assign(of="switch", id=switches.switch_id, caption="switch " + switches.caption),
        supplies.assign(of="transformer", id=supplies.supply_id, caption="transformer " + supplies.supply_id),
    )
    rows = [row for frame in sorts for row in frame.to_dict("records")]
    return pd.DataFrame(rows, columns=["of", "id", "caption", "is_mv", "geometry"])
