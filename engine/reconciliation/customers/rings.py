"""Whether an edge that the radial search left open is in truth closed, so that it completes a ring."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...progress import Progress
from .drop import evidence_for, fit
from .fleet import Fleet
from .solution import Solution


def evidence_closed(solution: Solution, fleet: Fleet, edges: Ints, progress: Progress) -> Floats:
    """For each of these open edges, nats in favour of its being closed, from the feeders at its two ends."""
    wiring = solution.wiring
    evidence = np.zeros(len(edges))
    for done, edge in enumerate(edges):
        progress(done / len(edges))
        nodes, roots = wiring.tree.feeders_at(wiring.ends[edge])
        rows = np.flatnonzero(np.isin(fleet.leaf, nodes))
        if len(rows) < 2 or not np.isin(roots, wiring.roots).all():
            continue
        radial, ring = (
            fit(each, nodes, roots, fleet, solution.phase) for each in (wiring, wiring.switched([], [edge]))
        )
        evidence[done] = evidence_for(radial.misfit - ring.misfit, fleet, rows)
    return evidence
