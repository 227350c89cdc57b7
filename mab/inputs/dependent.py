"""Any kind of input, when its observations come in groups or depend on those before."""

from collections.abc import Sequence

import numpy as np

from mab.arrays import Array, Rng
from mab.inputs.autoregression import Autoregression, inflation
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.moments import student_shifts
from mab.inputs.reweighting import LOST

# A dependent resample's mean or sd stays within this factor of the data's, on the log scale.
FURTHEST = np.log(30)


class Dependent(Fit):
    """The distribution is `base`'s. Its resamples scatter as the dependence requires.

    `groups` numbers each observation's group. A `process` adds its partial autocorrelations to the
    moments, ahead of any key. A family-free base has already allowed for both in its weights.
    """

    def __init__(self, base: Fit, groups: Array | None, process: Autoregression | None) -> None:
        self._base, self.groups, self._process = base, groups, process
        for name in (
            "family",
            "data",
            "is_family_free",
            "closest",
            "closest_fits",
            "lacks_tail",
            "censored",
            "notes",
        ):
            setattr(self, name, getattr(base, name))
        z = np.arctanh(process.partial if process else [])
        self._at = at = len(base.moments) - base.is_family_free
        self._own = slice(at, at + len(z))
        self.is_serial, self.moments = bool(process), np.insert(base.moments, at, z)
        names = (f"dependence at lag {lag + 1}" for lag in range(len(z)))
        self.labels = (*base.labels[:at], *names, *base.labels[at:])
        self.logged = (*base.logged[:at], *[False] * len(z), *base.logged[at:])
        self.relevance = base.relevance and (*base.relevance, *[0.6] * len(z))

    @property
    def marginal(self) -> Fit:
        return self._base.marginal

    @property
    def size(self) -> int:
        return self._base.size

    @property
    def n_essential(self) -> int:
        return self._base.n_essential + self.is_serial

    @property
    def is_leading(self) -> Array:
        return np.insert(self._base.is_leading, self._at, [True] * (self._own.stop - self._at))

    def resample(self, n: int, rng: Rng) -> Array:
        return self._resample(self._base.resample(n, rng), rng, adjusted=False)

    def resample_adjusted(self, n: int, rng: Rng) -> Array:
        return self._resample(self._base.resample_adjusted(n, rng), rng, adjusted=True)

    def _resample(self, rows: Array, rng: Rng, *, adjusted: bool) -> Array:
        base, n = self._base, len(rows)
        z = self._process.resample(n, rng) if self._process else np.zeros((n, 0))
        if not base.is_family_free:
            logged, fitted = np.array(base.logged), base.moments
            scale = np.where(logged, fitted, 1)
            shifts = np.log(rows / scale, out=rows - fitted, where=logged)
            if self.groups is None:
                # Fewer independent observations also call for more of a small sample's allowance.
                factor = inflation(z)[:, None]
                shifts *= np.sqrt(factor * (1 + adjusted * LOST * (factor - 1) / base.size))
            else:  # a moment that never varied, such as a share of 0, keeps the doubt that it had
                influence = base.influence() / scale
                by_group = student_shifts(influence, self.groups, n, rng, adjusted=adjusted)
                shifts = np.where(influence.any(axis=0), by_group, shifts)
            factors = np.exp(shifts.clip(-FURTHEST, FURTHEST))
            rows = base.nearest(np.where(logged, fitted * factors, fitted + shifts))
        return self._joined(rows, z)

    def _joined(self, rows: Array, z: Array) -> Array:
        return np.hstack([rows[:, : self._at], z, rows[:, self._at :]])

    def _bare(self, moments: Array) -> Array:
        return np.delete(moments, self._own, axis=1)

    def nearest(self, moments: Array) -> Array:
        return self._joined(self._base.nearest(self._bare(moments)), moments[:, self._own])

    def input_models(self, moments: Array) -> list[InputModel]:
        found = self._base.input_models(self._bare(moments))
        if not self._process:
            return found
        partial = np.tanh(moments[:, self._own]).tolist()
        return [
            each._replace(process={**(each.process or {}), "partial": row})
            for each, row in zip(found, partial, strict=True)
        ]

    def _moments_of(self, input_model: InputModel) -> Sequence[float]:
        """A process of lower order is one whose later partial autocorrelations are 0."""
        row, partial = self._base._moments_of(input_model), input_model.partial
        z = [*np.arctanh(partial), *[0] * (self._own.stop - self._at - len(partial))]
        return [*row[: self._at], *z, *row[self._at :]]

    def reproduces(self, rows: Array, input_models: Sequence[InputModel]) -> Array:
        return self._base.reproduces(self._bare(rows), input_models)
