"""Inputs that draw from their observations."""

import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mab
from mab.inputs.sampler import Inputs
from tests.support import endpoint_error

SHAPES = {
    "skewed": lambda rng, m: rng.lognormal(0, 1, m),
    "signed": lambda rng, m: rng.normal(0, 1, m),
    "zeros": lambda rng, m: np.r_[0, 0, 1.5, rng.gamma(2, 1, m) * (rng.random(m) < 0.7)],
    "whole": lambda rng, m: np.r_[1, 2, np.ceil(rng.lognormal(1, 1, m))],
    "shares": lambda rng, m: np.r_[0.9, 0.8, rng.beta(5, 1, m)],
    "two values": lambda rng, m: np.r_[3, 7, rng.choice([3, 7], m)],
}


def resampled(data, family="auto", count=200, **options):
    fit = mab.Input(data, family, **options)._fit
    return fit.input_models(fit.resample(count, np.random.default_rng(1), adjusted=True))


@pytest.mark.parametrize("shape", SHAPES)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([3, 20, 500]))
def test_every_resample_has_its_moments_and_keeps_to_the_kind_of_the_data(shape, seed, size):
    data = SHAPES[shape](np.random.default_rng(seed), size)
    for each in resampled(data, count=3):
        values, sizes = each.values, np.diff(each.edges).astype(int)
        chances = np.repeat(each.weights / sizes, sizes)
        assert (chances.sum(), chances @ values) == pytest.approx((1, each.mean), abs=0.01)
        assert np.isfinite(values).all()
        assert np.sign(values.min()) >= min(np.sign(data.min()), 1) or data.min() < 0
        assert (values % 1 == 0).all() == (shape in ("whole", "two values"))
        assert values.max() <= 1 or shape != "shares"


def test_zeros_stay_zeros_and_whole_numbers_whole():
    x = Inputs({"x": resampled([0] * 300 + list(range(1, 701)), "auto")[0]}, 1)["x"]
    assert np.mean(x.sample(20_000) == 0) == pytest.approx(0.3, abs=0.04)
    assert {type(x.sample()) for _ in range(50)} == {int}


def test_the_unseen_tail_gets_half_an_observation_unless_the_range_is_plain():
    data, rng = np.random.default_rng(0).gamma(2, 1, 40), np.random.default_rng(0)
    draws = np.concatenate([each.sample(rng, 100) for each in resampled(data, count=2000)])
    assert np.mean(draws > data.max()) == pytest.approx(0.5 / 41, rel=0.25)
    assert np.mean(draws < data.min()) == pytest.approx(0.5 / 41, rel=0.25)
    ratings = np.concatenate([each.sample(rng, 100) for each in resampled([1, 2, 3, 4, 5] * 3)])
    assert set(ratings) == {1, 2, 3, 4, 5}


def test_plain_resamples_are_the_bootstraps_and_adjusted_ones_students():
    data, rng = np.repeat(np.linspace(0, 1, 8), 3), np.random.default_rng(0)
    fit = mab.Input(data, "empirical")._fit
    assert fit.resample(9000, rng, adjusted=False)[:, 0].var() == pytest.approx(
        data.var() / 24, rel=0.05
    )
    student = stats.sem(data) ** 2 * stats.t(23).var()
    assert fit.resample(9000, rng, adjusted=True)[:, 0].var() == pytest.approx(student, rel=0.08)


def test_a_threshold_gets_the_binomial_interval_though_no_moment_holds_it():
    data = np.random.default_rng(0).gamma(2, 1, 400)
    cut, inputs = np.quantile(data, [0.62, 0.68]), {"x": mab.Input(data)}

    def between(inputs, seed):
        return np.mean(np.digitize(inputs["x"].sample(20_000), cut) == 1)

    result = mab.analyze(between, inputs, budget=200, rng=1)
    assert result.settings["method"] == "adaptive"
    assert endpoint_error(result.confidence_interval, stats.beta.interval(0.95, 24, 376)) < 0.25


@pytest.mark.parametrize("method", ["adaptive", "classic", "direct"])
def test_two_humps_are_drawn_as_two_humps_beside_a_named_family(method):
    rng = np.random.default_rng(0)
    data = rng.normal(rng.choice([10, 30], 500), 1)
    inputs = {"x": mab.Input(data), "y": mab.Input(rng.gamma(2, 1, 5000), "gamma")}

    def model(inputs, seed):
        return np.mean(inputs["x"].sample(3000) + 1e-3 * inputs["y"].sample(3000) < 15)

    result = mab.analyze(model, inputs, method=method, budget=300, rng=1)
    exact = stats.binomtest(int(np.sum(data < 15)), 500).proportion_ci(method="wilson")
    assert endpoint_error(result.confidence_interval, exact) < 0.3
    assert result.contributions["x"] > 0.9
    assert "x, drawn from its 500 observations" in " ".join(str(result).split())
    assert not any("famil" in warning for warning in result.warnings)


def test_a_model_that_takes_parameters_gets_the_closest_familys_and_is_told_if_it_does_not_fit():
    rng = np.random.default_rng(0)

    def model(inputs, seed):
        assert inputs["x"].family == given.family
        return sum(inputs["x"].params.values())

    given = mab.Input(rng.exponential(2, 80))
    result = mab.analyze(model, {"x": given}, budget=40, rng=1)
    assert result.estimate == pytest.approx(given.params["rate"], rel=0.01)
    assert (result.inputs["x"].drawn_from, result.warnings[:-1]) == ("moments", ())
    given = mab.Input(rng.normal(rng.choice([10, 30], 200), 1))
    with pytest.warns(mab.MabWarning, match="no family fits.*only takes numbers"):
        mab.analyze(model, {"x": given}, budget=40, rng=1)


def test_an_empirical_input_still_lists_equally_likely_values():
    data = np.random.default_rng(0).gamma(2, 1, 300)
    x = Inputs({"x": mab.Input(data, "empirical")._fit.input_model()}, 1)["x"]
    assert sorted(x.params["values"]) == sorted(data)


def test_its_replications_are_reused_after_more_observations(tmp_path):
    data = np.random.default_rng(1).lognormal(0, 0.5, 220)
    options = {"store": tmp_path / "s", "rng": 1}
    first, again, more, fresh = (
        mab.analyze(lambda i, s: i["x"].sample(99).mean(), {"x": mab.Input(x)}, budget=60, **own)
        for x, own in [(data[:200], options)] * 2 + [(data, options), (data, {"rng": 2})]
    )
    assert (again, again.n_reused, more.n_reused) == (first, 60, 60)
    usual = stats.t.interval(0.95, 219, data.mean(), stats.sem(data))
    assert endpoint_error(more.confidence_interval, fresh.confidence_interval) < 0.12
    assert endpoint_error(more.confidence_interval, usual) < 0.3  # which allows for no unseen tail


def test_an_input_that_was_resampled_is_freed_when_it_is_deleted():
    given = mab.Input(np.random.default_rng(0).gamma(2, 1, 50), "empirical")
    given._fit.input_models(given._fit.resample(5, np.random.default_rng(0), adjusted=True))
    fit = weakref.ref(given._fit)
    del given
    assert fit() is None
