"""The options of an export."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import option


@dataclass(frozen=True)
class ExportOptions:
    format: str = option(
        "opendss",
        "Format",
        "opendss writes Master.dss. pandapower writes JSON, and needs the package pandapower.",
        "choice",
        choices=("opendss", "pandapower"),
        advanced=False,
    )
    network: str = option(
        "estimate",
        "Network",
        "estimate: all that the voltages show, reviewed or not. records: as recorded, with the accepted findings.",
        "choice",
        choices=("estimate", "records"),
        advanced=False,
    )
    load: str = option(
        "mean",
        "Load",
        "Each customer's mean load over the period, or its load at the peak of its transformer.",
        "choice",
        choices=("mean", "peak"),
        advanced=False,
    )
