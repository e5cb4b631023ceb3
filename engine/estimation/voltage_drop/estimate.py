"""The method for ordinary meters: each level of the network in turn, joined into one topology."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Texts
from ...batch.area import Runner
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ...text import counted, some
from ..layout import lay_out
from ..options import MethodOptions
from ..selection import selection
from ..topology import Topology
from .joining import as_recorded
from .low_voltage import METHOD, estimate_low_voltage
from .medium_voltage.records import busbar_monitors, with_mv_recognised
from .service_transformers.records import home_supply, service_transformers
from .together import read_apart

MV_SHARE = 0.1  # of the work, where there is an MV level


def estimate_by_voltage_drop(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Topology:
    network, notes = with_mv_recognised(network)
    home = home_supply(network)
    is_service = service_transformers(network, home)
    is_monitor = network.nodes.is_mv[network.meters.node] | busbar_monitors(network, home, is_service)
    # Each row of the readings belongs to one level.
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids)
    on_mv = (meter >= 0) & is_monitor[meter]
    on_service = (meter >= 0) & np.append(is_service, False)[home[meter]] & ~on_mv
    on_cables = (meter >= 0) & ~on_mv & ~on_service
    compared_within = np.where(on_cables, network.meters.transformer_id[meter], "")  # all service transformers as one
    is_apart = (on_cables | on_service) & read_apart(readings, compared_within)
    if is_apart.any():
        on_cables &= ~is_apart
        on_service &= ~is_apart
        notes += (_on_meters_apart(np.unique(readings.meter_ids[is_apart])),)
    wanted = selection(readings, options.only_meters)

    has_mv = bool(network.segments.is_mv.any())
    mv_start = (1 - MV_SHARE * has_mv) * (1 - on_mv.mean())
    service_start = mv_start * on_cables.sum() / max((~on_mv).sum(), 1)
    if (on_cables & wanted).any():
        topology = estimate_low_voltage(network, readings, options, runner, progress.part(0, service_start), on_cables)
    else:
        topology = as_recorded(METHOD, lay_out(network))
    # The other levels are imported when needed: start-up is a large part of a short run.
    if (on_service & wanted).any():
        from .service_transformers.estimate import with_service_transformers

        rows, step = np.flatnonzero(on_service), progress.part(service_start, mv_start)
        topology = with_service_transformers(topology, network, readings, is_service, rows, wanted[rows], runner, step)
    if has_mv and (wanted.all() or (on_mv & wanted).any()):
        from .medium_voltage.estimate import with_medium_voltage

        rows, step = np.flatnonzero(on_mv), progress.part(mv_start, 1)
        topology = with_medium_voltage(topology, network, readings, rows, runner, step)
    return replace(topology, notes=(*notes, *topology.notes))


def _on_meters_apart(ids: Texts) -> str:
    return (
        f"Left out {counted(len(ids), 'meter')} with no readings in the days when most others around "
        f"have theirs: {some(ids)}. To judge them, run their own period (--start, --end)."
    )
