"""`Input`: observations, or a summary of them, and how they are to be drawn from."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue, check_choice, check_count, name_given_by_caller, warn
from mab.files.source import source_of
from mab.inputs.family import Family
from mab.inputs.fit import Fit
from mab.inputs.fitting import FAMILY_NAMES, Given, checked, fit_of
from mab.inputs.observations import LEAST_OBSERVATIONS, as_array
from mab.inputs.sampler import Params
from mab.inputs.summary import summarised
from mab.inputs.tallies import as_censored, as_counts, as_groups, counts_by_label


class Input:
    """Real observations of one input to a model.

    Parameters
    ----------
    data : sequence
        The observations, in the order of time if it is known. For ``"rate_profile"``, a table of
        counts with one row a day and one column a period. Any other table has values that
        belong together in each row, and is drawn from by rows.
    family : str or Family
        A named family is taken at its word. ``"auto"`` assumes none: the model draws from the
        observations, with an allowance for values beyond them, and gets the parameters of the
        closest family if it asks for any.
    counts : sequence of int, optional
        How often each value was seen. A count of 0 declares one that is possible but unseen.
    censored : sequence of bool, optional
        True where the value is only a lower bound, as for a machine that has not yet failed.
    groups : sequence, optional
        A label for each observation, such as its day. Whole groups are resampled.
    serial : bool
        Whether the observations are in time order and may depend on those before, as draws then do.

    Attributes
    ----------
    family : str
        The named family, or the closest one.
    params : dict
        Its fitted parameters.

    Examples
    --------
    >>> mab.Input([1, 2, 3], "poisson", counts=[50, 30, 20]).params
    {'rate': 1.7}
    """

    def __init__(
        self,
        data: Any,
        family: str | Family = "auto",
        *,
        counts: Any = None,
        censored: Any = None,
        groups: Any = None,
        serial: bool = False,
    ) -> None:
        with _named(getattr(data, "name", None)):
            family, notes = _checked(family), tuple[str, ...]()
            if counts is None and censored is None:
                data, counts, notes = counts_by_label(data, family)
            period = getattr(data, "attrs", {}).get("period")
            family = "rate_profile" if period and family == "auto" else family
            values = _table(data, family, least=LEAST_OBSERVATIONS if counts is None else 1)
            counts = None if counts is None else as_counts(counts, len(values))
            censored = None if censored is None else as_censored(censored, len(values))
            if serial not in (True, False):
                raise InvalidValue(f"serial must be True or False, not {serial!r}.")
            groups = None if groups is None else as_groups(groups, len(values))
            self._given = Given(values, family, counts, censored, groups, serial, period)
            self._fit = fit_of(self._given)
            self._fit.notes += notes
            self._fit.source = source_of(data)
        self._mention()

    @classmethod
    def from_summary(cls, family: str | Family, *, n: int, **figures: Any) -> Self:
        """An input with no observations at hand, only published figures or an expert's.

        Parameters
        ----------
        family : str or Family
            It is taken at its word, as there is nothing to test it against.
        n : int
            The number of observations behind the figures, or that an opinion is worth.
        **figures
            `mean` and `sd`, or the family's own parameters, such as `low`, `mode` and `high`.

        Returns
        -------
        Input

        Examples
        --------
        >>> mab.Input.from_summary("gamma", mean=6, sd=3, n=120).params
        {'shape': 4.0, 'scale': 1.5}
        """
        given = cls.__new__(cls)
        with _named(None):
            named, size = _checked(family), check_count("n", n, LEAST_OBSERVATIONS, 10**12)
            if isinstance(named, Family):
                given._fit = checked(named, lambda: summarised(named, size, figures))
            else:
                given._fit = summarised(named, size, figures)
        summary = {"n": size, "figures": figures, "fitted": given._fit.input_model()._asdict()}
        given._given = Given(given._fit.data, named, summary=summary)
        given._mention()
        return given

    def _mention(self) -> None:
        for note in self._fit.notes:
            warn(note[0].upper() + note[1:])

    @property
    def family(self) -> str:
        return self._fit.family

    @property
    def params(self) -> dict[str, Any]:
        if self._fit.is_family_free and not self._fit.closest:
            return {"values": self._fit.data.copy()}
        listed = (self._fit.closest or self._fit).input_model().params
        return Params(listed, self._fit.input_model().unlisted())

    def __repr__(self) -> str:
        what = "observations" if len(self._fit.data) else "observations, summarised"
        family = f"closest to {self.family!r}" if self._fit.closest else repr(self.family)
        return f"Input(<{self._fit.size:,} {what}>, {family})"


def _table(data: Any, family: str | Family, least: int) -> Array:
    """The data as one column, or as rows if they have several."""
    if np.iterable(data) and not hasattr(data, "__len__"):
        data = list(data)
    first = next(iter(data), None) if isinstance(data, list | tuple) else None
    shape = np.shape(first) if first is not None else getattr(data, "shape", ())[1:]
    if family != "rate_profile":
        return as_array(data, 1 if shape in ((), (1,)) else 2, least)
    if not shape and np.iterable(data) and not isinstance(data, str):
        raise InvalidValue(
            "A rate_profile takes a table of counts, one row a day and one column a period, as in "
            "[[4, 9, 2]] for one day. mab.read_counts(path, column, period='1h') makes it from a "
            "log."
        )
    return as_array(data, 2, least=1)


def _checked(family: Any) -> str | Family:
    if isinstance(family, type) and issubclass(family, Family):
        return family()
    if not isinstance(family, Family):
        check_choice("family", family, FAMILY_NAMES)
    return family


@contextlib.contextmanager
def _named(fallback: Any) -> Iterator[None]:
    """Put the input's name in front of the block's errors, if it can be found."""
    try:
        yield
    except InvalidValue as error:
        name = name_given_by_caller() or fallback
        raise InvalidValue(f"Input {name!r}: {error}" if name else str(error)) from None


def unpack(inputs: Mapping[str, Input]) -> dict[str, Fit]:
    """Each input's fit."""
    if not isinstance(inputs, Mapping) or not inputs:
        raise InvalidValue(
            "inputs must map at least one name to its observations, as in "
            "{'service': mab.Input(times, 'gamma')}."
        )
    for name, given in inputs.items():
        if not isinstance(name, str):
            raise InvalidValue(f"The input name {name!r} is not text. Name inputs by strings.")
        if not isinstance(given, Input):
            raise InvalidValue(
                f"Input {name!r} is of type {type(given).__name__}. "
                "Wrap its observations as mab.Input(data, family)."
            )
    return {name: given._fit for name, given in inputs.items()}
