"""Small changes to a tree, and the evidence for each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ....arrays import Floats, Ints
from ....graph import adjacency, among, groups, look_up, neighbours_of, on_loops
from ....progress import Progress
from .likelihood import Moments, Parts, fit
from .tree import FittedNetwork

LONGEST_PATH = 5  # in buses; along a longer one, the other branches are not fitted again
MOST_PATHS = 4  # two loops in a row; in a close mesh there is no end of them
MOST_TRADED = 14
ROUNDS = 12
HOPELESS = 25.0  # in log odds
BATCH_MOVES = 500

Pair = tuple[int, int]


@dataclass(frozen=True)
class Rewiring:
    """`new` branches take the place of `old` ones. A branch in both is only fitted again."""

    old: tuple[Pair, ...]
    new: tuple[Pair, ...]
    root: int

    @property
    def buses(self) -> list[int]:
        return sorted({bus for pair in self.old + self.new for bus in pair})

    @property
    def removed(self) -> list[Pair]:
        return [pair for pair in self.old if pair not in self.new]

    @property
    def added(self) -> list[Pair]:
        return [pair for pair in self.new if pair not in self.old]


def moves_of(tree: FittedNetwork, offers: Ints, recorded: set[Pair]) -> list[Rewiring]:
    """Each offered pair as a loop, or in the place of a branch between its ends; loops opened; trades of places."""
    graph = adjacency(tree.count, tree.pairs)
    strength = dict(zip(map(frozenset, tree.pairs.tolist()), tree.log_conductance))
    moves = []
    for path in shortest_paths(graph, offers):
        a, b = path[0], path[-1]
        steps = tuple(zip(path, path[1:]))
        if len(path) > 3 or (len(path) == 3 and (a, b) in recorded):
            refitted = steps if len(path) <= LONGEST_PATH else (steps[0], steps[-1])
            moves.append(Rewiring(refitted, (*refitted, (a, b)), tree.root))
        if len(path) > LONGEST_PATH:
            weakest = min(steps, key=lambda step: strength[frozenset(step)])
            moves += [Rewiring((step,), ((a, b),), tree.root) for step in sorted({steps[0], steps[-1], weakest})]
        elif len(path) > 2:
            moves += [Rewiring(steps, (*steps[:k], (a, b), *steps[k + 1 :]), tree.root) for k in range(len(steps))]
    for a, b in tree.pairs.tolist():
        moves += _trades(tree, graph, a, b)
    for a, b in tree.pairs[on_loops(tree.count, tree.pairs)].tolist():
        beside = tuple((end, bus) for end in (a, b) for bus in neighbours_of(graph, end).tolist() if bus not in (a, b))
        moves.append(Rewiring(((a, b), *beside), beside, tree.root))
    return moves


def shortest_paths(graph: csr_matrix, pairs: Ints) -> Iterator[list[int]]:
    """The buses on each shortest path between the ends of each pair, up to `MOST_PATHS` for a pair.

    Round a loop two ways can be equally long. Which one scipy gives depends on its version, and either may be at fault.
    """
    hops = csgraph.shortest_path(graph, unweighted=True).tolist()
    neighbours = [sorted(neighbours_of(graph, bus).tolist()) for bus in range(len(hops))]
    for start, stop in pairs.tolist():
        paths, left = [[start]], hops[stop]
        while paths[0][-1] != stop:
            paths = [[*path, bus] for path in paths for bus in neighbours[path[-1]] if left[bus] < left[path[-1]]]
            del paths[MOST_PATHS:]
        yield from paths


def _trades(tree: FittedNetwork, graph: csr_matrix, a: int, b: int) -> list[Rewiring]:
    """Two neighbours trade one branch each, or all of them, or one takes them all; or the root passes between them."""
    of_a, of_b = ([bus for bus in neighbours_of(graph, end).tolist() if bus not in (a, b)] for end in (a, b))
    if len(of_a) + len(of_b) > MOST_TRADED or set(of_a) & set(of_b):
        return []
    traded = [([before], [after]) for before, after in product(of_a, of_b)]
    if of_a and of_b:
        traded += [(of_a, [])] * (len(of_a) > 1) + [([], of_b)] * (len(of_b) > 1)
    moves = []
    for from_a, from_b in traded if len(of_a) == len(of_b) == 1 else [*traded, (of_a, of_b)]:
        old = ((a, b), *((a, bus) for bus in from_a), *((b, bus) for bus in from_b))
        new = ((a, b), *((b, bus) for bus in from_a), *((a, bus) for bus in from_b))
        moves.append(Rewiring(old, new, tree.root))
    if tree.root in (a, b):
        other = a + b - tree.root
        moves += [replace(moves[-1], root=other), Rewiring(((a, b),), ((a, b),), other)]
    return moves


def weigh(
    tree: FittedNetwork, moments: Moments, moves: list[Rewiring], progress: Progress
) -> tuple[Floats, list[Floats]]:
    """Each move's log evidence against the tree as it is, and its parameters."""
    evidence, parameters = np.zeros(len(moves)), [np.empty(0)] * len(moves)
    shapes = np.array([(len(move.buses) << 16) + (len(move.old) << 8) + len(move.new) for move in moves])
    for alike in groups(shapes):
        for batch in np.array_split(alike, 1 + len(alike) // BATCH_MOVES):
            progress.check()
            old, new, local = _as_parts(tree, moments, [moves[index] for index in batch])
            precision = old.precision()
            fitted, gain = fit(new, local, precision, tree.scales, ROUNDS, HOPELESS)
            evidence[batch] = gain - fit(old, local, precision, tree.scales, 0, HOPELESS)[1]
            for index, values in zip(batch, fitted):
                parameters[index] = values
    return np.nan_to_num(evidence, nan=-np.inf), parameters


def applied(tree: FittedNetwork, move: Rewiring, parameters: Floats) -> FittedNetwork:
    kept, log_load = ~among(tree.pairs, np.array(move.old)), tree.log_load.copy()
    log_load[move.buses] = parameters[len(move.new) :]
    pairs = np.vstack([tree.pairs[kept], move.new])
    log_conductance = np.r_[tree.log_conductance[kept], parameters[: len(move.new)]]
    return replace(tree, pairs=pairs, root=move.root, log_conductance=log_conductance, log_load=log_load)


def _as_parts(tree: FittedNetwork, moments: Moments, moves: list[Rewiring]) -> tuple[Parts, Parts, Moments]:
    """The old and new parts. Their variables: the voltages above the first bus's, then each bus's outside flow."""
    buses = np.array([move.buses for move in moves])
    old = _parts(tree, buses, np.array([move.old for move in moves]), np.full(len(moves), tree.root))
    new = _parts(tree, buses, np.array([move.new for move in moves]), np.array([move.root for move in moves]))
    whole, voltages, branches = tree.whole(), np.eye(tree.count + 1)[buses], old.drops.shape[1]
    sums = (whole.incidence[0] * np.exp(tree.log_conductance)) @ whole.drops[0] + whole.rest[0]
    inside = (old.incidence * np.exp(old.parameters[:, None, :branches])) @ old.incidence.transpose(0, 2, 1)
    variables = np.concatenate([voltages[:, 1:] - voltages[:, :1], sums[buses] - inside @ voltages], axis=1)
    local = Moments(*(_project(moment[0], variables) for moment in (moments.prior, moments.posterior, moments.seen)))

    if new.drops.shape != old.drops.shape:
        return old, new, local
    # A new branch starts with the flow of the one that it replaces.
    square = (local.seen + local.posterior)[:, -1]
    before, after = (np.abs(((part.drops @ square) * part.drops).sum(axis=2)) + 1e-300 for part in (old, new))
    start = new.parameters.copy()
    start[:, :branches] = old.parameters[:, :branches] + np.log(before / after) / 2
    return old, replace(new, parameters=start), local


def _parts(tree: FittedNetwork, buses: Ints, ends: Ints, roots: Ints) -> Parts:
    (count, size), branches = buses.shape, ends.shape[1]
    incidence = (buses[:, :, None] == ends[:, None, :, 0]) * 1.0 - (buses[:, :, None] == ends[:, None, :, 1])
    drops = np.pad(incidence[:, 1:].transpose(0, 2, 1), ((0, 0), (0, 0), (0, size)))
    rest = np.tile(np.eye(size, 2 * size - 1, size - 1), (count, 1, 1))
    log_conductance = look_up(ends.reshape(-1, 2), tree.pairs, tree.log_conductance, tree.typical_conductance - 2)
    parameters = np.hstack([log_conductance.reshape(count, branches), tree.log_load[buses]])
    typical = np.tile(np.r_[np.full(branches, tree.typical_conductance), np.zeros(size)], (count, 1))
    return Parts(incidence, drops, rest, (buses != roots[:, None]) * 1.0, parameters, typical)


def _project(moment: Floats, variables: Floats) -> Floats:
    half = (variables.reshape(-1, variables.shape[2]) @ moment).reshape(len(moment), *variables.shape)
    return (half @ variables.transpose(0, 2, 1)).transpose(1, 0, 2, 3)
