"""All that the user said of one input's observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.files.days import in_order
from mab.files.source import Source


@dataclass(frozen=True, eq=False)
class Observations:
    """Every fit of an input shares this one object.

    Attributes
    ----------
    values : numbers or labels, a row of the array each. Empty if there is only a summary.
    counts : how often each was seen, if not once.
    lower_bounds, group_labels : for each of `values`, whether it is censored, and its group.
    is_serial : whether each may depend on those before.
    period : for counts by period, a period's length on the model's clock, if that is known.
    file : where they were read from, if that is known.
    notes : warnings about how they were taken.
    figures, worth : a summary, and the number of observations that it stands for.
    names : those of the groups, or of a table's days, if they have any.
    hours : for counts by period, the first one's start and the length of each, in seconds.
    """

    values: Array
    counts: Array | None = None
    lower_bounds: Array | None = None
    group_labels: Array | None = None
    is_serial: bool = False
    period: float | None = None
    file: Source | None = None
    notes: tuple[str, ...] = ()
    figures: Mapping[str, Any] | None = None
    worth: int = 0
    names: tuple[str, ...] = ()
    hours: tuple[float, float] | None = None

    def _repeated(self, entries: Array) -> Array:
        return entries if self.counts is None else entries.repeat(self.counts, axis=0)

    @cached_property
    def data(self) -> Array:
        """One row for each observation."""
        return self._repeated(self.values)

    @cached_property
    def censored(self) -> Array | None:
        """Which of `data` are only lower bounds, if any is."""
        if self.lower_bounds is None or not self.lower_bounds.any():
            return None
        return self._repeated(self.lower_bounds)

    @cached_property
    def groups(self) -> Array | None:
        """The group of each of `data`, numbered from 0."""
        if self.group_labels is None:
            return None
        return np.unique(self._repeated(self.group_labels), return_inverse=True)[1]

    @cached_property
    def day_names(self) -> tuple[str, ...]:
        """For each of `groups`, or else for each row."""
        if self.group_labels is None:
            return self.names or tuple(map(str, range(len(self.values))))
        return tuple(self.names[i] for i in np.unique(self._repeated(self.group_labels)))

    @property
    def days_in_order(self) -> list[str]:
        return [self.day_names[i] for i in in_order(self.day_names)]

    @property
    def unseen(self) -> Array:
        """The values that were declared possible, and never seen."""
        if self.counts is None:
            return self.values[:0]
        return np.setdiff1d(self.values, self.values[self.counts > 0])

    @property
    def size(self) -> int:
        return self.worth or (len(self.values) if self.counts is None else int(self.counts.sum()))

    @property
    def n_censored(self) -> int:
        return 0 if self.censored is None else int(self.censored.sum())

    @property
    def n_groups(self) -> int:
        return 0 if self.groups is None else int(self.groups.max()) + 1

    @property
    def is_dependent(self) -> bool:
        return self.is_serial or self.group_labels is not None

    @property
    def is_ordered(self) -> bool:
        """Whether the order of `data` may be that of time."""
        return self.counts is None and self.censored is None and not self.worth

    def __str__(self) -> str:
        """Such as "40 observations in 8 groups"."""
        text = f"{self.size:,} observations"
        if self.values.ndim > 1:
            text = f"{self.size:,} rows of {self.values.shape[1]}"
        if self.n_groups:
            text += f" in {self.n_groups:,} groups"
        if self.n_censored:
            text += f", {self.n_censored:,} censored"
        return f"{text}, each depending on those before" if self.is_serial else text
