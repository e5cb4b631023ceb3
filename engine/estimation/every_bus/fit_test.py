"""Whether an estimate may be believed: the voltages must suit the method, and fit the map."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ...graph import components, groups
from ...readings.table import Readings
from ...readings.timing.wording import is_mismatched
from ...text import counted
from ..plausibility import EXPLANATIONS, Doubt
from ..topology import Misfit
from .buses import Buses
from .model import Branches, Priors

# Records that are more wrong than this are rarer than voltages under the wrong ids, or a method that has failed.
MISTAKEN_SHARE, FEW_MISTAKES = 0.25, 6
TOO_NOISY = (
    "this method assumes exact readings, and here noise and rounding hide each bus's own load. The method auto allows "
    "for that."
)
MISTIMED = "the meters read at different moments, which these methods cannot allow for. Try --method voltage-drop."


def misfit_of(meters: Ints, cause: str) -> Misfit:
    meters = np.unique(meters[meters >= 0])
    return Misfit(meters, f"The voltages of {counted(len(meters), 'meter')} do not fit, so nothing is claimed: {cause}")


def misfits_of(readings: Readings, buses: Buses, priors: Priors, found: Branches, doubt: Doubt) -> tuple[Misfit, ...]:
    """`doubt` is what showed before any estimate."""
    if doubt:
        return (misfit_of(buses.meter, EXPLANATIONS[doubt]),)
    if is_mismatched(readings):
        return (misfit_of(buses.meter, MISTIMED),)
    if found.is_too_noisy:
        return (misfit_of(buses.meter, TOO_NOISY),)
    circuit = components(len(buses.meter), priors.recorded)
    of_pair, is_disputed = circuit[priors.recorded[:, 0]], found.recorded_chance < 0.5
    disputed = [
        of_pair[pairs[0]]
        for pairs in groups(of_pair)
        if is_disputed[pairs].sum() > max(FEW_MISTAKES, MISTAKEN_SHARE * len(pairs))
    ]
    if not disputed:
        return ()
    return (misfit_of(buses.meter[np.isin(circuit, disputed)], EXPLANATIONS[Doubt.UNEXPLAINED]),)
