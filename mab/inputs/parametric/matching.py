"""The method of moments: which member of a family stands for given moments."""

import numpy as np

from mab.arrays import Array
from mab.inputs.parametric.families import Pert, Triangular, Uniform
from mab.inputs.parametric.family import Family, nearest_of, params_of
from mab.inputs.parametric.moments import sample_moments


class Matching:
    """`floor` stands in for a mean or sd of 0, which a resample of ties can have.

    Attributes
    ----------
    observed, fitted : the moments that were seen, and those of the closest member.
    """

    def __init__(
        self, model: Family, observed: Array, floor: list[float], never_negative: bool
    ) -> None:
        self.model, self.observed = model, observed
        least_mean = floor[0] if model.support[0] >= 0 else -np.inf
        self.floor = np.array([least_mean, floor[1], -np.inf])[: model.n_moments]
        self._shields_zero = isinstance(model, Uniform | Triangular | Pert) and never_negative
        self.fitted = self.nearest(observed[None])[0]

    @classmethod
    def of(cls, data: Array, model: Family) -> "Matching":
        """For observations, which must lie in the family's support."""
        distinct = np.unique(data)
        spread = min(np.median(np.abs(distinct - np.median(distinct))), data.std())
        floor = [np.r_[distinct[distinct > 0], 0][0] / (2 * len(data)), spread / 20]
        return cls(model, sample_moments(data[None], model.n_moments)[0], floor, data.min() >= 0)

    def nearest_member(self, moments: Array) -> Array:
        """`nearest`, except that it lets a distribution reach below 0."""
        moments = np.maximum(moments, self.floor / 100)
        moments[:, 0] = np.clip(moments[:, 0], *self.model.support)
        return nearest_of(self.model, moments)

    def nearest(self, moments: Array) -> Array:
        """For each row, the closest moments that a member has."""
        moments = self.nearest_member(moments)
        if self._shields_zero:
            # Data that are never negative, such as times, must not yield negative draws.
            mean = moments[:, 0] = np.maximum(moments[:, 0], self.observed[0] / 100)
            reach = mean - params_of(self.model, moments)["low"]
            moments[:, 1] *= np.where(reach > mean * (1 - 1e-13), mean / reach * (1 - 1e-12), 1)
        return moments
