"""Whether an edge that the radial search left open is in truth closed, so that it completes a ring."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...progress import Progress
from .drop import fit
from .fleet import Fleet
from .search import Solution

# Two fits of the same meters differ by about this much a reading for reasons other than the ring,
# such as cables of other sizes than the model's.
FIT_ERROR = 0.02


def evidence_closed(solution: Solution, fleet: Fleet, edges: Ints, progress: Progress) -> Floats:
    """For each of these open edges, nats in favour of its being closed, from the feeders at its two ends."""
    wiring, tree = solution.wiring, solution.wiring.tree
    evidence = np.zeros(len(edges))
    for done, edge in enumerate(edges):
        progress(done / len(edges))
        ends = wiring.ends[edge]
        roots = np.unique(tree.root[ends])
        nodes = np.union1d(np.flatnonzero(np.isin(tree.feeder, tree.feeder[ends])), roots)
        rows = np.flatnonzero(np.isin(fleet.leaf, nodes))
        if len(rows) < 2 or not np.isin(roots, wiring.roots).all():
            continue
        radial, ring = (
            fit(each, nodes, roots, fleet, solution.phase) for each in (wiring, wiring.switched([], [edge]))
        )
        evidence[done] = (radial.misfit - ring.misfit) / (1 / fleet.signals.weight(rows) + FIT_ERROR)
    return evidence
