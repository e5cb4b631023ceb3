"""Whether an estimate may be believed: the voltages must suit the method, fit one network, and fit the map."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Ints
from ...graph import components
from ...readings.table import Readings
from ...readings.timing.wording import is_mismatched
from ...text import counted
from ..plausibility import EXPLANATIONS, Doubt
from ..topology import Misfit
from .buses import Buses
from .model import EVEN_CHANCE, Branches, Priors

# Records that are more wrong than this are rarer than voltages under the wrong ids, or a method that has failed.
MISTAKEN_SHARE, FEW_MISTAKES = 0.25, 6
MISPREDICTED_SHARE = 0.05  # a switching upsets a few buses. Beyond this, the branches between the others suffer too
TOO_NOISY = (
    "this method assumes exact readings, and here noise and rounding hide each bus's own load. The method auto allows "
    "for that."
)
MISTIMED = "the meters read at different moments, which these methods cannot allow for. Try --method voltage-drop."
MISPREDICTED = (
    "the estimated network does not predict held-out readings. Exports with different ids may have been joined, or the "
    "network rebuilt: estimate the parts of the period apart. Or the meters read at different moments."
)
STRAY = (
    "they follow none of their neighbours on the map. Their ids may be swapped, their positions may be wrong, or they "
    "may read at other moments than the rest. Check that at the desk, or give a longer period if this "
    "one is only a day or two."
)
METHOD_ERRED = " Or this method has erred: try --method auto."


def misfit_of(meters: Ints, cause: str) -> Misfit:
    meters = np.unique(meters[meters >= 0])
    return Misfit(meters, f"The voltages of {counted(len(meters), 'meter')} do not fit, so nothing is claimed: {cause}")


def misfits_of(
    readings: Readings, buses: Buses, priors: Priors, found: Branches, doubt: Doubt, is_auto: bool
) -> tuple[Misfit, ...]:
    """`doubt` is what showed before any estimate."""
    if doubt:
        return (misfit_of(buses.meter, EXPLANATIONS[doubt]),)
    if is_mismatched(readings):
        return (misfit_of(buses.meter, MISTIMED),)
    if found.is_too_noisy:
        return (misfit_of(buses.meter, TOO_NOISY),)
    count, meters = len(buses.meter), buses.first_rows
    island = components(count, np.vstack([found.ends, priors.recorded]))
    is_mispredicted = _in_failing_part(island, meters, found.mispredicted[meters], MISPREDICTED_SHARE)
    circuit = components(count, priors.recorded)
    is_disputed = _in_failing_part(circuit, priors.recorded[:, 0], found.recorded_chance < EVEN_CHANCE, MISTAKEN_SHARE)
    causes = {
        MISPREDICTED: is_mispredicted,
        EXPLANATIONS[Doubt.UNEXPLAINED]: is_disputed & ~is_mispredicted,
        STRAY: np.isin(np.arange(count), found.strays) & ~is_disputed & ~is_mispredicted,
    }
    advice = "" if is_auto else METHOD_ERRED
    misfits = (misfit_of(buses.meter[rows], cause + advice) for cause, rows in causes.items())
    return tuple(misfit for misfit in misfits if len(misfit.meters))


def _in_failing_part(part: Ints, tested: Ints, failed: Bools, share: float) -> Bools:
    """For each row: over this share of the tests in its `part` have failed. `tested` is the row of each test."""
    tests = np.bincount(part[tested], minlength=len(part))
    failures = np.bincount(part[tested[failed]], minlength=len(part))
    return (failures > np.maximum(FEW_MISTAKES, share * tests))[part]
