"""Coordinates, ellipsoids, and the points that filled them."""

from collections.abc import Callable, Sequence

import numpy as np
import pydoe
from scipy import linalg, special

from mab.arrays import Array, Rng
from mab.legacy.parametric import Resampler


def _principal_axes(centred: Array) -> tuple[Array, Array]:
    scale = centred.std(axis=0, ddof=1)
    unit = np.where(scale > 0, scale, 1)
    standard = centred / unit
    values, vectors = np.linalg.eigh(standard.T @ standard / (len(centred) - 1))
    values, vectors, turn = values[values > 1e-9], vectors[:, values > 1e-9], vectors.T
    if len(values) < len(scale):
        turn = np.diag(np.sign(np.sqrt(np.arange(1, len(scale) + 1)) @ vectors))
    axes = scale[:, None] * (vectors * np.sqrt(values)) @ turn
    return axes, turn.T @ (vectors / np.sqrt(values)).T / unit


def _axes(fit: Resampler, centred: Array, version: int) -> tuple[Array, Array]:
    if fit.projection is not None:
        inverse = _principal_axes(centred @ fit.projection)[1] @ fit.projection.T
        return centred.T @ (centred @ inverse.T) / (len(centred) - 1), inverse
    if version == 1 or not fit.relevance:
        return _principal_axes(centred)
    inverse, scale = np.zeros((0, centred.shape[1])), centred.std(axis=0)
    covariance, weights = centred.T @ centred / len(centred), list[float]()
    for column, weight in enumerate(fit.relevance):
        row = np.eye(len(scale))[column] - (inverse @ covariance[column]) @ inverse
        if (left := row @ covariance @ row) > 1e-6 * scale[column] ** 2 > 0:
            inverse, weights = np.vstack([inverse, row / np.sqrt(left)]), [*weights, weight]
    return covariance @ inverse.T / weights, inverse * np.array(weights)[:, None]


def split(fits: Sequence[Resampler], points: Array) -> list[tuple[Resampler, Array]]:
    """Each input, with its columns of the points."""
    edges = np.cumsum([len(fit.moments) for fit in fits])[:-1]
    return list(zip(fits, np.hsplit(points, edges), strict=True))


def without_keys(fits: Sequence[Resampler], points: Array) -> Array:
    return points * np.concatenate([[1] * (len(f.moments) - 1) + [not f.has_key] for f in fits])


class Coordinates:
    def __init__(self, fits: Sequence[Resampler], resamples: Array, version: int) -> None:
        self._logged = np.concatenate([fit.logged for fit in fits])
        self._centre = self._logs(resamples).mean(axis=0)
        centred = without_keys(fits, self._logs(resamples) - self._centre)
        blocks = zip(*(_axes(*each, version) for each in split(fits, centred)), strict=True)
        self._axes, self._inverse = (linalg.block_diag(*each) for each in blocks)

    def _logs(self, points: Array) -> Array:
        return np.log(points, out=points.copy(), where=self._logged)

    def encode(self, points: Array) -> Array:
        return (self._logs(points) - self._centre) @ self._inverse.T

    def decode(self, coordinates: Array) -> Array:
        logs = self._centre + coordinates @ self._axes.T
        return np.exp(logs, out=logs, where=self._logged)


class Ellipsoid:
    """Holds 99% of the points."""

    def __init__(self, points: Array) -> None:
        self._centre = points.mean(axis=0)
        self._axes, self._inverse = _principal_axes(points - self._centre)
        self._radius = np.quantile(self._distances(points), 0.99, method="inverted_cdf")

    @classmethod
    def confirmed(cls, resample: Callable[[int], Array]) -> "Ellipsoid":
        """One that more than 789 of 806 fresh resamples lie in."""
        points = resample(1_000)
        while True:
            found, fresh = cls(points), resample(806)
            if (found._distances(fresh) <= found._radius * (1 + 1e-9)).sum() > 789:
                return found
            points = np.vstack([points, fresh])

    def _distances(self, points: Array) -> Array:
        return np.linalg.norm((points - self._centre) @ self._inverse.T, axis=1)

    def fill(self, n: int, rng: Rng, tries: int, *, orthogonal: bool) -> Array:
        if not (rank := self._axes.shape[1]):
            return np.tile(self._centre, (n, 1))
        tries = int(np.clip(2e7 / (n**2 * rank), 1, tries))
        cube = pydoe.lhs(rank, n, criterion="maximin", iterations=tries, seed=rng)
        ball, shapes = 2 * cube - 1, np.arange(rank - 1, 1, -1) / 2
        if rank > 1:
            polar = np.arccos(1 - 2 * special.betaincinv(shapes, shapes, cube[:, 1:-1]))
            angles, ones = np.hstack([polar, 2 * np.pi * cube[:, -1:]]), np.ones((n, 1))
            sines = np.cumprod(np.hstack([ones, np.sin(angles)]), axis=1)
            ball = cube[:, :1] ** (1 / rank) * sines * np.hstack([np.cos(angles), ones])
        if orthogonal and rank < n:
            left, sizes, right = np.linalg.svd(ball - ball.mean(axis=0), full_matrices=False)
            ball = left @ right * np.sqrt(np.mean(sizes**2))
            ball /= np.maximum(np.linalg.norm(ball, axis=1, keepdims=True), 1)
        return self._centre + self._radius * ball @ self._axes.T
