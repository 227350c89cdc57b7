"""The built-in parametric families, each set from its moments.

They call `scipy.special`, not `scipy.stats`, which is slower to import and to call.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mab.arrays import Array, Rng
from mab.inputs.parametric.family import Family

Params = dict[str, Any]


class _Vectorized(Family):
    vectorized = True


class _NonNegative(_Vectorized):
    support = (0.0, math.inf)


class Exponential(_NonNegative):
    name = "exponential"
    n_moments = 1

    def params(self, mean: Array) -> Params:
        return {"rate": 1 / mean}

    def sd(self, mean: Array) -> Array:
        return mean

    def sample(self, rng: Rng, size: int, rate: float) -> Array:
        return rng.exponential(1 / rate, size)

    def cdf(self, x: Array, rate: Array) -> Array:
        return -np.expm1(-rate * x)


class Gamma(_NonNegative):
    name = "gamma"

    def params(self, mean: Array, sd: Array) -> Params:
        return {"shape": (mean / sd) ** 2, "scale": sd * (sd / mean)}

    def sample(self, rng: Rng, size: int, shape: float, scale: float) -> Array:
        return rng.gamma(shape, scale, size)

    def cdf(self, x: Array, shape: Array, scale: Array) -> Array:
        return scipy.special.gammainc(shape, x / scale)


class Erlang(Gamma):
    """A gamma whose shape is a whole number."""

    name = "erlang"

    def nearest(self, mean: Array, sd: Array) -> tuple[Array, ...]:
        return mean, mean / np.sqrt(self.params(mean, sd)["shape"])

    def params(self, mean: Array, sd: Array) -> Params:
        shape = np.clip(np.round((mean / sd) ** 2), 1, 2**53).astype(np.int64)
        return {"shape": shape, "scale": mean / shape}


class Lognormal(_NonNegative):
    name = "lognormal"

    def params(self, mean: Array, sd: Array) -> Params:
        variance = np.log1p((sd / mean) ** 2)
        return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}

    def sample(self, rng: Rng, size: int, mu: float, sigma: float) -> Array:
        return rng.lognormal(mu, sigma, size)

    def cdf(self, x: Array, mu: Array, sigma: Array) -> Array:
        return scipy.special.ndtr((np.log(x) - mu) / sigma)


class Weibull(_NonNegative):
    name = "weibull"

    def params(self, mean: Array, sd: Array) -> Params:
        cv = sd / mean
        power = np.exp(_weibull_log_power()(np.log(np.log1p(np.clip(cv, 1e-4, 1e18) ** 2))))
        # The difference of logs loses its digits at a tiny cv, where its limit is accurate.
        power = np.where(cv < 1e-4, cv * math.sqrt(6) / math.pi, power)
        return {"shape": 1 / power, "scale": mean * np.exp(-scipy.special.gammaln(1 + power))}

    def sample(self, rng: Rng, size: int, shape: float, scale: float) -> Array:
        return scale * rng.weibull(shape, size)

    def cdf(self, x: Array, shape: Array, scale: Array) -> Array:
        return -np.expm1(-((x / scale) ** shape))


class Normal(_Vectorized):
    name = "normal"

    def params(self, mean: Array, sd: Array) -> Params:
        return {"mean": mean, "sd": sd}

    def sample(self, rng: Rng, size: int, mean: float, sd: float) -> Array:
        return rng.normal(mean, sd, size)

    def cdf(self, x: Array, mean: Array, sd: Array) -> Array:
        return scipy.special.ndtr((x - mean) / sd)


class TruncatedNormal(_NonNegative):
    """A normal(mu, sigma) kept above 0. Its sd is always less than its mean."""

    name = "truncated_normal"

    def nearest(self, mean: Array, sd: Array) -> tuple[Array, ...]:
        return mean, np.minimum(sd, 0.99 * mean)

    def params(self, mean: Array, sd: Array) -> Params:
        cv = sd / mean
        cut = np.where(cv < 0.1, -1 / cv, _truncation_point()(np.clip(cv, 0.1, 0.993)))
        sigma = mean / (_hazard(cut) - cut)
        return {"mu": -cut * sigma, "sigma": sigma}

    def sample(self, rng: Rng, size: int, mu: float, sigma: float) -> Array:
        above = rng.uniform(np.finfo(float).eps, 1, size) * scipy.special.ndtr(mu / sigma)
        return np.maximum(mu - sigma * scipy.special.ndtri(above), 0)

    def cdf(self, x: Array, mu: Array, sigma: Array) -> Array:
        return 1 - scipy.special.ndtr((mu - x) / sigma) / scipy.special.ndtr(mu / sigma)


class Uniform(_Vectorized):
    name = "uniform"

    def params(self, mean: Array, sd: Array) -> Params:
        return {"low": mean - math.sqrt(3) * sd, "high": mean + math.sqrt(3) * sd}

    def sample(self, rng: Rng, size: int, low: float, high: float) -> Array:
        return rng.uniform(low, high, size)

    def cdf(self, x: Array, low: Array, high: Array) -> Array:
        return np.clip((x - low) / (high - low), 0, 1)


class Triangular(_Vectorized):
    name = "triangular"
    n_moments = 3
    most_skew = 2 * math.sqrt(2) / 5

    def nearest(self, mean: Array, sd: Array, skew: Array) -> tuple[Array, ...]:
        return mean, sd, np.clip(skew, -self.most_skew, self.most_skew)

    def params(self, mean: Array, sd: Array, skew: Array) -> Params:
        # The three corners are the roots of a cubic, here in its trigonometric form.
        angle = np.arccos(np.clip(skew / self.most_skew, -1, 1)) / 3
        turns = np.array([[2 * math.pi / 3], [-2 * math.pi / 3], [0]])
        low, mode, high = np.sort(mean + math.sqrt(8) * sd * np.cos(angle + turns), axis=0)
        return {"low": low, "mode": mode, "high": high}

    def sample(self, rng: Rng, size: int, low: float, mode: float, high: float) -> Array:
        return rng.triangular(low, mode, high, size)

    def cdf(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        x = np.clip((x - low) / (high - low), 0, 1)
        peak = np.clip((mode - low) / (high - low), 1e-12, 1 - 1e-12)
        return np.where(x < peak, x**2 / peak, 1 - (1 - x) ** 2 / (1 - peak))


class Pert(_Vectorized):
    """A beta(1 + 4t, 5 - 4t) from low to high, where t is the mode's place between them."""

    name = "pert"
    n_moments = 3
    most_skew = math.sqrt(7 / 5)

    def nearest(self, mean: Array, sd: Array, skew: Array) -> tuple[Array, ...]:
        return mean, sd, np.clip(skew, -self.most_skew, self.most_skew)

    def params(self, mean: Array, sd: Array, skew: Array) -> Params:
        a = np.clip(3 - 6 * skew / np.sqrt(7 + 4 * skew**2), 1, 5)
        span = sd * np.sqrt(252 / (a * (6 - a)))
        low = mean - span * a / 6
        return {"low": low, "mode": low + span * (a - 1) / 4, "high": low + span}

    def sample(self, rng: Rng, size: int, low: float, mode: float, high: float) -> Array:
        a = 1 + 4 * (mode - low) / (high - low)
        return low + (high - low) * rng.beta(a, 6 - a, size)

    def cdf(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        a = 1 + 4 * (mode - low) / (high - low)
        return scipy.special.betainc(a, 6 - a, np.clip((x - low) / (high - low), 0, 1))


class Beta(_Vectorized):
    name = "beta"
    support = (0.0, 1.0)

    def nearest(self, mean: Array, sd: Array) -> tuple[Array, ...]:
        mean = np.minimum(mean, 1 - 1e-9)
        return mean, np.minimum(sd, 0.99 * np.sqrt(mean * (1 - mean)))

    def params(self, mean: Array, sd: Array) -> Params:
        total = mean * (1 - mean) / sd**2 - 1
        return {"a": mean * total, "b": (1 - mean) * total}

    def sample(self, rng: Rng, size: int, a: float, b: float) -> Array:
        return rng.beta(a, b, size)

    def cdf(self, x: Array, a: Array, b: Array) -> Array:
        return scipy.special.betainc(a, b, x)


class Bernoulli(_Vectorized):
    name = "bernoulli"
    support = (0.0, 1.0)
    n_moments = 1
    discrete = True

    def params(self, mean: Array) -> Params:
        return {"p": mean}

    def sd(self, mean: Array) -> Array:
        return np.sqrt(mean * (1 - mean))

    def sample(self, rng: Rng, size: int, p: float) -> Array:
        return (rng.random(size) < p).astype(int)

    def cdf(self, x: Array, p: Array) -> Array:
        return np.where(x < 1, 1 - p, 1.0)


class Poisson(_NonNegative):
    name = "poisson"
    n_moments = 1
    discrete = True

    def params(self, mean: Array) -> Params:
        return {"rate": mean}

    def sd(self, mean: Array) -> Array:
        return np.sqrt(mean)

    def sample(self, rng: Rng, size: int, rate: float) -> Array:
        return rng.poisson(rate, size)

    def cdf(self, x: Array, rate: Array) -> Array:
        return scipy.special.pdtr(np.floor(x), rate)


class NegativeBinomial(_NonNegative):
    """Failures before the n-th success, as in SciPy. Its variance always exceeds its mean."""

    name = "negative_binomial"
    discrete = True

    def nearest(self, mean: Array, sd: Array) -> tuple[Array, ...]:
        return mean, np.maximum(sd, np.sqrt(1.001 * mean))

    def params(self, mean: Array, sd: Array) -> Params:
        return {"n": mean**2 / (sd**2 - mean), "p": mean / sd**2}

    def sample(self, rng: Rng, size: int, n: float, p: float) -> Array:
        return rng.negative_binomial(n, p, size)

    def cdf(self, x: Array, n: Array, p: Array) -> Array:
        return scipy.special.betainc(n, np.floor(x) + 1, p)


# These two inverses are splines, good to ten digits. A root search by SciPy takes 10 ms a call,
# which was most of the time of choosing a family.


@functools.cache
def _weibull_log_power() -> Callable[[Array], Array]:
    """log(1 / shape), as a function of log(log(1 + cv^2))."""
    power, gammaln = np.geomspace(5e-5, 64, 3000), scipy.special.gammaln
    spread = gammaln(1 + 2 * power) - 2 * gammaln(1 + power)
    return scipy.interpolate.CubicSpline(np.log(spread), np.log(power))


@functools.cache
def _truncation_point() -> Callable[[Array], Array]:
    """-mu / sigma, as a function of the cv. Below -10 the truncation is lost in rounding."""
    cut = np.linspace(-11, 12, 4000)
    rate = _hazard(cut)
    return scipy.interpolate.CubicSpline(np.sqrt(1 - rate * (rate - cut)) / (rate - cut), cut)


def _hazard(cut: Array) -> Array:
    return math.sqrt(2 / math.pi) / scipy.special.erfcx(np.maximum(cut, -25) / math.sqrt(2))


FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Exponential(),
        Gamma(),
        Lognormal(),
        Weibull(),
        Normal(),
        TruncatedNormal(),
        Uniform(),
        Triangular(),
        Beta(),
        Bernoulli(),
        Poisson(),
        NegativeBinomial(),
        Erlang(),
        Pert(),
    )
}
