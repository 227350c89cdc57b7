"""The built-in families, as functions of their moments."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special

from mab.arrays import Array

POSITIVE, UNIT = (0.0, math.inf), (0.0, 1.0)
MOST_SKEW = {"triangular": 2 * math.sqrt(2) / 5, "pert": math.sqrt(7 / 5)}


class Family(NamedTuple):
    """Has the attributes of `mab.Family`, so that a user's own can stand in its place."""

    name: str
    params: Callable[..., dict[str, Any]]
    sample: Callable[..., Array]
    cdf: Callable[..., Array] | None
    support: tuple[float, float] = POSITIVE
    n_moments: int = 2
    nearest: Callable[..., tuple[Array, ...]] = lambda *moments: moments
    discrete: bool = False
    sd: Callable[[Any], Any] = lambda mean: mean
    vectorized: bool = True


def params_of(family: Family, moments: Array) -> dict[str, Array]:
    if family.vectorized:
        return {k: np.broadcast_to(v, len(moments)) for k, v in family.params(*moments.T).items()}
    rows = [family.params(*row) for row in moments.tolist()]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def cdf_of(family: Any, x: Array, moments: Array) -> Array:
    """Row i of `x` under row i of `moments`."""
    params, inside = params_of(family, moments), np.clip(x, *family.support)
    with np.errstate(divide="ignore", over="ignore"):
        if family.vectorized:
            chance = family.cdf(inside, **{name: v[:, None] for name, v in params.items()})
        else:
            rows = enumerate(np.broadcast_to(inside, (len(moments), x.shape[1])))
            chance = [family.cdf(row, **{k: v[i] for k, v in params.items()}) for i, row in rows]
    return np.where(x < family.support[0], 0.0, chance)


def _bisect(rising: Callable[[Array], Array], target: Array, low: Any, high: Any) -> Array:
    for _ in range(56):
        middle = (low + high) / 2 + np.zeros_like(target)
        short = rising(middle) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def _weibull(version: int, mean: Array, sd: Array) -> dict[str, Any]:
    def spread(power: Array) -> Array:
        return special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)

    cv, least = sd / mean, (1e-5, 1e-4)[version - 1]
    if version == 1:
        power = _bisect(spread, np.log1p(cv**2), 0, 64)
    else:
        grid = np.geomspace(5e-5, 64, 3000)
        spline = interpolate.CubicSpline(np.log(spread(grid)), np.log(grid))
        power = np.exp(spline(np.log(np.log1p(np.clip(cv, 1e-4, 1e18) ** 2))))
    power = np.where(cv < least, cv * math.sqrt(6) / math.pi, power)
    return {"shape": 1 / power, "scale": mean * np.exp(-special.gammaln(1 + power))}


def _truncated(version: int, mean: Array, sd: Array) -> dict[str, Any]:
    def hazard(cut: Array) -> Array:
        return math.sqrt(2 / math.pi) / special.erfcx(np.maximum(cut, -25) / math.sqrt(2))

    def cv_at(cut: Array) -> Array:
        return np.sqrt(1 - hazard(cut) * (hazard(cut) - cut)) / (hazard(cut) - cut)

    cv, grid = sd / mean, np.linspace(-11, 12, 4000)
    if version == 1:
        cut = _bisect(cv_at, cv, -mean / sd - 1, 12)
    else:
        spline = interpolate.CubicSpline(cv_at(grid), grid)
        cut = np.where(cv < 0.1, -1 / cv, spline(np.clip(cv, 0.1, 0.993)))
    sigma = mean / (hazard(cut) - cut)
    return {"mu": -cut * sigma, "sigma": sigma}


def _draw_truncated(rng: Any, size: int, mu: float, sigma: float) -> Array:
    above = rng.uniform(np.finfo(float).eps, 1, size) * special.ndtr(mu / sigma)
    return np.maximum(mu - sigma * special.ndtri(above), 0)


def _erlang(mean: Array, sd: Array) -> dict[str, Any]:
    shape = np.clip(np.round((mean / sd) ** 2), 1, 2**53).astype(np.int64)
    return {"shape": shape, "scale": mean / shape}


def _lognormal(mean: Array, sd: Array) -> dict[str, Any]:
    variance = np.log1p((sd / mean) ** 2)
    return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}


def _triangular(mean: Array, sd: Array, skew: Array) -> dict[str, Any]:
    angle = np.arccos(np.clip(skew / MOST_SKEW["triangular"], -1, 1)) / 3
    turns = np.array([[2 * math.pi / 3], [-2 * math.pi / 3], [0]])
    low, mode, high = np.sort(mean + math.sqrt(8) * sd * np.cos(angle + turns), axis=0)
    return {"low": low, "mode": mode, "high": high}


def _triangular_cdf(x: Array, low: Array, mode: Array, high: Array) -> Array:
    x = np.clip((x - low) / (high - low), 0, 1)
    peak = np.clip((mode - low) / (high - low), 1e-12, 1 - 1e-12)
    return np.where(x < peak, x**2 / peak, 1 - (1 - x) ** 2 / (1 - peak))


def _pert(mean: Array, sd: Array, skew: Array) -> dict[str, Any]:
    a = np.clip(3 - 6 * skew / np.sqrt(7 + 4 * skew**2), 1, 5)
    span = sd * np.sqrt(252 / (a * (6 - a)))
    low = mean - span * a / 6
    return {"low": low, "mode": low + span * (a - 1) / 4, "high": low + span}


def _draw_pert(rng: Any, size: int, low: float, mode: float, high: float) -> Array:
    a = 1 + 4 * (mode - low) / (high - low)
    return low + (high - low) * rng.beta(a, 6 - a, size)


def _beta(mean: Array, sd: Array) -> dict[str, Any]:
    total = mean * (1 - mean) / sd**2 - 1
    return {"a": mean * total, "b": (1 - mean) * total}


def _nearest_beta(mean: Array, sd: Array) -> tuple[Array, ...]:
    mean = np.minimum(mean, 1 - 1e-9)
    return mean, np.minimum(sd, 0.99 * np.sqrt(mean * (1 - mean)))


def _skewed(name: str, *functions: Any) -> Family:
    params, sample, cdf = functions
    most = MOST_SKEW[name]

    def nearest(mean: Array, sd: Array, skew: Array) -> tuple[Array, ...]:
        return mean, sd, np.clip(skew, -most, most)

    return Family(name, params, sample, cdf, (-math.inf, math.inf), 3, nearest)


@functools.cache
def families(version: int) -> dict[str, Family]:
    """By name, in the order in which they were tried."""
    gamma = Family(
        "gamma",
        lambda mean, sd: {"shape": (mean / sd) ** 2, "scale": sd * (sd / mean)},
        lambda rng, size, shape, scale: rng.gamma(shape, scale, size),
        lambda x, shape, scale: special.gammainc(shape, x / scale),
    )
    listed = [
        Family(
            "exponential",
            lambda mean: {"rate": 1 / mean},
            lambda rng, size, rate: rng.exponential(1 / rate, size),
            lambda x, rate: -np.expm1(-rate * x),
            n_moments=1,
        ),
        gamma,
        Family(
            "lognormal",
            _lognormal,
            lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
            lambda x, mu, sigma: special.ndtr((np.log(x) - mu) / sigma),
        ),
        Family(
            "weibull",
            functools.partial(_weibull, version),
            lambda rng, size, shape, scale: scale * rng.weibull(shape, size),
            lambda x, shape, scale: -np.expm1(-((x / scale) ** shape)),
        ),
        Family(
            "normal",
            lambda mean, sd: {"mean": mean, "sd": sd},
            lambda rng, size, mean, sd: rng.normal(mean, sd, size),
            lambda x, mean, sd: special.ndtr((x - mean) / sd),
            (-math.inf, math.inf),
        ),
        Family(
            "truncated_normal",
            functools.partial(_truncated, version),
            _draw_truncated,
            lambda x, mu, sigma: 1 - special.ndtr((mu - x) / sigma) / special.ndtr(mu / sigma),
            nearest=lambda mean, sd: (mean, np.minimum(sd, 0.99 * mean)),
        ),
        Family(
            "uniform",
            lambda mean, sd: {"low": mean - math.sqrt(3) * sd, "high": mean + math.sqrt(3) * sd},
            lambda rng, size, low, high: rng.uniform(low, high, size),
            lambda x, low, high: np.clip((x - low) / (high - low), 0, 1),
            (-math.inf, math.inf),
        ),
        _skewed(
            "triangular",
            _triangular,
            lambda rng, size, low, mode, high: rng.triangular(low, mode, high, size),
            _triangular_cdf,
        ),
        Family(
            "beta",
            _beta,
            lambda rng, size, a, b: rng.beta(a, b, size),
            lambda x, a, b: special.betainc(a, b, x),
            UNIT,
            nearest=_nearest_beta,
        ),
        Family(
            "poisson",
            lambda mean: {"rate": mean},
            lambda rng, size, rate: rng.poisson(rate, size),
            lambda x, rate: special.pdtr(np.floor(x), rate),
            n_moments=1,
            discrete=True,
            sd=np.sqrt,
        ),
        Family(
            "negative_binomial",
            lambda mean, sd: {"n": mean**2 / (sd**2 - mean), "p": mean / sd**2},
            lambda rng, size, n, p: rng.negative_binomial(n, p, size),
            lambda x, n, p: special.betainc(n, np.floor(x) + 1, p),
            nearest=lambda mean, sd: (mean, np.maximum(sd, np.sqrt(1.001 * mean))),
            discrete=True,
        ),
        gamma._replace(
            name="erlang",
            params=_erlang,
            nearest=lambda mean, sd: (mean, mean / np.sqrt(_erlang(mean, sd)["shape"])),
        ),
        _skewed("pert", _pert, _draw_pert, None),
    ]
    return {family.name: family for family in listed}
