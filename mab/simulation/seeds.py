"""A seed for every replication: distinct, below 2**31, and fixed by its identity."""

import hashlib

from mab.errors import InvalidValue

MASK = 2**31 - 1
IDENTITY_BITS = 26
# A table may know its rows by their seeds alone. So a release whose designs differ from those of
# the last must have other seeds, or it would take the old rows for its own.
GENERATION = 3


class Seeds:
    """A one-to-one map, keyed by the study's seed, from replications to 31-bit numbers."""

    def __init__(self, study_seed: int | str) -> None:
        digest = hashlib.sha256(f"{GENERATION} {study_seed}".encode()).digest()
        self._keys = [int.from_bytes(digest[i : i + 4]) for i in range(0, 16, 4)]

    def __call__(self, point: int, replication: int) -> int:
        # Five bits give the length of the point's number, and the rest hold both numbers. So
        # many points with few replications fit as well as few points with many.
        length = (point + 1).bit_length() - 1
        if replication >> (IDENTITY_BITS - length):
            raise InvalidValue("The study has more replications than seeds. Lower the budget.")
        seed = length << IDENTITY_BITS | (point + 1 - (1 << length)) | replication << length
        for key in self._keys:  # each of the three operations can be undone
            seed = (seed ^ key) * 0x2C1B3C6D & MASK
            seed ^= seed >> 15
        return seed
