"""Draws that depend on those before."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mab.arrays import Array, Rng
from mab.inputs.dependence.autoregression import Chances
from mab.inputs.input_model import InputModel
from mab.inputs.sampler import Distribution


@dataclass(frozen=True, eq=False)
class Serial(InputModel):
    """Draws from `marginal`, whose normal scores have these `partial` autocorrelations."""

    marginal: InputModel
    partial: list[float]

    @classmethod
    def of(cls, marginal: InputModel, partial: list[float]) -> Self:
        return cls(marginal.family, marginal.params, marginal.mean, marginal.sd, marginal, partial)

    def sample(self, rng: Rng, size: int) -> Array:
        return self.marginal.at_chances(Chances(self.partial, rng).draw(size)[0], rng)

    def sampler(self, seed: int, index: int) -> Distribution:
        return InOrder(self, seed, index)

    @property
    def is_discrete(self) -> bool:
        return self.marginal.is_discrete

    @property
    def usual_draw(self) -> float:
        return self.marginal.usual_draw

    def parameters(self) -> dict[str, Any]:
        return self.marginal.parameters()

    def unlisted(self) -> dict[str, Any]:
        return self.marginal.unlisted()

    def columns(self) -> dict[str, Any]:
        return self.marginal.columns() | {"partial_autocorrelation": self.partial}

    def from_columns(self, columns: Mapping[str, Any]) -> Self:
        return self.of(self.marginal.from_columns(columns), columns["partial_autocorrelation"])

    def __str__(self) -> str:
        return str(self.marginal)


class InOrder(Distribution):
    """They depend on each other in the order in which the model takes them."""

    __slots__ = ("_ahead", "_chances", "_innovations", "_sum")
    _model: Serial

    def __init__(self, model: Serial, seed: int, index: int) -> None:
        super().__init__(model, seed, index)
        self._chances: Chances | None = None
        self._ahead, self._innovations, self._sum = np.zeros(0), np.zeros(0), 0.0

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """Draw the next value, or an array of the next ones."""
        return (
            self._model.marginal.plain(self._draw(1))[0] if size is None else super().sample(size)
        )

    def _draw(self, count: int) -> Array:
        if count > len(self._ahead) or not self._chances:
            rng = self._stream()
            self._chances = self._chances or Chances(self._model.partial, rng)
            chances, innovations = self._next_chances(self._chances, max(count, 256))
            values = self._model.marginal.at_chances(chances, rng)
            self._ahead = np.concatenate([self._ahead, values]) if len(self._ahead) else values
            self._innovations = np.concatenate([self._innovations, innovations])
        values, self._ahead = self._ahead[:count], self._ahead[count:]
        self._sum += float(self._innovations[:count].sum())
        self._innovations, self._count = self._innovations[count:], self._count + count
        return values

    def _next_chances(self, source: Chances, count: int) -> tuple[Array, Array]:
        return source.draw(count)

    def _controls(self) -> list[float]:
        """The draws' own sum need not average 0 when the model stops by what it has seen."""
        return [self._sum] if self._chances else []
