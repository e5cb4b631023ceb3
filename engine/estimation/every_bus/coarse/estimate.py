"""Searching each area's islands, and putting their networks together."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Ints
from ....batch.area import Area, Arrays
from ....graph import among, components, distinct, groups, joining, keys, no_pairs
from ....progress import Progress
from ....readings.table import Readings
from ...increments import steps_per_day
from ..areas import by_row, gathered, pairs_within
from ..model import BusEstimate, BusProblem
from ..screening import chow_liu_tree
from .beliefs import beliefs_from
from .search import search
from .spectrum import Bands, split_into_bands

LEAST_CORRELATION = 0.5  # between neighbours, without their noise; islands share only habits
UNSEEN_CHANCE = 0.1  # of a recorded pair that no move offered, as when its ends fell in two islands
MOST_SURE = 0.99  # the search sees only the networks one move away


def estimate_coarse(problem: BusProblem, progress: Progress) -> BusEstimate:
    priors = problem.priors
    xy = np.full((problem.count, 2), np.nan) if priors.xy is None else priors.xy
    tables = {
        "recorded": priors.recorded,
        "known": priors.certain,
        "known_open": priors.known_open,
        "supplies": np.union1d(priors.sources, priors.transformers[:, 1])[:, None],
        "transformers": priors.transformers,
    }
    areas = []
    for area in problem.areas:
        inputs = {name: pairs_within(area.rows, table) for name, table in tables.items()}
        areas.append(Area(area.rows, {**area.inputs, **inputs, "xy": xy[area.rows]}))
    outputs = problem.run(search_area, areas, progress)
    weighed, chance, is_found = (gathered(areas, outputs, name) for name in ("weighed", "chance", "is_found"))

    # A pair across two cores is weighed in both areas. Where they disagree, it stays only if it joins two pieces.
    pairs = distinct(weighed)
    place = np.searchsorted(keys(pairs), keys(weighed))
    votes = np.bincount(place, minlength=len(pairs))
    chance = np.minimum(np.bincount(place, chance, len(pairs)) / votes, MOST_SURE)
    ayes = np.bincount(place, is_found, len(pairs))
    kept, disputed = ayes == votes, np.flatnonzero((ayes > 0) & (ayes < votes))
    fixed = distinct(pairs[kept], priors.certain)
    kept[disputed[joining(problem.count, fixed, pairs[disputed], -chance[disputed])]] = True
    variance, unconverged = by_row(areas, outputs, "variance"), gathered(areas, outputs, "unconverged")
    return BusEstimate(
        pairs[kept], chance[kept], variance, pairs[~kept], chance[~kept], UNSEEN_CHANCE, unconverged=unconverged
    )


def search_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    core = inputs["core"]
    noise_pu = np.maximum(readings.noise_pu, max(readings.noise_pu.max() / 100, 1e-9))
    bands = split_into_bands(readings.vm_pu, noise_pu, steps_per_day(readings), progress)
    beliefs = beliefs_from(inputs["xy"], inputs["recorded"], inputs["known"], inputs["known_open"])
    variance = np.maximum(bands.fast_cov.diagonal() - noise_pu**2, bands.fast_cov.diagonal() / 20)
    islands = [buses for buses in _islands(bands, variance, inputs) if len(buses) > 1 and np.isin(buses, core).any()]
    weighed, chance, is_found = [no_pairs()], [np.empty(0)], [np.empty(0, dtype=bool)]
    is_unconverged = np.zeros(len(variance), bool)
    for done, buses in enumerate(islands):
        own = bands.take(buses)
        part = progress.part(done / len(islands), (done + 1) / len(islands))
        # The search starts from the supply point, or else from the bus that follows the island's load least.
        root = int(np.lexsort((own.fast_cov.mean(axis=1), ~np.isin(buses, inputs["supplies"])))[0])
        pairs, chances, tree, unsettled = search(own, noise_pu[buses] ** 2, beliefs.take(buses), root, part)
        variance[buses[tree.root]] = variance[buses].min() / 2
        is_unconverged[buses[unsettled]] = True
        ours = np.isin(buses[pairs], core).any(axis=1)
        weighed.append(buses[pairs[ours]])
        chance.append(chances[ours])
        is_found.append(among(pairs[ours], tree.pairs))
    return {
        "weighed": np.vstack(weighed),
        "chance": np.concatenate(chance),
        "is_found": np.concatenate(is_found),
        "variance": variance[core],
        "unconverged": core[is_unconverged[core]],
    }


def _islands(bands: Bands, variance: Floats, inputs: Arrays) -> list[Ints]:
    """Groups that move together, with at most one supply point in each. Known transformers part them too."""
    count = len(variance)
    correlation = bands.fast_cov / np.sqrt(variance * variance[:, None])
    apart = variance[:, None] + variance - 2 * bands.fast_cov
    related = correlation >= LEAST_CORRELATION
    tree = chow_liu_tree(np.where(related, -apart, -1))
    tree = tree[related[tuple(tree.T)]]
    # The network above the transformers is an island too, and any one of their HV sides stands for it.
    supplies = np.union1d(inputs["supplies"], inputs["transformers"][:1, 0])
    tied = np.column_stack([supplies, np.full(len(supplies), count)])
    return groups(components(count, tree[joining(count + 1, tied, tree, apart[tuple(tree.T)])]))
