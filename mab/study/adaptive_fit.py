"""The default method's fit: control variates, slopes, the choice of scale, and the centring."""

import dataclasses
import math

import numpy as np

from mab.arrays import Array
from mab.design.coordinates import FINE
from mab.design.design import Design
from mab.intervals import controls
from mab.intervals.estimand import Estimand
from mab.intervals.kriged import Kriged
from mab.intervals.response import Response
from mab.kriging.generalized import Sample, fit_generalized, noise_of
from mab.kriging.link import Link
from mab.kriging.metamodel import Metamodel
from mab.study.method import Method

# Up to this many inputs keep the whole lean of their pivot draws, with which they cover well.
LEANING = 3


def fit_adaptively(
    method: Method, estimand: Estimand, design: Design, earlier: Response | None
) -> Kriged:
    """Fit on each scale that suits the values, from the fits of the round before."""
    starts = earlier.candidates if isinstance(earlier, Kriged) else ()
    sample = _sample(method, estimand, design)
    if estimand.controls.sums.any():
        starts = starts or fit_generalized(sample, _links(estimand))
        sample = _with_controls(method, estimand, design, sample, starts[0].metamodel)
    candidates = fit_generalized(sample, _links(estimand), starts)
    fitted = method.coordinates.encode(method.space.fitted[None])
    metamodel, n_inputs = candidates[0].metamodel, len(method.space.fits)
    cloud = _recentred(method, metamodel, fitted)
    return Kriged(estimand, metamodel, cloud, fitted, sample.owners, n_inputs, candidates)


def _sample(method: Method, estimand: Estimand, design: Design) -> Sample:
    points, means, variances, counts = estimand.by_point
    coordinates, moments = method.coordinates, design.points[points]
    fine = np.where(coordinates.spreads < FINE, coordinates.spreads**2, 0)
    x, roughness = coordinates.encode(moments), method.space.roughness(moments)
    return Sample(x, coordinates.owners, means, variances, counts, roughness, fine)


def _with_controls(
    method: Method, estimand: Estimand, design: Design, sample: Sample, earlier: Metamodel
) -> Sample:
    """The sample less the noise that the draws explain, and with the slopes that they show."""
    latent = earlier.latent(sample.x)
    sds = np.sqrt(noise_of(sample, earlier.link, latent))
    if not sds.all():
        return sample
    space, coordinates = method.space, method.coordinates
    place = np.searchsorted(estimand.by_point[0], estimand.points)
    values, given, sds = estimand.values, estimand.controls, sds[place]
    moments = design.points[estimand.points]
    # The metamodel's gradient weighs all inputs' draws into one control, with one coefficient.
    gradients = earlier.gradients(sample.x) * earlier.link.slope(latent)[:, None]
    draws = np.nan_to_num(given.draws).mean(axis=0)
    shifts = controls.shifts(given, moments, coordinates, draws, space.owners)
    combined = np.einsum("ij,ij->i", gradients[place], shifts)
    corrected = controls.least_noisy(
        values, combined / sds, controls.candidates(given, space), place, sds
    )
    return dataclasses.replace(
        _sample(method, dataclasses.replace(estimand, values=corrected), design),
        contrasts=controls.contrasts(values, given, moments, place, sds, space, coordinates),
    )


def _recentred(method: Method, metamodel: Metamodel, fitted: Array) -> Array:
    """The cloud, with each input's lean cut to its share of the output's variance.

    An input's pivot draws lean by O(1/m), for the skewness of its estimate. Over d inputs the
    leans add up to O(d/m) beside an sd of O(sqrt(d/m)), while the output's skewness vanishes.
    By the Cornish-Fisher expansion of the output's own pivot, their weighted mean is due.
    """
    if len(method.space.fits) <= LEANING or not method.options.adjusted:
        return method.cloud
    owners = method.coordinates.owners
    effects = np.bincount(owners, metamodel.linear_effects(method.cloud))
    excess = 1 - effects[owners] / (effects.sum() or 1)
    lean = method.coordinates.encode(method.resamples.mean(axis=0)[None]) - fitted
    # Within the cloud's range, or a share that is near 0 would be moved below it.
    return np.clip(method.cloud - excess * lean, method.cloud.min(axis=0), method.cloud.max(axis=0))


def _links(estimand: Estimand) -> list[Link]:
    """The scales worth trying for these values, the likeliest first."""
    low, high = estimand.limits
    least, most = estimand.values.min(), estimand.values.max()
    if low == 0 and high == math.inf and (most > 0.9 or least == 0) and most <= 1:
        high = 1.0  # perhaps a probability
    ranges = [(low, math.inf), (low, high), (-math.inf, math.inf)]
    if low == -math.inf:
        ranges = ranges[1:]
    return [Link(a, b) for a, b in dict.fromkeys(ranges) if a <= least and most <= b]
