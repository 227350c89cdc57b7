"""An estimate of an estimand's mean at every resample, from which all its figures are read."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.intervals.estimand import Estimand
from mab.intervals.estimate import Agreement
from mab.intervals.percentile import Interval, percentile_interval


class Check(NamedTuple):
    """Each design point's mean, its prediction from the others, and the standardised error."""

    observed: Array
    predicted: Array
    error: Array


class Response(ABC):
    """What a method concludes about one estimand.

    Attributes
    ----------
    means : the estimated mean at each resample.
    scale : the scale on which it was modelled.
    """

    estimand: Estimand
    means: Array
    scale = "linear"

    @abstractmethod
    def adjusted(self, rng: Rng) -> tuple[Array, float]:
        """`means`, allowing for simulation error, and the share of their variance due to that."""

    @abstractmethod
    def at_fit(self, level: float) -> tuple[float, Interval]:
        """The mean at the fitted inputs, and the conditional interval for it."""

    @abstractmethod
    def endpoint_errors(self, level: float) -> Array:
        """The standard errors that simulation leaves in the two limits."""

    @abstractmethod
    def contributions(self, rng: Rng) -> Array:
        """Each input's part of the variance, in any common unit."""

    def contribution_error(self, rng: Rng) -> float:
        """How far simulation noise could have moved an input's share."""
        return 0.0

    def check(self) -> Check | None:
        """Leave-one-out diagnostics, if there is a metamodel."""
        return None

    def agreements(self, level: float) -> list[Agreement]:
        """How a metamodel compares with the replications at the fitted inputs and the limits."""
        return []

    def width(self, level: float) -> float:
        """What `endpoint_errors` are judged beside. If that is infinite, the finite middle's."""
        low, high = percentile_interval(self.means, level)
        if not math.isfinite(high - low):
            finite = self.means[np.isfinite(self.means)]
            low, high = percentile_interval(finite, level / 2) if finite.size else (0, 0)
        return float(max(high - low, self.endpoint_errors(level).sum(), self.estimand.least_width))

    def _average(self, values: Array, level: float) -> tuple[float, Interval]:
        """The mean of replications, and Student's interval."""
        t = special.stdtrit(len(values) - 1, (1 + level) / 2)
        mean, half = values.mean(), t * values.std(ddof=1) / math.sqrt(len(values))
        return self._finish_at_fit(mean - half, mean, mean + half)

    def _finish_at_fit(self, low: float, mean: float, high: float) -> tuple[float, Interval]:
        figures = self.estimand.finish(np.array([mean, low, high]), self.estimand.infinite_at_fit)
        return float(figures[0]), Interval(*figures[1:].tolist())


class Flat(Response):
    """An estimand that never varied, is not always a number, or was unstable wherever tried."""

    def __init__(self, estimand: Estimand, n_inputs: int) -> None:
        self.estimand, self._n_inputs = estimand, n_inputs
        if estimand.status == "undefined":
            self._value = math.nan
        elif estimand.values.size:
            self._value = float(
                estimand.values.mean() if estimand.status == "ok" else estimand.values[0]
            )
        else:  # the few stable resamples go the way of the others
            self._value = float(estimand.infinite[estimand.infinite != 0][:1].sum() or math.nan)
        with np.errstate(invalid="ignore"):
            self.means = estimand.finish(
                np.full(len(estimand.infinite), self._value), estimand.infinite
            )

    def adjusted(self, rng: Rng) -> tuple[Array, float]:
        return self.means, 0.0

    def at_fit(self, level: float) -> tuple[float, Interval]:
        if self.estimand.status == "ok":
            return self._average(self.estimand.values, level)
        with np.errstate(invalid="ignore"):
            return self._finish_at_fit(self._value, self._value, self._value)

    def endpoint_errors(self, level: float) -> Array:
        return np.zeros(2)

    def contributions(self, rng: Rng) -> Array:
        return np.zeros(self._n_inputs)
