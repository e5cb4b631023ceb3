"""What the finished search says about one area's edges and meters."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...graph import components
from ...progress import Progress
from ..priors import CLEAR_NATS, RECORD_NATS
from ..topology import Connections
from .check_records.rings import evidence_closed
from .check_records.solution import Solution
from .model.fleet import Fleet


def conclude(state: Solution, fleet: Fleet, recorded_edges: int, progress: Progress) -> Connections:
    """Settle the rings, which the radial search leaves open, and say how sure each edge is."""
    wiring = state.wiring
    closed = wiring.closed.copy()
    support, log_odds = _evidence_by_edge(state, fleet)
    switchings = sorted(state.switchings, key=lambda each: each.reading)
    for each in switchings:
        pair = [each.closed, each.opened]
        if closed[each.closed] != closed[each.opened]:
            closed[pair] = True, False
            support[pair] = log_odds[pair] = each.log_odds

    swaps = [(move.tie, move.cut) for move in state.moves if move.cut >= 0]
    swaps += [(each.closed, each.opened) for each in switchings]
    cause = components(len(closed), np.array(swaps, np.int64).reshape(-1, 2))

    ties = np.setdiff1d([*state.ties(recorded_edges), *state.rings], state.switched_edges()).astype(np.int64)
    is_recorded_ring = np.bincount(cause, wiring.recorded_closed.astype(float) - closed)[cause[ties]] > 0
    recorded_side = np.where(is_recorded_ring, 1, -1)
    evidence = evidence_closed(state, fleet, ties, progress)
    odds_closed = evidence + recorded_side * np.maximum(wiring.prior_log_odds[ties], RECORD_NATS)
    closed[ties] = odds_closed > -recorded_side * CLEAR_NATS
    side = np.where(closed[ties], 1, -1)
    support[ties] = side * evidence
    log_odds[ties] = side * odds_closed

    # A change that only opens or closes a ring rests on that test, and any other on the strongest move behind it.
    by_ring_test = np.isin(cause, cause[ties[is_recorded_ring | closed[ties]]])
    _take_odds_of_moves(log_odds, (closed != wiring.recorded_closed) & ~by_ring_test & ~wiring.is_guess, cause, state)
    closes_ring = np.zeros(len(closed), bool)
    closes_ring[ties] = closed[ties]
    return Connections(
        junctions=np.empty((0, 2)),
        cables=wiring.ends[recorded_edges:],
        closed=closed,
        closes_ring=closes_ring,
        support=support,
        log_odds=log_odds,
        cause=cause,
        anchor=wiring.ends[:, 1],
        phase=state.phase,
        phase_log_odds=np.minimum(state.phase_log_odds, state.naming_log_odds),
        switchings=np.array([(each.closed, each.opened, each.reading) for each in switchings], np.int64).reshape(-1, 3),
        switching_log_odds=np.array([each.log_odds for each in switchings], float),
    )


def _evidence_by_edge(state: Solution, fleet: Fleet) -> tuple[Floats, Floats]:
    """The support and the log odds. An edge that feeds no judged meter has only its prior."""
    tree = state.wiring.tree
    support = np.zeros(len(state.wiring.closed))
    log_odds = state.wiring.prior_log_odds.copy()
    is_judged = (tree.edge >= 0) & (tree.count_below(fleet.leaf) > 0) & np.isin(tree.root, state.roots(fleet))
    support[tree.edge[is_judged]] = state.support[is_judged]
    log_odds[tree.edge[is_judged]] = state.log_odds[is_judged]
    return support, log_odds


def _take_odds_of_moves(log_odds: Floats, wanted: Bools, cause: Ints, state: Solution) -> None:
    strongest = np.full(len(cause), -np.inf)
    for move in state.moves:
        strongest[cause[move.tie]] = max(strongest[cause[move.tie]], move.log_odds)
    edges = np.flatnonzero(wanted & np.isfinite(strongest[cause]))
    log_odds[edges] = strongest[cause[edges]]
