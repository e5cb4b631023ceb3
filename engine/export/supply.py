"""The buses of a model, and how power reaches them: transformers and sources."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Ints
from ..errors import InputError
from ..estimation.impedance.transformers import SHORT_CIRCUIT_PU, SINGLE_PHASE_SHORT_CIRCUIT_PU, usual_kva
from ..findings.impedance import ASSUMED, ESTIMATED, RECORDED
from ..graph import components
from ..network.model import HIGHEST_LV_KV, USUAL_LV_KV
from ..text import counted, some

_USUAL_MV_KV = 11.0
_TRANSFORMER_FIELDS = ["id", "hv_bus", "lv_bus", "kva", "phase", "r_percent", "x_percent", "live"]
_TRANSFORMER_FIELDS += ["kva_basis", "phase_basis", "ohm_basis"]


@dataclass(frozen=True)
class Feeding:
    """The tables are those of `PlanningModel`. Buses also have `phase`, and `is_reversed` where B leads A."""

    buses: pd.DataFrame  # x and y in metres
    transformers: pd.DataFrame
    sources: pd.DataFrame
    notes: tuple[str, ...]

    def rows(self, bus_ids: pd.Series) -> Ints:
        return _rows(self.buses, bus_ids)


def feed(
    cables: pd.DataFrame, between_meters: pd.DataFrame, customers: pd.DataFrame, supplies: pd.DataFrame
) -> Feeding:
    """`between_meters` are the branches that are transformers.

    A transformer whose MV cables lead to no source, or are not drawn, gets a source of its own.
    """
    buses = _buses(cables, between_meters, customers, supplies)
    closed = cables[cables.closed]
    part = components(len(buses), np.c_[_rows(buses, closed.from_id), _rows(buses, closed.to_id)])
    homes = np.bincount(part[_rows(buses, customers.bus)], minlength=len(part))
    units = _units(supplies, between_meters, buses, part)
    is_direct = (units.kind == "feeder_head") | (buses.kv.to_numpy()[units.bus] > HIGHEST_LV_KV) & (units.hv_bus < 0)
    direct, units = units[is_direct], units[~is_direct]
    sources = [_source(unit.supply_id, unit.bus, unit.busbar_pu) for unit in direct.itertuples()]

    has_source = np.isin(part, part[np.r_[direct.bus, units.bus].astype(int)])
    could_have = (buses.kv > HIGHEST_LV_KV).to_numpy() | supplies.empty
    tops = _tops(closed, buses, part)
    tops = tops[~has_source[tops] & could_have[tops] & (homes[part[tops]] > 0)]
    sources += [_source(buses.id.iloc[top], top, np.nan) for top in tops]
    has_source |= np.isin(part, part[tops])

    own_buses: list[dict[str, Any]] = []
    transformers, notes = [], []
    for unit in units.itertuples():
        hv_bus = unit.hv_bus
        if hv_bus < 0 or not has_source[hv_bus]:
            hv_bus, busbar = len(buses) + len(own_buses), buses.iloc[unit.bus]
            level = {"kv": _USUAL_MV_KV, "voltage_basis": ASSUMED} if pd.isna(unit.hv_kv) else {"kv": unit.hv_kv}
            own_buses.append(busbar.to_dict() | {"id": f"{unit.supply_id} source"} | level)
            sources.append(_source(unit.supply_id, hv_bus, unit.busbar_pu))
        transformers.append(_transformer(unit, hv_bus, homes[part[unit.bus]]))
    if not sources:
        raise InputError("The result has no transformer and no connected meters. Estimate again with --transformers.")
    if len(tops):
        notes.append(
            f"No supply is on record, so a source is assumed at {some(buses.id.iloc[tops])}."
            " Estimate again with the transformers (--transformers) before you rely on the voltages."
        )
    if cut_off := int(((units.hv_bus >= 0) & ~has_source[units.hv_bus]).sum()):
        notes.append(
            f"The MV lines of {counted(cut_off, 'transformer')} lead to no source, so those lines are switched off"
            " and each transformer has a source of its own. Give the primary substation among the transformers."
        )
    if len(reversed_ids := units.supply_id[units.phase_order == "ACB"]):
        notes.append(f"At {some(reversed_ids)} the voltages show B leading A, so the model has B and C swapped there.")

    by_part = units.set_index(part[units.bus])
    by_part = by_part[~by_part.index.duplicated()].reindex(part)
    phase = by_part.phase.where(by_part.phase.isin(list("ABC")), "ABC").to_numpy(object)
    buses = buses.assign(live=has_source, phase=phase, is_reversed=(by_part.phase_order == "ACB").to_numpy())
    if own_buses:
        buses = pd.concat([buses, pd.DataFrame(own_buses).assign(live=True, phase="ABC", is_reversed=False)])
    table = pd.DataFrame(transformers, columns=_TRANSFORMER_FIELDS)
    return Feeding(buses.reset_index(drop=True), table, pd.DataFrame(sources), tuple(notes))


def _rows(buses: pd.DataFrame, bus_ids: pd.Series) -> Ints:
    """-1 for an id that no bus has."""
    first = ~buses.id.duplicated().to_numpy()
    return np.append(np.flatnonzero(first), -1)[pd.Index(buses.id[first], object).get_indexer(bus_ids)]


def _buses(
    cables: pd.DataFrame, between_meters: pd.DataFrame, customers: pd.DataFrame, supplies: pd.DataFrame
) -> pd.DataFrame:
    """Each takes its place and its level from the first element that states one."""

    def ends(lines: pd.DataFrame, name: str, tip: int, kv: Any) -> tuple[Any, Any, Any]:
        return lines[name], shapely.get_point(lines.geometry.to_numpy(object), tip), kv

    mentions = [
        ends(cables, "from_id", 0, cables.kv),
        ends(cables, "to_id", -1, cables.kv),
        ends(between_meters, "from_id", 0, np.nan),
        ends(between_meters, "to_id", -1, between_meters.kv),
        (supplies.node_id, supplies.geometry, supplies.kv),
        (customers.bus, customers.geometry, np.nan),
    ]
    ids = np.concatenate([names.to_numpy(object) for names, _, _ in mentions])
    points = np.concatenate([np.asarray(places, object) for _, places, _ in mentions])
    kv = np.concatenate([np.broadcast_to(np.asarray(level, float), len(names)) for names, _, level in mentions])
    table = pd.DataFrame({"id": ids, "x": shapely.get_x(points), "y": shapely.get_y(points), "kv": kv})
    buses = table.groupby("id", sort=False).first().reset_index()
    # Cables keep their level. One that is not stated is MV if the result says so, or a transformer is fed from it.
    part = components(len(buses), np.c_[_rows(buses, cables.from_id), _rows(buses, cables.to_id)])
    stated = buses.kv.groupby(part).transform("max")
    on_mv = [*cables.from_id[cables.level == "MV"], *supplies.hv_node_id, *between_meters.from_id]
    is_mv = np.isin(part, part[buses.id.isin(on_mv)])
    kv = np.where(stated.isna(), np.where(is_mv, _USUAL_MV_KV, USUAL_LV_KV), stated)
    return buses.assign(kv=kv, voltage_basis=np.where(stated.isna(), ASSUMED, RECORDED))


def _units(supplies: pd.DataFrame, between_meters: pd.DataFrame, buses: pd.DataFrame, part: Ints) -> pd.DataFrame:
    """The supplies with the rows of their buses. A transformer between meters is its LV side's supply, or a new one."""
    units = supplies.assign(bus=_rows(buses, supplies.node_id), hv_bus=_rows(buses, supplies.hv_node_id))
    units = units.drop_duplicates("bus")
    further = []
    for hv_bus, bus in zip(_rows(buses, between_meters.from_id), _rows(buses, between_meters.to_id)):
        same = units.index[(part[units.bus] == part[bus]) & (units.hv_bus < 0)]
        if len(same):
            units.loc[same[0], ["bus", "hv_bus"]] = [bus, hv_bus]
        else:
            unknown = {"kind": "transformer", "phase": "", "phase_basis": ASSUMED}
            further.append({"supply_id": f"{buses.id.iloc[bus]} transformer", "bus": bus, "hv_bus": hv_bus} | unknown)
    if not further:
        return units
    return pd.concat([table for table in (units, pd.DataFrame(further)) if len(table)]).reindex(columns=units.columns)


def _tops(closed: pd.DataFrame, buses: pd.DataFrame, part: Ints) -> Ints:
    """For each part with cables, the first bus that none of them leads to; in a ring, any."""
    starts = _rows(buses, closed.from_id)
    starts = starts[np.argsort(closed.from_id.isin(closed.to_id).to_numpy(), kind="stable")]
    return starts[np.unique(part[starts], return_index=True)[1]]


def _source(name: str, bus: int, busbar_pu: float) -> dict[str, Any]:
    level = (
        {"pu": 1.0, "voltage_basis": ASSUMED} if pd.isna(busbar_pu) else {"pu": busbar_pu, "voltage_basis": ESTIMATED}
    )
    return {"id": name, "bus": int(bus), "live": True} | level


def _transformer(unit: Any, hv_bus: int, homes: int) -> dict[str, Any]:
    is_single, is_rated = unit.phase in ("A", "B", "C"), unit.kva > 0
    impedance_pu = SINGLE_PHASE_SHORT_CIRCUIT_PU if is_single else SHORT_CIRCUIT_PU
    return {
        "id": unit.supply_id,
        "hv_bus": int(hv_bus),
        "lv_bus": int(unit.bus),
        "kva": unit.kva if is_rated else float(usual_kva(np.array(homes), is_single)),
        "phase": unit.phase if is_single else "ABC",
        "r_percent": 100 * impedance_pu.real,
        "x_percent": 100 * impedance_pu.imag,
        "live": True,
        "kva_basis": RECORDED if is_rated else ASSUMED,
        "phase_basis": unit.phase_basis,
        "ohm_basis": ASSUMED,
    }
