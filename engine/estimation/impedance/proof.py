"""How well a model predicts the measured voltages from the kW, on the days that its impedances were not fitted to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...graph import groups
from ...progress import Progress
from ...readings.table import Readings
from ..wiring import SupplyTree
from .cables import EdgeOhms
from .response import Conventions, amps_of, busbar_of, drops, held_out_from, latest, row_means, shared_ohm, volts_of
from .screening import MOST_ROWS
from .sections import sections_of


@dataclass(frozen=True)
class LoadRows:
    """A row for each phase of each customer."""

    node: Ints
    phase: Ints
    share: Floats  # of the customer's load
    row: Ints  # of the readings; -1 if it has none
    since: Ints  # the first time at which the network was as it is now


@dataclass(frozen=True)
class Prediction:
    """For each row of `LoadRows`; NaN where there is no reading or no supply."""

    mean_square_v: Floats  # of the error
    times: Floats  # how many were predicted
    busbar_pu: Floats  # the busbar's mean voltage, as this row and its drop have it


def predict_held_out(
    readings: Readings,
    tree: SupplyTree,
    ohms: EdgeOhms,
    customers: LoadRows,
    conventions: Mapping[int, Conventions],
    progress: Progress,
) -> Prediction:
    """For the busbars that `conventions` names by their node.

    The busbar's voltage is not measured, so at each time it is taken from the meters. Each meter's fixed error is
    taken from the other days. A customer with no kW draws the mean of those who have.
    """
    prediction = Prediction(*np.full((3, len(customers.node)), np.nan))
    sections, section = sections_of(tree, ohms, customers.node)
    root = tree.root[customers.node]
    by_root = [members for members in groups(root) if root[members[0]] in conventions and len(members) <= 3 * MOST_ROWS]
    for done, members in enumerate(by_root):
        progress(done / len(by_root))
        is_read, phase, own = customers.row[members] >= 0, customers.phase[members], conventions[root[members[0]]]
        read = members[is_read]
        measured = latest(readings.take(customers.row[read]), customers.since[read].max(initial=0))
        amps = np.full((len(members), len(measured.times)), np.nan, complex)
        amps[is_read] = amps_of(measured, own)
        volts = volts_of(measured)
        split = held_out_from(np.isfinite(volts + amps[is_read].real))
        part, _, last = sections.above(section[customers.node[members]])
        ohm = shared_ohm(part.paths(last), phase, part.phase_ohm[:, None], part.neutral_ohm, own)
        busbar_v = volts + drops(ohm[is_read], _filled(amps, customers.share[members]))
        prediction.mean_square_v[read], prediction.times[read] = _error(busbar_v, phase[is_read], split)
        prediction.busbar_pu[read] = row_means(busbar_v) / row_means(volts / measured.vm_pu)
    return prediction


def _filled(amps: Floats, share: Floats) -> Floats:
    present = np.isfinite(amps)
    typical = np.where(present, amps, 0).sum(axis=0) / np.maximum(share @ present, 1e-9)
    return np.where(present, amps, np.outer(share, typical))


def _error(busbar_v: Floats, phase: Ints, split: int) -> tuple[Floats, Floats]:
    """A true model gives every row of a phase the same busbar voltage."""
    offset_v = np.zeros((len(phase), 1))
    for _ in range(3):  # with gaps, the offsets and the busbar's voltage depend on each other
        fitted = busbar_v[:, :split] - offset_v
        offset_v += np.nan_to_num(row_means(fitted - busbar_of(fitted, phase)))[:, None]
    held_out = busbar_v[:, split:] - offset_v
    together = (phase[:, None] == np.arange(3)) @ (
        (np.arange(3)[:, None] == phase) @ np.isfinite(held_out).astype(float)
    )
    # Taking the busbar from n rows hides an n-th of their error.
    squares = (held_out - busbar_of(held_out, phase)) ** 2 * together / np.where(together > 1, together - 1, np.nan)
    return row_means(squares), np.isfinite(squares).sum(axis=1)
