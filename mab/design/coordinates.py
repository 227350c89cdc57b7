"""Coordinates in which the resamples form a round cloud of unit spread."""

import numpy as np
from scipy import linalg

from mab.arrays import Array
from mab.design.ellipsoid import Ellipsoid, principal_axes
from mab.inputs.space import MomentSpace


class Coordinates:
    """Positive moments by their logs, then each input's moments made uncorrelated.

    Attributes
    ----------
    owners : for each coordinate, the position of the input that it belongs to.
    """

    def __init__(self, space: MomentSpace, resamples: Array) -> None:
        self._logged = space.logged
        logs = self._logs(resamples)
        self._centre = logs.mean(axis=0)
        centred = (logs - self._centre) * space.is_moment
        blocks = [principal_axes(centred[:, columns]) for columns in space.columns]
        self._axes = linalg.block_diag(*(axes for axes, _ in blocks))
        self._inverse = linalg.block_diag(*(inverse for _, inverse in blocks))
        self.owners = np.repeat(np.arange(len(blocks)), [len(inverse) for _, inverse in blocks])

    def _logs(self, points: Array) -> Array:
        return np.log(points, out=points.copy(), where=self._logged)

    def encode(self, points: Array) -> Array:
        """From moments to coordinates."""
        return (self._logs(points) - self._centre) @ self._inverse.T

    def decode(self, coordinates: Array) -> Array:
        """From coordinates to moments."""
        logs = self._centre + coordinates @ self._axes.T
        return np.exp(logs, out=logs, where=self._logged)

    def on_logs(self, ellipsoid: Ellipsoid) -> Ellipsoid:
        """An ellipsoid in these coordinates, as one in the moments and their logs."""
        centre = self._centre + self._axes @ ellipsoid.centre
        axes, inverse = self._axes @ ellipsoid.axes, ellipsoid.inverse @ self._inverse
        return Ellipsoid(centre, axes, inverse, ellipsoid.radius)
