"""A power-flow model in the terms that both formats share: buses, lines, transformers, sources and loads."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ..estimation.impedance.transformers import HOME_PEAK_KVA
from ..findings.impedance import ASSUMED, OHMS, RECORDED, TRANSFORMER
from ..network.plane import Plane
from ..text import counted, some
from .connections import Connected
from .supply import Feeding, feed

BASES = ("connection_basis", "ohm_basis", "phase_basis", "kw_basis", "kvar_basis", "kva_basis", "voltage_basis")
_LEAST_OHM = 2e-5  # a solver needs some impedance, and a bolted joint has about this
_LEAST_M = 0.1
_LONGEST_NAME = 40
_HOME_KW = {"mean": 0.45, "peak": HOME_PEAK_KVA * 0.95}  # the mean is 4,000 kWh a year
_KVAR_PER_KW = 0.33  # a power factor of 0.95


@dataclass(frozen=True)
class PlanningModel:
    """Every table has `id`, the utility's own, a `name` that is safe in any format, `live`, and some of BASES.

    Buses are referred to by their row. `phase` is "ABC", or one letter behind a single-phase transformer.
    """

    buses: pd.DataFrame  # kv (line to line), x, y
    lines: pd.DataFrame  # from_bus, to_bus, closed, is_switch, phase, length_m, OHMS, geometry
    transformers: pd.DataFrame  # hv_bus, lv_bus, kva, phase, r_percent, x_percent
    sources: pd.DataFrame  # bus, pu
    loads: pd.DataFrame  # bus, phase (any letters), kw, kvar
    notes: tuple[str, ...]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("bus", "line", "transformer", "source", "load")
        return dict(zip(names, (self.buses, self.lines, self.transformers, self.sources, self.loads)))

    def elements(self) -> pd.DataFrame:
        """Each element's name, the utility's id for it, and where each of its values came from."""
        tables = [table.filter(["name", "id", *BASES]).assign(element=name) for name, table in self.tables.items()]
        return pd.concat(tables).reindex(columns=["element", "name", "id", *BASES]).fillna("")


def planning_model(connected: Connected, plane: Plane, load: str) -> PlanningModel:
    """`load` is "mean" or "peak". Coordinates are in the result's CRS."""
    is_transformer = connected.lines.cable_type == TRANSFORMER
    cables = connected.lines[~is_transformer]
    feeding = feed(cables, connected.lines[is_transformer], connected.customers, connected.supplies)
    buses, loads = feeding.buses, _loads(connected.customers, feeding, load)
    x, y = plane.to_crs(buses[["x", "y"]].to_numpy(float)).T
    notes = [*connected.notes, *feeding.notes]
    if len(dead := loads.id[~loads.live]):
        notes.append(f"No supply reaches {counted(len(dead), 'customer')}, whose loads are switched off: {some(dead)}.")
    tables = (buses.assign(x=x, y=y), _lines(cables, feeding, plane), feeding.transformers, feeding.sources, loads)
    named = [table.assign(name=safe_names(table.id)).reset_index(drop=True) for table in tables]
    return PlanningModel(named[0], named[1], named[2], named[3], named[4], tuple(notes))


def _lines(cables: pd.DataFrame, feeding: Feeding, plane: Plane) -> pd.DataFrame:
    from_bus, to_bus = feeding.rows(cables.from_id), feeding.rows(cables.to_id)
    live, phase = feeding.buses.live.to_numpy(), feeding.buses.phase.to_numpy(object)
    routes = cables.geometry.to_numpy(object)
    drawn_id = cables.switch_id.where(cables.switch_id != "", cables.line_id)
    return cables[["closed", "connection_basis", "ohm_basis"]].assign(
        id=drawn_id.where(drawn_id != "", cables.from_id + " to " + cables.to_id),
        from_bus=from_bus,
        to_bus=to_bus,
        is_switch=cables.switch_id != "",
        live=live[from_bus] & live[to_bus],
        phase=phase[from_bus],
        length_m=np.maximum(shapely.length(routes), _LEAST_M),
        geometry=plane.shapes_to_crs(routes),
        **{name: np.maximum(cables[name], _LEAST_OHM if name[0] == "r" else _LEAST_OHM / 10) for name in OHMS},
    )


def _loads(customers: pd.DataFrame, feeding: Feeding, load: str) -> pd.DataFrame:
    """A customer with no kW draws the mean of those who have. One with no known phase is spread over all three."""
    prefix, bus = "peak_" if load == "peak" else "", feeding.rows(customers.bus)
    at = feeding.buses.iloc[bus]
    kw, kvar = customers[prefix + "kw"], customers[prefix + "kvar"]
    filled_kw = kw.fillna(kw.mean() if kw.notna().any() else _HOME_KW[load])
    phase = customers.phase.where(customers.phase != "", "ABC")
    swapped = phase.map(lambda letters: "".join(sorted(letters.translate(str.maketrans("BC", "CB")))))
    phase = np.where(at.phase != "ABC", at.phase, np.where(at.is_reversed, swapped, phase))
    return customers[["id", "phase_basis"]].assign(
        bus=bus,
        live=at.live.to_numpy(),
        phase=phase,
        kw=filled_kw,
        kvar=kvar.fillna(_KVAR_PER_KW * filled_kw.clip(lower=0)),
        kw_basis=np.where(kw.isna(), ASSUMED, RECORDED),
        kvar_basis=np.where(kvar.isna(), ASSUMED, RECORDED),
    )


def safe_names(ids: Iterable[str]) -> list[str]:
    """Lower-case letters, digits and underscores, each name once. OpenDSS ignores case, and splits at much else."""
    plain = []
    for text in ids:
        letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
        plain.append(re.sub(r"[^a-z0-9]+", "_", letters).strip("_")[:_LONGEST_NAME].strip("_") or "x")
    copy = pd.Series(plain, dtype=object).groupby(plain).cumcount() if plain else []
    return [f"{name}__{number + 1}" if number else name for name, number in zip(plain, copy)]
