"""The engine's messages name options by their flags. In QGIS they are named as the user sees them."""

from __future__ import annotations

import re

from qgis import utils

from ..engine.batch.options import BatchOptions
from ..engine.estimation.options import MethodOptions
from ..engine.export.options import ExportOptions
from ..engine.fieldwork.options import PlanOptions
from ..engine.network.options import LayerOptions
from ..engine.options import declared
from ..engine.readings.options import ReadingOptions
from ..engine.simulation.options import SimulateOptions
from .text import tr

GROUPS = (MethodOptions, ReadingOptions, LayerOptions, BatchOptions, PlanOptions, SimulateOptions, ExportOptions)
_INPUTS = (
    "records",
    "meters",
    "feeders",
    "transformers",
    "switches",
    "cabinets",
    "service_points",
    "cable_types",
    "roads",
    "area",
    "earlier",
)


def without_flags(text: str) -> str:
    """With labels in a window, and with the parameters' names in qgis_process."""
    if "--" not in text:
        return text
    names = {"--" + name.replace("_", "-"): (name, name.replace("_", " ").capitalize()) for name in _INPUTS}
    for group in GROUPS:
        names |= {spec.flag_for(name): (name, spec.label) for name, spec in declared(group).items() if spec.in_qgis}
    text = text.replace("--crs (CRS)", tr("the layer its CRS, in its properties"))
    roles = tr("under “Roles of layers”") if utils.iface else "with ROLES=LAYER,ROLE"
    text = text.replace("with --role 'LAYER=ROLE'", roles)
    for flag, (name, label) in names.items():
        own, words = re.escape(flag), re.escape(label)
        spelt = name.upper() if utils.iface is None else f"“{tr(label)}”"
        pattern = rf"{words} \({own}\)|(?<![\w-]){own}(?![\w-])(?: \({words}\))?"
        text = re.sub(pattern, spelt.replace("\\", r"\\"), text)
    return text
