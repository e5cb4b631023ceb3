"""What the voltages say about one area's edges and meters, as plain arrays."""

from __future__ import annotations

import numpy as np

from ...graph import components
from ...progress import Progress
from ..topology import Connections
from ..wiring import CLEAR_NATS, RECORD_NATS
from .check_records.rings import evidence_closed
from .check_records.solution import Solution
from .model.fleet import Fleet


def conclude(solution: Solution, fleet: Fleet, recorded_edges: int, progress: Progress) -> Connections:
    """Settle the rings, which the radial search leaves open, and say how sure each edge is."""
    wiring, tree = solution.wiring, solution.wiring.tree
    closed, count, fed = wiring.closed.copy(), len(wiring.closed), tree.edge >= 0
    support, odds = np.zeros(count), wiring.prior_log_odds.copy()
    judged = fed & (tree.count_below(fleet.leaf) > 0)
    support[tree.edge[judged]], odds[tree.edge[judged]] = solution.support[judged], solution.log_odds[judged]
    ties = np.setdiff1d(
        [*solution.ties(recorded_edges), *solution.rings], [edge for event in solution.switchings for edge in event[:2]]
    ).astype(np.int64)
    pairs = [(move.tie, move.cut) for move in solution.moves if move.cut >= 0]
    strength = np.full(count, -np.inf)
    for move in solution.moves:
        strength[move.tie] = max(strength[move.tie], move.log_odds)

    for now_closed, now_open, _ in sorted(solution.switchings, key=lambda event: event[2]):
        pairs.append((now_closed, now_open))
        if closed[now_closed] != closed[now_open]:
            closed[now_closed], closed[now_open] = True, False
            support[[now_closed, now_open]] = odds[[now_closed, now_open]] = np.inf

    links = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    cause = components(count, links)
    is_ring = np.bincount(cause, wiring.recorded_closed.astype(int) - closed)[cause[ties]] > 0
    evidence = evidence_closed(solution, fleet, ties, progress)
    prior = np.where(is_ring, 1, -1) * np.maximum(wiring.prior_log_odds[ties], RECORD_NATS)
    closed[ties] = evidence + prior > np.where(is_ring, -CLEAR_NATS, CLEAR_NATS)
    side = np.where(closed[ties], 1, -1)
    support[ties], odds[ties] = side * evidence, side * (evidence + prior)

    # A change is as sure as the strongest move behind it, but one that only opens or closes a ring rests on that test.
    strongest = np.full(count, -np.inf)
    np.maximum.at(strongest, cause, strength)
    by_moves = (closed != wiring.recorded_closed) & ~np.isin(cause, cause[ties[is_ring | closed[ties]]])
    by_moves &= np.isfinite(strongest[cause])
    odds[by_moves] = strongest[cause[by_moves]]
    table = np.array(solution.switchings, dtype=np.int64).reshape(-1, 3)
    return Connections(
        np.empty((0, 2)),
        wiring.ends[recorded_edges:],
        closed,
        closed & np.isin(np.arange(count), ties),
        support,
        odds,
        cause,
        wiring.ends[:, 1],
        solution.phase,
        solution.phase_log_odds,
        table,
    )
