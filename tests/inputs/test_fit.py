import numpy as np
import pytest
from scipy import stats

import mab
from mab.inputs.data.numbers import resolution
from mab.inputs.input import unpack
from tests.support import data_warnings


def test_the_statistics_are_scipys():
    x = np.random.default_rng(0).normal(5, 2, 60)
    cdf = stats.norm(x.mean(), x.std(ddof=1)).cdf
    expected = {
        "ad": stats.goodness_of_fit(stats.norm, x, n_mc_samples=1).statistic,
        "cvm": stats.cramervonmises(x, cdf).statistic,
        "ks": stats.kstest(x, cdf).statistic,
    }
    for name, value in expected.items():
        found = mab.goodness_of_fit(x, "normal", statistic=name, n_resamples=9)
        assert found.statistic == pytest.approx(value)


def test_the_p_value_allows_for_refitting_as_scipys_does():
    x = np.random.default_rng(3).gamma(1.4, 2, 50)
    theirs = stats.goodness_of_fit(
        stats.expon, x, known_params={"loc": 0}, n_mc_samples=1999, rng=0
    )
    ours = mab.goodness_of_fit(x, "exponential", n_resamples=9999, rng=0)
    assert ours.pvalue == pytest.approx(theirs.pvalue, abs=0.025)


@pytest.mark.parametrize("rounding", [np.asarray, np.round, np.floor, np.ceil])
def test_true_models_are_seldom_rejected_even_when_rounded(rounding):
    rng = np.random.default_rng(1)
    samples = rounding(rng.exponential(3, (250, 60)))
    p = [mab.goodness_of_fit(x, "exponential", n_resamples=49, rng=rng).pvalue for x in samples]
    assert 0.04 <= np.mean(np.array(p) <= 0.1) <= 0.16


def test_a_wrong_family_is_rejected_when_rounded():
    x = np.random.default_rng(0).gamma(4, 1, 150).round()
    assert mab.goodness_of_fit(x, "exponential", rng=0).pvalue < 0.01


@pytest.mark.parametrize(("step", "digits"), [(1, 9), (5, 9), (0.25, 9), (1 / 60, 4)])
def test_the_rounding_step_is_found(step, digits):
    x = (np.random.default_rng(0).poisson(9, 80) * step).round(digits)
    assert resolution(x) == pytest.approx(step, rel=0.01)


@pytest.mark.parametrize(
    ("draw", "best"),
    [
        (lambda rng: rng.exponential(2, 300), "exponential"),
        (lambda rng: rng.lognormal(0, 0.7, 800), "lognormal"),
        (lambda rng: rng.normal(0, 1, 300), "normal"),
        (lambda rng: rng.poisson(4, 300), "poisson"),
        (lambda rng: rng.random(300) < 0.2, "bernoulli"),
    ],
)
def test_the_simplest_adequate_family_is_chosen(draw, best):
    data = draw(np.random.default_rng(2))
    assert mab.select_family(data, rng=0).best == mab.Input(data).family == best


def test_auto_never_offers_negative_times():
    assert mab.Input(np.random.default_rng(0).normal(4, 1, 400)).family != "normal"


def test_a_mixture_fits_nothing():
    rng = np.random.default_rng(0)
    data = rng.normal(rng.choice([10, 30], 200), 1)
    with pytest.warns(mab.MabWarning, match="No family fits"):
        assert not mab.select_family(data, rng=0).adequate
    assert not warnings_for(x=mab.Input(data))
    assert "does not fit" in warnings_for(x=mab.Input(data, "gamma"))


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_that_one_long_job_has_ruined_does_not_pass(seed):
    data = np.r_[np.random.default_rng(seed).lognormal(5.9, 0.5, 199).round(), 100_000]
    assert mab.goodness_of_fit(data, "gamma", rng=0).pvalue < 0.01
    assert "does not fit" in warnings_for(x=mab.Input(data, "gamma"))


def test_coarse_rounding_does_not_excuse_twice_the_spread():
    data = np.repeat([1, 2, 3], [70, 25, 5])
    assert mab.goodness_of_fit(data, "exponential", rng=0).pvalue < 0.01
    assert mab.Input(data)._fit._closest.fit.input_model().sd == pytest.approx(data.std(), rel=0.05)


def test_the_closest_family_can_match_the_spread_and_the_range():
    rng = np.random.default_rng(0)
    data = rng.exponential(150, 300) * (rng.random(300) < 0.75)
    fitted = mab.Input(data)._fit._closest.fit.input_model()
    assert fitted.sd == pytest.approx(data.std(), rel=0.02)
    assert "high" not in fitted.params


def warnings_for(**inputs):
    return " ".join(data_warnings(unpack(inputs)))


def test_dependence_is_named():
    rng = np.random.default_rng(0)
    noise, time = rng.normal(size=400), np.arange(400)
    faults = {
        "trend upward": noise + time / 200,
        "time of day": noise + np.cos(time / 400 * 4 * np.pi),
        "autocorrelation": noise - 0.7 * np.roll(noise, 1),
        "sorted": np.sort(noise),
    }
    for word, data in faults.items():
        assert word in warnings_for(x=mab.Input(data, "normal"))
    pair = {"a": noise, "b": noise + rng.normal(size=400)}
    assert "'a' and 'b' are correlated" in warnings_for(
        **{k: mab.Input(v, "normal") for k, v in pair.items()}
    )


def test_clean_data_seldom_draw_a_warning():
    samples = np.random.default_rng(0).gamma(2, 1, (300, 2, 60))
    warned = [
        bool(warnings_for(a=mab.Input(a, "gamma"), b=mab.Input(b, "gamma"))) for a, b in samples
    ]
    assert np.mean(warned) < 0.05
