"""Find when a group of meters was fed across an open point, from which side's voltage it followed."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ...wiring import SupplyTree
from ..model.drop import fit
from ..model.fleet import Fleet
from ..model.groups import Group, groups
from .judge import Move
from .solution import Solution

SHORTEST_STEPS = 6  # fewer readings than this cannot be told from one large appliance
# Some thousand groups are tried at some million spans each; by chance alone, the best reaches about 6 deviations.
LEAST_DEVIATIONS = 8.0
LEAST_CONTRAST = 0.4  # a real transfer is about as plain as the time outside it, and never less than this share


@dataclass(frozen=True)
class Transfer:
    top: int  # of the group, as the solution has it
    move: Move  # from there to the far side of the tie
    cuts: list[int]  # an edge above each group that this tie could take over
    away: Bools  # at each step


def settle_transfers(state: Solution, fleet: Fleet, ties: Ints, progress: Progress) -> Fleet:
    """Note each transfer across these open edges in `state`, and put its group where it spends most of the time.

    Returns the fleet as if the groups had been there all along, so that the transfers spoil nothing.
    """
    transfers = _distinct(_find(state, fleet, ties, progress.part(0, 0.7)), state)
    if not transfers:
        return fleet
    steps, samples, tree = fleet.signals.steps.copy(), fleet.signals.samples.copy(), state.wiring.tree
    moves = []
    for transfer in transfers:
        progress.check()
        move, away = replace(transfer.move, cut=_best_cut(transfer, state, fleet)), transfer.away
        changes, mostly_away = (np.flatnonzero(np.diff(away)) + 1).tolist(), away.mean() > 0.5
        state.switchings += [
            (move.tie, move.cut, step) if away[step] else (move.cut, move.tie, step) for step in changes
        ]
        moves += [move] if mostly_away else []
        usual = _settled(away == mostly_away)
        involved = np.isin(tree.root[fleet.leaf], tree.root[[move.inner, move.outer]])
        rows = np.flatnonzero(involved | involved[fleet.signals.partners[:, 0]])
        # Only these transformers lose the other times. Repeating the usual ones keeps the covariance valid.
        series = fleet.signals.with_loads(rows)
        steps[np.ix_(series, ~usual)] = steps[np.ix_(series, np.resize(np.flatnonzero(usual), (~usual).sum()))]
        samples[rows] = samples[rows] * usual.mean()
    state.wiring = state.wiring.switched([move.cut for move in moves], [move.tie for move in moves])
    state.moves += moves
    return replace(fleet, signals=replace(fleet.signals.with_steps(steps, progress.part(0.8, 1)), samples=samples))


def _settled(state: Bools) -> Bools:
    """These steps but for the two beside each change, one of which holds the jump."""
    padded = np.pad(state, 2, mode="edge")
    return state & padded[:-4] & padded[4:]


def _best_cut(transfer: Transfer, state: Solution, fleet: Fleet) -> int:
    """The quick score tells when, but hardly how many meters moved. The whole model, on those times alone, does."""
    wiring, move = state.wiring, transfer.move
    nodes, roots = wiring.tree.feeders_at(wiring.ends[move.tie])
    rows, times = np.flatnonzero(np.isin(fleet.leaf, nodes)), _settled(transfer.away)
    meanwhile = fleet.part(rows, times)
    options = [wiring.switched([cut], [move.tie]) for cut in transfer.cuts]
    return transfer.cuts[np.argmin([fit(each, nodes, roots, meanwhile, state.phase[rows]).misfit for each in options])]


def _find(state: Solution, fleet: Fleet, ties: Ints, progress: Progress) -> list[Transfer]:
    wiring, tree = state.wiring, state.wiring.tree
    group_at = {int(node): group for group in groups(wiring, fleet.leaf) for node in group.chain}
    steps = {root: fleet.signals.steps[zone.model.rows] for root, zone in state.zones.items()}
    found = []
    for done, tie in enumerate(ties.tolist()):
        progress(done / len(ties))
        for inner, outer in (wiring.ends[tie].tolist(), wiring.ends[tie, ::-1].tolist()):
            cuts: dict[int, list[int]] = defaultdict(list)
            for node in tree.path_up(inner) if tree.root[outer] in steps else []:
                if node in group_at and not tree.below(node, outer):
                    cuts[group_at[node].top].append(tree.edge[node])
            cheapest = [int(min(edges, key=wiring.switch_cost.__getitem__)) for edges in cuts.values()]
            movable = [group_at[top] for top in cuts]
            heres = _voltages_at([tree.parent[top] for top in cuts], movable, state, steps)
            theres = _voltages_at([outer] * len(cuts), movable, state, steps)
            for group, cut, here, there in zip(movable, cheapest, heres, theres):
                leaning = _leaning(fleet.signals.steps[group.rows], state.phase[group.rows], here, there)
                if (away := _time_away(leaning)) is not None:
                    move = Move(inner, outer, tie, cut, 0.0, float(leaning @ np.where(away, 1, -1)), np.inf)
                    found.append(Transfer(group.top, move, cheapest, away))
    return found


def _voltages_at(nodes: list[int], without: list[Group], state: Solution, steps: dict[int, Floats]) -> Floats:
    """Nodes x phases x steps, as the meters outside each node's group tell them. The nodes share a root."""
    if not nodes:
        return np.empty(0)
    root, home = state.wiring.tree.root[[nodes[0], without[0].top]].tolist()
    rows = [group.rows if root == home else group.rows[:0] for group in without]
    weights = np.vstack([state.zones[root].voltage.at(np.array([node]), out)[0][0] for node, out in zip(nodes, rows)])
    return (weights.astype(np.float32) @ steps[root]).reshape(len(nodes), 3, -1)


def _leaning(own: Floats, phase: Ints, here: Floats, there: Floats) -> Floats:
    """At each step, how much better the group follows the far side of the tie than its own joint."""
    on_phase = np.eye(3, dtype=np.float32)[:, phase]
    counts = on_phase.sum(axis=1)
    means = on_phase @ own / np.maximum(counts, 1)[:, None]
    misses = [counts @ (means - side) ** 2 for side in (here, there)]
    floor = 0.3 * np.median(np.minimum(*misses)) + np.finfo(np.float32).tiny  # so that quiet hours count for little
    return np.log((misses[0] + floor) / (misses[1] + floor))


def _time_away(leaning: Floats) -> Bools | None:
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


def _distinct(found: list[Transfer], state: Solution) -> list[Transfer]:
    """Of the transfers that share a meter, a tie, or a feeder and their times, the one that explains most."""
    kept: list[Transfer] = []
    for each in sorted(found, key=lambda transfer: -transfer.move.gain):
        if not any(_overlap(each, other, state.wiring.tree) for other in kept):
            kept.append(each)
    return kept


def _overlap(first: Transfer, second: Transfer, tree: SupplyTree) -> bool:
    one, other = (set(tree.feeder[[each.top, each.move.outer]].tolist()) for each in (first, second))
    same_times = (first.away == second.away).mean() > 1 - 0.5 * min(first.away.mean(), 1 - first.away.mean())
    nested = tree.below(first.top, second.top) or tree.below(second.top, first.top)
    return bool(first.move.tie == second.move.tie or nested or (one & other and same_times))
