"""The response of a study whose inputs are all traces, which needs no metamodel."""

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.intervals.days import DayEffects
from mab.intervals.estimand import Estimand
from mab.intervals.percentile import Interval
from mab.intervals.response import Response


class Replayed(Response):
    """Simulation noise is a part of the scatter between days, and so is in the interval."""

    def __init__(self, estimand: Estimand, days: DayEffects, n_inputs: int) -> None:
        self.estimand, self._days, self._n_inputs = estimand, days, n_inputs
        self.means = estimand.at_resamples(np.full(len(days.errors), days.mean))

    def adjusted(self, rng: Rng) -> tuple[Array, float]:
        spread = np.subtract(*np.quantile(self._days.errors, [0.84, 0.16])) / 2
        return self.means, float(min(self._days.noise / (spread or 1), 1) ** 2)

    def at_fit(self, level: float) -> tuple[float, Interval]:
        mean, half = self._days.mean, special.ndtri((1 + level) / 2) * self._days.noise
        return self._finish_at_fit(mean - half, mean, mean + half)

    def endpoint_errors(self, level: float) -> Array:
        return np.full(2, self._days.noise)

    def contributions(self, rng: Rng) -> Array:
        return np.zeros(self._n_inputs)
