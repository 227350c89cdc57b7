"""Scales on which a mean may be modelled."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mab.arrays import Array


@dataclass(frozen=True)
class Link:
    """A rising map from the means between `low` and `high` onto the whole line.

    With no finite limit it is the identity, with one a logarithm, and with two a logit.
    """

    low: float = -math.inf
    high: float = math.inf

    @property
    def name(self) -> str:
        return ("linear", "log", "logit")[math.isfinite(self.low) + math.isfinite(self.high)]

    def __call__(self, mean: Array) -> Array:
        if self.name == "linear":
            return mean
        above = np.log(mean - self.low) if math.isfinite(self.low) else 0
        below = np.log(self.high - mean) if math.isfinite(self.high) else 0
        return np.asarray(above - below)

    def inverse(self, latent: Array) -> Array:
        """The mean at a value on this scale."""
        if self.name == "linear":
            return latent
        if self.name == "logit":
            return self.low + (self.high - self.low) * special.expit(latent)
        slope = self.slope(latent)
        return self.low + slope if math.isfinite(self.low) else self.high - slope

    def slope(self, latent: Array) -> Array:
        """The derivative of `inverse`."""
        if self.name == "linear":
            return np.ones_like(latent)
        latent = np.clip(latent, -300, 300)
        if self.name == "logit":
            return (self.high - self.low) * special.expit(latent) * special.expit(-latent)
        return np.exp(latent if math.isfinite(self.low) else -latent)
