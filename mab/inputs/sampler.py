"""What the model receives: one distribution for each input, on a random stream of its own."""

import copy
import enum
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Self

import numpy as np
from numpy.random import SeedSequence, default_rng  # by name, as a model's seeding may be watched

from mab.arrays import Array, Rng
from mab.errors import InvalidValue, UnknownName, unknown
from mab.inputs.arrivals import Process
from mab.inputs.autoregression import Chances
from mab.inputs.controls import Tally
from mab.inputs.input_model import InputModel

# Keeps our streams apart from those that a model spawns from its own seed.
STREAM_TAG = 0x6D6162


class Use(enum.IntFlag):
    """What a replication took from an input."""

    DRAWS = enum.auto()
    MEAN = enum.auto()
    SPREAD = enum.auto()
    PARAMS = enum.auto()
    UNLISTED = enum.auto()


# A model may read its inputs millions of times, and plain integers are many times faster.
_DRAWS, _MEAN, _SPREAD, _PARAMS, _UNLISTED = map(int, Use)


class Params(dict[str, Any]):
    """Some are `unlisted`: given by name, but not among the keys, so that ``f(**params)`` works."""

    def __init__(
        self,
        listed: Mapping[str, Any],
        unlisted: Mapping[str, Any],
        on_unlisted: Callable[[], Any] = bool,
    ) -> None:
        super().__init__({k: copy.copy(v) for k, v in listed.items() if k not in unlisted})
        self._unlisted, self._on_unlisted = unlisted, on_unlisted

    def __missing__(self, name: str) -> Any:
        if name in self._unlisted:
            self._on_unlisted()
            return self._unlisted[name]
        hint = " If the model needs a certain family's, name that family in mab.Input."
        raise UnknownName(unknown("parameter", name, self) + hint)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._unlisted

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


class Distribution:
    """One input, as the model sees it in one replication.

    Attributes
    ----------
    mean, sd, variance : float
        For rows of several columns, a tuple with one for each.
    params : dict
        The parameters in the family's usual terms. If the family was left open, they are those
        of the closest family, and draws do not follow them exactly.
    family : str
    """

    __slots__ = ("_block", "_index", "_model", "_ready", "_rng", "_seed", "_tally", "_uses")

    def __init__(self, model: InputModel, seed: int, index: int) -> None:
        self._model, self._seed, self._index = model, seed, index
        self._rng: Rng | None = None
        self._ready: list[Any] = []
        self._block = 16
        self._uses = 0
        self._tally: Tally | None = None

    @property
    def family(self) -> str:
        return self._model.family

    @property
    def mean(self) -> Any:
        return _figure(self._read(_MEAN).mean)

    @property
    def sd(self) -> Any:
        return _figure(self._read(_SPREAD).sd)

    @property
    def variance(self) -> Any:
        return _figure(np.square(self._read(_SPREAD).sd).tolist())

    @property
    def params(self) -> dict[str, Any]:
        model = self._read(_PARAMS)
        return Params(
            model.parameters(), model.unlisted(), functools.partial(self._read, _UNLISTED)
        )

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """Draw one plain Python value, or an array of the given size."""
        if size is None:
            try:
                return self._ready.pop()
            except IndexError:
                self._block = min(2 * self._block, 1024)
                self._ready = self._plain(self._draw(self._block))
                return self._ready.pop()
        count = math.prod(size) if isinstance(size, tuple | list) else size
        values = self._draw(count)
        return values.reshape(*np.ravel(size), *values.shape[1:])

    def _plain(self, values: Array) -> list[Any]:
        """Python's own numbers, whole where the observations are. A row becomes a tuple."""
        source = self._model.source or {}
        if values.ndim == 1:
            return (values.astype(int) if source.get("numbers") == "whole" else values).tolist()
        whole = source.get("whole_columns", [False] * values.shape[1])
        columns = (x.astype(int) if w else x for x, w in zip(values.T, whole, strict=True))
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _controls(self) -> list[float]:
        return self._tally.controls(unused=self._ready) if self._tally else []

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """`sample`, for code that expects a SciPy distribution. It keeps to its own stream."""
        return self.sample(size)

    def _read(self, use: int) -> InputModel:
        self._uses |= use
        return self._model

    def _stream(self) -> Rng:
        if self._rng is None:
            key = (STREAM_TAG, self._index)
            self._rng = default_rng(SeedSequence(self._seed, spawn_key=key))
        return self._rng

    def _draw(self, count: int) -> Array:
        model = self._read(_DRAWS)
        values = model.sample(self._stream(), count)
        self._tally = self._tally or Tally(model)
        self._tally.add(values)
        return values

    # A true copy would repeat the original's numbers. Sharing the stream keeps draws independent.
    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return str(self._model)


def _figure(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


class Serial(Distribution):
    """Draws that depend on those before, in the order in which the model takes them."""

    __slots__ = ("_ahead", "_chances", "_innovations", "_taken")

    def __init__(self, model: InputModel, seed: int, index: int) -> None:
        super().__init__(model, seed, index)
        self._chances: Chances | None = None
        self._ahead, self._innovations, self._taken = np.zeros(0), np.zeros(0), 0.0

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """Draw the next value, or an array of the next ones."""
        return self._plain(self._draw(1))[0] if size is None else super().sample(size)

    def _draw(self, count: int) -> Array:
        if count > len(self._ahead) or not self._chances:
            model, rng = self._read(_DRAWS), self._stream()
            self._chances = self._chances or Chances(model.partial, rng)
            chances, innovations = self._chances.draw(max(count, 256))
            values = model.at_chances(chances, rng)
            self._ahead = np.concatenate([self._ahead, values]) if len(self._ahead) else values
            self._innovations = np.concatenate([self._innovations, innovations])
        values, self._ahead = self._ahead[:count], self._ahead[count:]
        self._taken += float(self._innovations[:count].sum())
        self._innovations = self._innovations[count:]
        return values

    def _controls(self) -> list[float]:
        """The draws' own sum need not average 0 when the model stops by what it has seen."""
        return [self._taken] if self._chances else []


class Arrivals(Distribution):
    """Arrivals whose rate depends on the time of day."""

    __slots__ = ("_process",)

    def __init__(self, model: InputModel, seed: int, index: int) -> None:
        super().__init__(model, seed, index)
        self._process: Process | None = None

    def time_to_next(self, now: float, period: float | None = None) -> float:
        """Draw the time from `now` to the next arrival.

        Parameters
        ----------
        now : float
            The model's clock. The first period starts at 0, and the day repeats after the last.
        period : float, optional
            The length of one period on that clock. By default it is the one that `read_counts` was
            given, in its `unit`; for any other table, 1.
        """
        self._process = self._process or Process(self._read(_DRAWS).params, self._stream())
        if period is None:
            period = (self._model.process or {}).get("period", 1.0)
        return self._process.wait(now / period) * period

    def _controls(self) -> list[float]:
        return self._process.controls() if self._process else []

    def _draw(self, count: int) -> NoReturn:
        raise InvalidValue(
            "The gap between arrivals of a rate_profile depends on the time of day. "
            "Call .time_to_next(now, period=...) in place of .sample()."
        )


class Inputs(dict[str, Distribution]):
    """The distributions of one replication, by name.

    `replaced` has, by input, the sum and number of some values that a script would have drawn.
    """

    def __init__(self, models: Mapping[str, InputModel], seed: int) -> None:
        self.replaced: dict[str, list[float]] = {}
        for index, (name, model) in enumerate(models.items()):
            kind = Serial if model.process and model.partial else Distribution
            kind = Arrivals if model.family == "rate_profile" else kind
            self[name] = kind(model, seed, index)

    def __missing__(self, name: str) -> NoReturn:
        raise UnknownName(unknown("input", name, self))


def uses(inputs: Inputs) -> dict[str, int]:
    """The flags of `Use` for each input."""
    return {name: each._uses for name, each in inputs.items() if isinstance(each, Distribution)}


def control_variates(inputs: Inputs) -> dict[str, list[float]]:
    """The sums that `Tally` describes, for each input that has them."""
    return {
        name: controls
        for name, each in inputs.items()
        if isinstance(each, Distribution) and each._uses & _DRAWS and (controls := each._controls())
    }
