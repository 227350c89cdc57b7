"""The resamples that version 2 drew for groups, serial dependence, and columns with a family."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from mab.arrays import Array, Rng
from mab.legacy.parametric import FURTHEST, Fields, Resampler


class Autoregression:
    def __init__(self, data: Array) -> None:
        self._size = size = len(data)
        _, place, counts = np.unique(data, return_inverse=True, return_counts=True)
        shares, scores = counts / size, (counts.cumsum() - counts / 2) / size - 0.5
        ranks, lags = scores[place], range(1, int(np.clip(size // 25, 1, 10)) + 1)
        observed = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
        observed += (1 + 4 * observed) / size
        edges, terms = special.ndtri(shares.cumsum()[:-1].clip(1e-12, 1 - 1e-12)), [0.0]
        before, hermite = 0 * edges, np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
        for k in range(1, 60):
            terms.append((np.diff(scores) @ hermite) ** 2 / k / (shares @ scores**2))
            before, hermite = hermite, (edges * hermite - math.sqrt(k - 1) * before) / math.sqrt(k)
        grid, self._efficiency = np.linspace(-1, 1, 401), terms[1] ** 2
        curve = np.maximum.accumulate(np.polynomial.Polynomial(terms)(grid))
        correlations, partial = np.interp(observed, curve, grid), np.zeros(len(lags))
        weights, left = np.zeros(0), 1.0
        for lag, correlation in enumerate(correlations):
            r = np.clip((correlation - weights @ correlations[:lag][::-1]) / left, -0.98, 0.98)
            weights, left, partial[lag] = (
                np.r_[weights - r * weights[::-1], r],
                left * (1 - r**2),
                r,
            )
        gains = size * self._efficiency * np.log1p(-(partial**2)) + math.log(size)
        self.partial = partial[: np.argmin(gains.cumsum()) + 1]

    def resample(self, n: int, rng: Rng) -> Array:
        sds = np.minimum((self._size * self._efficiency * (1 - self.partial**2)) ** -0.5, 0.6)
        z = rng.normal(np.arctanh(self.partial), sds, (n, len(sds)))
        return np.clip(z, -math.atanh(0.98), math.atanh(0.98))


def inflation(z: Array) -> Array:
    return np.maximum(np.exp(2 * z.sum(axis=1)), 1)


def _student_shifts(influence: Array, groups: Array, n: int, rng: Rng, adjusted: bool) -> Array:
    shares = np.bincount(groups) / len(groups)
    sums = np.zeros((len(shares), influence.shape[1]))
    np.add.at(sums, groups, (influence - influence.mean(axis=0)) / len(groups))
    root = np.linalg.qr(sums / np.sqrt(1 - shares[:, None] * adjusted), mode="r")
    shifts, freedom = (
        rng.standard_normal((n, len(root))) @ root,
        max(1 / float(shares @ shares) - 1, 1.5),
    )
    return shifts * np.sqrt(freedom / rng.chisquare(freedom, (n, 1))) if adjusted else shifts


class Dependent(Resampler):
    def __init__(
        self, base: Resampler, groups: Array | None, process: Autoregression | None
    ) -> None:
        self._base, self._groups, self._process = base, groups, process
        z, at = np.arctanh(process.partial if process else []), len(base.moments) - base.has_key
        self.family, self.has_key, self._own = base.family, base.has_key, slice(at, at + len(z))
        self.moments = np.insert(base.moments, at, z)
        self.logged = (*base.logged[:at], *[False] * len(z), *base.logged[at:])
        self.relevance = base.relevance and (*base.relevance, *[0.6] * len(z))

    def n_essential(self) -> int:
        return self._base.n_essential() + bool(self._process)

    def n_sized(self) -> int:
        return self._base.n_sized() + self._own.stop - self._own.start

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        base, rows = self._base, self._base.resample(n, rng, adjusted)
        z = self._process.resample(n, rng) if self._process else np.zeros((n, 0))
        if not base.has_key:
            logged, fitted = np.array(base.logged), base.moments
            scale = np.where(logged, fitted, 1)
            shifts = np.log(rows / scale, out=rows - fitted, where=logged)
            if self._groups is None:
                factor = inflation(z)[:, None]
                shifts *= np.sqrt(factor * (1 + adjusted * 5 * (factor - 1) / base.size))
            else:
                influence = base.influence() / scale
                by_group = _student_shifts(influence, self._groups, n, rng, adjusted)
                shifts = np.where(influence.any(axis=0), by_group, shifts)
            factors = np.exp(shifts.clip(-FURTHEST, FURTHEST))
            rows = base.nearest(np.where(logged, fitted * factors, fitted + shifts))
        return self._joined(rows, z)

    def _joined(self, rows: Array, z: Array) -> Array:
        return np.hstack([rows[:, : self._own.start], z, rows[:, self._own.start :]])

    def nearest(self, moments: Array) -> Array:
        bare = self._base.nearest(np.delete(moments, self._own, axis=1))
        return self._joined(bare, moments[:, self._own])

    def distributions(self, moments: Array) -> list[Fields]:
        found = self._base.distributions(np.delete(moments, self._own, axis=1))
        pairs = zip(found, np.tanh(moments[:, self._own]).tolist(), strict=True)
        return [each | {"process": {"partial": row} if row else None} for each, row in pairs]


class Copula(Resampler):
    def __init__(self, data: Array, columns: Sequence[Resampler]) -> None:
        self.data, self.size, self._columns, self.family = (
            data,
            len(data),
            columns,
            columns[0].family,
        )
        scores = special.ndtri(stats.rankdata(data, axis=0) / (self.size + 1))
        self._scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
        self._pairs = np.triu_indices(len(columns), 1)
        self._fitted = (self._scores.T @ self._scores / self.size)[self._pairs].clip(-0.999, 0.999)
        self.moments = np.r_[*(fit.moments for fit in columns), self._fitted]
        self.logged = (*(x for fit in columns for x in fit.logged), *[False] * len(self._fitted))
        self._cuts = np.cumsum([len(fit.moments) for fit in columns])

    def influence(self) -> Array:
        a, b = (self._scores[:, side] for side in self._pairs)
        pairs = a * b - self._fitted * (a**2 + b**2) / 2
        return np.hstack([*(fit.influence() for fit in self._columns), pairs])

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        own = np.sort(np.hstack([fit.resample(n, rng, adjusted) for fit in self._columns]), axis=0)
        shifts = _student_shifts(self.influence(), np.arange(self.size), n, rng, adjusted)
        ranks = shifts[:, : self._cuts[-1]].argsort(axis=0).argsort(axis=0)
        z = np.arctanh(self._fitted) + shifts[:, self._cuts[-1] :] / (1 - self._fitted**2)
        return self.nearest(np.hstack([np.take_along_axis(own, ranks, 0), np.tanh(z)]))

    def nearest(self, moments: Array) -> Array:
        *own, correlations = np.hsplit(moments, self._cuts)
        parts = (fit.nearest(part) for fit, part in zip(self._columns, own, strict=True))
        return np.hstack([*parts, correlations.clip(-0.999, 0.999)])

    def distributions(self, moments: Array) -> list[Fields]:
        *own, correlations = np.hsplit(moments, self._cuts)
        columns = [fit.distributions(part) for fit, part in zip(self._columns, own, strict=True)]
        return [
            {
                "family": self.family,
                "params": {
                    name: [each["params"][name] for each in row] for name in row[0]["params"]
                }
                | {"correlations": pairs},
                **{name: [each[name] for each in row] for name in ("mean", "sd")},
                "skewness": row[0].get("skewness") and [each["skewness"] for each in row],
            }
            for *row, pairs in zip(*columns, correlations.tolist(), strict=True)
        ]
