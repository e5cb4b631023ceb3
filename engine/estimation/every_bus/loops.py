"""Deciding the doubtful branches that would close a loop, each with the network around it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ...arrays import Floats, Ints
from ...batch.area import Area, Arrays
from ...graph import adjacency, among, components, distinct, groups, look_up, lowest_of_each, on_loops, with_neighbours
from ...progress import Progress
from ...readings.table import Readings
from .areas import gathered, pairs_within
from .balance import with_stiff_source
from .conductance import ConductanceFit, fit_conductances
from .gram import increment_cov
from .model import BusProblem

# A branch that is the best way between its ends carries half or more of a current between them. One that only mops up
# a flaw of the model carries little.
LEAST_SHARE = 0.4
PATCH_BUSES = 240  # the fit's cost grows with the cube of this
# Where cables of unlike R/X meet, the cost of a branch attached a few buses too far away differs by up to about 0.1.
NEARNESS_WORTH = 0.2


def weigh_loops(
    problem: BusProblem, sure: Ints, doubts: Ints, fed: Ints, progress: Progress
) -> tuple[Ints, Floats, Ints]:
    """The doubtful pairs on loops with those tried in their place, the current share of each, and the unconverged.

    A doubt is a chooser, the bus it chose, and the nearest that would do about as well. `fed` are the buses next to a
    stiff source, through which loops close too.
    """
    count = problem.count
    pairs = distinct(sure, doubts[:, :2], doubts[:, ::2])
    looped = distinct(pairs, _feeds(fed, count))
    looped = looped[on_loops(count + 1, looped)]
    questions = doubts[among(doubts[:, :2], looped)]
    if not len(questions):
        return questions[:, :2], np.empty(0), questions[:, 0]
    whole, areas = adjacency(count, pairs), []
    for buses, asked in _patches(count, looped[looped[:, 1] < count], questions):
        rows = with_neighbours(whole, buses)
        inputs = {"sure": sure, "doubts": doubts, "questions": asked, "fed": fed[:, None]}
        areas.append(Area(rows, {name: pairs_within(rows, value) for name, value in inputs.items()}))
    outputs = problem.run(weigh_patch, areas, progress)
    tried, shares, unconverged = (gathered(areas, outputs, name) for name in ("pairs", "share", "unconverged"))
    return tried, shares, unconverged


def _feeds(fed: Ints, source: int) -> Ints:
    return np.column_stack([fed, np.full(len(fed), source)])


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
    cov = with_stiff_source(increment_cov(readings, progress))
    count, sure, choices = len(cov) - 1, inputs["sure"], inputs["doubts"][:, :2]
    graph = adjacency(count, sure)
    pairs = distinct(sure, choices, _stand_ins(graph, choices))
    tops = lowest_of_each(components(count, pairs), cov.diagonal()[:-1])
    pairs = np.vstack([pairs, _feeds(np.union1d(inputs["fed"], tops), count)])
    fit = fit_conductances(cov, pairs, np.where(among(pairs, sure), 1, 0.1), progress)
    shares, asked = fit.shares.copy(), []
    for question in inputs["questions"]:
        family, nearest = np.vstack([question[:2], _stand_ins(graph, question[None, :2])]), question[None, ::2]
        asked.append(family[~among(family, sure)])
        best = int(np.where(among(pairs, asked[-1]), shares, -1).argmax())
        has_rival = not among(nearest, np.vstack([sure, pairs[shares >= LEAST_SHARE]]))[0]
        if has_rival and shares[best] >= LEAST_SHARE and _fits_as_well(cov, pairs, fit, best, nearest[0], progress):
            pairs[best], shares[best] = nearest[0], LEAST_SHARE
            asked.append(nearest)
    found = np.vstack(asked)
    unconverged = inputs["questions"][: 0 if fit.converged else None, 0]
    return {"pairs": found, "share": look_up(found, pairs, shares), "unconverged": unconverged}


def _fits_as_well(
    cov: Floats, pairs: Ints, fit: ConductanceFit, position: int, instead: Ints, progress: Progress
) -> bool:
    """Whether a shorter branch in the place of one of the pairs explains the voltages about as well."""
    kept = (fit.shares >= LEAST_SHARE / 2) | (pairs[:, 1] == len(cov) - 1)
    swapped = pairs.copy()
    swapped[position] = instead
    before, after = (fit_conductances(cov, way[kept], fit.flows[kept], progress).cost for way in (pairs, swapped))
    return after < before + NEARNESS_WORTH


def _stand_ins(graph: csr_matrix, choices: Ints) -> Ints:
    """A regression often takes a bus's neighbour for the bus, so each choice is tried with those too."""
    row, other = graph[choices[:, 1]].nonzero()
    pairs = np.column_stack([choices[row, 0], other]).astype(np.int64)
    return pairs[pairs[:, 0] != pairs[:, 1]]
