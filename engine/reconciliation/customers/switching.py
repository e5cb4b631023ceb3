"""Find when a group of meters was fed across an open point, from which side's voltage it followed."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...progress import Progress
from .fleet import Fleet
from .groups import Group, groups
from .search import Solution

SHORTEST_STEPS = 6  # fewer readings than this cannot be told from one large appliance
# Some thousand groups are tried at some million spans each; by chance alone, the best reaches about 6 deviations.
LEAST_DEVIATIONS = 8.0
LEAST_CONTRAST = 0.4  # a real transfer is about as plain as the time outside it, and never less than this share


@dataclass(frozen=True)
class Transfer:
    tie: int  # open in the solution, and closed while the group is away
    cut: int  # the reverse
    top: int
    changes: Ints  # the first reading after each switching
    ends_away: bool
    score: float


def find_transfers(solution: Solution, fleet: Fleet, ties: Ints, progress: Progress) -> list[Transfer]:
    wiring, tree = solution.wiring, solution.wiring.tree
    group_at = {int(node): group for group in groups(wiring, fleet.leaf) for node in group.chain}
    steps = {root: fleet.signals.steps[zone.model.rows] for root, zone in solution.zones.items()}
    found = []
    for done, tie in enumerate(ties):
        progress(done / len(ties))
        for inner, outer in (wiring.ends[tie], wiring.ends[tie, ::-1]):
            if tree.root[outer] not in steps:
                continue
            cuts: dict[int, list[int]] = defaultdict(list)
            for node in tree.path_up(inner):
                if node in group_at and not tree.below(node, outer):
                    cuts[group_at[node].top].append(tree.edge[node])
            for top, edges in cuts.items():
                leaning = _leaning(solution, fleet, steps, group_at[top], outer)
                if (away := _time_away(leaning)) is not None:
                    cheapest = np.array(edges)[wiring.switch_cost[edges] == wiring.switch_cost[edges].min()]
                    changes, score = np.flatnonzero(np.diff(away)) + 2, float(leaning @ np.where(away, 1, -1))
                    found.append(Transfer(int(tie), cheapest[len(cheapest) // 2], top, changes, bool(away[-1]), score))
    return _distinct(found, solution)


def _leaning(solution: Solution, fleet: Fleet, steps: dict[int, Floats], group: Group, outer: int) -> Floats:
    """At each step, how much better the group follows the far side of the tie than its own joint."""
    tree, phase = solution.wiring.tree, solution.phase[group.rows]
    mean_of_phase = np.eye(3, dtype=np.float32)[np.unique(phase)][:, phase]
    counts = mean_of_phase.sum(axis=1)
    own = (mean_of_phase / counts[:, None]) @ fleet.signals.steps[group.rows]
    misses = []
    for node in (tree.parent[group.top], outer):
        root = int(tree.root[node])
        weights = solution.zones[root].estimates(np.array([node]), group.rows, root == tree.root[group.top])[0]
        misses.append(counts @ (own - weights[0, np.unique(phase)].astype(np.float32) @ steps[root]) ** 2)
    floor = 0.3 * np.median(np.minimum(*misses)) + np.finfo(np.float32).tiny  # so that quiet hours count for little
    return np.log((misses[0] + floor) / (misses[1] + floor))


def _time_away(leaning: Floats) -> Floats | None:
    """Whether the group is away at each step; None unless both states are plainly seen."""
    away, left = np.zeros(len(leaning), bool), leaning.astype(float)
    spread = np.diff(left).std() / np.sqrt(2)
    while True:
        total = np.r_[0, np.cumsum(left)]
        stop = int(np.argmax(total - np.minimum.accumulate(total)))
        start = int(np.argmin(total[: stop + 1]))
        if not _is_plain(leaning[start:stop], spread):
            break
        away[start:stop], left[start:stop] = True, -np.abs(leaning).sum()
    if not away.any():
        return None
    for rim in (slice(None, np.argmax(away)), slice(len(away) - np.argmax(away[::-1]), None)):
        away[rim] = not _is_plain(-leaning[rim], spread / 2)  # half the bar: only this one span is tried
    if away.all() or not _is_plain(-leaning[~away], spread):
        return None
    contrast = leaning[away].mean() / -leaning[~away].mean()
    return away if LEAST_CONTRAST < contrast < 1 / LEAST_CONTRAST else None


def _is_plain(leaning: Floats, spread: float) -> bool:
    return len(leaning) >= SHORTEST_STEPS and leaning.sum() > LEAST_DEVIATIONS * spread * np.sqrt(len(leaning))


def _distinct(found: list[Transfer], solution: Solution) -> list[Transfer]:
    """Of the transfers of overlapping groups, or across one tie, the one that explains most."""
    tree, kept = solution.wiring.tree, []
    for each in sorted(found, key=lambda transfer: -transfer.score):
        if not any(
            each.tie == other.tie or tree.below(each.top, other.top) or tree.below(other.top, each.top)
            for other in kept
        ):
            kept.append(each)
    return kept
