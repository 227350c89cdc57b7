"""What was not observed is allowed for: labels, tails, and the far end of a skewed family."""

import numpy as np
import pytest
from scipy import stats

import mab
from tests.support import data_warnings


def resampled(given, n=2000):
    fit = given._fit
    return fit.input_models(fit.resample(n, np.random.default_rng(0), adjusted=True))


@pytest.mark.parametrize("k", [3, 10, 20])
def test_a_declared_label_has_jeffreys_upper_limit_however_many_others_there_are(k):
    counts = [0, *map(len, np.array_split(range(100), k - 1))]
    models = resampled(mab.Input(["a", *(f"b{j}" for j in range(k - 1))], counts=counts), 20_000)
    limit = np.quantile([each.params["probabilities"][0] for each in models], 0.975)
    assert limit == pytest.approx(stats.beta.ppf(0.975, 0.5, 100.5), rel=0.12)


def test_few_labels_are_told_how_common_an_unseen_one_could_be():
    labels = np.random.default_rng(0).choice(["a", "b"], 50)
    (warning,) = data_warnings({"x": mab.Input(labels)._fit})
    assert f"up to {stats.beta.ppf(0.95, 1, 50):.1%}" in warning
    assert "counts=" in warning
    assert not data_warnings({"x": mab.Input(["a", "b"], counts=[25, 25])._fit})


@pytest.mark.parametrize("column", [0, 1])
def test_rows_have_a_lower_tail_in_every_column(column):
    rows = np.random.default_rng(1).multivariate_normal([200, 200], [[20, 15], [15, 20]], 50)
    rng, least = np.random.default_rng(0), rows[:, column].min()
    below = [each.sample(rng, 50)[:, column] < least for each in resampled(mab.Input(rows), 400)]
    assert 0.15 / 51 < np.mean(below) < 1.5 / 51  # a further row is the least with chance 1/51


@pytest.mark.parametrize(
    ("counts", "is_bound"), [([4, 8, 8, 6, 4], False), ([4, 8, 8, 3, 9], True)]
)
def test_small_counts_keep_their_tail_unless_they_pile_up_at_the_largest(counts, is_bound):
    rng = np.random.default_rng(0)
    models = resampled(mab.Input(np.repeat(range(5), counts)), 200)
    assert (max(each.sample(rng, 100).max() for each in models) == 4) == is_bound


def test_a_true_skewed_lognormal_passes_its_fit_test():
    samples = np.random.default_rng(0).lognormal(0, 1.5, (100, 50))
    warned = [data_warnings({"x": mab.Input(x, "lognormal")._fit}) for x in samples]
    assert sum(any("lognormal" in text for text in each) for each in warned) <= 2


def test_a_very_skewed_lognormal_has_the_exact_pivots_of_its_logs():
    data = np.random.default_rng(0).lognormal(0, 1.6, 40)
    logs, models = np.log(data), resampled(mab.Input(data, "lognormal"), 4000)
    medians = [each.mean / np.hypot(1, each.sd / each.mean) for each in models]
    exact = stats.t.interval(0.9, 39, logs.mean(), stats.sem(logs))
    assert np.log(np.quantile(medians, [0.05, 0.95])) == pytest.approx(exact, abs=0.04)
