"""Sample moments, and the moments of resamples."""

import math
from collections.abc import Callable

import numpy as np

from mab.arrays import Array, Rng, batch_sizes

NAMES = ("mean", "sd", "skewness", "kurtosis")

# A larger sample is resampled at this size, and the moments' scatter is then scaled to its own.
LARGEST_RESAMPLE = 5_000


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
    draw: Callable[[int, int], Array], size: int, n_resamples: int, count: int
) -> Array:
    """The moments of `n_resamples` samples of `size` values, from ``draw(rows, columns)``."""
    drawn = min(size, LARGEST_RESAMPLE)
    moments = np.vstack(
        [sample_moments(draw(rows, drawn), count) for rows in batch_sizes(n_resamples, drawn)]
    )
    if drawn < size:
        # Means and variances are averages, so their scatter falls exactly as 1 / sqrt(size).
        moments[:, 1:2] **= 2
        centre = moments.mean(axis=0)
        moments = centre + (moments - centre) * math.sqrt(drawn / size)
        moments[:, 1:2] **= 0.5
    return moments


def resample_moments(values: Array, n_resamples: int, count: int, rng: Rng) -> Array:
    """The moments of resamples drawn from `values` with replacement."""

    def draw(rows: int, columns: int) -> Array:
        return values.take(rng.integers(len(values), size=(rows, columns), dtype=np.int32))

    moments = repeated_moments(draw, len(values), n_resamples, count)
    if len(values) > LARGEST_RESAMPLE:
        # The Monte Carlo error of the centre was not scaled down with the scatter.
        moments += sample_moments(values[None], count) - moments.mean(axis=0)
    return moments


def student_stretch(size: int, n_resamples: int, rng: Rng) -> Array:
    """A column of factors that turn normal bootstrap scatter into Student's t."""
    return np.sqrt(size / rng.chisquare(size - 1, (n_resamples, 1)))
