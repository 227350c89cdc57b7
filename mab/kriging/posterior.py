"""What noisy means at design points say about the whole surface, for a given kernel."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from mab.arrays import BATCH_CELLS, Array, batches
from mab.kriging.kernel import Kernel
from mab.kriging.slopes import Slopes

# Added to the diagonal, relative to it, until close or repeated points can be factorised.
JITTERS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)


class Posterior:
    """The stochastic kriging predictor (Barton, Nelson and Xie, equation 9) and its error.

    The constant of the trend is estimated by generalised least squares, and errors allow for that.
    """

    def __init__(self, kernel: Kernel, x: Array, y: Array, noise: Array) -> None:
        self.kernel, self.x, self.y, self.noise = kernel, x, y, noise
        self.curved, self.linear = kernel.curved(x, x), kernel.linear(x, x)
        factor, self.jitter = _factorise(self.curved, self.linear, noise)
        self.log_determinant = 2 * np.log(factor.diagonal()).sum()
        self.root = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]  # K^-1 = root' root
        self._solve(self.root @ y)

    def _solve(self, whitened: Array) -> None:
        self._ones = self.root.sum(axis=1)
        self.information = self._ones @ self._ones
        self.constant = self._ones @ whitened / self.information
        whitened -= self.constant * self._ones
        self.misfit = whitened @ whitened
        self.weights = self.root.T @ whitened

    def deviance(self, reml: bool) -> float:
        """Minus twice the log-likelihood, up to a constant. REML's is free of the trend."""
        return self.misfit + self.log_determinant + (np.log(self.information) if reml else 0)

    def precision(self, reml: bool) -> Array:
        """The inverse covariance of the means; for REML, with the constant projected out."""
        inverse = self.root.T @ self.root
        if reml:
            sums = self.root.T @ self._ones
            inverse -= np.outer(sums, sums / self.information)
        return inverse

    def mean(self, x: Array) -> Array:
        """The predicted surface."""
        mean = np.concatenate([self._curved(x, part) @ self.weights for part in self._parts(x)])
        return self.constant + mean + x @ self.trend()

    def _parts(self, x: Array) -> Iterator[slice]:
        return batches(len(x), len(self.x), max(BATCH_CELLS, self.x.size))

    def _curved(self, x: Array, part: slice) -> Array:
        return self.curved[part] if x is self.x else self.kernel.curved(x[part], self.x)

    def trend(self) -> Array:
        """The slopes of the linear trend."""
        if self.kernel.slopes is None:
            return np.zeros(self.x.shape[1])
        return self.kernel.slopes * (self.weights @ self.x)

    def sd(self, x: Array) -> Array:
        """The sd of the prediction's error."""
        variance = self.kernel.diagonal(x)
        for part in self._parts(x):
            known, unknown = self._explained(x[part])
            variance[part] += unknown**2 - np.einsum("ij,ij->i", known, known)
        return np.sqrt(np.maximum(variance, 0))

    def covariance(self, x: Array) -> Array:
        """The covariance of the predictions' errors."""
        known, unknown = self._explained(x)
        return self.kernel(x, x) - known @ known.T + np.outer(unknown, unknown)

    def _explained(self, x: Array) -> tuple[Array, Array]:
        known = self.kernel(x, self.x) @ self.root.T
        return known, (1 - known @ self._ones) / np.sqrt(self.information)

    def gradients(self, x: Array, *, averaged: bool = False) -> Array:
        """The gradient of the predicted surface at each row of `x`, or their average."""
        terms = self._curved(x, slice(None)) * self.weights
        at_x = terms.sum(axis=1)[:, None] * x
        if averaged:  # before the product, which is most of the work
            terms, at_x = terms.mean(axis=0), at_x.mean(axis=0)
        return self.trend() + 2 * self.kernel.theta * (terms @ self.x - at_x)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each mean as predicted from the others, and the sd of that error, noise included."""
        precision = np.maximum(self.precision(reml=True).diagonal()[: len(self.y)], 1e-300)
        return self.y - self.weights[: len(self.y)] / precision, 1 / np.sqrt(precision)


class GradientEnhanced(Posterior):
    """A posterior that also knows some slopes, each as f(at + along) - f(at - along) over 2.

    `x` has the design points and then both ends of each difference, and `root` maps the surface
    there to independent observations.
    """

    def __init__(self, means: Posterior, slopes: Slopes) -> None:
        self.kernel, self.y, self.noise = means.kernel, means.y, means.noise
        count = len(slopes.values)
        ends = np.vstack([slopes.at + slopes.along, slopes.at - slopes.along])
        self.x = np.vstack([means.x, ends])

        def halved(rows: Array) -> Array:
            return (rows[:count] - rows[count:]) / 2

        # The Cholesky factor grows by a block: the slopes, given the means.
        known = halved(self.kernel(ends, means.x)) @ means.root.T
        covariance = halved(halved(self.kernel(ends, ends)).T) - known @ known.T
        covariance[np.diag_indices(count)] += 1e-12 * self.kernel.variance
        root = lapack.dtrtri(_factorise(covariance, 0, slopes.noise)[0], lower=1)[0]
        whitened = means.root @ means.y
        self.root = np.block(
            [
                [means.root, np.zeros((len(means.y), 2 * count))],
                [-root @ known @ means.root, root / 2, -root / 2],
            ]
        )
        self._solve(np.concatenate([whitened, root @ (slopes.values - known @ whitened)]))


def _factorise(curved: Array, linear: Array | float, noise: Array) -> tuple[Array, float]:
    for jitter in JITTERS:
        covariance = curved + linear
        diagonal = covariance.ravel()[:: len(noise) + 1]
        diagonal *= 1 + jitter
        diagonal += noise
        factor, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
        if not failed:
            return factor, jitter
    raise np.linalg.LinAlgError("The covariance matrix is not finite.")
