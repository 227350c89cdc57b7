"""Summaries, counts and censored lifetimes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mab
from tests.inputs.test_families import SCIPY
from tests.support import data_warnings


def limits(given, column=0):
    moments = given._fit.resample(20_000, np.random.default_rng(1), adjusted=True)
    return np.quantile(moments[:, column], [0.025, 0.975])


def test_a_summary_gives_the_exact_limits_and_is_marked():
    given = mab.Input.from_summary("normal", mean=6, sd=4, n=12)
    assert limits(given) == pytest.approx(stats.t.interval(0.95, 11, 6, 4 / 12**0.5), abs=0.08)
    rate = mab.Input.from_summary("exponential", rate=0.5, n=9)
    assert limits(rate) == pytest.approx(36 / stats.chi2.ppf([0.975, 0.025], 18), rel=0.02)
    share = mab.Input.from_summary("bernoulli", p=0.1, n=50)
    assert limits(share) == pytest.approx(stats.beta.interval(0.95, 5.5, 45.5), abs=0.004)
    result = mab.analyze(lambda i, s: i["x"].sample(9).mean(), {"x": given}, budget=20, rng=1)
    assert "from a summary with n = 12 as given" in " ".join(str(result).split())
    assert "No observations were at hand" in result.to_html()


@pytest.mark.parametrize("name", sorted(set(SCIPY) - {"negative_binomial"}))
def test_a_summary_in_the_familys_own_terms_gives_them_back(name):
    make, true = SCIPY[name]
    figures = dict(zip(make.__code__.co_varnames, true, strict=False))
    given = mab.Input.from_summary(name, n=30, **figures)
    assert given.params == pytest.approx(figures)
    assert limits(given)[0] < make(*true).mean() < limits(given)[1]


@pytest.mark.parametrize(
    ("family", "figures", "message"),
    [
        ("gamma", {"mean": 3}, "takes the figures 'mean', 'sd', or 'shape', 'scale'"),
        ("gamma", {"mean": -3, "sd": 1}, "No gamma distribution"),
        ("normal", {"mean": 3, "sd": 0}, "spread is positive"),
        ("pert", {"low": 3, "mode": 1, "high": 9}, "in order"),
        ("triangular", {"low": 3, "mode": 3, "high": 3}, "in order"),
        ("gamma", {"mean": "3", "sd": 1}, "mean must be a finite number"),
        ("auto", {"mean": 3, "sd": 1}, "name a family"),
        ("shifted_gamma", {"mean": 3, "sd": 1}, "shift="),
        ("categorical", {"values": "ab", "probabilities": [70, 30]}, "add up to 1"),
        ("gamma", {"mean": 3, "sd": 1, "n": 1}, "n must be"),
    ],
)
def test_a_bad_summary_is_refused(family, figures, message):
    with pytest.raises(mab.MabError, match=message):
        mab.Input.from_summary(family, **{"n": 30, **figures})


def test_a_figure_that_the_family_cannot_have_is_mentioned():
    given = mab.Input.from_summary("exponential", mean=6, sd=2, n=40)
    assert "sd 6 was used" in data_warnings({"x": given._fit})[0]


@pytest.mark.parametrize("family", ["auto", "poisson", "gamma", "categorical"])
def test_counts_stand_for_repeated_observations(family):
    values, counts = [1, 2, 3, 4, 5], [50, 30, 15, 4, 1]
    counted = mab.Input(values, family, counts=counts)
    assert limits(counted) == pytest.approx(limits(mab.Input(np.repeat(values, counts), family)))
    assert "sorted" not in " ".join(data_warnings({"x": counted._fit}))


def test_a_category_that_was_never_seen_stays_possible():
    given = mab.Input(["keep", "mend", "scrap"], counts=[70, 30, 0])
    assert given.params["probabilities"] == [0.7, 0.3, 0]
    assert limits(given, 1)[1] == pytest.approx(stats.beta.ppf(0.975, 0.5, 100.5), rel=0.1)
    fit = mab.Input([1, 2, 50], counts=[70, 30, 0])._fit
    unseen = [
        each.weights[-1]
        for each in fit.input_models(fit.resample(999, np.random.default_rng(0), adjusted=True))
    ]
    assert np.mean(unseen) == pytest.approx(0.5 / 100.5, rel=0.15)


@pytest.mark.parametrize("family", ["auto", "categorical"])
def test_a_series_of_counts_is_not_three_observations(family):
    counts = pd.Series({"keep": 70, "mend": 25, "scrap": 5})
    given = mab.Input(counts.rename("count"), family)
    assert given.params["probabilities"] == [0.7, 0.25, 0.05]
    assert not data_warnings({"x": given._fit})
    assert "looks like a table of counts" in data_warnings({"x": mab.Input(counts, family)._fit})[0]
    sizes = mab.Input(pd.Series([1] * 9 + [2] * 5 + [3]).value_counts(), family)
    assert "looks like a table of counts" in data_warnings({"x": sizes._fit})[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": [1, 2]}, "Give one for each"),
        ({"counts": [0.5, 0.3, 0.2]}, "whole numbers"),
        ({"counts": [1, 0, 0]}, "add up to 1"),
        ({"censored": [0, 2, 1]}, "neither true nor false"),
        ({"censored": [1, 1, 0]}, "at least two"),
        ({"censored": [0, 0, 1], "family": "uniform"}, "cannot be fitted to censored"),
    ],
)
def test_bad_counts_and_censoring_are_refused(options, message):
    with pytest.raises(mab.MabError, match=message):
        mab.Input([1, 2, 3], **options)


RNG = np.random.default_rng(0)
LIVES, ENDS = 100 * RNG.weibull(1.6, 300), RNG.uniform(0, 200, 300)
HOURS, RUNNING = np.minimum(LIVES, ENDS), LIVES > ENDS


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal", "normal"])
def test_censored_fits_are_scipys(family):
    twin = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "normal": stats.norm}.get(
        family, stats.gamma
    )
    found = twin.fit(
        stats.CensoredData.right_censored(HOURS, RUNNING),
        **({} if family == "normal" else {"floc": 0}),
    )
    fitted = mab.Input(HOURS, family, censored=RUNNING)._fit.input_model()
    assert (fitted.mean, fitted.sd) == pytest.approx(
        (twin.mean(*found), twin.std(*found)), rel=1e-3
    )


def test_a_censored_exponential_gets_the_chi_square_limits():
    given = mab.Input(HOURS[:25], "exponential", censored=RUNNING[:25])
    exact = 2 * HOURS[:25].sum() / stats.chi2.ppf([0.975, 0.025], 2 * np.sum(~RUNNING[:25]))
    assert limits(given) == pytest.approx(exact, rel=0.03)


def test_without_a_family_censored_draws_follow_kaplan_and_meier():
    given = mab.Input(HOURS, censored=RUNNING)
    survival = stats.ecdf(stats.CensoredData.right_censored(HOURS, RUNNING)).sf
    result = mab.analyze(lambda i, s: np.mean(i["x"].sample(5000) > 90), {"x": given}, rng=1)
    greenwood = [float(each.evaluate(90)) for each in survival.confidence_interval()]
    assert result.estimate == pytest.approx(survival.evaluate(90), abs=0.01)
    assert result.confidence_interval == pytest.approx(greenwood, abs=0.02)
    assert given.family == "weibull"
    assert f"{RUNNING.sum()} censored" in result.to_html()


def test_censoring_in_words_is_told_how_to_become_true_or_false():
    with pytest.raises(mab.MabError, match='column == "yes"'):
        mab.Input([3, 4, 5, 6], censored=["no", "no", "yes", "no"])
