"""An input as a scenario changes it: the same observations, by a factor."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.inputs.sampler import Clock, Distribution, _figure


class Scaled(Distribution):
    """Values that are `factor` times as large. They are drawn from the original's stream."""

    __slots__ = ("_factor", "_original")

    def __init__(self, original: Distribution, factor: float) -> None:
        self._original, self._factor, self._model = original, factor, original._model

    def _times(self, value: Any) -> Any:
        try:
            return value * self._factor if isinstance(value, float | int) else self._of_many(value)
        except TypeError:
            raise InvalidValue("Labels cannot be scaled. Scale an input of amounts.") from None

    def _of_many(self, value: Any) -> Any:
        found = np.multiply(value, self._factor)
        if found.dtype == object:
            raise TypeError
        return found if isinstance(value, np.ndarray) else _figure(found.tolist())

    @property
    def mean(self) -> Any:
        return self._times(self._original.mean)

    @property
    def sd(self) -> Any:
        return self._times(self._original.sd)

    @property
    def variance(self) -> Any:
        return self._times(self._times(self._original.variance))

    @property
    def params(self) -> NoReturn:
        raise InvalidValue("A scaled input has no parameters. Draw from it, or read .mean and .sd.")

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """Draw one plain Python value, or an array of the given size."""
        return self._times(self._original.sample(size))

    def _scaled(self, factor: float) -> Distribution:
        return self._original._scaled(self._factor * factor)

    def _one_by_one(self, clock: Clock, period: float | None) -> Callable[[], Any]:
        draw = self._original._one_by_one(clock, period)
        return lambda: self._times(draw())

    def _shaped(self, shape: tuple[int, ...], clock: Clock, period: float | None) -> Array:
        return np.asarray(self._times(self._original._shaped(shape, clock, period)))


class ScaledArrivals(Scaled):
    """`factor` times as many arrivals."""

    __slots__ = ()
    _original: Any

    @property
    def params(self) -> Any:
        params = self._original.params
        params["rates"] = [rate * self._factor for rate in params["rates"]]
        return params

    def time_to_next(self, now: float, period: float | None = None) -> float:
        """As for the original."""
        return float(self._original._time_to_next(now, period, self._factor))

    def _one_by_one(self, clock: Clock, period: float | None) -> Callable[[], Any]:
        return self._original._one_by_one(clock, period, self._factor)  # type: ignore[no-any-return]

    def _shaped(self, shape: tuple[int, ...], clock: Clock, period: float | None) -> Array:
        return np.asarray(self._original._shaped(shape, clock, period, self._factor))
