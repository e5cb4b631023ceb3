"""The series that the model explains, and their sample covariance at any of their times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import SILENT, Progress

BLOCK = 512  # series at a time, between checks for cancel
# No meter resolves less than a hundredth of the voltage's own movement; exact data needs this to stay invertible.
NOISE_FLOOR = 1e-4
LEAST_LOADING = 0.5  # of what was added: sampling error in equation 9 may take away the rest, and no more


@dataclass(frozen=True)
class Series:
    """Increments of the rows of the readings, in percent, and then of the meters' loads, where power was exported."""

    steps: Floats  # series x times, float32; the rows less `common`, so that float32 loses nothing
    common: Floats  # for each time, the mean of all rows
    rows: int  # how many of the series are voltages
    scale: float  # the rows' median variance, by which every covariance is divided
    # Only for slower changes; see `slowed`.
    window: int = 1
    slow_steps: Floats | None = None
    loading: Floats | None = None  # for each series

    @classmethod
    def of(cls, steps: Floats, common: Floats, rows: int) -> Series:
        own = np.einsum("ij,ij->i", steps[:rows], steps[:rows])
        variance = (own + 2 * steps[:rows] @ common + common @ common) / max(len(common), 1)
        return cls(steps, common, rows, float(np.median(variance)) or 1.0)

    def slowed(self, window: int, unexplained: Floats) -> Series:
        """The same series, compared by their means over `window` readings, as in equation 9.

        `unexplained` is each row's variance that the model could not explain from one reading to the next.
        """
        loads = self.steps[self.rows :].var(axis=1) / self.scale
        loading = np.r_[unexplained, loads] / window
        return replace(self, window=window, slow_steps=_change_of_means(self.steps, window), loading=loading)

    def with_steps(self, steps: Floats) -> Series:
        return replace(self, steps=steps, slow_steps=_change_of_means(steps, self.window) if self.window > 1 else None)

    def covariance(self, series: Ints, times: Bools, progress: Progress = SILENT) -> Floats:
        """Of these sorted series at these times, fit to be inverted."""
        return self._made_definite(self.products(series, times, progress), series)

    def products(self, series: Ints, times: Bools, progress: Progress = SILENT) -> Floats:
        """The same without bias, but for slower changes not always positive definite."""
        voltages = int(np.searchsorted(series, self.rows))
        products = _mean_products(self.steps[series].compress(times, 1), self.common[times], voltages, progress)
        diagonal = np.full(len(series), NOISE_FLOOR)
        if self.slow_steps is not None and self.loading is not None:
            slow_common = _change_of_means(self.common[None], self.window)[0]
            products /= -self.window
            products += _mean_products(
                self.slow_steps[series].compress(times, 1), slow_common[times], voltages, progress
            )
            diagonal += self.loading[series]
        products /= self.scale
        products[np.diag_indices_from(products)] += diagonal
        return products

    def _made_definite(self, products: Floats, series: Ints) -> Floats:
        """Equation 9 is a difference of two covariances, which by chance can leave a direction with no variance."""
        if self.loading is None:
            return products
        from scipy.linalg import eigh

        spread = np.sqrt(self.loading[series] + NOISE_FLOOR)
        variances, directions = eigh(products / spread / spread[:, None], subset_by_value=(-np.inf, LEAST_LOADING))
        directions *= spread[:, None]
        return products + (directions * (LEAST_LOADING - variances)) @ directions.T


def gram(steps: Floats, progress: Progress) -> Floats:
    """Series x series: the sums of products, in float32."""
    sums = np.empty((len(steps),) * 2, np.float32)
    for start in range(0, len(steps), BLOCK):
        progress(start / len(steps))
        block, later = slice(start, start + BLOCK), slice(start + BLOCK, None)
        sums[block, block] = steps[block] @ steps[block].T
        sums[block, later] = steps[block] @ steps[later].T
        sums[later, block] = sums[block, later].T
    return sums


def _mean_products(steps: Floats, common: Floats, voltages: int, progress: Progress) -> Floats:
    """With `common` added back to the first `voltages` series, in float64."""
    with_common = (steps @ common).astype(float)
    with_common[:voltages] += float(common.astype(float) @ common) / 2
    sums = gram(steps, progress).astype(float)
    sums[:, :voltages] += with_common[:, None]
    sums[:voltages] += with_common
    sums /= max(len(common), 1)
    return sums


def _change_of_means(steps: Floats, window: int) -> Floats:
    """At each time, the mean level of the `window` readings after it less that of those before."""
    from scipy.ndimage import convolve1d

    triangle = 1 - np.abs(np.arange(1 - window, window)) / window
    return convolve1d(steps, triangle, axis=1, mode="constant")
