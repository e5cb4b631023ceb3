"""A test of the noise model's changes to the records that needs no model.

Near a busbar its search can settle on a wrong network, and be sure of it. But in a tree, no two meters keep closer
together than those of the branch between their two sides.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...graph import among, components, joining, on_loops
from .model import EVEN_CHANCE, Branches

PLAINLY_FURTHER = 1.2  # a week of readings measures this ratio to about 0.04, and meters' noise differs a little
# On 36 simulated districts, 12 closed lines that the model opened had ratios up to 1.6, and 43 open ones from 2.5.
EVEN_RATIO, STEEPNESS = 2.0, 6
LEAST_CHANCE = 0.02  # so few trials vouch for no less
UNDRAWN_LOOP_CHANCE = 0.6  # in 16 trials with one unrecorded loop, five had a sure branch on the wrong buses


def plain_changes(found: Branches, recorded: Ints, open_lines: Ints, vm_pu: Floats) -> Branches:
    """With each recorded pair put back, at even odds, unless what took its place keeps plainly closer.

    A new loop replaces nothing. It is sure only along one of the `open_lines` on record.
    """
    count, is_new = len(vm_pu), ~among(found.ends, recorded) & (found.confidence < 1)
    new, dropped = np.flatnonzero(is_new), np.flatnonzero(~among(recorded, found.ends))
    offers = np.vstack([found.ends[new], recorded[dropped]])
    costs = _apart(offers, vm_pu)
    costs[: len(new)] *= PLAINLY_FURTHER
    through_supplies = np.column_stack([found.roots[1:], found.roots[:-1]])
    is_chosen = np.zeros(len(offers), bool)
    is_chosen[joining(count, np.vstack([found.ends[~is_new], through_supplies]), offers, costs)] = True

    is_in_tree = ~is_new
    is_in_tree[new[is_chosen[: len(new)]]] = True
    is_kept = is_in_tree | on_loops(count, found.ends)
    most = np.where(is_in_tree | among(found.ends, open_lines), 1, UNDRAWN_LOOP_CHANCE)
    confidence = np.minimum(found.confidence, most)
    chance, island = found.recorded_chance.copy(), components(count, found.ends)
    # The model gives each supply a network of its own, so it opens a tie between two whether that is closed or not.
    is_tie = island[recorded[dropped, 0]] != island[recorded[dropped, 1]]
    is_unreplaced = ~np.isin(recorded[dropped], found.ends[is_new & is_in_tree]).any(axis=1)
    by_distance = _chance_of_a_branch(recorded[dropped], found.ends, island, vm_pu)
    chance[dropped] = np.where(is_tie, by_distance, np.maximum(chance[dropped], by_distance * is_unreplaced))
    chance[dropped[is_chosen[len(new) :]]] = EVEN_CHANCE
    return replace(found, ends=found.ends[is_kept], confidence=confidence[is_kept], recorded_chance=chance)


def _chance_of_a_branch(pairs: Ints, branches: Ints, island: Ints, vm_pu: Floats) -> Floats:
    """From how far each pair keeps apart, beside the further tenth of the branches on its islands."""
    far = pd.Series(_apart(branches, vm_pu)).groupby(island[branches[:, 0]]).quantile(0.9)
    far = far.reindex(np.arange(len(island)), fill_value=np.inf).to_numpy()
    ratio = _apart(pairs, vm_pu) / far[island[pairs]].max(axis=1)
    return np.clip(1 / (1 + (ratio / EVEN_RATIO) ** STEEPNESS), LEAST_CHANCE, EVEN_CHANCE)


def _apart(pairs: Ints, vm_pu: Floats) -> Floats:
    """The standard deviation of each pair's difference, per unit. Loads show more in it than in its increments."""
    return np.array([np.nanstd(vm_pu[first] - vm_pu[second]) for first, second in pairs])
