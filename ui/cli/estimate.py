"""`gridlasso estimate`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ...engine.batch.options import BatchOptions
from ...engine.batch.outputs import check_output
from ...engine.estimation.options import MethodOptions
from ...engine.network.files import read_layers
from ...engine.network.options import LayerOptions
from ...engine.pipeline import EstimateOptions, estimate_topology
from ...engine.progress import Progress
from ...engine.readings.options import ReadingOptions
from .flags import add_layers, add_options, add_voltages
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --meters LAYER --voltages PATH [--feeders LAYER] [--transformers LAYER] --output FILE"
    files = parser.add_argument_group("Files")
    add_layers(files)
    add_voltages(files)
    files.add_argument(
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help="The GeoPackage to write. If it holds an earlier result, its decisions and notes are kept.",
    )
    files.add_argument("--earlier", type=Path, metavar="FILE", help="Keep the decisions and notes of this result.")
    files.add_argument("--report", type=Path, metavar="FILE", help="Also write the diagnostics, as one HTML page.")
    add_options(parser, "Method", MethodOptions)
    add_options(parser, "Reading the voltages", ReadingOptions)
    add_options(parser, "Reading the layers", LayerOptions)
    add_options(parser, "Running", BatchOptions)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    meters, feeders, transformers, voltages, output, earlier, report = (
        values.pop(name) for name in ("meters", "feeders", "transformers", "voltages", "output", "earlier", "report")
    )
    options = EstimateOptions.from_values(values)
    inputs = (meters, feeders, transformers, voltages)
    check_output(output, inputs)
    if report:
        check_output(report, (*inputs, earlier, output))
    progress.part(0, 0, "Reading the layers")(0)
    layers = read_layers(meters, feeders, transformers, options.layers)
    earlier = earlier or (output if output.exists() else None)
    result = estimate_topology(
        layers, voltages, options, earlier=earlier, report=report, progress=progress.part(0.02, 0.96)
    )
    progress.part(0.96, 1, "Writing the result")(0)
    result.write(output)
    return Summary(f"{result.summary()}\nWrote {output}", {"output": str(output), **result.as_dict()})
