"""Control variates: taking out the noise that is due to unusually high or low draws.

A queue whose service times happened to be long has a long wait. The sum of an input's draws has a
known mean, so its effect can be subtracted without moving the output's mean.
"""

import functools

import numpy as np

from mab.arrays import Array
from mab.design.coordinates import Coordinates
from mab.inputs.space import MomentSpace
from mab.kriging.slopes import Contrasts
from mab.simulation.controls import Controls

# The most inputs that are used, and the degrees of freedom that each of them needs.
MOST_CONTROLS, FREEDOM_EACH = 12, 6
# The correction stands if it leaves a typical point at most this share of its variance.
WORTHWHILE = 0.9


def controlled(values: Array, controls: Array, points: Array, sds: Array) -> Array:
    """The replications' values less what their controls explain, or as they are if that is little.

    Effects are estimated within design points, in proportion to `sds`, each replication's rough
    sd. A point is corrected by the other points' estimate, so that its mean stays unbiased.
    """
    _, place, counts = np.unique(points, return_inverse=True, return_counts=True)

    by_point, centred = functools.partial(_by_point, place), functools.partial(_centred, place)
    x, y = centred(controls), centred(values) / sds
    chosen = _influential(x, y, freedom=len(values) - len(counts))
    if not chosen.size:
        return values
    x = x[:, chosen]
    squares, products = by_point(x[:, :, None] * x[:, None]), by_point(x * y[:, None])
    inverses = np.linalg.pinv(squares.sum(axis=0) - squares, hermitian=True)
    effects = np.einsum("pij,pj->pi", inverses, products.sum(axis=0) - products)
    corrected = values - sds * np.einsum("ri,ri->r", controls[:, chosen], effects[place])
    before, after = (by_point(centred(each) ** 2)[counts > 1] for each in (values, corrected))
    if np.mean(before == 0) > 0.05:  # a rare event, whose zeros must stay zeros
        return values
    ratios = np.maximum(after[before > 0] / before[before > 0], 1e-12)
    return corrected if np.log(ratios).mean() < np.log(WORTHWHILE) else values


def least_noisy(
    values: Array, combined: Array, controls: Array, points: Array, sds: Array
) -> Array:
    """`controlled`, after a correction by one `combined` control if that leaves less noise."""
    first = controlled(values, combined[:, None], points, sds)
    starts = [values] if first is values else [values, first]
    return min(
        (controlled(each, controls, points, sds) for each in starts),
        key=lambda each: np.sum((_centred(points, each) / sds) ** 2),
    )


def _influential(x: Array, y: Array, freedom: int) -> Array:
    """The columns of `x` that are most clearly correlated with `y`."""
    norms = np.linalg.norm(x, axis=0) * np.linalg.norm(y)
    scores = np.sqrt(freedom) * np.abs(y @ x) / np.where(norms > 0, norms, np.inf)
    best = np.argsort(-scores, kind="stable")[: min(MOST_CONTROLS, freedom // FREEDOM_EACH)]
    return best[scores[best] > np.sqrt(2 * np.log(len(scores)))]  # the best by chance alone


def candidates(controls: Controls, space: MomentSpace) -> Array:
    """Columns for `controlled`: each input's sum, and what each later moment's influence adds."""
    found = []
    for name, (i, start, width) in space.places.items():
        own = np.column_stack(
            [controls.sums[:, i], controls.influence[:, start + 1 : start + width]]
        )
        if (projection := space.fits[name].layout.projection) is not None:
            own = np.c_[own[:, 0], controls.influence[:, start : start + width] @ projection]
        if own.any():
            basis, factor = np.linalg.qr(own)
            left = np.abs(factor.diagonal())
            found.append(basis[:, left > 0.01 * np.linalg.norm(own, axis=0)[: len(left)]])
    return np.hstack(found) if found else controls.sums[:, :0]


def shifts(
    controls: Controls, moments: Array, coordinates: Coordinates, draws: Array, owners: Array
) -> Array:
    """How far, in coordinates, each replication's draws look shifted from its point, `moments`.

    `draws` is each input's expected number, or 0 to leave it out. `owners` has each column's input.
    """
    expected = np.where(draws > 0, draws, np.inf)[..., owners]
    return coordinates.encode_shifts(moments, controls.influence / expected)


def contrasts(
    values: Array,
    controls: Controls,
    moments: Array,
    place: Array,
    sds: Array,
    space: MomentSpace,
    coordinates: Coordinates,
) -> Contrasts | None:
    """The replications as evidence on the gradient, in the inputs that the model only draws from.

    `moments` has each replication's design point, `place` its number, and `sds` its rough sd.
    """
    known = np.isfinite(controls.draws)
    inputs = (
        controls.only_drawn & (known.mean(axis=0) > 0.5) & (np.nansum(controls.draws, axis=0) > 0)
    )
    rows: Array = np.asarray(known[:, inputs].all(axis=1))
    if not (inputs.any() and rows.any()):
        return None
    _, group = np.unique(place[rows], return_inverse=True)
    expected = np.zeros((rows.sum(), len(inputs)))
    expected[:, inputs] = _expected(group, controls.draws[rows][:, inputs])
    moved = shifts(controls.rows(rows), moments[rows], coordinates, expected, space.owners)
    sds = sds[rows]
    return Contrasts(
        place[rows], _centred(group, values[rows]) / sds, _centred(group, moved) / sds[:, None]
    )


def _expected(place: Array, draws: Array) -> Array:
    """The mean number of draws at each row's point, shrunk to the overall one as noise warrants."""
    within, overall = _centred(place, draws), draws.mean(axis=0)
    counts = np.bincount(place)
    noise = (within**2).sum(axis=0) / max(len(place) - len(counts), 1) / counts[place, None]
    real = np.maximum((draws - within).var(axis=0) - noise.mean(axis=0), 0)
    trust = real / np.where(real + noise > 0, real + noise, 1)
    return np.maximum(overall + trust * (draws - within - overall), overall / 100)


def _by_point(place: Array, terms: Array) -> Array:
    totals = np.zeros((place.max() + 1, *terms.shape[1:]))
    np.add.at(totals, place, terms)
    return totals


def _centred(place: Array, terms: Array) -> Array:
    return terms - (_by_point(place, terms).T / np.bincount(place)).T[place]
