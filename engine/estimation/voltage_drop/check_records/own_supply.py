"""Find the circuits that have a transformer which the records lack, and where in them it stands."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Ints
from ....progress import Progress
from ...wiring import Wiring
from ..model.affinity import affinity
from ..model.fleet import Fleet
from ..model.groups import Group, groups
from .moves import candidates
from .solution import Solution

# Nats a reading for each channel. On simulated districts, meters have 0.02 or more in common with their own busbar
# beyond the MV supply, even in whole volts. Solar and daily habits give them up to 0.005 with another's.
SHARED_NATS = 0.008
SMALL_ISLAND_ROWS = 12  # a transformer for so few meters is rarer than a missing cable
# An island is judged in portions along its cables, since some of its meters may really be fed from outside. If a cable
# is missing, all portions follow its far end but one, which may be fed from a third place.
PORTIONS = 5
PORTION_ROWS = 9  # enough to hold all three phases, and so to show the imbalance that a transformer's feeders share
STEADY_ROWS = 15  # so many that a few meters of another transformer do not draw the busbar to themselves
MOST_SITES = 8  # forks and loose ends that are tried as the busbar; each costs a fit


def steadiest_nodes(wiring: Wiring, fleet: Fleet) -> Ints:
    """For each circuit, the node beside the meter whose voltage moves least: a first guess of its supply."""
    leaves = _steadiest_first(fleet)
    return wiring.joint[leaves[np.unique(wiring.tree.root[leaves], return_index=True)[1]]]


def own_supplies(state: Solution, fleet: Fleet, progress: Progress) -> list[int]:
    """The tops of the islands that follow no other circuit. `state` must have its models."""
    islands = groups(state.wiring, fleet.leaf, np.zeros(len(state.wiring.xy), bool))
    large = [each for each in islands if len(each.rows) > SMALL_ISLAND_ROWS and each.top in state.models]
    return [each.top for each in large if _follows_nothing(each, state, fleet, progress)]


def place_busbars(tops: list[int], state: Solution, fleet: Fleet, progress: Progress) -> None:
    """Root each of these circuits at its likeliest busbar, and fit it anew."""
    if not tops:
        return
    wiring = state.wiring
    busbars = [_likeliest_busbar(top, state, fleet, progress) for top in tops]
    state.wiring = replace(wiring, roots=np.union1d(np.setdiff1d(wiring.roots, tops), busbars))
    state.refit(fleet, np.isin(wiring.tree.root, tops), progress)


def _follows_nothing(island: Group, state: Solution, fleet: Fleet, progress: Progress) -> bool:
    """Busbars are asked, since the cables beside the island may have its transformer too, whatever the records say."""
    tree = state.wiring.tree
    nodes = np.intersect1d(state.wiring.roots, list(state.models))
    if len(np.unique(state.phase)) == 1:  # then a busbar has no imbalance, and only the cables can tell
        nodes = np.unique(candidates([island], state, fleet).outer)
    if not len(nodes):
        return True
    rows = island.rows[np.argsort(tree.start[fleet.leaf[island.rows]], kind="stable")]
    portions = np.array_split(rows, min(PORTIONS, len(rows) // PORTION_ROWS))
    portions = [np.sort(each[: 2 * PORTION_ROWS]) for each in portions]
    portion, node = np.repeat(np.arange(len(portions)), len(nodes)), np.tile(nodes, len(portions))
    found = affinity(portions, portion, node, tree.root[node], state.models, fleet.signals, progress)
    beyond_mv = (found.information() - found.shared_upstream(np.arange(len(node)))).reshape(len(portions), -1)
    by_chance = 1 / fleet.signals.samples.max()
    by_row = beyond_mv.max(axis=1) / [len(each) for each in portions] - by_chance
    return bool(np.sort(by_row)[len(by_row) // PORTIONS] < SHARED_NATS)


def _likeliest_busbar(top: int, state: Solution, fleet: Fleet, progress: Progress) -> int:
    """Of the forks and loose ends amid a circuit's steadiest meters, the one from which the model fits it best."""
    wiring, tree = state.wiring, state.wiring.tree
    leaves = _steadiest_first(fleet)
    steady = leaves[tree.root[leaves] == top][:STEADY_ROWS]
    sites = np.flatnonzero(wiring.is_main & (tree.root == top) & (wiring.mains_at != 2))
    apart_m = np.median(tree.path_m(sites[:, None], steady), axis=1)
    sites = np.append(wiring.joint[steady[0]], sites[np.argsort(apart_m, kind="stable")[:MOST_SITES]])
    misfits = []
    for site in sites.tolist():
        progress.check()
        fed_there = replace(state, wiring=replace(wiring, roots=np.append(np.setdiff1d(wiring.roots, top), site)))
        misfits.append(fed_there.model(site, fleet).misfit)
    return int(sites[np.argmin(misfits)])


def _steadiest_first(fleet: Fleet) -> Ints:
    """The rows' leaves."""
    return fleet.leaf[np.argsort(np.diag(fleet.signals.covariance)[: len(fleet.leaf)], kind="stable")]
