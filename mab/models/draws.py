"""What a rewritten draw does when the script reaches it."""

import functools
import numbers
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.models.seeding import GENERATORS
from mab.models.sites import FAST, SLOW, Site

# A draw is made as written this many times in a replication, to learn its shape.
OWN_DRAWS = 30
# The methods by which a distribution's object is drawn from.
METHODS = ("sample", "rvs", "draw", "generate", "next", "get_sample", "__next__", "__call__")
# An input's name, or the constant that a draw is to be; and a period on the script's clock.
Target = tuple[str | float, float | None]


def is_distribution(value: Any) -> bool:
    """Whether a call built something to draw from, and did not draw."""
    is_data = isinstance(value, numbers.Number | str | np.ndarray | list | tuple) or hasattr(
        value, "iloc"
    )
    return not is_data and any(callable(getattr(value, name, None)) for name in METHODS)


def rerouted(
    built: Any, reroute: Callable[[Callable[[], Any], bool], Any], kinds: dict[Any, type], key: Any
) -> Any:
    """The object, with each draw going through ``reroute(draw, has_arguments)``.

    It becomes one of a subclass, since Ciw and salabim check its type and copy it.
    """

    def method(original: Callable[..., Any]) -> Callable[..., Any]:
        def draw(*arguments: Any, **named: Any) -> Any:
            return reroute(lambda: original(*arguments, **named), len(arguments) + len(named) > 1)

        return draw

    kind = type(built)
    try:
        if (key, kind) not in kinds:
            own = {
                name: method(getattr(kind, name))
                for name in METHODS
                if callable(getattr(built, name, None))
            }
            kinds[key, kind] = type(kind.__name__, (kind,), {"__slots__": (), **own})
        built.__class__ = kinds[key, kind]
    except (AttributeError, TypeError):  # a function or a generator, whose class is fixed
        if not callable(built):
            return iter(lambda: reroute(lambda: next(built), False), object())
        return lambda *arguments, **named: reroute(
            lambda: built(*arguments, **named), bool(arguments or named)
        )
    return built


class Draws:
    """One replication's draws.

    Attributes
    ----------
    fast : by site, a function that gives the next value, once the site is known to want just one.
    """

    own_draws: float = OWN_DRAWS

    def __init__(self, sites: Sequence[Site], targets: Mapping[str, Target], inputs: Any) -> None:
        self._sites, self._targets, self._inputs = sites, targets, inputs
        self.fast: dict[int, Callable[[], Any] | None] = defaultdict(lambda: None)
        self._seen: dict[int, int] = defaultdict(int)
        self._kinds: dict[Any, type] = {}
        self._inside = False

    def hooks(self) -> dict[str, Any]:
        """What the rewritten code calls."""
        return {FAST: self.fast, SLOW: self.slow}

    def slow(self, n: int) -> Callable[[Any], Any]:
        """The function that takes what site `n` gave as written, and gives what it is to give."""
        return functools.partial(self._replace, n)

    def _replace(self, n: int, original: Any) -> Any:
        site = self._sites[n]
        if isinstance(original, GENERATORS) or original is None:
            raise InvalidValue(
                f"In draws: {site.text} gives {'no value' if original is None else 'a generator'}. "
                "Name the call that draws a number, or the one that builds a distribution."
            )
        if is_distribution(original):
            return rerouted(original, functools.partial(self._reroute, n), self._kinds, n)
        value = self._like(n, original)
        if self._seen[n] >= self.own_draws and is_single(original) and not site.may_have_size:
            self.fast[n] = self._next(n)
        return value

    def _reroute(self, n: int, draw: Callable[[], Any], has_arguments: bool) -> Any:
        if self._inside:  # one of the object's methods calls another
            return draw()
        if self._seen[n] >= self.own_draws and not has_arguments:
            return self._next(n)()
        self._inside = True
        try:
            original = draw()
        finally:
            self._inside = False
        return self._like(n, original)

    def _next(self, n: int) -> Callable[[], Any]:
        name, period = self._targets[self._sites[n].key]
        if not isinstance(name, str):
            return lambda: name
        return self._inputs[name]._one_by_one(_simpy_clock, period)

    def _several(self, n: int, shape: tuple[int, ...]) -> Array:
        name, period = self._targets[self._sites[n].key]
        if not isinstance(name, str):
            return np.full(shape, name)
        return self._inputs[name]._shaped(shape, _simpy_clock, period)

    def _like(self, n: int, original: Any) -> Any:
        """Draws from the site's input, as many as the original has and in its form."""
        self._seen[n] += 1
        if is_single(original):
            return self._next(n)()
        values = self._several(n, np.shape(original))
        if np.asarray(original).dtype == bool:  # as a mask, 0 and 1 would be positions
            values = values.astype(bool)
        if hasattr(original, "iloc"):
            return type(original)(values, *original.axes)
        return values if isinstance(original, np.ndarray) else type(original)(values.tolist())


def is_single(value: Any) -> bool:
    """Whether a draw gave one value, and no list, array or table."""
    return not isinstance(value, list | tuple) and not getattr(value, "ndim", 0)


def _simpy_clock() -> float | None:
    """The time of the SimPy process that is running, which only the stack can tell."""
    if not (events := sys.modules.get("simpy.events")):
        return None
    frame: Any = sys._getframe()
    while frame and frame.f_code is not events.Process._resume.__code__:
        frame = frame.f_back
    return frame.f_locals["self"].env.now if frame else None
