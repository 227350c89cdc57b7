"""Choices as further inputs, so that one experiment and one metamodel serve all designs.

A design point then has a resample's moments, and after those a design's. A choice among numbers
has one column, its position, and a choice among labels has one for each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from mab.arrays import Array, Rng
from mab.errors import InvalidValue
from mab.inputs.data.observations import Observations
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout
from mab.models.varied import varied
from mab.searching.choices import Choices

PREFIX = "choice: "


@dataclass(frozen=True, eq=False)
class Chosen(InputModel):
    """The parameter `value` is one of a choice's."""

    def sample(self, rng: Rng, size: int) -> NoReturn:
        raise InvalidValue("A choice is no input to draw from.")

    def __str__(self) -> str:
        return repr(self.params["value"])


class _Choice(Fit):
    def __init__(self, values: list[Any], are_labels: bool) -> None:
        self._values = values
        self.rows = np.eye(len(values)) if are_labels else np.arange(len(values))[:, None] * 1.0
        width, middle = self.rows.shape[1], self.rows[len(values) // 2]
        layout = Layout(("position",) * width, (False,) * width)
        super().__init__("choice", Observations(np.zeros(0)), layout, middle)

    def positions(self, moments: Array) -> Array:
        return moments.argmax(axis=1) if moments.shape[1] > 1 else moments[:, 0].astype(int)

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        return rng.choice(self.rows, n)

    def input_models(self, moments: Array) -> list[Chosen]:
        values = (self._values[i] for i in self.positions(moments))
        return [Chosen(self.family, {"value": value}, 0.0, 0.0) for value in values]

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        value = input_model.params["value"]
        return self.rows[self._values.index(value)].tolist() if value in self._values else None


class Columns:
    """Maps designs to their columns, and back."""

    def __init__(self, choices: Choices) -> None:
        each = zip(choices.values.items(), choices.are_labels, strict=True)
        self.fits = {PREFIX + name: _Choice(own, labels) for (name, own), labels in each}
        self._edges = np.cumsum([len(fit.moments) for fit in self.fits.values()])
        self.width = int(self._edges[-1])

    def of(self, designs: Array) -> Array:
        pairs = zip(self.fits.values(), designs.T, strict=True)
        return np.hstack([fit.rows[own] for fit, own in pairs])

    def designs(self, points: Array) -> Array:
        parts = np.hsplit(points[:, -self.width :], self._edges[:-1])
        pairs = zip(self.fits.values(), parts, strict=True)
        return np.column_stack([fit.positions(own) for fit, own in pairs])


def at_choices(model: Callable[..., Any], inputs: Any, seed: int) -> Any:
    """Call a model with the choices that are among its inputs."""
    names = [name for name in inputs if name.startswith(PREFIX)]
    values = {name.removeprefix(PREFIX): inputs.pop(name).params["value"] for name in names}
    return varied(model, values)(inputs, seed)
