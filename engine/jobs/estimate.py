"""The main job, as a list of steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..batch.options import BatchOptions
from ..batch.session import batch_session
from ..errors import InputError
from ..estimation.options import MethodOptions
from ..estimation.selection import meters_to_read
from ..findings.assess import assess
from ..io.tables.sources import VoltageSource, source_name
from ..network.build import build_network
from ..network.layers.layer import Layers
from ..network.options import LayerOptions
from ..options import Option, declared, from_values
from ..progress import SILENT, Progress
from ..readings.load import load_readings
from ..readings.options import ReadingOptions
from ..results.assemble import assemble_contents
from ..review.crew import with_crew_knowledge
from ..review.result import Result, reviewed

_GROUPS = (MethodOptions, ReadingOptions, LayerOptions, BatchOptions)


@dataclass(frozen=True)
class EstimateOptions:
    method: MethodOptions = field(default_factory=MethodOptions)
    readings: ReadingOptions = field(default_factory=ReadingOptions)
    layers: LayerOptions = field(default_factory=LayerOptions)
    batch: BatchOptions = field(default_factory=BatchOptions)

    @staticmethod
    def declared() -> dict[str, Option]:
        return {name: spec for group in _GROUPS for name, spec in declared(group).items()}

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> EstimateOptions:
        if unknown := sorted(values.keys() - cls.declared().keys()):
            raise InputError(f"No such option: {', '.join(unknown)}. The options are: {', '.join(cls.declared())}.")
        groups: list[Any] = [from_values(group, values) for group in _GROUPS]
        return cls(*groups)

    def values(self) -> dict[str, Any]:
        groups = [getattr(self, item.name) for item in fields(self)]
        return {name: getattr(group, name) for group in groups for name in declared(type(group))}


def estimate_topology(
    layers: Layers,
    voltages: VoltageSource,
    options: EstimateOptions,
    *,
    earlier: Path | None = None,
    report: Path | None = None,
    progress: Progress = SILENT,
) -> Result:
    """Estimate the network. `earlier` is a result whose decisions are kept; `report` gets the diagnostics."""
    network = build_network(layers, options.layers, progress.part(0, 0.08, "Tracing the records"))
    with batch_session(options.batch) as session:
        reading = progress.part(0.08, 0.35, "Reading voltages")
        needed = meters_to_read(network, options.method)
        readings = load_readings(voltages, network, options.readings, session.scratch, reading, needed)
        network = with_crew_knowledge(network, earlier, readings.times)
        estimating = progress.part(0.35, 0.92, "Estimating the network")
        assessment = assess(network, readings, options.method, session.run, estimating)
        finishing = progress.part(0.92, 1, "Putting the result together")
        contents = assemble_contents(
            layers, network, readings, assessment, options.values(), finishing, voltages=source_name(voltages)
        )
        result = reviewed(contents, earlier, finishing.part(1, 1))
        if report is not None:
            from ..reports.diagnostics.page import write_report  # matplotlib takes half a second to import

            write_report(
                report, network, readings, assessment, options.method, finishing.part(1, 1, "Writing the report")
            )
    return result
