"""The resamples of rate profiles."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import special, stats

from mab.arrays import Array, Rng
from mab.legacy.parametric import Fields, Resampler, batch_sizes


class Days(Resampler):
    """Version 1's, which resampled whole days."""

    family = "rate_profile"

    def __init__(self, data: Array) -> None:
        self.data, self.size, self.moments = data, len(data), data.mean(axis=0)
        self.logged = (False,) * data.shape[1]

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        days, even = self.size, np.full(self.size, 1 / self.size)
        parts = [rng.multinomial(days, even, rows) @ self.data for rows in batch_sizes(n, days)]
        rates, same = np.vstack(parts) / days, np.ptp(self.data, axis=0) == 0
        if adjusted:
            stretch = np.sqrt(days / rng.chisquare(days - 1, (n, 1)))
            rates, totals = self.moments + (rates - self.moments) * stretch, self.data.sum(axis=0)
            rates[:, same] = rng.gamma(totals[same] + 0.5, 1 / days, (n, same.sum()))
        return self.nearest(rates)

    def nearest(self, moments: Array) -> Array:
        return np.maximum(moments, 0)

    def distributions(self, moments: Array) -> list[Fields]:
        return [
            {
                "family": self.family,
                "params": {"rates": x.tolist()},
                "mean": x.mean(),
                "sd": x.std(),
            }
            for x in moments
        ]


class Smoothed(Days):
    """Version 2's, whose last moment is the variance of a day's level."""

    def __init__(self, data: Array, period: float | None) -> None:
        self.data, self._period, (self.size, periods) = data, period, data.shape
        self._mean, self._excess = data.sum(axis=1).mean(), _excess_scatter(data)
        self._smoother = _Smoother(data.sum(axis=0), self.size * (self._excess**2).sum(axis=0))
        self._spread = data.sum(axis=1).var(ddof=1) if self.size > 1 else 0
        self._differ = (
            stats.chi2.sf(self._spread * (self.size - 1) / self._mean, self.size - 1) < 0.2
        )
        rates = self._smoother.fitted() * self._mean
        self.moments = np.r_[rates, self._day_variance(self._spread * self._differ)]
        self.logged = (False,) * len(self.moments)
        if periods > 24:
            weights = rates**2 / (rates**2).sum() + 0.5 / periods
            places = (16 * (weights.cumsum() - weights / 2) / 1.5).astype(int)
            block = np.unique(places, return_inverse=True)[1]
            self.projection = np.eye(block.max() + 2)[np.r_[block, block.max() + 1]]

    def n_essential(self) -> int:
        return self.data.shape[1] if self.projection is None else 8

    def n_sized(self) -> int:
        return len(self.moments) if self.projection is None else self.projection.shape[1]

    def _day_variance(self, spread: Any) -> Any:
        return np.clip((spread - self._mean) / self._mean**2, 0, 2.0)

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        mean, days, freedom = self._mean, self.size, max(self.size - 1, 2)
        stretch = freedom / rng.chisquare(freedom, (n, 1)) if adjusted else np.ones((n, 1))
        spread = np.maximum(self._spread * stretch * self._differ, mean)
        unit = np.minimum(spread / mean / days, mean)
        level = rng.gamma(mean / unit + 0.5 / (unit * days), unit)
        excess = rng.standard_normal((n, len(self._excess))) @ self._excess
        shares = self._smoother.shares(excess * np.sqrt(days * stretch), rng)
        return np.hstack([level * shares, self._day_variance(spread)])

    def distributions(self, moments: Array) -> list[Fields]:
        found = super().distributions(moments[:, :-1])
        for each, day_cv in zip(found, np.sqrt(moments[:, -1]).tolist(), strict=True):
            each["params"] |= {"day_cv": day_cv} if self._differ else {}
            each["process"] = {"period": self._period} if self._period else None
        return found


def _excess_scatter(data: Array) -> Array:
    data = data[data.any(axis=1)]
    (days, periods), means = data.shape, data.mean(axis=0)
    if days < 3:
        return np.zeros((0, periods))
    expected = np.outer(data.sum(axis=1), means) / means.sum()
    residuals = (data - expected) / np.sqrt(np.where(expected > 0, expected, 1) * (days - 1))
    _, sizes, directions = np.linalg.svd(residuals, full_matrices=False)
    real = sizes > 1.05 * (1 + math.sqrt((np.count_nonzero(means) - 1) / (days - 1)))
    return np.sqrt(sizes[real, None] ** 2 - 1) * directions[real] * np.sqrt(means)


class _Smoother:
    def __init__(self, totals: Array, excess: Array) -> None:
        self._totals, self._roots = totals, np.sqrt(totals + 3 / 8)
        empty = np.convolve(totals == 0, np.ones(3), "same")[: len(totals)] == 3
        closed = np.convolve(empty, np.ones(3), "same")[: len(totals)].astype(bool)
        self._open, self._priors = ~(closed & (totals.mean() >= 5)), list[tuple[Array, Array]]()
        self._noise = noise = 0.25 * (1 + excess.sum() / totals.sum())
        roots, where, deviances = self._roots[self._open], np.flatnonzero(self._open), []
        for length in (1.5, 4, 10, 30) if len(roots) >= 10 else ():
            scaled = np.sqrt(3) * np.abs(where[:, None] - where) / length
            values, vectors = np.linalg.eigh((1 + scaled) * np.exp(-scaled))
            squares = ((roots - roots.mean()) @ vectors) ** 2
            for own, factor in itertools.product((0.002, 0.02, 0.1, 0.4, 1), (0.03, 0.3, 1, 3)):
                signal = factor * max(roots.var(), noise) * (own + (1 - own) * values.clip(0))
                deviances.append(np.sum(squares / (signal + noise) + np.log(signal + noise)))
                self._priors.append((vectors, signal / (signal + noise / 8)))
        self._chances = special.softmax(-np.array(deviances or [0]) / 2)

    def fitted(self) -> Array:
        rates = np.zeros(len(self._totals)) if self._priors else self._totals
        for i in range(len(self._priors)):
            smooth = self._smooth(i, self._roots[self._open])
            rates[self._open] += self._chances[i] * self._rates(i, smooth, 0)
        return rates / rates.sum()

    def shares(self, excess: Array, rng: Rng) -> Array:
        counts = np.maximum(rng.gamma(self._totals + 0.5, size=excess.shape) + excess, 1e-9)
        if self._priors:
            which = rng.choice(len(self._priors), len(excess), p=self._chances)
            roots = (self._roots + excess / (2 * self._roots))[:, self._open]
            for i in np.unique(which):
                (vectors, kept), own = self._priors[i], which == i
                doubt = kept * ((1 - kept) * self._noise + kept * 0.25)
                errors = rng.standard_normal((own.sum(), len(kept))) * np.sqrt(doubt) @ vectors.T
                drawn = self._smooth(i, roots[own]) + errors
                counts[np.ix_(own, self._open)] = self._rates(i, drawn, doubt.mean())
            counts[:, ~self._open] /= max(np.count_nonzero(~self._open), 1)
        return counts / counts.sum(axis=1, keepdims=True)

    def _smooth(self, prior: int, roots: Array) -> Array:
        (vectors, kept), level = self._priors[prior], self._roots[self._open].mean()
        return level + ((roots - level) @ vectors * kept) @ vectors.T

    def _rates(self, prior: int, roots: Array, doubt: float) -> Array:
        variance = 0.25 * np.mean(self._priors[prior][1] ** 2) + doubt
        return np.maximum(np.maximum(roots, 0) ** 2 - 1 / 8 - variance, 1e-9)
