"""Control variates: taking out the noise that is due to unusually high or low draws.

A queue whose service times happened to be long has a long wait. The sum of an input's draws has a
known mean, so its effect can be subtracted without moving the output's mean.
"""

import numpy as np

from mab.arrays import Array

# A point is corrected by the coefficients from the other folds, so that its mean stays unbiased.
FOLDS = 10
# The most controls in the regression, whose time is cubic, and the steps in fitting its penalties.
MOST_CONTROLS, STEPS = 200, 6
# If more of the points have all their replications at an extreme, the output is a rare event.
TIED = 0.05


def controlled(values: Array, controls: Array, groups: Array, points: Array, sds: Array) -> Array:
    """The replications' values less what their controls explain, unless that adds noise.

    Effects are either in proportion to `sds`, each replication's rough sd, or the same everywhere.
    """
    _, place, counts = np.unique(points, return_inverse=True, return_counts=True)
    at_extreme = [np.bincount(place, values == x) == counts for x in (values.min(), values.max())]
    if np.mean(np.logical_or(*at_extreme)[counts > 1]) > TIED:  # zeros must stay zeros
        return values
    tried = [values - s * _explained(values / s, controls, groups, place) for s in (sds, 1)]
    return min([values, *tried], key=lambda each: np.sum((within(place, each) / sds) ** 2))


def _explained(values: Array, controls: Array, groups: Array, place: Array) -> Array:
    """A ridge regression within design points, with a penalty for each group of columns."""
    x, y = within(place, controls), within(place, values)
    if not (x.any() and y.any()):
        return np.zeros(len(y))
    norms = np.linalg.norm(x, axis=0)
    chosen = np.flatnonzero(norms > 1e-9 * norms.max())
    chosen = chosen[np.argsort(-np.abs(y @ x)[chosen] / norms[chosen])[:MOST_CONTROLS]]
    groups = np.unique(groups[chosen], return_inverse=True)[1]
    scales = np.sqrt(np.bincount(groups, norms[chosen] ** 2))[groups]
    x, controls = x[:, chosen] / scales, controls[:, chosen] / scales
    squares, products = x.T @ x, x.T @ y
    squares += np.diag(
        _penalties(squares, products, float(y @ y), len(y) - place.max() - 1, groups)
    )
    explained = np.zeros(len(y))
    for held in (place % FOLDS == fold for fold in range(FOLDS)):
        effects = np.linalg.solve(squares - x[held].T @ x[held], products - x[held].T @ y[held])
        explained[held] = controls[held] @ effects
    return explained


def _penalties(squares: Array, products: Array, total: float, freedom: int, groups: Array) -> Array:
    """Those of the greatest marginal likelihood, by MacKay's (1992) updates.

    Each group has a further half of an observation at the penalty that would suit them all.
    """
    penalties = np.full(len(groups), (groups.max() + 1) / freedom)
    for _ in range(STEPS):
        inverse = np.linalg.inv(squares + np.diag(penalties))
        effects, used = inverse @ products, 1 - penalties * inverse.diagonal()
        misfit = max(total - effects @ (2 * products - squares @ effects), 1e-10 * total)
        sizes = effects**2 * max(freedom - used.sum(), 1) / misfit + 1e-12
        pooled = sizes.sum() / used.sum()
        own = (np.bincount(groups, used) + 0.5) / (np.bincount(groups, sizes) + 0.5 * pooled)
        penalties = own[groups].clip(1e-8, 1e4)
    return penalties


def within(place: Array, terms: Array) -> Array:
    """Each row less the mean of those in its place."""
    totals = np.zeros((place.max() + 1, *terms.shape[1:]))
    np.add.at(totals, place, terms)
    return np.asarray(terms - (totals.T / np.bincount(place)).T[place])
