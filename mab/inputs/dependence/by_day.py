"""Draws that share the level of one day."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mab.arrays import Array
from mab.inputs.dependence.autoregression import Chances
from mab.inputs.dependence.serial import InOrder, Serial
from mab.inputs.sampler import Clock, Distribution

SCORES = np.linspace(-7, 7, 281)


@dataclass(frozen=True, eq=False)
class ByDay(Serial):
    """A draw's normal score is its day's level plus a part of its own.

    The level has `share` of the variance. It is the effect of one of the observed `days`, plus
    what the observations leave unknown of that. Days are equally likely, but `marginal` has them
    as often as they were observed: by their `weights`.
    """

    share: float
    days: list[str]
    effects: Array
    weights: Array

    @property
    def unknown(self) -> float:
        """The variance of a level about its day's effect."""
        return max(1 - float(self.weights @ self.effects**2), 0)

    def sampler(self, seed: int, index: int) -> Distribution:
        return _OfOneDay(self, seed, index)

    def chances(self, scores: Array) -> Array:
        """The distribution function of the scores over all days."""
        rest = math.sqrt(1 - self.share * (1 - self.unknown))
        means = math.sqrt(self.share) * self.effects
        grid = (special.ndtr((SCORES[:, None] - means) / rest) @ self.weights).clip(
            1e-15, 1 - 1e-15
        )
        return np.asarray(special.ndtr(np.interp(scores, SCORES, special.ndtri(grid))))


class _OfOneDay(InOrder):
    """Later days of a replication are those that followed in the log."""

    __slots__ = ("_day", "_levels")
    _model: ByDay

    def __init__(self, model: ByDay, seed: int, index: int) -> None:
        super().__init__(model, seed, index)
        self._day, self._levels = -1, list[float]()

    def _draw(self, count: int) -> Array:
        if (today := self._calendar.today) != self._day:
            model, self._day = self._model, today
            effect = model.effects[(self._calendar.first_day(model.days) + today) % len(model.days)]
            unknown = math.sqrt(model.unknown)
            self._levels.append(effect + unknown * self._stream().standard_normal())
            self._ahead, self._innovations = self._ahead[:0], self._innovations[:0]
        return super()._draw(count)

    def _next_chances(self, source: Chances, count: int) -> tuple[Array, Array]:
        (own, innovations), share = source.draw(count), self._model.share
        scores = math.sqrt(share) * self._levels[-1] + math.sqrt(1 - share) * special.ndtri(own)
        return self._model.chances(scores), innovations

    def _one_by_one(self, clock: Clock, period: float | None) -> Callable[[], Any]:
        """`period` is the length of a day on the script's clock."""

        def draw() -> Any:
            if period:
                self._calendar.reach((clock() or 0) / period)
            return self.sample()

        return draw

    def _controls(self) -> list[float]:
        """Levels are not counted by draws, whose number may depend on them."""
        effects = self._model.effects
        levels = np.array(self._levels) - effects.mean()
        squares = levels**2 - effects.var() - self._model.unknown
        return [levels.sum(), 0, 0, self._sum, squares.sum()] if self._levels else []
