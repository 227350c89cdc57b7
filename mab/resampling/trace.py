"""Validating a trace-driven simulation (Kleijnen, Cheng and Bettonvil)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from mab.arrays import Array, Rng, generator
from mab.errors import InvalidValue, check_choice, check_count, check_fraction, warn
from mab.resampling.core import N_RESAMPLES, Verdict, numbers, pvalue, repeated, warn_if_powerless
from mab.text import counted

Statistic = Callable[[Array, Array], Array]


def regression_f(x: Array, y: Array) -> Array:
    """T1, equation (1): do the differences depend on the sums, or differ from 0?"""
    d, q = x - y, x + y
    reduced = (d**2).sum(axis=-1)
    d, q = d - d.mean(axis=-1, keepdims=True), q - q.mean(axis=-1, keepdims=True)
    spread = (q**2).sum(axis=-1)
    full = (d**2).sum(axis=-1) - (d * q).sum(axis=-1) ** 2 / np.where(spread > 0, spread, 1)
    ratio = np.where(reduced > 0, math.inf, 0.0)  # where the regression fits exactly
    np.divide(reduced - full, full, out=ratio, where=full > 1e-12 * reduced)
    return ratio * (d.shape[-1] - 2) / 2


STATISTICS: dict[str, Statistic] = {
    "T1": regression_f,
    "T2": lambda x, y: np.abs(x - y).mean(axis=-1),
    "T3": lambda x, y: ((x - y) ** 2).mean(axis=-1),
    "T4": lambda x, y: (x - y).mean(axis=-1),
    "T5": lambda x, y: (y / x).mean(axis=-1),
    # For samples of one size, the area between the two distribution functions, equation (2).
    "T6": lambda x, y: np.abs(np.sort(x) - np.sort(y)).mean(axis=-1),
}
# The signed statistics, and their values for a valid model. The others only ever grow.
TARGETS = {"T4": 0.0, "T5": 1.0}


def minimal_resamples(alpha: float, replicates: int = 1) -> int:
    """The fewest resamples with which the bootstrap test can reject: equation (3).

    Parameters
    ----------
    alpha : float
    replicates : int
        The simulated replicates of each subrun, over which alpha is shared.

    Returns
    -------
    int

    References
    ----------
    Kleijnen, Cheng and Bettonvil (2000), Validation of trace-driven simulation models: more on
    bootstrap tests.

    Examples
    --------
    >>> mab.resampling.minimal_resamples(0.1, replicates=10)
    199
    """
    each = check_fraction("alpha", alpha, 0.05) / check_count("replicates", replicates, 1)
    return math.ceil(2 / each - 1e-9) - 1


def validate_trace(
    real: Any,
    simulated: Any,
    *,
    method: str = "permutation",
    alpha: float = 0.05,
    rng: Any = None,
    statistic: str | None = None,
    n_resamples: int = N_RESAMPLES,
    conditional: bool = True,
    bonferroni: bool = True,
    log: bool = False,
) -> Verdict:
    """Test whether a model that is driven by the real system's trace gives the real outputs.

    Parameters
    ----------
    real : array of shape (n,)
        The real output of each independent subrun, such as a day.
    simulated : array of shape (s, n)
        The simulated outputs: one row for each replicate of the same subruns.
    method : {"permutation", "bootstrap", "f"}
        "permutation" treats the real value as one more replicate within each subrun, and holds its
        level for any s. "bootstrap" is the paper's procedure, and "f" looks T1 up in the F table.
    alpha : float
    rng : optional
    statistic : {"T4", "T1", "T2", "T3", "T5", "T6"}
        The mean difference (the default), the regression F, the mean absolute and mean squared
        difference, the mean ratio, or the area between the distribution functions.
    n_resamples : int
    conditional : bool
        For the bootstrap with s > 2: whether pairs are drawn within a subrun.
    bonferroni : bool
        For the paper's procedures with s > 1: whether to test every replicate at alpha / s, or one
        at random at alpha.
    log : bool
        Whether to take logarithms first, as the F test needs for skewed outputs.

    Returns
    -------
    Verdict
        With `reject`, `pvalue`, `null_distribution`, and `statistic`: the mean over replicates for
        the permutation test, and otherwise that of the replicate which decided.

    References
    ----------
    Kleijnen, Cheng and Bettonvil (2000), Validation of trace-driven simulation models: more on
    bootstrap tests.

    Examples
    --------
    >>> real, simulated = [5, 9, 7, 12, 6, 8], [[6, 8, 7, 11, 7, 8], [5, 10, 6, 12, 5, 9]]
    >>> mab.resampling.validate_trace(real, simulated, rng=1).reject
    False
    """
    check_choice("method", method, ("permutation", "bootstrap", "f"))
    name = str(statistic or ("T1" if method == "f" else "T4")).upper()
    check_choice("statistic", name, ["T1"] if method == "f" else STATISTICS)
    x, y = _checked(real, simulated, log)
    measure, s, random = STATISTICS[name], len(y), generator(rng)
    if (
        s == 1
        and name not in TARGETS
        and ((method == "bootstrap" and name != "T1") or name in ("T2", "T3"))
    ):
        raise InvalidValue(
            f"{name} has nothing to compare with from one replicate. Use T4, or run more."
        )
    if name == "T5" and not (x.all() and (y.all() or (s == 1 and method == "bootstrap"))):
        raise InvalidValue("T5 divides by the outputs, and some are zero. Use the statistic T4.")
    observed = measure(x, y)
    if method == "permutation":
        null = _permuted(measure, np.vstack([x, y]), n_resamples, random)
        warn_if_powerless(
            alpha, min((s + 1) ** min(len(x), 60), n_resamples + 1), (2 if name in TARGETS else 1)
        )
        p = pvalue(null, observed.mean(), two_sided=name in TARGETS)
        return Verdict.at(alpha, observed.mean(), p, null)
    _warn_if_unreliable(method, name, s, log)
    if not bonferroni:
        observed = observed[random.integers(s, size=1)]
    if method == "f" or (s == 1 and name == "T1"):
        null, each = np.zeros(0), special.fdtrc(2, len(x) - 2, np.maximum(observed, 0))
    else:
        null = _bootstrapped(measure, x, y, conditional, n_resamples, random)
        warn_if_powerless(alpha, n_resamples + 1, (2 if name in TARGETS else 1) * len(observed))
        # One replicate gives no null distribution, but an interval that must hold the target.
        points = [TARGETS[name]] if s == 1 else observed
        each = np.array([pvalue(null, point, two_sided=name in TARGETS) for point in points])
        null = null + (TARGETS[name] - observed[0] if s == 1 else 0)
    return Verdict.at(alpha, observed[each.argmin()], min(1, len(each) * each.min()), null)


def _checked(real: Any, simulated: Any, log: bool) -> tuple[Array, Array]:
    x = numbers("real (one output for each subrun)", real, least=3)
    flat = np.array(simulated, dtype=object).ndim == 1
    y = numbers("simulated", [simulated] if flat else simulated, ndim=2, least=1)
    if y.shape[1] != len(x):
        remedy = "Transpose it." if len(y) == len(x) else "Give each replicate one output for each."
        raise InvalidValue(
            f"real has {len(x)} subruns, and simulated has shape {y.shape}. {remedy}"
        )
    if log and min(x.min(), y.min()) <= 0:
        raise InvalidValue(
            "Some outputs are zero or negative, and have no logarithm. Use log=False."
        )
    return (np.log(x), np.log(y)) if log else (x, y)


def _permuted(measure: Statistic, table: Array, n_resamples: int, rng: Rng) -> Array:
    def draw(rows: int) -> Array:
        shuffled = rng.permuted(np.broadcast_to(table, (rows, *table.shape)), axis=1)
        return measure(shuffled[:, :1], shuffled[:, 1:]).mean(axis=1)

    return repeated(draw, n_resamples, table.size)


def _bootstrapped(
    measure: Statistic, x: Array, y: Array, conditional: bool, n_resamples: int, rng: Rng
) -> Array:
    s, n = y.shape

    def draw(rows: int) -> Array:
        if s <= 2:  # sections 4.1 and 4.2: resample the subruns' pairs
            subruns = rng.integers(n, size=(rows, n))
            return measure((x if s == 1 else y[0])[subruns], y[-1][subruns])
        size = s if conditional else s * n  # section 4.3: two different simulated values
        first = rng.integers(size, size=(rows, n))
        second = (first + rng.integers(1, size, size=(rows, n))) % size
        if conditional:
            return measure(y[first, np.arange(n)], y[second, np.arange(n)])
        return measure(y.ravel()[first], y.ravel()[second])

    return repeated(draw, n_resamples, n)


def _warn_if_unreliable(method: str, name: str, s: int, log: bool) -> None:
    """The combinations that the paper's Table 2 shows to reject far too many valid models."""
    if method == "f" or (s == 1 and name == "T1"):
        if not log:
            warn(
                "The F test is unreliable unless the outputs are normal. Use log=True, or the "
                "default method."
            )
    elif name in ("T2", "T3") or (name in TARGETS and s < 5):
        warn(
            f"The bootstrap test of {name} with {counted(s, 'replicate')} is unreliable: it "
            "can reject a valid model several times as often as alpha. Use method='permutation'."
        )
