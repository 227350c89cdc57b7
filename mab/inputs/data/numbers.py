"""Turning what the user passed into numbers, or saying why that cannot be done."""

import numbers
from collections.abc import Mapping, Set
from decimal import Decimal
from os import PathLike
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue

LEAST_OBSERVATIONS = 3
MOST_OBSERVATIONS = 10_000_000
# Fourth powers of observations must fit in a float.
LARGEST = 1e70


def as_array(data: Any, ndim: int = 1, least: int = LEAST_OBSERVATIONS) -> Array:
    """The data as an array of `ndim` dimensions, of floats if every value is a number."""
    if isinstance(data, str | bytes | PathLike):
        raise InvalidValue(
            f"The data are the text {data!r}. Pass the observations themselves; "
            "mab.read_values(path, column) reads them from a file."
        )
    if isinstance(data, Mapping | Set) or not np.iterable(data):
        raise InvalidValue(
            f"The data are of type {type(data).__name__}. Pass a list or array of observations, "
            "with counts= if they are tallied. For a mean and sd, use mab.Input.from_summary."
        )
    if np.ma.is_masked(data):
        raise InvalidValue("Some observations are masked. Pass data.compressed() to omit them.")
    values = np.asarray(data) if hasattr(data, "__array__") else np.array(list(data), dtype=object)
    if values.dtype.kind in "mM":
        raise InvalidValue(
            "The data are dates or time spans. Convert them to numbers in the model's time unit, "
            "or read them with mab.read_gaps or mab.read_durations."
        )
    if values.size == 0:
        raise InvalidValue("The data are empty. Check the column or filter that they came from.")
    if ndim == 1 and values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != ndim or (values.dtype == object and np.ndim(values.flat[0])):
        wanted = "one column of observations" if ndim == 1 else "a table with rows of equal length"
        raise InvalidValue(f"The data have shape {values.shape}. Pass {wanted}.")
    if len(values) < least:
        raise InvalidValue(
            f"There are too few observations: {len(values)}. Collect at least {least}."
        )
    if values.size > MOST_OBSERVATIONS:
        raise InvalidValue(
            f"There are {values.size:,} observations, and the limit is {MOST_OBSERVATIONS:,}. "
            "Pass a random sample of them."
        )
    if values.dtype.kind in "biuf":
        return values.astype(float)
    values = values.astype(object)
    kinds = set(map(type, values.flat))
    numeric = all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in kinds)
    return values.astype(float) if numeric else values


def as_numbers(data: Any, ndim: int = 1, least: int = LEAST_OBSERVATIONS) -> Array:
    """The data as finite floats."""
    values = as_array(data, ndim, least)
    if values.dtype == object:
        odd = np.reshape([not isinstance(v, numbers.Real) for v in values.flat], values.shape)
        refuse(values, odd, "not a number", "Convert or remove such values")
    refuse(values, np.isnan(values), "missing (NaN)", "Remove missing values, or fill them in")
    refuse(values, np.isinf(values), "infinite", "Correct or remove infinite values")
    refuse(values, np.abs(values) > LARGEST, "too large to work with", "Use larger units")
    return values


def refuse(values: Array, bad: Array, fault: str, remedy: str) -> None:
    """Raise for the first observation that `bad` marks, if there is one."""
    if bad.any():
        first = int(np.argmax(bad))
        raise InvalidValue(
            f"Observation {first + 1} ({values.item(first)!r}) is {fault}; "
            f"so are {bad.sum():,} of the {values.size:,} in all. {remedy}."
        )


def check_varies(values: Array) -> None:
    """Refuse data that are all the same."""
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InvalidValue(
            f"The data are constant: all {values.size:,} observations equal {values.flat[0]:g}, "
            "so they show no distribution. Put that number in the model, and leave this input out."
        )


def resolution(data: Array) -> float:
    """The step of the grid that the data lie on; 0 if none, or if it is too fine to matter."""
    distinct = np.unique(data)
    if len(distinct) == len(data):
        return 0.0
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * np.abs(distinct).max()]  # not the dust left by subtracting times
    if not gaps.size:
        return 0.0
    for parts in range(1, 11):
        steps = np.round(gaps / gaps.min() * parts)
        step = gaps.sum() / steps.sum()
        # The slack lets in seconds that were converted to minutes and cut to a few decimals.
        if np.abs(gaps / step - steps).max() < 0.07:
            return float(step)
    return 0.0


def is_whole(data: Array) -> bool:
    """Whether all are whole numbers."""
    return bool((data % 1 == 0).all())


def refuse_numbers_as_text(data: Array) -> None:
    """They would pass for labels."""

    def is_number(text: str) -> bool:
        return text.strip().lstrip("+-").replace(".", "", 1).replace(",", "", 1).isdigit()

    if sum(map(is_number, data)) > len(data) / 2:
        raise InvalidValue(
            f"The data are numbers stored as text, such as {next(filter(is_number, data))!r}. "
            "Convert them to numbers, or give the family 'categorical' if they are labels."
        )
