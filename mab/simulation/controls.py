"""The control variates of many replications, as arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mab.arrays import Array
from mab.inputs.sampler import Use
from mab.inputs.space import MomentSpace
from mab.models.replication import Replication


class Controls(NamedTuple):
    """One row a replication.

    Attributes
    ----------
    sums : for each input, its draws' sum of (X - mean) / sd.
    draws : for each input, the number of its draws. NaN where the influence is not known.
    influence : for each moment, the sum of its influence function over the draws.
    only_drawn : for each input, whether the model took nothing from it but draws.
    """

    sums: Array
    draws: Array
    influence: Array
    only_drawn: Array

    def rows(self, which: Array) -> "Controls":
        """Those of some replications."""
        return Controls(self.sums[which], self.draws[which], self.influence[which], self.only_drawn)


def row_of(replication: Replication, space: MomentSpace) -> Array:
    """A replication's sums, draws and influence, side by side."""
    n_inputs = len(space.fits)
    row = np.zeros(2 * n_inputs + space.dimension)
    for name, (first, *rest) in replication.controls.items():
        i, start, width = space.places[name]
        row[i], row[n_inputs + i], influence = first, np.nan, rest[1:]
        if (implied := space.fits[name].layout.implied) is not None:
            del influence[implied : implied + 1]
        if influence := influence[:width]:
            row[2 * n_inputs + start :][: len(influence)] = influence
            row[n_inputs + i] = rest[0] if rest[0] and len(influence) == width else np.nan
    return row


def stacked(rows: Sequence[Array | None], space: MomentSpace, uses: Mapping[str, Use]) -> Controls:
    """From the rows that `row_of` gave. None stands for zeros, which take no memory."""
    n_inputs = len(space.fits)
    table = np.zeros((len(rows), 2 * n_inputs + space.dimension))
    for i, row in enumerate(rows):
        if row is not None:
            table[i] = row
    sums, draws, influence = np.hsplit(table, [n_inputs, 2 * n_inputs])
    return Controls(
        sums, draws, influence, np.array([uses.get(n) == Use.DRAWS for n in space.fits])
    )
