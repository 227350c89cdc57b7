"""The family whose parameters a model gets when none was named."""

from typing import NamedTuple

import numpy as np

from mab.inputs.data.observations import Observations
from mab.inputs.parametric.censored import likeliest
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.fit import Parametric
from mab.inputs.parametric.selection import can_match, candidates, rank


class Closest(NamedTuple):
    """If it passed the fit test but does not match the data's spread, `runner_up` is the next."""

    fit: Parametric
    fits: bool = True
    runner_up: str | None = None


def closest_to(observations: Observations) -> Closest:
    """Never a normal that could hand the model a negative time."""
    if observations.n_censored:
        return Closest(likeliest(observations))
    values = observations.data
    models = candidates(values)
    if values.min() >= 0 and values.mean() < 7 * values.std():
        models = [model for model in models if "normal" not in model.name.split("_")]
        models.append(FAMILIES["truncated_normal"])
    selection = rank(values, models, np.random.default_rng(0), quick=True)
    fit = Parametric(observations, FAMILIES[selection.best])
    if not selection.adequate or can_match(fit):
        return Closest(fit, selection.adequate)
    others = [model for model in models if model.name != selection.best]
    return Closest(fit, False, rank(values, others, np.random.default_rng(0), quick=True).best)
