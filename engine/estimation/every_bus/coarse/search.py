"""The most probable network, by local moves, and the chance of each branch among the networks one move away."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from ....arrays import Floats, Ints
from ....graph import adjacency, among, components, distinct, keys
from ....progress import Progress
from ..gram import difference_variances
from ..loops import LEAST_SHARE
from ..screening import chow_liu_tree, top_candidates
from .beliefs import Beliefs
from .moves import Rewiring, applied, moves_of, weigh
from .spectrum import Bands, denoised_distances
from .tree import FittedNetwork, first_tree, moments_of, refitted, relaxed

SWEEPS = 16
OFFERS = 4  # for each bus, by voltage, and as many by voltage and map
READINGS_PER_SAMPLE = 1.3  # real loads have heavy tails and habits of their own, so a reading is worth less than one
DISTANCE_WEIGHT = 3.0  # for the first guess: half the number of patterns in which neighbours usually differ
WORTH_MOVING = 0.5  # in log odds
UNSETTLED = 5.0  # a move that is left with fewer log odds only goes to and fro, and the chances allow for it
UPHEAVAL = 50.0  # log odds that only a badly misplaced branch gives
FIRST_BLUR = 50.0  # times the variance of a typical drop: trunks still show, single homes do not


def search(
    bands: Bands, noise: Floats, beliefs: Beliefs, root: int, progress: Progress
) -> tuple[Ints, Floats, FittedNetwork, Ints]:
    """All pairs that were weighed, the chance of each, the network, and the buses where the search gave up.

    `noise` is each bus's noise variance, per unit squared. The search starts with the bus `root` as the supply.
    """
    apart = denoised_distances(bands, noise)
    beliefs, by_voltage = beliefs.checked_against(apart), -DISTANCE_WEIGHT * np.log(apart)
    guess, buses = by_voltage + beliefs.log_odds(), np.arange(len(noise))
    near = np.hstack([top_candidates(score, buses, OFFERS) for score in (guess, by_voltage)])
    listed = np.argwhere(beliefs.recorded | (beliefs.surveyed > 0))
    offers = np.vstack([np.column_stack([np.repeat(buses, near.shape[1]), near.ravel()]), listed])
    pairs = chow_liu_tree(guess)
    blurs = _blurs(bands, noise, pairs)
    tree = first_tree(pairs, root, bands.blurred(blurs[0]), noise + blurs[0], bands.samples / READINGS_PER_SAMPLE)
    for sweep, (blur, next_blur) in enumerate(zip(blurs, blurs[1:])):
        progress(1 - 0.75**sweep)
        seen = bands.blurred(blur)
        tree = refitted(tree, seen, 3 if sweep else 5, progress)
        moves = moves_of(tree, distinct(offers, _close_by(tree)), {(a, b) for a, b in listed.tolist()})
        evidence, parameters = weigh(tree, moments_of(tree, seen), moves, progress)
        beliefs = beliefs.facing(tree.root, tree.pairs).reweighted(moves, evidence)
        log_odds = _without_faint_loops(tree, moves, evidence, parameters) + beliefs.of_moves(moves)
        log_odds = _with_a_triangle_opened(tree, beliefs, moves, log_odds)
        if (log_odds.max() < WORTH_MOVING and not blur) or sweep == len(blurs) - 2:
            break
        # A loop would cover up a misplaced branch, so it waits until no other move comes near it.
        swaps = np.where([len(move.new) <= len(move.old) for move in moves], log_odds, -np.inf)
        tree = _improved(tree, moves, swaps if swaps.max() >= log_odds.max() / 2 else log_odds, parameters)
        tree = relaxed(tree) if log_odds.max() > UPHEAVAL else tree
        tree = replace(tree, noise=tree.noise * (noise + next_blur) / (noise + blur), stated_noise=noise + next_blur)
    unsettled = [bus for best in np.flatnonzero(log_odds >= UNSETTLED) for bus in moves[best].buses]
    return (*_chances(tree, moves, log_odds), tree, np.array(unsettled, np.int64))


def _blurs(bands: Bands, noise: Floats, pairs: Ints) -> Floats:
    """The noise to add in each sweep. With little noise a wrong branch fits so badly that it distorts all the rest."""
    drop = np.median(difference_variances(bands.cov[-1])[tuple(pairs.T)] - noise[pairs].sum(axis=1))
    blurs = FIRST_BLUR * drop / 2.5 ** np.arange(SWEEPS + 1)
    return np.where((blurs > np.median(noise)) & (np.arange(SWEEPS + 1) < SWEEPS // 2), blurs, 0)


def _close_by(tree: FittedNetwork) -> Ints:
    """Pairs two steps apart, and the root with buses up to four away: a feeder's first cable is often long."""
    hops = csgraph.shortest_path(adjacency(tree.count, tree.pairs), unweighted=True)
    return np.argwhere(hops <= np.where(np.arange(tree.count) == tree.root, 4, 2))


def _without_faint_loops(
    tree: FittedNetwork, moves: list[Rewiring], evidence: Floats, parameters: list[Floats]
) -> Floats:
    """A loop that fits only if it carries next to nothing is evidence against itself."""
    evidence, resistance = evidence.copy(), tree.resistances()
    for index, move in enumerate(moves):
        if len(move.new) > len(move.old):
            ratio = np.exp(parameters[index][len(move.old)]) * resistance[move.new[-1]]
            if ratio / (1 + ratio) < LEAST_SHARE:
                evidence[index] = min(evidence[index], -4)
    return evidence


def _with_a_triangle_opened(tree: FittedNetwork, beliefs: Beliefs, moves: list[Rewiring], log_odds: Floats) -> Floats:
    """No move closes an unrecorded loop of three, but a swap can leave one. The meters' fitted noise then adapts to it,
    and no single move seems to pay. So the best way to open it is taken regardless.
    """
    graph, log_odds = adjacency(tree.count, tree.pairs), log_odds.copy()
    is_unfounded = ((graph @ graph).toarray() > 0) & ~beliefs.recorded & (beliefs.surveyed <= 0)
    openings = [k for k, move in enumerate(moves) if len(move.new) < len(move.old) and is_unfounded[move.removed[0]]]
    if openings:
        best = openings[int(log_odds[openings].argmax())]
        log_odds[best] = max(log_odds[best], WORTH_MOVING)
    return log_odds


def _improved(tree: FittedNetwork, moves: list[Rewiring], log_odds: Floats, parameters: list[Floats]) -> FittedNetwork:
    """With the best moves that touch no bus in common, and that together leave the network in one piece."""
    touched: set[int] = set()
    root = tree.root
    order = np.argsort(-log_odds, kind="stable")[: (log_odds >= WORTH_MOVING).sum()].tolist()
    # With the wrong root every balance near it is wrong, and so is the evidence for other moves.
    rerooting = [best for best in order if moves[best].root != root and log_odds[best] > UPHEAVAL]
    for best in rerooting[:1] or order:
        move = moves[best]
        # A loop shifts flows far away, so the many weaker loops that would stand in for it wait for the next sweep.
        waits = len(move.new) != len(move.old) and log_odds[best] < min(log_odds.max() / 3, 1e3)
        if touched.isdisjoint(move.buses) and tree.root == root and not waits:
            moved = applied(tree, move, parameters[best])
            if len(distinct(moved.pairs)) == len(moved.pairs) and not components(tree.count, moved.pairs).any():
                tree = moved
                touched.update(move.buses)
    return tree


def _chances(tree: FittedNetwork, moves: list[Rewiring], log_odds: Floats) -> tuple[Ints, Floats]:
    """A branch's chance is its own weight, 1, over that and the weights of the moves that remove it."""
    weights = np.exp(np.minimum(log_odds, 5))
    by_weight = np.argsort(weights, kind="stable").tolist()
    by_outcome = {frozenset(map(frozenset, moves[k].removed + moves[k].added)): k for k in by_weight}
    pairs = distinct(tree.pairs, np.array([pair for move in moves for pair in move.new]))
    place = dict(zip(keys(pairs).tolist(), range(len(pairs))))
    against = np.zeros(len(pairs))
    for index in by_outcome.values():
        changed = np.array(moves[index].removed + moves[index].added).reshape(-1, 2)
        against[[place[key] for key in keys(changed).tolist()]] += weights[index]
    return pairs, np.where(among(pairs, tree.pairs), 1 / (1 + against), np.minimum(against / (1 + against), 0.5))
