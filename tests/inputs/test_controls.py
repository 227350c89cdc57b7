"""The sums that are kept of a replication's draws."""

import numpy as np
import pytest

import mab
from mab.inputs.sampler import Inputs, control_variates

DATA = np.random.default_rng(0).gamma(3, 2, 300)


def test_a_control_variate_counts_the_draws_that_were_used_and_no_others():
    inputs = Inputs({"x": mab.Input(DATA, "gamma")._fit.input_model()}, seed=1)
    x = inputs["x"]
    draws = np.array([*(x.sample() for _ in range(50)), *x.sample(7)])
    assert control_variates(inputs)["x"][:2] == pytest.approx([(draws - x.mean).sum() / x.sd, 57])


@pytest.mark.parametrize(
    "family", ["exponential", "gamma", "lognormal", "weibull", "normal", "truncated_normal", "auto"]
)
def test_draws_from_a_nearby_distribution_show_its_shift_in_the_moments(family):
    fit = mab.Input(DATA, family)._fit
    nearby = fit.resample(1, np.random.default_rng(4), adjusted=False)[0]
    # For a family, a step each way cancels the curvature. Weights have no opposite.
    ends = [nearby, fit.moments if family == "auto" else 2 * fit.moments - nearby]
    shown = []
    for each in fit.input_models(np.array(ends)):
        draws = each.sample(np.random.default_rng(0), 10**6)
        shown.append(fit.input_model().controls(draws)[2:] / 10**6)
    shift = (ends[0] - ends[1])[: len(shown[0])]
    assert np.abs(shift).max() > 0.1
    assert shown[0] - shown[1] == pytest.approx(shift, rel=0.1, abs=0.01)
