"""Several columns of one family, joined by a Gaussian copula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from mab.arrays import Array, Rng
from mab.inputs.data.observations import Observations
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout
from mab.inputs.parametric.moments import student_shifts


def pairs(width: int) -> tuple[Array, ...]:
    """The first and the second column of every pair."""
    return np.triu_indices(width, 1)


def pair_labels(width: int) -> list[str]:
    return [f"correlation of {i + 1} and {j + 1}" for i, j in zip(*pairs(width), strict=True)]


@dataclass(frozen=True, eq=False)
class Copula(InputModel):
    """Each parameter is a list over the `parts`, but for `correlations`, which is over pairs."""

    parts: list[InputModel]

    @classmethod
    def of(cls, parts: Sequence[InputModel], correlations: list[float]) -> Self:
        params = {name: [each.params[name] for each in parts] for name in parts[0].params}
        means, sds = [each.mean for each in parts], [each.sd for each in parts]
        return cls(parts[0].family, params | {"correlations": correlations}, means, sds, [*parts])

    def sample(self, rng: Rng, size: int) -> Array:
        matrix = np.eye(width := len(self.parts))
        matrix[pairs(width)] = self.params["correlations"]
        values, vectors = np.linalg.eigh(matrix, UPLO="U")
        root = vectors * np.sqrt(values.clip(1e-9))
        scores = rng.standard_normal((size, width)) @ root.T / np.linalg.norm(root, axis=1)
        chances = scipy.special.ndtr(scores)
        return np.column_stack([p.at_chances(chances[:, j], rng) for j, p in enumerate(self.parts)])

    def controls(self, x: Array) -> Array:
        is_known = len(self.parts[0].controls(x[:0, 0]))
        return super().controls(x) if is_known else np.zeros(0)

    @property
    def is_discrete(self) -> bool:
        return self.parts[0].is_discrete

    def columns(self) -> dict[str, Any]:
        own = [each.columns() for each in self.parts]
        return super().columns() | {name: [each[name] for each in own] for name in own[0]}

    def from_columns(self, columns: Mapping[str, Any]) -> Self:
        parts = [
            part.from_columns({name: columns[name][j] for name in part.columns()})
            for j, part in enumerate(self.parts)
        ]
        return self.of(parts, columns["correlations"])


class JoinedColumns(Fit):
    """The moments are each column's, and then the correlations of their normal scores."""

    def __init__(self, observations: Observations, columns: Sequence[Fit]) -> None:
        self._columns, size = columns, observations.size
        scores = scipy.special.ndtri(scipy.stats.rankdata(observations.data, axis=0) / (size + 1))
        self._scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
        self._fitted = (self._scores.T @ self._scores / size)[pairs(len(columns))].clip(
            -0.999, 0.999
        )
        self._cuts = np.cumsum([len(fit.moments) for fit in columns])
        own = (f"{label} {j + 1}" for j, fit in enumerate(columns) for label in fit.layout.labels)
        logged = (each for fit in columns for each in fit.layout.logged)
        layout = Layout(
            (*own, *pair_labels(len(columns))), (*logged, *(False for _ in self._fitted))
        )
        moments = np.r_[*(fit.moments for fit in columns), self._fitted]
        super().__init__(columns[0].family, observations, layout, moments)

    def influence(self) -> Array:
        a, b = (self._scores[:, side] for side in pairs(len(self._columns)))
        together = a * b - self._fitted * (a**2 + b**2) / 2
        return np.hstack([*(fit.influence() for fit in self._columns), together])

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        """Each column's own resamples, in the order of those of whole rows (Iman and Conover)."""
        own = np.hstack([fit.resample(n, rng, adjusted=adjusted) for fit in self._columns])
        rows = np.arange(self.observations.size)
        shifts = student_shifts(self.influence(), rows, n, rng, adjusted=adjusted)
        ranks = shifts[:, : self._cuts[-1]].argsort(axis=0).argsort(axis=0)
        z = np.arctanh(self._fitted) + shifts[:, self._cuts[-1] :] / (1 - self._fitted**2)
        return self.nearest(
            np.hstack([np.take_along_axis(np.sort(own, axis=0), ranks, 0), np.tanh(z)])
        )

    def nearest(self, moments: Array) -> Array:
        *own, correlations = np.hsplit(moments, self._cuts)
        parts = (fit.nearest(part) for fit, part in zip(self._columns, own, strict=True))
        return np.hstack([*parts, correlations.clip(-0.999, 0.999)])

    def input_models(self, moments: Array) -> list[Copula]:
        *own, correlations = np.hsplit(moments, self._cuts)
        columns = [fit.input_models(part) for fit, part in zip(self._columns, own, strict=True)]
        return list(map(Copula.of, zip(*columns, strict=True), correlations.tolist()))

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        if not isinstance(input_model, Copula) or len(input_model.parts) != len(self._columns):
            return None
        rows = [
            fit.locate(part) for fit, part in zip(self._columns, input_model.parts, strict=True)
        ]
        own = [moment for row in rows for moment in row or ()]
        return [*own, *input_model.params["correlations"]] if all(rows) else None
