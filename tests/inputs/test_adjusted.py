"""The allowances that the adjusted resamples make for small samples."""

import numpy as np
import pytest
from scipy import stats

import mab


def test_the_sd_of_heavy_tailed_data_is_still_covered():
    rng, truth, covered = np.random.default_rng(0), stats.lognorm(1), []
    for _ in range(500):
        fit = mab.Input(truth.rvs(30, rng), "lognormal")._fit
        covered.append(
            np.quantile(fit.resample(400, rng, adjusted=True)[:, 1], 0.975) > truth.std()
        )
    assert np.mean(covered) > 0.93


def test_a_few_days_of_counts_give_students_interval():
    days = np.array([[410], [530], [480], [620], [350], [505]])
    rates = mab.Input(days, "rate_profile")._fit.resample(
        40_000, np.random.default_rng(0), adjusted=True
    )
    exact = stats.t.interval(0.95, 5, days.mean(), stats.sem(days[:, 0]))
    assert np.quantile(rates[:, 0], [0.025, 0.975]) == pytest.approx(exact, abs=8)
