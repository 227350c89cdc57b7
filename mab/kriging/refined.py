"""Stochastic kriging that takes its scale, its trend and its main direction from the data.

The surface on the scale of a `Link` is a linear trend plus a Gaussian process. The process sees
the coordinates and also an index, the position along the surface's average gradient, since many
responses bend mostly along that one direction.

Sample means are never transformed. As in a generalised linear model, the link is linearised at
the current fit and the fit repeated. So the target stays the mean on the original scale, and a
sample mean may lie on a bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mab.arrays import Array
from mab.kriging.likelihood import Likelihood
from mab.kriging.link import Link
from mab.kriging.metamodel import Metamodel
from mab.kriging.noise import smooth_variance

# This many inputs get a correlation length of their own. The less influential share one.
OWN_LENGTHS = 6
# A scale this far behind the best, in deviance, is not fitted again when more data arrive.
HOPELESS = 25.0
# The most that one linearisation may move a point on a log or logit scale.
LONGEST_STEP = 1.5


@dataclass(frozen=True)
class Sample:
    """Each design point's coordinates, and the mean, variance and number of its replications.

    The coordinates have unit spread, and `owners` says which input each belongs to.
    """

    x: Array
    owners: Array
    mean: Array
    variance: Array
    counts: Array


@dataclass(frozen=True)
class Candidate:
    """The fit on one scale. `noise` is the variance of one replication at each point."""

    metamodel: Metamodel
    deviance: float
    noise: Array
    gradient: Array
    logs: Array


def fit_refined(
    sample: Sample, links: Sequence[Link], earlier: Sequence[Candidate] = ()
) -> list[Candidate]:
    """Fit on each scale, and return the candidates best first.

    `earlier` is what this returned for fewer replications, and saves most of the work.
    """
    starts = {each.metamodel.link: each for each in earlier}
    behind = {link: start.deviance - earlier[0].deviance for link, start in starts.items()}
    usable = [link for link in links if _can_use(link, sample)]
    usable.sort(key=lambda link: behind.get(link, 0))
    # All scales share the first one's noise, so that their likelihoods can be compared.
    first = _fit(sample, usable[0], starts.get(usable[0]), None)
    others = [
        _fit(sample, link, starts.get(link), first.noise)
        if behind.get(link, 0) < HOPELESS
        else _left_behind(starts[link], first)
        for link in usable[1:]
    ]
    return sorted([first, *others], key=lambda each: each.deviance)


def _left_behind(old: Candidate, leader: Candidate) -> Candidate:
    """Keep a hopeless scale unfitted for one round; it gets another chance after that."""
    return Candidate(
        old.metamodel, leader.deviance + HOPELESS / 2, old.noise, old.gradient, old.logs
    )


def _can_use(link: Link, sample: Sample) -> bool:
    inside = (link.low < sample.mean) & (sample.mean < link.high)
    return bool(inside.all() or (inside.any() and sample.variance.any()))


def _fit(sample: Sample, link: Link, start: Candidate | None, noise: Array | None) -> Candidate:
    """Alternate between linearising the link, finding the gradient and fitting the kernel."""
    latent = _first_guess(sample, link)
    centre, scale = float(latent.mean()), _scale(sample, link, latent)
    gradient = start.gradient if start else np.zeros(sample.x.shape[1])
    logs = start.logs if start else None
    deviance, variance = math.inf, noise
    # True marks the rounds that also fit the kernel's parameters.
    for optimise in (
        (False, False, True, False) if start else (False, False, True, False, True, False)
    ):
        if noise is None:
            variance = smooth_variance(latent, sample.variance, sample.counts)
        assert variance is not None
        slope = link.slope(latent)
        working = latent + (sample.mean - link.inverse(latent)) / slope
        projection, likelihood = _likelihood(
            sample,
            gradient,
            (working - centre) / scale,
            variance / sample.counts / (slope * scale) ** 2,
        )
        assert likelihood.prior is not None
        logs = likelihood.prior[0] if logs is None else logs
        if optimise:
            logs, deviance = likelihood.maximise(logs, tolerance=0.3, steps=25)
            deviance += 2 * np.log(slope * scale).sum()  # back to the units of the sample means
        posterior = likelihood.posterior(logs)
        metamodel = Metamodel(posterior, np.zeros(len(gradient)), projection, centre, scale, link)
        gradient = projection @ posterior.mean_gradient(posterior.x)
        limit = math.inf if link.name == "linear" else LONGEST_STEP
        latent = latent + np.clip(metamodel.latent(sample.x) - latent, -limit, limit)
    assert variance is not None
    assert logs is not None
    return Candidate(metamodel, deviance, variance, gradient, logs)


def _first_guess(sample: Sample, link: Link) -> Array:
    """The sample means on the link's scale, drawn together as far as noise explains them."""
    noise = np.mean(sample.variance / sample.counts)
    pull = 0.5 * min(1, noise / (sample.mean.var() or math.inf))
    inside = (link.low < sample.mean) & (sample.mean < link.high)
    if not inside.all():
        pull = max(pull, 1e-3)
    latent = link(sample.mean + pull * (sample.mean.mean() - sample.mean))
    return np.asarray(latent)


def _scale(sample: Sample, link: Link, latent: Array) -> float:
    noise = np.sqrt(np.mean(sample.variance / sample.counts))
    return float((latent - latent[0]).std() or noise / link.slope(latent).mean())


def _likelihood(
    sample: Sample, gradient: Array, y: Array, noise: Array
) -> tuple[Array, Likelihood]:
    """The map from coordinates to the kernel's features, and the likelihood on those."""
    dimension, owners = len(gradient), sample.owners
    direction = gradient / (np.linalg.norm(gradient) or 1)
    influence = np.bincount(owners, direction**2)
    # Half of the prior's slope goes where the gradient points, and half is spread evenly.
    slopes = (influence / np.maximum(np.bincount(owners), 1))[owners] / 2 + 0.5 / dimension
    leading = np.sort(np.argsort(-influence, kind="stable")[:OWN_LENGTHS])
    group_of = np.full(len(influence), len(leading) + 1)
    group_of[leading] = np.arange(1, len(leading) + 1)
    projection = np.column_stack([direction, np.diag(np.sqrt(slopes))])
    n_groups = min(len(influence), OWN_LENGTHS + 1)
    prior = (
        np.log([0.2, 1.0, 1.0, 0.15, *[0.05] * n_groups]),
        np.array([2.0, 1.5, 1.0, 1.2, *[1.5] * n_groups]),
    )
    groups, on_trend = np.r_[0, group_of[owners]], np.r_[0.0, np.ones(dimension)]
    return projection, Likelihood(sample.x @ projection, y, noise, groups, on_trend, prior)
