"""The Python way in."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..engine.errors import InputError
from ..engine.io.outputs import check_output
from ..engine.io.tables.sources import source_files
from ..engine.jobs.estimate import EstimateOptions, estimate_topology
from ..engine.network.layers.mapping import RecordsMapping, read_mapping
from ..engine.network.layers.sources import Sources, read_layers, source_paths
from ..engine.progress import SILENT, Progress
from ..engine.review.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame


def estimate(
    meters: str | os.PathLike[str] | DataFrame | None = None,
    voltages: str | os.PathLike[str] | DataFrame | None = None,
    feeders: Sources = None,
    transformers: str | os.PathLike[str] | DataFrame | None = None,
    *,
    records: str | os.PathLike[str] | None = None,
    switches: Sources = None,
    cabinets: Sources = None,
    service_points: Sources = None,
    cable_types: str | os.PathLike[str] | DataFrame | None = None,
    roles: Mapping[str, str] | None = None,
    mapping: str | os.PathLike[str] | None = None,
    earlier: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    progress: Callable[[float, str], None] | None = None,
    **options: Any,
) -> Result:
    """Estimate the network from voltage histories and compare it with the records.

    Parameters
    ----------
    meters : path or GeoDataFrame
        Points with a meter id, or a table that is joined to `service_points`. Not needed with `records`.
    voltages : path, folder, pattern or DataFrame
        Voltage histories, wide or long.
    feeders : path or GeoDataFrame, or a list of them, optional
        The recorded cables (lines) or the feeder heads (points).
    transformers : path or GeoDataFrame, optional
        Transformers or other supply points.
    records : path, optional
        A GeoPackage, a file geodatabase or a folder, whose layers' roles are guessed.
    switches, cabinets, service_points : path or GeoDataFrame, or a list of them, optional
        Switches and fuses with a normal state; cabinets and joints; the points where customers are supplied.
    cable_types : path or DataFrame, optional
        The ohms a kilometre of each type of cable.
    roles : dict, optional
        Roles for layers of `records` in place of the guesses, as `{"Net_7": "mains", "Old": "unused"}`.
    mapping : path, optional
        A mapping file of roles, fields and options. The other arguments override it.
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
    if voltages is None:
        raise InputError("No voltages are given. Give voltages=, a path or a DataFrame.")
    plain = {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in options.items()}
    saved = RecordsMapping() if mapping is None else read_mapping(Path(mapping).expanduser())
    given = {name: value for name, value in plain.items() if value is not None}
    checked = EstimateOptions.from_values(plain | saved.values(EstimateOptions.declared()) | given)
    more = {"switches": switches, "cabinets": cabinets, "service_points": service_points, "cable_types": cable_types}
    if report is not None:
        layer_files = source_paths(records, meters, feeders, transformers, *more.values())
        check_output(Path(report), (*layer_files, mapping, earlier, *source_files(voltages)))
    saved = saved.overridden(given).with_roles(roles or {})
    return estimate_topology(
        read_layers(meters, feeders, transformers, checked.layers, records=records, mapping=saved, **more),
        voltages,
        checked,
        earlier=None if earlier is None else Path(earlier),
        report=None if report is None else Path(report),
        progress=SILENT if progress is None else Progress(progress),
    )
