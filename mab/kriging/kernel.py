"""The prior covariance of the response surface."""

from dataclasses import dataclass

import numpy as np

from mab.arrays import Array


@dataclass(frozen=True)
class Kernel:
    """Gaussian correlation (Barton, Nelson and Xie, equation 8), plus a random linear trend.

    cov(a, b) = variance * exp(-sum(theta * (a - b)**2)) + sum(slopes * a * b), where `slopes`
    are the prior variances of the trend's coefficients, or None for a constant trend.
    """

    variance: float
    theta: Array
    slopes: Array | None = None

    def curved(self, a: Array, b: Array) -> Array:
        """The Gaussian part."""
        root = np.sqrt(self.theta)
        a, b = a * root, b * root
        exponent = (2 * a) @ b.T
        exponent -= np.einsum("ij,ij->i", a, a)[:, None]
        exponent -= np.einsum("ij,ij->i", b, b)
        # The lower limit keeps out subnormal numbers, on which arithmetic is very slow.
        np.exp(exponent.clip(-100, 0, out=exponent), out=exponent)
        exponent *= self.variance
        return exponent

    def __call__(self, a: Array, b: Array) -> Array:
        covariance = self.curved(a, b)
        if self.slopes is not None:
            covariance += (a * self.slopes) @ b.T
        return covariance

    def diagonal(self, a: Array) -> Array:
        """The prior variance at each row of `a`."""
        return self.variance + (np.zeros(len(a)) if self.slopes is None else a**2 @ self.slopes)
