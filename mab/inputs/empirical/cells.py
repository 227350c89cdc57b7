"""Observations gathered into cells, so that a resample is a short row of weights."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from mab.arrays import Array

# Cells are equal in the logit of the rank, so the extremes have one each and the middle ones hold
# about 3%. Resampling by cells then loses at most 3% of the variance of any share.
MOST_CELLS = 128
# A larger cell keeps this many of its values, evenly spaced in rank.
MOST_ATOMS = 256


def gather(data: Array) -> tuple[list[Array], Array]:
    """Each cell's values, in rising order, and the cell of each observation."""
    distinct, place = np.unique(data, return_inverse=True)
    if len(distinct) <= MOST_CELLS:
        return list(distinct[:, None]), place
    size, order = len(data), np.argsort(data, kind="stable")
    ends = size * scipy.special.expit(np.linspace(-1, 1, MOST_CELLS - 1) * np.log(size))
    ends = np.unique(np.r_[0, ends.round(), size].astype(int))
    place[order] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    return [thinned(data[cell]) for cell in np.split(order, ends[1:-1])], place


def thinned(values: Array) -> Array:
    """At most `MOST_ATOMS` of these, evenly spaced."""
    count = min(len(values), MOST_ATOMS)
    return values[((np.arange(count) + 0.5) * len(values) / count).astype(int)]


def side_by_side(cells: Sequence[Array]) -> tuple[Array, Array]:
    """All values, and the edges of the cells among them."""
    return np.concatenate(cells), np.cumsum([0.0, *map(len, cells)])


def cell_means(values: Array, edges: Array, features: Callable[[Array], Array]) -> Array:
    """Each cell's mean of each column of `features(values)`."""
    sums = np.add.reduceat(features(values), edges[:-1].astype(int))
    return sums / np.diff(edges)[:, None]


def quantile(chances: Array, values: Array, edges: Array, weights: Array) -> Array:
    """The quantile function of cells with these weights, within which values are equally likely."""
    ends = np.concatenate([[0], weights.cumsum()])
    return values.take(np.interp(chances * ends[-1], ends, edges).astype(int), 0, mode="clip")
