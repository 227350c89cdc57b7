"""Days that differ: a random effect on the normal scores of the observations."""

import numpy as np
from scipy import special, stats

from mab.arrays import Array, Rng

# The largest share of the scores' variance that lies between days.
MOST_SHARE = 0.97


class DayLevels:
    """One-way analysis of variance.

    Attributes
    ----------
    share : that of the variance between days, which is the intraclass correlation.
    chance : how often days that are alike would differ so much.
    effects : the days' best linear predictors, in sds of the levels. They vary by less than 1.
    weights : each day's share of the observations.
    residuals : each score less its day's mean.
    """

    def __init__(self, values: Array, groups: Array) -> None:
        _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
        shares, sizes = counts / len(values), np.bincount(groups)
        densities = stats.norm.pdf(special.ndtri(np.r_[0, shares.cumsum().clip(max=1)]))
        scores = (-np.diff(densities) / shares)[place]  # the mean of the normal behind each tie
        means = np.bincount(groups, scores) / sizes
        self.residuals = scores - means[groups]
        self._freedoms = len(sizes) - 1, len(values) - len(sizes)
        self._size = (len(values) - sizes @ sizes / len(values)) / self._freedoms[0]
        within = self.residuals @ self.residuals / self._freedoms[1]
        self._ratio = sizes @ means**2 / self._freedoms[0] / max(within, 1e-9)
        self.chance = stats.f.sf(self._ratio, *self._freedoms)
        self._kept = max(scores.var(), 1e-9)  # ties hide a part of the correlation
        self.share = float(self._share(self._ratio))
        seen = self.share * self._kept
        known = sizes * seen / (sizes * seen + 1 - seen)
        self.weights = sizes / len(values)
        effects = known * means - self.weights @ (known * means)
        self.effects = effects * np.sqrt(self.weights @ known / (self.weights @ effects**2 or 1))

    def _share(self, ratio: Array | float) -> Array:
        return np.clip((ratio - 1) / (ratio - 1 + self._size) / self._kept, 0, MOST_SHARE)

    def resample(self, n: int, rng: Rng) -> Array:
        """Shares, by Fisher's pivot for the ratio of mean squares."""
        return self._share(np.maximum(self._ratio / rng.f(*self._freedoms, n), 1))
