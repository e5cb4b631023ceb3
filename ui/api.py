"""The Python way in."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..engine.io.outputs import check_output
from ..engine.jobs.estimate import EstimateOptions, estimate_topology
from ..engine.network.layers.files import read_layers
from ..engine.progress import SILENT, Progress
from ..engine.readings.load import source_files
from ..engine.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame


def estimate(
    meters: str | os.PathLike[str] | DataFrame,
    voltages: str | os.PathLike[str] | DataFrame,
    feeders: str | os.PathLike[str] | DataFrame | None = None,
    transformers: str | os.PathLike[str] | DataFrame | None = None,
    *,
    earlier: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    progress: Callable[[float, str], None] | None = None,
    **options: Any,
) -> Result:
    """Estimate the network from voltage histories and compare it with the records.

    Parameters
    ----------
    meters : path or GeoDataFrame
        Points with a meter id.
    voltages : path, folder, pattern or DataFrame
        Voltage histories, wide or long.
    feeders : path or GeoDataFrame, optional
        The recorded cables (lines) or the feeder heads (points).
    transformers : path or GeoDataFrame, optional
        Transformers or other supply points.
    earlier : path, optional
        A result whose decisions and notes are kept, and whose crew answers are taken as known.
    report : path, optional
        Where to write the diagnostics, as one HTML page.
    progress : callable, optional
        Called with the share done, from 0 to 1, and the step's name. It may raise `Cancelled` to stop the run.
    **options
        The options of `gridlasso estimate`, such as `method="lasso"`.

    Raises
    ------
    InputError
        If an input or an option cannot be used. The message gives the cause and the remedy.
    """
    plain = {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in options.items()}
    checked = EstimateOptions.from_values(plain)
    if report is not None:
        check_output(Path(report), (meters, feeders, transformers, earlier, *source_files(voltages)))
    return estimate_topology(
        read_layers(meters, feeders, transformers, checked.layers),
        voltages,
        checked,
        earlier=None if earlier is None else Path(earlier),
        report=None if report is None else Path(report),
        progress=SILENT if progress is None else Progress(progress),
    )
