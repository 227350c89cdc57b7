"""An input that follows no family: it draws from the observations, reweighted."""

import functools
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mab.arrays import Array, Rng
from mab.inputs import cells
from mab.inputs.fit import KEY, Fit
from mab.inputs.input_model import InputModel
from mab.inputs.observations import check_varies
from mab.inputs.parametric import Parametric
from mab.inputs.reweighting import Reweighting, Scheme, scheme_for
from mab.inputs.tails import is_whole, lower_tail, upper_tail

# The limited means E min(X, c) are taken at these quantiles of the observations.
CUTS = (0.5, 0.2, 0.8, 0.95)
# How much the metamodel expects of the mean, of the sd beyond that, and of each limited mean
# beyond those, as ratios of their slopes' prior sds.
RELEVANCE = (1.0, 0.6, 0.55, 0.45, 0.45, 0.45)
# Resamples are drawn in blocks of this many, each from a seed of its own.
BLOCK = 64
# Drawing a block again for each design point doubled a study's time. This many take up to 90 MB.
KEPT_BLOCKS = 1024


class Weighted(Fit):
    """A resample is a row of features, and a key from which its weights are drawn again at need.

    Key 0 stands for the observations, and a negative key for an adjusted resample.
    """

    is_family_free = True
    _scheme: Reweighting
    _tails: list[Any]
    _edges: Array
    _means: Array

    @abstractmethod
    def _powers(self, x: Array) -> Array:
        """Functions of each value, whose means give the features. `_means` has each cell's."""

    @abstractmethod
    def _features(self, means: Array) -> Array:
        """From rows of the means of `_powers`."""

    def _located(self, source: Mapping[str, Any]) -> list[float]:
        means = cells.cell_means(source["values"], source["edges"], self._powers)
        return [*self._features((source["weights"] @ means)[None])[0], 0]

    @functools.lru_cache(KEPT_BLOCKS)  # noqa: B019
    def _block(self, number: int) -> Array:
        """The weights of a block of resamples, for every cell of the tails and the body."""
        rng, tails = np.random.default_rng(abs(number)), self._tails
        if number == 0:
            weights = self._scheme.fitted()[None]
        elif number > 0:
            weights = self._scheme.plain(BLOCK, rng)
        else:
            weights = self._scheme.adjusted(BLOCK, rng, np.array([bool(tail) for tail in tails]))
        below, above = (
            np.zeros(0) if not tail else tail.shares(BLOCK, rng) if number else tail.likeliest()
            for tail in tails
        )
        if not tails[1]:  # a resample may end on a lower bound where the observations do not
            weights[:, -2] += weights[:, -1]
        return np.hstack(
            [weights[:, :1] * below[..., ::-1], weights[:, 1:-1], weights[:, -1:] * above]
        )

    def _weights(self, keys: Array) -> Array:
        numbers, rows = np.divmod(np.abs(keys).astype(np.int64), BLOCK)
        numbers *= np.sign(keys).astype(int)
        weights = np.empty((len(keys), len(self._edges) - 1))
        for number in np.unique(numbers).tolist():
            weights[numbers == number] = self._block(number)[rows[numbers == number]]
        return weights

    def _resample(self, n: int, rng: Rng, sign: int) -> Array:
        numbers = rng.integers(1, 2**46, -(-n // BLOCK))
        means = np.vstack([self._block(sign * each) @ self._means for each in numbers.tolist()])
        keys = sign * (BLOCK * numbers[:, None] + np.arange(BLOCK)).ravel()
        return np.column_stack([self._features(means), keys])[:n]

    def resample(self, n: int, rng: Rng) -> Array:
        return self._resample(n, rng, 1)

    def resample_adjusted(self, n: int, rng: Rng) -> Array:
        return self._resample(n, rng, -1)


class Empirical(Weighted):
    """One column of observations. The features are the mean, the sd and the limited means.

    `closest` is the family that a model gets when it asks for parameters, `censored` marks lower
    bounds, and `unseen` are values that are possible though never observed. Without a `closest`
    family, only observed values are drawn, unless censoring shows that there are larger ones.
    """

    # If the closest family does not match the data's spread, the next that does.
    runner_up: str | None = None

    def __init__(
        self,
        data: Array,
        closest: Parametric | None = None,
        *,
        censored: Array | None = None,
        unseen: Array | tuple[()] = (),
        scheme: Scheme | None = None,
    ) -> None:
        check_varies(data)
        self.data, self.censored = data, censored
        self.closest: Parametric | None = closest
        self.family = closest.family if closest else "empirical"
        is_event = np.ones(len(data), bool) if censored is None else ~censored
        events, possible = data[is_event], np.r_[data[is_event], unseen]
        body, place = cells.gather(possible)
        # A lower bound comes after the last cell that is not above it.
        after = np.searchsorted([cell.mean() for cell in body], data[~is_event], side="right") - 1
        columns, counted = np.empty(len(data), int), is_event.copy()
        columns[is_event], columns[~is_event] = place[: len(events)], len(body) + after
        counted[~is_event] = after >= 0
        self._scheme = (scheme or scheme_for())(columns, 2 * len(body), counted, data)
        unresolved = self._scheme.fitted()[-1]
        # Whoever declares the values that are possible has declared the range too.
        self._tails = [None, None]
        if not len(unseen):
            upper = upper_tail(data, is_event, unresolved)
            self._tails = (
                [lower_tail(events), upper] if closest else [None, upper if unresolved else None]
            )
            self.lacks_tail = bool(upper and not self._tails[1])
        below, above = (list(tail.atoms) if tail else [] for tail in self._tails)
        self._values, self._edges = cells.side_by_side(
            [*(a[::-1] for a in below[::-1]), *body, *above]
        )
        self._numbers = "float"
        if is_whole(np.r_[data, unseen]):
            self._numbers = "int" if closest and closest.model.discrete else "whole"
        self._describe(possible)

    def _describe(self, possible: Array) -> None:
        """Choose the features. Few distinct values leave room for few."""
        distinct = np.unique(possible)
        cuts = np.array(list(dict.fromkeys(np.quantile(possible, CUTS, method="lower"))))
        self._cuts = cuts[(cuts > distinct[0]) & (cuts < distinct[-1])][: max(len(distinct) - 3, 0)]
        self._centre, self._least_sd = self.data.mean(), self.data.std() / 1000
        self._positive = bool(self._values.min() >= 0)
        self._means = cells.cell_means(self._values, self._edges, self._powers)
        self.labels = ("mean", "sd", *(f"mean up to {cut:.6g}" for cut in self._cuts), KEY)
        self.logged = (self._positive, True, *[False] * (len(self._cuts) + 1))
        self.relevance = RELEVANCE[: len(self.labels) - 1]
        self.moments = np.r_[self._features(self._weights(np.zeros(1)) @ self._means)[0], 0]

    @property
    def n_essential(self) -> int:
        return self.closest.model.n_moments if self.closest else 2

    @property
    def is_leading(self) -> Array:
        return np.arange(len(self.labels)) < 2

    def _powers(self, x: Array) -> Array:
        centred = x - self._centre
        return np.column_stack([centred, centred**2, np.minimum(x[:, None], self._cuts)])

    def _features(self, means: Array) -> Array:
        """From rows of the means of `_powers`. A resample of ties must still have logarithms."""
        sd = np.sqrt(np.maximum(means[:, 1] - means[:, 0] ** 2, 0))
        rows = np.column_stack([self._centre + means[:, 0], sd, means[:, 2:]])
        return self.nearest(rows)

    def nearest(self, moments: Array) -> Array:
        moments = moments.copy()
        moments[:, 0] = np.maximum(
            moments[:, 0], self._centre / 1000 if self._positive else -np.inf
        )
        moments[:, 1] = np.maximum(moments[:, 1], self._least_sd)
        return moments

    def input_models(self, moments: Array) -> list[InputModel]:
        weights = self._weights(moments[:, -1])
        shared: dict[str, Any] = {"values": self._values, "edges": self._edges}
        shared |= {"size": self.size, "numbers": self._numbers, "cuts": self._cuts.tolist()}
        shared |= {"runner_up": self.runner_up} if self.runner_up else {}
        shown = [InputModel(self.family, {}, 0, 0, pick)] * len(moments)
        if self.closest:
            shown = self.closest.input_models(self._closest_moments(moments, weights))
        return [
            each._replace(
                mean=mean, sd=sd, source=shared | {"weights": row, "limited_means": limited}
            )
            for each, (mean, sd, *limited), row in zip(
                shown, moments[:, :-1].tolist(), weights, strict=True
            )
        ]

    def _closest_moments(self, moments: Array, weights: Array) -> Array:
        assert self.closest is not None
        wanted = moments[:, : min(self.n_essential, 2)]
        if self.n_essential == 3:
            cubes = cells.cell_means(
                self._values, self._edges, lambda x: self._powers(x)[:, :1] ** 3
            )
            shift, sd = moments[:, 0] - self._centre, moments[:, 1]
            third = weights @ cubes[:, 0] - 3 * shift * sd**2 - shift**3
            wanted = np.column_stack([wanted, third / sd**3])
        return self.closest.nearest(wanted)

    def _moments_of(self, input_model: InputModel) -> Sequence[float]:
        source = input_model.source
        if source is None and input_model.family == "empirical":  # equally likely values
            return [*self._features(self._powers(input_model.params["values"]).mean(0)[None])[0], 0]
        if source is None or not (source or self.closest) or np.ndim(input_model.mean):
            return [math.nan]
        if not source:  # a row of a table, which an outside simulator ran by its parameters alone
            shift = np.array([input_model.mean, input_model.sd]) - self.moments[:2]
            return [
                input_model.mean,
                input_model.sd,
                *(self.moments[2:-1] + shift @ self._slopes),
                0,
            ]
        return self._located(source)

    @functools.cached_property
    def _slopes(self) -> Array:
        """How the limited means usually move with the mean and the sd."""
        shifts = self.resample(4 * BLOCK, np.random.default_rng(0)) - self.moments
        return np.linalg.lstsq(shifts[:, :2], shifts[:, 2:-1])[0]

    def reproduces(self, rows: Array, input_models: Sequence[InputModel]) -> Array:
        """Any weighted observations will do. A table's row needs this closest family."""
        same = np.array([bool(each.source) or each.draw is pick for each in input_models])
        if self.closest and not same.all():
            skews = [each.skewness or 0 for each in input_models]
            moments = np.column_stack([rows[:, :2], skews])[:, : self.n_essential]
            bare = [each._replace(source=None) for each in input_models]
            same |= self.closest.reproduces(self.closest.nearest(moments), bare)
        return same


def pick(rng: Rng, size: int, values: Array) -> Array:
    """Draw from equally likely values."""
    return values[rng.integers(len(values), size=size)]
