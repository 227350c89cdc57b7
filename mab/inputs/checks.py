"""Warnings about observations that the method's assumptions do not suit."""

import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import stats

from mab.arrays import Array
from mab.errors import Fault
from mab.inputs.counts import Categorical
from mab.inputs.family import has_cdf
from mab.inputs.fit import Fit
from mab.inputs.goodness import FitTest
from mab.inputs.parametric import Parametric
from mab.inputs.selection import tested_part

# The chance that each kind of check (order, pairs, fit) warns about a study of clean data.
FALSE_ALARM = 0.01
# A weaker correlation changes no interval, however sure a large sample makes it.
WEAKEST = 0.05
# Gaps between arrivals have rush hours if their order is this unlikely, and this strong: the sd of
# their local level, or their autocorrelation, in sds of the ranks.
RUSH_LEVEL, RUSH = 1e-4, 0.15
ARRIVALS = re.compile(r"arriv|(\b|_)(gaps?|iats?)(\b|_)", re.IGNORECASE)
PROFILE = (
    'For arrivals with rush hours, use mab.Input(mab.read_counts(path, column, period="15min", '
    'unit="min"), "rate_profile") with the model\'s unit, or period = "15min" in a study file.'
)
# Coverage is measured down to 10 observations. Below 5 groups, Student's quantile is over 3.
FEW, FEW_GROUPS = 10, 5
# The benchmark `empirical` measures what the lack of tails costs below this many observations.
FEW_FOR_EMPIRICAL = 200


def data_warnings(fits: Mapping[str, Fit]) -> list[str]:
    """Everything about the data that the reader of a result should know."""
    scores = {name: _scores(fit) for name, fit in fits.items()}
    found = [
        type(fault)(f"Input {name!r}: {fault}")
        for name, fit in fits.items()
        for fault in itertools.chain(
            fit.notes,
            _few(fit),
            _order(fit, FALSE_ALARM / len(fits), bool(ARRIVALS.search(name))),
            _misfit(fit),
        )
    ]
    return found + list(_pairs(scores))


def data_checked(fits: Mapping[str, Fit]) -> list[str]:
    """What `data_warnings` was able to look for."""
    testable = {
        "the observations show no trend or dependence that is not allowed for": any(
            _scores(fit) is not None for fit in fits.values()
        ),
        "the named families fit": any(_is_testable(fit) for fit in fits.values()),
    }
    return [finding for finding, looked in testable.items() if looked]


def _is_testable(fit: Fit) -> bool:
    fit = getattr(fit.marginal, "above", fit.marginal)
    return isinstance(fit, Parametric) and fit.censored is None and len(np.unique(fit.data)) > 1


def order_warnings(fit: Fit) -> list[str]:
    """What a study would say of the order of these observations, were they its only ones."""
    return list(_order(fit, FALSE_ALARM))


def _scores(fit: Fit) -> Array | None:
    """Standardised ranks of the observations, or of daily totals, if there are enough to test."""
    if not fit.is_ordered or not len(fit.data):
        return None
    values = (
        fit.data.sum(axis=1)
        if fit.family == "rate_profile"
        else fit.data.reshape(len(fit.data), -1)[:, 0]
    )
    if isinstance(fit.marginal, Categorical):
        values = values == fit.marginal.counts.argmax()
    # The tests' large-sample laws fail when nearly every observation is the same.
    if len(values) - np.unique(values, return_counts=True)[1].max() < FEW - 1:
        return None
    ranks = stats.rankdata(values)
    return (ranks - ranks.mean()) / ranks.std()


def _few(fit: Fit) -> Iterator[str]:
    known = fit.size - (0 if fit.censored is None else fit.censored.sum())
    if fit.groups is not None and fit.groups.max() + 1 < FEW_GROUPS:
        yield (
            f"{fit.groups.max() + 1} groups are very few, and the interval may be too narrow. "
            f"Collect at least {FEW_GROUPS}."
        )
    if fit.family == "rate_profile":
        return
    if known < FEW and len(fit.data):
        yield (
            f"{known} {'' if fit.censored is None else 'uncensored '}observations are very few, "
            f"and the interval may be too narrow. Collect at least {FEW}."
        )
    elif fit.lacks_tail and known < FEW_FOR_EMPIRICAL:
        yield (
            f"{known} observations are too few for the family 'empirical', which never draws "
            "beyond them, so the interval may be too narrow. Leave the family out to allow for "
            f"larger values, or collect at least {FEW_FOR_EMPIRICAL}."
        )
    if fit.family in ("bernoulli", "poisson") and len(fit.data) and not np.ptp(fit.data):
        yield (
            f"every observation is {fit.data[0]:g}. Only the adjusted interval allows for the "
            "chance that another value occurs."
        )


def _order(fit: Fit, level: float, named_as_gaps: bool = False) -> Iterator[str]:
    """Look for a trend, for stretches that differ, and for dependence on recent values."""
    if (scores := _scores(fit)) is None:
        return
    n, steps = len(scores), np.diff(scores)
    if ((steps >= 0).all() or (steps <= 0).all()) and fit.groups is None:
        yield (
            "the observations are sorted, so their independence (i.i.d.) cannot be checked. If "
            "they are clock times or running totals, pass the gaps between them (mab.read_gaps)."
        )
        return
    if fit.is_serial:
        return
    if fit.groups is not None:  # what differs between groups is allowed for, so look within them
        sizes = np.bincount(fit.groups)
        scores = scores - (np.bincount(fit.groups, scores) / sizes)[fit.groups]
        if np.median(sizes) < 3 * FEW or not scores.any():
            return
        scores = scores / scores.std()
    trend = np.corrcoef(scores, np.arange(n))[0, 1]
    blocks = np.array_split(scores, int(np.clip(n // 10, 2, 12)))
    between = sum(len(block) * block.mean() ** 2 for block in blocks) / n
    lags = np.arange(1, int(np.clip(n // 20, 1, 10)) + 1)
    auto = np.array([scores[lag:] @ scores[:-lag] / n for lag in lags])
    ljung_box = n * (n + 2) * (auto**2 / (n - lags)).sum()

    def shows(chi_square: float, degrees: int, strength: float) -> bool:
        return strength > WEAKEST and stats.chi2.sf(chi_square, degrees) < level / 3

    if shows((n - 1) * trend**2, 1, abs(trend)) and trend**2 > between / 2:
        fault = f"they show a trend {'upward' if trend > 0 else 'downward'}"
    elif shows((n - 1) * between, len(blocks) - 1, between**0.5):
        fault = "their level shifts between stretches, as with the time of day"
    elif shows(ljung_box, len(lags), np.abs(auto).max()):
        lag = np.abs(auto).argmax()
        fault = f"they show autocorrelation ({auto[lag]:.2f} at lag {lags[lag]})"
    else:
        return
    lead = f"the observations are not independent and identically distributed (i.i.d.): {fault}."
    chance = min(
        stats.chi2.sf((n - 1) * between, len(blocks) - 1), stats.chi2.sf(ljung_box, len(lags))
    )
    are_gaps = fit.family != "rate_profile" and (
        named_as_gaps or (fit.source and fit.source.is_gaps)
    )
    if are_gaps and chance < RUSH_LEVEL and max(between**0.5, auto.mean()) > RUSH:
        yield Fault(
            f"{lead} The model spreads these rush hours evenly over the day, which can make waits "
            f"many times too short. {PROFILE}"
        )
    else:
        yield f"{lead} The interval may be too narrow or misplaced. {_remedy(fit)}"


def _remedy(fit: Fit) -> str:
    if fit.family == "rate_profile":
        return "Keep to days that are alike, with where= in mab.read_counts."
    serial = "If each value depends on those before, use mab.Input(data, serial=True)."
    groups = "If days or shifts differ, use mab.Input(data, groups=days)." * (fit.groups is None)
    if isinstance(fit.marginal, Categorical) and len(fit.marginal.values) > 2:
        return groups or "Make each stretch an input of its own."
    if fit.source:
        return " ".join(filter(None, [PROFILE * fit.source.is_gaps, serial, groups]))
    return " ".join(filter(None, [serial, groups, PROFILE]))


def _pairs(scores: Mapping[str, Array | None]) -> Iterator[str]:
    pairs = [
        (first, second, a @ b / len(a), len(a))
        for (first, a), (second, b) in itertools.combinations(scores.items(), 2)
        if a is not None and b is not None and len(a) == len(b)
    ]
    limit = stats.chi2.isf(FALSE_ALARM / max(len(pairs), 1), 1)
    for first, second, correlation, n in pairs:
        if abs(correlation) > WEAKEST and (n - 1) * correlation**2 > limit:
            yield (
                f"Inputs {first!r} and {second!r} are correlated row by row (rank correlation "
                f"{correlation:.2f}), but the model draws them independently. If the rows belong "
                "together, make them one input: mab.Input(numpy.column_stack([first, second])), "
                "or columns = [...] in a study file."
            )


def _misfit(fit: Fit) -> Iterator[str]:
    """Whether the data contradict a family that the user named."""
    # The test's level holds only for independent observations. Others need a gross misfit.
    independent, fit = fit.marginal is fit, getattr(fit.marginal, "above", fit.marginal)
    if not (isinstance(fit, Parametric) and _is_testable(fit)):
        return
    remedy = "Leave the family out, and the model draws from the observations themselves."
    slack = 0.25 if fit.family == "erlang" else 0.05  # whose sds lie far apart at small shapes
    if fit.model.n_moments > 1 and abs(fit.moments[1] / fit.observed[1] - 1) > slack:
        yield (
            f"the data's sd of {fit.observed[1]:.3g} is beyond what a {fit.family} distribution "
            f"can have here, so {fit.moments[1]:.3g} was used. {remedy}"
        )
    elif has_cdf(fit.model):
        rng, level = np.random.default_rng(0), FALSE_ALARM / 2
        test = FitTest(Parametric(tested_part(fit.data, rng), fit.model))
        # The bootstrap is worth its time only past the 1% point of the fitted exponential.
        suspect = test.statistic > 2 and (independent or test.is_gross)
        if suspect and test.run(399, rng, level).pvalue <= level:
            yield (
                f"the {fit.family} family does not fit the data, so the interval may be "
                f"misplaced. {remedy}"
            )
