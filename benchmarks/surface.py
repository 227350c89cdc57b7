"""The response surface of the paper's queue, which has no formula, from a table of simulations.

The mean depends only on the load and the two coefficients of variation. The table is built on
first use, in a few minutes, with the same variates at every load so that it is smooth.
"""

import functools
from typing import Any

import numpy as np
from scipy import interpolate

from benchmarks.harness import RESULTS
from mab.arrays import Array
from simulators.fast import mean_number

LOG_LOADS = np.sinh(np.linspace(-4.0, 4.0, 41)) * 0.06
LOG_CVS = np.log([0.15, 0.3, 0.45, 0.6, 0.75, 1.0, 1.5])
# Most resamples lie near the true coefficients of variation, so those nodes get more.
REPLICATIONS, REPLICATIONS_NEAR = 4_000, 30_000


def _simulate(arrival_cv: float, service_cv: float) -> Array:
    rng = np.random.default_rng([round(100 * arrival_cv), round(100 * service_cv)])
    totals = np.zeros(len(LOG_LOADS))
    near = min(arrival_cv, service_cv) > 0.4 and max(arrival_cv, service_cv) < 0.8
    replications = REPLICATIONS_NEAR if near else REPLICATIONS
    for _ in range(replications):
        gaps = rng.gamma(arrival_cv**-2, arrival_cv**2, 9_000)
        services = rng.gamma(service_cv**-2, service_cv**2, 1_300)
        totals += [mean_number(gaps, load * services, 50, 300) for load in np.exp(LOG_LOADS)]
    return totals / replications


@functools.cache
def _interpolator() -> Any:
    path = RESULTS / "gig1k-surface.npy"
    if not path.exists():
        table = [[_simulate(a, s) for s in np.exp(LOG_CVS)] for a in np.exp(LOG_CVS)]
        path.parent.mkdir(exist_ok=True)
        np.save(path, table)
    axes = (LOG_CVS, LOG_CVS, LOG_LOADS)
    return interpolate.RegularGridInterpolator(axes, np.log(np.load(path)), method="cubic")


def gig1k_mean(arrival: Array, service: Array) -> Array:
    """The mean output for rows of (mean, sd), held at the table's edge beyond it."""
    logs = [np.clip(np.log(x[:, 1] / x[:, 0]), LOG_CVS[0], LOG_CVS[-1]) for x in (arrival, service)]
    load = np.clip(np.log(service[:, 0] / arrival[:, 0]), LOG_LOADS[0], LOG_LOADS[-1])
    return np.exp(_interpolator()(np.column_stack([*logs, load])))
