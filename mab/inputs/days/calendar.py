"""Which of the observed days a replication stands for."""

import functools
import hashlib
from collections.abc import Sequence

import numpy as np

from mab.arrays import Array


def first_day(names: Sequence[str], seed: int) -> int:
    """A position among the days, each equally likely.

    It is that of the least hash of name and seed. So inputs get the same day wherever they have
    the same names, without knowing of each other.
    """
    mixed = _keys(tuple(names)) + np.uint64(seed * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return int(mixed.argmin())


@functools.lru_cache(64)
def _keys(names: tuple[str, ...]) -> Array:
    digests = (hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in names)
    return np.frombuffer(b"".join(digests), "<u8")
