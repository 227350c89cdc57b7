"""Inputs for which there are no observations, only figures that stand for `n` of them."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from mab.arrays import Array
from mab.errors import InvalidValue, listing
from mab.inputs.data.observations import Observations
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family
from mab.inputs.parametric.fit import Parametric
from mab.inputs.parametric.matching import Matching
from mab.inputs.parametric.member import members


def _pert(low: float, mode: float, high: float) -> Any:
    place = (mode - low) / (high - low) if low <= mode <= high else math.nan
    return stats.beta(1 + 4 * place, 5 - 4 * place, low, high - low)


# Each family's SciPy twin, from its own parameters.
TWINS: dict[str, Callable[..., Any]] = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "erlang": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "truncated_normal": lambda mu, sigma: stats.truncnorm(-mu / sigma, math.inf, mu, sigma),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "triangular": lambda low, mode, high: stats.triang(
        (mode - low) / (high - low), low, high - low
    ),
    "pert": _pert,
    "beta": lambda a, b: stats.beta(a, b),
    "bernoulli": lambda p: stats.bernoulli(p),
    "poisson": lambda rate: stats.poisson(rate),
    "negative_binomial": lambda n, p: stats.nbinom(n, p),
}


def summarised(observations: Observations, model: Family, kind: type[Parametric]) -> Parametric:
    """The fit that observations with these figures would give."""
    figures = observations.figures or {}
    moments = moments_of(model, figures)
    positive = figures.get("low", moments[0] - 2 * figures.get("sd", 0)) >= 0
    floor = [moments[0] / (20 * observations.size), np.r_[moments, 0][1] / 20]
    matching = Matching(model, moments, floor, positive)
    used = members(model, matching.fitted[None])[0]
    sd_is_off = abs(figures.get("sd", used.sd) - used.sd) > 0.1 * used.sd
    if sd_is_off or not np.isclose(used.mean, moments[0]):
        note = (
            f"no {model.name} distribution has the figures that were given, so one with mean "
            f"{used.mean:.3g} and sd {used.sd:.3g} was used. Try the family 'gamma'."
        )
        observations = dataclasses.replace(observations, notes=(note,))
    return kind(observations, model, matching)


def finite_figures(figures: Mapping[str, Any]) -> dict[str, float]:
    """The figures, if each is a number."""
    for name, value in figures.items():
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InvalidValue(f"{name} must be a finite number, not {value!r}.")
    return dict(figures)


def moments_of(model: Family, figures: Mapping[str, Any]) -> Array:
    """The moments that the family is fitted by, from a mean and sd or from its own parameters."""
    figures = finite_figures(figures)
    twin = TWINS.get(model.name) if FAMILIES.get(model.name) is model else None
    own = list(twin.__code__.co_varnames[: twin.__code__.co_argcount]) if twin else []
    usual = ["mean", "sd"][: model.n_moments]
    if set(usual) <= figures.keys() <= {"mean", "sd"}:
        moments = np.array([figures["mean"], figures.get("sd", 1), 0], dtype=float)
    elif twin and figures.keys() == set(own):
        try:
            with np.errstate(all="ignore"):
                mean, variance, skewness = twin(**figures).stats("mvs")
        except ArithmeticError:
            mean = variance = skewness = math.nan
        moments = np.array([mean, 1 if model.n_moments == 1 else variance**0.5, skewness])
    else:
        other = f", or {listing(own)}" if own and "n" not in own else ""
        raise InvalidValue(
            f"The family {model.name} takes the figures {listing(usual)}{other}. "
            f"It was given {listing(figures) or 'none'}."
        )
    low, high = model.support
    inside = low < moments[0] < high or (
        model.n_moments == 1 and model.discrete and moments[0] in (low, high)
    )
    if not (inside and moments[1] > 0 and np.isfinite(moments[: model.n_moments]).all()):
        given = ", ".join(f"{name}={value:g}" for name, value in figures.items())
        raise InvalidValue(
            f"No {model.name} distribution has {given}. Check that a spread is positive, that "
            "low, mode and high are in order, and that a mean is one that the family can have."
        )
    return moments[: model.n_moments]
