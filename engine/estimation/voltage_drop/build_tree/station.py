"""One transformer's cables: grown from the voltages, then placed on the map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import spsolve
from scipy.special import expit, logit, ndtr

from ....arrays import Floats, Ints
from ....progress import Progress
from ...priors import MAIN_OHM_PER_M
from ..model.fleet import Fleet
from .dendrogram import first_dendrogram
from .growth import Growth

# Distances here are along a typical main.
BUSBAR_M = 5.0  # cables that share less than this cannot be told from separate feeders
MOST_GROWN_ROWS = 1000  # the work grows with the cube; a larger transformer keeps the first guess
FIRST_GUESS_ERROR_M = 20.0
SERVICE_PULL = 0.15  # on a junction, against 1 for each main: enough to follow the street, too little to zigzag
# Loads are not quite independent, which puts errors of about this into the fitted lengths however long the history.
LENGTH_ERROR_M = 4.0
# The chance of being right is a half when the typical error of a length reaches the distance between tees, for
# the order of meters, or that from the busbar to the first tees, for the feeders. The steepness is fitted.
TEE_M = 7.0
FEEDER_HEAD_M = 30.0
STEEPNESS = 3.0


@dataclass(frozen=True)
class Cables:
    """Ends that are negative count the junctions: -1 is the first."""

    junctions: Floats
    ends: Ints
    ohm: Floats
    log_odds: Floats  # that the cable feeds just the meters that it is given
    support: Floats  # that it is on the right feeder


def grow(
    xy: Floats, site: Ints, busbar: int | None, fleet: Fleet, rows: Ints, phase: Ints, progress: Progress
) -> Cables:
    """`site` and `phase` are by row: the node of its meter, and its phase. `busbar` is the supply's node, if any."""
    sample_cov, (sites, meter) = fleet.signals.covariance[np.ix_(rows, rows)], np.unique(site, return_inverse=True)
    busbar_xy = xy[site[np.argmin(np.diag(sample_cov))]] if busbar is None else xy[busbar]
    dendrogram, error_ohm = (
        first_dendrogram(sample_cov, meter, phase, xy[sites] - busbar_xy),
        np.array([FIRST_GUESS_ERROR_M * MAIN_OHM_PER_M]),
    )
    if len(sites) > 2 and len(rows) <= MOST_GROWN_ROWS:
        growth = Growth(sample_cov, meter, phase, dendrogram)
        error_ohm = growth.run(progress) / np.sqrt(fleet.signals.weight(rows))
        dendrogram = growth.dendrogram
    is_junction = np.arange(len(dendrogram.parent)) >= len(sites)
    on_busbar = is_junction & (dendrogram.depth_ohm() < BUSBAR_M * MAIN_OHM_PER_M)
    kept, inner = np.flatnonzero(~on_busbar), np.flatnonzero(is_junction & ~on_busbar)
    name = np.r_[sites, np.zeros(len(sites) - 1, np.int64)]
    name[inner] = -1 - np.arange(len(inner))
    ends = np.c_[name[dendrogram.parent[kept]], name[kept]]
    is_head = on_busbar[dendrogram.parent[kept]] | (dendrogram.parent[kept] < 0)
    ends[is_head, 0] = -1 - len(inner) if busbar is None else busbar
    spread_ohm = np.hypot(error_ohm, LENGTH_ERROR_M * MAIN_OHM_PER_M)
    deviations = dendrogram.ohm / spread_ohm
    typical_error_m = np.median(error_ohm[-len(sites) :]) / MAIN_OHM_PER_M
    order, feeders = STEEPNESS * np.log(np.array([TEE_M, FEEDER_HEAD_M]) / typical_error_m)
    log_odds = np.where(is_junction, logit(ndtr(deviations) * expit(order)), np.inf)[kept]
    junctions = _placed(ends, xy, len(inner) + (busbar is None))
    # A first junction only just beyond the busbar may as well be the busbar, with each branch a feeder of its own.
    beyond_busbar = logit(ndtr((dendrogram.depth_ohm() - BUSBAR_M * MAIN_OHM_PER_M) / spread_ohm))[kept]
    support = np.where(is_head & is_junction[kept], np.minimum(feeders, beyond_busbar), feeders)
    return Cables(junctions, ends, dendrogram.ohm[kept], log_odds, support)


def _placed(ends: Ints, xy: Floats, junctions: int) -> Floats:
    """Each junction at the weighted mean of its neighbours."""
    if not junctions:
        return np.empty((0, 2))
    fixed = np.unique(ends[ends >= 0])
    index = np.where(ends < 0, -1 - ends, junctions + np.searchsorted(fixed, ends))
    pull = np.where(ends[:, 1] >= 0, SERVICE_PULL, 1)
    springs = csr_matrix((pull, tuple(index.T)), shape=(junctions + len(fixed),) * 2)
    springs = (springs + springs.T)[:junctions]
    stiffness = diags(np.asarray(springs.sum(axis=1)).ravel()) - springs[:, :junctions]
    return spsolve(stiffness.tocsc(), springs[:, junctions:] @ xy[fixed]).reshape(junctions, 2)
