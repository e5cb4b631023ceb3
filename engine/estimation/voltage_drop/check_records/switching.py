"""Find when a group of meters was fed across an open point, from which side's voltage it followed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ...priors import CLEAR_NATS, RECORD_NATS
from ...wiring import SupplyTree
from ..model.affinity import weights_without
from ..model.fleet import Fleet
from ..model.groups import Group, groups
from ..model.signals import LEAST_SHARE_READ
from .comparison import FIT_ERROR, Comparison
from .solution import Changeover, Move, Solution
from .spans import has_hint, leaning, leaning_by_models, settled, sharpened, time_away

LEAST_KEPT = 0.33  # of the period: the evidence of a month or more is limited by the model, and not by its length
FAR_ROWS = 8  # a few rows of a transformer show whether it was read at all
GROWTH = 1.7  # groups are first tried in such steps of size: one that is about right shows a hint of the transfer


@dataclass(frozen=True)
class Transfer:
    top: int  # of the group, as the solution has it
    move: Move  # from there to the far side of the tie
    cuts: list[int]  # an edge above each group that this tie could take over
    away: Bools  # at each time


def settle_transfers(state: Solution, fleet: Fleet, ties: Ints, progress: Progress) -> Fleet:
    """Note each transfer across these open edges in `state`, and put its group where it spends most of the time.

    Returns the fleet as if the groups had been there all along, so that the transfers spoil nothing.
    """
    tree, signals = state.wiring.tree, fleet.signals
    found = sorted(_find(state, fleet, ties, progress.part(0, 0.7)), key=lambda each: -each.move.gain)
    weighed = (_weighed(each, state, fleet, progress) for each in _distinct(found, _cross_alike, tree))
    clear = sorted((each for each in weighed if each.move.log_odds >= CLEAR_NATS), key=lambda each: -each.move.log_odds)
    transfers = _distinct(clear, _coincide, tree)
    if not transfers:
        return fleet

    for transfer in transfers:
        move, away = transfer.move, transfer.away
        for time in (np.flatnonzero(np.diff(away)) + 1).tolist():
            closed, opened = (move.tie, move.cut) if away[time] else (move.cut, move.tie)
            state.switchings.append(Changeover(closed, opened, int(signals.reading[time]), move.log_odds))
    is_usual = _usual_times(transfers, tree, fleet)
    state.make([each.move for each in transfers if each.away.mean() > 0.5])
    return replace(fleet, signals=signals.only_at(is_usual, progress.part(0.8, 1)))


def _usual_times(transfers: list[Transfer], tree: SupplyTree, fleet: Fleet) -> Bools:
    """Rows x times: when the groups were where they spend most of the time.

    Meters can be compared only if they keep the same times, so the whole area loses the others while enough are left.
    After that only a transfer's own transformers do.
    """
    is_usual = np.ones(fleet.signals.is_read.shape, bool)
    for transfer in transfers:
        usual = settled(transfer.away == (transfer.away.mean() > 0.5))
        involved = np.isin(tree.root[fleet.leaf], tree.root[[transfer.move.inner, transfer.move.outer]])
        involved |= involved[fleet.signals.partners[:, 0]] | ((is_usual[0] & usual).mean() >= LEAST_KEPT)
        is_usual[involved & (is_usual & usual).any(axis=1)] &= usual
    return is_usual


def _weighed(transfer: Transfer, state: Solution, fleet: Fleet, progress: Progress) -> Transfer:
    """With its cut and its log odds, by equation 13.

    The quick score tells when, but hardly how many meters moved. The whole model, on those times alone, does.
    """
    progress.check()
    wiring, move, away = state.with_rings(state.wiring), transfer.move, transfer.away
    places = np.array([move.inner, move.outer, transfer.top])
    meanwhile, otherwise = (Comparison.around(places, state, fleet, settled(times)) for times in (away, ~away))
    models = {cut: meanwhile.fit(wiring.switched([cut], [move.tie])) for cut in transfer.cuts}
    cut = min(models, key=lambda each: models[each].misfit)
    usual = otherwise.fit(wiring)
    gain_away = meanwhile.fit(wiring).misfit - models[cut].misfit
    gain_usual = otherwise.fit(wiring.switched([cut], [move.tie])).misfit - usual.misfit

    signals = fleet.signals
    rows = np.flatnonzero(state.wiring.tree.below(transfer.top, fleet.leaf))
    is_read = signals.any_read(rows)
    was_read = signals.is_read[usual.rows]
    share_read = np.minimum(was_read[:, away].mean(axis=1), was_read[:, ~away].mean(axis=1))
    if np.median(share_read) < LEAST_SHARE_READ:
        return transfer  # the meters changed, and not the network
    steps = (signals.steps[usual.rows] + signals.common)[:, is_read].astype(float)
    follows = leaning_by_models(steps, usual.precision, models[cut].precision)
    away = _at_all_times(sharpened(away[is_read], follows), is_read)
    chosen_nats = np.diff(away).sum() * np.log(len(away))  # each change could have been put at any time
    error = signals.model_error[rows].mean() + FIT_ERROR
    evidence = []
    for gain, times in ((gain_away, away), (gain_usual, ~away)):
        count = max((times & is_read).sum() / signals.series.window, 1)
        evidence.append((gain - chosen_nats / count) / (1 / count + error))
    move = replace(move, cut=cut, log_odds=float(min(evidence) - RECORD_NATS))
    return replace(transfer, move=move, away=away)


def _find(state: Solution, fleet: Fleet, ties: Ints, progress: Progress) -> Iterator[Transfer]:
    wiring, tree = state.wiring, state.wiring.tree
    if not len(ties):
        return
    ends = wiring.ends[ties]
    leads_to_tie = tree.count_below(ends.ravel()) > 0
    group_at = {int(node): group for group in groups(wiring, fleet.leaf, leads_to_tie) for node in group.chain}
    steps = {root: fleet.signals.steps[model.rows] for root, model in state.models.items()}
    for done, (tie, (first, second)) in enumerate(zip(ties.tolist(), ends.tolist())):
        progress(done / len(ties))
        if tree.root[first] not in steps or tree.root[second] not in steps:
            continue
        for inner, outer in ((first, second), (second, first)):
            movable = _movable(inner, outer, group_at, state)
            some = _thinned(movable)
            if not any(has_hint(follows) for follows, _ in _leanings(some, outer, state, fleet, steps)):
                continue
            every = _leanings(list(movable.values()), outer, state, fleet, steps)
            for (cut, group), (follows, is_read) in zip(movable.items(), every):
                if (away := time_away(follows)) is not None:
                    move = Move(inner, outer, tie, cut, 0.0, float(follows @ np.where(away, 1, -1)), 0.0)
                    yield Transfer(group.top, move, list(movable), _at_all_times(away, is_read))


def _leanings(
    tried: list[Group], outer: int, state: Solution, fleet: Fleet, steps: dict[int, Floats]
) -> Iterator[tuple[Floats, Bools]]:
    """Each group's leaning when it and the far side were read, and those times: a filled gap shows no transfer."""
    if not tried:
        return
    signals = fleet.signals
    heres = _voltages([state.wiring.tree.parent[group.top] for group in tried], tried, state, steps)
    theres = _voltages([outer] * len(tried), tried, state, steps)
    far_rows = state.models[int(state.wiring.tree.root[outer])].rows
    is_far_read = signals.any_read(far_rows[:: math.ceil(len(far_rows) / FAR_ROWS)])
    for group, here, there in zip(tried, heres, theres):
        is_read = signals.any_read(group.rows) & is_far_read
        yield leaning(signals.steps[group.rows], state.phase[group.rows], here, there)[is_read], is_read


def _at_all_times(away: Bools, is_read: Bools) -> Bools:
    """In a gap, a group stays where it last was."""
    return away[np.maximum(np.cumsum(is_read) - 1, 0)]


def _movable(inner: int, outer: int, group_at: dict[int, Group], state: Solution) -> dict[int, Group]:
    """The groups that could be fed from `outer` through `inner`, smallest first, by the edge most likely to open."""
    tree, cost = state.wiring.tree, state.wiring.switch_cost
    cuts: dict[int, list[int]] = {}
    for node in tree.path_up(inner).tolist():
        if node in group_at and not tree.below(node, outer):
            cuts.setdefault(group_at[node].top, []).append(int(tree.edge[node]))
    return {min(edges, key=cost.__getitem__): group_at[top] for top, edges in cuts.items()}


def _thinned(movable: dict[int, Group]) -> list[Group]:
    kept: list[Group] = []
    for group in movable.values():
        if not kept or len(group.rows) >= GROWTH * len(kept[-1].rows):
            kept.append(group)
    return kept


def _voltages(nodes: list[int], without: list[Group], state: Solution, steps: dict[int, Floats]) -> Floats:
    """Nodes x 3 x times, as the meters outside each node's group tell them. The nodes share a root."""
    root = int(state.wiring.tree.root[nodes[0]])
    model = state.models[root]
    weights = model.voltage_weights(np.array(nodes))
    weights = np.vstack([weights_without(model, each, group.rows) for each, group in zip(weights, without)])
    return (weights.astype(np.float32) @ steps[root]).reshape(len(nodes), 3, -1)


def _distinct(
    transfers: list[Transfer], are_one: Callable[[Transfer, Transfer, SupplyTree], bool], tree: SupplyTree
) -> list[Transfer]:
    """The first of each set that stands for one event."""
    kept: list[Transfer] = []
    for each in transfers:
        if not any(are_one(each, other, tree) for other in kept):
            kept.append(each)
    return kept


def _cross_alike(first: Transfer, second: Transfer, _tree: SupplyTree) -> bool:
    """Only these are sorted out by the quick score, which can mistake a group's tie, and which side of it moved."""
    return (first.move.tie, first.move.inner) == (second.move.tie, second.move.inner)


def _coincide(first: Transfer, second: Transfer, tree: SupplyTree) -> bool:
    """A transfer changes how both its transformers' voltages move, and so shows faintly at their other ties too."""
    if tree.below(first.top, second.top) or tree.below(second.top, first.top):
        return True
    one, other = (set(tree.root[[each.top, each.move.outer]].tolist()) for each in (first, second))
    differ = (first.away != second.away).mean()
    shorter_state = min(first.away.mean(), 1 - first.away.mean())
    return bool(one & other) and min(differ, 1 - differ) < shorter_state / 2
