"""Any kind of input, when its observations come in groups or depend on those before."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from mab.arrays import Array, Rng
from mab.files.days import in_order
from mab.findings import INPUT_MODELS, OBSERVATIONS, Finding
from mab.inputs.dependence.autoregression import Autoregression, inflation
from mab.inputs.dependence.by_day import ByDay
from mab.inputs.dependence.levels import MOST_SHARE, DayLevels
from mab.inputs.dependence.serial import Serial
from mab.inputs.description import Description
from mab.inputs.empirical.reweighting import LOST_FREEDOM
from mab.inputs.fit import Course, Fit
from mab.inputs.input_model import InputModel
from mab.inputs.parametric.moments import FURTHEST, student_shifts
from mab.inputs.sampler import Use

# Below 5 groups, Student's quantile is over 3.
FEW_GROUPS = 5
# What the metamodel expects of a partial autocorrelation, beside a mean.
RELEVANCE = 0.6
# From this share of the variance on, pooling the groups is worth a warning.
NOTABLE_SHARE = 0.05


class Dependent(Fit):
    """The marginal distribution is `base`'s. Its resamples scatter as the dependence requires.

    Serial dependence adds its partial autocorrelations to the moments, ahead of any key, and groups
    add the share of the variance that lies between them. A base with a key has already allowed for
    both kinds of dependence in its own resamples. Unless it `has_levels`, draws pool the groups.
    """

    def __init__(self, base: Fit, *, has_levels: bool = True) -> None:
        given, layout, values = base.observations, base.layout, base.course().values
        self._base, self._levels, self._groups_differ = base, None, False
        if given.groups is not None and not layout.has_key:
            self._influence = base.influence()
        if given.groups is not None and given.size > given.n_groups:
            levels, self._days = DayLevels(values, given.groups), in_order(given.day_names)
            self._groups_differ = levels.share > NOTABLE_SHARE and levels.chance < 0.05
            if has_levels:
                self._levels, values = levels, levels.residuals
        self._process = Autoregression(values) if given.is_serial else None
        z = np.arctanh(self._process.partial if self._process else [])
        labels = [f"dependence at lag {lag + 1}" for lag in range(len(z))]
        self._lags, essential = len(z), min(len(z), 1)
        if self._levels:
            z, labels = np.r_[z, self._levels.share], [*labels, "share between groups"]
        self._own = slice(len(layout.labels), len(layout.labels) + len(z))
        layout = dataclasses.replace(
            layout,
            labels=(*layout.labels, *labels),
            logged=(*layout.logged, *(False for _ in z)),
            relevance=layout.relevance and (*layout.relevance, *(RELEVANCE for _ in z)),
            essential=layout.n_essential + essential,
        )
        super().__init__(base.family, given, layout, np.insert(base.moments, self._own.start, z))

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        rows = self._base.resample(n, rng, adjusted=adjusted)
        z = self._process.resample(n, rng) if self._process else np.zeros((n, 0))
        rows = rows if self.layout.has_key else self._widened(rows, z, rng, adjusted)
        return self._joined(rows, np.c_[z, self._levels.resample(n, rng)] if self._levels else z)

    def _widened(self, rows: Array, z: Array, rng: Rng, adjusted: bool) -> Array:
        given, fitted, logged = self.observations, self._base.moments, self._base.layout.logged
        scale = np.where(logged, fitted, 1)
        shifts = np.log(rows / scale, out=rows - fitted, where=np.array(logged))
        if given.groups is None:
            factor = inflation(z)[:, None]
            # Fewer independent observations call for more of a small sample's allowance.
            if adjusted:
                factor *= 1 + LOST_FREEDOM * (factor - 1) / given.size
            shifts *= np.sqrt(factor)
        else:  # a moment that never varied, such as a share of 0, keeps the doubt that it had
            influence = self._influence / scale
            by_group = student_shifts(influence, given.groups, len(rows), rng, adjusted=adjusted)
            shifts = np.where(influence.any(axis=0), by_group, shifts)
        factors = np.exp(shifts.clip(-FURTHEST, FURTHEST))
        return self._base.nearest(np.where(logged, fitted * factors, fitted + shifts))

    def _joined(self, rows: Array, z: Array) -> Array:
        return np.hstack([rows[:, : self._own.start], z, rows[:, self._own.start :]])

    def _bare(self, moments: Array) -> Array:
        return np.delete(moments, self._own, axis=1)

    def nearest(self, moments: Array) -> Array:
        z, share = np.hsplit(moments[:, self._own], [self._lags])
        own = np.hstack([z, share.clip(0, MOST_SHARE)])
        return self._joined(self._base.nearest(self._bare(moments)), own)

    def input_models(self, moments: Array) -> Sequence[InputModel]:
        found = self._base.input_models(self._bare(moments))
        partials = np.tanh(moments[:, self._own][:, : self._lags]).tolist()
        if not self._levels:
            return list(map(Serial.of, found, partials)) if self._process else found
        days = [self.observations.day_names[i] for i in self._days]
        by_day = days, self._levels.effects[self._days], self._levels.weights[self._days]
        shares = moments[:, self._own.stop - 1].tolist()
        return [
            ByDay(each.family, each.params, each.mean, each.sd, each, partial, share, *by_day)
            for each, partial, share in zip(found, partials, shares, strict=True)
        ]

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        """A process of lower order has partial autocorrelations of 0, and pooled days share 0."""
        z = np.zeros(self._own.stop - self._own.start)
        if isinstance(input_model, ByDay):
            if not self._levels:
                return None
            z[-1] = input_model.share
        if isinstance(input_model, Serial) and len(input_model.partial) <= self._lags:
            z[: len(input_model.partial)] = np.arctanh(input_model.partial)
            input_model = input_model.marginal
        row = self._base.locate(input_model)
        return row and [*row[: self._own.start], *z, *row[self._own.start :]]

    def simplified(self, family: str) -> Fit | None:
        base = self._base.simplified(family)
        return base and Dependent(base, has_levels=bool(self._levels))

    @functools.cached_property
    def rare_share(self) -> float:
        return self._base.rare_share

    def pooled(self) -> Fit:
        return Dependent(self._base, has_levels=False)

    def describe(self, *, drawn: bool) -> Description:
        found = self._base.describe(drawn=drawn)
        methods = dict(found.methods)
        if self.observations.n_groups:
            methods["Whole groups of observations were resampled for {}."] = ""
        if self._levels:
            methods["Each replication had the level of one of the groups of {}."] = ""
        if self._process:
            serial = "Successive draws followed a fitted Gaussian autoregression in their ranks"
            methods[serial + " for {}."] = ""
        return found._replace(methods=methods)

    def course(self) -> Course:
        return self._base.course()

    def check(self) -> Iterator[Finding]:
        if 0 < (count := self.observations.n_groups) < FEW_GROUPS:
            yield OBSERVATIONS.doubts(
                f"{count} groups are very few, and the interval may be too narrow. Collect at "
                f"least {FEW_GROUPS}."
            )
        yield from self._base.check()

    def check_use(self, name: str, use: Use | None) -> Iterator[Finding]:
        yield from self._base.check_use(name, use)
        if self._groups_differ and use and Use.DRAWS in use and not self._levels:
            yield INPUT_MODELS.doubts(
                f"The groups of {name!r} differ, but the store is from an earlier mab, and the "
                "study carries on as that did: it draws from all groups together. That can make "
                "waits far too short. To give each replication one day's level, name another store."
            )
        elif self._groups_differ and Use.DRAWS not in (use or Use(0)):
            yield INPUT_MODELS.doubts(
                f"The groups of {name!r} differ, but the model takes only the numbers of all of "
                "them together. If it draws from those, slow and fast days are missing, which can "
                "make waits far too short. Draw with .sample()."
            )
