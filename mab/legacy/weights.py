"""The random weights that version 2 put on cells of observations, and on tails beyond them."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from mab.arrays import Array, Rng


class Weights:
    """`columns` has each observation's cell; a lower bound's is that it follows, plus width / 2."""

    def __init__(
        self,
        columns: Array,
        width: int,
        counted: Array,
        values: Array,
        dependence: tuple[Array | None, float],
    ) -> None:
        (groups, inflation), columns = dependence, columns[counted]
        self._counts, self._table = np.bincount(columns, minlength=width) / inflation, None
        self._size = float(self._counts.sum())
        if groups is not None:
            self._table = np.zeros((groups.max() + 1, width))
            np.add.at(self._table, (groups[counted], columns), 1)
            scores = special.ndtri(stats.rankdata(values) / (len(values) + 1))[counted]
            scores = np.bincount(columns, scores, width) / self._counts.clip(1)
            self._scores = scores - scores @ self._counts / self._size

    def fitted(self) -> Array:
        return _kaplan_meier(self._counts[None], np.zeros((1, 2)))

    def plain(self, rows: int, rng: Rng) -> Array:
        if self._table is None:
            counts = rng.multinomial(max(round(self._size), 3), self._counts / self._size, rows)
        else:
            groups = len(self._table)
            counts = rng.multinomial(groups, np.full(groups, 1 / groups), rows) @ self._table
        return _kaplan_meier(counts, np.zeros((rows, 2)))

    def adjusted(self, rows: int, rng: Rng, tails: Array) -> Array:
        if self._table is None:
            unit = max(1 - 5 / self._size, 1 / 3)
            counts = rng.standard_gamma(unit * self._counts, (rows, len(self._counts)))
        else:
            counts, unit = self._by_group(self._table, rows, rng), 1
        unseen = np.flatnonzero(self._counts[: len(self._counts) // 2] == 0)
        counts[:, unseen] += unit * rng.gamma(0.5, size=(rows, len(unseen)))
        beyond = unit * rng.standard_exponential((rows, 2)) * (rng.random((rows, 2)) < 0.5)
        return _kaplan_meier(counts, beyond * tails)

    def _by_group(self, table: Array, rows: int, rng: Rng) -> Array:
        shares, groups, scores = table.sum(axis=1) / self._size, len(table), self._scores
        freedom = max(1 / (shares @ shares) - 1, 1.5)
        total = max(freedom - 2, 1)
        counts = groups * rng.dirichlet(np.full(groups, total / groups), rows) @ table
        stretch = np.sqrt((total + 1) / rng.chisquare(freedom, rows))
        shift = counts @ scores / counts.sum(axis=1)
        tilt = (stretch - 1) * shift / (scores**2 @ self._counts / self._size)
        counts *= np.exp(np.outer(tilt.clip(-3, 3), scores))
        return counts * self._size / counts.sum(axis=1, keepdims=True)


def _kaplan_meier(counts: Array, beyond: Array) -> Array:
    events, censored = np.hsplit(counts, 2)
    weights = np.column_stack([beyond[:, 0], events, beyond[:, 1]])
    if censored.any():
        leaving = weights + np.pad(censored, ((0, 0), (1, 1)))
        at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
        hazards = weights / np.where(at_risk > 0, at_risk, 1)
        hazards[:, -1] = 1
        survival = np.cumprod(1 - hazards[:, :-1], axis=1)
        weights = hazards * np.column_stack([np.ones(len(counts)), survival])
    return weights / weights.sum(axis=1, keepdims=True)


class Tail:
    def __init__(
        self, y: Array, is_event: Array, count: int, powers: Array, back: Callable[[Array], Array]
    ) -> None:
        top, events, roots = y.max(), np.sort(y[is_event]) / y.max(), 1 / powers[:, None]
        threshold = min(events[: -count or None].max(initial=0), (y[y < top] / top).max(initial=0))
        events, beyond = events[events > threshold], y[y / top > threshold] / top
        self._count, exposure = max(len(events), 1), (beyond**roots - threshold**roots).sum(axis=1)
        logs = (np.log(roots) + roots * np.log(events)).sum(axis=1) - len(events) * np.log(exposure)
        self._chances = special.softmax(logs).cumsum()
        edges = 1 + (beyond - threshold).sum() / self._count * np.r_[0, np.geomspace(0.12, 150, 22)]
        self._hazards = (edges**roots - 1) / exposure[:, None]
        places = (np.arange(8) + 0.5) / 8
        self.atoms = back(top * (edges[:-1, None] + np.diff(edges)[:, None] * places))

    def shares(self, rows: int, rng: Rng | None) -> Array:
        """Each cell's share of the tail: the likeliest, if there is no `rng`."""
        which, events = self._chances.searchsorted([0.5]), np.array([self._count])
        if rng:
            which = self._chances[:-1].searchsorted(rng.random(rows))
            events = rng.gamma(self._count, size=rows)
        survival = np.exp(-np.minimum(events[:, None] * self._hazards[which], 60))
        survival[:, -1] = 0
        return -np.diff(survival, axis=1)


def upper_tail(data: Array, is_event: Array, unresolved: float) -> Tail | None:
    low, high, events = data.min(), data.max(), int(is_event.sum())
    if not unresolved and np.count_nonzero(data == high) >= 3:
        return None
    ceiling = 1 if low >= 0 and high <= 1 and data.mean() > 0.3 and not unresolved else np.inf
    origin = 0 if unresolved and low >= 0 else low

    def back(y: Array) -> Array:
        return np.minimum(origin + y if (data % 1).any() else np.ceil(origin + y), ceiling)

    count = round(np.clip(3 * unresolved * events, np.sqrt(events), events))
    powers = np.geomspace(0.15, 6, 19) if unresolved * len(data) > 3 else np.geomspace(1, 6, 7)
    return Tail(data - origin, is_event, count, powers, back)


def lower_tail(events: Array) -> Tail | None:
    low, high = events.min(), events.max()
    if low in (0, high) or np.count_nonzero(events == low) >= 3:
        return None

    def back(y: Array) -> Array:
        x = high * np.exp(-np.minimum(y, np.log(high / low) + 10)) if low > 0 else high - y
        return x if (events % 1).any() else np.maximum(np.floor(x), 1 if low > 0 else -np.inf)

    y = np.log(high / events) if low > 0 else high - events
    return Tail(y, np.ones(len(y), bool), round(np.sqrt(len(y))), np.ones(1), back)
