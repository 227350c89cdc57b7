"""One member of a family."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mab.arrays import Array, Rng
from mab.inputs.input_model import InputModel
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family, params_of
from mab.inputs.parametric.influence import INFLUENCE


@dataclass(frozen=True, eq=False)
class Member(InputModel):
    """`skewness` is given only for a family that is fitted by it."""

    model: Family
    skewness: float | None = None

    def sample(self, rng: Rng, size: int) -> Array:
        return np.asarray(self.model.sample(rng, size, **self.params))

    def controls(self, x: Array) -> Array:
        """A user's own family might cut its draws off, and then `mean` is not theirs."""
        is_built_in = type(self.model) is type(FAMILIES.get(self.model.name))
        return super().controls(x) if is_built_in else np.zeros(0)

    def _influence(self, x: Array, excess: float) -> list[Any]:
        return INFLUENCE[self.family](self, x, excess) if self.family in INFLUENCE else []

    @property
    def is_discrete(self) -> bool:
        return self.model.discrete

    @property
    def usual_draw(self) -> float:
        return math.nan if self.family == "bernoulli" else self.mean

    def columns(self) -> dict[str, Any]:
        return super().columns() | ({} if self.skewness is None else {"skewness": self.skewness})

    def from_columns(self, columns: Mapping[str, Any]) -> Self:
        moments: dict[str, Any] = {name: columns.get(name) for name in ("mean", "sd", "skewness")}
        return dataclasses.replace(self, params={k: columns[k] for k in self.params}, **moments)


@dataclass(frozen=True, eq=False)
class ShiftedMember(Member):
    """The parameter `shift`, plus a draw from `model`."""

    def sample(self, rng: Rng, size: int) -> Array:
        params = dict(self.params)
        return params.pop("shift") + self.model.sample(rng, size, **params)


def members(model: Family, moments: Array) -> list[Member]:
    """For each row, the member with those moments."""
    params = params_of(model, moments)
    rows = zip(*(column.tolist() for column in params.values()), strict=True)
    means = moments[:, 0].tolist()
    sds = moments[:, 1].tolist() if moments.shape[1] > 1 else map(model.sd, means)
    skews = moments[:, 2].tolist() if moments.shape[1] > 2 else [None] * len(means)
    return [
        Member(model.name, dict(zip(params, row, strict=True)), mean, float(sd), model, skew)
        for row, mean, sd, skew in zip(rows, means, sds, skews, strict=True)
    ]
