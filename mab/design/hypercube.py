"""Points that fill an ellipsoid evenly."""

import numpy as np
import pydoe
from scipy import special

from mab.arrays import Array, Rng
from mab.design.ellipsoid import Ellipsoid


def ellipsoid_design(ellipsoid: Ellipsoid, n: int, rng: Rng, tries: int = 100) -> Array:
    """The best of `tries` Latin hypercubes of `n` points, mapped into the ellipsoid."""
    if ellipsoid.rank == 0:
        return np.tile(ellipsoid.centre, (n, 1))
    return ellipsoid.from_ball(to_ball(maximin_hypercube(n, ellipsoid.rank, rng, tries)))


def orthogonal_design(ellipsoid: Ellipsoid, n: int, rng: Rng, tries: int) -> Array:
    """`ellipsoid_design`, moved as little as makes its axes uncorrelated (the polar factor).

    By chance correlations, 2d points would otherwise double the variance of each of d slopes.
    """
    if not 0 < ellipsoid.rank < n:
        return ellipsoid_design(ellipsoid, n, rng, tries)
    ball = to_ball(maximin_hypercube(n, ellipsoid.rank, rng, tries))
    left, sizes, right = np.linalg.svd(ball - ball.mean(axis=0), full_matrices=False)
    ball = left @ right * np.sqrt(np.mean(sizes**2))
    return ellipsoid.from_ball(ball / np.maximum(np.linalg.norm(ball, axis=1, keepdims=True), 1))


def maximin_hypercube(n: int, dimension: int, rng: Rng, tries: int) -> Array:
    """Of many Latin hypercubes, the one whose closest two points are furthest apart."""
    if n == 1:
        return rng.random((1, dimension))
    tries = int(np.clip(2e7 / (n**2 * dimension), 1, tries))
    return pydoe.lhs(dimension, n, criterion="maximin", iterations=tries, seed=rng)


def to_ball(cube: Array) -> Array:
    """Map the unit cube onto the unit ball, keeping uniform points uniform.

    The polar coordinates of a uniform point are independent, so each comes from one coordinate
    of the cube by its own quantile function (Sun and Farooq, as used in section 4.2).
    """
    n, dimension = cube.shape
    if dimension == 1:
        return 2 * cube - 1
    radius = cube[:, :1] ** (1 / dimension)
    # A polar angle with density sin^k has (1 - cos) / 2 distributed as beta((k+1)/2, (k+1)/2).
    shapes = np.arange(dimension - 1, 1, -1) / 2
    polar = np.arccos(1 - 2 * special.betaincinv(shapes, shapes, cube[:, 1:-1]))
    angles = np.hstack([polar, 2 * np.pi * cube[:, -1:]])
    ones = np.ones((n, 1))
    sines = np.cumprod(np.hstack([ones, np.sin(angles)]), axis=1)
    return radius * sines * np.hstack([np.cos(angles), ones])
