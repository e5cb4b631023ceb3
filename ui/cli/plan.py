"""`gridlasso plan`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.fieldwork.options import PlanOptions
from ...engine.jobs.plan import plan_fieldwork
from ...engine.network.layers.files import read_layer
from ...engine.options import from_values
from ...engine.progress import Progress
from .flags import add_options, add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_path(files, "--result", "FILE", "The result whose findings are visited.")
    files.add_argument("--roads", metavar="LAYER", help="Lines to drive on. Without them, travel is by straight line.")
    files.add_argument("--area", metavar="LAYER", help="Polygons. Only the findings inside them are planned.")
    add_path(files, "--output", "FOLDER", "The folder for the routes, GPX files and QField project.")
    add_options(parser, "Planning", PlanOptions)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    options = from_values(PlanOptions, values)
    roads = None if values["roads"] is None else read_layer(values["roads"], "roads")
    area = None if values["area"] is None else read_layer(values["area"], "area")
    return Summary.of(plan_fieldwork(values["result"], values["output"], options, roads, progress, area=area))
