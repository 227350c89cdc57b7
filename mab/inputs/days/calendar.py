"""Which of the observed days a replication stands for."""

import functools
import hashlib
from collections.abc import Sequence

import numpy as np

from mab.arrays import Array


class Calendar:
    """One replication's days. It begins with the one that its traces have, if it has any.

    `told` days have passed as the model says, and `today` is as far as anything shows.
    """

    told = today = 0

    def __init__(self, seed: int, traced: str = "") -> None:
        self._seed, self._traced = seed, traced

    def reach(self, days: float) -> None:
        """Take note of the time on a clock."""
        self.today = max(self.today, int(days))

    def first_day(self, names: Sequence[str]) -> int:
        """A position among these days, each equally likely.

        It is that of the least hash of name and seed. So inputs get the same day wherever they
        have the same names, without knowing of each other.
        """
        if self._traced in names:
            return names.index(self._traced)
        mixed = _keys(tuple(names)) + np.uint64(self._seed * 0x9E3779B97F4A7C15 % 2**64)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
        return int(mixed.argmin())


@functools.lru_cache(64)
def _keys(names: tuple[str, ...]) -> Array:
    digests = (hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in names)
    return np.frombuffer(b"".join(digests), "<u8")
