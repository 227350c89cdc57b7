"""The default method's fit: control variates, slopes, the choice of scale, and the centring."""

import dataclasses
import math

import numpy as np

from mab.arrays import Array
from mab.design.coordinates import FINE
from mab.design.design import Design
from mab.inputs.sampler import N_STRETCHES
from mab.intervals.centring import centred
from mab.intervals.controls import controlled, within
from mab.intervals.estimand import Estimand
from mab.intervals.estimate import estimate_at
from mab.intervals.kriged import Kriged
from mab.intervals.response import Response
from mab.kriging.generalized import Sample, fit_generalized, noise_of
from mab.kriging.link import Link
from mab.kriging.metamodel import Metamodel
from mab.kriging.slopes import Contrasts
from mab.simulation.controls import Controls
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
    place, given = np.searchsorted(estimand.by_point[0], estimand.points), estimand.controls
    owners, inputs = method.coordinates.owners, np.arange(len(method.space.fits))
    # How far the draws look shifted from their point, times their number.
    shifts = method.coordinates.encode_shifts(design.points[estimand.points], given.influence)
    groups = np.r_[3 * inputs, 3 * owners + 1, 3 * inputs.repeat(N_STRETCHES) + 2]
    controls = np.hstack([given.sums, shifts, given.stretches])
    corrected = controlled(estimand.values, controls, groups, place, sds[place])
    return dataclasses.replace(
        _sample(method, dataclasses.replace(estimand, values=corrected), design),
        contrasts=contrasts(estimand.values, given, shifts, owners, place, sds[place]),
    )


def contrasts(
    values: Array, given: Controls, shifts: Array, owners: Array, place: Array, sds: Array
) -> Contrasts | None:
    """The replications as evidence on the gradient, in inputs that are only drawn from."""
    known = np.isfinite(given.draws)
    inputs = given.only_drawn & (known.mean(axis=0) > 0.5) & (np.nansum(given.draws, axis=0) > 0)
    rows: Array = np.asarray(known[:, inputs].all(axis=1))
    if not (inputs.any() and rows.any()):
        return None
    _, group = np.unique(place[rows], return_inverse=True)
    expected = np.full((rows.sum(), len(inputs)), np.inf)
    expected[:, inputs] = _expected(group, given.draws[rows][:, inputs])
    moved = within(group, shifts[rows] / expected[:, owners]) / sds[rows, None]
    return Contrasts(place[rows], within(group, values[rows]) / sds[rows], moved)


def _expected(place: Array, draws: Array) -> Array:
    """The mean number of draws at each row's point, shrunk to the overall one as noise warrants."""
    apart, overall = within(place, draws), draws.mean(axis=0)
    counts = np.bincount(place)
    noise = (apart**2).sum(axis=0) / max(len(place) - len(counts), 1) / counts[place, None]
    real = np.maximum((draws - apart).var(axis=0) - noise.mean(axis=0), 0)
    trust = real / np.where(real + noise > 0, real + noise, 1)
    return np.maximum(overall + trust * (draws - apart - overall), overall / 100)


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
