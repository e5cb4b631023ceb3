"""True voltages at the meters of any drawn network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints, Texts
from ..graph import components
from ..network.model import Network
from ..progress import SILENT, Progress
from .flow import NOMINAL_V, PowerFlow
from .loads import Homes, household_kva
from .sizing import sized
from .weather import Clock, Weather, source_pu

_BATCH_METERS = 300  # islands are solved together up to this size, which bounds the working memory


@dataclass(frozen=True)
class Conditions:
    solar_share: float = 0.15
    moving_source: bool = True
    balanced: bool = False  # the paper's setting: loads are even over the phases, and meters report one value


@dataclass(frozen=True)
class Switching:
    since: np.datetime64
    closed: Bools  # for each segment, from then on


@dataclass(frozen=True)
class TrueVoltages:
    """Rows x times, with a row for each phase that a meter measures. NaN where it has no supply."""

    clock: Clock
    meter: Ints  # for each row, the row of `Network.meters`
    volts: Floats  # complex
    kva: Floats  # complex; a meter's rows add up to its load


def simulate_voltages(
    network: Network,
    clock: Clock,
    conditions: Conditions,
    rng: np.random.Generator,
    switchings: Sequence[Switching] = (),
    progress: Progress = SILENT,
) -> TrueVoltages:
    """Customers with no meter draw power too, and have no rows. One with no phase is on all three."""
    network, loads = sized(network), network.loads
    customer, phase = _rows(loads.phase, conditions.balanced)
    states = [Switching(clock.times[0], network.segments.closed), *switchings]
    starts = [int(np.searchsorted(clock.times, state.since)) for state in states]
    weather = Weather.of(clock, rng)
    source_v = NOMINAL_V * source_pu(len(network.supplies.ids), clock, conditions.moving_source, rng)
    volts, kva = np.empty((2, len(customer), len(clock.times)), complex)
    done = 0
    for nodes in _batches(network, states):
        rows = np.flatnonzero(nodes[loads.node[customer]])
        homes = Homes(np.unique(customer[rows], return_counts=True)[1])
        kva[rows] = household_kva(homes, clock, weather, conditions.solar_share, rng)
        part = progress.part(done / len(customer), (done + len(rows)) / len(customer))
        for state, start, stop in zip(states, starts, [*starts[1:], len(clock.times)]):
            switched = replace(network, segments=replace(network.segments, closed=state.closed))
            flow = PowerFlow(switched, loads.node[customer[rows]], phase[rows], balanced=conditions.balanced)
            span, step = slice(start, stop), part.part(start / len(clock.times), stop / len(clock.times))
            volts[rows, span] = flow.solve(source_v[:, :, span], kva[rows, span] * 1000, step)
        done += len(rows)
    metered = slice(np.searchsorted(customer, len(network.meters.ids)))
    return TrueVoltages(clock, customer[metered], volts[metered], kva[metered])


def _rows(phases: Texts, balanced: bool) -> tuple[Ints, Ints]:
    rows = [
        (row, "ABC".index(name)) for row, names in enumerate(phases) for name in ("A" if balanced else names or "ABC")
    ]
    customer, phase = np.array(rows).T
    return customer, phase


def _batches(network: Network, states: Sequence[Switching]) -> Iterator[Bools]:
    """Sets of nodes with customers, that no cable joins at any time."""
    ever_closed = np.any([state.closed for state in states], axis=0)
    island = components(len(network.nodes.ids), network.segments.ends[ever_closed])
    meters = np.bincount(island[network.loads.node], minlength=island.max() + 1)
    batch = np.where(meters > 0, np.cumsum(meters) // _BATCH_METERS, -1)
    for number in np.unique(batch[batch >= 0]):
        yield batch[island] == number
