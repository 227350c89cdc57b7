"""What replications at one design point say about the gradient there.

The draws of a replication look as if they came from a slightly shifted point. Regressing outputs on
those shifts, within points, estimates the gradient: with the shift
I^-1 score / E[N] this is the likelihood-ratio derivative, with its variance reduced.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mab.arrays import Array

# Slopes need this many degrees of freedom.
FEWEST = 8
# The regression gives an average gradient, and is taken for that at the points' centre. So each
# slope is given a further error of this share of its size, and of the typical slope's.
DISCREPANCY = 0.08


class Slopes(NamedTuple):
    """Noisy derivatives: at each row of `at`, along that of `along`."""

    at: Array
    along: Array
    values: Array
    noise: Array


@dataclass(frozen=True)
class Contrasts:
    """Each replication's design point, and its output and shift less the mean of those there.

    Both are divided by the rough sd of an output at that point.
    """

    points: Array
    values: Array
    shifts: Array

    def slopes(self, x: Array, link_slope: Array) -> Slopes | None:
        """The derivatives on the scale of a link, whose inverse has these slopes at `x`."""
        shifts = self.shifts * link_slope[self.points, None]
        freedom = len(self.points) - len(np.unique(self.points))
        if freedom < FEWEST or not (self.values.any() and shifts.any()):
            return None
        return _regression(x[self.points], shifts, self.values, freedom)


def _regression(x: Array, shifts: Array, values: Array, freedom: int) -> Slopes:
    """Least squares, along the directions in which its errors are uncorrelated."""
    squares, directions = np.linalg.eigh(shifts.T @ shifts)
    known = squares > 1e-8 * squares.max(initial=0)
    lengths, directions = np.sqrt(squares[known]), directions[:, known]
    basis = shifts @ directions / lengths
    effects, spare = values @ basis, freedom - len(lengths)
    # With too few to spare, the outputs' whole variance has to stand for the residual one.
    residuals, spare = (values - basis @ effects, spare) if spare >= 4 else (values, freedom)
    weights = (shifts**2).sum(axis=1)
    # The larger of the usual variance and the sandwich one, widened as Student's t would be.
    variances = np.maximum(residuals**2 @ basis**2, np.mean(residuals**2))
    variances *= len(values) / spare * (spare + 2) / spare
    slopes = effects / lengths
    noise = variances / lengths**2 + DISCREPANCY**2 * (slopes**2 + np.mean(slopes**2)) / 2
    centre = np.tile(weights @ x / weights.sum(), (len(slopes), 1))
    return Slopes(centre, directions.T, slopes, noise)
