"""A design: where to simulate, and how often."""

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from mab.arrays import Array
from mab.design.coordinates import Coordinates
from mab.inputs.space import MomentSpace


@dataclass(frozen=True)
class Design:
    """Design points (rows of moments), and the number of replications at each.

    A study only ever extends its design, so a point's row number identifies it.
    """

    points: Array
    counts: Array

    @classmethod
    def even(cls, points: Array, replications: int) -> "Design":
        """The same number of replications at every point."""
        return cls(points, np.full(len(points), replications))

    @property
    def total(self) -> int:
        """The number of replications."""
        return int(self.counts.sum())

    def with_points(self, points: Array, counts: Array) -> "Design":
        """This design and further points."""
        return Design(np.vstack([self.points, points]), np.concatenate([self.counts, counts]))

    def with_replications(self, more: int | Array) -> "Design":
        """This design with further replications at its points."""
        return Design(self.points, self.counts + more)


def make_possible(points: Array, space: MomentSpace, resamples: Array) -> Array:
    """Where no distribution has an input's moments, use those of its closest resample."""
    points = points.copy()
    for fit, columns in space.parts():
        part, choices = points[:, columns], resamples[:, columns]
        if fit.layout.has_key:
            impossible = (part != fit.moments).any(axis=1)
            encode = Coordinates(MomentSpace({"": fit}), choices).encode
            rows = _closest(encode(fit.nearest(part[impossible])), encode(choices), 1)
        else:
            impossible = ~np.isclose(fit.nearest(part), part, rtol=1e-12, atol=0).all(axis=1)
            scale = choices.std(axis=0)
            scale[scale <= 1e-12 * np.abs(choices).max(axis=0)] = np.inf
            rows = _closest(part[impossible], choices, scale)
        part[impossible] = choices[rows]
    return points


def _closest(points: Array, choices: Array, scale: Array | float) -> Array:
    """For each point, the row of the closest of `choices`."""
    if not len(points) or not choices.size:
        return np.zeros(len(points), int)
    return np.asarray(spatial.KDTree(choices / scale).query(points / scale)[1])
