"""One distribution of an input, as a replication is to draw from it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mab.arrays import Array, Rng
from mab.inputs.sampler import Distribution

# Quantiles of any distribution are read from a sorted sample this many times as large as is wanted.
POOL, LEAST_POOLED = 8, 256


@dataclass(frozen=True, eq=False)
class InputModel(ABC):
    """A distribution without a random stream. For rows of several columns, moments are lists.

    A store keeps a subclass by its name and its fields, which may be JSON's own types, arrays,
    families and other input models. So those names are part of the store's format.
    """

    KINDS: ClassVar[dict[str, type["InputModel"]]] = {}

    is_of_arrivals: ClassVar[bool] = False

    family: str
    params: dict[str, Any]
    mean: Any
    sd: Any

    def __init_subclass__(cls) -> None:
        cls.KINDS[cls.__name__] = cls

    @abstractmethod
    def sample(self, rng: Rng, size: int) -> Array:
        """Draw `size` values."""

    def sampler(self, seed: int, index: int) -> Distribution:
        """What the model gets in one replication."""
        return Distribution(self, seed, index)

    def day_of(self, seed: int) -> str:
        """The name of the day that it replays in the replication with this seed, if it does."""
        return ""

    def at_chances(self, chances: Array, rng: Rng) -> Array:
        """Draws that rise with these uniform numbers. Rows rise in their first column."""
        return at_chances(self.sample, chances, rng)

    def plain(self, values: Array) -> list[Any]:
        """Draws as Python's own values. A row becomes a tuple."""
        return values.tolist() if values.ndim == 1 else list(map(tuple, values.tolist()))

    def as_drawn(self, values: list[Any]) -> Array:
        """The inverse of `plain`."""
        return np.array(values, dtype=float)

    def controls(self, x: Array) -> Array:
        """Sums over these draws, all but the count with mean 0. Empty if none is known.

        They are of (X - mean) / sd, of 1, and of each moment's influence function, I^-1 times the
        score. That over the expected number of draws is the shift in the moments that the draws
        suggest. By Wald's identity the means stay 0 if the model decides how many to draw as it
        goes. Rows give a count of 0 and their columns' sums, and so no slopes.
        """
        if not np.min(self.sd) > 0:
            return np.zeros(0)
        if x.ndim > 1:
            excesses = (x.sum(axis=0) - len(x) * np.array(self.mean)) / self.sd
            return np.array([excesses[0], 0, *excesses])
        excess = float(x.sum()) - len(x) * self.mean
        with np.errstate(all="ignore"):
            influence = self._influence(x, excess)
        return np.array([excess / self.sd, len(x), *influence] if influence else [excess / self.sd])

    def _influence(self, x: Array, excess: float) -> list[Any]:
        """The last of `controls`, if they are known. `excess` is the sum less its expectation."""
        return []

    @property
    def is_discrete(self) -> bool:
        """Whether a small move of the distribution may leave every draw as it was."""
        return False

    @property
    def usual_draw(self) -> float:
        """The size of a draw, if that is an amount in some unit; or else NaN."""
        return math.nan if np.ndim(self.mean) else self.mean

    def parameters(self) -> dict[str, Any]:
        """What a model gets as `params`."""
        return self.params

    def unlisted(self) -> dict[str, Any]:
        """The parameters that it gets only by asking for them by name."""
        return {}

    def columns(self) -> dict[str, Any]:
        """What an outside simulator gets."""
        return {"mean": self.mean, "sd": self.sd} | self.parameters()

    def from_columns(self, columns: Mapping[str, Any]) -> "InputModel":
        """A distribution like this one, as an outside simulator ran it."""
        params = {name: columns[name] for name in self.params}
        return dataclasses.replace(self, params=params, mean=columns["mean"], sd=columns["sd"])

    def agrees_with(self, other: "InputModel") -> bool:
        """Whether the parameters are the same, to the digits that a spreadsheet keeps."""
        same = (_same(value, other.params.get(name)) for name, value in self.params.items())
        return (type(self), self.family) == (type(other), other.family) and all(same)

    def __str__(self) -> str:
        """The parameters in full, with long lists cut short."""

        def short(value: Any) -> str:
            return repr(value) if np.size(value) <= 30 else f"<{np.size(value):,} values>"

        return f"{self.family}({', '.join(f'{k}={short(v)}' for k, v in self.params.items())})"


def at_chances(draw: Callable[[Rng, int], Array], chances: Array, rng: Rng) -> Array:
    """Draws that rise with these uniform numbers. Each has exactly the distribution of `draw`."""
    pool = draw(rng, POOL * max(len(chances), LEAST_POOLED))
    pool = np.sort(pool) if pool.ndim == 1 else pool[pool[:, 0].argsort()]
    return pool.take((chances * len(pool)).astype(int), 0, mode="clip")


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list | np.ndarray):
        return np.shape(a) == np.shape(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float | int):
        return math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-12)
    return bool(a == b)


def plain_values(values: Array, whole: list[bool]) -> list[Any]:
    """`InputModel.plain`, with integers in the columns that are `whole`."""
    if values.ndim == 1:
        return (values.astype(int) if whole[0] else values).tolist()
    columns = (x.astype(int) if w else x for x, w in zip(values.T, whole, strict=True))
    return list(zip(*(column.tolist() for column in columns), strict=True))
