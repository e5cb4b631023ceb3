"""How well a node, as the other meters tell of it, explains a group of meters: equation 6 of docs/equations.md.

A node is described by four estimates: the voltage of each phase there, from all of its circuit's rows but the group's,
and the mean of all other rows of the area.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....progress import Progress
from .drop import DropModel
from .series import NOISE_FLOOR
from .signals import Signals

# These two sums of the four estimates are shared with any transformer on the same MV cable, and prove no LV connection.
BALANCED = np.array([[1, 1, 1, 0], [0, 0, 0, 1]])
RIDGE = 1e-3 * NOISE_FLOOR  # few meters cannot tell three phases apart


@dataclass(frozen=True)
class Affinity:
    """Each array has a value for each pair of a group and a node."""

    among: Floats  # 4 x 4: covariance of the estimates
    explained: Floats  # 4 x 4: the part of it that the group's series explain
    with_first: Floats  # 3 x 3: covariance of each phase's estimate with the group's first three series

    def information(self) -> Floats:
        """Mutual information of the group with the node, in nats a reading. It does not depend on phase labels."""
        return _information(self.among, self.explained)

    def shared_upstream(self, pairs: Ints) -> Floats:
        """The information that these pairs would have if they shared only the MV supply."""
        return _information(BALANCED @ self.among[pairs] @ BALANCED.T, BALANCED @ self.explained[pairs] @ BALANCED.T)

    def phase_misfit(self, pair: int, variance: Floats) -> Floats:
        """Rows x 3: minus the log-likelihood of one reading, if each row of one meter is each phase's voltage there."""
        apart = variance[:, None] + np.diag(self.among[pair])[:3] - 2 * self.with_first[pair, :, : len(variance)].T
        return np.log(np.maximum(apart, NOISE_FLOOR)) / 2


def affinity(
    groups: Sequence[Ints],
    group: Ints,
    node: Ints,
    root: Ints,
    models: dict[int, DropModel],
    signals: Signals,
    progress: Progress,
    of_loads: bool = False,
) -> Affinity:
    """Of each pair of a `group`, which is sorted and indexes the rows in `groups`, and a `node` below a `root`.

    With `of_loads`, the groups' loads are set against the load that the voltages show at the node.
    """
    count = len(group)
    found = Affinity(np.zeros((count, 4, 4)), np.zeros((count, 4, 4)), np.zeros((count, 3, 3)))
    subjects = [_Subject.of(rows, signals, of_loads) for rows in groups]
    found.among[:, 3, 3] = np.array([subject.mean_variance for subject in subjects])[group]
    for done, (each_root, model) in enumerate(models.items()):
        progress(done / len(models))
        pairs = np.flatnonzero(root == each_root)
        if not len(pairs):
            continue
        nodes, place = np.unique(node[pairs], return_inverse=True)
        present, starts = np.unique(group[pairs], return_index=True)
        weights = model.load_weights(nodes) if of_loads else model.voltage_weights(nodes)
        estimates = _Estimates(model, weights, [subjects[index] for index in present], signals)
        for index, start, stop in zip(present, starts, [*starts[1:], len(pairs)]):
            estimates.describe(subjects[index], place[start:stop], pairs[start:stop], found)
    return found


def weights_without(model: DropModel, weights: Floats, rows: Ints) -> Floats:
    """These weights (... x the model's rows) as they would be if `rows` had no readings."""
    place = np.minimum(np.searchsorted(model.rows, rows), len(model.rows) - 1)
    left_out = place[model.rows[place] == rows]
    if not len(left_out):
        return weights
    precision = model.precision[left_out]
    return weights - weights[..., left_out] @ np.linalg.solve(precision[:, left_out], precision)


@dataclass(frozen=True)
class _Subject:
    """What is needed of one group, wherever it is tried."""

    rows: Ints
    series: Ints  # its voltages, or its loads
    precision: Floats  # of those
    others: int  # how many other rows the area has
    with_mean: Floats  # covariance of each series with the mean of those
    mean_variance: float

    @classmethod
    def of(cls, rows: Ints, signals: Signals, of_loads: bool) -> _Subject:
        count, covariance, sums = len(signals.samples), signals.covariance, signals.row_sums
        series = signals.with_loads(rows)[len(rows) :] if of_loads else rows
        others = max(count - len(rows), 1)
        among_rows = covariance[rows[:, None], rows]
        with_rows = covariance[series[:, None], rows] if of_loads else among_rows
        within = covariance[series[:, None], series] if of_loads else among_rows
        with_mean = (sums[series] - with_rows.sum(axis=1)) / others
        mean_variance = (sums[:count].sum() - 2 * sums[rows].sum() + among_rows.sum()) / others**2
        return cls(rows, series, np.linalg.inv(within), others, with_mean, max(mean_variance, 0.0))


class _Estimates:
    """One model's estimates at some nodes, with all that it takes to leave any group out of them quickly."""

    def __init__(self, model: DropModel, weights: Floats, subjects: list[_Subject], signals: Signals) -> None:
        rows, count = model.rows, len(signals.covariance)
        wanted = np.concatenate([part for subject in subjects for part in (subject.rows, subject.series)])
        series = np.concatenate([rows, np.setdiff1d(wanted, rows)])
        self._column = np.zeros(count, np.int64)
        self._column[series] = np.arange(len(series))
        self._precision = model.precision
        self._weights = weights.reshape(-1, len(rows))
        # The last column is of the sum of all rows.
        covariance = np.c_[signals.covariance[rows[:, None], series], signals.row_sums[rows]]
        self._with_series = self._weights @ covariance
        with_own = self._with_series[:, : len(rows)]
        self._among = with_own.reshape(weights.shape) @ weights.transpose(0, 2, 1)
        # A row's innovation is what the model's other rows do not explain of it.
        self._with_innovations = with_own @ model.precision
        self._innovations_with_series = model.precision @ covariance
        self._among_innovations = self._innovations_with_series[:, : len(rows)] @ model.precision

    def describe(self, subject: _Subject, places: Ints, pairs: Ints, found: Affinity) -> None:
        """Write into `found` the `pairs` of this subject with these places among the nodes."""
        estimate = (3 * places[:, None] + np.arange(3)).reshape(-1, 1)
        row_columns = self._column[subject.rows]
        columns = np.concatenate([self._column[subject.series], row_columns, [-1]])
        with_series = self._with_series[estimate, columns]
        among = self._among[places]
        left_out = row_columns[row_columns < len(self._precision)]
        if len(left_out):
            block = (left_out[:, None], left_out)
            share = self._weights[estimate, left_out] @ np.linalg.inv(self._precision[block])
            with_series -= share @ self._innovations_with_series[left_out[:, None], columns]
            half = self._with_innovations[estimate, left_out] - share @ self._among_innovations[block] / 2
            shape = (len(places), 3, -1)
            overlap = share.reshape(shape) @ half.reshape(shape).transpose(0, 2, 1)
            among = among - overlap - overlap.transpose(0, 2, 1)

        size = len(subject.series)
        with_mean = (with_series[:, -1] - with_series[:, size:-1].sum(axis=1)) / subject.others
        with_subject = np.empty((len(places), 4, size))
        with_subject[:, :3] = with_series[:, :size].reshape(len(places), 3, size)
        with_subject[:, 3] = subject.with_mean
        found.among[pairs, :3, :3] = among
        found.among[pairs, :3, 3] = found.among[pairs, 3, :3] = with_mean.reshape(-1, 3)
        found.explained[pairs] = with_subject @ subject.precision @ with_subject.transpose(0, 2, 1)
        found.with_first[pairs, :, : min(size, 3)] = with_subject[:, :3, :3]


def _information(among: Floats, explained: Floats) -> Floats:
    among = among + RIDGE * np.eye(among.shape[1])
    return (np.linalg.slogdet(among)[1] - np.linalg.slogdet(among - explained)[1]) / 2
