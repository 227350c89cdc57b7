"""A design point as the columns of a table, and back. A list has a column for each entry."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mab.inputs.input_model import InputModel
from mab.simulation.tasks import Point


def parameters(point: Point) -> dict[str, Any]:
    """The columns, by their headings."""
    return {
        heading: entry
        for name, each in point.items()
        for key, value in each.columns().items()
        for heading, entry in _entries(f"{name}.{key}", value)
    }


def from_parameters(columns: Mapping[str, Any], like: Point) -> dict[str, InputModel]:
    """The inverse of `parameters`, for a point with the families of `like`."""

    def read(heading: str, shape: Any) -> Any:
        entries = [columns[each] for each, _ in _entries(heading, shape)]
        return entries if np.ndim(shape) else entries[0]

    return {
        name: each.from_columns({k: read(f"{name}.{k}", v) for k, v in each.columns().items()})
        for name, each in like.items()
    }


def _entries(heading: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not np.ndim(value):
        yield heading, value
        return
    for i, entry in enumerate(np.ravel(value).tolist() if np.ndim(value) > 1 else value, 1):
        yield f"{heading}.{i}", entry
