"""The tables of a study file that list values: a sweep, and a search's choices."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from mab.errors import InvalidValue
from mab.models.varied import SCALE
from mab.results.search import name_of
from mab.searching.choices import MOST_VALUES

MOST_SWEPT = 200


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads scale.talk as a table within the table."""
    rest = dict(table)
    is_nested = isinstance(rest.get("scale"), dict) and "from" not in rest["scale"]
    scales = rest.pop("scale") if is_nested else {}
    return rest | {SCALE + name: each for name, each in scales.items()}


def _values(name: str, given: Any) -> list[Any]:
    """A list, or a range such as {from = 1, to = 10}, with both ends."""
    if isinstance(given, list):
        return given
    if isinstance(given, dict) and {"from", "to"} <= given.keys() <= {"from", "to", "step"}:
        first, last, step = ends = given["from"], given["to"], given.get("step", 1)
        are_numbers = all(type(each) in (int, float) and math.isfinite(each) for each in ends)
        if are_numbers and step > 0 and 0 <= (steps := (last - first) / step) < MOST_VALUES:
            return [round(first + i * step, 10) for i in range(int(steps + 1e-9) + 1)]
    raise InvalidValue(
        f"{name} must be a list such as [2, 3, 4], or a rising range such as "
        f"{{from = 1, to = 10, step = 1}} with at most {MOST_VALUES:,} values."
    )


def swept(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A scenario for each combination, named as in "nurses = 2, beds = 8"."""
    if "scenarios" in document:
        raise InvalidValue("a study has either [sweep] or [scenarios]. Remove one.")
    lists = {name: _values(name, each) for name, each in flattened(document["sweep"]).items()}
    size = math.prod(map(len, lists.values()))
    if size < 2 or any(len(set(map(str, each))) < len(each) for each in lists.values()):
        raise InvalidValue(
            "it needs an argument with two or more different values, as in nurses = [2, 3, 4]."
        )
    if size > MOST_SWEPT and len(lists) > 1:
        raise InvalidValue(
            f"it has {size:,} combinations, and the limit is {MOST_SWEPT}. To find the cheapest "
            "of many, name the table [choices], and add [cost] and targets."
        )
    grid = (dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values()))
    return {name_of(each): each for each in grid}


def choices_of(document: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Empty unless the study is a search."""
    if not document.keys() & {"choices", "cost"}:
        return {}
    if document.keys() & {"sweep", "scenarios"}:
        raise InvalidValue("a search has no [sweep] or [scenarios]. Remove one or the other.")
    if not (document.get("choices") and "cost" in document):
        raise InvalidValue("a search needs both [choices] and [cost]. Add the missing one.")
    return {name: _values(name, each) for name, each in flattened(document["choices"]).items()}
