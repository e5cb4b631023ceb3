"""From the comparisons of partners to each meter's moment, and to who gives means and who snapshots."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...arrays import Bools, Floats, Ints
from .partners import Partnership

_ALIKE = 0.7  # slow correlation of partners that share enough of their cable
_FLEET_WEIGHT = 0.01  # the offset from the fleet is about ten times less exact than that from a partner
APART = 0.25  # intervals; in fleets that read together, not one pair in a thousand seems so far apart
_FEWEST_SHARE, _FEWEST = 0.02, 3  # meters that make a kind; fewer are not worth changing all the others for
_SMOOTHER = 0.05  # a mean's increments have a lag-1 correlation 0.25 above a snapshot's, before noise dilutes it


def pairs_apart(found: Partnership) -> float:
    """The share of pairs of partners that plainly read at different moments."""
    offsets = found.later_than_partner[found.likeness > _ALIKE]
    offsets = offsets[~np.isnan(offsets)]
    return float(np.count_nonzero(np.abs(offsets) > APART) / max(len(offsets), 1))


def meter_moments(found: Partnership, meter: Ints) -> Floats:
    """Each meter's moment in intervals after the median meter's, by least squares on all the offsets.

    `meter` numbers each channel's meter from 0.
    """
    count = int(meter.max()) + 1
    row, place = np.nonzero((found.likeness > _ALIKE) & ~np.isnan(found.later_than_partner))
    ends = np.concatenate([meter[row], meter[found.partner[row, place]]])
    pair, signs = np.tile(np.arange(len(row)), 2), np.repeat([1.0, -1.0], len(row))
    incidence = sparse.csr_matrix((signs, (pair, ends)), shape=(len(row), count))
    normal = incidence.T @ incidence + sparse.diags(_FLEET_WEIGHT * np.bincount(meter))
    target = incidence.T @ found.later_than_partner[row, place]
    target += _FLEET_WEIGHT * np.bincount(meter, found.later_than_fleet)
    moments = spsolve(normal.tocsc(), target)
    return moments - np.median(moments)


def spread(moments: Floats) -> float:
    """Intervals from the earliest meters to the latest, strays aside."""
    return float(np.ptp(np.quantile(moments, [0.05, 0.95])))


def meters_giving_means(moments: Floats, smoothness: Floats) -> Bools | None:
    """None unless the meters are of two kinds, half an interval apart, of which one is the smoother."""
    low, high = np.quantile(moments, [_FEWEST_SHARE / 2, 1 - _FEWEST_SHARE / 2])
    features = np.column_stack([moments, smoothness])
    is_late = moments > (low + high) / 2
    for _ in range(3):  # two-means clustering, with each feature in units of its scatter within a kind
        if min(is_late.sum(), (~is_late).sum()) < max(_FEWEST, _FEWEST_SHARE * len(moments)):
            return None
        centres = np.array([np.median(features[is_late == late], axis=0) for late in (False, True)])
        scatter = np.sqrt(np.mean((features - centres[is_late.astype(int)]) ** 2, axis=0)) + 0.01
        early, late = (np.sum(((features - centre) / scatter) ** 2, axis=1) for centre in centres)
        is_late = late < early
    later, smoother = centres[1] - centres[0]
    if later < APART or abs(smoother) < max(_SMOOTHER, 2 * scatter[1]):
        return None
    return is_late if smoother > 0 else ~is_late
