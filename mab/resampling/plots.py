"""Plots of bands and of validation. Each takes ``ax=`` and returns the axes."""

from typing import Any

import numpy as np

from mab.errors import InvalidValue
from mab.report.style import BLUE, GREY, INK, ORANGE, axes, legend, notice
from mab.resampling.core import Estimate, Verdict, numbers


def plot_band(x: Any, band: Estimate, *, ax: Any = None) -> Any:
    """A curve with its limits: from `Regression.band` or `predict`, or a fit's `interval`."""
    points = numbers("x", x)
    if points.shape != np.shape(band.estimate):
        raise InvalidValue("x must have one value for each point of the band. Pass the band's own.")
    ax, order = axes(ax), np.argsort(points)
    low, high = (np.asarray(limit)[order] for limit in band.confidence_interval)
    area = ax.fill_between(points[order], low, high, color=BLUE, alpha=0.2, lw=0)
    line = ax.plot(points[order], band.estimate[order], color=BLUE)[0]
    legend(ax, (line, "Estimate"), (area, "Confidence limits"))
    return ax


def plot_test(test: Verdict, *, ax: Any = None) -> Any:
    """A test's statistic, against the values that it takes when there is no real difference."""
    ax, null = axes(ax), test.null_distribution[np.isfinite(test.null_distribution)]
    if not null.size:
        return notice(ax, f"From the F table, p = {test.pvalue:.2g}")
    margin = 1e-6 * np.abs(null).max() or 0.5  # the values may differ only by rounding
    bars = ax.hist(null, 40, range=(null.min() - margin, null.max() + margin), color=GREY)[2]
    line = ax.axvline(test.statistic, color=ORANGE)
    ax.set(xlabel="Statistic", ylabel="Resamples")
    legend(ax, (bars, "With no real difference"), (line, f"Observed, p = {test.pvalue:.2g}"))
    return ax


def plot_trace(real: Any, simulated: Any, *, ax: Any = None) -> Any:
    """Each subrun's real output among its simulated ones."""
    ax, x, y = axes(ax), numbers("real", real), np.atleast_2d(np.asarray(simulated, dtype=float))
    if y.shape[1] != len(x):
        raise InvalidValue(
            f"real has {len(x)} subruns, and simulated has shape {y.shape}. Transpose it?"
        )
    subruns = np.arange(1, len(x) + 1)
    dots = ax.plot(subruns, y.T, "o", color=BLUE, alpha=0.4, mew=0)[0]
    marks = ax.plot(subruns, x, "x", color=INK, ms=8, mew=2)[0]
    ax.set(xlabel="Subrun", ylabel="Output")
    ax.locator_params(axis="x", integer=True)
    legend(ax, (marks, "Real"), (dots, "Simulated"))
    return ax
