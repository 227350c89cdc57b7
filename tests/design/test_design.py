import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

from mab.design.allocation import interleave
from mab.design.ellipsoid import Ellipsoid, binomial_test, fit_ellipsoid
from mab.design.hypercube import ellipsoid_design, maximin_hypercube, orthogonal_design, to_ball


def test_the_binomial_test_is_the_smallest_with_its_error_and_power():
    size, limit = binomial_test(0.99, 0.005, 0.95, 0.97)
    assert stats.binom.cdf(limit, size, 0.99) <= 0.005
    assert stats.binom.cdf(limit, size, 0.97) >= 0.95
    for smaller in range(1, size):
        c = np.arange(smaller)
        meets = (stats.binom.cdf(c, smaller, 0.99) <= 0.005) & (
            stats.binom.cdf(c, smaller, 0.97) >= 0.95
        )
        assert not meets.any()


def test_a_normal_cloud_gets_the_chi_square_ellipsoid():
    rng, covariance = np.random.default_rng(0), np.array([[4, 1.5, 0], [1.5, 1, 0], [0, 0, 9]])
    found = fit_ellipsoid(lambda n: rng.multivariate_normal([1, 2, 3], covariance, n))
    assert found.radius**2 == pytest.approx(stats.chi2.ppf(0.99, 3), rel=0.15)
    assert found.axes @ found.axes.T == pytest.approx(covariance, rel=0.15, abs=0.4)


def test_an_ellipsoid_that_fresh_resamples_contradict_is_fitted_again():
    rng, spreads = np.random.default_rng(0), iter([1] + [3] * 100)
    found = fit_ellipsoid(lambda n: rng.normal(0, next(spreads), (n, 1)))
    assert found.radius * found.axes[0, 0] > stats.norm.ppf(0.985) * 3


@pytest.mark.parametrize("dimension", [1, 2, 3, 7])
def test_uniform_points_stay_uniform_in_the_ball(dimension):
    ball = to_ball(np.random.default_rng(0).random((20_000, dimension)))
    assert stats.kstest(np.linalg.norm(ball, axis=1) ** dimension, "uniform").pvalue > 0.001
    shape = (dimension + 1) / 2
    for column in ball.T:
        assert stats.kstest((column + 1) / 2, stats.beta(shape, shape).cdf).pvalue > 0.001


def test_the_hypercube_is_latin_and_well_spread():
    cube = maximin_hypercube(20, 3, np.random.default_rng(0), tries=100)
    assert (np.sort(np.floor(cube * 20), axis=0) == np.arange(20)[:, None]).all()
    others = [pdist(stats.qmc.LatinHypercube(3, rng=i).random(20)).min() for i in range(50)]
    assert pdist(cube).min() > np.quantile(others, 0.8)


@given(st.integers(1, 8), st.integers(1, 8), st.integers(0, 1000))
def test_design_points_lie_in_the_ellipsoid_even_a_flat_one(dimension, rank, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-9, 9, dimension)
    cloud = rng.normal(size=(300, rank)) @ rng.normal(size=(rank, dimension)) * units
    ellipsoid = Ellipsoid.around(cloud, 0.99)
    assert ellipsoid.rank == min(rank, dimension)
    assert ellipsoid.contains(cloud).sum() == 297
    assert ellipsoid.contains(ellipsoid_design(ellipsoid, 12, rng, tries=2)).all()


def test_a_batch_cut_short_keeps_its_shares():
    turns = interleave(np.array([0.1, 0.6, 0.3]), 40)
    assert np.bincount(turns[:10]).tolist() == [1, 6, 3]


def test_an_orthogonal_design_estimates_slopes_as_well_as_its_size_allows():
    ball = Ellipsoid(np.zeros(30), np.eye(30), np.eye(30), 1.0)
    points = orthogonal_design(ball, 40, np.random.default_rng(0), tries=1)
    information = points.T @ points
    assert ball.contains(points).all()
    # By the inequality of the means this is at least 1, and for random points it is about 4.
    assert np.trace(np.linalg.inv(information)) * np.trace(information) / 30**2 < 1.1
