"""Each family's influence functions, summed over draws: see `InputModel.controls`.

Each takes the distribution, the draws, and their sum less its expectation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mab.arrays import Array
from mab.inputs.input_model import InputModel


def _mean_only(model: InputModel, x: Array, excess: float) -> list[Any]:
    return [excess]


def of_mean_and_sd(model: InputModel, x: Array, excess: float) -> list[Any]:
    centred = x - model.mean
    return [excess, (centred @ centred - len(x) * model.sd**2) / (2 * model.sd)]


def _gamma(model: InputModel, x: Array, excess: float) -> list[Any]:
    shape, scale = model.params["shape"], model.params["scale"]
    logs = np.log(x).sum() - len(x) * (scipy.special.digamma(shape) + np.log(scale))
    log_shape = (excess / model.mean - logs) / (1 - shape * scipy.special.zeta(2, shape))
    return [excess, model.sd * (excess / model.mean - log_shape / 2)]


def _lognormal(model: InputModel, x: Array, excess: float) -> list[Any]:
    z, variance = np.log(x) - model.params["mu"], model.params["sigma"] ** 2
    spread = (z @ z - len(x) * variance) / 2
    log_mean = z.sum() + spread
    return [model.mean * log_mean, model.sd * (log_mean - spread / np.expm1(-variance))]


def _weibull(model: InputModel, x: Array, excess: float) -> list[Any]:
    # log X is log(scale) + log(E) / shape for an exponential E: a family of location and scale.
    power = 1 / model.params["shape"]
    logs = np.log(x / model.params["scale"]) / power
    location = np.expm1(logs).sum()
    log_power = (np.expm1(logs) @ logs - len(x) - (1 - np.euler_gamma) * location) * 6 / np.pi**2
    log_scale = power * (location - (1 - np.euler_gamma) * log_power)
    first, second = scipy.special.digamma([1 + power, 1 + 2 * power]) * power * log_power
    log_cv = (second - first) * (1 + (model.mean / model.sd) ** 2)
    return [model.mean * (log_scale + first), model.sd * (log_scale + first + log_cv)]


INFLUENCE: dict[str, Callable[[InputModel, Array, float], list[Any]]] = {
    **dict.fromkeys(("exponential", "poisson", "bernoulli"), _mean_only),
    **dict.fromkeys(("normal", "truncated_normal"), of_mean_and_sd),
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
}
