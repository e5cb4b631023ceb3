"""The likeliest sizes of independent causes, given what each does to the meters. Equations: docs/equations.md.

Every level of the network is fitted here. Arrays with more leading axes than stated are many models, fitted at once.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Floats

STEP = 0.8  # of the multiplicative update: 0.5 always improves the fit, and 1 can swing


def misfit(precision: Floats, sample_cov: Floats) -> Floats:
    """Equation 4: minus the log-likelihood of one reading, up to a constant, in nats. Both are rows x rows."""
    return (np.einsum("...ij,...ij->...", precision, sample_cov) - np.linalg.slogdet(precision)[1]) / 2


def precision_of(effects: Floats, variances: Floats) -> Floats:
    """The inverse of equation 2. `effects` is rows x causes; `variances` are the causes' and then the rows' noise."""
    rows, count = np.arange(effects.shape[-2]), effects.shape[-1]
    scaled = effects * np.sqrt(variances[..., None, :count])
    covariance = scaled @ scaled.swapaxes(-1, -2)
    covariance[..., rows, rows] += variances[..., count:]
    return np.linalg.inv(covariance)


def variance_scores(effects: Floats, sample_cov: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """For each variance, the numerator and denominator of equation 5. The misfit's gradient is half the second less
    half the first.
    """
    weighted = precision @ effects
    spread = sample_cov @ precision
    found = [_column_products(spread @ effects, weighted), _column_products(spread, precision)]
    expected = [_column_products(weighted, effects), precision.diagonal(axis1=-2, axis2=-1)]
    return np.concatenate(found, axis=-1), np.concatenate(expected, axis=-1)


def _column_products(first: Floats, second: Floats) -> Floats:
    return np.einsum("...ij,...ij->...j", first, second)


def improved(variances: Floats, effects: Floats, sample_cov: Floats, precision: Floats) -> Floats:
    """One step of equation 5."""
    tiny = np.finfo(float).eps
    found, expected = variance_scores(effects, sample_cov, precision)
    return variances * (np.maximum(found, tiny) / np.maximum(expected, tiny)) ** STEP


def refine_variances(
    effects: Floats,
    sample_cov: Floats,
    variances: Floats,
    rounds: int,
    noise_range: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats]:
    """The variances after `rounds` steps, and the precision (rows x rows) that they give.

    `noise_range` is the least and the most variance of each row's noise.
    """
    count = effects.shape[-1]
    precision = precision_of(effects, variances)
    for _ in range(rounds):
        variances = improved(variances, effects, sample_cov, precision)
        if noise_range is not None:
            variances[..., count:] = np.clip(variances[..., count:], *noise_range)
        precision = precision_of(effects, variances)
    return variances, precision


def first_variances(effects: Floats, sample_cov: Floats) -> Floats:
    """A first guess for each column of `effects`, of which the last is the source, and then for each row's noise."""
    own = np.diag(sample_cov)
    apart = own[:, None] + own - 2 * sample_cov
    np.fill_diagonal(apart, np.inf)
    noise = np.minimum(apart.min(axis=1) / 2, own)
    unshared = max(own.mean() - sample_cov.mean(), noise.mean())
    load = unshared / (effects[:, :-1] ** 2).sum(axis=1).mean()
    source = own.mean() / effects[0, -1] ** 2
    return np.concatenate([np.full(effects.shape[1] - 1, load), [source], noise])


def score_and_information(half_change: Floats, precision: Floats, sample_cov: Floats) -> tuple[float, float]:
    """Minus the misfit's gradient, and the Fisher information, of a parameter that changes the model's covariance by
    `half_change` plus its transpose. Their ratio is the step of Fisher's scoring.
    """
    change = precision @ (half_change + half_change.T)
    score = np.vdot(change.T, precision @ sample_cov) - np.trace(change)
    return float(score) / 2, float(np.vdot(change, change.T)) / 2
