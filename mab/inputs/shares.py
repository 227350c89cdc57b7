"""Inputs that are fitted by counting: yes or no, and categories."""

import functools
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mab.arrays import Array, Rng
from mab.errors import InvalidValue
from mab.findings import OBSERVATIONS, Finding
from mab.inputs.data.numbers import refuse
from mab.inputs.data.observations import Observations
from mab.inputs.description import Bars
from mab.inputs.fit import RARE, Course, Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import check_support
from mab.inputs.parametric.fit import only_one_value
from mab.inputs.parametric.member import Member, members
from mab.inputs.parametric.summary import moments_of

MOST_CATEGORIES = 200
# The prior takes about this share from the categories that were seen.
PRIOR_SHARE = 0.04
# With fewer labels than this, one that occurs 3 times in 100 is missed in over 1 sample of 20.
FEW_LABELS = 100
BIN = re.compile(r"[\d.,]+ ?(?:[-\N{EN DASH}]|to) ?[\d.,]+")


@dataclass(frozen=True, eq=False)
class Choice(InputModel):
    """The parameters are `values` and their `probabilities`. Labels have NaN for their moments."""

    def sample(self, rng: Rng, size: int) -> Array:
        values, probabilities = self.params["values"], self.params["probabilities"]
        choices = np.array(values, dtype=None if all(map(_is_number, values)) else object)
        return choices[np.cumsum(probabilities[:-1]).searchsorted(rng.random(size), side="right")]

    def as_drawn(self, values: list[Any]) -> Array:
        return np.array(values, dtype=object)

    def controls(self, x: Array) -> Array:
        """Each share's influence is its count less the expected one. The first sum ranks them."""
        counts, values = Counter(x.tolist()), self.params["values"]
        excess = np.subtract(
            [counts[v] for v in values], len(x) * np.array(self.params["probabilities"])
        )
        return np.array([excess @ np.arange(len(values)), len(x), *excess])

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def usual_draw(self) -> float:
        return math.nan


class Shares(Fit):
    """The share at `implied` is left out of the moments, as the others imply it.

    `codes` has each observation's position among the `names`.
    """

    # Whether the controls of its distributions have the implied share too.
    _counts_all = False

    def __init__(
        self,
        family: str,
        observations: Observations,
        names: list[Any],
        codes: Array,
        counts: Array,
        implied: int,
    ) -> None:
        self._names, self._codes, self._counts, self._implied = names, codes, counts, implied
        labels = tuple(f"share of {name}" for i, name in enumerate(names) if i != implied)
        moments = np.delete(counts / observations.size, implied)
        layout = Layout(
            labels, (False,) * len(labels), implied=implied if self._counts_all else None
        )
        super().__init__(family, observations, layout, moments)

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        counts, size = self._counts, self.observations.size
        if adjusted:
            shares = rng.dirichlet(counts + _prior(counts), n)
        else:
            shares = rng.multinomial(size, counts / counts.sum(), n) / size
        return np.delete(shares, self._implied, axis=1)

    @functools.cached_property
    def rare_share(self) -> float:
        """That of the rarest label that was seen."""
        share = self._counts[self._counts > 0].min() / self._counts.sum()
        return float(share) if share < RARE else 1.0

    def influence(self) -> Array:
        seen = self._codes[:, None] == np.arange(len(self._counts))
        return np.delete(seen, self._implied, axis=1) - self.moments

    def nearest(self, moments: Array) -> Array:
        shares = np.maximum(moments, 0)
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)

    def _bars(self) -> Bars:
        return Bars(tuple(map(str, self._names)), observed=self._counts / self.observations.size)


class YesOrNo(Shares):
    def __init__(self, observations: Observations, family: str) -> None:
        codes = observations.data.astype(int)
        if observations.figures is None:
            check_support(observations.data, FAMILIES[family])
            counts = np.bincount(codes, minlength=2)
        else:
            share = moments_of(FAMILIES[family], observations.figures)[0]
            counts = observations.size * np.array([1 - share, share])
        super().__init__(family, observations, [0, 1], codes, counts, implied=0)

    def input_models(self, moments: Array) -> list[Member]:
        return members(FAMILIES[self.family], moments)

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        is_alike = type(input_model) is Member and input_model.family == self.family
        return [input_model.params["p"]] if is_alike else None

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        if len(self._codes) and not np.ptp(self._codes):
            yield only_one_value(self.observations)


class Categorical(Shares):
    _counts_all = True

    def __init__(self, observations: Observations, family: str) -> None:
        given, times = observations.values, observations.counts
        if observations.figures is not None:
            given, times = _stated(observations.figures, observations.size)
        odd = [not (isinstance(v, str) or (_is_number(v) and math.isfinite(v))) for v in given]
        refuse(given, np.array(odd), "missing, or no text or number", "Remove or label such values")
        values = [int(v) if _is_number(v) and v % 1 == 0 else v for v in given.tolist()]
        names = sorted(set(values), key=lambda v: (isinstance(v, str), v))
        if not 2 <= len(names) <= MOST_CATEGORIES:
            raise InvalidValue(
                f"A categorical input needs 2 to {MOST_CATEGORIES} distinct values, and this has "
                f"{len(names):,}. Put a constant in the model; merge rare categories."
            )
        self._is_numeric = all(map(_is_number, names))
        if observations.is_serial and len(names) > 2 and not self._is_numeric:
            raise InvalidValue(
                "serial needs values that have an order, and labels have none. Use groups."
            )
        code = {value: index for index, value in enumerate(names)}
        codes = np.array([code[value] for value in values])
        counts = np.bincount(codes, times)
        codes = codes if observations.counts is None else codes.repeat(observations.counts)
        super().__init__(family, observations, names, codes, counts, int(counts.argmax()))

    def input_models(self, moments: Array) -> list[Choice]:
        shares = np.insert(moments, self._implied, np.maximum(1 - moments.sum(axis=1), 0), axis=1)
        numbers = np.array([name if self._is_numeric else math.nan for name in self._names], float)
        means = shares @ numbers
        sds = np.sqrt((shares * (numbers - means[:, None]) ** 2).sum(axis=1))
        return [
            Choice(self.family, {"values": self._names, "probabilities": row}, mean, sd)
            for row, mean, sd in zip(shares.tolist(), means.tolist(), sds.tolist(), strict=True)
        ]

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        if not isinstance(input_model, Choice) or input_model.params["values"] != self._names:
            return None
        return np.delete(input_model.params["probabilities"], self._implied).tolist()

    def check(self) -> Iterator[Finding]:
        """A label that was never seen cannot be drawn, unless it is declared."""
        yield from super().check()
        given = self.observations
        if sum(bool(BIN.fullmatch(str(name))) for name in self._names) > len(self._names) / 2:
            yield OBSERVATIONS.doubts(
                f"labels such as {self._names[0]!r} look like ranges of numbers, but the model "
                "gets them as text. For numbers, give their midpoints as values, with counts."
            )
        if given.worth or not self._counts.all():
            return
        share = 1 - 0.05 ** (1 / given.size)
        remedy = "mab.Input(labels, counts=...) and a count of 0"
        if given.size < FEW_LABELS and given.counts is None:
            yield OBSERVATIONS.doubts(
                f"{given.size} observations may have missed a label that occurs up to {share:.1%} "
                "of the time, and the model never draws one that was not seen. If there can be "
                f"another, declare it with {remedy}. If not, give the counts of these alone."
            )
        elif share > 0.001:
            yield OBSERVATIONS.passes(
                f"any label that was never seen occurs under {share:.1%} of the time (if one "
                f"matters, declare it with {remedy})"
            )

    def course(self) -> Course:
        """Labels have no order, so it follows whether each is the commonest."""
        if self.observations.is_serial or len(self._names) == 2:
            return Course(self._codes, super().course().remedy)
        remedy = "If days or shifts differ, use mab.Input(data, groups=days)."
        if self.observations.n_groups:
            remedy = "Make each stretch an input of its own."
        return Course(self._codes == self._implied, remedy)


def _prior(counts: Array) -> Array:
    """Jeffreys' half an observation for each rare category, as far as the common ones can bear it.

    With two categories both get it. Those of many add up to at most 1 + PRIOR_SHARE m, or so.
    """
    rarity = 1 / (counts + 1)
    total = max(PRIOR_SHARE * counts.sum(), 1.5)
    return np.clip(total * rarity / rarity.sum(), 1 / len(counts), 0.5)


def _stated(figures: Mapping[str, Any], size: int) -> tuple[Array, Array]:
    """A summary's values, and the counts that their probabilities are worth."""
    if figures.keys() != {"values", "probabilities"}:
        raise InvalidValue("The family categorical takes the figures 'values' and 'probabilities'.")
    try:
        values, shares = list(figures["values"]), np.array(list(figures["probabilities"]), float)
    except (TypeError, ValueError):
        values, shares = [], np.ones(1)
    is_valid = shares.shape == (len(values),) and shares.min(initial=0) >= 0
    if not is_valid or abs(shares.sum() - 1) > 0.02:
        raise InvalidValue(
            "probabilities must have one share for each of the values, and add up to 1. For "
            "numbers of observations, use mab.Input(values, counts=...)."
        )
    return np.array(values, dtype=object), size * shares / shares.sum()


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating)
