"""Which phase each channel is on."""

from __future__ import annotations

from itertools import permutations, product

import numpy as np
from scipy.sparse import csr_matrix

from ....arrays import Floats, Ints
from ....graph import components
from .fleet import Fleet
from .series import NOISE_FLOOR

VOTERS = 4  # a channel's best few partners are nearly always on its phase
SOURCE_ROWS = 100  # enough to hold some meters near busbars, and few against the readings
SPREAD = 0.9  # how much of a vote is passed on, so that it reaches some ten partners away
LEAST_REACH = 0.1  # of the votes that reach a typical channel; beside records or three-phase meters, 0.25 or more do
FINE_CLUSTERS = 9  # room for six strays beside the phases, and few enough to try every way of naming them
_ORDERS = {count: np.array(list(permutations(range(3), count))) for count in (1, 2, 3)}
RENAMINGS = _ORDERS[3]  # each has a new phase for every old one; the first changes nothing


def first_guess(fleet: Fleet, zone: Ints) -> Ints:
    """Let recorded phases and three-phase meters vote among correlated channels. `zone` is each row's transformer."""
    labels = fleet.recorded_phase.copy()
    for name in np.unique(zone):
        rows = np.flatnonzero(zone == name)
        if (labels[rows] < 0).all():
            labels[rows] = three_clusters(fleet.signals.covariance[np.ix_(rows, rows)])
    # Another transformer's letters may be named otherwise, so its channels have no vote.
    partners = fleet.signals.partners
    own = np.arange(len(zone))[:, None]
    votes = spread_votes(labels, np.where(zone[partners] == zone[own], partners, own), 3)
    for name in np.unique(zone):
        _vote_by_imbalance(votes, np.flatnonzero(zone == name), fleet)
    phase = votes.argmax(axis=1)
    clashes = np.bincount(3 * fleet.leaf + phase)[3 * fleet.leaf + phase] > 1  # two channels of a meter on one phase
    for leaf in np.unique(fleet.leaf[clashes]):
        rows = np.flatnonzero(fleet.leaf == leaf)
        recorded = fleet.recorded_phase[rows]
        phase[rows] = recorded if (recorded >= 0).all() else choose(votes[rows], recorded, 0)[0]
    return np.where(fleet.phase_known, fleet.recorded_phase, phase)


def _vote_by_imbalance(votes: Floats, rows: Ints, fleet: Fleet) -> None:
    """Of one transformer's rows, give those that hardly any vote reached the phase that their cluster strays with.

    They are a feeder with no record and no three-phase meter, and what little reached them is chance.
    """
    reach = votes[rows].sum(axis=1)
    is_reached = reach >= LEAST_REACH * np.median(reach)
    members = np.eye(3)[votes[rows].argmax(axis=1)] * is_reached[:, None]
    if is_reached.all() or not members.any(axis=0).all():
        return
    likeness = stray_correlation(fleet.signals.covariance[np.ix_(rows, rows)]) @ members / members.sum(axis=0)
    unreached = rows[~is_reached]
    pairs = np.c_[unreached, fleet.signals.partners[unreached, 0]]
    cluster = components(len(votes), pairs)[unreached]
    votes[unreached] = (cluster[:, None] == cluster) @ likeness[~is_reached]


def spread_votes(labels: Ints, partners: Ints, choices: int) -> Floats:
    """Rows x choices: each row's share of the labels of its partners, of theirs, and so on. A label of -1 abstains."""
    voters = partners[:, :VOTERS]
    pull = np.tile(1 / np.arange(1, voters.shape[1] + 1), len(voters))
    links = csr_matrix((pull, voters.ravel(), np.arange(len(voters) + 1) * voters.shape[1]), shape=(len(voters),) * 2)
    links = links + links.T
    links = csr_matrix(links.multiply(SPREAD / links.sum(axis=1)))
    votes = seeds = (labels[:, None] == np.arange(choices)).astype(float)
    for _ in range(round(3 / (1 - SPREAD))):
        votes = seeds + links @ votes
    return links @ votes


def three_clusters(covariance: Floats) -> Ints:
    """Unnamed phases for the rows of this covariance, from how the channels stray from their mean."""
    from scipy.cluster.hierarchy import fcluster, linkage

    if len(covariance) < 3:
        return np.zeros(len(covariance), np.int64)
    correlation = stray_correlation(covariance)
    pairs = correlation[np.triu_indices(len(covariance), 1)]
    cluster = fcluster(linkage(np.maximum(1 - pairs, 0), "average"), FINE_CLUSTERS, "maxclust") - 1
    is_member = np.eye(cluster.max() + 1)[cluster]
    likeness = is_member.T @ (correlation - pairs.mean()) @ is_member
    namings = np.array([(0, *rest) for rest in product(range(3), repeat=len(likeness) - 1)])
    together = namings[:, :, None] == namings[:, None]
    return namings[np.argmax((together * likeness).sum(axis=(1, 2)))][cluster]


def stray_correlation(covariance: Floats) -> Floats:
    """The correlation of the channels' departures from their steadiest mixture, which stands for the source."""
    some = np.unique(np.linspace(0, len(covariance) - 1, SOURCE_ROWS).astype(int))
    mixture = np.linalg.solve(covariance[np.ix_(some, some)], np.ones(len(some)))
    mixture /= mixture.sum()
    with_source = covariance[:, some] @ mixture
    strays = covariance - with_source - with_source[:, None] + with_source[some] @ mixture
    spread = np.sqrt(np.maximum(np.diag(strays), NOISE_FLOOR))
    return strays / spread / spread[:, None]


def choose(evidence: Floats, recorded: Ints, record_nats: float) -> tuple[Ints, float]:
    """The likeliest phases of one meter's channels, from rows x 3 nats, and the log odds against the runner-up."""
    orders = _ORDERS[len(evidence)]
    nats = evidence[np.arange(len(evidence)), orders].sum(axis=1) + record_nats * (orders == recorded).all(axis=1)
    second, best = np.argsort(nats, kind="stable")[-2:]
    return orders[best], float(nats[best] - nats[second])
