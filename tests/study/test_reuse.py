"""A store's replications serve later studies of the same model."""

import functools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import mab
from mab.simulation import environment
from tests.support import Counted, endpoint_error, load, queue_inputs

DATA = np.random.default_rng(0).exponential(2, 220)


def mean(inputs, seed):
    return np.random.default_rng(seed).exponential(inputs["x"].mean, 400).mean()


@pytest.fixture
def study(tmp_path):
    """Runs a study on one store. Gives the result, and the replications that it cost."""

    def run(data=DATA[:100], model=mean, family="exponential", **options):
        counted, inputs = Counted(model), {"x": mab.Input(data, family)}
        result = mab.analyze(counted, inputs, **{"rng": 1, "store": tmp_path / "s", **options})
        reruns = len(counted.seeds) - (result.n_runs - result.n_reused)
        assert reruns == (options["budget"] // 10 if options.get("same_model") else 1)
        return result, result.n_runs - result.n_reused

    return run


def exact(data, level=0.95):
    return 2 * data.sum() / stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], 2 * len(data))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA[:110], {}),
        (np.r_[DATA[:99], 9], {}),
        (DATA[:100], {"confidence_level": 0.9}),
        (DATA[:100], {"rng": 2}),
        (DATA[:100], {"n_points": 9, "replications": 3, "n_resamples": 3000}),
    ],
)
def test_a_change_costs_few_replications_and_gives_the_exact_interval(
    study, data, options, tmp_path
):
    first, _ = study()
    second, cost = study(data, **options)
    assert second.n_reused == first.n_runs
    assert cost <= study(data, **options, store=tmp_path / "fresh")[1] / 3
    level = options.get("confidence_level", 0.95)
    assert endpoint_error(second.confidence_interval, exact(data, level)) < 0.1


def test_every_call_still_resumes_to_its_own_result(study):
    calls = [{}, {"data": DATA}, {"rng": 2, "interval": "percentile"}, {"budget": 300}]
    results = [study(**call)[0] for call in calls]
    assert [study(**call) for call in calls] == [(result, 0) for result in results]


def test_an_interrupted_study_that_inherited_ends_as_if_it_had_not_been(study, tmp_path):
    def interrupted(inputs, seed):
        calls.append(seed)
        if len(calls) == 51 + 27:
            raise KeyboardInterrupt
        return mean(inputs, seed)

    calls, other = [], tmp_path / "other"
    study(model=interrupted, budget=50), study(budget=50, store=other)
    with pytest.raises(KeyboardInterrupt):
        study(DATA[:110], interrupted, budget=150)
    resumed, cost = study(DATA[:110], interrupted, budget=150)
    assert (resumed, cost) == (study(DATA[:110], budget=150, store=other)[0], 100 - 25)


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_the_budget_counts_what_is_reused(study, method):
    study(budget=100, method=method)
    for budget, reused in ((60, 60), (100, 100), (200, 100)):
        result, _ = study(DATA[:110], budget=budget, method=method)
        assert (result.n_runs, result.n_reused) == (budget, reused)
    assert "200 replications (100 of them reused" in " ".join(str(result).split())


def test_replications_far_from_the_new_resamples_or_of_another_family_are_left_alone(study):
    study()
    result, _ = study(3 * DATA[:100])
    assert result.n_reused == 0
    assert endpoint_error(result.confidence_interval, exact(3 * DATA[:100])) < 0.1
    assert study(family="gamma")[0].n_reused == study(family="weibull")[0].n_reused == 0


def test_replications_that_cover_only_the_middle_leave_room_for_the_rest(study):
    study(DATA, budget=100)
    result, cost = study(DATA[:12], budget=100)
    assert (result.n_reused, cost) == (50, 50)
    assert endpoint_error(result.confidence_interval, exact(DATA[:12])) < 0.1


def test_no_two_replications_of_a_study_share_a_seed(study):
    model = Counted(mean)
    study(model=model, budget=40), study(DATA[:110], model=model, budget=120)
    assert len(set(model.seeds)) == 120


def test_renamed_categories_are_not_taken_for_the_old_ones(study):
    def share(inputs, seed):
        return np.mean(inputs["x"].sample(50) == "b")

    study(list("aab" * 9), share, "categorical", budget=30)
    assert study(list("aab" * 10), share, "categorical", budget=30)[0].n_reused == 30
    assert study(list("bbc" * 9), share, "categorical", budget=30)[0].n_reused == 0


def test_an_added_scenario_is_run_where_the_others_were(tmp_path):
    def scaled(inputs, seed, by):
        calls.append(by)
        return load(inputs, seed) * by

    calls, models = [], {str(by): functools.partial(scaled, by=by) for by in (1, 2, 3)}
    options = {"rng": 1, "store": tmp_path / "s"}
    mab.compare({name: models[name] for name in "12"}, queue_inputs(), budget=80, **options)
    calls.clear()
    found = mab.compare(models, queue_inputs(), budget=120, **options)
    assert max(calls.count(1), calls.count(2)) <= 2  # checks alone
    assert calls.count(3) == 41
    assert found.difference("3", "1").estimate == pytest.approx(found["2"].estimate, rel=0.03)


def test_an_added_output_is_no_change_to_the_others(study, tmp_path):
    def one(inputs, seed):
        return {"mean": mean(inputs, seed)}

    def two(inputs, seed):
        return one(inputs, seed) | {"twice": 2 * mean(inputs, seed)}

    first, _ = study(model=one, outputs="mean", budget=40)
    assert study(model=two, outputs="mean", budget=40, same_model=True) == (first, 0)
    with pytest.warns(mab.MabWarning, match="'twice' is left out"):
        assert list(study(model=two, budget=60)[0]) == ["mean"]
    both, cost = study(model=two, outputs=["mean", "twice"], budget=60, on_failure="skip")
    assert (cost, both.n_failed) == (40, 0)
    assert both["twice"].estimate == pytest.approx(2 * both["mean"].estimate, rel=1e-3)


def test_mending_a_failure_loses_none_of_the_later_batches(study):
    with pytest.warns(mab.MabWarning, match="skipped"):
        first, _ = study(
            model=lambda i, s: mean(i, s) if s % 3 else math.nan, on_failure="skip", budget=120
        )
    mended, cost = study(budget=120, same_model=True)
    assert (cost, mended.n_failed) == (first.n_failed, 0)
    assert study(budget=120) == (mended, 0)


def test_a_numpy_with_other_streams_is_named_and_its_replications_serve(tmp_path, monkeypatch):
    inputs, options = {"x": mab.Input(DATA, "exponential")}, {"budget": 40, "store": tmp_path / "s"}
    with monkeypatch.context() as old:
        old.setattr(np, "__version__", "1.9")
        old.setattr(environment, "streams", lambda: {"numpy": "other"})
        mab.analyze(lambda inputs, seed: mean(inputs, seed + 1), inputs, **options)
    with pytest.warns(mab.MabWarning, match="NumPy 1.9, whose random numbers differ"):
        assert mab.analyze(mean, inputs, same_model=True, **options).n_reused == 40


SET_LOOP = """
import sys, warnings, numpy as np, mab
LOAD = {"triage": 1, "xray": 2, "lab": 3, "ward": 4}
def model(inputs, seed):
    return float(sys.argv[2]) * sum(LOAD[s] * inputs["x"].sample(30).mean() for s in set(LOAD))
inputs = {"x": mab.Input(np.random.default_rng(0).exponential(1, 50), "exponential")}
result = mab.analyze(model, inputs, budget=20, rng=1, store=sys.argv[1])
print(result.n_reused, result.warnings)
"""


def test_a_loop_over_a_set_is_named_and_is_no_cover_for_a_real_change(tmp_path):
    def run(hash_seed, factor):
        command = [sys.executable, "-c", SET_LOOP, tmp_path / "s", factor]
        variables = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    run("11", "1")
    resumed = run("12", "1").stdout
    assert resumed.startswith("20 ")
    assert "hash order" in resumed
    assert "model changed" in run("12", "3").stderr
