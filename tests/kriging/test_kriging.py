import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from mab import MabError, StochasticKriging
from mab.kriging.generalized import Sample, fit_generalized
from mab.kriging.kernel import Kernel
from mab.kriging.likelihood import Likelihood
from mab.kriging.link import Link
from mab.kriging.noise import smooth_variance
from mab.kriging.posterior import Posterior
from mab.kriging.slopes import Contrasts

RNG = np.random.default_rng(0)
X, NEW = RNG.uniform(-2, 2, (40, 2)), RNG.uniform(-2, 2, (15, 2))
NOISE = RNG.uniform(0.001, 0.02, 40)


def surface(x):
    return np.sin(x[:, 0]) + 0.3 * x[:, 1] ** 2


Y = surface(X) + RNG.normal(0, NOISE**0.5)


@parametrize_with_checks([StochasticKriging()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_predictions_match_scikit_learns_process_with_a_vague_constant():
    fit = StochasticKriging().fit(X, Y, noise_variance=NOISE)
    kernel = fit.variance_ * kernels.RBF((2 * fit.theta_) ** -0.5) + 1e6
    theirs = GaussianProcessRegressor(kernel, alpha=NOISE, optimizer=None).fit(X, Y)
    for asked in ({"return_std": True}, {"return_cov": True}):
        for ours, expected in zip(
            fit.predict(NEW, **asked), theirs.predict(NEW, **asked), strict=True
        ):
            assert ours == pytest.approx(expected, abs=1e-4)
    assert fit.predict(NEW) == pytest.approx(surface(NEW), abs=0.2)


def test_the_likelihood_is_at_least_as_high_as_scikit_learn_reaches():
    fit = StochasticKriging().fit(X, Y, noise_variance=NOISE)
    kernel = kernels.ConstantKernel() * kernels.RBF([1, 1])
    theirs = GaussianProcessRegressor(kernel, alpha=NOISE).fit(X, Y - fit.beta_)
    ours = theirs.log_marginal_likelihood(np.log([fit.variance_, *(2 * fit.theta_) ** -0.5]))
    assert ours > theirs.log_marginal_likelihood_value_ - 0.01


@pytest.mark.parametrize("noise", [NOISE, None])
@pytest.mark.parametrize("prior", [None, (np.zeros(5), np.ones(5))])
def test_the_gradient_matches_finite_differences(noise, prior):
    likelihood = Likelihood(
        X,
        Y,
        0 * Y if noise is None else noise,
        np.linspace(0, 1, len(Y)),
        np.arange(2),
        np.array([0.5, 2]),
        prior,
    )
    logs = np.array([0.3, -1, -3, -1, -2])
    numerical = optimize.approx_fprime(logs, lambda t: likelihood(t)[0], 1e-6)
    assert likelihood(logs)[1] == pytest.approx(numerical, abs=1e-3)


def test_leave_one_out_matches_leaving_one_out():
    kernel = Kernel(1.0, np.array([0.3, 0.1]), np.array([0.2, 0.2]))
    predicted, sd = Posterior(kernel, X, Y, NOISE).leave_one_out()
    rest = Posterior(kernel, X[1:], Y[1:], NOISE[1:])
    assert predicted[0] == pytest.approx(rest.mean(X[:1])[0])
    assert sd[0] ** 2 == pytest.approx(rest.sd(X[:1])[0] ** 2 + NOISE[0])
    errors = StochasticKriging().fit(X, Y, noise_variance=NOISE).leave_one_out().standardized_error
    assert 0.6 < errors.std() < 1.4


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-9, 1e9), (1e9, 1e-9)])
def test_units_do_not_matter(x_unit, y_unit):
    plain = StochasticKriging().fit(X, Y, noise_variance=NOISE).predict(NEW, return_std=True)
    units = np.array([x_unit, 1])
    fit = StochasticKriging().fit(X * units, Y * y_unit, noise_variance=NOISE * y_unit**2)
    assert np.array(fit.predict(NEW * units, return_std=True)) / y_unit == pytest.approx(
        np.array(plain), rel=1e-5
    )


def test_repeated_points_zero_variances_and_constants():
    twice = np.vstack([X, X])
    exact = StochasticKriging().fit(twice, surface(twice), noise_variance=0)
    assert exact.predict(NEW) == pytest.approx(surface(NEW), abs=0.01)
    torn = StochasticKriging().fit(
        twice, np.r_[surface(X) + 0.1, surface(X) - 0.1], noise_variance=0
    )
    assert torn.predict(X) == pytest.approx(surface(X), abs=0.1)
    mean, sd = (
        StochasticKriging().fit(X, np.full(40, 0.1), noise_variance=0).predict(NEW, return_std=True)
    )
    assert mean == pytest.approx(0.1)
    assert not sd.any()


def test_thirty_dimensions_do_not_give_a_constant():
    x = np.random.default_rng(0).normal(size=(200, 30))
    y = x.sum(axis=1)
    assert (
        StochasticKriging().fit(x[:150], y[:150], noise_variance=0.01).score(x[150:], y[150:])
        > 0.95
    )


def test_cross_validation_splits_the_noise_too():
    assert cross_val_score(StochasticKriging(), X, Y, params={"noise_variance": NOISE}).min() > 0.8


@pytest.mark.parametrize("noise", [-1, np.nan, [1, 2]])
def test_bad_noise_is_refused(noise):
    with pytest.raises(MabError, match="noise_variance"):
        StochasticKriging().fit(X, Y, noise_variance=noise)


@pytest.mark.parametrize(
    ("mean", "draw", "scale"),
    [
        (lambda t: np.exp(t), lambda rng, m: rng.gamma(4, m / 4), "log"),
        (lambda t: 5 + t, lambda rng, m: rng.normal(m, 0.02), "linear"),
        (lambda t: 0.2 * np.exp(t), lambda rng, m: rng.poisson(m), "log"),
    ],
)
def test_the_scale_is_chosen_and_the_target_is_the_mean(mean, draw, scale):
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, (300, 3))
    direction = np.array([0.8, -0.6, 0])
    y = draw(rng, np.tile(mean(x @ direction), (4, 1)))
    sample = Sample(x, np.arange(3), y.mean(axis=0), y.var(axis=0, ddof=1), np.full(300, 4))
    best = fit_generalized(sample, [Link(0), Link()])[0].metamodel
    assert best.link.name == scale
    assert best.mean(x).sum() == pytest.approx(y.mean(axis=0).sum(), rel=0.05)
    assert best.mean(direction[None])[0] == pytest.approx(mean(1), rel=0.15)


def test_the_noise_of_a_rare_jump_is_shared_by_the_points_that_missed_it():
    variance = np.r_[2, np.random.default_rng(0).chisquare(1, 19) * 1e-6]
    found = smooth_variance(np.arange(20.0), variance, np.full(20, 2))
    assert found == pytest.approx(np.full(20, 0.1), rel=0.01)


def test_the_surfaces_gradients_match_finite_differences():
    posterior = Posterior(Kernel(1.0, np.array([0.3, 0.1]), np.array([0.2, 0.2])), X, Y, NOISE)
    numerical = [optimize.approx_fprime(x, lambda x: posterior.mean(x[None])[0]) for x in NEW[:4]]
    assert posterior.gradients(NEW[:4]) == pytest.approx(np.array(numerical), abs=1e-5)
    assert posterior.gradients(NEW[:4], averaged=True) == pytest.approx(
        np.mean(numerical, axis=0), abs=1e-5
    )


def test_the_slopes_stated_noise_is_their_scatter_or_a_little_more():
    """In a linear model with normal errors, least squares has a known variance."""
    rng, points, errors = np.random.default_rng(0), np.repeat(np.arange(6), 4), []
    for _ in range(400):
        shifts, noise = rng.normal(size=(6, 4, 2)), rng.normal(size=(6, 4))
        shifts, noise = (x - x.mean(axis=1, keepdims=True) for x in (shifts, noise))
        values = shifts @ [0.3, -0.2] + noise
        contrasts = Contrasts(points, values.ravel(), shifts.reshape(-1, 2))
        found = contrasts.slopes(np.zeros((6, 2)), np.ones(6))
        errors += list((found.values - found.along @ [0.3, -0.2]) / np.sqrt(found.noise))
    assert 0.7 < np.var(errors) < 1.1
