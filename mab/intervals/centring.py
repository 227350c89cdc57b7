"""Keeping the small biases of many inputs' pivot draws from adding up.

An input's pivot draws lie on average O(1/m) from its fit, for the skewness of its estimate. Over d
inputs those offsets add up to O(d/m) beside an sd of O(sqrt(d/m)), while the output's skewness
vanishes. By the Cornish-Fisher expansion of the output's own pivot, their weighted mean is due.
"""

import numpy as np

from mab.arrays import Array

# Up to this many inputs keep their whole offsets, with which they cover well.
FEW_INPUTS = 3


def centred(cloud: Array, offsets: Array, effects: Array, owners: Array) -> Array:
    """The cloud, with each input's offset cut to its share of the output's variance.

    `offsets` and `effects` have each coordinate's offset, and its part of that variance.
    """
    if len(np.unique(owners)) <= FEW_INPUTS:
        return cloud
    excess = 1 - np.bincount(owners, effects)[owners] / (effects.sum() or 1)
    # Within the cloud's range, or a share that is near 0 would be moved below it.
    return np.clip(cloud - excess * offsets, cloud.min(axis=0), cloud.max(axis=0))
