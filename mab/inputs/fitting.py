"""From checked observations and a family's name to a fit."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.inputs.autoregression import Autoregression, inflation
from mab.inputs.censored import CensoredParametric, likeliest
from mab.inputs.counts import Categorical, YesOrNo, choose
from mab.inputs.dependent import Dependent
from mab.inputs.empirical import Empirical, pick
from mab.inputs.families import FAMILIES
from mab.inputs.family import Family
from mab.inputs.fit import Fit
from mab.inputs.observations import as_numbers, check_varies
from mab.inputs.parametric import Parametric, PoissonRate
from mab.inputs.profile import RateProfile, day_of_counts
from mab.inputs.reweighting import Scheme, scheme_for
from mab.inputs.rows import MOST_COLUMNS, EmpiricalRows, ParametricRows, rows_draw
from mab.inputs.selection import can_match, candidates, rank
from mab.inputs.shifted import SHIFTED, Shifted, shifted_draw
from mab.inputs.tallies import check_events

FAMILY_NAMES = (*FAMILIES, *SHIFTED, "categorical", "rate_profile", "empirical", "auto")


class Given(NamedTuple):
    """The arguments of an `Input`, checked. A `summary` has n, the figures, and what they gave."""

    data: Array
    family: str | Family
    counts: Array | None = None
    censored: Array | None = None
    groups: Array | None = None
    serial: bool = False
    period: float | None = None
    summary: Mapping[str, Any] | None = None


def fit_of(given: Given) -> Fit:
    """The fit to observations."""
    data, family, counts, censored, groups, serial, period, _ = given
    if groups is not None or serial:
        return _dependent(data, family, counts, censored, groups, serial)
    if family == "rate_profile" and counts is None and censored is None:
        return RateProfile(as_numbers(data, 2, least=1), period)
    return fit_to(data, family, counts, censored)


def _dependent(
    data: Array,
    family: str | Family,
    counts: Array | None,
    censored: Array | None,
    groups: Array | None,
    serial: bool,
) -> Fit:
    """`fit_to`, for observations that come in groups or depend on those before."""
    if family == "rate_profile":
        raise InvalidValue("A rate_profile allows for days by itself. Leave out groups and serial.")
    if serial and (counts is not None or censored is not None):
        raise InvalidValue(
            "serial needs each observation whole and in its order. Use groups instead."
        )
    if groups is not None and counts is not None:
        groups = np.unique(groups.repeat(counts), return_inverse=True)[1]
    fit = fit_to(data, family, counts, censored, scheme_for(groups))
    if censored is not None and censored.any() and not fit.is_family_free:
        raise InvalidValue("A family cannot be fitted to censored data in groups. Leave it out.")
    if not serial:
        return Dependent(fit, groups, None)
    if isinstance(fit, Categorical) and len(fit.values) > 2 and math.isnan(fit.input_model().mean):
        raise InvalidValue(
            "serial needs values that have an order, and labels have none. Use groups."
        )
    first = fit.data if fit.data.ndim == 1 else fit.data[:, 0]
    check_varies(first)
    process = Autoregression(first)
    if fit.is_family_free and groups is None:
        doubted = inflation(process.resample(1000, np.random.default_rng(0))).mean()
        fit = fit_to(data, family, scheme=scheme_for(None, min(doubted, fit.size / 6)))
    return Dependent(fit, groups, process)


def fit_to(
    data: Array,
    family: str | Family,
    counts: Array | None = None,
    censored: Array | None = None,
    scheme: Scheme | None = None,
) -> Fit:
    """Fit a family to values that were each seen `counts` times, or once."""
    if data.ndim > 1 and family != "rate_profile":
        return _rows(data, family, counts, censored, scheme or scheme_for())
    if family == "auto" and all(isinstance(value, str) for value in data):
        _refuse_numbers_as_text(data)
        family = "categorical"
    if censored is not None and not censored.any():
        censored = None
    if censored is not None and family in ("categorical", "rate_profile", *SHIFTED):
        raise InvalidValue(f"The family {family} cannot be fitted to censored data. Leave it out.")
    if family == "categorical":
        return Categorical(data, counts)
    values, unseen = as_numbers(data, data.ndim, least=1), data[:0]
    if family == "auto" and censored is None and set(np.unique(values)) == {0, 1}:
        family = "bernoulli"
    if counts is not None:
        values, unseen = values.repeat(counts, axis=0), np.setdiff1d(values, values[counts > 0])
        censored = None if censored is None else censored.repeat(counts)
    values.flags.writeable = False
    if censored is not None:
        check_events(values, censored)
    if family in ("auto", "empirical"):
        fit: Fit = _family_free(values, censored, unseen, scheme, with_closest=family == "auto")
    elif censored is not None:
        fit = CensoredParametric(values, FAMILIES.get(family, family), censored)  # type: ignore[arg-type]
    else:
        fit = _named(values, family)
    fit.is_ordered = counts is None and censored is None
    return fit


def draw_of(family: str, ndim: int = 0) -> Callable[..., Array] | None:
    """How a built-in family draws: single values, or with `ndim` 1 rows."""
    draws: dict[str, Any] = {name: each.sample for name, each in FAMILIES.items()}
    draws |= {"categorical": choose, "rate_profile": day_of_counts, "empirical": pick}
    draw = shifted_draw(family) if family in SHIFTED else draws.get(family)
    return rows_draw(draw) if draw and ndim else draw


def _rows(
    data: Array, family: str | Family, counts: Array | None, censored: Array | None, scheme: Scheme
) -> Fit:
    if data.shape[1] > MOST_COLUMNS:
        raise InvalidValue(
            f"The data have {data.shape[1]:,} columns, and at most {MOST_COLUMNS} can be drawn "
            "together. Give each observation a row; for counts by period, name 'rate_profile'."
        )
    if censored is not None or family in ("categorical", *SHIFTED):
        raise InvalidValue(
            "Several columns cannot be censored, categorical or shifted. Pass one column."
        )
    values = as_numbers(data, 2, least=1).repeat(1 if counts is None else counts, axis=0)
    if family in ("auto", "empirical"):
        fit: Fit = EmpiricalRows(values, scheme, with_tails=family == "auto")
    else:
        fit = ParametricRows([_named(column, family) for column in values.T])
    fit.is_ordered = counts is None
    return fit


def _named(values: Array, family: str | Family) -> Fit:
    if isinstance(family, Family):
        return checked(family, lambda: Parametric(values, family))
    if family in SHIFTED:
        return Shifted.fitted_to(values, family)
    special: dict[str, Callable[[Array], Fit]] = {
        "bernoulli": YesOrNo,
        "poisson": PoissonRate,
        "rate_profile": RateProfile,
    }
    return special[family](values) if family in special else Parametric(values, FAMILIES[family])


def _family_free(
    values: Array,
    censored: Array | None,
    unseen: Array,
    scheme: Scheme | None,
    *,
    with_closest: bool,
) -> Empirical:
    if len(unseen) and not np.ptp(values):
        raise InvalidValue(f"Only {values[0]:g} was ever seen. Give the family 'categorical'.")
    check_varies(values)
    if not with_closest:
        return Empirical(values, censored=censored, unseen=unseen, scheme=scheme)
    if censored is not None:
        return Empirical(
            values, likeliest(values, censored), censored=censored, unseen=unseen, scheme=scheme
        )
    models = _safe_candidates(values)
    selection = rank(values, models, np.random.default_rng(0), quick=True)
    closest = Parametric(values, FAMILIES[selection.best])
    fit = Empirical(values, closest, unseen=unseen, scheme=scheme)
    fit.closest_fits = selection.adequate and can_match(closest)
    if selection.adequate and not fit.closest_fits:
        others = [model for model in models if model.name != selection.best]
        fit.runner_up = rank(values, others, np.random.default_rng(0), quick=True).best
    return fit


def checked(family: Family, make: Callable[[], Fit]) -> Fit:
    """Fit a user's family, and check that its draws have the moments that were asked for."""
    if family.n_moments not in (1, 2, 3):
        raise InvalidValue(f"The family {family.name} must have n_moments of 1, 2 or 3.")
    try:
        fit = make()
        fitted = fit.input_model()
        draws = np.asarray(
            fitted.draw(np.random.default_rng(0), 10_000, **fitted.params), dtype=float
        )
    except (NotImplementedError, TypeError) as error:
        raise InvalidValue(f"The family is incomplete: {error}. See help(mab.Family).") from error
    if draws.shape != (10_000,) or not abs(draws.mean() - fitted.mean) < 0.1 * fitted.sd:
        raise InvalidValue(
            f"The family {family.name} was asked for 10,000 draws with mean {fitted.mean:g}, and "
            f"gave {draws.size:,} with mean {draws.mean():g}. Check its params and sample "
            "methods."
        )
    return fit


def _safe_candidates(values: Array) -> list[Family]:
    """The candidates, except a normal that could hand the model a negative time."""
    models = candidates(values)
    if values.min() >= 0 and values.mean() < 7 * values.std():
        models = [model for model in models if "normal" not in model.name.split("_")]
        models.append(FAMILIES["truncated_normal"])
    return models


def _refuse_numbers_as_text(data: Array) -> None:
    def is_number(text: str) -> bool:
        return text.strip().lstrip("+-").replace(".", "", 1).replace(",", "", 1).isdigit()

    if sum(map(is_number, data)) > len(data) / 2:
        raise InvalidValue(
            f"The data are numbers stored as text, such as {next(filter(is_number, data))!r}. "
            "Convert them to numbers, or give the family 'categorical' if they are labels."
        )
