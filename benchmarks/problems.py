"""Problems with a known response surface."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

import mab
from benchmarks.harness import stream
from benchmarks.surface import gig1k_mean
from mab.arrays import Array
from mab.inputs.input import unpack
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import params_of
from mab.inputs.space import MomentSpace
from mab.intervals.percentile import Interval, percentile_interval
from simulators import fast, networks, steady

Moments = Mapping[str, Array]


@dataclass(frozen=True)
class Problem:
    """A model, its true inputs as (family, *moments), and its mean at rows of moments.

    `fitted_as` names the families that the analyst uses, where they are not the true ones.
    """

    model: Callable[[Any, int], Any]
    inputs: Mapping[str, tuple[Any, ...]]
    response: Callable[[Moments], Array]
    options: Mapping[str, Any] = field(default_factory=dict)
    fitted_as: Mapping[str, str] = field(default_factory=dict)
    exact: float | None = None

    @property
    def truth(self) -> float:
        """The mean at the true inputs."""
        moments = {name: np.array([spec[1:]], dtype=float) for name, spec in self.inputs.items()}
        return self.exact or float(self.response(moments)[0])

    def data(self, name: str, size: int, trial: int) -> Array:
        """Synthetic observations. A larger size extends a smaller one."""
        family, *moments = self.inputs[name]
        params = params_of(FAMILIES[family], np.array([moments], dtype=float))
        rng = stream("data", name, *self.inputs[name], trial)
        return FAMILIES[family].sample(rng, size, **{k: v[0] for k, v in params.items()})

    def observe(self, size: int, trial: int, **more: int) -> dict[str, mab.Input]:
        """The inputs of one trial. Trials at different sizes are independent."""
        return {
            name: mab.Input(
                self.data(name, size + more.get(name, 0), trial * 10_007 + size),
                self.fitted_as.get(name, spec[0]),
            )
            for name, spec in self.inputs.items()
        }

    def analyze(self, inputs: Mapping[str, mab.Input], trial: int, **options: Any) -> mab.Result:
        """Run the study of one trial."""
        return mab.analyze(self.model, inputs, rng=trial, **{**self.options, **options})

    def at(self, space: MomentSpace, points: Array) -> Array:
        """The true surface at points of a study's space."""
        return self.response(
            {n: points[:, c] for n, c in zip(space.fits, space.columns, strict=True)}
        )

    def ideal(self, inputs: Mapping[str, mab.Input], n_resamples: int = 20_000) -> Interval:
        """The percentile interval that the true surface gives for these data."""
        space = MomentSpace(
            {name: fit.simplified(fit.family) or fit for name, fit in unpack(inputs).items()}
        )
        points = space.resample(n_resamples, stream("ideal"), adjusted=False)
        return percentile_interval(self.at(space, points), 0.95)


def endpoint_error(found: Interval, ideal: Interval) -> float:
    """How far both limits are from the ideal ones, as a share of the ideal width."""
    if not math.isfinite(ideal.high + found.high):
        return math.nan
    return (abs(found.low - ideal.low) + abs(found.high - ideal.high)) / (ideal.high - ideal.low)


def _load(x: Moments) -> Array:
    return x["service"][:, 0] / x["arrival"][:, 0]


def mm1q_chances(x: Moments, capacity: int) -> Array:
    """The steady-state distribution of the number in an M/M/1/q system."""
    weights = _load(x)[:, None] ** np.arange(capacity + 1)
    return weights / weights.sum(axis=1, keepdims=True)


def _mg1_wait(x: Moments) -> Array:
    load, second = _load(x), (x["service"] ** 2).sum(axis=1)
    return np.where(load < 1, second / (2 * x["arrival"][:, 0] * (1 - load)), math.inf)


def _inventory_cost(x: Moments) -> Array:
    # After ordering, the stock is 50 with chance `orders`, and otherwise uniform on (20, 50).
    mean = x["demand"][:, 0]
    orders = 1 / (1 + 30 / mean)
    held = orders * 50 + (1 - orders) * 35 - mean
    short = orders * mean * np.exp(-20 / mean)
    return 30 * orders + mean + held + 6 * short


def _network_loads(x: Moments, stations: int) -> Array:
    services = np.hstack([x[f"service {i}"] for i in range(stations)])
    skips = np.hstack([*(x[f"skip {i}"] for i in range(stations - 1)), 0 * services[:, :1]])
    return fast.visits(skips) * services / x["arrival"]


def network(stations: int) -> Problem:
    """An open network with 2 * stations moments, and loads from 0.25 to 0.55."""

    def response(x: Moments) -> Array:
        loads = _network_loads(x, stations)
        return np.where(loads.max(axis=1) < 1, (loads / (1 - loads)).sum(axis=1), math.inf)

    def unstable(inputs: Any) -> bool:
        visit = 1.0
        for i in range(stations):
            if visit * inputs[f"service {i}"].mean >= inputs["arrival"].mean:
                return True
            visit = 1 - visit * inputs[f"skip {i}"].mean if i < stations - 1 else 0
        return False

    services = {f"service {i}": ("exponential", (0.4, 0.7, 0.3)[i % 3]) for i in range(stations)}
    skips = {f"skip {i}": ("bernoulli", 0.3) for i in range(stations - 1)}
    inputs = {"arrival": ("exponential", 1.0), **services, **skips}
    model = functools.partial(fast.network, stations=stations)
    return Problem(model, inputs, response, {"unstable": unstable})


def _profit(inputs: Any, seed: int) -> float:
    run = steady.mm1q(inputs, seed)
    return 4 * (1 - run["full"]) / inputs["arrival"].mean - run["number"]


def _profit_mean(x: Moments) -> Array:
    chances = mm1q_chances(x, 10)
    return 4 * (1 - chances[:, -1]) / x["arrival"][:, 0] - chances @ np.arange(11)


def _from_moments(inputs: Any, seed: int) -> float:
    rng = np.random.default_rng(seed)

    def own(given: Any) -> SimpleNamespace:
        shape, scale = (given.mean / given.sd) ** 2, given.variance / given.mean
        return SimpleNamespace(sample=functools.partial(rng.gamma, shape, scale))

    return fast.gig1k({name: own(given) for name, given in inputs.items()}, seed)


def _gig1k_mean(x: Moments) -> Array:
    return gig1k_mean(x["arrival"], x["service"])


def _cost(inputs: Any, seed: int) -> float:
    a, b, c = (inputs[name].sample(300).mean() for name in "abc")
    return float(a + 0.5 * b * c + np.random.default_rng(seed).normal(0, 0.2))


def _overrun_chance(x: Moments) -> Array:
    means = np.hstack(list(x.values()))
    draws = 1_000_000 if len(means) == 1 else 20_000
    return networks.overrun_chances(means, stream("overrun").exponential(size=(len(x), draws)))


def _markovian(arrival: float, service: float) -> dict[str, tuple[Any, ...]]:
    return {"arrival": ("exponential", arrival), "service": ("exponential", service)}


PAPER_INPUTS = {
    "arrival": ("gamma", 10 / 3, math.sqrt(2) * 5 / 3),
    "service": ("gamma", 3, math.sqrt(3)),
}
PROBLEMS = {
    "gig1k": Problem(fast.gig1k, PAPER_INPUTS, _gig1k_mean, exact=4.1568),
    "mminf": Problem(steady.mm_infinity, _markovian(1, 5), _load),
    "mm1q": Problem(
        lambda inputs, seed: steady.mm1q(inputs, seed)["number"],
        _markovian(1, 0.8),
        lambda x: mm1q_chances(x, 10) @ np.arange(11),
    ),
    "mg1": Problem(
        steady.mg1_lognormal,
        {"arrival": ("exponential", 2), "service": ("lognormal", 1, 1)},
        _mg1_wait,
        {"unstable": lambda inputs: inputs["service"].mean >= inputs["arrival"].mean},
    ),
    "inventory": Problem(steady.inventory, {"demand": ("exponential", 15)}, _inventory_cost),
    "network": network(3),
    # The output changes sign.
    "profit": Problem(_profit, _markovian(1, 0.9), _profit_mean),
    # A probability of 0.002, which is 0 in most replications.
    "blocking": Problem(
        lambda inputs, seed: steady.mm1q(inputs, seed)["full"],
        _markovian(1, 0.6),
        lambda x: mm1q_chances(x, 10)[:, -1],
    ),
}
# These are run only when they are named.
NAMED = PROBLEMS | {
    # The model reads means and sds, and draws for itself: there are no controls and no slopes.
    "gig1k-moments": Problem(_from_moments, PAPER_INPUTS, _gig1k_mean, exact=4.1568),
    "cost": Problem(
        _cost,
        {"a": ("gamma", 4, 2), "b": ("exponential", 2), "c": ("lognormal", 1, 0.5)},
        lambda x: x["a"][:, 0] + 0.5 * x["b"][:, 0] * x["c"][:, 0],
    ),
    "overrun": Problem(
        networks.overruns, {f"task {i}": ("exponential", 1.0) for i in range(13)}, _overrun_chance
    ),
}
