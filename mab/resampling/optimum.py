"""The optimal points of many resampled curves, and a region that holds most of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

from mab.arrays import Array

STARTS, ROUNDS = 256, 80


def minimise(curves: Callable[[Array], Array], box: Array) -> tuple[Array, Array]:
    """Each curve's lowest point in the box, and its value: a compass search on all at once."""
    (low, high), factors = box.T, len(box)
    grid = low + (high - low) * stats.qmc.Sobol(factors, scramble=False).random(STARTS)
    points = grid[curves(grid).argmin(axis=1)]
    moves = np.vstack([np.zeros(factors), np.eye(factors), -np.eye(factors)]) * (high - low)
    steps, rows = np.full(len(points), STARTS ** (-1 / factors)), np.arange(len(points))
    for _ in range(ROUNDS * factors):
        trials = np.clip(points[:, None] + steps[:, None, None] * moves, low, high)
        values = curves(trials)
        best = values.argmin(axis=1)
        points, steps = trials[rows, best], np.where(best == 0, steps / 2, steps)
        if steps.max() < 1e-6:
            break
    return points, values[rows, best]


class Region:
    """The convex hull of the most central resampled optima.

    Attributes
    ----------
    points : ndarray
        Those optima.
    low, high : ndarray
        Its extent along each factor.
    """

    def __init__(self, optima: Array, level: float) -> None:
        self._scale = np.where(np.ptp(optima, axis=0) > 0, optima.std(axis=0), 1)
        centred = (optima - np.median(optima, axis=0)) / self._scale
        distance = np.einsum("ij,ij->i", centred @ np.linalg.pinv(centred.T @ centred), centred)
        self.points = optima[distance <= np.quantile(distance, level, method="higher")]
        self.low, self.high = self.points.min(axis=0), self.points.max(axis=0)

    def __contains__(self, point: Any) -> bool:
        """Whether the point is a weighted average of `points`."""
        offsets = (self.points - np.asarray(point, dtype=float)) / self._scale
        system = np.vstack([offsets.T, np.ones(len(offsets))])
        return bool(optimize.nnls(system, np.eye(len(system))[-1])[1] < 1e-7)
