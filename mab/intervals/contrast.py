"""A difference between two scenarios that has no metamodel of its own."""

import math

import numpy as np
from scipy import stats

from mab.arrays import Array, Rng
from mab.intervals.estimand import Estimand
from mab.intervals.percentile import Interval
from mab.intervals.response import Response


class Contrast(Response):
    """One response less another. `cloud` has the resamples, whose inputs `owners` names.

    Their errors are taken as independent, which common random numbers make conservative.
    """

    def __init__(
        self,
        estimand: Estimand,
        first: Response,
        second: Response,
        cloud: Array,
        owners: Array,
        n_inputs: int,
    ) -> None:
        self.estimand, self._pair = estimand, (first, second)
        self._cloud, self._owners, self._n_inputs = cloud, owners, n_inputs
        self.means = self._less(first.means, second.means)

    def _less(self, first: Array, second: Array) -> Array:
        stable = self.estimand.infinite == 0
        finite = np.subtract(first, second, out=np.zeros(len(first)), where=stable)
        return self.estimand.finish(finite, self.estimand.infinite)

    def adjusted(self, rng: Rng) -> tuple[Array, float]:
        draws = self._less(*(each.adjusted(rng)[0] for each in self._pair))
        stable = self.estimand.infinite == 0
        if not stable.any():
            return draws, 0.0
        error = np.mean((draws[stable] - self.means[stable]) ** 2)
        return draws, float(error / (error + self.means[stable].var() or 1))

    def at_fit(self, level: float) -> tuple[float, Interval]:
        (first, a), (second, b) = (each.at_fit(level) for each in self._pair)
        centre, half = first - second, math.hypot(a.high - a.low, b.high - b.low) / 2
        if self.estimand.infinite_at_fit:
            centre = half = 0.0
        return self._finish_at_fit(centre - half, centre, centre + half)

    def endpoint_errors(self, level: float) -> Array:
        first, second = (each.endpoint_errors(level) for each in self._pair)
        return np.hypot(first, second)[:: 1 if np.median(np.nan_to_num(self.means)) > 0 else -1]

    def contributions(self, rng: Rng) -> Array:
        """The variance of each input's terms in a regression of the ranks."""
        ranks = stats.rankdata(np.nan_to_num(self.means))
        x = self._cloud - self._cloud.mean(axis=0)
        terms = x * np.linalg.lstsq(x, ranks - ranks.mean())[0]
        inputs = range(self._n_inputs)
        return np.array([terms[:, self._owners == i].sum(axis=1).var() for i in inputs])

    def contribution_error(self, rng: Rng) -> float:
        return max(each.contribution_error(rng) for each in self._pair)
