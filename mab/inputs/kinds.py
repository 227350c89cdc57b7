"""The kinds of input, by the names of their families."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mab.errors import InvalidValue
from mab.inputs.arrivals.profile import RateProfile
from mab.inputs.data.numbers import as_numbers, refuse_numbers_as_text
from mab.inputs.data.observations import Observations
from mab.inputs.data.tallies import check_events
from mab.inputs.days.trace import trace_of
from mab.inputs.dependence.copula import JoinedColumns
from mab.inputs.dependence.fit import Dependent
from mab.inputs.empirical.column import Empirical
from mab.inputs.empirical.rows import EmpiricalRows
from mab.inputs.fit import Fit
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family
from mab.inputs.parametric.fitting import fit_family
from mab.inputs.parametric.shifted import SHIFTED, Shifted
from mab.inputs.shares import Categorical, YesOrNo

MOST_COLUMNS = 10
NUMBERS, LABELS, DAYS, LOG = "numbers", "labels", "days", "log"


class Kind(NamedTuple):
    """`fit` takes the observations and the family. It gets only what the other fields admit.

    Attributes
    ----------
    takes : NUMBERS, LABELS, DAYS for a table with a row for each day, or LOG for any of those.
    censoring, summary : whether it takes censored observations, and figures in place of any.
    rows : the fit to several columns, if they can be drawn together.
    """

    fit: Callable[[Observations, Any], Fit]
    takes: str = NUMBERS
    censoring: bool = False
    summary: bool = False
    rows: Callable[[Observations, Any], Fit] | None = None


def _by_column(observations: Observations, family: str | Family) -> Fit:
    fit = kind_of(family).fit
    return JoinedColumns(observations, [fit(Observations(x), family) for x in observations.data.T])


NAMED = Kind(fit_family, censoring=True, summary=True, rows=_by_column)
KINDS = {
    **dict.fromkeys(FAMILIES, NAMED),
    **dict.fromkeys(SHIFTED, Kind(Shifted, summary=True)),
    "bernoulli": Kind(YesOrNo, summary=True, rows=_by_column),
    "categorical": Kind(Categorical, LABELS, summary=True),
    "rate_profile": Kind(RateProfile, DAYS),
    "trace": Kind(trace_of, LOG),
    **dict.fromkeys(("empirical", "auto"), Kind(Empirical, censoring=True, rows=EmpiricalRows)),
}


def kind_of(family: str | Family) -> Kind:
    """That of a family's name, or of the user's own family."""
    return KINDS[family] if isinstance(family, str) else NAMED


def fit_of(observations: Observations, family: str | Family) -> Fit:
    """Refuse what the family cannot take, and fit it."""
    if family == "auto" and not observations.worth:
        family = _evident_family(observations)
    kind, name = kind_of(family), getattr(family, "name", family)
    if observations.worth:
        if kind.summary:
            return kind.fit(observations, family)
        raise InvalidValue(
            f"The family {name!r} needs observations. With a summary alone, name a family, such "
            "as 'lognormal' or 'gamma' for a mean and sd, or 'pert' for a low, mode and high."
        )
    if kind.takes == LOG and observations.censored is None:
        return kind.fit(observations, family)
    make = (
        kind.fit
        if observations.values.ndim == 1 or kind.takes == DAYS
        else _rows(observations, kind)
    )
    if kind.takes != LABELS:
        values = as_numbers(observations.values, observations.values.ndim, least=1)
        observations = dataclasses.replace(observations, values=values)
    if observations.censored is not None:
        if not kind.censoring:
            raise InvalidValue(
                f"The family {name} cannot be fitted to censored data. Leave it out."
            )
        check_events(observations.data, observations.censored)
    if observations.is_serial and not observations.is_ordered:
        raise InvalidValue(
            "serial needs each observation whole and in its order. Use groups instead."
        )
    fit = make(observations, family)
    return Dependent(fit) if observations.is_dependent else fit


def _evident_family(observations: Observations) -> str:
    values = observations.values
    if values.ndim == 1 and all(isinstance(value, str) for value in values):
        refuse_numbers_as_text(values)
        return "categorical"
    is_plain = values.ndim == 1 and values.dtype != object and observations.censored is None
    return "bernoulli" if is_plain and set(np.unique(values)) == {0, 1} else "auto"


def _rows(observations: Observations, kind: Kind) -> Callable[[Observations, Any], Fit]:
    if (width := observations.values.shape[1]) > MOST_COLUMNS:
        raise InvalidValue(
            f"The data have {width:,} columns, and at most {MOST_COLUMNS} can be drawn together. "
            "Give each observation a row; for counts by period, name 'rate_profile'."
        )
    if observations.lower_bounds is not None or not kind.rows:
        raise InvalidValue(
            "Several columns cannot be censored, categorical or shifted. Pass one column."
        )
    return kind.rows
