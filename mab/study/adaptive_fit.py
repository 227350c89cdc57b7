"""The default method's fit: control variates, slopes, the choice of scale, and the centring."""

import dataclasses
import math

import numpy as np

from mab.design.coordinates import FINE
from mab.design.design import Design
from mab.intervals import controls
from mab.intervals.centring import centred
from mab.intervals.estimand import Estimand
from mab.intervals.estimate import estimate_at
from mab.intervals.kriged import Kriged
from mab.intervals.response import Response
from mab.kriging.generalized import Sample, fit_generalized, noise_of
from mab.kriging.link import Link
from mab.kriging.metamodel import Metamodel
from mab.study.method import Method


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
    cloud = method.cloud
    if method.options.adjusted:
        cloud = centred(cloud, method.offsets, metamodel.linear_effects(cloud), sample.owners)
    rows = np.flatnonzero(method.space.is_fitted(design.points[estimand.by_point[0]]))
    row = int(rows[0]) if rows.size else None
    estimate = estimate_at(fitted, row, candidates[0], sample, cloud[:300])
    return Kriged(estimand, metamodel, cloud, fitted, sample.owners, n_inputs, candidates, estimate)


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
