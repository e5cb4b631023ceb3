"""A model as a pandapower network for `runpp_3ph`, built and saved by pandapower itself."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from .model import BASES, PlanningModel

JSON_FILE = "network.json"
_STIFF_MVA = 1e6  # the network above a source is not known
_UNRATED_KA = 1.0  # the records give no ampacity, and pandapower needs one


def require_pandapower() -> Any:
    try:
        import pandapower
    except ImportError as error:
        raise InputError(
            f"The pandapower format needs the package pandapower ({error}). Install it with"
            " `python -m pip install pandapower`, or choose the format opendss, which needs nothing."
        ) from None
    return pandapower


def pandapower_json(model: PlanningModel) -> bytes:
    pandapower = require_pandapower()
    net, buses = pandapower.create_empty_network("GridLasso"), model.buses
    pandapower.create_buses(net, len(buses), buses.kv.to_numpy(), geodata=list(zip(buses.x, buses.y)))
    net.bus = _described(net.bus, buses)
    for source in model.sources.itertuples():
        short_circuit = {"s_sc_max_mva": _STIFF_MVA, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
        pandapower.create_ext_grid(net, source.bus, source.pu, **short_circuit)
    net.ext_grid = _described(net.ext_grid, model.sources)
    _add_transformers(pandapower, net, model)
    _add_lines(pandapower, net, model.lines)
    _add_loads(pandapower, net, model.loads)
    # pandas 3 names its DataFrame's module otherwise, and pandapower then cannot read its own file.
    return str(pandapower.to_json(net)).replace('"_module": "pandas",', '"_module": "pandas.core.frame",').encode()


def _described(table: pd.DataFrame, elements: pd.DataFrame) -> pd.DataFrame:
    """With the name, the utility's id, and where each value came from. Rows are in the same order."""
    texts = elements.filter(["name", "id", *BASES]).rename(columns={"id": "utility_id"})
    columns = {name: pd.Series(texts[name].to_numpy(object), table.index, object) for name in texts}
    return table.assign(in_service=elements.live.to_numpy(bool), **columns)


def _add_transformers(pandapower: Any, net: Any, model: PlanningModel) -> None:
    """pandapower has no single-phase transformer. A bank of three such, with one of them loaded, is the same."""
    kv = model.buses.kv.to_numpy()
    for unit in model.transformers.itertuples():
        is_single, percent = len(unit.phase) == 1, float(np.hypot(unit.r_percent, unit.x_percent))
        pandapower.create_transformer_from_parameters(
            net,
            unit.hv_bus,
            unit.lv_bus,
            sn_mva=unit.kva / 1000 * (3 if is_single else 1),
            vn_hv_kv=kv[unit.hv_bus],
            vn_lv_kv=kv[unit.lv_bus],
            vkr_percent=unit.r_percent,
            vk_percent=percent,
            pfe_kw=0,
            i0_percent=0,
            shift_degree=0 if is_single else 150,
            vector_group="YNyn" if is_single else "Dyn",
            vk0_percent=percent,
            vkr0_percent=unit.r_percent,
            mag0_percent=1e6,
            mag0_rx=0,
            si0_hv_partial=0.9,
        )
    net.trafo = _described(net.trafo, model.transformers)


def _add_lines(pandapower: Any, net: Any, lines: pd.DataFrame) -> None:
    """A line that is a switch, or is open, gets a switch at its far end."""
    if lines.empty:
        return
    km = lines.length_m.to_numpy() / 1000
    pandapower.create_lines_from_parameters(
        net,
        lines.from_bus.to_numpy(),
        lines.to_bus.to_numpy(),
        km,
        c_nf_per_km=0.0,
        c0_nf_per_km=0.0,
        max_i_ka=_UNRATED_KA,
        geodata=[shapely.get_coordinates(route).tolist() for route in lines.geometry],
        **{f"{name}_ohm_per_km": lines[f"{name}_ohm"].to_numpy(float) / km for name in ("r", "x", "r0", "x0")},
    )
    net.line = _described(net.line, lines)
    for line in lines[lines.is_switch | ~lines.closed].itertuples():
        pandapower.create_switch(net, line.to_bus, line.Index, "l", closed=line.closed, name=line.name)


def _add_loads(pandapower: Any, net: Any, loads: pd.DataFrame) -> None:
    """pandapower makes asymmetric loads one at a time, and slowly, so the first is copied."""
    pandapower.create_asymmetric_load(net, 0)
    table = net.asymmetric_load.iloc[np.zeros(len(loads), int)].reset_index(drop=True)
    table["bus"] = loads.bus.to_numpy(table.bus.dtype)
    for letter in "ABC":
        share = np.array([(letter in phase) / len(phase) for phase in loads.phase])
        table[f"p_{letter.lower()}_mw"] = share * loads.kw.to_numpy(float) / 1000
        table[f"q_{letter.lower()}_mvar"] = share * loads.kvar.to_numpy(float) / 1000
    net.asymmetric_load = _described(table, loads)
