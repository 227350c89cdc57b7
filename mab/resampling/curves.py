"""Regression functions that can be fitted to, and evaluated for, many resamples at once."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from mab.arrays import Array
from mab.errors import InvalidValue


class Curve(ABC):
    """A function of rows of `x`, with `size` parameters."""

    size: int

    @abstractmethod
    def fit(self, y: Array, start: Array | None = None) -> Array:
        """The least-squares parameters for each row of outputs at the design's points."""

    @abstractmethod
    def __call__(self, params: Array, x: Array) -> Array:
        """Values for each row of `params`, at points that are shared or given for each row."""


class Polynomial(Curve):
    """Every product of the factors up to `degree`: the constant, then the factors, and so on."""

    def __init__(self, x: Array, degree: int) -> None:
        factors = range(x.shape[1])
        terms = [
            t
            for d in range(degree + 1)
            for t in itertools.combinations_with_replacement(factors, d)
        ]
        self._powers = np.array(
            [np.bincount(np.array(t, int), minlength=len(factors)) for t in terms]
        )
        self.size = len(terms)
        basis = self._basis(x)
        norms = np.linalg.norm(basis, axis=0)
        if not norms.all() or np.linalg.matrix_rank(basis / norms) < self.size:
            raise InvalidValue(
                f"The design cannot tell {self.size} terms apart. Lower the degree, add design "
                "points, or measure the factors from the middle of their range."
            )
        self._solver = np.linalg.pinv(basis / norms) / norms[:, None]

    def _basis(self, x: Array) -> Array:
        return np.prod(x[..., None, :] ** self._powers, axis=-1)

    def fit(self, y: Array, start: Array | None = None) -> Array:
        return y @ self._solver.T

    def __call__(self, params: Array, x: Array) -> Array:
        return (self._basis(x) @ params[:, :, None])[..., 0]


class Custom(Curve):
    """``function(x, *params)``, as for `scipy.optimize.curve_fit`. One factor is passed flat."""

    def __init__(self, x: Array, function: Callable[..., Any], start: Array) -> None:
        self._x, self._function, self._start, self.size = x, function, start, len(start)

    def _values(self, params: Array, x: Array) -> Array:
        return np.broadcast_to(self._function(x[:, 0] if x.shape[1] == 1 else x, *params), len(x))

    def fit(self, y: Array, start: Array | None = None) -> Array:
        start = self._start if start is None else start
        if not np.isfinite(self._values(start, self._x)).all():
            raise InvalidValue(
                "The regression function is not finite at start. Give another start."
            )

        def solve(row: Array) -> Array:
            with np.errstate(all="ignore"):
                return optimize.leastsq(
                    lambda p: self._values(p, self._x) - row, start, full_output=True
                )[0]

        return np.array([solve(row) for row in y])

    def __call__(self, params: Array, x: Array) -> Array:
        points = np.broadcast_to(x, (len(params), *x.shape[-2:]))
        return np.array([self._values(*pair) for pair in zip(params, points, strict=True)])
