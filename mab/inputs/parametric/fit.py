"""A parametric family, fitted to observations by their moments."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.findings import INPUT_MODELS, OBSERVATIONS, Finding
from mab.inputs.data.numbers import check_varies
from mab.inputs.data.observations import Observations
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout
from mab.inputs.parametric.family import Family, check_support, has_cdf
from mab.inputs.parametric.goodness import is_rejected
from mab.inputs.parametric.logs import STANDARD_LOGS, from_logs, log_moments
from mab.inputs.parametric.matching import Matching
from mab.inputs.parametric.member import Member, members
from mab.inputs.parametric.moments import FURTHEST, NAMES, repeated_moments, sample_moments

# The family is trusted for resampling unless the data's tails are this unusual under it.
TAIL_LEVEL = 0.005
# Most outputs turn more on a mean than on an sd or a skewness. On the paper's queue this prior cuts
# the endpoint error by a tenth, and 0.35 does no better.
RELEVANCE = (1.0, 0.55, 0.55)
# Many resamples of a large sample take their values from so many draws, which is far quicker.
POOL = 100_000


class Parametric(Fit):
    """The member of `model` whose moments are the data's, unless a `matching` gives others."""

    _may_be_zero = False

    def __init__(
        self, observations: Observations, model: Family, matching: Matching | None = None
    ) -> None:
        if matching is None:
            check_support(observations.data, model)
            if observations.data.any() or not self._may_be_zero:
                check_varies(observations.data)
        self.model, self._matching = model, matching or Matching.of(observations.data, model)
        count, is_positive = model.n_moments, model.support[0] >= 0 and not self._may_be_zero
        layout = Layout(NAMES[:count], (is_positive, True, False)[:count], RELEVANCE[:count])
        super().__init__(model.name, observations, layout, self._matching.fitted)

    def nearest(self, moments: Array) -> Array:
        return self._matching.nearest(moments)

    def input_models(self, moments: Array) -> list[Member]:
        return members(self.model, moments)

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        """The parameters tell whether the user's own family has been rewritten."""
        if not isinstance(input_model, Member) or input_model.family != self.family:
            return None
        row = [input_model.mean, input_model.sd, input_model.skewness or 0][: len(self.moments)]
        with np.errstate(all="ignore"):
            ours = self.input_models(np.array([row], dtype=float))[0]
        return row if ours.agrees_with(input_model) else None

    def influence(self) -> Array:
        mean, sd, skewness = sample_moments(self.observations.data[None], 3)[0]
        z = (self.observations.data - mean) / (sd or 1)
        third = z**3 - 3 * z - skewness * (1.5 * z**2 - 0.5)
        return np.column_stack([sd * z, sd * (z**2 - 1) / 2, third])[:, : len(self.moments)]

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        """From the family if there are no observations, or if `adjusted` and they allow it.

        A few observations say little about the tails, on which the scatter of moments depends,
        so the family is the better source. Where the data contradict its tails, they are.
        """
        by_family = bool(self.observations.worth) or (adjusted and self._trusts_family(rng))
        truth = self.moments if by_family else self._matching.observed
        scattered = self._scatter(n, rng, len(truth), truth, by_family=by_family)
        scattered = np.maximum(scattered, self._matching.floor)
        return self.nearest(self._pivots(scattered, truth) if adjusted else scattered)

    def _pivots(self, scattered: Array, truth: Array) -> Array:
        """Where the truth could be, given how estimates scatter around it.

        Each resample's error is reversed, and the mean's is rescaled by that resample's spread.
        For exponential and normal data this gives the exact chi-square and Student limits.
        """
        logged, observed = np.array(self.layout.logged), self._matching.observed
        both = np.vstack([np.maximum(truth, self._matching.floor), scattered])
        np.log(both, out=both, where=logged)
        shift = both[0] - both[1:]
        if len(truth) > 1:
            # Heavy tails leave an sd with fewer degrees of freedom (Satterthwaite), and Student's
            # quantile grows to match. Normal data need no such allowance.
            excess = shift[:, 1].var() - special.polygamma(1, (self.observations.size - 1) / 2) / 4
            shift += (shift - shift.mean(axis=0)) * np.clip(2 * excess, 0, 0.25)
            spread = shift[:, 1] - shift[:, 0] if logged[0] else shift[:, 1]  # the cv, or the sd
            shift[:, 0] *= np.exp(np.minimum(spread, FURTHEST))
            shift[:, 1] = spread + shift[:, 0] if logged[0] else spread
        return np.where(
            logged, observed * np.exp(shift.clip(-FURTHEST, FURTHEST)), observed + shift
        )

    def _scatter(
        self, n: int, rng: Rng, count: int, truth: Array | None, *, by_family: bool
    ) -> Array:
        fitted, data = self.input_model(), self.observations.data
        size, offset = self.observations.size, np.zeros(1)
        if by_family and truth is not None and n * size > 10 * POOL:
            data, by_family = fitted.sample(rng, POOL).astype(float, copy=False), False
            own = sample_moments(data[None], count)[0, :count]
            truth, offset = own, truth - own

        def draw(rows: int, columns: int) -> Array:
            if by_family:
                return (
                    fitted.sample(rng, rows * columns).astype(float, copy=False).reshape(rows, -1)
                )
            return data.take(rng.integers(len(data), size=(rows, columns)))

        return repeated_moments(draw, size, n, count, truth) + offset

    def _trusts_family(self, rng: Rng) -> bool:
        """Whether the data's kurtosis (their sd, with one moment) is usual for the family."""

        def tail(moments: Array) -> Array:
            if len(self.moments) > 1:
                return moments[:, 3]
            means = np.maximum(moments[:, 0], self._matching.observed[0] / 100).tolist()
            return moments[:, 1] / [self.model.sd(mean) for mean in means]

        usual = tail(self._scatter(1000, rng, 4, None, by_family=True))
        low, high = np.quantile(usual, [TAIL_LEVEL, 1 - TAIL_LEVEL])
        return bool(low <= tail(sample_moments(self.observations.data[None], 4))[0] <= high)

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        given = self.observations
        if given.worth or given.n_censored:
            return
        if not np.ptp(given.data):
            yield only_one_value(given)
        elif misfit := self._misfit():
            remedy = "Leave the family out, and the model draws from the observations themselves."
            yield INPUT_MODELS.doubts(f"{misfit} {remedy}")
        elif has_cdf(self.model):
            yield INPUT_MODELS.passes("the named families fit")

    def _misfit(self) -> str:
        given, observed = self.observations, self._matching.observed
        slack = 0.25 if self.family == "erlang" else 0.05  # whose sds lie far apart at small shapes
        if len(observed) > 1 and abs(self.moments[1] / observed[1] - 1) > slack:
            return (
                f"the data's sd of {observed[1]:.3g} is beyond what a {self.family} distribution "
                f"can have here, so {self.moments[1]:.3g} was used."
            )
        if has_cdf(self.model) and is_rejected(given.data, self.model, given.is_dependent):
            return (
                f"the {self.family} family does not fit the data, so the interval may be misplaced."
            )
        return ""


class ByLogs(Parametric):
    """A very skewed member, fitted by the mean and sd of the logs, whose pivots are exact."""

    def __init__(self, observations: Observations, model: Family) -> None:
        self._logs = log_moments(observations.data[None])
        super().__init__(
            observations, model, Matching(model, from_logs(model, self._logs)[0], [0, 0], True)
        )

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        logs, standard = np.log(self.observations.data), STANDARD_LOGS[self.family]

        def draw(*shape: int) -> Array:
            return standard(rng, shape) if adjusted else rng.choice(logs, shape)

        found = repeated_moments(
            draw, len(logs), n, 2, np.array([0, 1]) if adjusted else self._logs[0]
        )
        if adjusted:
            sds = self._logs[0, 1] / found[:, 1]
            found = np.column_stack([self._logs[0, 0] - sds * found[:, 0], sds])
        return from_logs(self.model, found)


class PoissonRate(Parametric):
    """Counts may be so rare that a resample, or the data, are all 0. That has no logarithm."""

    _may_be_zero = True

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        """Jeffreys' posterior, in units as coarse as the scatter of the counts shows them to be."""
        data, unit = self.observations.data, 1 / self.observations.size
        if not adjusted:
            return self._scatter(n, rng, 1, self.moments, by_family=not len(data))
        if data.any() and not self._trusts_family(rng):
            unit *= data.var(ddof=1) / data.mean()
        return rng.gamma(self.moments[0] / unit + 0.5, unit, (n, 1))

    def nearest(self, moments: Array) -> Array:
        return np.maximum(moments, 0)


def only_one_value(observations: Observations) -> Finding:
    """The warning for counts, or answers of yes or no, that are all the same."""
    return OBSERVATIONS.doubts(
        f"every observation is {observations.data[0]:g}. Only the adjusted interval allows for "
        "the chance that another value occurs."
    )
