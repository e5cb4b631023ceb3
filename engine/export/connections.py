"""What is joined to what, as a result has it: estimated, or recorded with the accepted corrections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from ..errors import InputError
from ..findings.impedance import ASSUMED, ESTIMATED, OHMS, RECORDED
from ..network.cable_types import USUAL_OHM_PER_KM, loop_ohm
from ..network.model import GUESS, HIGHEST_LV_KV, NAMED
from ..results.contents import Contents
from ..review.answers import latest_answers

_LINE_FIELDS = ["from_id", "to_id", "line_id", "switch_id", "closed", "level", "kv", "cable_type", *OHMS, "ohm_basis"]
_SAME_PLACE_M = 0.04  # under half a switch's length; a correction is drawn on the very points of the result


@dataclass(frozen=True)
class Connected:
    lines: pd.DataFrame  # _LINE_FIELDS, connection_basis, and geometry in metres
    customers: pd.DataFrame  # the fields of the meters, with id, bus and phase_basis; geometry in metres
    supplies: pd.DataFrame  # the result's, with phase_basis; geometry in metres
    notes: tuple[str, ...] = ()


def as_estimated(result: Contents) -> Connected:
    """The branches, and the open points between them."""
    branches, stretches = _in_metres(result, "branches"), _stretches(result)
    recorded = stretches.set_index(_pairs(stretches))
    recorded = recorded[~recorded.index.duplicated()].reindex(_pairs(branches))
    is_guess = (recorded.kind == GUESS).to_numpy() & (branches.status != "confirmed")
    basis = np.select([branches.status.isin(["new", "estimated"]), is_guess], [ESTIMATED, ASSUMED], RECORDED)
    branches = branches.assign(switch_id=recorded.switch_id.fillna("").to_numpy(), closed=True, connection_basis=basis)
    is_open = (~stretches.closed | (stretches.switch_id != "")) & ~_pairs(stretches).isin(_pairs(branches))
    opened = stretches[is_open]
    opened = opened.assign(closed=False, connection_basis=np.where(opened.closed, ESTIMATED, RECORDED))
    lines = _stacked([branches, opened])

    customers = _customers(result)
    has_own_bus = customers.id.isin(pd.concat([lines.from_id, lines.to_id]))
    customers["bus"] = customers.id.where(has_own_bus, customers.node_id)
    rejected = result.table("findings").query("review == 'rejected' and current").finding_id
    held = rejected.isin(result.table("corrections").finding_id).sum()
    note = f"The estimate holds changes that were rejected ({held}). The records (--network records) do not."
    supplies = _on_branches(_in_metres(result, "supplies"), customers, lines[lines.closed])
    return Connected(lines, _with_phase_basis(customers), _with_phase_basis(supplies), (note,) if held else ())


def as_corrected(result: Contents) -> Connected:
    """The records stand. The estimate fills in only what they leave open: a phase, or a cable's impedance."""
    lines, findings = _stretches(result), result.table("findings")
    if lines.empty:
        raise InputError(f"{result.origin} was made with no recorded cables. Export the estimate (--network estimate).")
    accepted = findings[findings.review == "accepted"]
    lines = _with_extra_resistance(lines, accepted)
    customers, supplies = _customers(result), _in_metres(result, "supplies")
    customers["bus"] = customers.node_id
    for table in (customers, supplies):
        table["phase"] = table.recorded_phase.where(table.recorded_phase != "", table.phase)

    corrections = _in_metres(result, "corrections")
    corrections = corrections[corrections.finding_id.isin(accepted.finding_id)]
    seen = {answer.finding_id: answer.phase for answer in latest_answers(result.table("answers"))}
    single = set(accepted.finding_id[accepted.meters == 1])
    branches = _in_metres(result, "branches")
    for change in corrections.sort_values("action", key=lambda action: action == "add_line").itertuples():
        if change.action == "add_line":
            lines = _with_new_line(lines, change.geometry, branches, pd.concat([customers, supplies]))
        elif change.action != "set_field":
            lines = _with_new_state(lines, change)
        elif change.field == "phase":
            letters = (change.finding_id in single and seen.get(change.finding_id)) or change.value
            customers.loc[customers.id == change.meter_id, "phase"] = letters
            supplies.loc[supplies.supply_id == change.supply_id, "phase"] = letters
        elif change.field == "transformer_id":
            lines = _rehung(lines, customers[customers.id == change.meter_id], supplies, change.value)
    note = f"Accepted findings taken in: {len(accepted)}."
    return Connected(_stacked([lines]), _with_phase_basis(customers), _with_phase_basis(supplies), (note,))


def _on_branches(supplies: pd.DataFrame, customers: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Where branches run from meter to meter, a supply may have none. Its nearest meter is then its busbar."""
    is_lone = ~supplies.node_id.isin(pd.concat([lines.from_id, lines.to_id, customers.bus]))
    supplies, by_supply = supplies.copy(), customers.groupby("transformer_id")
    for supply in supplies[is_lone & supplies.supply_id.isin(customers.transformer_id)].itertuples():
        own = by_supply.get_group(supply.supply_id)
        apart_m = shapely.distance(own.geometry.to_numpy(object), supply.geometry)
        supplies.loc[supply.Index, "node_id"] = own.bus.iloc[apart_m.argmin()]
    return supplies


def _in_metres(result: Contents, name: str) -> pd.DataFrame:
    table = result.table(name)
    return table.assign(geometry=result.plane.shapes_to_metres(table.geometry.to_numpy(object)))


def _stretches(result: Contents) -> pd.DataFrame:
    table = _in_metres(result, "stretches")
    return table.assign(
        closed=table.state == "closed", connection_basis=np.where(table.kind == GUESS, ASSUMED, RECORDED)
    )


def _customers(result: Contents) -> pd.DataFrame:
    meters, unmetered = _in_metres(result, "meters"), _in_metres(result, "unmetered")
    unmetered = unmetered.assign(id=unmetered.load_id, recorded_phase=unmetered.phase)
    tables = [meters.assign(id=meters.meter_id), unmetered]
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


def _with_phase_basis(table: pd.DataFrame) -> pd.DataFrame:
    is_recorded = table.phase == table.recorded_phase
    return table.assign(phase_basis=np.select([table.phase == "", is_recorded], [ASSUMED, RECORDED], ESTIMATED))


def _pairs(lines: pd.DataFrame) -> pd.Index:
    return pd.Index(["\n".join(sorted(ends)) for ends in zip(lines.from_id, lines.to_id)], object)


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A line with no impedance, as in a result of format 1, is taken for a usual main."""
    fields = [*_LINE_FIELDS, "connection_basis", "geometry"]
    lines = pd.concat([table[fields] for table in tables if len(table)] or [tables[0][fields]], ignore_index=True)
    lacking = lines.r_ohm.isna()
    z1 = USUAL_OHM_PER_KM[2] * shapely.length(lines.geometry[lacking].to_numpy(object)) / 1000
    lines.loc[lacking, OHMS] = np.c_[z1.real, z1.imag, 4 * z1.real, 4 * z1.imag]
    lines.loc[lacking, "ohm_basis"] = ASSUMED
    return lines[lines.from_id != lines.to_id].reset_index(drop=True)


def _with_extra_resistance(lines: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """A bad joint is taken to be in the phases. Another cable changes phase and neutral alike."""
    accepted = lines.extra_cause.isin(findings.cause) & lines.extra_loop_r_ohm.notna()
    lines, extra_ohm = lines.copy(), lines.extra_loop_r_ohm[accepted]
    own = lines[accepted]
    factor = 1 + extra_ohm / loop_ohm(own.r_ohm, own.r0_ohm)
    is_cable = own.extra_cause.isin(findings.cause[findings.kind == "wrong_cable_type"])
    for name in ("r_ohm", "r0_ohm"):
        lines.loc[accepted, name] = (own[name] * factor).where(is_cable, own[name] + extra_ohm)
    lines.loc[accepted, "ohm_basis"] = ESTIMATED
    return lines


def _with_new_state(lines: pd.DataFrame, change: Any) -> pd.DataFrame:
    if change.switch_id:
        chosen = lines.switch_id == change.switch_id
    else:
        for tip in (0, -1):
            lines, _ = _cut(lines, shapely.get_point(change.geometry, tip), lines.line_id == change.line_id)
        middles = shapely.line_interpolate_point(lines.geometry.to_numpy(object), 0.5, normalized=True)
        chosen = (lines.line_id == change.line_id) & (shapely.distance(middles, change.geometry) <= _SAME_PLACE_M)
    if change.action == "remove_line":
        return lines[~chosen]
    lines = lines.copy()
    lines.loc[chosen, ["closed", "connection_basis"]] = [change.action == "close_line", ESTIMATED]
    return lines


def _with_new_line(lines: pd.DataFrame, route: Any, branches: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """With the impedance of the branch that runs there, if one does. `points` are the customers and supplies."""
    routes = branches.geometry.to_numpy(object)
    near = branches[
        shapely.distance(routes, shapely.line_interpolate_point(route, 0.5, normalized=True)) <= _SAME_PLACE_M
    ]
    same = near[shapely.hausdorff_distance(near.geometry.to_numpy(object), route) <= _SAME_PLACE_M]
    values = same.iloc[0][["level", "kv", *OHMS, "ohm_basis"]].to_dict() if len(same) else {}
    ends = []
    for tip in (shapely.get_point(route, 0), shapely.get_point(route, -1)):
        lines, bus = _cut(lines, tip, (lines.kv > HIGHEST_LV_KV) == (values.get("kv", 0) > HIGHEST_LV_KV))
        standing = points.node_id[shapely.distance(points.geometry.to_numpy(object), tip) <= _SAME_PLACE_M]
        ends.append(bus or next(iter(standing), _junction_id(tip)))
    values |= {"from_id": ends[0], "to_id": ends[1], "closed": True, "connection_basis": ESTIMATED, "geometry": route}
    texts = dict.fromkeys(["line_id", "switch_id", "cable_type", "kind"], "")
    return pd.concat([lines, pd.DataFrame([texts | values])], ignore_index=True)


def _cut(lines: pd.DataFrame, point: Any, among: pd.Series) -> tuple[pd.DataFrame, str]:
    """The lines with a bus at this point, and its id; "" if none of those `among` them passes there."""
    apart_m = np.where(among, shapely.distance(lines.geometry.to_numpy(object), point), np.inf)
    if apart_m.min() > _SAME_PLACE_M:
        return lines, ""
    line = lines.iloc[int(apart_m.argmin())]
    at_m, length_m = line.geometry.project(point), line.geometry.length
    if min(at_m, length_m - at_m) <= _SAME_PLACE_M:
        return lines, line.from_id if at_m < length_m / 2 else line.to_id
    bus, halves = _junction_id(point), []
    for start_m, stop_m, end in ((0, at_m, "to_id"), (at_m, length_m, "from_id")):
        ohms = (line[OHMS] * (stop_m - start_m) / length_m).to_dict()
        halves.append(line.to_dict() | ohms | {end: bus, "geometry": substring(line.geometry, start_m, stop_m)})
    return pd.concat([lines.drop(line.name), pd.DataFrame(halves)], ignore_index=True), bus


def _junction_id(point: Any) -> str:
    return f"K@{point.x:.1f}_{point.y:.1f}"


def _rehung(lines: pd.DataFrame, customer: pd.DataFrame, supplies: pd.DataFrame, supply_id: str) -> pd.DataFrame:
    """Where the meter's field is the only record of its secondary, that follows the field."""
    supply = supplies[supplies.supply_id == supply_id]
    if customer.empty or supply.empty:
        return lines
    bus, lines = customer.bus.iloc[0], lines.copy()
    chosen = lines.kind.isin([NAMED, GUESS]) & ((lines.from_id == bus) | (lines.to_id == bus))
    chosen &= lines.from_id.isin(supplies.node_id) | lines.to_id.isin(supplies.node_id)
    lines.loc[chosen, ["from_id", "to_id", "connection_basis"]] = [supply.node_id.iloc[0], bus, ESTIMATED]
    lines.loc[chosen, "geometry"] = shapely.shortest_line(supply.geometry.iloc[0], customer.geometry.iloc[0])
    return lines
