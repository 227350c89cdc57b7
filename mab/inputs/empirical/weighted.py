"""What a column and rows of observations share when they follow no family."""

import functools
import weakref
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mab.arrays import Array, Rng
from mab.findings import OBSERVATIONS, Finding
from mab.inputs.data.observations import Observations
from mab.inputs.description import Description
from mab.inputs.empirical import cells
from mab.inputs.empirical.reweighted import Reweighted
from mab.inputs.empirical.reweighting import Reweighting
from mab.inputs.fit import FEW, Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout

# Resamples are drawn in blocks of this many, each from a seed of its own.
BLOCK = 64
# Drawing a block again for each design point doubled a study's time. This many take up to 90 MB.
KEPT_BLOCKS = 1024
# The benchmark `empirical` measures what the lack of tails costs below this many observations.
FEW_WITHOUT_TAILS = 200


class Weighted(Fit):
    """A resample is a row of features, and a key from which its weights are drawn again at need.

    Key 0 stands for the observations, and a negative key for an adjusted resample. The cells are
    those of the lower tail, the `body` and the upper tail. One that `lacks_tail` draws only
    observed values, though larger ones are likely to exist.
    """

    def __init__(
        self,
        family: str,
        observations: Observations,
        layout: Layout,
        body: Sequence[Array],
        scheme: Reweighting,
        tails: Sequence[Any],
        *,
        lacks_tail: bool,
    ) -> None:
        self._scheme, self._tails, self._lacks_tail = scheme, tails, lacks_tail
        below, above = (list(tail.atoms) if tail else [] for tail in tails)
        self._values, self._edges = cells.side_by_side(
            [*(a[::-1] for a in below[::-1]), *body, *above]
        )
        self._means = cells.cell_means(self._values, self._edges, self._powers)
        moments = np.r_[self._features(self._draw_block(0) @ self._means)[0], 0]
        super().__init__(family, observations, layout, moments)

    @abstractmethod
    def _powers(self, x: Array) -> Array:
        """Functions of each value, whose means give the features."""

    @abstractmethod
    def _features(self, means: Array) -> Array:
        """From rows of the means of `_powers`."""

    def _draw_block(self, number: int) -> Array:
        """The weights of a block of resamples, for every cell."""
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
            weights[numbers == number] = _block(weakref.ref(self), number)[rows[numbers == number]]
        return weights

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        numbers, sign = rng.integers(1, 2**46, -(-n // BLOCK)), -1 if adjusted else 1
        blocks = (_block(weakref.ref(self), sign * each) for each in numbers.tolist())
        means = np.vstack([block @ self._means for block in blocks])
        keys = sign * (BLOCK * numbers[:, None] + np.arange(BLOCK)).ravel()
        return np.column_stack([self._features(means), keys])[:n]

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        """Any weighted observations will do."""
        if not isinstance(other := input_model, Reweighted):
            return None
        if other.values.shape[1:] != self._values.shape[1:]:
            return None
        means = cells.cell_means(other.values, other.edges, self._powers)
        return [*self._features((other.weights @ means)[None])[0], 0]

    def describe(self, *, drawn: bool) -> Description:
        given, family, bars = self.observations, self.family.replace("_", " "), self._bars()
        if drawn:
            method = (
                "No family was assumed for {}: the model drew from the observations, reweighted "
                "in each resample by a Bayesian bootstrap (Rubin, 1981)."
            )
            reason = "No family was assumed, as one that fits badly would misplace the interval."
            methods = {method: f"n = {given.size:,}"}
            return Description(f"drawn from its {given}", methods, {}, bars, reason, "observations")
        method = (
            "The model took only parameters or moments of {}, from observations that were "
            "reweighted in each resample."
        )
        methods = {method: f"{family}, n = {given.size:,}"}
        return Description(f"numbers only, {given}", methods, {}, bars, drawn_from="moments")

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        known = self.observations.size - self.observations.n_censored
        if self._lacks_tail and FEW <= known < FEW_WITHOUT_TAILS:
            yield OBSERVATIONS.doubts(
                f"{known} observations are too few for the family 'empirical', which never draws "
                "beyond them, so the interval may be too narrow. Leave the family out to allow for "
                f"larger values, or collect at least {FEW_WITHOUT_TAILS}."
            )


@functools.lru_cache(KEPT_BLOCKS)
def _block(fit: Callable[[], Any], number: int) -> Array:
    """One limit holds for all inputs, and a weak reference lets a deleted one go."""
    return fit()._draw_block(number)
