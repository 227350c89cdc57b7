"""What a family of distributions must provide."""

import math
from typing import Any

import numpy as np

from mab.arrays import Array, Rng
from mab.inputs.data.numbers import refuse


class Family:
    """A family of distributions whose members are told apart by their first moments.

    Subclass it, write `params` and `sample`, and give an instance to `Input`. Add `cdf` for the
    fit test, and `nearest` if some moments belong to no member.

    Attributes
    ----------
    name : str
        Shown in reports. The class name, unless set.
    support : tuple of float
        The least and greatest value that an observation can have.
    n_moments : int
        1 for the mean; 2 for the mean and sd; 3 for those and the skewness.
    discrete : bool
        Whether observations are whole numbers.
    vectorized : bool
        Whether the methods broadcast over arrays of moments and parameters. This is only faster.

    Examples
    --------
    >>> class Wald(mab.Family):
    ...     support = (0, math.inf)
    ...     def params(self, mean, sd):
    ...         return {"mean": mean, "scale": mean**3 / sd**2}
    ...     def sample(self, rng, size, mean, scale):
    ...         return rng.wald(mean, scale, size)
    """

    name: str = ""
    support: tuple[float, float] = (-math.inf, math.inf)
    n_moments: int = 2
    discrete: bool = False
    vectorized: bool = False

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def params(self, *moments: Any, **named: Any) -> dict[str, Any]:
        """The parameters, by name, of the member that has these moments."""
        raise NotImplementedError(f"{self.name} needs a method params(self, mean, sd)")

    def sample(self, rng: Rng, size: int, *args: Any, **params: Any) -> Array:
        """Draw `size` values with the NumPy generator `rng`."""
        raise NotImplementedError(f"{self.name} needs a method sample(self, rng, size, ...)")

    def cdf(self, x: Array, *args: Any, **params: Any) -> Array:
        """The chance of a value of at most `x`, for each `x` in the support."""
        raise NotImplementedError(f"{self.name} needs a method cdf(self, x, ...)")

    def nearest(self, *moments: Any, **named: Any) -> tuple[Any, ...]:
        """The closest moments that some member has."""
        return moments

    def sd(self, mean: Any) -> Any:
        """The sd that goes with `mean`. Only a family with ``n_moments = 1`` needs it."""
        raise NotImplementedError(f"{self.name} has one moment, so it needs a method sd(mean)")

    def __repr__(self) -> str:
        return f"<family {self.name}>"


def has_cdf(family: Family) -> bool:
    """Whether the family can be tested for fit."""
    return type(family).cdf is not Family.cdf


def params_of(family: Family, moments: Array) -> dict[str, Array]:
    """One array for each parameter, with an entry for each row of `moments`."""
    if family.vectorized:
        params = family.params(*moments.T)
        return {name: np.broadcast_to(value, len(moments)) for name, value in params.items()}
    rows = [family.params(*row) for row in moments.tolist()]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def nearest_of(family: Family, moments: Array) -> Array:
    """`Family.nearest` for each row of `moments`."""
    if family.vectorized or type(family).nearest is Family.nearest:
        return np.column_stack(family.nearest(*moments.T))
    return np.array([family.nearest(*row) for row in moments.tolist()], dtype=float)


def cdf_of(family: Family, x: Array, params: dict[str, Array]) -> Array:
    """The distribution function at row i of `x`, under entry i of `params`."""
    low, high = family.support
    inside = np.clip(x, low, high)
    with np.errstate(divide="ignore", over="ignore"):
        if family.vectorized:
            chance = family.cdf(inside, **{name: v[:, None] for name, v in params.items()})
        else:
            each = [dict(zip(params, v, strict=True)) for v in zip(*params.values(), strict=True)]
            rows = np.broadcast_to(inside, (len(each), x.shape[1]))
            chance = np.array([family.cdf(row, **p) for row, p in zip(rows, each, strict=True)])
    return np.where(x < low, 0.0, chance)


def check_support(values: Array, family: Family) -> None:
    """Refuse data that no member of the family could have produced."""
    low, high = family.support
    remedy = "Correct the data, or choose another family"
    cannot = f"outside the support of the {family.name} family"
    below = "negative" if low == 0 else f"below {low:g}"
    refuse(values, values < low, f"{below}, {cannot}", f"{remedy}, such as 'normal'")
    refuse(values, values > high, f"above {high:g}, {cannot}", remedy)
    if family.discrete:
        refuse(values, values % 1 != 0, f"not a whole number, {cannot}", remedy)
