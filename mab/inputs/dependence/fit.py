"""Any kind of input, when its observations come in groups or depend on those before."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from mab.arrays import Array, Rng
from mab.findings import OBSERVATIONS, Finding
from mab.inputs.dependence.autoregression import Autoregression, inflation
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


class Dependent(Fit):
    """The marginal distribution is `base`'s. Its resamples scatter as the dependence requires.

    Serial dependence adds its partial autocorrelations to the moments, ahead of any key. A base
    with a key has already allowed for both kinds of dependence in its own resamples.
    """

    def __init__(self, base: Fit) -> None:
        given, layout = base.observations, base.layout
        self._base = base
        self._process = Autoregression(base.course().values) if given.is_serial else None
        if given.groups is not None and not layout.has_key:
            self._influence = base.influence()
        z = np.arctanh(self._process.partial if self._process else [])
        self._own = slice(len(layout.labels), len(layout.labels) + len(z))
        layout = dataclasses.replace(
            layout,
            labels=(*layout.labels, *(f"dependence at lag {lag + 1}" for lag in range(len(z)))),
            logged=(*layout.logged, *(False for _ in z)),
            relevance=layout.relevance and (*layout.relevance, *(RELEVANCE for _ in z)),
            essential=layout.n_essential + min(len(z), 1),
        )
        super().__init__(base.family, given, layout, np.insert(base.moments, self._own.start, z))

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        rows = self._base.resample(n, rng, adjusted=adjusted)
        z = self._process.resample(n, rng) if self._process else np.zeros((n, 0))
        return self._joined(
            rows if self.layout.has_key else self._widened(rows, z, rng, adjusted), z
        )

    def _widened(self, rows: Array, z: Array, rng: Rng, adjusted: bool) -> Array:
        given, fitted, logged = self.observations, self._base.moments, self._base.layout.logged
        scale = np.where(logged, fitted, 1)
        shifts = np.log(rows / scale, out=rows - fitted, where=np.array(logged))
        if given.groups is None:
            factor = inflation(z)[:, None]
            if (
                adjusted
            ):  # fewer independent observations call for more of a small sample's allowance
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
        return self._joined(self._base.nearest(self._bare(moments)), moments[:, self._own])

    def input_models(self, moments: Array) -> Sequence[InputModel]:
        found = self._base.input_models(self._bare(moments))
        if not self._process:
            return found
        return list(map(Serial.of, found, np.tanh(moments[:, self._own]).tolist()))

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        """A process of lower order is one whose later partial autocorrelations are 0."""
        z = np.zeros(self._own.stop - self._own.start)
        if isinstance(input_model, Serial) and len(input_model.partial) <= len(z):
            z[: len(input_model.partial)] = np.arctanh(input_model.partial)
            input_model = input_model.marginal
        row = self._base.locate(input_model)
        return row and [*row[: self._own.start], *z, *row[self._own.start :]]

    def simplified(self, family: str) -> Fit | None:
        base = self._base.simplified(family)
        return base and Dependent(base)

    def describe(self, *, drawn: bool) -> Description:
        found = self._base.describe(drawn=drawn)
        methods = dict(found.methods)
        if self.observations.n_groups:
            methods["Whole groups of observations were resampled for {}."] = ""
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
        return self._base.check_use(name, use)
