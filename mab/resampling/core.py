"""What the resampling methods share: their results, p-values and percentile limits."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mab.arrays import Array, Rng, batch_sizes
from mab.errors import InvalidValue, check_count, check_fraction, warn
from mab.inputs.data.numbers import as_numbers

N_RESAMPLES = 999


class Limits(NamedTuple):
    """Confidence limits: numbers, or arrays of them."""

    low: Any
    high: Any


@dataclass(frozen=True)
class Estimate:
    """An estimate with its interval. `bootstrap_distribution` has one row for each resample."""

    estimate: Any
    confidence_interval: Limits
    standard_error: Any
    bootstrap_distribution: Array | None = field(default=None, repr=False)

    @classmethod
    def from_resamples(cls, estimate: Any, draws: Array, level: float) -> "Estimate":
        """The percentile interval, at the ranks (B + 1) alpha / 2 from each end."""
        tail = (1 - check_fraction("confidence_level", level, 0.95)) / 2
        check_draws(draws, tail)
        rank = max(int((len(draws) + 1) * tail + 1e-9), 1)
        ordered = np.sort(draws, axis=0)
        with np.errstate(invalid="ignore"):  # infinite values have no sd
            return cls(
                estimate,
                Limits(ordered[rank - 1], ordered[-rank]),
                draws.std(axis=0, ddof=1),
                draws,
            )

    @classmethod
    def from_error(
        cls, estimate: Any, error: Any, level: float, freedom: float = np.inf
    ) -> "Estimate":
        """The normal interval, or Student's."""
        half = error * special.stdtrit(
            freedom, (1 + check_fraction("confidence_level", level, 0.95)) / 2
        )
        return cls(estimate, Limits(estimate - half, estimate + half), error)


@dataclass(frozen=True)
class Verdict:
    """A test. `reject` says whether `pvalue` is at most alpha."""

    statistic: float
    pvalue: float
    reject: bool
    null_distribution: Array = field(repr=False)

    @classmethod
    def from_null(
        cls, alpha: float, statistic: float, null: Array, *, two_sided: bool = False
    ) -> "Verdict":
        """The test against these resampled values, with a warning if they are too few."""
        warn_if_powerless(alpha, len(null) + 1, 1 + two_sided)
        return cls.at(alpha, statistic, pvalue(null, statistic, two_sided=two_sided), null)

    @classmethod
    def at(cls, alpha: float, statistic: float, p: float, null: Array) -> "Verdict":
        return cls(
            float(statistic),
            float(p),
            bool(p <= check_fraction("alpha", alpha, 0.05) + 1e-12),
            null,
        )


@dataclass(frozen=True)
class Choice:
    """What was chosen, and the share of resamples in which each candidate was."""

    best: Any
    shares: Mapping[Any, float]

    @property
    def confidence(self) -> float:
        """The share of resamples that agree with the choice."""
        return self.shares[self.best]


@dataclass(frozen=True)
class Factors:
    """The chosen factors, each factor's share of resamples, and that of this very set."""

    important: tuple[Any, ...]
    shares: Mapping[Any, float]
    confidence: float


def check_draws(draws: Array, tail: float) -> None:
    """Refuse resampled values that cannot be ranked, and warn if a tail holds less than one."""
    if undefined := np.count_nonzero(np.isnan(draws).reshape(len(draws), -1).any(axis=1)):
        raise InvalidValue(
            f"The function is NaN in {undefined:,} of {len(draws):,} resamples, so it has no "
            "limits. Make it return a number, or infinity, for any parameters near the fitted ones."
        )
    if _out_of_reach(tail, len(draws) + 1):
        warn(
            f"{len(draws):,} resamples are too few for this level, so the limits are too narrow. "
            f"Set n_resamples to at least {round(1 / tail):,}."
        )


def warn_if_powerless(alpha: float, outcomes: int, tails: int) -> None:
    """Warn if even the most extreme of these equally likely outcomes would not reject."""
    if _out_of_reach(check_fraction("alpha", alpha, 0.05) / tails, outcomes):
        warn(
            f"This test can never reject at alpha = {alpha:g}: there are too few outputs or "
            "resamples. Add more."
        )


def _out_of_reach(tail: float, outcomes: int) -> bool:
    """Whether a tail of this size holds less than one of so many equally likely outcomes."""
    return outcomes < (1 - 1e-9) / tail


def pvalue(null: Array, observed: float, *, two_sided: bool) -> float:
    """(count + 1) / (n + 1), counting as ties the values that differ only by rounding."""
    finite = np.abs(null[np.isfinite(null)])
    slack = 1e-9 * (finite.mean() if finite.size else 0)
    upper = (np.count_nonzero(null >= observed - slack) + 1) / (len(null) + 1)
    lower = (np.count_nonzero(null <= observed + slack) + 1) / (len(null) + 1)
    return min(1.0, 2 * min(lower, upper)) if two_sided else upper


def repeated(draw: Callable[[int], Array], n_resamples: int, width: int) -> Array:
    """Stack ``draw(rows)`` over batches of bounded memory, for resamples of `width` numbers."""
    sizes = batch_sizes(check_count("n_resamples", n_resamples, 2, 10**7), width)
    return np.concatenate([draw(rows) for rows in sizes])


def resampled(values: Array, shape: Any, rng: Rng) -> Array:
    """Draws from `values` with replacement."""
    return values[rng.integers(len(values), size=shape)]


def by_rows(statistic: Callable[..., Any], *samples: Array) -> Array:
    """A statistic of each row of the samples: in one call if it takes `axis`, as in SciPy."""
    try:
        vectorized = "axis" in inspect.signature(statistic).parameters
    except (TypeError, ValueError):
        vectorized = False
    if vectorized:
        return np.asarray(statistic(*samples, axis=-1), dtype=float)
    return np.array([statistic(*rows) for rows in zip(*samples, strict=True)], dtype=float)


def numbers(name: str, data: Any, ndim: int = 1, least: int = 2) -> Array:
    """Finite floats, with errors that name the argument."""
    try:
        return as_numbers(data, ndim, least)
    except InvalidValue as error:
        raise InvalidValue(f"In {name}: {error}") from None


def number_rows(name: str, data: Any) -> Array:
    """Finite floats in one dimension or two, as they were given."""
    return numbers(name, data, ndim=min(np.array(data, dtype=object).ndim, 2) or 1)
