"""What more observations would do to the interval."""

import numpy as np
from scipy import special

from mab.arrays import Array
from mab.intervals.percentile import percentile_interval


def remaining(shares: Array, sizes: Array, more: Array) -> float:
    """The share of the variance that `more` observations would leave. The rest is no input's."""
    return float(shares @ (sizes / (sizes + more)) + max(1 - shares.sum(), 0))


def predicted_width(
    distribution: Array, level: float, shares: Array, sizes: Array, more: Array
) -> float:
    """The width if each input had `more` observations, and they agreed with those so far.

    Each input's share of the variance falls as one over its sample size. The bootstrap
    distribution is treated as a rising function of a normal variable, whose sd falls to match:
    so a skewed interval stays skewed, and an infinite one can become finite.
    """
    z = special.ndtri((1 + level) / 2) * np.sqrt(remaining(shares, sizes, more))
    low, high = percentile_interval(distribution, 2 * special.ndtr(z) - 1)
    return high - low if low != high or np.isfinite(low) else np.inf


def best_split(shares: Array, sizes: Array, total: int) -> Array:
    """The whole numbers with this total that minimise sum(shares * sizes / (sizes + more))."""
    weights = np.sqrt(shares * sizes) if shares.any() else np.ones(len(sizes))
    # At the optimum, the inputs that get any end with sizes in proportion to their weights.
    getting = weights > 0
    while True:
        more = getting * (weights * (total + sizes @ getting) / (weights @ getting) - sizes)
        if (more >= -1e-9).all():
            break
        getting &= more > 0
    whole = np.maximum(np.floor(more), 0).astype(int)
    for _ in range(total - whole.sum()):
        whole[np.argmax(weights**2 / ((sizes + whole) * (sizes + whole + 1)))] += 1
    return whole
