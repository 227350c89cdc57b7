"""The resamples of inputs without a family."""

import heapq
from typing import Any

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.legacy.parametric import Fields, Parametric, Resampler, sample_moments
from mab.legacy.weights import Tail, Weights, lower_tail, upper_tail

# The groups, and the factor by which serial dependence lessened the observations' worth.
Dependence = tuple[Array | None, float]


class Redrawn(Resampler):
    """Version 1's, whose resamples were drawn from the observations with replacement."""

    family, logged, has_key = "empirical", (False, False, False), True

    def __init__(self, data: Array) -> None:
        self.data, self.size = data, len(data)
        self.moments = self._rows(np.zeros(1))[0]

    def _values(self, key: float) -> Array:
        size, rng = self.size, np.random.default_rng(int(abs(key)))
        if key >= 0:
            return rng.choice(self.data, size) if key else self.data
        total = max((size - 1) / (size / max(size - 3, 1.5) - 1) - 1, 1)
        return self.data.repeat(rng.multinomial(size, rng.dirichlet(np.full(size, total / size))))

    def _rows(self, keys: Array) -> Array:
        return np.column_stack([[sample_moments(self._values(k)[None], 2)[0] for k in keys], keys])

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        return self._rows(rng.integers(1, 2**52, n) * (-1 if adjusted else 1))

    def distributions(self, moments: Array) -> list[Fields]:
        return [
            {"family": self.family, "params": {"values": x}, "mean": x.mean(), "sd": x.std()}
            for x in map(self._values, moments[:, 2])
        ]


def _thinned(values: Array) -> Array:
    count = min(len(values), 256)
    return values[((np.arange(count) + 0.5) * len(values) / count).astype(int)]


class _Weighted(Resampler):
    has_key = True
    _scheme: Weights
    _tails: list[Any]

    def _powers(self, x: Array) -> Array:
        raise NotImplementedError

    def _features(self, means: Array) -> Array:
        raise NotImplementedError

    def _settle(self, cells: list[Array]) -> None:
        self._blocks: dict[int, Array] = {}
        self._values, self._edges = np.concatenate(cells), np.cumsum([0.0, *map(len, cells)])
        self._means = self._cell_means(self._powers(self._values))
        self.moments = np.r_[self._features(self._block(0) @ self._means)[0], 0]

    def _cell_means(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self._edges[:-1].astype(int)) / np.diff(self._edges)[:, None]

    def _block(self, number: int) -> Array:
        if number not in self._blocks:
            rng, tails = np.random.default_rng(abs(number)), self._tails
            if number < 0:
                weights = self._scheme.adjusted(64, rng, np.array([bool(tail) for tail in tails]))
            else:
                weights = self._scheme.plain(64, rng) if number else self._scheme.fitted()
            below, above = (
                tail.shares(64, rng if number else None) if tail else np.zeros(0) for tail in tails
            )
            if not tails[1]:
                weights[:, -2] += weights[:, -1]
            ends = weights[:, :1] * below[..., ::-1], weights[:, -1:] * above
            self._blocks[number] = np.hstack([ends[0], weights[:, 1:-1], ends[1]])
        return self._blocks[number]

    def _sources(self, moments: Array, **more: Any) -> list[dict[str, Any]]:
        shared = {"values": self._values, "edges": self._edges, "size": self.size, **more}
        return [
            shared | {"weights": self._block(int(np.sign(key)) * (abs(key) // 64))[abs(key) % 64]}
            for key in moments[:, -1].astype(np.int64).tolist()
        ]

    def resample(self, n: int, rng: Rng, adjusted: bool) -> Array:
        numbers, sign = rng.integers(1, 2**46, -(-n // 64)), -1 if adjusted else 1
        means = np.vstack([self._block(sign * each) @ self._means for each in numbers.tolist()])
        keys = sign * (64 * numbers[:, None] + np.arange(64)).ravel()
        return np.column_stack([self._features(means), keys])[:n]


class Column(_Weighted):
    def __init__(
        self,
        data: Array,
        closest: Parametric | None,
        is_event: Array,
        unseen: Array,
        dependence: Dependence,
    ) -> None:
        self.data, self.size, self._closest = data, len(data), closest
        self.family = closest.family if closest else "empirical"
        events, possible = data[is_event], np.r_[data[is_event], unseen]
        distinct, place = np.unique(possible, return_inverse=True)
        body = list(distinct[:, None])
        if len(distinct) > 128:
            size, order = len(possible), np.argsort(possible, kind="stable")
            ends = size * special.expit(np.linspace(-1, 1, 127) * np.log(size))
            ends = np.unique(np.r_[0, ends.round(), size].astype(int))
            place[order] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
            body = [_thinned(possible[cell]) for cell in np.split(order, ends[1:-1])]
        after = np.searchsorted([cell.mean() for cell in body], data[~is_event], side="right") - 1
        columns, counted = np.empty(len(data), int), is_event.copy()
        columns[is_event], columns[~is_event] = place[: len(events)], len(body) + after
        counted[~is_event] = after >= 0
        self._scheme = Weights(columns, 2 * len(body), counted, data, dependence)
        self._tails = [None, None]
        if not len(unseen):
            unresolved = self._scheme.fitted()[0, -1]
            self._tails = [lower_tail(events), upper_tail(data, is_event, unresolved)]
        below, above = (list(tail.atoms) if tail else [] for tail in self._tails)
        cells = [*(each[::-1] for each in below[::-1]), *body, *above]
        cuts = np.quantile(possible, (0.5, 0.2, 0.8, 0.95), method="lower")
        cuts = np.array([c for c in dict.fromkeys(cuts) if distinct[0] < c < distinct[-1]])
        self._cuts, self._centre = cuts[: max(len(distinct) - 3, 0)], data.mean()
        self.logged = (min(map(min, cells)) >= 0, True, *[False] * (len(self._cuts) + 1))
        self.relevance = (1.0, 0.6, 0.55, 0.45, 0.45, 0.45)[: len(self.logged) - 1]
        self._least = [self._centre / 1000 if self.logged[0] else -np.inf, data.std() / 1000]
        self._settle(cells)

    def n_essential(self) -> int:
        return len(self._closest.moments) if self._closest else 2

    def n_sized(self) -> int:
        return 3

    def _powers(self, x: Array) -> Array:
        centred = x - self._centre
        return np.column_stack([centred, centred**2, np.minimum(x[:, None], self._cuts)])

    def _features(self, means: Array) -> Array:
        sd = np.sqrt(np.maximum(means[:, 1] - means[:, 0] ** 2, 0))
        return self.nearest(np.column_stack([self._centre + means[:, 0], sd, means[:, 2:]]))

    def nearest(self, moments: Array) -> Array:
        return np.hstack([np.maximum(moments[:, :2], self._least), moments[:, 2:]])

    def distributions(self, moments: Array) -> list[Fields]:
        numbers = "int" if self._closest and self._closest.model.discrete else "whole"
        numbers = "float" if (np.r_[self.data, self._values] % 1).any() else numbers
        sources = self._sources(moments, numbers=numbers, cuts=self._cuts.tolist())
        shown: list[Fields] = [{"family": self.family, "params": {}}] * len(moments)
        if self._closest:
            cubes = self._cell_means((self._values[:, None] - self._centre) ** 3)[:, 0]
            shift, sd = moments[:, 0] - self._centre, moments[:, 1]
            third = [each["weights"] @ cubes for each in sources] - 3 * shift * sd**2 - shift**3
            wanted = np.column_stack([moments[:, :2], third / sd**3])[:, : self.n_essential()]
            shown = self._closest.distributions(self._closest.nearest(wanted))
        return [
            each | {"mean": mean, "sd": sd, "source": source | {"limited_means": limited}}
            for each, (mean, sd, *limited, _), source in zip(
                shown, moments.tolist(), sources, strict=True
            )
        ]


class _RowTails:
    def __init__(self, data: Array, tails: dict[int, Tail]) -> None:
        self._tails, self.atoms = list(tails.values()), []
        for column, tail in tails.items():
            rows = np.tile(data[data[:, column].argmax()], (*tail.atoms.shape, 1))
            rows[..., column] = tail.atoms
            self.atoms += list(rows)

    def shares(self, rows: int, rng: Rng | None) -> Array:
        if not rng:
            return np.zeros(len(self.atoms))
        which = np.eye(len(self._tails))[rng.integers(len(self._tails), size=rows)]
        return np.hstack([t.shares(rows, rng) * which[:, [i]] for i, t in enumerate(self._tails)])


class Rows(_Weighted):
    family = "empirical"

    def __init__(self, data: Array, dependence: Dependence) -> None:
        self.data, (self.size, width), scaled = data, data.shape, data / data.std(axis=0)

        def entry(rows: Array) -> tuple[float, int, Array]:
            return -len(rows) * scaled[rows].var(axis=0).sum(), rows[0], rows

        heap, place, every = (
            [entry(np.arange(len(data)))],
            np.empty(len(data), int),
            data[:, 0] < np.inf,
        )
        while len(heap) < 256 and heap[0][0] < -1e-12:
            rows = heapq.heappop(heap)[2]
            widest = scaled[rows, scaled[rows].var(axis=0).argmax()]
            for part in (rows[widest <= widest.mean()], rows[widest > widest.mean()]):
                heapq.heappush(heap, entry(part))
        members = sorted((rows for _, _, rows in heap), key=lambda rows: data[rows, 0].mean())
        for i, rows in enumerate(members):
            place[rows] = i
        body = [_thinned(data[rows[data[rows, 0].argsort()]]) for rows in members]
        tails = {j: tail for j in range(width) if (tail := upper_tail(data[:, j], every, 0))}
        self._tails = [None, _RowTails(data, tails) if tails else None]
        self._scheme = Weights(place, 2 * len(body), every, data[:, 0], dependence)
        self._centre, self._sds, self._cuts = data.mean(0), data.std(0), np.median(data, axis=0)
        self._pairs = np.triu_indices(width, 1)
        pairs = len(self._pairs[0])
        self.logged = tuple(np.repeat([False, True, False], [width, width, pairs + width + 1]))
        self.relevance = tuple(np.repeat([1, 0.6, 0.45], [width, width + pairs, width]))
        self._settle([*body, *getattr(self._tails[1], "atoms", ())])

    def n_essential(self) -> int:
        return 2 * len(self._centre)

    def n_sized(self) -> int:
        return len(self.moments) - len(self._centre)

    def _powers(self, x: Array) -> Array:
        centred, (i, j) = x - self._centre, self._pairs
        products = centred[:, i] * centred[:, j]
        return np.hstack([centred, centred**2, products, np.minimum(x, self._cuts)])

    def _features(self, means: Array) -> Array:
        (i, j), width = self._pairs, len(self._centre)
        shift, squares, products, limited = np.hsplit(means, [width, 2 * width, -width])
        sds = np.sqrt(np.maximum(squares - shift**2, (self._sds / 1000) ** 2))
        correlations = (products - shift[:, i] * shift[:, j]) / (sds[:, i] * sds[:, j])
        return np.hstack([self._centre + shift, sds, correlations, limited])

    def nearest(self, moments: Array) -> Array:
        return np.where(self.logged, np.maximum(moments, self._sds.min() / 1000), moments)

    def distributions(self, moments: Array) -> list[Fields]:
        width, whole = len(self._centre), (self.data % 1 == 0).all(axis=0).tolist()
        sources = self._sources(moments, numbers="float", whole_columns=whole)
        return [
            {"family": self.family, "params": {}, "source": source}
            | {"mean": row[:width], "sd": row[width : 2 * width]}
            for row, source in zip(moments.tolist(), sources, strict=True)
        ]
