"""Deciding the doubtful branches that would close a loop, each with the network around it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ..arrays import Bools, Floats, Ints
from ..batch.area import Area, Arrays
from ..progress import Progress
from ..readings.table import Readings
from .areas import gathered, pairs_within
from .balance import term_gains, with_stiff_source
from .conductance import current_shares
from .gram import covariance, difference_variances
from .graph import adjacency, among, components, distinct, groups, look_up, neighbours_of, on_loops, with_neighbours
from .increments import increments, steps_per_day
from .model import Problem
from .screening import mutual_information

# A branch that is the best way between its ends carries half or more of a current between them. One that only mops up
# a flaw of the model carries little.
LEAST_SHARE = 0.4
PATCH_BUSES = 240  # the fit's cost grows with the cube of this
KEPT_GAIN = 0.9
FELT_GAIN = 0.1


def weigh_loops(problem: Problem, sure: Ints, doubtful: Ints, fed: Ints, progress: Progress) -> tuple[Ints, Floats]:
    """The doubtful pairs on loops, with those tried in their place, and the current share of each.

    Doubtful pairs are (chooser, chosen). `fed` are the buses next to a stiff source, through which loops close too.
    """
    count = problem.count
    feeds = np.column_stack([fed, np.full(len(fed), count)])
    pairs = distinct(sure, doubtful, feeds)
    looped = pairs[on_loops(count + 1, pairs)]
    open_questions = doubtful[among(doubtful, looped)]
    if not len(open_questions):
        return open_questions, np.empty(0)
    whole = adjacency(count, distinct(sure, doubtful))
    areas = []
    for buses, questions in _patches(count, looped[looped[:, 1] < count], open_questions):
        rows = with_neighbours(whole, buses)
        inputs = {"sure": sure, "doubtful": doubtful, "questions": questions}
        inputs = {name: pairs_within(rows, value) for name, value in inputs.items()}
        areas.append(Area(rows, {**inputs, "fed": np.flatnonzero(np.isin(rows, fed))}))
    outputs = problem.run(weigh_patch, areas, progress)
    return gathered(areas, outputs, "pairs"), gathered(areas, outputs, "share")


def _patches(count: int, looped: Ints, questions: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each mesh with its questions or, from a large mesh, pieces with the questions near their middle."""
    mesh, graph = components(count, looped), adjacency(count, looped)
    for group in groups(mesh[questions[:, 0]]):
        left = questions[group]
        while len(left):
            reached = csgraph.breadth_first_order(graph, left[0, 0], return_predecessors=False)
            inner = np.isin(left[:, 0], reached if len(reached) <= PATCH_BUSES else reached[: PATCH_BUSES // 3])
            yield np.union1d(reached[:PATCH_BUSES], left[inner]), left[inner]
            left = left[~inner]


def weigh_patch(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    cov = covariance(increments(readings.vm_pu), steps_per_day(readings), progress)
    count, sure, questions = len(cov), inputs["sure"], inputs["questions"]
    graph = adjacency(count, sure)
    pairs = distinct(sure, inputs["doubtful"], _stand_ins(graph, inputs["doubtful"]))
    fed = np.union1d(inputs["fed"], [cov.diagonal().argmin()])
    feeds = np.column_stack([fed, np.full(len(fed), count)])
    start = np.r_[np.where(among(pairs, sure), 1, 0.1), np.full(len(fed), 0.1)]
    shares = current_shares(with_stiff_source(cov), np.vstack([pairs, feeds]), start, progress)[: len(pairs)]
    asked = np.vstack([questions, _stand_ins(graph, questions)])
    asked = asked[~among(asked, sure)]
    share = look_up(asked, pairs, shares)
    found = share >= LEAST_SHARE
    kept = distinct(sure, pairs[shares >= LEAST_SHARE])
    moved = _moved_nearer(cov, kept, inputs["fed"], asked[found], ~among(asked[found], _both_ways(questions)))
    share[found] = np.where((moved == asked[found]).all(axis=1), share[found], 0)
    return {"pairs": np.vstack([asked, moved]), "share": np.r_[share, look_up(asked[found], pairs, shares)]}


def _both_ways(choices: Ints) -> Ints:
    return choices[look_up(choices[:, ::-1], choices, np.ones(len(choices)), directed=True) > 0]


def _stand_ins(graph: csr_matrix, choices: Ints) -> Ints:
    """A regression often takes a bus's neighbour for the bus, so each choice is tried with those too."""
    row, other = graph[choices[:, 1]].nonzero()
    pairs = np.column_stack([choices[row, 0], other]).astype(np.int64)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def _moved_nearer(cov: Floats, pairs: Ints, fed: Ints, choices: Ints, movable: Bools) -> Ints:
    """Where cables of unlike R/X meet, the fit attaches a long branch too far away.

    So follow the chosen end towards the chooser, and attach it at a bus that feels the branch in its own balance.
    """
    count = len(cov)
    graph = adjacency(count + 1, np.vstack([pairs, np.column_stack([fed, np.full(len(fed), count)])]))
    apart = difference_variances(with_stiff_source(cov))
    information = with_stiff_source(mutual_information(cov))

    def gain(bus: int, term: int, without: int) -> float:
        others = np.setdiff1d(neighbours_of(graph, bus), [term, without])
        return float(term_gains(apart, bus, np.r_[term, others])[0])

    moved = choices.copy()
    for row in np.flatnonzero(movable):
        bus, chosen = choices[row]
        at, best, needed = chosen, max(gain(chosen, bus, bus), FELT_GAIN), KEPT_GAIN * gain(bus, chosen, chosen)
        while len(steps := np.setdiff1d(neighbours_of(graph, at), np.r_[bus, neighbours_of(graph, bus)])):
            step = steps[information[bus, steps].argmax()]
            if information[bus, step] <= information[bus, at] or gain(bus, step, chosen) < needed:
                break
            at = step
            if (felt := gain(at, bus, bus)) > best:
                moved[row, 1], best = at, felt
    return moved
