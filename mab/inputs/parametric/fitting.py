"""From observations and a family to their fit."""

import numpy as np

from mab.errors import InvalidValue
from mab.inputs.data.observations import Observations
from mab.inputs.parametric.censored import CensoredParametric
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family
from mab.inputs.parametric.fit import ByLogs, Parametric, PoissonRate
from mab.inputs.parametric.goodness import is_rejected
from mab.inputs.parametric.logs import FOR_STUDY, suits_logs
from mab.inputs.parametric.summary import summarised


def fit_family(observations: Observations, family: str | Family) -> Parametric:
    """A built-in family by its name, or the user's own."""
    if isinstance(family, str):
        return _fitted(observations, FAMILIES[family])
    if family.n_moments not in (1, 2, 3):
        raise InvalidValue(f"The family {family.name} must have n_moments of 1, 2 or 3.")
    try:
        fit = _fitted(observations, family)
        fitted = fit.input_model()
        draws = fitted.sample(np.random.default_rng(0), 10_000).astype(float)
    except (NotImplementedError, TypeError) as error:
        raise InvalidValue(f"The family is incomplete: {error}. See help(mab.Family).") from error
    if draws.shape != (10_000,) or not abs(draws.mean() - fitted.mean) < 0.1 * fitted.sd:
        raise InvalidValue(
            f"The family {family.name} was asked for 10,000 draws with mean {fitted.mean:g}, and "
            f"gave {draws.size:,} with mean {draws.mean():g}. Check its params and sample "
            "methods."
        )
    return fit


def _fitted(observations: Observations, model: Family) -> Parametric:
    kind = PoissonRate if model is FAMILIES["poisson"] else Parametric
    if observations.figures is not None:
        return summarised(observations, model, kind)
    if observations.n_censored:
        return CensoredParametric(observations, model)
    data = observations.data
    # A family that does not fit must at least have the data's mean, on which most outputs turn.
    if (
        suits_logs(data, model, FOR_STUDY)
        and not observations.is_dependent
        and not is_rejected(data, model, False)
    ):
        return ByLogs(observations, model)
    return kind(observations, model)
