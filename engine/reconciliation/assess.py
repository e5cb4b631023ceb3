"""Decide which kind of data this is, and run the method that suits it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..batch.area import Runner
from ..estimation.options import MethodOptions
from ..network.model import Network
from ..progress import Progress
from ..readings.table import Readings
from .assessment import Assessment


def assess(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Assessment:
    reason = why_customers_only(network, readings) if options.method == "auto" else ""
    if reason:
        from .customers.assess import assess_customers

        assessment = assess_customers(network, readings, runner, progress)
        return replace(assessment, notes=(reason, *assessment.notes))
    from .metered.assess import assess_metered

    return assess_metered(network, readings, options, runner, progress)


def why_customers_only(network: Network, readings: Readings) -> str:
    return "Some meters have three phases." if np.any(readings.channel > 0) else ""
