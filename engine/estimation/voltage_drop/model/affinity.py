"""How well a node, as the other meters tell of it, explains a group of meters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from .drop import DropModel
from .signals import NOISE_FLOOR, Signals

# The four witnesses at a node are its three phases and the mean of all other meters. Of them, these two
# combinations are shared with any transformer on the same MV cable, and prove no LV connection.
BALANCED = np.array([[1, 1, 1, 0], [0, 0, 0, 1]])


@dataclass(frozen=True)
class Estimator:
    """Estimates something on each phase at each node, as a weighted sum of one root's rows."""

    model: DropModel
    weights: Floats  # nodes x 3 x rows
    against_rows: Floats  # nodes x 3 x rows: covariance of each estimate with each row
    innovations: Floats  # precision x covariance

    @classmethod
    def of(cls, model: DropModel, effects: Floats, sample_cov: Floats) -> Estimator:
        weights = effects.reshape(-1, len(sample_cov)) @ model.precision
        shape = effects.shape
        return cls(model, weights.reshape(shape), (weights @ sample_cov).reshape(shape), model.precision @ sample_cov)

    def at(self, nodes: Ints, without: Ints) -> tuple[Floats, Floats]:
        """The weights at these nodes when the rows `without` are left out, and the estimates' covariance."""
        places = np.searchsorted(self.model.nodes, nodes)
        weights, against = self.weights[places], self.against_rows[places]
        if len(without):
            out = np.searchsorted(self.model.rows, without)
            precision = self.model.precision[out]
            share = weights[:, :, out].reshape(-1, len(out)) @ np.linalg.inv(precision[:, out])
            weights -= (share @ precision).reshape(weights.shape)
            against -= (share @ self.innovations[out]).reshape(weights.shape)
        return weights, against @ weights.transpose(0, 2, 1)


@dataclass(frozen=True)
class Zone:
    """One root's fitted model."""

    model: DropModel
    voltage: Estimator
    load: Estimator | None  # of a load drawn at the node, from the dent that it makes in the voltages

    @classmethod
    def of(cls, model: DropModel, signals: Signals) -> Zone:
        sample_cov = signals.covariance[np.ix_(model.rows, model.rows)]
        load = Estimator.of(model, model.load_effects(), sample_cov) if (signals.load >= 0).any() else None
        return cls(model, Estimator.of(model, model.voltage_covariance(), sample_cov), load)


@dataclass(frozen=True)
class Affinity:
    among: Floats  # nodes x 4 x 4: covariance of the witnesses
    with_group: Floats  # nodes x 4 x the group's series
    within: Floats  # series x series

    def information(self) -> Floats:
        """Mutual information of the group with each node, in nats a reading. It does not depend on phase labels."""
        return _information(self.among, self.with_group, self.within)

    def shared_upstream(self, nodes: Ints, samples: float) -> Floats:
        """The information that these nodes would have if they shared only the MV supply with the group."""
        among, with_group = BALANCED @ self.among[nodes] @ BALANCED.T, BALANCED @ self.with_group[nodes]
        return _information(among, with_group, self.within) + len(self.within) / samples  # two fewer chance fits

    def phase_misfit(self, node: int) -> Floats:
        """Rows x 3: minus the log-likelihood, for one reading, that each row is each phase's voltage at the node."""
        apart = np.diag(self.within)[:, None] + np.diag(self.among[node])[:3] - 2 * self.with_group[node, :3].T
        return 0.5 * np.log(np.maximum(apart, NOISE_FLOOR))


def affinities(
    group: Ints, home: int, nodes: Ints, roots: Ints, zones: dict[int, Zone], signals: Signals
) -> list[Affinity]:
    """Of the rows `group`, now under the root `home`, with `nodes`, which are under `roots`.

    The first is of the group's voltages. Where it has loads, the second is of those, and the two add up.
    """
    count, loads = len(signals.samples), signals.with_loads(group)[len(group) :]
    others = max(count - len(group), 1)
    to_mean = (signals.row_sums - signals.covariance[group].sum(axis=0)) / others
    found: list[Affinity] = []
    for series in [group, loads] if len(loads) else [group]:
        to_series = signals.covariance[series]
        among, with_group = np.zeros((len(nodes), 4, 4)), np.zeros((len(nodes), 4, len(series)))
        among[:, 3, 3], with_group[:, 3] = (to_mean[:count].sum() - to_mean[group].sum()) / others, to_mean[series]
        for root in zones.keys() & set(roots.tolist()):
            here, zone = np.flatnonzero(roots == root), zones[root]
            estimator, rows = zone.load if found and zone.load else zone.voltage, zone.model.rows
            weights, among[here, :3, :3] = estimator.at(nodes[here], group if root == home else group[:0])
            flat = weights.reshape(-1, len(rows))
            with_group[here, :3] = (flat @ to_series[:, rows].T).reshape(len(here), 3, -1)
            among[here, :3, 3] = among[here, 3, :3] = (flat @ to_mean[rows]).reshape(-1, 3)
        found.append(Affinity(among, with_group, to_series[:, series]))
    return found


def _information(among: Floats, with_group: Floats, within: Floats) -> Floats:
    among = among + 1e-3 * NOISE_FLOOR * np.eye(among.shape[1])  # few meters cannot tell three phases apart
    explained = (with_group.reshape(-1, len(within)) @ np.linalg.inv(within)).reshape(with_group.shape)
    left = among - explained @ with_group.transpose(0, 2, 1)
    return 0.5 * (np.linalg.slogdet(among)[1] - np.linalg.slogdet(left)[1])
