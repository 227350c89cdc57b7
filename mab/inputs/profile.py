"""Arrivals by time of day: a rate for each period, and days that are busy or quiet as a whole."""

import math
from typing import Any

import numpy as np
from scipy import stats

from mab.arrays import Array, Rng
from mab.errors import InvalidValue
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.observations import refuse
from mab.inputs.smoothing import Smoother

# Days count as alike unless their totals would differ so much less often than this by chance. The
# level is lax, as a few days have little power and a false alarm only widens the interval.
DAYS_ALIKE = 0.2
# The largest variance of a day's level. Beyond it, most simulated days would be nearly empty.
MOST_DAY_VARIANCE = 2.0
# The metamodel sees a longer profile as this many blocks of periods, and the rest as its nugget.
MOST_BLOCKS = 16
# A first design need not vary more moments than this, however many periods there are.
ESSENTIAL = 8


class RateProfile(Fit):
    """From a table of days by periods. A resample is the rates, and the variance of a day's level.

    A day's arrivals are a Poisson process at the rates times a gamma factor with mean 1. `period`
    is a period's length on the model's clock, if that is known. Unless it `has_levels`, simulated
    days are all alike.
    """

    family = "rate_profile"

    def __init__(self, data: Array, period: float | None = None, has_levels: bool = True) -> None:
        refuse(data, data < 0, "negative", "A rate_profile takes counts of arrivals")
        if not data.any() or (len(data) > 2 and (data == data[0]).all()):
            raise InvalidValue(
                "The data are constant: every day has the same counts. Pass the counts that were "
                "observed, one row a day and one column a period."
            )
        self.data, self._period, (days, periods) = data, period, data.shape
        self._most_variance = MOST_DAY_VARIANCE if has_levels else 0
        self._totals, self._excess = data.sum(axis=1), _excess_scatter(data)
        self._smoother = Smoother(data.sum(axis=0), days * (self._excess**2).sum(axis=0))
        spread = self._totals.var(ddof=1) if days > 1 else 0
        self._days_differ = (
            stats.chi2.sf(spread * (days - 1) / self._totals.mean(), days - 1) < DAYS_ALIKE
        )
        rates = self._smoother.fitted() * self._totals.mean()
        self.moments = np.r_[rates, self._day_variance(spread * self._days_differ)]
        self.labels = (
            *(f"rate in period {i + 1}" for i in range(periods)),
            "variance of a day's level",
        )
        self.logged = (False,) * len(self.labels)
        if periods > 1.5 * MOST_BLOCKS:
            self.projection = _blocks(rates)
        if periods == 1:
            self.notes = (
                "the table has one period, so arrivals are even over the day. If its rows are "
                "periods, read it with mab.read_counts(path, time, period=..., by=day, count=...).",
            )

    @property
    def n_essential(self) -> int:
        return min(self.data.shape[1], ESSENTIAL if self.projection is not None else math.inf)  # type: ignore[return-value]

    def _day_variance(self, spread: Any) -> Any:
        mean = self._totals.mean()
        return np.clip((spread - mean) / mean**2, 0, self._most_variance)

    def resample(self, n: int, rng: Rng) -> Array:
        return self._resample(n, rng, np.ones((n, 1)))

    def resample_adjusted(self, n: int, rng: Rng) -> Array:
        # Two days would leave one degree of freedom, and Cauchy's tails.
        freedom = max(self.size - 1, 2)
        return self._resample(n, rng, freedom / rng.chisquare(freedom, (n, 1)))

    def _resample(self, n: int, rng: Rng, stretch: Array) -> Array:
        """`stretch` is each resample's variance between days, as a multiple of the observed one."""
        mean, days = self._totals.mean(), self.size
        spread = np.full((n, 1), mean)
        if self._days_differ:
            spread = np.maximum(self._totals.var(ddof=1) * stretch, mean)
        unit = np.minimum(spread / mean / days, mean)  # Jeffreys' posterior, in coarser units
        level = rng.gamma(mean / unit + 0.5 / (unit * days), unit)
        excess = (
            rng.standard_normal((n, len(self._excess))) @ self._excess * np.sqrt(days * stretch)
        )
        return np.hstack([level * self._smoother.shares(excess, rng), self._day_variance(spread)])

    def nearest(self, moments: Array) -> Array:
        return np.maximum(moments, 0)

    def input_models(self, moments: Array) -> list[InputModel]:
        rates, day_cvs = moments[:, :-1], np.sqrt(moments[:, -1]).tolist()
        has_levels = self._days_differ and self._most_variance
        process = self._period and {"period": self._period}
        return [
            InputModel(
                self.family,
                {"rates": row.tolist()} | ({"day_cv": day_cv} if has_levels else {}),
                float(row.mean()),
                float(row.std()),
                day_of_counts,
                process=process or None,
            )
            for row, day_cv in zip(rates, day_cvs, strict=True)
        ]

    def _moments_of(self, input_model: InputModel) -> list[float]:
        if (input_model.process or {}).get("period") != self._period:
            return [math.nan]
        return [*input_model.params["rates"], input_model.params.get("day_cv", 0.0) ** 2]

    def reproduces(self, rows: Array, input_models: Any) -> Array:
        return np.ones(len(rows), bool)


def day_of_counts(rng: Rng, size: int, rates: list[float], day_cv: float = 0) -> Array:
    """Days by periods."""
    levels = rng.gamma(day_cv**-2, day_cv**2, (size, 1)) if day_cv else 1
    return rng.poisson(levels * np.array(rates), (size, len(rates)))


def _excess_scatter(data: Array) -> Array:
    """Rows whose squares add up to the covariance of a day's counts beyond its level and Poisson's.

    These are the principal components of Pearson's residuals that stand clear of the edge of the
    Marchenko-Pastur law, which pure noise would give.
    """
    data = data[data.any(axis=1)]
    (days, periods), means = data.shape, data.mean(axis=0)
    if days < 3:
        return np.zeros((0, periods))
    expected = np.outer(data.sum(axis=1), means) / means.sum()
    residuals = (data - expected) / np.sqrt(np.where(expected > 0, expected, 1) * (days - 1))
    _, sizes, directions = np.linalg.svd(residuals, full_matrices=False)
    real = sizes > 1.05 * (1 + math.sqrt((np.count_nonzero(means) - 1) / (days - 1)))
    return np.sqrt(sizes[real, None] ** 2 - 1) * directions[real] * np.sqrt(means)


def _blocks(rates: Array) -> Array:
    """Columns that add up neighbouring periods, fewer where it is busy, and the variance's."""
    weights = rates**2 / (rates**2).sum() + 0.5 / len(rates)
    block = np.unique(
        (MOST_BLOCKS * (weights.cumsum() - weights / 2) / 1.5).astype(int), return_inverse=True
    )[1]
    return np.eye(block.max() + 2)[np.r_[block, block.max() + 1]]
