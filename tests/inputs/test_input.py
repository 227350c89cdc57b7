import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mab


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        ([], "gamma", "empty"),
        ([2.0] * 9, "gamma", "constant"),
        ([2.0] * 9, "auto", "constant"),
        ([1, 2], "gamma", "too few"),
        ([1, np.nan, 3], "gamma", "Observation 2.*missing"),
        ([1, None, 3], "normal", "Observation 2.*not a number"),
        ([1, 2, np.inf], "normal", "Observation 3.*infinite"),
        ([1, -2, 3], "weibull", "negative"),
        ([0.1, 0.5, 1.2], "beta", "above 1"),
        ([1, 2.5, 3], "poisson", "whole number"),
        ([0, 1, 2], "bernoulli", "above 1"),
        ([1, 2, 3], "gama", "Did you mean 'gamma'"),
        (["1.5", "2", "3"], "auto", "stored as text"),
        (["a", None, "b"], "categorical", "missing"),
        (np.ones((3, 11)), "gamma", "at most 10"),
        ([4, 9, 2], "rate_profile", "read_counts"),
        ([[1, 2], [3], [5, 6]], "rate_profile", "equal length"),
        ("times.csv", "gamma", "read_values"),
        (np.array([1, 2, 3], "m8[s]"), "gamma", "time spans"),
        (np.ma.masked_equal([1, 2, 3, 4], 4), "gamma", "masked"),
    ],
)
def test_bad_data_are_refused_by_name(data, family, message):
    with pytest.raises(mab.MabError, match=f"Input 'service': .*{message}") as caught:
        _ = {"service": mab.Input(data, family)}
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("wrap", [list, tuple, iter, np.array, pd.Series, pd.DataFrame])
def test_any_sequence_will_do(wrap):
    assert mab.Input(wrap([1, 2, 6]), "exponential").params == {"rate": pytest.approx(1 / 3)}


def test_later_changes_to_the_data_do_not_reach_the_input():
    data = np.array([1.0, 2, 6])
    given = mab.Input(data, "empirical")
    data[:] = 0
    assert list(given.params["values"]) == [1, 2, 6]


@pytest.mark.parametrize("size", [40, 30_000])
def test_resampled_means_scatter_as_theory_says(size):
    data = np.random.default_rng(0).gamma(2, 1, size)
    moments = mab.Input(data, "gamma")._fit.resample(3000, np.random.default_rng(1), adjusted=False)
    error = data.std() / size**0.5
    assert moments[:, 0].std() == pytest.approx(error, rel=0.05)
    assert moments[:, 0].mean() == pytest.approx(data.mean(), abs=0.1 * error)


def test_resampling_never_holds_all_resamples_at_once():
    fit = mab.Input(np.random.default_rng(0).gamma(2, 1, 5000), "gamma")._fit
    tracemalloc.start()
    fit.resample(2000, np.random.default_rng(1), adjusted=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 2000 * 8 / 10


def adjusted_limits(data, family, column=0):
    moments = mab.Input(data, family)._fit.resample(
        2_000_000 // max(len(data), 20) + 5000, np.random.default_rng(1), adjusted=True
    )
    return np.quantile(moments[:, column], [0.025, 0.975])


def test_adjusted_resamples_give_the_exact_small_sample_limits():
    x = np.random.default_rng(0).exponential(3, 8)
    exact = 2 * x.sum() / stats.chi2.ppf([0.975, 0.025], 16)
    assert adjusted_limits(x, "exponential") == pytest.approx(exact, rel=0.015)
    x = np.random.default_rng(0).normal(0, 3, 8)
    exact = stats.t.interval(0.95, 7, x.mean(), stats.sem(x))
    assert adjusted_limits(x, "normal") == pytest.approx(exact, abs=0.05)
    exact = x.std(ddof=1) * np.sqrt(7 / stats.chi2.ppf([0.975, 0.025], 7))
    assert adjusted_limits(x, "normal", column=1) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("events", [0, 1])
def test_rare_events_get_jeffreys_limits(events):
    data = [1] * events + [0] * (100 - events)
    beta, gamma = stats.beta(events + 0.5, 100.5 - events), stats.gamma(events + 0.5, scale=0.01)
    assert adjusted_limits(data, "bernoulli") == pytest.approx(
        beta.interval(0.95), rel=0.05, abs=2e-5
    )
    assert adjusted_limits(data, "poisson") == pytest.approx(
        gamma.interval(0.95), rel=0.05, abs=2e-5
    )


def test_data_that_contradict_the_family_keep_their_own_scatter():
    x = np.random.default_rng(0).gamma(0.25, 4, 2000)  # twice an exponential's sd
    low, high = adjusted_limits(x, "exponential")
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(x), rel=0.05)
