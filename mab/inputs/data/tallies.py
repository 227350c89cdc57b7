"""What may accompany each observation: its count, its group, and whether it is a lower bound."""

from typing import Any

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.files.days import day_names
from mab.inputs.data.numbers import (
    LEAST_OBSERVATIONS,
    MOST_OBSERVATIONS,
    as_numbers,
    refuse,
)

# A labelled Series with fewer values than this may well be a table of counts.
FEW_LABELS = 10


def _beside(name: str, given: Any, length: int) -> Array:
    try:
        values = as_numbers(given, least=1)
    except InvalidValue as error:
        raise InvalidValue(f"In {name}: {error}") from None
    if len(values) != length:
        raise InvalidValue(
            f"There are {length:,} values, and {name} has {len(values):,}. Give one for each."
        )
    return values


def as_counts(counts: Any, length: int) -> Array:
    """How often each value was seen."""
    values = _beside("counts", counts, length)
    if (values < 0).any() or (values % 1).any():
        raise InvalidValue(
            "counts must be whole numbers of at least 0, as they say how much was observed. "
            "Multiply shares by the number of observations."
        )
    if not LEAST_OBSERVATIONS <= values.sum() <= MOST_OBSERVATIONS:
        raise InvalidValue(
            f"The counts add up to {values.sum():,.0f}, and must be from {LEAST_OBSERVATIONS} to "
            f"{MOST_OBSERVATIONS:,} in all. Collect more, or scale large counts down."
        )
    return values.astype(int)


def as_censored(censored: Any, length: int) -> Array:
    """Which values are lower bounds."""
    if any(isinstance(each, str) and each.isalpha() for each in np.ravel(censored)[:100]):
        raise InvalidValue('censored must be true or false, not text. Compare it: column == "yes".')
    values = _beside("censored", censored, length)
    remedy = "censored is true where the value is only a lower bound"
    refuse(values, ~np.isin(values, (0, 1)), "neither true nor false in censored", remedy)
    return values.astype(bool)


def as_groups(groups: Any, length: int, least: int) -> tuple[Array, tuple[str, ...]]:
    """The number of each observation's group, and the groups' names."""
    if isinstance(groups, str) or not np.iterable(groups) or len(labels := list(groups)) != length:
        raise InvalidValue(f"groups must have one label for each of the {length:,} observations.")
    try:
        absent = [label is None or bool(label != label) for label in labels]
    except TypeError:  # pandas' NA is neither equal nor unequal
        absent = [type(label).__name__ == "NAType" for label in labels]
    if any(absent):
        raise InvalidValue(
            f"Observation {absent.index(True) + 1} has no label in groups. Give it one."
        )
    numbers = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    if len(numbers) < least:
        raise InvalidValue(
            f"groups has {len(numbers)} different labels, and at least {least} are "
            "needed to tell how groups differ. Use shorter stretches, or serial=True instead."
        )
    return np.array([numbers[label] for label in labels]), day_names(list(numbers))


def check_events(data: Array, censored: Array) -> None:
    """Refuse data in which too little has run its course."""
    if len(np.unique(data[~censored])) < 2:
        raise InvalidValue(
            f"{censored.sum():,} of the {len(data):,} observations are censored, and at least two "
            "different ones must not be. censored is true where a value is only a lower bound."
        )


def counts_by_label(data: Any, family: Any) -> tuple[Any, Any, tuple[str, ...]]:
    """The labels and counts of a Series that is a table of counts, and a note if that is a guess.

    Anything else comes back as it is, with no counts.
    """
    if (
        family not in ("auto", "categorical", "empirical")
        or not hasattr(data, "iloc")
        or data.ndim != 1
    ):
        return data, None, ()
    values, labels = np.asarray(data), data.index
    if values.dtype.kind not in "iuf" or not labels.is_unique or not np.isfinite(values).all():
        return data, None, ()
    if (values < 0).any() or (values % 1).any():
        return data, None, ()
    named, by_text = data.name == "count", all(isinstance(label, str) for label in labels)
    if named and by_text and (len(data) < FEW_LABELS or data.is_monotonic_decreasing):
        # As value_counts() names and sorts it. In another order it may be a column of a table.
        note = (
            "the Series was taken for counts by label. To say so, pass series.index with "
            "counts=series. If its values are the observations, pass series.to_numpy()."
        )
        return labels, values, () if data.is_monotonic_decreasing else (note,)
    numbered = list(labels) == list(range(len(labels)))
    if (by_text and (family == "categorical" or len(data) < FEW_LABELS)) or (
        named and (labels.name or not numbered or data.is_monotonic_decreasing)
    ):
        note = (
            "the Series looks like a table of counts, but its values were taken for the "
            "observations. If they are counts, pass series.index with counts=series; if not, pass "
            "series.to_numpy()."
        )
        return data, None, (note,)
    return data, None, ()
