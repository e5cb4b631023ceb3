"""Which head belongs to which feeder, as far as the map tells.

Cables leave a busbar towards their customers, and seldom cross on the way, so heads and feeders mostly come in the same
order around it. Heads are often drawn side by side, and the busbar itself may be unmarked, so the chances come from
sampling (Metropolis) over its place and the pairing together.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints

# These weights make the true pairings likeliest at a German town's 14 substations, 6 British and 32 French ones.
TOWARDS_NATS = 1.5  # for a head that points straight at its feeder's first customers, against one at right angles
CROSSING_NATS = 1.5  # against each two cables that would have to cross
NEARNESS_NATS = 15.0  # for each unit less in the logarithm of the distance from a head to its first customers
FIRST_CUSTOMERS = 3
SETBACK_M = 10.0  # of a house from its cable: any nearer says nothing more
REACH_SPREAD = 0.15  # of the logarithm of the heads' distances from one busbar, with heavy tails
SHARING_NATS = 8.0  # against two groups of meters on one head: the voltages would have split one feeder
FULL_GROUP = 4  # meters. Fewer may be strays from another group, and the rules on crossing and sharing count less
FURTHEST_M = 30.0  # of a busbar from the middle of its heads
CHAINS, SWEEPS = 200, 60


@dataclass(frozen=True)
class _Station:
    head_xy: Floats
    bearing: Floats  # of each group, in radians
    weight: Floats  # of each group, up to 1
    evidence: Floats  # groups x heads, in nats

    def log_likelihood(self, busbar_xy: Floats, head: Ints) -> Floats:
        """For chains x 2 places of the busbar, and chains x groups heads."""
        offset = self.head_xy - busbar_xy[:, None]
        reach = np.log(np.hypot(offset[..., 0], offset[..., 1]) + 0.5)
        unevenness = (reach - np.median(reach, axis=1, keepdims=True)) / REACH_SPREAD
        of_busbar = -(np.log1p(unevenness**2) + reach).sum(axis=1)

        start = np.take_along_axis(np.arctan2(offset[..., 1], offset[..., 0]), head, axis=1)
        turn = _wrapped(self.bearing - start)
        gap_before = (start[:, :, None] - start[:, None]) % (2 * np.pi)
        gap_after = gap_before + turn[:, :, None] - turn[:, None]
        shares = head[:, :, None] == head[:, None]
        crosses = (gap_after < 0) | (gap_after > 2 * np.pi)
        pair_weight = np.triu(np.minimum(self.weight, self.weight[:, None]), 1)
        of_pairs = -(np.where(shares, SHARING_NATS, CROSSING_NATS * crosses) * pair_weight).sum(axis=(1, 2))
        of_groups = TOWARDS_NATS * np.cos(turn) + self.evidence[np.arange(head.shape[1]), head]
        return of_busbar + of_pairs + of_groups.sum(axis=1)


def head_chances(head_xy: Floats, groups: list[Floats], evidence: Floats, busbar_xy: Floats | None = None) -> Floats:
    """Groups x heads: the chance that each head feeds each group.

    `groups` holds the places of each group's meters (meters x 2, in metres). `evidence` is groups x heads, in nats,
    from anything but the map.
    """
    if len(head_xy) == 1:
        return np.ones((len(groups), 1))
    middle = head_xy.mean(axis=0) if busbar_xy is None else busbar_xy
    bearing = np.array([_bearing(xy - middle) for xy in groups])
    weight = np.minimum(np.array([len(xy) for xy in groups]) / FULL_GROUP, 1)
    station = _Station(head_xy - middle, bearing, weight, evidence + [_nearness(xy, head_xy) for xy in groups])
    rng, chains = np.random.default_rng(0), np.arange(CHAINS)
    busbar = rng.normal(0, FURTHEST_M / 3, (CHAINS, 2)) * (busbar_xy is None)
    head = np.argsort(rng.random((CHAINS, max(len(groups), len(head_xy)))), axis=1)[:, : len(groups)] % len(head_xy)
    now, counts = station.log_likelihood(busbar, head), np.zeros(evidence.shape)
    for sweep in range(SWEEPS):
        for group in range(len(groups)):
            # The group takes another head. Mostly whoever had that gets the group's old one; sometimes they share it.
            wanted, old = rng.integers(len(head_xy), size=CHAINS), head[:, group]
            trades = (head == wanted[:, None]) & (rng.random(CHAINS) < 0.7)[:, None]
            new_head = np.where(trades, old[:, None], head)
            new_head[chains, group] = wanted
            moves = (rng.random(CHAINS) < 0.5)[:, None] & (busbar_xy is None)
            new_busbar = busbar + moves * rng.normal(0, 1, (CHAINS, 2)) * rng.choice([1, 5], (CHAINS, 1))
            trial = station.log_likelihood(new_busbar, new_head)
            is_taken = (np.log(rng.random(CHAINS)) < trial - now) & (np.hypot(*new_busbar.T) < FURTHEST_M)
            busbar[is_taken], head[is_taken], now[is_taken] = new_busbar[is_taken], new_head[is_taken], trial[is_taken]
        if sweep >= SWEEPS // 2:
            counts += (head[:, :, None] == np.arange(len(head_xy))).sum(axis=0)
    return counts / counts.sum(axis=1, keepdims=True)


def _bearing(offset: Floats) -> float:
    """Of a group's meters, each of which counts with the inverse square of its distance."""
    east, north = (offset.T / (np.hypot(*offset.T) + SETBACK_M) ** 3).sum(axis=1)
    return float(np.arctan2(north, east))


def _nearness(xy: Floats, head_xy: Floats) -> Floats:
    """For each head, in nats."""
    first_m = np.sort(np.linalg.norm(xy[:, None] - head_xy, axis=2), axis=0)[:FIRST_CUSTOMERS]
    return -NEARNESS_NATS * np.log(first_m + SETBACK_M).mean(axis=0)


def _wrapped(angle: Floats) -> Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi
