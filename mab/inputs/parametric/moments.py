"""Sample moments, and the moments of resamples."""

import math
from collections.abc import Callable

import numpy as np

from mab.arrays import Array, Rng, batch_sizes

NAMES = ("mean", "sd", "skewness", "kurtosis")

# A larger sample is resampled at this size, and the moments' scatter is then scaled to its own.
LARGEST_RESAMPLE = 5_000
# A resample's mean or sd stays within this factor of the data's, on the log scale.
FURTHEST = np.log(30)


def sample_moments(samples: Array, count: int) -> Array:
    """The first `count` of mean, sd, skewness and kurtosis, for each row of `samples`."""
    size = samples.shape[1]
    mean = samples.mean(axis=1)
    if count == 1:
        return mean[:, None]
    centred = samples - mean[:, None]
    variance = np.einsum("ij,ij->i", centred, centred) / size
    columns = [mean, np.sqrt(variance * size / (size - 1))]
    if count > 2:
        centred /= np.sqrt(np.where(variance > 0, variance, 1))[:, None]
        squares = centred * centred
        columns.append(np.einsum("ij,ij->i", squares, centred) / size)
        columns.append(np.einsum("ij,ij->i", squares, squares) / size)
    return np.column_stack(columns[:count])


def repeated_moments(
    draw: Callable[[int, int], Array],
    size: int,
    n_resamples: int,
    count: int,
    truth: Array | None = None,
) -> Array:
    """The moments of `n_resamples` samples of `size` values, from ``draw(rows, columns)``.

    `truth` holds the moments of the distribution that is drawn from, if they are known.
    """
    drawn = min(size, LARGEST_RESAMPLE)
    moments = np.vstack(
        [sample_moments(draw(rows, drawn), count) for rows in batch_sizes(n_resamples, drawn)]
    )
    if drawn == size:
        return moments
    # Means and variances are averages, so their scatter falls exactly as 1 / sqrt(size).
    powers = np.array([1, 2, 1, 1])[:count]
    averages = moments**powers
    centre = averages.mean(axis=0) if truth is None else truth**powers
    return (centre + (averages - centre) * math.sqrt(drawn / size)) ** (1 / powers)


def student_shifts(influence: Array, groups: Array, n: int, rng: Rng, *, adjusted: bool) -> Array:
    """Errors in the moments with their cluster-robust covariance: Student's if `adjusted`."""
    count = groups.max() + 1
    sums = np.zeros((count, influence.shape[1]))
    np.add.at(sums, groups, (influence - influence.mean(axis=0)) / len(groups))
    # A large group pulls the mean towards itself, and so hides its own error (Bell and McCaffrey).
    shares = np.bincount(groups) / len(groups)
    root = np.linalg.qr(sums / np.sqrt(1 - shares[:, None]) if adjusted else sums, mode="r")
    shifts = rng.standard_normal((n, len(root))) @ root
    freedom = max(1 / float(shares @ shares) - 1, 1.5)
    return shifts * np.sqrt(freedom / rng.chisquare(freedom, (n, 1))) if adjusted else shifts
