"""The control variates of many replications, as arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mab.arrays import Array
from mab.inputs.sampler import N_STRETCHES, Use
from mab.inputs.space import MomentSpace
from mab.models.replication import Replication


class Controls(NamedTuple):
    """One row a replication.

    Attributes
    ----------
    sums : for each input, its draws' sum of (X - mean) / sd.
    draws : for each input, the number of its draws. NaN where the influence is not known.
    influence : for each moment, the sum of its influence function over the draws.
    stretches : for each input, `N_STRETCHES` sums that tell the parts of the run apart.
    only_drawn : for each input, whether the model took nothing from it but draws.
    """

    sums: Array
    draws: Array
    influence: Array
    stretches: Array
    only_drawn: Array

    def rows(self, which: Array) -> "Controls":
        """Those of some replications."""
        return Controls(*(each[which] for each in self[:-1]), self.only_drawn)


def row_of(replication: Replication, space: MomentSpace) -> Array:
    """A replication's sums, draws, influence and stretches, side by side."""
    row = np.zeros(_edges(space)[-1])
    sums, draws, influences, stretches = np.split(row, _edges(space)[:-1])
    for name, (first, *rest) in replication.controls.items():
        i, start, width = space.places[name]
        sums[i], draws[i], influence = first, np.nan, rest[1:]
        if influence and (implied := space.fits[name].layout.implied) is not None:
            influence = influence[:implied] + influence[implied + 1 :]
        if influence := influence[:width]:
            influences[start : start + len(influence)] = influence
            draws[i] = rest[0] if rest[0] and len(influence) == width else np.nan
    for name, own in replication.stretches.items():
        stretches[N_STRETCHES * space.places[name][0] :][: len(own)] = own
    return row


def stacked(rows: Sequence[Array | None], space: MomentSpace, uses: Mapping[str, Use]) -> Controls:
    """From the rows that `row_of` gave. None stands for zeros, which take no memory."""
    table = np.zeros((len(rows), _edges(space)[-1]))
    for i, row in enumerate(rows):
        if row is not None:
            table[i] = row
    only_drawn = np.array([uses.get(name) == Use.DRAWS for name in space.fits])
    return Controls(*np.hsplit(table, _edges(space)[:-1]), only_drawn)


def _edges(space: MomentSpace) -> Array:
    n_inputs = len(space.fits)
    return np.cumsum([n_inputs, n_inputs, space.dimension, N_STRETCHES * n_inputs])
