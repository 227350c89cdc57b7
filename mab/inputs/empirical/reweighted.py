"""A distribution that draws from weighted cells of observations."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import default_rng

from mab.arrays import Array, Rng
from mab.inputs.empirical import cells
from mab.inputs.input_model import InputModel, plain_values
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import nearest_of
from mab.inputs.parametric.influence import of_mean_and_sd
from mab.inputs.parametric.member import Member, members


@dataclass(frozen=True, eq=False)
class Reweighted(InputModel):
    """The family and parameters are only those of the `closest` member, if there is one.

    Attributes
    ----------
    values, edges, weights : the cells side by side, where each begins, and its chance.
    size : the number of observations.
    whole : for each column, whether its values are whole numbers.
    cuts, limited_means : each c, and E min(X, c).
    runner_up : if the closest family does not match the data's spread, the next one.
    """

    values: Array
    edges: Array
    weights: Array
    size: int
    whole: list[bool]
    cuts: list[float] = dataclasses.field(default_factory=list)
    limited_means: list[float] = dataclasses.field(default_factory=list)
    closest: Member | None = None
    runner_up: str | None = None

    def sample(self, rng: Rng, size: int) -> Array:
        return self.at_chances(rng.random(size), rng)

    def at_chances(self, chances: Array, rng: Rng) -> Array:
        values = cells.quantile(chances, self.values, self.edges, self.weights)
        are_counts = self.closest and self.closest.is_discrete and self.whole[0]
        return values.astype(int) if are_counts else values

    def plain(self, values: Array) -> list[Any]:
        return plain_values(values, self.whole)

    def _influence(self, x: Array, excess: float) -> list[Any]:
        """Given its features, a resample's weights are on average a linear tilt by those."""
        limited = np.minimum(x, np.array(self.cuts)[:, None]).sum(axis=1)
        return [
            *of_mean_and_sd(self, x, excess),
            *(limited - len(x) * np.array(self.limited_means)),
        ]

    @property
    def is_discrete(self) -> bool:
        return self.whole == [True]

    def parameters(self) -> dict[str, Any]:
        """Without a closest family, as many equally likely values as were observed."""
        if self.closest:
            return self.params
        chances = (default_rng(0).permutation(self.size) + 0.5) / self.size
        return {"values": cells.quantile(chances, self.values, self.edges, self.weights)}

    def unlisted(self) -> dict[str, Any]:
        if not self.runner_up:
            return {}
        other = FAMILIES[self.runner_up]
        moments = nearest_of(other, np.array([[self.mean, self.sd, 0][: other.n_moments]]))
        return {k: v for k, v in members(other, moments)[0].params.items() if k not in self.params}

    def columns(self) -> dict[str, Any]:
        return (self.closest.columns() if self.closest else {}) | super().columns()

    def from_columns(self, columns: Mapping[str, Any]) -> InputModel:
        if self.closest:
            return ByParameters.of(self.closest.from_columns(columns))
        return Values(self.family, {"values": columns["values"]}, columns["mean"], columns["sd"])

    def __str__(self) -> str:
        text = f"reweighted observations with mean {self.mean!r} and sd {self.sd!r}"
        return f"{text}, closest to {self.closest}" if self.closest else text


@dataclass(frozen=True, eq=False)
class ByParameters(Member):
    """All that an outside simulator saw of reweighted observations: their closest member."""

    @classmethod
    def of(cls, member: Member) -> "ByParameters":
        return cls(**vars(member))


@dataclass(frozen=True, eq=False)
class Values(InputModel):
    """The parameter `values` lists those that are equally likely."""

    def sample(self, rng: Rng, size: int) -> Array:
        values = np.asarray(self.params["values"])
        return values[rng.integers(len(values), size=size)]

    def controls(self, x: Array) -> Array:
        return np.zeros(0)
