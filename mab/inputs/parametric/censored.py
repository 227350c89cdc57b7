"""A family fitted by likelihood to observations of which some are only lower bounds."""

import math

import numpy as np
from scipy import differentiate, optimize, special

from mab.arrays import Array, Rng, batches
from mab.errors import InvalidValue
from mab.inputs.data.observations import Observations
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family, cdf_of, has_cdf, params_of
from mab.inputs.parametric.fit import Parametric

LIFETIMES = ("exponential", "weibull", "lognormal", "gamma")
# The posterior is computed from at most this many classes of events, and of lower bounds.
CLASSES = 60
# Importance sampling: Student's t this much wider than the Laplace approximation, and this many
# proposals for each resample.
FREEDOM, WIDER, PROPOSALS = 4, 1.3, 3
# A density is the slope of the distribution function over this share of the data's sd.
STEP = 1e-6


class CensoredParametric(Parametric):
    """The maximum-likelihood member of `model`. Its resamples are draws from the posterior.

    The prior is flat in the location and the log scale of the logs, which gives a Weibull or a
    lognormal nearly exact limits, and the exponential its chi-square ones.
    """

    def __init__(self, observations: Observations, model: Family) -> None:
        data, censored = observations.data, np.asarray(observations.censored)
        unbounded = model.support[1] == math.inf and model.name not in ("uniform", "erlang")
        if model.discrete or model.n_moments > 2 or not unbounded or not has_cdf(model):
            raise InvalidValue(
                f"The family {model.name} cannot be fitted to censored data. Leave the family "
                f"out, or choose from {', '.join(LIFETIMES)} and normal."
            )
        super().__init__(observations, model)
        self._unit, self._is_positive = data.std(), self.layout.logged[0]
        events, counts = np.unique(data[~censored], return_counts=True)
        # A life of 0 was shorter than half of the shortest that could be recorded.
        half = np.where(events == model.support[0], np.diff(np.unique(data))[0] / 2, 0)
        half += STEP * np.where(self._is_positive, events, self._unit)
        self._exact = (
            events - half,
            events + half,
            counts,
            *np.unique(data[censored], return_counts=True),
        )
        start = self._matching.observed * (len(data) / counts.sum() if self._is_positive else 1)
        found = optimize.minimize(
            lambda t: -self._log_likelihood(t[None], self._exact)[0],
            self._encode(start),
            method="Nelder-Mead",
            options={"xatol": 1e-6, "fatol": 1e-7, "initial_simplex": self._simplex(start)},
        )
        self._mode, self.log_likelihood = found.x, -float(found.fun)
        self.moments = self._decode(found.x[None])[0]

    def _simplex(self, start: Array) -> Array:
        return self._encode(start) + 0.3 * np.vstack([0 * start, np.eye(len(start))])

    def _encode(self, moments: Array) -> Array:
        """The location and log scale: of the lognormal with these moments, if they are positive."""
        if not self._is_positive:
            return np.r_[moments[0], np.log(moments[1:])] / [self._unit, 1][: len(moments)]
        variance = np.log1p((moments[1:] / moments[0]) ** 2)
        return np.r_[np.log(moments[0]) - variance.sum() / 2, np.log(variance) / 2]

    def _decode(self, t: Array) -> Array:
        if not self._is_positive:
            return self.nearest(np.c_[t[:, 0] * self._unit, np.exp(t[:, 1:].clip(-200, 200))])
        variance = np.exp(2 * t[:, 1:].clip(-8, 1.6))
        mean = np.exp((t[:, :1] + variance.sum(axis=1, keepdims=True) / 2).clip(-150, 150))
        return self.nearest(np.c_[mean, mean * np.sqrt(np.expm1(variance))])

    def _log_likelihood(self, t: Array, classes: tuple[Array, ...]) -> Array:
        """For each row. `classes` has the events' limits and counts, then the bounds and theirs."""
        low, high, events, bounds, outlived = classes
        totals = []
        for part in batches(len(t), len(low)):
            params = params_of(self.model, self._decode(t[part]))
            a, b, c = (cdf_of(self.model, x[None], params) for x in (low, high, bounds))
            logs = (np.log(np.maximum(chance, 1e-300)) for chance in (b - a, 1 - c))
            totals.append(next(logs) @ events + next(logs) @ outlived)
        # Beyond the limits of `_decode` the likelihood is flat, and must not draw the posterior.
        outside = self._is_positive & ((t[:, 1:] < -8) | (t[:, 1:] > 1.6)).any(axis=1)
        return np.concatenate(totals) - np.where(outside, 1e6, 0)

    def _classes(self) -> tuple[Array, ...]:
        """Neighbouring values merged, which a large sample's posterior barely notices."""
        low, high, events, bounds, outlived = self._exact
        first, others = (
            np.unique(np.linspace(0, len(x), CLASSES + 1).astype(int))[:-1] for x in (low, bounds)
        )
        if len(low) > CLASSES:
            edges = (low[first[1:]] + high[first[1:] - 1]) / 2
            low, high = np.r_[low[0], edges], np.r_[edges, high[-1]]
        merged = np.add.reduceat(outlived, others)
        means = np.add.reduceat(bounds * outlived, others) / merged
        return low, high, np.add.reduceat(events, first), means, merged

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        classes, size = self._classes(), len(self._mode)

        def curve(steps: Array) -> Array:
            points = self._mode + steps.reshape(size, -1).T
            return self._log_likelihood(points, classes).reshape(steps.shape[1:])

        step = 0.3 / math.sqrt(classes[2].sum())
        hessian = differentiate.hessian(
            curve, np.zeros(size), initial_step=step, order=2, maxiter=1
        )
        values, vectors = np.linalg.eigh(-hessian.ddf)
        root = WIDER * vectors / np.sqrt(np.maximum(values, 0.25))
        count = PROPOSALS * max(n, 1000)
        z = rng.standard_normal((count, size)) / np.sqrt(
            rng.chisquare(FREEDOM, (count, 1)) / FREEDOM
        )
        points = self._mode + z @ root.T
        proposal = -(FREEDOM + size) / 2 * np.log1p((z**2).sum(axis=1) / FREEDOM)
        weights = special.softmax(self._log_likelihood(points, classes) - proposal)
        return self._decode(rng.choice(points, n, p=weights))

    def influence(self) -> Array:
        raise InvalidValue("A family cannot be fitted to censored data in groups. Leave it out.")


def likeliest(observations: Observations) -> CensoredParametric:
    """The family of lifetimes with the lowest AIC, or the normal if some values are negative."""
    names = LIFETIMES if observations.data.min() >= 0 else ("normal",)
    fits = [CensoredParametric(observations, FAMILIES[name]) for name in names]
    return max(fits, key=lambda fit: fit.log_likelihood - fit.model.n_moments)
