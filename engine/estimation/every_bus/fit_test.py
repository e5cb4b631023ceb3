"""Whether the estimate may be believed at all."""

from __future__ import annotations

import numpy as np

from ...readings.table import Readings
from ..channels import Channels
from ..topology import Misfit
from .model import Branches, Priors

# Records that are more wrong than this are rarer than a method misled by noise.
MISTAKEN_SHARE, FEW_MISTAKES = 0.05, 4


def misfits_of(
    readings: Readings, channels: Channels, priors: Priors, found: Branches, allows_for_noise: bool
) -> tuple[Misfit, ...]:
    disputed = (found.recorded_chance < 0.5).sum()
    if allows_for_noise or not readings.noise_pu.any():
        return ()
    if len(priors.recorded) and disputed <= max(FEW_MISTAKES, MISTAKEN_SHARE * len(priors.recorded)):
        return ()
    explanation = (
        "This method assumes exact readings, and these are rounded or noisy, so no line is judged and no finding is "
        "made. The method auto allows for the noise."
    )
    return (Misfit(np.unique(channels.meter), explanation),)
