"""Drawing arrivals from a rate profile."""

import bisect
import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from mab.arrays import Array, Rng

# Slopes are read from a replication only if it saw this share of its arrivals in periods that it
# passed through equally often, to within this much of a pass.
EVENLY, SLACK = 0.9, 0.25


class Process:
    """A Poisson process whose rate is constant within each period of a repeating day.

    Times are in periods. Each day's rates are scaled by what `level_of` gives, if anything.
    """

    def __init__(
        self, rates: list[float], level_of: Callable[[int], float] | None, rng: Rng
    ) -> None:
        self._rates, self._level_of, self._rng = rates, level_of, rng
        self._expected = [0.0, *itertools.accumulate(self._rates)]
        self._levels: dict[int, float] = {}
        self._waits: list[tuple[float, float]] = []

    def wait(self, now: float) -> float:
        """Draw the time to the next arrival, by inversion of the expected number of arrivals."""
        rates, expected, periods = self._rates, self._expected, len(self._rates)
        if expected[-1] == 0:
            return math.inf
        today, position = divmod(now, periods)
        slot = min(int(position), periods - 1)
        reached = expected[slot] + (position - slot) * rates[slot]
        days, left = 0.0, self._rng.standard_exponential()
        if self._level_of:
            while left >= (rest := (expected[-1] - reached) * self._level(int(today + days))):
                days, left, reached = days + 1, left - rest, 0.0
            left /= self._level(int(today + days))
        later, target = divmod(reached + left, expected[-1])
        slot = bisect.bisect_right(expected, target) - 1
        arrival = (days + later) * periods + slot + (target - expected[slot]) / rates[slot]
        self._waits.append((now, today * periods + arrival))
        return max(0.0, arrival - position)

    def _level(self, day: int) -> float:
        if day not in self._levels and self._level_of:
            self._levels[day] = self._level_of(day)
        return self._levels[day]

    def controls(self) -> list[float]:
        """As in `InputModel`. Each period's influence is its arrivals less their expectation.

        The number of draws is that of the days, or 0 if the periods were not passed equally often.
        """
        if not self._waits:
            return []
        rates, (starts, ends) = np.array(self._rates), np.array(self._waits).T
        counts = np.bincount(
            (ends % len(rates)).astype(int).clip(0, len(rates) - 1), None, len(rates)
        )
        passes = self._exposure(ends, {}) - self._exposure(starts, {})
        excess = counts - rates * (
            self._exposure(ends, self._levels) - self._exposure(starts, self._levels)
        )
        usual = np.median(passes[passes > 0]) if passes.any() else 0
        seen = rates * passes
        even = seen[np.abs(passes - usual) <= SLACK * usual].sum() >= EVENLY * seen.sum()
        busy_days = rates.sum() * (sum(self._levels.values()) - len(self._levels))
        return [
            (excess.sum() + busy_days) / math.sqrt(rates.sum()),
            usual if even else 0,
            *excess.tolist(),
            0,
        ]

    def _exposure(self, times: Array, levels: Mapping[int, float]) -> Array:
        """For each period, the time spent in it before each of these times, weighted and summed."""
        periods, known = len(self._rates), np.array(sorted(levels), dtype=float)
        days, position = np.divmod(times, periods)
        extra = np.array([levels[day] - 1 for day in sorted(levels)] + [0.0])
        before = known.searchsorted(days)
        whole = days + np.r_[0, extra.cumsum()][before]
        level = 1 + extra[before] * (np.r_[known, np.inf][before] == days)
        slot = position.astype(int).clip(0, periods - 1)
        within = np.bincount(slot, level, periods)
        passed = within[::-1].cumsum()[::-1] - within
        return whole.sum() + passed + np.bincount(slot, level * (position - slot), periods)
