"""A family that begins at a floor, as do times that include a fixed part."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from mab.arrays import Array, Rng
from mab.errors import InvalidValue
from mab.findings import Finding
from mab.inputs.data.numbers import check_varies
from mab.inputs.data.observations import Observations
from mab.inputs.fit import Fit
from mab.inputs.input_model import InputModel
from mab.inputs.layout import Layout
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family
from mab.inputs.parametric.fitting import fit_family
from mab.inputs.parametric.goodness import FitTest, tested_part
from mab.inputs.parametric.member import ShiftedMember
from mab.inputs.parametric.summary import finite_figures

SHIFTED = {f"shifted_{name}": name for name in ("exponential", "gamma", "lognormal", "weibull")}
# The floors that are tried lie this many sds below the smallest observation.
DEPTHS = np.geomspace(1e-3, 4, 30)


class Shifted(Fit):
    """A shift plus a draw from a family. The shift stays fixed, and the moments carry the doubt."""

    def __init__(self, observations: Observations, family: str) -> None:
        if observations.figures is None:
            self._shift = _floor(observations.data, FAMILIES[SHIFTED[family]])
            above = dataclasses.replace(observations, values=observations.values - self._shift)
        else:
            figures = finite_figures(observations.figures)
            if "shift" not in figures:
                raise InvalidValue(f"The family {family} needs its least value. Give it as shift=.")
            self._shift = float(figures.pop("shift"))
            if "mean" in figures:
                figures["mean"] -= self._shift
            above = dataclasses.replace(observations, figures=figures)
        self._above = fit = fit_family(above, SHIFTED[family])
        layout = Layout(("mean above the shift", *fit.layout.labels[1:]), fit.layout.logged)
        observations = dataclasses.replace(observations, notes=fit.observations.notes)
        super().__init__(family, observations, layout, fit.moments)

    def influence(self) -> Array:
        return self._above.influence()

    def resample(self, n: int, rng: Rng, *, adjusted: bool) -> Array:
        return self._above.resample(n, rng, adjusted=adjusted)

    def nearest(self, moments: Array) -> Array:
        return self._above.nearest(moments)

    def input_models(self, moments: Array) -> list[ShiftedMember]:
        shift = self._shift
        return [
            ShiftedMember(self.family, {"shift": shift} | x.params, shift + x.mean, x.sd, x.model)
            for x in self._above.input_models(moments)
        ]

    def locate(self, input_model: InputModel) -> Sequence[float] | None:
        if input_model.family != self.family or not input_model.mean > self._shift:
            return None
        row = [input_model.mean - self._shift, input_model.sd][: len(self.moments)]
        return row if self.input_models(np.array([row]))[0].agrees_with(input_model) else None

    def check(self) -> Iterator[Finding]:
        return self._above.check()


def _floor(data: Array, model: Family) -> float:
    """That of least Anderson-Darling distance. Times keep theirs above 0."""
    check_varies(data)
    low, part = data.min(), tested_part(data, np.random.default_rng(0))
    floors = np.maximum(low - data.std() * DEPTHS, 0 if low >= 0 else -np.inf)
    if model.n_moments == 1:  # the exponential's unbiased estimate, which is far more precise
        floors = np.maximum([low - (data.mean() - low) / (len(data) - 1)], floors[-1])
    return float(
        min(np.unique(floors), key=lambda at: FitTest(part - at, model, by_logs=False).statistic)
    )
