"""The rules that save replications and rounds, and those for many inputs."""

import numpy as np
import pytest
from scipy import stats

import mab
from mab.inputs.space import MomentSpace
from mab.study import adaptive
from tests.support import endpoint_error


def many(family, count, size):
    rng = np.random.default_rng(0)
    data = (
        rng.normal(10, 1, (count, size))
        if family == "normal"
        else rng.exponential(size=(count, size))
    )
    return data, {f"x{i}": mab.Input(row, family) for i, row in enumerate(data)}


def linear(weights, noise):
    def model(inputs, seed):
        means = [each.mean for each in inputs.values()]
        return np.random.default_rng(seed).normal(weights @ means, noise)

    return model


def test_the_skewness_allowances_of_many_inputs_do_not_add_up():
    data, inputs = many("exponential", 40, 20)
    result = mab.analyze(linear(np.ones(40), 0.01), inputs, budget=250, rng=1)
    centre, sd = data.mean(axis=1).sum(), np.sqrt((data.mean(axis=1) ** 2).sum() / 20)
    assert np.mean(result.confidence_interval) == pytest.approx(centre, abs=0.5 * sd)


def test_noise_in_many_small_slopes_does_not_move_the_leaders_share():
    (data, inputs), weights = many("normal", 24, 40), np.r_[6, np.ones(23)]
    parts, options = weights**2 * data.var(axis=1), {"budget": 400, "n_resamples": 2000}
    results = [mab.analyze(linear(weights, 2), inputs, rng=i, **options) for i in range(5)]
    share = np.mean([each.contributions["x0"] for each in results])
    assert share == pytest.approx(parts[0] / parts.sum(), abs=0.06)


def test_the_controls_of_many_inputs_take_out_most_of_the_noise():
    data, inputs = many("exponential", 8, 200)

    def model(inputs, seed):
        return sum(each.sample(50).mean() for each in inputs.values())

    result = mab.analyze(model, inputs, budget=100, rng=1, interval="percentile")
    plain = np.sqrt((data.mean(axis=1) ** 2).sum() / 50 / 100)  # of 100 replications at the fit
    assert np.ptp(result.conditional_interval) < 0.5 * 2 * 1.96 * plain


def test_an_output_that_is_not_named_is_as_accurate_as_one_that_is():
    data, inputs = many("exponential", 1, 2000)

    def model(inputs, seed):
        mean = inputs["x0"].sample(100).mean()
        return {"named": mean, "other": 3 * mean}

    result = mab.analyze(model, inputs, outputs=["named"], budget=60, rng=1)
    exact = stats.invgamma.interval(0.95, 2000, scale=3 * data.sum())
    assert endpoint_error(result["other"].confidence_interval, exact) < 0.1


def test_batches_grow_faster_once_the_limits_are_found():
    result = mab.analyze(linear(np.ones(1), 1), many("normal", 1, 50)[1], budget=2000, rng=1)
    assert result.n_rounds <= 8  # growth by three quarters would take 11


def test_with_more_moments_than_a_batch_has_points_the_first_design_is_run_again(monkeypatch):
    monkeypatch.setattr(adaptive, "MOST_BATCH_POINTS", 4)
    inputs = many("exponential", 12, 50)[1]
    design = mab.analyze(linear(np.ones(12), 0.1), inputs, budget=150, rng=1).design
    assert design.counts[:26].min() > 2
    assert 140 < design.counts.sum() <= 150


def test_centring_leaves_no_chance_below_zero():
    inputs = {f"x{i}": mab.Input(np.zeros(50), "bernoulli") for i in range(12)}
    result = mab.analyze(linear(np.ones(12), 0), inputs, budget=80, rng=1)
    assert result.confidence_interval.low > 0


def test_the_counts_of_labels_are_controls_and_show_the_slopes():
    counts, prices = np.array([300, 4000, 700]), {"a": 10, "b": 1, "c": -4}
    inputs = {"kind": mab.Input(list(prices), counts=counts)}

    def model(inputs, seed):
        kinds = [inputs["kind"].sample() for _ in range(9)] + list(inputs["kind"].sample(11))
        return np.mean([prices[kind] for kind in kinds])

    values = np.repeat(list(prices.values()), counts)
    exact = stats.norm.interval(0.95, values.mean(), stats.sem(values))
    result = mab.analyze(model, inputs, budget=60, rng=1)
    assert endpoint_error(result.confidence_interval, exact) < 0.1


def test_many_inputs_without_a_family_share_fewer_resamples_independently():
    rng = np.random.default_rng(0)
    fit = mab.Input(rng.normal(10, 1, 100))._fit
    means = MomentSpace(dict.fromkeys("abcdefghijklmnopqrst", fit)).resample(
        5000, rng, adjusted=False
    )[:, :: len(fit.moments)]
    assert len(np.unique(means[:, 0])) == 3000
    assert means.sum(axis=1).std() == pytest.approx(fit.moments[1] * (20 / 100) ** 0.5, rel=0.04)
