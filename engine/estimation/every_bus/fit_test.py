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
CHANGING_SHARE = 0.05  # a switching upsets a few buses. Beyond this, the branches between the others suffer too
TOO_NOISY = (
    "this method assumes exact readings, and here noise and rounding hide each bus's own load. The method auto allows "
    "for that."
)
MISTIMED = "the meters read at different moments, which these methods cannot allow for. Try --method voltage-drop."
CHANGING = (
    "no one network predicts them in both halves of the period. Exports with different ids were probably joined, or "
    "the network was rebuilt. Estimate the parts of the period apart."
)
STRAY = (
    "they follow none of their neighbours on the map. Their ids may be swapped, their positions may be wrong, or they "
    "may read at other moments than the rest. Check that at the desk."
)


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
    count, on_record = len(buses.meter), priors.recorded
    island = components(count, np.vstack([found.ends, on_record]))
    is_changing = _in_failing_part(island, buses.first_rows, found.is_changing[buses.first_rows], CHANGING_SHARE)
    circuit = components(count, on_record)
    is_disputed = _in_failing_part(circuit, on_record[:, 0], found.recorded_chance < EVEN_CHANCE, MISTAKEN_SHARE)
    is_disputed &= ~is_changing
    is_stray = np.isin(np.arange(count), found.strays) & ~is_disputed & ~is_changing
    causes = ((is_changing, CHANGING), (is_disputed, EXPLANATIONS[Doubt.UNEXPLAINED]), (is_stray, STRAY))
    return tuple(misfit_of(buses.meter[rows], cause) for rows, cause in causes if (buses.meter[rows] >= 0).any())


def _in_failing_part(part: Ints, tested: Ints, failed: Bools, share: float) -> Bools:
    """For each row: over this share of the tests in its `part` have failed. `tested` is the row of each test."""
    tests = np.bincount(part[tested], minlength=len(part))
    failures = np.bincount(part[tested[failed]], minlength=len(part))
    return (failures > np.maximum(FEW_MISTAKES, share * tests))[part]
