import dataclasses
import math
import random

import numpy as np
import pytest
from scipy import stats

import mab
from tests.support import (
    Counted,
    endpoint_error,
    ideal_load_interval,
    load,
    observations,
    queue_inputs,
)

METHODS = ["classic", "adaptive", "direct"]


def noise(seed):
    return np.random.default_rng(seed).normal()


@pytest.mark.parametrize(
    ("method", "budget", "most"),
    [("classic", 600, 0.1), ("adaptive", 100, 0.1), ("direct", 2000, 0.25)],
)
def test_the_interval_is_that_of_the_true_surface(method, budget, most):
    model = Counted()
    result = mab.analyze(
        model, queue_inputs(), method=method, interval="percentile", budget=budget, rng=1
    )
    data = observations()
    assert endpoint_error(result.confidence_interval, ideal_load_interval()) < most
    assert result.estimate == pytest.approx(
        data["service"].mean() / data["arrival"].mean(), rel=0.04
    )
    assert np.diff(result.conditional_interval) < np.diff(result.confidence_interval) / 3
    assert result.n_runs == len(model.seeds) - 1 == budget
    assert len(set(model.seeds)) >= budget - 3  # the check on effects uses a seed again
    assert all(type(seed) is int and 0 <= seed < 2**31 for seed in model.seeds)


def test_the_default_gives_the_exact_interval_from_ten_observations():
    x = np.random.default_rng(0).exponential(3, 10)
    result = mab.analyze(
        lambda i, s: i["x"].sample(2000).mean(), {"x": mab.Input(x, "exponential")}, rng=1
    )
    assert (
        endpoint_error(result.confidence_interval, 2 * x.sum() / stats.chi2.ppf([0.975, 0.025], 20))
        < 0.07
    )
    assert result.settled
    assert sum(result.endpoint_errors) < 0.05 * np.diff(result.confidence_interval)


@pytest.mark.filterwarnings("ignore::mab.MabWarning")
def test_the_adjusted_interval_covers_when_simulation_noise_dominates():
    covered, shares = [], []
    for trial in range(60):
        x = {"x": mab.Input(np.random.default_rng(trial).normal(0, 1, 400), "normal")}
        result = mab.analyze(
            lambda i, s: i["x"].mean + 3 * noise(s), x, budget=40, n_resamples=500, rng=trial
        )
        covered.append(result.confidence_interval.low < 0 < result.confidence_interval.high)
        shares.append(result.simulation_share)
    assert np.mean(covered) >= 0.9
    assert np.mean(shares) > 0.5


def test_the_adjusted_direct_interval_removes_simulation_noise():
    x = np.random.default_rng(0).normal(0, 1, 100)
    exact = stats.t.interval(0.95, 99, x.mean(), stats.sem(x))

    def error(interval, seed):
        result = mab.analyze(
            lambda i, s: i["x"].mean + 0.3 * noise(s),
            {"x": mab.Input(x, "empirical")},
            method="direct",
            interval=interval,
            budget=3000,
            rng=seed,
        )
        return endpoint_error(result.confidence_interval, exact)

    assert np.mean([error("adjusted", seed) for seed in range(4)]) < 0.2
    assert error("percentile", 1) > 1.5


def test_the_replication_check_adds_replications_and_says_when_it_cannot():
    def model(inputs, seed):
        return load(inputs, seed) + 0.5 * noise(seed)

    free = mab.analyze(model, queue_inputs(), method="classic", rng=2)
    assert free.n_runs > 300
    assert free.design.counts.sum() % 300 == 0
    capped = mab.analyze(
        model, queue_inputs(), method="classic", replications=10, budget=330, rng=2
    )
    assert capped.n_runs == 330
    assert not capped.settled
    assert "replication check" in capped.warnings[-1]
    assert mab.analyze(load, queue_inputs(), method="classic", rng=2).n_runs == 300


@pytest.mark.parametrize("seed", range(3))
def test_tied_resamples_do_not_fail_the_replication_check(seed):
    counts = {"x": mab.Input(np.random.default_rng(0).poisson(2, 30), "poisson")}
    assert (
        mab.analyze(
            lambda i, s: i["x"].mean + 1e-4 * noise(s), counts, method="classic", rng=seed
        ).n_runs
        == 100
    )


@pytest.mark.parametrize("method", METHODS)
def test_no_impossible_distribution_reaches_the_model(method):
    def model(inputs, seed):
        assert min(inputs["x"].params.values()) > 0
        assert 0 <= inputs["p"].mean <= 1
        return inputs["x"].mean * inputs["p"].mean

    inputs = {
        "x": mab.Input([0.1, 0.2, 0.2, 0.3, 0, 0.1, 0.4, 0.2, 0.1, 30], "gamma"),
        "p": mab.Input([1] * 29 + [0]),
    }
    assert 1 < mab.analyze(model, inputs, method=method, budget=200, rng=0).estimate < 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(method, unit):
    def study(unit):
        inputs = {name: mab.Input(x * unit, "gamma") for name, x in observations().items()}
        result = mab.analyze(
            lambda i, s: load(i, s) * unit, inputs, method=method, budget=120, rng=1
        )
        return np.array(result.confidence_interval) / unit

    assert study(unit) == pytest.approx(study(1), rel=1e-3)


@pytest.mark.parametrize(
    "rng", [0, None, np.random.default_rng(1), np.random.SeedSequence(2), [1, 2]]
)
def test_the_recorded_seed_repeats_the_study(rng):
    first = mab.analyze(load, queue_inputs(), budget=40, rng=rng)
    assert mab.analyze(load, queue_inputs(), budget=40, rng=first.seed) == first
    assert mab.analyze(load, queue_inputs(), budget=40, rng=first.seed + 1) != first


def test_global_random_states_are_seeded_and_put_back():
    def model(inputs, seed):
        assert random.random() == random.Random(seed).random()
        assert np.random.random() == np.random.RandomState(seed).random()
        return load(inputs, seed)

    before = random.getstate(), repr(np.random.get_state())
    mab.analyze(model, queue_inputs(), budget=40)
    assert (random.getstate(), repr(np.random.get_state())) == before


def test_contributions_and_advice_for_a_sum_of_means():
    rng = np.random.default_rng(0)
    data = {"a": rng.normal(5, 3, 100), "b": rng.normal(5, 1, 50), "idle": rng.normal(5, 1, 60)}
    inputs = {name: mab.Input(x, "normal") for name, x in data.items()}
    result = mab.analyze(lambda i, s: i["a"].mean - i["b"].mean + 0 * i["idle"].sd, inputs, rng=1)
    a, b = stats.sem(data["a"]) ** 2, stats.sem(data["b"]) ** 2
    assert result.contributions == pytest.approx(
        {"a": a / (a + b), "b": b / (a + b), "idle": 0}, abs=0.03
    )
    assert result.predicted_width({"a": 300}) == pytest.approx(3.92 * (a / 4 + b) ** 0.5, rel=0.08)
    assert result.best_split(150) == pytest.approx({"a": 125, "b": 25, "idle": 0}, abs=15)
    assert not result.noisy
    assert "'idle', but that changes nothing" in result.warnings[0]


def test_fifty_inputs_all_count():
    data = np.random.default_rng(0).exponential(1, (50, 100))
    weights = np.r_[4, np.ones(49)]

    def model(inputs, seed):
        return weights @ [each.mean for each in inputs.values()] + 0.3 * noise(seed)

    inputs = {f"x{i}": mab.Input(x, "exponential") for i, x in enumerate(data)}
    result = mab.analyze(model, inputs, interval="percentile", budget=400, n_resamples=2000, rng=1)
    parts = weights**2 * data.var(axis=1) / 100
    ideal = stats.norm.interval(0.95, weights @ data.mean(axis=1), parts.sum() ** 0.5)
    assert endpoint_error(result.confidence_interval, ideal) < 0.1
    assert result.contributions["x0"] == pytest.approx(parts[0] / parts.sum(), abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_unstable_resamples_are_infinite_and_never_run(method):
    def unstable(inputs):
        return inputs["service"].mean / inputs["arrival"].mean >= 0.52

    def model(inputs, seed):
        assert not unstable(inputs)
        return load(inputs, seed)

    low = ideal_load_interval()[0]
    result = mab.analyze(
        model,
        queue_inputs(),
        method=method,
        interval="percentile",
        unstable=unstable,
        budget=900,
        rng=1,
    )
    assert result.confidence_interval == (pytest.approx(low, rel=0.1), math.inf)
    assert result.chance_unstable == pytest.approx(np.isinf(result.bootstrap_distribution).mean())
    assert 0.03 < result.chance_unstable < 0.3
    assert any("no upper limit" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", METHODS)
def test_a_wholly_unstable_system_needs_no_replications(method):
    result = mab.analyze(load, queue_inputs(), method=method, unstable=lambda inputs: True, rng=1)
    assert (result.n_runs, result.estimate, *result.confidence_interval) == (0, *[math.inf] * 3)


@pytest.mark.parametrize("method", ["classic", "adaptive"])
def test_a_yes_or_no_output_gives_its_probability(method):
    x = np.random.default_rng(0).exponential(1, 40)
    inputs = {"x": mab.Input(x, "exponential")}
    result = mab.analyze(
        lambda i, s: i["x"].sample() > 3,
        inputs,
        method=method,
        interval="percentile",
        budget=3000,
        rng=1,
    )
    assert result.estimate == pytest.approx(math.exp(-3 / x.mean()), abs=0.025)
    assert (
        0
        <= result.confidence_interval.low
        < result.estimate
        < result.confidence_interval.high
        < 0.3
    )


def test_bounds_are_respected():
    result = mab.analyze(
        lambda i, s: min(load(i, s), 0.5), queue_inputs(), bounds=(None, 0.5), budget=60, rng=1
    )
    assert 0.49 < result.confidence_interval.high <= result.bootstrap_distribution.max() <= 0.5


def several(inputs, seed):
    return {"load": load(inputs, seed), "servers": 3, "rare": math.nan if seed % 5 == 0 else 1.5}


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_nan_outputs_do_not_sink_the_others(method):
    result = mab.analyze(several, queue_inputs(), method=method, budget=120, rng=1)
    alone = mab.analyze(load, queue_inputs(), method=method, budget=120, rng=1)
    assert result["load"] == dataclasses.replace(alone["output"], name="load")
    assert (result["servers"].status, *result["servers"].confidence_interval) == ("constant", 3, 3)
    assert result["rare"].status == "undefined"
    assert np.isnan(result["rare"].confidence_interval).all()
    with pytest.raises(mab.MabError, match="several outputs"):
        _ = result.estimate
    with pytest.raises(KeyError, match="Did you mean 'load'"):
        result["lod"]


def test_named_outputs_must_be_numbers():
    result = mab.analyze(several, queue_inputs(), outputs="load", budget=40, rng=1)
    assert result.estimate == result["load"].estimate
    with pytest.raises(mab.ReplicationError, match="NaN for 'rare'"):
        mab.analyze(several, queue_inputs(), outputs=["rare"], budget=40, rng=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 5}, "at least 12"),
        ({"budget": 59, "method": "classic"}, "at least 60"),
        ({"budget": 30, "method": "direct"}, "at least 42"),
        ({"budget": 2.5}, "whole number"),
        ({"budget": 10**9}, "1,000,000"),
        ({"method": "clasic"}, "Did you mean 'classic'"),
        ({"interval": "bca"}, "Choose from"),
        ({"confidence_level": 95}, "such as 0.95"),
        ({"replications": 1}, "from 2"),
        ({"bounds": (1, 0)}, "low < high"),
        ({"rng": -1}, "rng must be"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"timeout": 0}, "timeout"),
        ({"unstable": lambda inputs: inputs["servce"].mean}, "Did you mean 'service'"),
    ],
)
def test_bad_options_are_refused_before_any_replication(options, message):
    model = Counted()
    with pytest.raises(mab.MabError, match=message):
        mab.analyze(model, queue_inputs(), **options)
    assert not model.seeds


def test_raw_data_in_place_of_an_input_is_refused():
    with pytest.raises(mab.MabError, match="'arrival'.*mab.Input"):
        mab.analyze(load, observations())


def test_a_model_that_draws_needs_fewer_replications_than_one_that_takes_numbers():
    def draws(inputs, seed):
        return inputs["service"].sample(20).mean() / inputs["arrival"].mean

    def takes_numbers(inputs, seed):
        times = np.random.gamma(*inputs["service"].params.values(), 20)
        return times.mean() / inputs["arrival"].mean

    helped, plain = (
        mab.analyze(model, queue_inputs(), budget=100, interval="percentile", rng=1)
        for model in (draws, takes_numbers)
    )
    assert sum(helped.endpoint_errors) < 0.5 * sum(plain.endpoint_errors)
    assert endpoint_error(helped.confidence_interval, ideal_load_interval()) < 0.05
