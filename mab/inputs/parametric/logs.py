"""The families whose logs have a location and a scale: the lognormal and the Weibull.

When they are very skewed, a sample's own mean and sd hang on its few largest values, and are poor
estimates. Those of its logs are good ones: for the lognormal, the likelihood's.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mab.arrays import Array, Rng
from mab.inputs.data.numbers import resolution
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family
from mab.inputs.parametric.moments import sample_moments

GUMBEL_SD = math.pi / math.sqrt(6)
# Each family's logs, with mean 0 and sd 1.
STANDARD_LOGS: dict[str, Callable[[Rng, Any], Array]] = {
    "lognormal": lambda rng, shape: rng.standard_normal(shape),
    "weibull": lambda rng, shape: (np.euler_gamma - rng.gumbel(size=shape)) / GUMBEL_SD,
}
# The sd of the logs beyond which the fit test uses them, and that beyond which a study does.
FOR_TEST, FOR_STUDY = {"lognormal": 0.6, "weibull": 1.7}, {"lognormal": 1.1, "weibull": 2.0}
# A resample's sd of the logs stays in this range, within which its moments are finite numbers.
SDS = (1e-3, 8)


def suits_logs(data: Array, model: Family, least: dict[str, float]) -> bool:
    """Whether the data are that skewed, and not rounded so coarsely that their logs mislead."""
    if model.name not in least or model is not FAMILIES[model.name] or data.min() <= 0:
        return False
    is_fine = resolution(data) <= np.quantile(data, 0.1) / 2
    return bool(is_fine and log_moments(data[None])[0, 1] > least[model.name])


def log_moments(samples: Array) -> Array:
    """The mean and sd of the logs of each row."""
    return sample_moments(np.log(samples), 2)


def from_logs(model: Family, logs: Array) -> Array:
    """The mean and sd of the member whose logs have each row's."""
    location, scale = logs[:, 0], logs[:, 1].clip(*SDS)
    if model.name == "lognormal":
        log_mean, log_square = location + scale**2 / 2, scale**2
    else:
        power = scale / GUMBEL_SD
        first, second = scipy.special.gammaln([1 + power, 1 + 2 * power])
        log_mean, log_square = location + np.euler_gamma * power + first, second - 2 * first
    return np.exp(log_mean)[:, None] * np.column_stack(
        [np.ones(len(logs)), np.sqrt(np.expm1(log_square))]
    )
