"""Recognising an earlier finding in a later result."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass

import pandas as pd
import shapely

from ..network.plane import Plane
from ..results.contents import Contents
from .choices import suggested_corrections

_DRIFT_M = 100  # an open point may be placed a few houses further along with other readings
_SAME_PLACE_M = 1  # for causes that are tied to a point of the drawing
_SHARED = 0.5  # of two findings' meters: two causes on one feeder share fewer
_SAME_EVENT = pd.Timedelta(days=1)


@dataclass(frozen=True)
class _Signature:
    finding_id: str
    kind: str
    cause: str
    place: shapely.Point | None
    meters: frozenset[str]
    values: dict[tuple[str, str], str]  # the new value, by subject and field
    since: pd.Timestamp


def same_findings(earlier: Contents, later: Contents) -> dict[str, str]:
    """Earlier ids by later id, one to one. Both results are in one CRS."""
    plane = later.plane
    old, new = _signatures(earlier, plane), _signatures(later, plane)
    pairs: dict[str, str] = {}
    for name in (lambda item: (item.kind, item.cause), lambda item: item.finding_id):
        by_name = {name(item): item.finding_id for item in old}
        pairs |= {item.finding_id: by_name.pop(name(item)) for item in new if name(item) in by_name}
        taken = set(pairs.values())
        old = [item for item in old if item.finding_id not in taken]
        new = [item for item in new if item.finding_id not in pairs]
    if not old or not new:
        return pairs
    present = set(later.table("meters").meter_id)
    near = shapely.STRtree([item.place for item in old]).query([item.place for item in new], "dwithin", _DRIFT_M)
    scored = [(_likeness(old[i], new[j], present), new[j].finding_id, old[i].finding_id) for j, i in near.T.tolist()]
    for likeness, new_id, old_id in sorted(scored, reverse=True):
        if likeness and new_id not in pairs and old_id not in taken:
            pairs[new_id] = old_id
            taken.add(old_id)
    return pairs


def with_other_values(old: pd.DataFrame, new: pd.DataFrame) -> set[str]:
    """The findings whose rows of `corrections` give one field of one thing different values in the two tables."""
    both = _values(old).merge(_values(new), on=["finding_id", "subject", "field"])
    return set(both.finding_id[both.value_x != both.value_y])


def shared_share(first: Set[str], second: Set[str]) -> float:
    """Of two findings' meters; 0 if they share too few to have one cause."""
    share = len(first & second) / max(len(first | second), 1)
    return share if share >= _SHARED else 0


def _values(corrections: pd.DataFrame) -> pd.DataFrame:
    """Where cables change, the feeder's name only follows, and may be made up from a line's id. It is left out."""
    is_drawn = corrections.finding_id.isin(corrections.finding_id[corrections.action != "set_field"])
    rows = corrections[(corrections.field != "") & ~(is_drawn & (corrections.field == "feeder_id"))]
    return rows[["finding_id", "field", "value"]].assign(subject=rows.meter_id + rows.supply_id + rows.line_id)


def _likeness(old: _Signature, new: _Signature, present: set[str]) -> float:
    """Above 0 if the two are one cause; the higher, the surer."""
    if old.kind != new.kind or any(new.values.get(key, value) != value for key, value in old.values.items()):
        return 0
    if old.kind == "switching" and abs(old.since - new.since) > _SAME_EVENT:
        return 0
    if old.kind in ("bad_meter", "drawing") and old.cause.partition(":")[0] != new.cause.partition(":")[0]:
        return 0  # another fault of the same meter, or another flaw at the same place, is news
    apart_m = shapely.distance(old.place, new.place)
    nearness = 1 / (2 + apart_m)
    if not old.meters & present:  # it had no meters, or they have been renamed: only the place is left
        return nearness if apart_m <= _SAME_PLACE_M else 0
    shared = shared_share(old.meters, new.meters)
    return shared and shared + nearness


def _signatures(result: Contents, plane: Plane) -> list[_Signature]:
    findings = result.table("findings")
    meters = result.meter_ids_by_finding()
    values: dict[str, dict[tuple[str, str], str]] = {}
    for item in _values(suggested_corrections(result)).itertuples():
        values.setdefault(item.finding_id, {})[item.subject, item.field] = item.value
    return [
        _Signature(
            row.finding_id,
            row.kind,
            row.cause,
            place,
            frozenset(meters.get(row.finding_id, ())),
            values.get(row.finding_id, {}),
            row.since,
        )
        for row, place in zip(findings.itertuples(), plane.shapes_to_metres(findings.geometry.to_numpy()))
    ]
