"""The resamples of a family that was fitted by moments, and of shares."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.legacy.families import params_of

# One distribution, with the fields that a store of version 2 has for it.
Fields = dict[str, Any]
FURTHEST = np.log(30)


class Resampler:
    """A resample is a row of `moments`. If it `has_key`, its last column names its random draws.

    Designs were sized by `n_essential` and `n_sized`. The metamodel's coordinates followed
    `relevance` or `projection`.
    """

    family: str
    data: Array
    size: int
    moments: Array
    logged: tuple[bool, ...]
    relevance: tuple[float, ...] | None = None
    projection: Array | None = None
    has_key = False

    def n_essential(self) -> int:
        return len(self.moments)

    def n_sized(self) -> int:
        return len(self.moments)

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        raise NotImplementedError

    def nearest(self, moments: Array) -> Array:
        return moments

    def influence(self) -> Array:
        raise NotImplementedError

    def distributions(self, moments: Array) -> list[Fields]:
        raise NotImplementedError


def batch_sizes(rows: int, width: int) -> Iterator[int]:
    step = max(1, 2**16 // max(1, width))
    return (min(step, rows - start) for start in range(0, rows, step))


def sample_moments(samples: Array, count: int) -> Array:
    size, mean = samples.shape[1], samples.mean(axis=1)
    centred = samples - mean[:, None]
    variance = np.einsum("ij,ij->i", centred, centred) / size
    columns = [mean, np.sqrt(variance * size / (size - 1))]
    if count > 2:
        centred /= np.sqrt(np.where(variance > 0, variance, 1))[:, None]
        columns += [np.einsum("ij,ij->i", centred**2, x) / size for x in (centred, centred**2)]
    return np.column_stack(columns[:count])


def _repeated(draw: Callable[..., Array], size: int, n: int, count: int, truth: Any) -> Array:
    drawn = min(size, 5_000)
    parts = [sample_moments(draw(rows, drawn), count) for rows in batch_sizes(n, drawn)]
    if drawn == size:
        return np.vstack(parts)
    powers = np.array([1, 2, 1, 1])[:count]
    averages = np.vstack(parts) ** powers
    centre = averages.mean(axis=0) if truth is None else truth**powers
    return (centre + (averages - centre) * math.sqrt(drawn / size)) ** (1 / powers)


class Parametric(Resampler):
    """From `data`, or else from a `summary`: the moments, the size and whether it is never < 0."""

    shift: float | None = None

    def __init__(self, data: Array, model: Any, summary: tuple[Any, ...] = ()) -> None:
        self.data, self.model, self.family, count = data, model, model.name, model.n_moments
        if summary:
            self.observed, self.size, never_negative = summary
            floor = [self.observed[0] / (20 * self.size), np.r_[self.observed, 0][1] / 20]
        else:
            self.observed, self.size = sample_moments(data[None], count)[0], len(data)
            distinct, never_negative = np.unique(data), data.min() >= 0
            spread = min(np.median(np.abs(distinct - np.median(distinct))), data.std())
            floor = [np.r_[distinct[distinct > 0], 0][0] / (2 * self.size), spread / 20]
        positive = model.support[0] >= 0
        self._floor = np.array([floor[0] if positive else -np.inf, floor[1], -np.inf])[:count]
        self.logged, self.relevance = (positive, True, False)[:count], (1.0, 0.55, 0.55)[:count]
        self._shields_zero = model.name in ("uniform", "triangular", "pert") and never_negative
        self.moments = self.nearest(self.observed[None])[0]

    def nearest_member(self, moments: Array) -> Array:
        moments = np.maximum(moments, self._floor / 100)
        moments[:, 0] = np.clip(moments[:, 0], *self.model.support)
        if self.model.vectorized:
            return np.column_stack(self.model.nearest(*moments.T))
        rows = [self.model.nearest(*row) for row in moments.tolist()]
        return np.array(rows, dtype=float).reshape(moments.shape)

    def nearest(self, moments: Array) -> Array:
        moments = self.nearest_member(moments)
        if self._shields_zero:
            mean = moments[:, 0] = np.maximum(moments[:, 0], self.observed[0] / 100)
            reach = mean - params_of(self.model, moments)["low"]
            moments[:, 1] *= np.where(reach > mean * (1 - 1e-13), mean / reach * (1 - 1e-12), 1)
        return moments

    def distributions(self, moments: Array) -> list[Fields]:
        params = {name: each.tolist() for name, each in params_of(self.model, moments).items()}
        shift = {} if self.shift is None else {"shift": self.shift}
        return [
            {
                "family": self.family,
                "params": shift | {name: each[i] for name, each in params.items()},
                "mean": (self.shift or 0) + row[0],
                "sd": row[1] if len(row) > 1 else float(self.model.sd(row[0])),
                "skewness": row[2] if len(row) > 2 else None,
            }
            for i, row in enumerate(moments.tolist())
        ]

    def influence(self) -> Array:
        mean, sd, skewness = sample_moments(self.data[None], 3)[0]
        z = (self.data - mean) / (sd or 1)
        third = z**3 - 3 * z - skewness * (1.5 * z**2 - 0.5)
        return np.column_stack([sd * z, sd * (z**2 - 1) / 2, third])[:, : len(self.moments)]

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        by_family = not len(self.data) or (adjusted and self._trusts_family(rng))
        truth = self.moments if by_family else self.observed
        scattered = _repeated(self._sampler(rng, by_family), self.size, n, len(truth), truth)
        if not adjusted:
            return self.nearest(np.maximum(scattered, self._floor))
        shift = self._logs(truth[None]) - self._logs(scattered)
        if len(truth) > 1:
            excess = shift[:, 1].var() - special.polygamma(1, (self.size - 1) / 2) / 4
            shift += (shift - shift.mean(axis=0)) * np.clip(2 * excess, 0, 0.25)
            spread = shift[:, 1] - self.logged[0] * shift[:, 0]
            shift[:, 0] *= np.exp(np.minimum(spread, FURTHEST))
            shift[:, 1] = spread + self.logged[0] * shift[:, 0]
        factor = np.exp(np.clip(shift, -FURTHEST, FURTHEST))
        return self.nearest(np.where(self.logged, self.observed * factor, self.observed + shift))

    def _trusts_family(self, rng: Rng) -> bool:
        def tail(moments: Array) -> Array:
            if len(self.moments) > 1:
                return moments[:, 3]
            means = np.maximum(moments[:, 0], self.observed[0] / 100).tolist()
            return moments[:, 1] / [self.model.sd(mean) for mean in means]

        usual = tail(_repeated(self._sampler(rng, True), self.size, 1000, 4, None))
        low, high = np.quantile(usual, [0.005, 1 - 0.005])
        return bool(low <= tail(sample_moments(self.data[None], 4))[0] <= high)

    def _sampler(self, rng: Rng, by_family: bool) -> Callable[..., Array]:
        if not by_family:
            return lambda *shape: self.data.take(rng.integers(self.size, size=shape))
        return lambda *shape: self.draw(self.moments[None], math.prod(shape), rng).reshape(shape)

    def draw(self, moments: Array, size: int, rng: Rng) -> Array:
        params = {name: each.item(0) for name, each in params_of(self.model, moments).items()}
        return np.asarray(self.model.sample(rng, size, **params), dtype=float)

    def _logs(self, moments: Array) -> Array:
        moments = np.maximum(moments, self._floor)
        return np.log(moments, out=moments, where=np.array(self.logged))


class PoissonRate(Parametric):
    def __init__(self, data: Array, model: Any, summary: tuple[Any, ...] = ()) -> None:
        super().__init__(data, model, summary)
        self.logged = (False,)
        if not summary:
            self._floor = np.zeros(1)

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        if not adjusted:
            return super().resample(n, rng, adjusted)
        unit = 1 / self.size
        if self.data.any() and not self._trusts_family(rng):
            unit *= self.data.var(ddof=1) / self.data.mean()
        return rng.gamma(self.observed[0] / unit + 0.5, unit, (n, 1))


class Shares(Resampler):
    """`data` are positions among `values`, which are None for yes or no."""

    def __init__(self, data: Array, counts: Array, values: list[Any] | None) -> None:
        self.data, self._counts, self.values, self.size = data, counts, values, round(counts.sum())
        self.family = "categorical" if values else "bernoulli"
        self.implied = int(counts.argmax()) if values else 0
        self.moments = np.delete(counts / self.size, self.implied)
        self.logged = (False,) * len(self.moments)

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        if adjusted:
            shares = rng.dirichlet(self._counts + 1 / len(self._counts), n)
        else:
            shares = rng.multinomial(self.size, self._counts / self._counts.sum(), n) / self.size
        return np.delete(shares, self.implied, axis=1)

    def influence(self) -> Array:
        seen = self.data[:, None] == np.arange(len(self._counts))
        return np.delete(seen, self.implied, axis=1) - self.moments

    def nearest(self, moments: Array) -> Array:
        shares = np.maximum(moments, 0)
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)

    def distributions(self, moments: Array) -> list[Fields]:
        shares = np.insert(moments, self.implied, np.maximum(1 - moments.sum(axis=1), 0), axis=1)
        numbers = np.array([math.nan if isinstance(v, str) else v for v in self.values or (0, 1)])
        means = shares @ numbers
        sds = np.sqrt((shares * (numbers - means[:, None]) ** 2).sum(axis=1))
        params = [
            {"values": self.values, "probabilities": row} if self.values else {"p": row[1]}
            for row in shares.tolist()
        ]
        return [
            {"family": self.family, "params": each, "mean": mean, "sd": sd}
            for each, mean, sd in zip(params, means.tolist(), sds.tolist(), strict=True)
        ]
