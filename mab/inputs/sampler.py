"""What the model receives: one distribution for each input, on a random stream of its own."""

import bisect
import copy
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from mab.arrays import Array, Rng
from mab.errors import InvalidValue, UnknownName, unknown
from mab.inputs.families import FAMILIES

# Keeps our streams apart from those that a model spawns from its own seed.
STREAM_TAG = 0x6D6162


class Law(NamedTuple):
    """One member of a family, without a random stream. `draw` takes (rng, size, **params)."""

    family: str
    params: dict[str, Any]
    mean: float
    sd: float
    draw: Callable[..., Array]


class Distribution:
    """One input, as the model sees it in one replication.

    Attributes
    ----------
    mean, sd, variance : float
    params : dict
        The parameters in the family's usual terms.
    family : str
    """

    __slots__ = ("_block", "_excess", "_index", "_law", "_ready", "_rng", "_seed", "_was_read")

    def __init__(self, law: Law, seed: int, index: int) -> None:
        self._law, self._seed, self._index = law, seed, index
        self._rng: Rng | None = None
        self._ready: list[Any] = []
        self._block = 16
        self._was_read = False
        self._excess = 0.0 if _has_exact_mean(law) else math.nan

    @property
    def family(self) -> str:
        return self._law.family

    @property
    def mean(self) -> float:
        return self._read().mean

    @property
    def sd(self) -> float:
        return self._read().sd

    @property
    def variance(self) -> float:
        return self._read().sd ** 2

    @property
    def params(self) -> dict[str, Any]:
        return {name: copy.copy(value) for name, value in self._read().params.items()}

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """Draw one plain Python value, or an array of the given size."""
        if size is None:
            try:
                return self._ready.pop()
            except IndexError:
                self._block = min(2 * self._block, 1024)
                self._ready = self._draw(self._block).tolist()
                return self._ready.pop()
        count = math.prod(size) if isinstance(size, tuple | list) else size
        return self._draw(count).reshape(size)

    def _read(self) -> Law:
        self._was_read = True
        return self._law

    def _stream(self) -> Rng:
        if self._rng is None:
            key = (STREAM_TAG, self._index)
            self._rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
        return self._rng

    def _draw(self, count: int) -> Array:
        law = self._read()
        values = np.asarray(law.draw(self._stream(), count, **law.params))
        if not math.isnan(self._excess):
            self._excess += float(values.sum()) - count * law.mean
        return values

    # A true copy would repeat the original's numbers. Sharing the stream keeps draws independent.
    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return describe(self._law)


class Arrivals(Distribution):
    """A Poisson process whose rate is constant within each period of a repeating day."""

    __slots__ = ("_expected",)

    def __init__(self, law: Law, seed: int, index: int) -> None:
        super().__init__(law, seed, index)
        self._expected = [0.0, *itertools.accumulate(law.params["rates"])]

    def time_to_next(self, now: float, period: float = 1.0) -> float:
        """Draw the time from `now` to the next arrival.

        Parameters
        ----------
        now : float
            The model's clock. The first period starts at 0.
        period : float
            The length of one period on that clock.
        """
        rates, expected = self._read().params["rates"], self._expected
        if expected[-1] == 0:
            return math.inf
        # Inversion: move on by a unit exponential in the expected number of arrivals.
        position = now / period % len(rates)
        slot = min(int(position), len(rates) - 1)
        reached = expected[slot] + (position - slot) * rates[slot]
        days, target = divmod(reached + self._stream().standard_exponential(), expected[-1])
        slot = bisect.bisect_right(expected, target) - 1
        arrival = days * len(rates) + slot + (target - expected[slot]) / rates[slot]
        return max(0.0, (arrival - position) * period)

    def _draw(self, count: int) -> NoReturn:
        raise InvalidValue(
            "The gap between arrivals of a rate_profile depends on the time of day. "
            "Call .time_to_next(now, period=...) in place of .sample()."
        )


class Inputs(dict[str, Distribution]):
    """The distributions of one replication, by name."""

    def __init__(self, laws: Mapping[str, Law], seed: int) -> None:
        for index, (name, law) in enumerate(laws.items()):
            kind = Arrivals if law.family == "rate_profile" else Distribution
            self[name] = kind(law, seed, index)

    def __missing__(self, name: str) -> NoReturn:
        raise UnknownName(unknown("input", name, self))


def unread(inputs: Inputs) -> list[str]:
    """The names of the inputs that nobody has drawn from or taken a number from."""
    return [name for name, each in inputs.items() if not getattr(each, "_was_read", True)]


def luck(inputs: Inputs) -> dict[str, float]:
    """How far each input's draws added up to more than their mean, in sds of one draw.

    By Wald's identity this averages 0, even if the model decides how many to draw as it goes.
    """
    found = {}
    for name, each in inputs.items():
        if isinstance(each, Distribution) and abs(each._excess) > 0 and each._law.sd > 0:
            unused = sum(each._ready) - len(each._ready) * each._law.mean
            found[name] = (each._excess - unused) / each._law.sd
    return found


def _has_exact_mean(law: Law) -> bool:
    """Whether `law.mean` is surely that of the draws. A user's own family might cut them off."""
    family = FAMILIES.get(law.family)
    return family is not None and type(getattr(law.draw, "__self__", None)) is type(family)


def describe(law: Law) -> str:
    """A law as text, with its parameters in full and long lists cut short."""

    def short(value: Any) -> str:
        return repr(value) if np.size(value) <= 30 else f"<{np.size(value):,} values>"

    return f"{law.family}({', '.join(f'{k}={short(v)}' for k, v in law.params.items())})"
