"""The method for ordinary meters."""

from __future__ import annotations

from ...batch.area import Runner
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..options import MethodOptions
from ..topology import Topology
from .low_voltage import estimate_low_voltage


def estimate_by_voltage_drop(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Topology:
    return estimate_low_voltage(network, readings, options, runner, progress)
