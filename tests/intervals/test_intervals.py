import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mab.intervals.contributions import grouped_effects, shapley_effects
from mab.intervals.controls import controlled
from mab.intervals.estimand import Estimand
from mab.intervals.kriged import Kriged
from mab.intervals.percentile import percentile_interval, simultaneous_level
from mab.intervals.sample_size import best_split, predicted_width
from mab.kriging.kernel import Kernel
from mab.kriging.metamodel import Metamodel, Projection
from mab.kriging.posterior import Posterior


def test_percentiles_are_the_papers_order_statistics():
    values = np.random.default_rng(0).permutation(np.arange(1.0, 1001))
    assert percentile_interval(values, 0.95) == (25, 975)
    assert percentile_interval(np.where(values > 960, np.inf, values), 0.95) == (25, np.inf)
    assert percentile_interval(np.where(values > 960, np.nan, values), 0.95) == (-np.inf, np.inf)


def test_the_simultaneous_level_runs_from_the_plain_one_to_sidaks():
    rows = np.random.default_rng(0).normal(size=(3, 100_000))
    assert simultaneous_level(list(rows), 0.95) == pytest.approx(0.95 ** (1 / 3), abs=0.001)
    assert simultaneous_level([rows[0]] * 3, 0.95) == pytest.approx(0.95, abs=0.001)


def test_shapley_effects_of_the_ishigami_function():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (20_000, 3))

    def ishigami(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    effects = shapley_effects(ishigami, x, np.arange(3), 3, np.random.default_rng(1))
    assert effects / effects.sum() == pytest.approx([0.4358, 0.4424, 0.1218], abs=0.025)


def test_four_times_the_data_halves_a_normal_interval():
    values = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    shares, sizes = np.array([0.75, 0.25]), np.array([10, 30])
    assert predicted_width(values, 0.95, shares, sizes, 3 * sizes) == pytest.approx(1.96, abs=0.01)


@given(st.integers(0, 1000), st.integers(0, 25))
def test_the_best_split_is_as_good_as_any(seed, total):
    rng = np.random.default_rng(seed)
    shares, sizes = rng.dirichlet([0.5] * 3), rng.integers(3, 40, 3)
    splits = [s for s in itertools.product(range(total + 1), repeat=3) if sum(s) == total]
    found = best_split(shares, sizes, total)
    assert found.sum() == total
    assert (
        shares @ (sizes / (sizes + found))
        <= (sizes / (sizes + np.array(splits)) @ shares).min() * 1.0005
    )


def test_controls_remove_the_noise_that_they_explain_without_bias():
    rng, points, means = np.random.default_rng(0), np.arange(40) // 2, []
    for _ in range(800):
        controls = rng.exponential(1, (40, 2)) - 1
        values = 3 * controls[:, 0] + 0.3 * controls[:, 0] ** 2
        means.append(controlled(values, controls, np.arange(2), points, np.ones(40)).mean())
    # The values have mean 0.3 and variance 13.32, of which a line leaves 0.36.
    assert np.mean(means) == pytest.approx(0.3, abs=0.01)
    assert np.var(means) < 2.5 * 0.36 / 40


def test_controls_leave_a_rare_event_alone_and_add_little_to_unrelated_noise():
    rng, points, groups = np.random.default_rng(0), np.arange(400) // 2, np.arange(30) // 6
    controls, noise = rng.normal(size=(400, 30)), rng.normal(size=400)
    rare = 1.0 * (controls[:, 0] > 1.5)
    assert controlled(rare, controls, groups, points, np.ones(400)) is rare
    # Least squares would add a variance of 30 / 200.
    values = noise + controls[:, 0]
    assert np.var(controlled(values, controls, groups, points, np.ones(400)) - noise) < 0.08


def test_a_three_way_interaction_is_shared_equally():
    x = np.random.default_rng(0).choice([-1.0, 1.0], (5000, 3))
    effects = shapley_effects(
        lambda x: x.prod(axis=1), x, np.arange(3), 3, np.random.default_rng(1)
    )
    assert effects == pytest.approx([1 / 3] * 3, abs=0.05)


def test_the_adjusted_interval_of_a_flat_surface_is_that_for_the_mean_of_its_replications():
    rng, unbounded = np.random.default_rng(0), (-np.inf, np.inf)
    x, y = rng.normal(size=(2, 100, 1))
    flat = Posterior(Kernel(1e-9, np.ones(1)), x, y[:, 0], np.ones(100))
    metamodel = Metamodel(flat, np.zeros(1), Projection(np.zeros((1, 0)), np.ones(1)), 0, 1)
    none = np.zeros(20_000)
    estimand = Estimand(np.arange(100), y[:, 0], np.zeros(0), unbounded, unbounded, none, 0)
    response = Kriged(estimand, metamodel, rng.normal(size=(20_000, 1)), x[:1], np.zeros(1), 1)
    assert percentile_interval(response.adjusted(rng)[0], 0.95) == pytest.approx(
        stats.norm.interval(0.95, y.mean(), 0.1), abs=0.01
    )


def test_the_least_of_many_inputs_share_one_step_of_the_walk():
    rng, weights = np.random.default_rng(0), np.r_[np.linspace(0.2, 1, 39), 5]
    x = rng.normal(size=(5000, 40))
    effects = grouped_effects(lambda x: x @ weights, x, np.arange(40), 7 * weights**2, rng)
    assert effects / effects.sum() == pytest.approx(weights**2 / (weights @ weights), abs=0.02)
