"""What the default method is held against: a published peer, and a limit."""

from collections.abc import Callable, Mapping

import numpy as np

import mab
from benchmarks.harness import stream
from benchmarks.problems import Problem
from mab.arrays import Array, Rng
from mab.inputs.input import unpack
from mab.inputs.sampler import Inputs
from mab.inputs.space import MomentSpace
from mab.intervals.percentile import Interval, percentile_interval
from mab.models.replication import Model


def _simulate(model: Model, space: MomentSpace, points: Array, each: int, rng: Rng) -> Array:
    seeds = rng.integers(2**31, size=(len(points), each)).tolist()
    rows = zip(space.input_models(points), seeds, strict=True)
    return np.array([[model(Inputs(point, s), s) for s in own] for point, own in rows])


def shrunk(outputs: Array, rng: Rng) -> Array:
    """The means of the rows, drawn together until simulation noise is out of their variance.

    This is the sample shrinkage of Song, Lam and Barton (doi:10.1287/ijoc.2022.0044), with the
    weight c = 1 - sqrt(1 - sum(S^2) / (R SSB)) on the grand mean at its lower bootstrap limit.
    """
    means, noise = outputs.mean(axis=1), outputs.var(axis=1, ddof=1) / outputs.shape[1]
    rows = rng.integers(len(means), size=(1_000, len(means)))
    between = np.maximum(means[rows].var(axis=1) * len(means), 1e-300)
    weights = 1 - np.sqrt(np.maximum(1 - noise[rows].sum(axis=1) / between, 0))
    weight = np.quantile(weights, 0.025)
    return weight * means.mean() + (1 - weight) * means


def shrinkage(
    model: Model,
    inputs: Mapping[str, mab.Input],
    budget: int,
    index: int,
    exact: Callable[[MomentSpace, Array], Array] | None = None,
) -> Interval:
    """Their percentile interval, with half the budget's cube root as replications a resample.

    Resamples whose `exact` mean is infinite are not simulated.
    """
    space, rng = MomentSpace(unpack(inputs)), stream("shrinkage", index)
    each = max(2, round(budget ** (1 / 3) / 2))
    points = space.resample(budget // each, rng, adjusted=False)
    stable = points[np.isfinite(exact(space, points))] if exact else points
    means = shrunk(_simulate(model, space, stable, each, rng), rng)
    return percentile_interval(np.r_[means, [np.inf] * (len(points) - len(stable))], 0.95)


def oracle_error(problem: Problem, inputs: Mapping[str, mab.Input], index: int) -> float:
    """The expected endpoint error times the root of the budget, if the limits' places are known.

    It averages plain replications at those two resamples, split as their sds to the power 2/3.
    """
    space, rng = MomentSpace(unpack(inputs)), stream("oracle", index)
    points = space.resample(2_000, rng, adjusted=False)
    means = problem.at(space, points)
    ends = np.argsort(means)[[49, 1_949]]
    if not np.isfinite(means[ends]).all():
        return np.nan
    sds = _simulate(problem.model, space, points[ends], 60, rng).std(axis=1, ddof=1)
    return float(np.sqrt(2 / np.pi) * np.sum(sds ** (2 / 3)) ** 1.5 / np.ptp(means[ends]))
