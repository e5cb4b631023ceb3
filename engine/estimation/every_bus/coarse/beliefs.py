"""What the map and the records say for each branch, weighted by how well they agree with the voltages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....graph import keys
from ..screening import top_candidates
from .moves import Rewiring

CERTAIN = 1e6  # log odds that no evidence outweighs
LOOP_LOG_ODDS = -12.0  # few of the many nearby pairs close a loop, and a flaw of the model can pass for one
RECORDED_LOOP_LOG_ODDS = 1.0
EXPRESS = 2.5  # spacings
MAP_WEIGHTS = np.arange(0, 5.1, 0.5)  # the branches were chosen with the map, so left free it would flatter itself
RECORD_WEIGHTS = np.arange(0, 6.1, 1.0)
RANDOM_DETOUR = 1 - 2 / np.pi  # the mean of 1 - |cos| over all directions
MOST_DETOUR_WEIGHT = 5.0  # even where all other cables lead straight out, one may run across


@dataclass(frozen=True)
class Beliefs:
    """Each array is buses x buses."""

    nearness: Floats  # falls with the logarithm of the distance on the map
    recorded: Bools
    surveyed: Floats  # 1 if known to be joined, -1 if known not to be
    distance_m: Floats  # NaN if unknown
    directness: Floats | float = 0.0  # log odds, from a branch's direction
    map_weight: float = 5.0
    record_weight: float = 4.0

    def take(self, buses: Ints) -> Beliefs:
        cells = np.ix_(buses, buses)
        return Beliefs(self.nearness[cells], self.recorded[cells], self.surveyed[cells], self.distance_m[cells])

    def log_odds(self) -> Floats:
        by_map = self.map_weight * self.nearness + self.directness
        return by_map + self.record_weight * self.recorded + CERTAIN * self.surveyed

    def facing(self, root: int, pairs: Ints) -> Beliefs:
        """Favour branches that lead away from the root, as far as the branches `pairs` do so more than by chance.

        Long runs of mains do. Where many buses are houses beside the street they do not, and this adds nothing.
        """
        # The root may have been taken for the head of a lightly loaded feeder, so its neighbours are tried too.
        origins = np.union1d(pairs[(pairs == root).any(axis=1)], [root])
        detour = min(map(self._detour, origins), key=lambda table: np.median(table[tuple(pairs.T)]))
        weight = 1 / (detour[tuple(pairs.T)].mean() + 1e-9) - 1 / (RANDOM_DETOUR / 2)
        return replace(self, directness=-np.clip(weight, 0, MOST_DETOUR_WEIGHT) * detour * bool(self.map_weight))

    def _detour(self, origin: int) -> Floats:
        """The share of each branch's length that does not lead away from this bus."""
        out_m = self.distance_m[origin]
        outward = np.abs(out_m[:, None] - out_m) / np.where(self.distance_m > 0, self.distance_m, np.nan)
        return np.nan_to_num(1 - outward, nan=RANDOM_DETOUR)

    def of_moves(self, moves: list[Rewiring]) -> Floats:
        swap = self.log_odds()
        loop = np.where(self.recorded, RECORDED_LOOP_LOG_ODDS, LOOP_LOG_ODDS) + CERTAIN * self.surveyed
        return np.array([_change(swap if len(move.old) == len(move.new) else loop, move) for move in moves])

    def checked_against(self, apart: Floats) -> Beliefs:
        """Without the map, unless meters that are alike in voltage are also near on it."""
        buses = np.arange(len(apart))
        alike = self.nearness[buses, top_candidates(-apart, buses, 1)[:, 0]]
        nearer = (self.nearness >= alike[:, None]).mean(axis=1)
        return self if nearer.mean() < 0.4 else replace(self, map_weight=0.0)

    def reweighted(self, moves: list[Rewiring], evidence: Floats) -> Beliefs:
        """With the weights under which the voltages' choice, between each branch and its rivals, is likeliest."""
        single = [k for k, move in enumerate(moves) if len(move.removed) == len(move.added) == 1]
        if not single:
            return self
        old, new = (np.array(ends) for ends in zip(*[(moves[k].removed[0], moves[k].added[0]) for k in single]))
        branch = np.unique(keys(old), return_inverse=True)[1]
        nearer, listed = (table[tuple(new.T)] * 1.0 - table[tuple(old.T)] for table in (self.nearness, self.recorded))
        ratios = np.exp(np.minimum(evidence[single], 30))

        def merit(weights: tuple[float, float]) -> float:
            odds = np.exp(weights[0] * nearer + weights[1] * listed)
            fit = np.log1p(np.bincount(branch, odds * ratios)) - np.log1p(np.bincount(branch, odds))
            return fit.sum() - ((weights[0] - Beliefs.map_weight) ** 2 + (weights[1] - Beliefs.record_weight) ** 2) / 4

        map_weight, record_weight = max(product(MAP_WEIGHTS if self.map_weight else [0.0], RECORD_WEIGHTS), key=merit)
        return replace(self, map_weight=map_weight, record_weight=record_weight)


def beliefs_from(xy: Floats, recorded: Ints, known: Ints, known_open: Ints) -> Beliefs:
    def table(pairs: Ints) -> Bools:
        marked = np.zeros((len(xy), len(xy)), dtype=bool)
        marked[tuple(pairs.T)] = True
        return marked | marked.T

    distance = np.hypot(*(xy[:, None] - xy).T)
    apart = np.where(distance > 0, distance, np.inf).min(axis=1)
    nearness = np.zeros(distance.shape)
    if np.isfinite(apart).any():
        spacing = np.median(apart[np.isfinite(apart)])
        # Any length up to the usual spacing is about as likely. Past a few spacings, length says little more:
        # such a cable is an express feeder, and may go anywhere. A meter with no position lies between the two.
        length = np.log(np.hypot(np.nan_to_num(distance / spacing, nan=EXPRESS), 1))
        nearness = -np.minimum(length, np.log(EXPRESS) + (length - np.log(EXPRESS)) / 4)
    return Beliefs(nearness, table(recorded), table(known) * 1.0 - table(known_open), distance)


def _change(table: Floats, move: Rewiring) -> float:
    return sum(table[pair] for pair in move.added) - sum(table[pair] for pair in move.removed)
