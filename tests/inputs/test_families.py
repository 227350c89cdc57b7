import copy
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mab
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import cdf_of, params_of
from mab.inputs.sampler import Inputs

SCIPY = {
    "exponential": (lambda rate: stats.expon(scale=1 / rate), [0.4]),
    "gamma": (lambda shape, scale: stats.gamma(shape, scale=scale), [2.5, 3]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)), [1, 0.6]),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [0.8, 2]),
    "normal": (lambda mean, sd: stats.norm(mean, sd), [-3, 2]),
    "truncated_normal": (
        lambda mu, sigma: stats.truncnorm(-mu / sigma, np.inf, mu, sigma),
        [-1, 2],
    ),
    "uniform": (lambda low, high: stats.uniform(low, high - low), [2, 7]),
    "triangular": (
        lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        [1, 2, 6],
    ),
    "erlang": (lambda shape, scale: stats.erlang(shape, scale=scale), [3, 2]),
    "pert": (
        lambda low, mode, high: stats.beta(
            1 + 4 * (mode - low) / (high - low),
            1 + 4 * (high - mode) / (high - low),
            low,
            high - low,
        ),
        [1, 2, 6],
    ),
    "beta": (lambda a, b: stats.beta(a, b), [2, 5]),
    "bernoulli": (lambda p: stats.bernoulli(p), [0.3]),
    "poisson": (lambda rate: stats.poisson(rate), [4]),
    "negative_binomial": (lambda n, p: stats.nbinom(n, p), [3, 0.4]),
}


def distribution(data, family, seed=1):
    return Inputs({"x": mab.Input(data, family)._fit.input_model()}, seed)["x"]


@pytest.mark.parametrize("name", SCIPY)
def test_moments_give_scipys_parameters_cdf_and_draws(name):
    make, true = SCIPY[name]
    family, reference = FAMILIES[name], make(*true)
    moments = np.array([[reference.mean(), reference.std(), reference.stats("s")]])
    params = params_of(family, moments[:, : family.n_moments])
    assert [value[0] for value in params.values()] == pytest.approx(true, rel=1e-7)
    x = reference.ppf([0.1, 0.5, 0.9])
    assert cdf_of(family, x[None], params)[0] == pytest.approx(reference.cdf(x))
    draws = family.sample(np.random.default_rng(0), 40_000, *true)
    assert [np.mean(draws <= each) for each in x] == pytest.approx(reference.cdf(x), abs=0.01)


@pytest.mark.parametrize("name", SCIPY)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([3, 5, 30]), adjusted=st.booleans())
def test_every_resample_is_a_distribution_with_its_moments(name, seed, size, adjusted):
    make, true = SCIPY[name]
    data = make(*true).rvs(size, random_state=seed)
    if np.ptp(data) == 0:
        data[0] = data[0] == 0
    fit, rng = mab.Input(data, name)._fit, np.random.default_rng(seed)
    for input_model in fit.input_models(fit.resample(5, rng, adjusted=adjusted)):
        with np.errstate(all="ignore"):
            mean, variance = make(**input_model.params).stats()
        assert (mean, variance) == pytest.approx(
            (input_model.mean, input_model.sd**2), rel=1e-4, abs=1e-9
        )
        assert np.isfinite(input_model.sample(rng, 5)).all()


@pytest.mark.parametrize("family", ["uniform", "triangular", "pert"])
def test_times_are_never_drawn_negative(family):
    fit = mab.Input(np.random.default_rng(0).uniform(0, 5, 20), family)._fit
    input_models = fit.input_models(fit.resample(500, np.random.default_rng(1), adjusted=True))
    assert min(input_model.params["low"] for input_model in input_models) >= 0


def test_the_model_sees_plain_numbers():
    x = distribution([1, 2, 3, 6], "gamma")
    assert {type(v) for v in (x.mean, x.sd, x.variance, x.sample(), *x.params.values())} == {float}
    assert (x.mean, x.variance) == pytest.approx((3, 14 / 3))
    assert x.sample((2, 3)).shape == (2, 3)
    assert type(distribution([0, 1, 1], "bernoulli").sample()) is int


def test_deep_copies_and_other_inputs_draw_other_numbers():
    input_model = mab.Input([1, 2, 3, 6], "gamma")._fit.input_model()
    inputs = Inputs({"a": input_model, "b": input_model}, 1)
    samplers = [inputs["a"], inputs["b"], copy.deepcopy(inputs["a"]), copy.deepcopy(inputs)["a"]]
    assert len({each.sample() for each in samplers for _ in range(100)}) == 400


def test_categories_keep_their_labels_and_shares():
    x = distribution(["walk"] * 70 + ["bus"] * 29 + ["taxi"], "categorical")
    assert x.params["values"] == ["bus", "taxi", "walk"]
    assert x.params["probabilities"] == pytest.approx([0.29, 0.01, 0.7])
    assert np.mean(x.sample(20_000) == "bus") == pytest.approx(0.29, abs=0.01)
    assert distribution([1, 1, 4], "categorical").mean == pytest.approx(2)


def test_a_rate_profile_gives_its_rates_and_none_when_closed():
    x = distribution([[2, 0, 9], [4, 0, 11], [3, 0, 10]], "rate_profile")
    now, periods = 0.0, []
    while (now := now + x.time_to_next(now, period=60)) < 180 * 2000:
        periods.append(int(now // 60) % 3)
    assert np.bincount(periods) / 2000 == pytest.approx([3, 0, 10], rel=0.04)
    with pytest.raises(mab.MabError, match="time_to_next"):
        x.sample()


class Wald(mab.Family):
    support = (0, math.inf)

    def params(self, mean, sd):
        return {"mean": mean, "scale": math.pow(mean, 3) / sd**2}

    def sample(self, rng, size, mean, scale):
        return rng.wald(mean, scale, size)

    def cdf(self, x, mean, scale):
        return stats.invgauss.cdf(x, mean / scale, scale=scale)


def test_a_users_family_works_in_a_study_and_in_the_fit_test():
    data = np.random.default_rng(0).wald(2, 9, 80)
    result = mab.analyze(lambda x, seed: x["t"].mean, {"t": mab.Input(data, Wald())}, rng=1)
    usual = stats.t.interval(0.95, 79, data.mean(), stats.sem(data))
    assert result.confidence_interval == pytest.approx(usual, rel=0.04)
    assert mab.goodness_of_fit(data, Wald(), n_resamples=99, rng=0).pvalue > 0.05


def test_a_family_that_draws_the_wrong_mean_is_refused():
    class Wrong(Wald):
        def sample(self, rng, size, mean, scale):
            return rng.wald(2 * mean, scale, size)

    with pytest.raises(mab.MabError, match="Check its params and sample"):
        mab.Input([1, 2, 4], Wrong())


def test_a_distribution_answers_as_scipys_do():
    x = distribution([1, 2, 3, 6], "gamma")
    assert type(x.rvs()) is float
    assert x.rvs(size=5000, random_state=3).mean() == pytest.approx(3, abs=0.1)
    assert x.rvs(random_state=3) != x.rvs(random_state=3)


@pytest.mark.parametrize("family", ["exponential", "gamma", "lognormal", "weibull"])
def test_a_floor_is_found(family):
    make, true = SCIPY[family]
    data = 10 + make(*true).rvs(3000, random_state=0)
    x = distribution(data, f"shifted_{family}")
    assert x.params["shift"] == pytest.approx(10, abs=0.25)
    assert x.mean == pytest.approx(data.mean())
    assert stats.kstest(x.sample(3000) - 10, make(*true).cdf).statistic < 0.05
