"""The voltage-drop model of the primary: which phase each row follows, and what is left below it (equation 15).

The causes are the drop along each span, on each phase and on all three alike, and the drop in each transformer. A
span's drop moves all that it feeds by the same amount. That needs no conductor sizes and no source on record, and what
is left of a regulator's or a capacitor bank's steps fits it too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ....arrays import Bools, Floats, Ints
from ....graph import groups
from ....progress import Progress
from ..model.variances import refine_variances

ROUNDS = 6  # a span that starts a thousand times too quiet has its size after so many
MOST_WIDESPREAD = 12  # the sun gives one or two, and coarse rounding two on each phase
MISSED_FACTOR = 2.0
TIE_NATS = 1e-9  # no evidence, but it keeps a row where it is
# A row on the other side of a regulator or an open point than the map has it fits none of the phases at its place. So
# it may follow a phase elsewhere, if that fits better by so many nats a reading: more than chance or a neighbour gives.
ELSEWHERE_NATS = 0.05
OWN_SHARE = 0.02  # of the voltage there, the most that may come from the row's own unit; it gains as many nats
PHASES_AND_ALL = np.c_[np.eye(3), np.ones(3)]


@dataclass(frozen=True)
class Primary:
    """A fitted model. Covariances are in the units of `Signals.covariance`."""

    fed: Floats  # rows x spans: 1 where the span feeds the row
    transformer: Ints  # for each row
    phase: Ints
    span_variance: Floats  # spans x 4: on each phase, and on all three
    precision: Floats  # rows x rows
    sample_cov: Floats  # rows x rows: what it was fitted to
    local_cov: Floats  # rows x rows: the model's, of the transformers' drops and the rows' own

    @cached_property
    def _innovations(self) -> Floats:
        return self.precision @ self.sample_cov

    def below(self) -> Floats:
        """Rows x rows: the weights that take the primary's voltage out of each row."""
        return self.local_cov @ self.precision

    @cached_property
    def residual_cov(self) -> Floats:
        """Rows x rows: the expected covariance of the drops below the primary, given the readings."""
        below = self.below()
        return below @ self.sample_cov @ below.T + self.local_cov - below @ self.local_cov

    @property
    def largest_drop(self) -> float:
        """The variance of the liveliest span that feeds only some of the rows, on two phases or on all alike.

        On one phase alone it may be a lateral that is recorded on the wrong one.
        """
        liveliest = self.span_variance[~self.fed.all(axis=0)].max(axis=0, initial=0)
        return float(max(np.median(liveliest[:3]), liveliest[3]))

    def phase_misfit(self, unit: Ints, has_steps: bool) -> Floats:
        """Rows x 3: by how many nats a reading each phase of the primary fits each row worse than its best.

        That voltage is estimated without the rows of the same `unit`, so that they cannot vouch for each other.
        `has_steps` says that a regulator's steps are still in the readings.
        """
        on_all = (self.fed * self.span_variance[:, 3]) @ self.fed.T
        on_each = [(self.fed * self.span_variance[:, each]) @ self.fed.T * (self.phase == each) for each in range(3)]
        misfit, missed = np.stack([self._misfit(on_all + on_phase, unit) for on_phase in on_each], axis=2)
        best = misfit.min(axis=1, keepdims=True)
        # Where no phase fits better than the mean of the three, the quietest would win for no good reason. A true
        # phase is three times as far from another as from that mean.
        gain = self._misfit(on_all + sum(on_each) / 3, unit)[0, :, None] - best
        # Behind a regulator all phases are alike, and the true one may have no witness. A phase must then lead by
        # more than it misses itself.
        missed_by_best = np.take_along_axis(missed, misfit.argmin(axis=1)[:, None], axis=1)
        lead = misfit - best - has_steps * MISSED_FACTOR * missed_by_best
        return np.maximum(np.minimum(lead, 3 * gain), 0) + TIE_NATS * (self.phase[:, None] != np.arange(3))

    def _misfit(self, with_rows: Floats, unit: Ints) -> Floats:
        """2 x rows, in nats a reading, against the primary's voltage that has this covariance with the rows: each
        row's misfit, and the part of it that the other transformers of its unit have too."""
        weights = with_rows @ self.precision
        with_sample = weights @ self.sample_cov
        apart = np.diag(self.sample_cov) - 2 * with_sample + np.einsum("ij,ij->i", with_sample, weights)[:, None]
        here, shared = np.zeros((2, len(unit)))
        for out in groups(unit):
            block = np.ix_(out, out)
            apart[np.ix_(np.abs(weights[:, out].sum(axis=1)) > OWN_SHARE, out)] = np.inf
            share = np.linalg.solve(self.precision[block], weights[block].T).T
            without = weights[out] - share @ self.precision[out]
            against = with_sample[out] - share @ self._innovations[out]
            left = self.sample_cov[block] - against[:, out] - against[:, out].T + against @ without.T
            is_across = self.transformer[out, None] != self.transformer[out]
            here[out] = np.diag(left)
            shared[out] = (left * is_across).sum(axis=1) / np.maximum(is_across.sum(axis=1), 1)
        misfit = np.minimum(0.5 * np.log(here), 0.5 * np.log(apart.min(axis=0)) + ELSEWHERE_NATS)
        return np.array([misfit, -0.5 * np.log(1 - np.clip(shared / here, 0, 0.99))])


def fit_primary(
    fed: Bools, transformer: Ints, phase: Ints, widespread: Floats, sample_cov: Floats, progress: Progress
) -> Primary:
    """Fit the variances, with each row fed through these spans, and on this transformer and phase.

    `widespread` is rows x causes that no wiring explains, each with a variance of about one.
    """
    on_primary = (fed[:, :, None] * PHASES_AND_ALL[phase, None]).reshape(len(phase), -1)
    # Most spans feed one phase only, and so the same rows in two ways.
    _, distinct = np.unique(np.packbits(on_primary > 0, axis=0), axis=1, return_index=True)
    distinct = distinct[on_primary[:, distinct].any(axis=0)]
    winding = 3 * transformer + phase
    names, counts = np.unique(winding, return_counts=True)
    in_transformers = (winding[:, None] == names[counts > 1]).astype(float)
    causes = np.c_[widespread, on_primary[:, distinct], in_transformers]

    of_wiring = _first_variances(on_primary[:, distinct], in_transformers, sample_cov)
    variances = np.r_[np.ones(widespread.shape[1]), of_wiring]
    for done in range(0, ROUNDS, 3):
        progress(done / ROUNDS)
        variances, precision = refine_variances(causes, sample_cov, variances, 3)
    counted = np.cumsum([widespread.shape[1], len(distinct), in_transformers.shape[1]])
    _, of_spans, of_transformers, of_rows = np.split(variances, counted)
    span_variance = np.zeros(on_primary.shape[1])
    span_variance[distinct] = of_spans
    local_cov = (in_transformers * of_transformers) @ in_transformers.T + np.diag(of_rows)
    return Primary(
        fed.astype(float), transformer, phase, span_variance.reshape(-1, 4), precision, sample_cov, local_cov
    )


def _first_variances(on_primary: Floats, in_transformers: Floats, sample_cov: Floats) -> Floats:
    """Each row's own variance is shared between its transformer and itself, and a span starts far below either."""
    own = np.diag(sample_cov) - 2 * sample_cov.mean(axis=1) + sample_cov.mean()
    own = np.maximum(own, np.median(own) / 100)
    of_spans = np.where(on_primary.all(axis=0), sample_cov.mean(), np.median(own) / 3000)
    return np.r_[of_spans, own @ in_transformers / in_transformers.sum(axis=0) / 4, own / 4]


def widespread_causes(residual_cov: Floats, is_far: Bools, samples: float) -> Floats:
    """Rows x causes: what still moves rows together that are too far apart to share a transformer, such as the sun."""
    spread = np.sqrt(np.diag(residual_cov))
    correlation = residual_cov / spread / spread[:, None] * is_far
    count = len(spread)
    sizes, shapes = eigh(correlation, subset_by_index=(max(count - MOST_WIDESPREAD, 0), count - 1))
    by_chance = (1 + np.sqrt(count / samples)) ** 2  # the largest that independent rows give (Marchenko and Pastur)
    is_real = sizes > by_chance  # a margin of one, since the rows' own correlations are left out
    return spread[:, None] * shapes[:, is_real] * np.sqrt(sizes[is_real])
