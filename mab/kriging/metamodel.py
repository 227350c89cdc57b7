"""A fitted metamodel in the user's units, and the plain way to fit one."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from mab.arrays import Array
from mab.kriging.likelihood import Likelihood
from mab.kriging.link import Link
from mab.kriging.posterior import Posterior


@dataclass(frozen=True)
class Projection:
    """From coordinates to the kernel's features: any `indices` (columns), then each one scaled."""

    indices: Array
    scales: Array

    def __call__(self, x: Array) -> Array:
        return np.hstack([x @ self.indices, x * self.scales])

    def pull_back(self, gradients: Array) -> Array:
        """Gradients in the features, as gradients in the coordinates."""
        count = self.indices.shape[1]
        return np.asarray(
            gradients[..., :count] @ self.indices.T + gradients[..., count:] * self.scales
        )


@dataclass(frozen=True)
class Metamodel:
    """The mean at x is ``link.inverse(centre + scale * posterior(projection(x - origin)))``.

    `centre`, `scale`, `origin` and `projection` take the units out, so no result depends on them.
    `nugget_sd` is how far, on the link's scale, means scatter around that for reasons not in x.
    """

    posterior: Posterior
    origin: Array
    projection: Projection
    centre: float
    scale: float
    link: Link = field(default_factory=Link)
    nugget_sd: float = 0.0

    def _features(self, x: Array) -> Array:
        return self.projection(x - self.origin)

    def latent(self, x: Array) -> Array:
        """The prediction on the link's scale."""
        return self.centre + self.scale * self.posterior.mean(self._features(x))

    def mean(self, x: Array) -> Array:
        """The prediction on the original scale."""
        return self.link.inverse(self.latent(x))

    def gradients(self, x: Array) -> Array:
        """The gradient of `latent` at each row of `x`."""
        return self.scale * self.projection.pull_back(self.posterior.gradients(self._features(x)))

    def linear_effects(self, x: Array) -> Array:
        """The variance of `latent` over the rows of `x` that each column's mean slope explains."""
        return np.asarray(self.gradients(x[:100]).mean(axis=0) ** 2 * x.var(axis=0))

    def unknown_effects(self, x: Array) -> Array:
        """What the error in each slope adds to `linear_effects`, in posterior expectation."""
        steps = np.diag(x.std(axis=0))
        covariance = self.covariance(x.mean(axis=0) + np.vstack([steps, -steps]))
        up, down = np.split(covariance.diagonal(), 2)
        return np.maximum(up + down - 2 * covariance.diagonal(len(steps)), 0) / 4

    def sd(self, x: Array) -> Array:
        """The sd of the error in `latent`."""
        return self.scale * self.posterior.sd(self._features(x))

    def covariance(self, x: Array) -> Array:
        """The covariance of the errors in `latent`."""
        return self.scale**2 * self.posterior.covariance(self._features(x))

    def left_out(self) -> tuple[Array, Array]:
        """`latent` at each design point as predicted from the others, and its residual's sd."""
        predicted, sd = self.posterior.leave_one_out()
        return self.centre + self.scale * predicted, self.scale * sd

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each design point's mean as predicted from the others, and its standardised error."""
        latent, sd = self.left_out()
        errors = (self.centre + self.scale * self.posterior.y - latent) / np.where(sd > 0, sd, 1)
        return self.link.inverse(latent), errors

    def with_noise(self, factor: float) -> "Metamodel":
        """The same fit, had the noise variances been `factor` times as large."""
        old = self.posterior
        new = Posterior(old.kernel, old.x, old.y, old.noise * factor)
        return dataclasses.replace(self, posterior=new)


def fit_plain(x: Array, y: Array, noise: Array | None, roughness: Array | None = None) -> Metamodel:
    """Stochastic kriging with a constant trend (Barton, Nelson and Xie, section 4.1).

    `noise` holds the variances of the means `y`. If None, one common variance is estimated.
    `roughness` is each point's share of a nugget, if the means also vary for reasons not in `x`.
    """
    dimension = x.shape[1]
    origin, units = x.mean(axis=0), _spread(x)
    projection = Projection(np.zeros((dimension, 0)), 1 / np.where(units > 0, units, np.inf))
    features = projection(x - origin)
    centre, scale = float(y.mean()), float(_spread(y))
    if not scale and noise is not None:
        scale = float(np.sqrt(noise.mean()))
    standard = (y - centre) / (scale or np.inf)
    if noise is not None:
        noise = _allow_for_repeats(features, standard, noise / (scale or 1) ** 2)
    zeros = np.zeros(len(y))
    shares = np.full(len(y), float(noise is None)) if roughness is None else roughness
    likelihood = Likelihood(
        features, standard, zeros if noise is None else noise, shares, np.arange(dimension)
    )
    # Far too large a theta is a plateau on which no optimiser moves, so look before climbing.
    starts = [
        np.log([variance, 1, 0.01, *np.full(dimension, theta / dimension)])
        for variance, theta in ((10, 0.03), (2, 0.3), (1, 2), (1, 10))
    ]
    start = min(starts, key=lambda logs: likelihood.posterior(logs).deviance(reml=False))
    logs, _ = likelihood.maximise(start, tolerance=0.02, steps=60)
    nugget_sd = 0.0 if roughness is None else scale * float(np.exp(logs[2] / 2))
    return Metamodel(
        likelihood.posterior(logs), origin, projection, centre, scale, Link(), nugget_sd
    )


def _spread(values: Array) -> Array:
    """The sd of each column, exactly 0 for a constant one."""
    return (values - values[0]).std(axis=0)


def _allow_for_repeats(x: Array, y: Array, noise: Array) -> Array:
    """Points that coincide and disagree have noise, even if none was declared."""
    if noise.all():
        return noise
    _, place, counts = np.unique(x, axis=0, return_inverse=True, return_counts=True)
    place = place.ravel()
    squares = np.bincount(place, (y - (np.bincount(place, y) / counts)[place]) ** 2)
    return np.where(noise > 0, noise, (squares / np.maximum(counts - 1, 1))[place])
