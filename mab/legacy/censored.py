"""The resamples of a family that version 2 fitted to censored observations."""

import math
from typing import Any

import numpy as np
from scipy import differentiate, optimize, special

from mab.arrays import Array, Rng
from mab.legacy.families import cdf_of, families
from mab.legacy.parametric import Parametric


class Censored(Parametric):
    def __init__(self, data: Array, model: Any, censored: Array) -> None:
        super().__init__(data, model)
        self._unit, positive = data.std(), self.logged[0]
        events, counts = np.unique(data[~censored], return_counts=True)
        half = np.where(events == model.support[0], np.diff(np.unique(data))[0] / 2, 0)
        half += 1e-6 * np.where(positive, events, self._unit)
        bounds = np.unique(data[censored], return_counts=True)
        self._exact = (events - half, events + half, counts, *bounds)
        moments = self.observed * (len(data) / counts.sum() if positive else 1)
        if positive:
            variance = np.log1p((moments[1:] / moments[0]) ** 2)
            start = np.r_[np.log(moments[0]) - variance.sum() / 2, np.log(variance) / 2]
        else:
            start = np.r_[moments[0] / self._unit, np.log(moments[1:])]
        simplex = start + 0.3 * np.vstack([0 * start, np.eye(len(start))])
        found = optimize.minimize(
            lambda t: -self._log_likelihood(t[None], self._exact)[0],
            start,
            method="Nelder-Mead",
            options={"xatol": 1e-6, "fatol": 1e-7, "initial_simplex": simplex},
        )
        self._mode, self.score = found.x, -float(found.fun) - model.n_moments
        self.observed = self.moments = self._decode(found.x[None])[0]

    def _decode(self, t: Array) -> Array:
        if not self.logged[0]:
            return self.nearest(np.c_[t[:, 0] * self._unit, np.exp(t[:, 1:].clip(-200, 200))])
        variance = np.exp(2 * t[:, 1:].clip(-8, 1.6))
        mean = np.exp((t[:, :1] + variance.sum(axis=1, keepdims=True) / 2).clip(-150, 150))
        return self.nearest(np.c_[mean, mean * np.sqrt(np.expm1(variance))])

    def _log_likelihood(self, t: Array, classes: tuple[Array, ...]) -> Array:
        low, high, events, bounds, outlived = classes
        a, b, c = (cdf_of(self.model, x[None], self._decode(t)) for x in (low, high, bounds))
        within, beyond = (np.log(np.maximum(chance, 1e-300)) for chance in (b - a, 1 - c))
        outside = self.logged[0] & ((t[:, 1:] < -8) | (t[:, 1:] > 1.6)).any(axis=1)
        return within @ events + beyond @ outlived - 1e6 * outside

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        low, high, events, bounds, outlived = self._exact
        first, others = (
            np.unique(np.linspace(0, len(x), 61).astype(int))[:-1] for x in (low, bounds)
        )
        if len(low) > 60:
            edges = (low[first[1:]] + high[first[1:] - 1]) / 2
            low, high = np.r_[low[0], edges], np.r_[edges, high[-1]]
        merged, size = np.add.reduceat(outlived, others), len(self._mode)
        means = np.add.reduceat(bounds * outlived, others) / merged
        classes = low, high, np.add.reduceat(events, first), means, merged

        def curve(steps: Array) -> Array:
            points = self._mode + steps.reshape(size, -1).T
            return self._log_likelihood(points, classes).reshape(steps.shape[1:])

        step, count = 0.3 / math.sqrt(events.sum()), 3 * max(n, 1000)
        found = differentiate.hessian(curve, np.zeros(size), initial_step=step, order=2, maxiter=1)
        values, vectors = np.linalg.eigh(-found.ddf)
        z = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(4, (count, 1)) / 4)
        points = self._mode + z @ (1.3 * vectors / np.sqrt(np.maximum(values, 0.25))).T
        proposal = -(4 + size) / 2 * np.log1p((z**2).sum(axis=1) / 4)
        weights = special.softmax(self._log_likelihood(points, classes) - proposal)
        return self._decode(rng.choice(points, n, p=weights))


def likeliest(data: Array, censored: Array) -> Censored:
    names = ("exponential", "weibull", "lognormal", "gamma") if data.min() >= 0 else ("normal",)
    return max((Censored(data, families(2)[n], censored) for n in names), key=lambda f: f.score)
