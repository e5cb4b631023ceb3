"""Where the voltages do not fit the model, claim nothing: whatever a method made of them is set aside."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Ints
from ..readings.table import Readings
from .estimated import EstimatedNetwork

MISTIMED_ORDER_NATS = -1.0  # on simulated districts, from one to seven in ten such mains were right
MISTIMED_ORDER = (
    "The meters do not all read alike, so the order of the junctions along each feeder is a guess. Transformers, "
    "feeders and phases do not rest on it."
)


def without_misfits(estimate: EstimatedNetwork) -> EstimatedNetwork:
    """The misfits' meters count as unread, and their edges have no support and no change."""
    topology, found, wiring = estimate.topology, estimate.connections, estimate.wiring
    if not topology.misfits:
        return estimate
    misfitting = np.concatenate([misfit.meters for misfit in topology.misfits])
    is_kept = ~np.isin(topology.channels.meter, misfitting)
    is_blind = _blind_edges(estimate, misfitting, topology.channels.meter[is_kept])
    is_blind |= estimate.is_changed & np.isin(found.cause, found.cause[is_blind & estimate.is_changed])

    # Branches that a method was asked for, or that have no drawing to go back to, stay with no confidence.
    stays = estimate.is_sketched | (topology.branches is not None)
    is_undone = is_blind & estimate.is_changed
    log_odds = np.where(is_blind, wiring.prior_log_odds, found.log_odds)
    log_odds[is_undone & stays] = -np.inf
    found = replace(
        found.without_switchings(is_blind),
        closed=np.where(is_undone & ~stays, wiring.recorded_closed, found.closed),
        support=np.where(is_undone & stays, -np.inf, np.where(is_blind, 0, found.support)),
        log_odds=log_odds,
        phase=found.phase[is_kept],
        phase_log_odds=found.phase_log_odds[is_kept],
    )
    branches = topology.branches
    if branches is not None:
        branches = replace(
            branches, log_odds=np.where(is_blind[branches.edge], log_odds[branches.edge], branches.log_odds)
        )
    topology = replace(topology, channels=topology.channels.take(is_kept), connections=found, branches=branches)
    return replace(estimate, topology=topology)


def without_mistimed_order(estimate: EstimatedNetwork, readings: Readings) -> EstimatedNetwork:
    """With no drawing, meters that read alike seem to share a main, however plainly the voltages show it."""
    topology, found = estimate.topology, estimate.connections
    is_main = np.zeros(len(found.closed), bool)
    is_main[len(topology.layout.wiring.ends) :] = found.cables[:, 1] >= len(topology.layout.wiring.xy)
    if readings.timing is None or not is_main.any():
        return estimate
    found = replace(found, log_odds=np.where(is_main, np.minimum(found.log_odds, MISTIMED_ORDER_NATS), found.log_odds))
    return replace(estimate, topology=replace(topology, connections=found, notes=(*topology.notes, MISTIMED_ORDER)))


def _blind_edges(estimate: EstimatedNetwork, misfitting: Ints, fitting: Ints) -> Bools:
    """Those that touch a node which feeds no fitting meter, and feeds a misfitting one or has a supply that does."""
    feeds_misfit, feeds_fit = (estimate.count_below(meters) > 0 for meters in (misfitting, fitting))
    root = estimate.tree.root
    is_blind = ~feeds_fit & (feeds_misfit | (feeds_misfit & ~feeds_fit)[root])
    return is_blind[estimate.wiring.ends[:, 0]] | is_blind[estimate.wiring.ends[:, 1]]
