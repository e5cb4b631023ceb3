"""A model as an OpenDSS script. It holds only safe names and numbers, never a user's text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ..network.cable_types import loop_ohm
from .model import BASES, PlanningModel

MASTER_FILE, COORDINATES_FILE = "Master.dss", "BusCoords.csv"
_STIFF = "r1=1e-7 x1=1e-7 r0=1e-7 x0=1e-7"  # the network above a source is not known
_CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"  # by default OpenDSS turns a load into a resistor below 0.95 pu


def opendss_files(model: PlanningModel) -> dict[str, bytes]:
    places = (f"{bus.name},{bus.x:.12g},{bus.y:.12g}" for bus in model.buses.itertuples())
    return {
        name: "\r\n".join([*rows, ""]).encode()
        for name, rows in ((COORDINATES_FILE, places), (MASTER_FILE, _script(model)))
    }


def _script(model: PlanningModel) -> Iterator[str]:
    buses = list(model.buses.itertuples())
    yield "! Written by GridLasso. Each comment says whether the element's values are recorded, estimated or assumed."
    yield "! elements.csv has the utility's own id for each name. Nodes 1, 2 and 3 are phases A, B and C."
    yield "Clear"
    for source in model.sources.itertuples():
        bus, element = buses[source.bus], "Circuit.gridlasso" if source.Index == 0 else f"Vsource.at_{source.name}"
        yield _new(element, f"bus1={bus.name} basekv={bus.kv:g} pu={source.pu:.6g} {_STIFF}", source)
    for unit in model.transformers.itertuples():
        yield _new(f"Transformer.{unit.name}", _transformer(unit, buses[unit.hv_bus], buses[unit.lv_bus]), unit)
    for line in model.lines.itertuples():
        yield _new(f"Line.{line.name}", _line(line, buses[line.from_bus], buses[line.to_bus]), line)
        if line.live and not line.closed:
            yield f"Open Line.{line.name} 2"
    for load in model.loads.itertuples():
        bus, power = buses[load.bus], f"kw={load.kw:.6g} kvar={load.kvar:.6g}"
        connection = f"phases={len(load.phase)} bus1={_nodes(bus, load.phase)} kv={_kv(bus, load.phase):.6g}"
        yield _new(f"Load.{load.name}", f"{connection} {power} {_CONSTANT_POWER}", load)
    yield f"Set VoltageBases=[{' '.join(f'{kv:g}' for kv in sorted(set(model.buses.kv)))}]"
    yield "CalcVoltageBases"
    yield f"BusCoords {COORDINATES_FILE}"
    yield "Set MaxIterations=100 Tolerance=1e-6"
    yield "Solve"


def _new(element: str, properties: str, row: Any) -> str:
    bases = ", ".join(f"{name.removesuffix('_basis')} {getattr(row, name)}" for name in BASES if hasattr(row, name))
    return f"New {element} {properties}{'' if row.live else ' enabled=no'}  ! {bases}"


def _nodes(bus: Any, phase: str) -> str:
    return ".".join([bus.name, *(str("ABC".index(letter) + 1) for letter in phase)])


def _kv(bus: Any, phase: str) -> float:
    """OpenDSS rates a single-phase element to neutral, and any other between phases."""
    return float(bus.kv / math.sqrt(3) if len(phase) == 1 else bus.kv)


def _transformer(unit: Any, hv: Any, lv: Any) -> str:
    phase, primary = unit.phase, "wye" if len(unit.phase) == 1 else "delta"
    return (
        f"phases={len(phase)} windings=2 buses=[{_nodes(hv, phase)} {_nodes(lv, phase)}] conns=[{primary} wye]"
        f" kvs=[{_kv(hv, phase):.6g} {_kv(lv, phase):.6g}] kvas=[{unit.kva:g} {unit.kva:g}]"
        f" %loadloss={unit.r_percent:.4g} xhl={unit.x_percent:.4g}"
    )


def _line(line: Any, start: Any, end: Any) -> str:
    km = line.length_m / 1000
    z1, z0 = complex(line.r_ohm, line.x_ohm) / km, complex(line.r0_ohm, line.x0_ohm) / km
    if len(line.phase) == 1:
        z1 = z0 = loop_ohm(z1, z0)
    ends = f"phases={len(line.phase)} bus1={_nodes(start, line.phase)} bus2={_nodes(end, line.phase)}"
    ohms = f"r1={z1.real:.6g} x1={z1.imag:.6g} r0={z0.real:.6g} x0={z0.imag:.6g} c1=0 c0=0"
    return f"{ends}{' switch=yes' * line.is_switch} {ohms} length={km:.6g} units=km"  # `switch` resets what precedes it
