"""A script's variables once it has run, and which of them may be its outputs."""

import numbers
import sys
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from mab.errors import InvalidValue, unknown
from mab.models.conveniences import LOCALS, PRINTED
from mab.models.modules import is_own

DEEPEST, MOST_PARTS = 3, 40


class Namespace(dict[str, Any]):
    """A script's variables, by key or as attributes. Those of its main function are among them."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        super().__init__({**variables.get(LOCALS, {}), **variables})

    def __missing__(self, name: str) -> Any:
        known = (each for each in self if not each.startswith("_"))
        hint = " Code under if __name__ == '__main__' runs only with main=True."
        raise InvalidValue(unknown("script variable", name, known) + hint)

    def __getattribute__(self, name: str) -> Any:
        # A script's own `values` or `items` must not be hidden by the methods of a dict.
        return (
            self[name]
            if dict.__contains__(self, name) and name[:2] != "__"
            else super().__getattribute__(name)
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


def evaluate(expression: str, namespace: Namespace, seed: int) -> Any:
    """The value of a Python expression among the script's variables, `seed` and `printed`."""
    try:
        given = {"seed": seed, "printed": dict.get(namespace, PRINTED)}
        return eval(expression, given | dict(dict.items(namespace)))
    except NameError as error:
        return namespace.__missing__(error.name or expression)
    except SyntaxError as error:
        raise InvalidValue(
            f"The output {expression!r} is no Python expression: {error.msg}."
        ) from None


def likely_outputs(namespace: Namespace, *, printed: bool = False) -> dict[str, Any]:
    """By the expression that gives it: each number, or list of numbers, that is no constant."""
    seen: set[int] = set()
    found = (
        each
        for name, value in dict.items(namespace)
        for each in _numbers(name, name, value, 1, seen)
    )
    outputs = dict(found)
    if printed and "printed" not in namespace:
        known = {each for each in outputs.values() if isinstance(each, float)}
        for label, value in dict.get(namespace, PRINTED, {}).items():
            own = _numbers(f"printed[{label!r}]", "", value, 1, seen)
            outputs |= {k: v for k, v in own if not isinstance(v, float) or v not in known}
    return outputs


def numbers_in(expression: str, value: Any) -> dict[str, Any]:
    """The same for what one expression gave."""
    return dict(_numbers(expression, "", value, 1, set()))


def _numbers(
    name: str, last: str, value: Any, depth: int, seen: set[int]
) -> Iterator[tuple[str, Any]]:
    if last.startswith("_") or last.isupper() or isinstance(value, bool | str):
        return
    if isinstance(value, numbers.Real):
        yield name, value
    elif id(value) not in seen and depth <= DEEPEST:
        seen.add(id(value))
        if isinstance(value, list | np.ndarray) or getattr(value, "ndim", 0) == 1:
            if (
                np.ndim(value[:1]) == 1
                and len(value)
                and all(isinstance(x, numbers.Real) for x in list(value[:99]))
            ):
                yield name, value
        elif isinstance(value, Mapping) or hasattr(value, "iloc"):
            for key in [key for key in value if isinstance(key, str)][:MOST_PARTS]:
                yield from _numbers(f"{name}[{key!r}]", key.lower(), value[key], depth + 1, seen)
        elif is_own(value) if isinstance(value, ModuleType) else _is_scripts(value):
            for key, part in list(vars(value).items())[-MOST_PARTS:]:
                yield from _numbers(f"{name}.{key}", key, part, depth + 1, seen)


def _is_scripts(value: Any) -> bool:
    """Whether this is a class of the user's, or one of its objects."""
    home = (value if isinstance(value, type) else type(value)).__module__
    own = home == "__main__" or home.startswith("_script_") or is_own(sys.modules.get(home))
    return own and hasattr(value, "__dict__")
