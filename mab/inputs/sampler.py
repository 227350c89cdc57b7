"""What the model receives: one distribution for each input, on a random stream of its own."""

import copy
import enum
import functools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.random import SeedSequence, default_rng  # by name, as a model's seeding may be watched

from mab.arrays import Array, Rng
from mab.errors import InvalidValue, UnknownName, unknown
from mab.inputs.days.calendar import Calendar

if TYPE_CHECKING:
    from mab.inputs.input_model import InputModel

# Gives the time on a script's own clock, if it has one.
Clock = Callable[[], float | None]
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

    __slots__ = (
        *("_block", "_calendar", "_count", "_index", "_model"),
        *("_ready", "_rng", "_seed", "_sums", "_uses"),
    )

    def __init__(self, model: "InputModel", seed: int, index: int) -> None:
        self._model, self._seed, self._index = model, seed, index
        self._rng: Rng | None = None
        self._ready: list[Any] = []
        self._block = 16
        self._uses = self._count = 0
        self._calendar = Calendar(seed)
        self._sums: Any = 0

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
                self._ready = self._model.plain(self._draw(self._block))
                return self._ready.pop()
        count = math.prod(size) if isinstance(size, tuple | list) else size
        values = self._draw(count)
        return values.reshape(*np.ravel(size), *values.shape[1:])

    def _controls(self) -> list[float]:
        """`InputModel.controls` of the draws that the model took."""
        sums = np.atleast_1d(self._sums)
        if self._ready and len(sums):
            sums = sums - self._model.controls(self._model.as_drawn(self._ready))
        return (sums if np.isfinite(sums).all() else sums[:1]).tolist()

    def _taken(self) -> float:
        """How many draws the model took. Of arrivals and traces, how many days."""
        return self._count - len(self._ready)

    # A script's draw is replaced through these two. `period` is the one that `draws` gave.

    def _one_by_one(self, clock: Clock, period: float | None) -> Callable[[], Any]:
        return self.sample

    def _shaped(self, shape: tuple[int, ...], clock: Clock, period: float | None) -> Array:
        return self.sample(shape[: len(shape) - np.ndim(self._model.mean)])

    def scaled(self, factor: float) -> "Distribution":
        """This input with values `factor` times as large; of arrivals, that many times as many."""
        return self if factor == 1 else self._scaled(checked_scale({"": factor})[""])

    def _scaled(self, factor: float) -> "Distribution":
        from mab.inputs.scaled import Scaled

        return Scaled(self, factor)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """`sample`, for code that expects a SciPy distribution. It keeps to its own stream."""
        return self.sample(size)

    def _read(self, use: int) -> "InputModel":
        self._uses |= use
        return self._model

    def _stream(self) -> Rng:
        """Whoever takes it draws."""
        if self._rng is None:
            self._uses |= _DRAWS
            key = (STREAM_TAG, self._index)
            self._rng = default_rng(SeedSequence(self._seed, spawn_key=key))
        return self._rng

    def _draw(self, count: int) -> Array:
        values = self._model.sample(self._stream(), count)
        self._sums, self._count = self._sums + self._model.controls(values), self._count + count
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


class Inputs(dict[str, Distribution]):
    """The distributions of one replication, by name.

    If there is a `reference`, a script is to run untouched, and to describe its draws there.
    """

    def __init__(self, models: Mapping[str, "InputModel"], seed: int) -> None:
        self.reference: dict[str, Any] | None = None
        self._calendar = Calendar(
            seed, next(filter(None, (m.day_of(seed) for m in models.values())), "")
        )
        for index, (name, model) in enumerate(models.items()):
            self[name] = model.sampler(seed, index)
            self[name]._calendar = self._calendar

    def next_day(self) -> None:
        """From now on, draw values that have groups as on the following day of their log."""
        self._calendar.told += 1
        self._calendar.reach(self._calendar.told)

    def __missing__(self, name: str) -> NoReturn:
        raise UnknownName(unknown("input", name, self))


def checked_scale(scale: Any) -> dict[str, float]:
    """Factors by input."""
    factors = list(scale.values()) if isinstance(scale, Mapping) else [None]
    if not all(isinstance(x, numbers.Real) and 0 < float(x) < math.inf for x in factors):
        raise InvalidValue("A scale is a positive number for an input, as in {'talk': 0.8}.")
    return {name: float(factor) for name, factor in scale.items()}


def with_scale(inputs: Any, scale: Mapping[str, float]) -> Any:
    """The inputs, with these among them scaled."""
    if not scale:
        return inputs
    scaled = copy.copy(inputs)
    scaled.update({name: inputs[name].scaled(factor) for name, factor in scale.items()})
    return scaled


def uses(inputs: Inputs) -> dict[str, int]:
    """The flags of `Use` for each input."""
    return {name: each._uses for name, each in inputs.items() if isinstance(each, Distribution)}


def control_variates(inputs: Inputs) -> dict[str, list[float]]:
    """The sums that `InputModel.controls` describes, for each input that has them."""
    return {
        name: controls
        for name, each in inputs.items()
        if isinstance(each, Distribution) and each._uses & _DRAWS and (controls := each._controls())
    }


def taken(inputs: Inputs) -> dict[str, float]:
    """For each input that the model drew from: its draws, or for arrivals and traces, its days."""
    drawn = (pair for pair in inputs.items() if isinstance(pair[1], Distribution))
    return {name: each._taken() for name, each in drawn if each._uses & _DRAWS}
