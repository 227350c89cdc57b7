"""From the arguments of an `Input` to the resampler that a release made of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mab.arrays import Array
from mab.legacy import empirical, profiles, selection
from mab.legacy.censored import Censored, likeliest
from mab.legacy.dependence import Autoregression, Copula, Dependent, inflation
from mab.legacy.families import families
from mab.legacy.parametric import Parametric, PoissonRate, Resampler, Shares


class Given(NamedTuple):
    """`groups` are numbered. A `summary` has n, the figures, and the fields that they gave."""

    data: Array
    family: Any
    counts: Array | None = None
    censored: Array | None = None
    groups: Array | None = None
    serial: bool = False
    period: float | None = None
    summary: Mapping[str, Any] | None = None


def resampler(given: Given, version: int) -> Resampler | None:
    """None if that release took no such input."""
    data, family, counts, censored, groups, serial, period, summary = given
    if family == "rate_profile":
        if version == 2:
            return profiles.Smoothed(data, period)
        return profiles.Days(data) if len(data) > 2 else None
    if version == 1:
        is_plain = data.ndim == 1 and all(x is None for x in (counts, censored, groups, summary))
        return _of_version_1(data, family) if is_plain and not serial else None
    if summary:
        return _summarised(family, **summary)
    if groups is not None and counts is not None:
        groups = np.unique(groups.repeat(counts), return_inverse=True)[1]
    base, process = _of_version_2(given, (groups, 1)), None
    if serial:
        process = Autoregression(base.data.reshape(base.size, -1)[:, 0])
        if base.has_key and groups is None:
            doubted = inflation(process.resample(1000, np.random.default_rng(0))).mean()
            base = _of_version_2(given, (None, min(doubted, base.size / 6)))
    return Dependent(base, groups, process) if serial or groups is not None else base


def _of_version_1(data: Array, family: Any) -> Resampler:
    if family == "categorical" or data.dtype == object:
        return _categorical(data, None)
    if family == "auto" and set(np.unique(data)) != {0, 1}:
        family = selection.closest(data, 1).family
    return empirical.Redrawn(data) if family == "empirical" else _named(data, family, 1)


def _of_version_2(given: Given, dependence: empirical.Dependence) -> Resampler:
    data, family, counts = given[:3]
    if family == "categorical" or data.dtype == object:
        return _categorical(data, counts)
    times = 1 if counts is None else counts
    values, is_free = data.repeat(times, axis=0), family in ("auto", "empirical")
    if data.ndim > 1 and is_free:
        return empirical.Rows(values, dependence)
    if data.ndim > 1:
        return Copula(values, [_named(column, family, 2) for column in values.T])
    censored = (data < -np.inf if given.censored is None else given.censored).repeat(times)
    if censored.any() and not is_free:
        return Censored(values, families(2).get(family, family), censored)
    if not is_free or (family == "auto" and set(np.unique(data)) == {0, 1} and not censored.any()):
        return _named(values, family, 2)
    closest = None
    if family == "auto":
        closest = likeliest(values, censored) if censored.any() else selection.closest(values, 2)
    return empirical.Column(values, closest, ~censored, np.setdiff1d(data, values), dependence)


def _named(values: Array, family: Any, version: int) -> Resampler:
    if family in ("auto", "bernoulli"):
        return Shares(values, np.bincount(values.astype(int), minlength=2), None)
    if not isinstance(family, str):
        return Parametric(values, family)
    model = families(version)[family.removeprefix("shifted_")]
    if family.startswith("shifted_"):
        return selection.shifted(values, model)
    return (PoissonRate if family == "poisson" else Parametric)(values, model)


def _categorical(data: Array, counts: Array | None) -> Shares:
    labels = [v if isinstance(v, str) or v % 1 else int(v) for v in data.tolist()]
    values = sorted(set(labels), key=lambda v: (isinstance(v, str), v))
    place = {value: i for i, value in enumerate(values)}
    codes = np.array([place[label] for label in labels])
    each = codes if counts is None or counts.dtype.kind == "f" else codes.repeat(counts)
    return Shares(each.astype(float), np.bincount(codes, counts), values)


def _summarised(family: Any, n: int, figures: dict[str, Any], fitted: dict[str, Any]) -> Resampler:
    shift, none = figures.get("shift", 0), np.zeros(0)
    if family == "categorical":
        shares = np.array(list(figures["probabilities"]), float)
        return _categorical(np.array(list(figures["values"]), object), n * shares / shares.sum())
    if family == "bernoulli":
        return Shares(none, n * np.array([1 - fitted["mean"], fitted["mean"]]), None)
    model = families(2)[family.removeprefix("shifted_")] if isinstance(family, str) else family
    mean, sd = (figures.get(name, fitted[name]) for name in ("mean", "sd"))
    moments = np.array([mean - shift, sd, fitted["skewness"] or 0], float)[: model.n_moments]
    summary = moments, n, figures.get("low", moments[0] - 2 * figures.get("sd", 0)) >= 0
    fit = (PoissonRate if family == "poisson" else Parametric)(none, model, summary)
    return selection.with_shift(fit, float(shift)) if "shift" in figures else fit
