"""Several columns that belong together, and so are drawn as rows."""

import functools
import heapq
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from mab.arrays import Array, Rng
from mab.inputs import cells
from mab.inputs.empirical import Weighted, pick
from mab.inputs.fit import KEY, Fit
from mab.inputs.input_model import InputModel
from mab.inputs.moments import student_shifts
from mab.inputs.observations import check_varies
from mab.inputs.reweighting import Scheme
from mab.inputs.tails import Tail, is_whole, upper_tail

MOST_COLUMNS = 10
MOST_CELLS = 2 * cells.MOST_CELLS


def _pairs(width: int) -> tuple[Array, ...]:
    return np.triu_indices(width, 1)


def _pair_labels(width: int) -> list[str]:
    return [f"correlation of {i + 1} and {j + 1}" for i, j in zip(*_pairs(width), strict=True)]


class _Tails:
    """Each column's upper tail, beside the other values of the row in which that is largest."""

    def __init__(self, data: Array, tails: dict[int, Tail]) -> None:
        self._tails, self.atoms = list(tails.values()), []
        for column, tail in tails.items():
            rows = np.tile(data[data[:, column].argmax()], (*tail.atoms.shape, 1))
            rows[..., column] = tail.atoms
            self.atoms += list(rows)

    def shares(self, rows: int, rng: Rng) -> Array:
        which = np.eye(len(self._tails))[rng.integers(len(self._tails), size=rows)]
        return np.hstack(
            [t.shares(rows, rng) * which[:, i, None] for i, t in enumerate(self._tails)]
        )

    def likeliest(self) -> Array:
        return np.zeros(len(self.atoms))


class EmpiricalRows(Weighted):
    """Whole rows, reweighted. The features are the means, sds, correlations and limited means."""

    family = "empirical"

    def __init__(self, data: Array, scheme: Scheme, *, with_tails: bool) -> None:
        for column in data.T:
            check_varies(column)
        self.data, width = data, data.shape[1]
        body, place = _gather(data)
        everything = np.ones(len(data), bool)
        tails = {j: tail for j in range(width) if (tail := upper_tail(data[:, j], everything, 0))}
        self._tails = [None, _Tails(data, tails) if tails and with_tails else None]
        self.lacks_tail = bool(tails) and not with_tails
        self._scheme = scheme(place, 2 * len(body), np.ones(len(data), bool), data[:, 0])
        self._values, self._edges = cells.side_by_side(
            [*body, *getattr(self._tails[1], "atoms", ())]
        )
        self._centre, self._sds, self._cuts = (
            data.mean(axis=0),
            data.std(axis=0),
            np.median(data, axis=0),
        )
        self._means = cells.cell_means(self._values, self._edges, self._powers)
        means, sds, limited = (
            [f"{name} {j + 1}" for j in range(width)] for name in ("mean", "sd", "limited mean")
        )
        self.labels = (*means, *sds, *_pair_labels(width), *limited, KEY)
        self.logged = tuple(label in sds for label in self.labels)
        self.relevance = tuple(
            np.repeat([1, 0.6, 0.45], [width, len(self.labels) - 2 * width - 1, width])
        )
        self.moments = np.r_[self._features(self._block(0) @ self._means)[0], 0]

    @property
    def n_essential(self) -> int:
        return 2 * self.data.shape[1]

    @property
    def is_leading(self) -> Array:
        return np.arange(len(self.labels)) < len(self.labels) - self.data.shape[1] - 1

    def _powers(self, x: Array) -> Array:
        centred, (i, j) = x - self._centre, _pairs(x.shape[1])
        return np.hstack(
            [centred, centred**2, centred[:, i] * centred[:, j], np.minimum(x, self._cuts)]
        )

    def _features(self, means: Array) -> Array:
        width = len(self._centre)
        (i, j), (shift, squares, products, limited) = (
            _pairs(width),
            np.hsplit(means, [width, 2 * width, -width]),
        )
        sds = np.sqrt(np.maximum(squares - shift**2, (self._sds / 1000) ** 2))
        correlations = (products - shift[:, i] * shift[:, j]) / (sds[:, i] * sds[:, j])
        return np.hstack([self._centre + shift, sds, correlations, limited])

    def nearest(self, moments: Array) -> Array:
        return np.where(self.logged, np.maximum(moments, self._sds.min() / 1000), moments)

    def input_models(self, moments: Array) -> list[InputModel]:
        width, weights = len(self._centre), self._weights(moments[:, -1])
        shared: dict[str, Any] = {"values": self._values, "edges": self._edges, "size": self.size}
        shared |= {"numbers": "float", "whole_columns": [is_whole(x) for x in self.data.T]}
        return [
            InputModel(
                self.family,
                {},
                row[:width],
                row[width : 2 * width],
                pick,
                source=shared | {"weights": own},
            )
            for row, own in zip(moments.tolist(), weights, strict=True)
        ]

    def _moments_of(self, input_model: InputModel) -> Sequence[float]:
        source = input_model.source
        if not source or source["values"].shape[1:] != self._centre.shape:
            return [math.nan]
        return self._located(source)

    def reproduces(self, rows: Array, input_models: Sequence[InputModel]) -> Array:
        return np.ones(len(rows), bool)


def _gather(data: Array) -> tuple[list[Array], Array]:
    """Like `cells.gather`, by halving the most scattered cell along its widest column."""
    scaled = data / data.std(axis=0)

    def entry(rows: Array) -> tuple[float, int, Array]:
        return -len(rows) * scaled[rows].var(axis=0).sum(), rows[0], rows

    heap = [entry(np.arange(len(data)))]
    while len(heap) < MOST_CELLS and heap[0][0] < -1e-12:
        rows = heapq.heappop(heap)[2]
        widest = scaled[rows, scaled[rows].var(axis=0).argmax()]
        for part in (rows[widest <= widest.mean()], rows[widest > widest.mean()]):
            heapq.heappush(heap, entry(part))
    members = sorted((rows for _, _, rows in heap), key=lambda rows: data[rows, 0].mean())
    place = np.empty(len(data), int)
    for i, rows in enumerate(members):
        place[rows] = i
    return [cells.thinned(data[rows[data[rows, 0].argsort()]]) for rows in members], place


class ParametricRows(Fit):
    """One family for every column, joined by a Gaussian copula."""

    def __init__(self, columns: Sequence[Fit]) -> None:
        self._columns, self.family = columns, columns[0].family
        self.data = np.column_stack([fit.data for fit in columns])
        scores = special.ndtri(stats.rankdata(self.data, axis=0) / (self.size + 1))
        self._scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
        correlations = (self._scores.T @ self._scores / self.size)[_pairs(len(columns))]
        self.moments = np.r_[*(fit.moments for fit in columns), correlations.clip(-0.999, 0.999)]
        own = (f"{label} {j + 1}" for j, fit in enumerate(columns) for label in fit.labels)
        self.labels = (*own, *_pair_labels(len(columns)))
        self.logged = (
            *(each for fit in columns for each in fit.logged),
            *[False] * len(correlations),
        )
        self._cuts = np.cumsum([len(fit.moments) for fit in columns])

    def influence(self) -> Array:
        a, b = (self._scores[:, side] for side in _pairs(len(self._columns)))
        pairs = a * b - self.moments[self._cuts[-1] :] * (a**2 + b**2) / 2
        return np.hstack([*(fit.influence() for fit in self._columns), pairs])

    def resample(self, n: int, rng: Rng) -> Array:
        return self._joint([fit.resample(n, rng) for fit in self._columns], rng, adjusted=False)

    def resample_adjusted(self, n: int, rng: Rng) -> Array:
        return self._joint(
            [fit.resample_adjusted(n, rng) for fit in self._columns], rng, adjusted=True
        )

    def _joint(self, own: list[Array], rng: Rng, *, adjusted: bool) -> Array:
        """Each column's own resamples, in the order of those of whole rows (Iman and Conover)."""
        rows, separate = np.arange(self.size), np.hstack(own)
        shifts = student_shifts(self.influence(), rows, len(separate), rng, adjusted=adjusted)
        ranks = shifts[:, : self._cuts[-1]].argsort(axis=0).argsort(axis=0)
        fitted = self.moments[self._cuts[-1] :]
        correlations = np.tanh(np.arctanh(fitted) + shifts[:, self._cuts[-1] :] / (1 - fitted**2))
        return self.nearest(
            np.hstack([np.take_along_axis(np.sort(separate, axis=0), ranks, 0), correlations])
        )

    def nearest(self, moments: Array) -> Array:
        *own, correlations = np.hsplit(moments, self._cuts)
        parts = (fit.nearest(part) for fit, part in zip(self._columns, own, strict=True))
        return np.hstack([*parts, correlations.clip(-0.999, 0.999)])

    def input_models(self, moments: Array) -> list[InputModel]:
        *own, correlations = np.hsplit(moments, self._cuts)
        columns = [fit.input_models(part) for fit, part in zip(self._columns, own, strict=True)]
        return [
            InputModel(
                self.family,
                {name: [each.params[name] for each in row] for name in row[0].params}
                | {"correlations": pairs},
                [each.mean for each in row],
                [each.sd for each in row],
                rows_draw(row[0].draw),
                row[0].skewness and [each.skewness for each in row],
            )
            for *row, pairs in zip(*columns, correlations.tolist(), strict=True)
        ]

    def _moments_of(self, input_model: InputModel) -> Sequence[float]:
        if np.shape(input_model.mean) != (len(self._columns),):
            return [math.nan]
        skews = input_model.skewness or [0] * len(self._columns)
        own = np.array([input_model.mean, input_model.sd, skews]).T[:, : self._cuts[0]]
        return [*own.ravel(), *input_model.params["correlations"]]


def rows_draw(draw: Callable[..., Array]) -> Callable[..., Array]:
    """How rows are drawn, given how one column is."""
    return functools.partial(_copula, draw)


def _copula(
    draw: Callable[..., Array], rng: Rng, size: int, correlations: list[float], **params: Any
) -> Array:
    width = len(next(iter(params.values())))
    matrix = np.eye(width)
    matrix[_pairs(width)] = correlations
    values, vectors = np.linalg.eigh(matrix, UPLO="U")
    root = vectors * np.sqrt(values.clip(1e-9))
    chances = special.ndtr(
        rng.standard_normal((size, width)) @ root.T / np.linalg.norm(root, axis=1)
    )
    columns = (
        functools.partial(draw, **{k: v[j] for k, v in params.items()}) for j in range(width)
    )
    return np.column_stack(
        [cells.at_chances(each, chances[:, j], rng) for j, each in enumerate(columns)]
    )
