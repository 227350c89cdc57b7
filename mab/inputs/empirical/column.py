"""One column of observations that follows no family."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.findings import INPUT_MODELS, Finding
from mab.inputs.data.numbers import check_varies, is_whole
from mab.inputs.data.observations import Observations
from mab.inputs.description import Bars, Description, histogram
from mab.inputs.empirical import cells
from mab.inputs.empirical.reweighted import ByParameters, Reweighted, Values
from mab.inputs.empirical.reweighting import reweighting_of
from mab.inputs.empirical.tails import lower_tail, upper_tail
from mab.inputs.empirical.weighted import BLOCK, Weighted
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout
from mab.inputs.parametric.closest import Closest, closest_to
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.fitting import fit_family
from mab.inputs.parametric.member import Member, members
from mab.inputs.sampler import Use

# The limited means E min(X, c) are taken at these quantiles of the observations.
CUTS = (0.5, 0.2, 0.8, 0.95)
# How much the metamodel expects of the mean, of the sd beyond that, and of each limited mean
# beyond those, as ratios of their slopes' prior sds.
RELEVANCE = (1.0, 0.6, 0.55, 0.45, 0.45, 0.45)


class Empirical(Weighted):
    """The features are the mean, the sd and the limited means.

    If the family is left open, resamples have tails, and a model that asks for parameters gets the
    closest family's. Otherwise only observed values are drawn, unless censoring shows larger ones.
    """

    def __init__(self, observations: Observations, family: str) -> None:
        is_open = family == "auto"
        data, censored, unseen = observations.data, observations.censored, observations.unseen
        if len(unseen) and not np.ptp(data):
            raise InvalidValue(f"Only {data[0]:g} was ever seen. Give the family 'categorical'.")
        check_varies(data)
        self._closest: Closest | None = closest_to(observations) if is_open else None
        is_event = np.ones(len(data), bool) if censored is None else ~censored
        events, possible = data[is_event], np.r_[data[is_event], unseen]
        body, place = cells.gather(possible)
        # A lower bound comes after the last cell that is not above it.
        after = np.searchsorted([cell.mean() for cell in body], data[~is_event], side="right") - 1
        columns, counted = np.empty(len(data), int), is_event.copy()
        columns[is_event], columns[~is_event] = place[: len(events)], len(body) + after
        counted[~is_event] = after >= 0
        scheme = reweighting_of(observations, columns, 2 * len(body), counted)
        unresolved, lower, upper = scheme.fitted()[-1], None, None
        if not len(unseen):  # whoever declares the possible values has declared the range too
            lower, upper = lower_tail(events), upper_tail(data, is_event, unresolved)
        tails = [lower, upper] if is_open else [None, upper if unresolved else None]
        self._is_whole, self._centre = is_whole(observations.values), data.mean()
        is_positive = bool((tails[0].atoms if tails[0] else possible).min() >= 0)
        self._least = [self._centre / 1000 if is_positive else -np.inf, data.std() / 1000]
        self._cuts = _cuts(possible)
        details = [f"mean up to {cut:.6g}" for cut in self._cuts]
        layout = Layout(
            ("mean", "sd", *details),
            (is_positive, True, *(False for _ in details)),
            RELEVANCE[: 2 + len(details)],
            has_key=True,
            details=frozenset(details),
            essential=len(self._closest.fit.moments) if self._closest else 2,
        )
        family = self._closest.fit.family if self._closest else "empirical"
        lacks_tail = bool(upper and not tails[1])
        super().__init__(family, observations, layout, body, scheme, tails, lacks_tail=lacks_tail)

    def _powers(self, x: Array) -> Array:
        centred = x - self._centre
        return np.column_stack([centred, centred**2, np.minimum(x[:, None], self._cuts)])

    def _features(self, means: Array) -> Array:
        """A resample of ties must still have logarithms."""
        sd = np.sqrt(np.maximum(means[:, 1] - means[:, 0] ** 2, 0))
        return self.nearest(np.column_stack([self._centre + means[:, 0], sd, means[:, 2:]]))

    def nearest(self, moments: Array) -> Array:
        return np.hstack([np.maximum(moments[:, :2], self._least), moments[:, 2:]])

    def input_models(self, moments: Array) -> list[Reweighted]:
        weights, cuts = self._weights(moments[:, -1]), self._cuts.tolist()
        closest = self._closest_members(moments, weights)
        return [
            Reweighted(
                self.family,
                member.params if member else {},
                mean,
                sd,
                self._values,
                self._edges,
                row,
                self.observations.size,
                [self._is_whole],
                cuts,
                limited,
                member,
                self._closest and self._closest.runner_up,
            )
            for member, (mean, sd, *limited, _), row in zip(
                closest, moments.tolist(), weights, strict=True
            )
        ]

    def _closest_members(self, moments: Array, weights: Array) -> Sequence[Member | None]:
        if not self._closest:
            return [None] * len(moments)
        fit, wanted = self._closest.fit, moments[:, : min(self.layout.n_essential, 2)]
        if self.layout.n_essential == 3:
            cubes = cells.cell_means(
                self._values, self._edges, lambda x: self._powers(x)[:, :1] ** 3
            )
            shift, sd = moments[:, 0] - self._centre, moments[:, 1]
            third = weights @ cubes[:, 0] - 3 * shift * sd**2 - shift**3
            wanted = np.column_stack([wanted, third / sd**3])
        return members(fit.model, fit.nearest(wanted))

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        if isinstance(input_model, Values) and not np.ndim(input_model.mean):
            powers = self._powers(np.asarray(input_model.params["values"], dtype=float))
            return [*self._features(powers.mean(axis=0)[None])[0], 0]
        if not (isinstance(other := input_model, ByParameters) and self._closest):
            return super().locate(input_model)
        fit, shift = self._closest.fit, np.array([other.mean, other.sd]) - self.moments[:2]
        wanted = np.array([[other.mean, other.sd, other.skewness or 0]])[:, : len(fit.moments)]
        if not ByParameters.of(members(fit.model, fit.nearest(wanted))[0]).agrees_with(other):
            return None
        return [other.mean, other.sd, *(self.moments[2:-1] + shift @ self._slopes), 0]

    @functools.cached_property
    def _slopes(self) -> Array:
        """How the limited means usually move with the mean and the sd."""
        shifts = self.resample(4 * BLOCK, np.random.default_rng(0), adjusted=False) - self.moments
        return np.linalg.lstsq(shifts[:, :2], shifts[:, 2:-1])[0]

    def simplified(self, family: str) -> Fit | None:
        return (
            fit_family(self.observations, family) if self._closest and family in FAMILIES else None
        )

    def describe(self, *, drawn: bool) -> Description:
        found = super().describe(drawn=drawn)
        if not self._closest:
            return found
        closest = f"(closest family {self.family.replace('_', ' ')})"
        found = found._replace(params=self._closest.fit.input_model().params, chosen=True)
        if drawn:
            return found._replace(basis=f"{found.basis} {closest}")
        chosen = "Families not set in advance were chosen by their fit to the observations."
        return found._replace(
            basis=f"numbers only {closest}, {self.observations}",
            reason="The family that was closest to the observations in a fit test.",
            methods={**found.methods, chosen: ""},
        )

    def _bars(self) -> Bars:
        return histogram(
            self.observations, (self._closest.fit if self._closest else self).input_model()
        )

    def check_use(self, name: str, use: Use | None) -> Iterator[Finding]:
        yield from (found := list(super().check_use(name, use)))
        takes_numbers = use is None or not use & (Use.DRAWS | Use.UNLISTED)
        if self._closest and not self._closest.fits and takes_numbers and not found:
            yield INPUT_MODELS.doubts(
                f"Input {name!r}: no family fits these data well, but the model only takes numbers "
                f"from it, such as those of the closest family, {self.family}. The interval may be "
                "misplaced. Draw with .sample(), which follows the observations."
            )


def _cuts(possible: Array) -> Array:
    """Few distinct values leave room for few."""
    distinct = np.unique(possible)
    cuts = np.array(list(dict.fromkeys(np.quantile(possible, CUTS, method="lower"))))
    return cuts[(cuts > distinct[0]) & (cuts < distinct[-1])][: max(len(distinct) - 3, 0)]
