"""Summaries of a study's inputs and design, with enough in them to draw the report again."""

import numpy as np

from mab.design.design import Design
from mab.inputs.counts import Categorical, Proportions, RateProfile
from mab.inputs.empirical import KEY
from mab.inputs.fit import Fit
from mab.inputs.goodness import resolution
from mab.study.method import Method
from mab.study.records import DesignSummary, InputSummary

SHOWN_RESAMPLES = 400
FITTED_DRAWS = 20_000
MOST_QUANTILES = 100
EMPTY = np.zeros(0)


def describe_input(fit: Fit, chosen: bool) -> InputSummary:
    """The fit of one input, beside its data."""
    law, size = fit.law(), len(fit.data)
    params = {} if fit.family == "empirical" else law.params
    moments = {
        name: x for name, x in zip(fit.labels, fit.moments.tolist(), strict=True) if name != KEY
    }
    head = (fit.family, params, size, chosen, moments)
    if isinstance(fit, Proportions):
        names = tuple(map(str, fit.values if isinstance(fit, Categorical) else (0, 1)))
        return InputSummary(*head, names, EMPTY, fit.counts / size, EMPTY, EMPTY)
    if isinstance(fit, RateProfile):
        periods = tuple(str(i + 1) for i in range(len(fit.moments)))
        return InputSummary(*head, periods, EMPTY, fit.moments, EMPTY, EMPTY)
    draws = np.sort(law.draw(np.random.default_rng(0), FITTED_DRAWS, **law.params))
    edges = _edges(fit.data)
    observed = np.histogram(fit.data, edges)[0] / size
    expected = np.diff(draws.searchsorted(edges)) / len(draws)
    count = min(size, MOST_QUANTILES)
    levels = (np.arange(count) + 0.5) / count
    quantiles = np.array([x[(levels * len(x)).astype(int)] for x in (np.sort(fit.data), draws)])
    return InputSummary(*head, (), edges, observed, expected, quantiles)


def _edges(data: np.ndarray) -> np.ndarray:
    """Equal bins. For rounded data each holds the same number of possible values."""
    bins = int(np.clip(np.sqrt(len(data)) * 1.5, 5, 30))
    step = resolution(data)
    if not np.ptp(data):
        step = 1  # counts that are all 0
    if not step:
        return np.linspace(data.min(), data.max(), bins + 1)
    cells = round(np.ptp(data) / step) + 1
    each = -(-cells // bins)
    return data.min() + step * (each * np.arange(-(-cells // each) + 1.0) - 0.5)


def describe_design(method: Method, design: Design) -> DesignSummary:
    """The design, in the cloud of resamples and the ellipsoid that it was drawn from."""
    shown, ellipsoid = method.space.is_moment, method.ellipsoid
    return DesignSummary(
        points=design.points[:, shown],
        counts=design.counts,
        resamples=method.resamples[:SHOWN_RESAMPLES, shown],
        centre=ellipsoid.centre if ellipsoid else EMPTY,
        axes=ellipsoid.axes * ellipsoid.radius if ellipsoid else EMPTY,
        logged=np.zeros(shown.sum()) if method.logged is None else method.logged,
    )
