"""A response read from replications at the resamples themselves."""

import functools
import math

import numpy as np
from scipy import stats

from mab.arrays import Array, Rng
from mab.intervals.centring import centred
from mab.intervals.contributions import share_error
from mab.intervals.estimand import Estimand
from mab.intervals.percentile import Interval, percentile_interval
from mab.intervals.response import Response
from mab.kriging.noise import smooth_variance


class Simulated(Response):
    """Design point 0 is the fitted inputs, and point i is row i - 1 of `resamples`.

    `offsets` is how far the resamples lie from the fitted inputs on average.
    """

    def __init__(
        self, estimand: Estimand, resamples: Array, offsets: Array, owners: Array, n_inputs: int
    ) -> None:
        self.estimand, self._owners, self._n_inputs = estimand, owners, n_inputs
        points, means, variances, counts = estimand.by_point
        self._centre = estimand.values[estimand.points == 0]
        rows, self._y = points[points > 0] - 1, means[points > 0]
        self._noise, self._counts = (variances / counts)[points > 0], counts[points > 0]
        self._resamples, self._offsets, self._rows = resamples, offsets, rows
        # A resample whose replications all failed has no value, and is left out.
        self._kept = estimand.infinite != 0
        self._kept[rows] = True
        self.means = self._spread(self._y)
        self._x = resamples[rows] - resamples[rows].mean(axis=0)

    def _spread(self, y: Array) -> Array:
        means = np.zeros(len(self._resamples))
        means[self._rows] = y
        return self.estimand.at_resamples(means)[self._kept]

    @property
    def noise_share(self) -> float:
        """The share of the variance of the simulated means that is simulation noise."""
        noise = self._noise[self._counts > 1]
        return min(1.0, noise.mean() / (self._y.var() or 1)) if noise.size else math.nan

    def adjusted(self, rng: Rng) -> tuple[Array, float]:
        """Shrink the means towards a regression on the moments, until the noise is gone."""
        size, terms = len(self._y), self._x.shape[1] + 2
        if size > 2 * terms:
            level, trend = _regression(self._x, self._y)
        else:
            level, trend, terms = np.zeros(size), np.full(size, self._y.mean()), 1
        residuals = self._y - trend
        unexplained = smooth_variance(level, residuals**2 * size / (size - terms), np.full(size, 2))
        noise = smooth_variance(level, self._noise, self._counts)
        real = np.maximum(unexplained - noise, 0) / np.where(unexplained > 0, unexplained, 1)
        # The regression's own error stays in, and stands for that of the simulation.
        draws = (
            trend + residuals * np.sqrt(real) + np.sqrt(noise / size) * rng.standard_normal(size)
        )
        share = noise.mean() * terms / size / (draws.var() or 1)
        slopes = self._slopes[0]
        moved = centred(self._x, self._offsets, slopes**2, self._owners) - self._x
        return self._spread(draws + moved @ slopes), min(1.0, share)

    def at_fit(self, level: float) -> tuple[float, Interval]:
        return self._average(self._centre if len(self._centre) > 1 else self._y, level)

    def endpoint_errors(self, level: float) -> Array:
        """Here a limit's error is that of a sample quantile: half the gap of +-1 sd in rank."""
        tail = (1 - level) / 2
        sd = math.sqrt(tail * (1 - tail) / len(self.means))
        outer, inner = (
            percentile_interval(self.means, min(level + d, 1)) for d in (2 * sd, -2 * sd)
        )
        gaps = [abs(a - b) / 2 for a, b in zip(outer, inner, strict=True)]
        return np.array([gap if math.isfinite(gap) else 0.0 for gap in gaps])

    @functools.cached_property
    def _slopes(self) -> tuple[Array, Array]:
        """Those of a regression on the moments, and the variance of each."""
        slopes = np.linalg.lstsq(self._x, self._y - self._y.mean())[0]
        return slopes, np.full(len(slopes), (self._y - self._x @ slopes).var() / len(self._y))

    def contributions(self, rng: Rng) -> Array:
        """The variance of each input's terms in the regression, less what noise puts there."""
        slopes, unknown = self._slopes
        parts, chance = (np.bincount(self._owners, x, self._n_inputs) for x in (slopes**2, unknown))
        return np.maximum(parts - chance, 0) if (parts > chance).any() else parts

    def contribution_error(self, rng: Rng) -> float:
        return share_error(self._slopes[0] ** 2, self._slopes[1], self._owners, rng)


def _regression(x: Array, y: Array) -> tuple[Array, Array]:
    """An index along which `y` rises, and a fit that is linear in `x` and bends along the index.

    Means of one sign are also fitted on the log scale, as in Poisson regression.
    """
    index = x @ np.linalg.lstsq(x, stats.rankdata(y) / len(y) - 0.5)[0]
    index /= index.std() or 1
    basis = np.column_stack([np.ones(len(y)), x, index**2])
    fits = [basis @ np.linalg.lstsq(basis, y)[0]]
    if y.min() >= 0 < y.max() or y.max() <= 0 > y.min():
        latent = np.zeros(len(y))
        for _ in range(25):
            root = np.exp(latent / 2)
            step = basis @ np.linalg.lstsq(basis * root[:, None], y / y.mean() / root - root)[0]
            latent += step / max(1, np.abs(step).max())
        fits.append(y.mean() * np.exp(latent))
    return index, min(fits, key=lambda fit: np.abs(y - fit).sum())
