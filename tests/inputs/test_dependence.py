"""Groups, serial dependence, rows, and arrivals by time of day."""

import numpy as np
import pytest
from scipy import signal, stats

import mab
from mab.inputs.sampler import Inputs, control_variates
from tests.support import data_warnings, endpoint_error


def inputs_of(given, seed=1):
    return Inputs({"x": given._fit.input_model()}, seed)


def limits(given, of=lambda rows: rows[:, 0]):
    rows = given._fit.resample(8000, np.random.default_rng(1), adjusted=True)
    return np.quantile(of(rows), [0.025, 0.975])


def autoregression(weights, size, seed=0):
    noise = np.random.default_rng(seed).normal(size=size)
    scores = signal.lfilter([1], [1, *(-np.array(weights))], noise)
    return scores / scores.std()


def said(given):
    return " ".join(data_warnings({"x": given._fit}))


@pytest.mark.parametrize("family", ["empirical", "normal"])
def test_a_few_groups_give_students_interval_for_their_means(family):
    rng = np.random.default_rng(0)
    days = rng.normal(np.linspace(-0.6, 0.6, 6)[[2, 0, 5, 1, 4, 3], None], 1, (6, 80))
    given = mab.Input(days.ravel(), family, groups=np.repeat(list("abcdef"), 80))
    exact = stats.t.interval(0.95, 5, days.mean(), stats.sem(days.mean(axis=1)))
    assert limits(given) == pytest.approx(exact, abs=0.06 * np.ptp(exact))
    assert "groups=days" in said(mab.Input(days.ravel(), family))
    assert not said(given)


@pytest.mark.parametrize("family", ["empirical", "lognormal"])
@pytest.mark.parametrize("weights", [[0.6], [-0.7], [0.2, 0.5]])
def test_serial_draws_have_the_datas_autocorrelations_and_distribution(family, weights):
    data = np.exp(autoregression(weights, 3000) / 2)
    given = mab.Input(data, family, serial=True)
    x = inputs_of(given)["x"]
    draws = np.concatenate([[x.sample(), *x.sample(2), x.sample()] for _ in range(4000)])
    for lag in (1, 2, 3):
        ours, theirs = (stats.spearmanr(each[lag:], each[:-lag])[0] for each in (draws, data))
        assert ours == pytest.approx(theirs, abs=0.05)
    assert stats.ks_2samp(draws, data).statistic < 0.04
    assert "serial=True" in said(mab.Input(data, family))
    assert not said(given)


def test_ties_do_not_weaken_serial_dependence():
    data = autoregression([0.8], 4000) > 0.5
    draws = inputs_of(mab.Input(data, serial=True))["x"].sample(40_000)
    assert np.mean(draws[1:] != draws[:-1]) == pytest.approx(
        np.mean(data[1:] != data[:-1]), abs=0.015
    )


@pytest.mark.parametrize("family", ["empirical", "normal"])
def test_serial_resamples_have_the_doubt_of_an_autoregression(family):
    given = mab.Input(autoregression([0.6], 2000), family, serial=True)
    assert np.ptp(limits(given)) == pytest.approx(3.92 * (1.6 / 0.4 / 2000) ** 0.5, rel=0.1)
    lag = given._fit.layout.labels.index("dependence at lag 1")
    spread = np.ptp(limits(given, lambda rows: np.tanh(rows[:, lag])))
    assert spread == pytest.approx(3.92 * (0.64 / 2000) ** 0.5, rel=0.12)


@pytest.mark.parametrize("family", ["auto", "normal"])
def test_rows_are_drawn_whole_and_give_the_paired_interval(family):
    data = np.random.default_rng(0).multivariate_normal([10, 7], [[1, 0.9], [0.9, 1]], 150)
    given = mab.Input(data, family)
    x = inputs_of(given)["x"]
    assert (type(x.sample()), len(x.sample()), x.sample(5).shape) == (tuple, 2, (5, 2))
    assert x.mean == pytest.approx(data.mean(axis=0))
    result = mab.analyze(
        lambda i, s: -np.diff(i["x"].sample(500)).mean(), {"x": given}, budget=80, rng=1
    )
    assert result.confidence_interval == pytest.approx(
        stats.ttest_rel(*data.T).confidence_interval(), abs=0.02
    )
    assert "150 rows of 2" in result.to_html()


COMBINED = {
    "serial, groups": lambda x, days: mab.Input(x, serial=True, groups=days),
    "rows, a family, serial": lambda x, _: mab.Input(np.c_[x, x[::-1]], "gamma", serial=True),
    "rows, a family, groups": lambda x, days: mab.Input(np.c_[x, x[::-1]], "gamma", groups=days),
    "rows, groups": lambda x, days: mab.Input(np.c_[x, x.round()], groups=days),
    "yes or no, groups": lambda x, days: mab.Input(x > 20, groups=days),
}


@pytest.mark.parametrize("name", COMBINED)
def test_combined_kinds_give_students_interval_over_days_also_through_a_store(name, tmp_path):
    rng, days = np.random.default_rng(0), np.arange(400) // 10
    x = 20 + rng.normal(0, 1, 40)[days] + rng.normal(0, 0.7, 400)
    inputs = {"x": COMBINED[name](x, days)}

    def model(inputs, seed):
        return inputs["x"].sample(5000).reshape(5000, -1)[:, 0].mean()

    first, second = (
        mab.analyze(model, inputs, budget=100, rng=seed, store=tmp_path / "s", n_resamples=2000)
        for seed in (1, 2)
    )
    means = np.bincount(days, x > 20 if "yes" in name else x) / 10
    exact = stats.t.interval(0.95, 39, means.mean(), stats.sem(means))
    assert second.n_reused >= 50
    most = 0.3 if "groups" in name else 0.4  # an autoregression only resembles days
    for result in (first, second):  # taken for independent, the limits would be 0.6 off
        assert endpoint_error(result.confidence_interval, exact) < most
    first.to_json(tmp_path / "r.json")
    assert mab.load(tmp_path / "r.json") == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "aabb"}, "one label for each"),
        ({"groups": [1, 1, 2, 2]}, "at least 3"),
        ({"groups": [1, 2, 3, None]}, "Observation 4 has no label"),
        ({"serial": True, "counts": [1, 2, 3, 4]}, "in its order"),
        ({"serial": "yes"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mab.MabError, match=message):
        mab.Input([1, 2, 3, 5], **options)


def test_one_day_has_a_poisson_counts_doubt():
    given = mab.Input([[4, 30, 0]], "rate_profile")
    assert given.params == {"rates": pytest.approx([4, 30, 0])}
    total = limits(given, lambda rows: rows[:, :3].sum(axis=1))
    assert total == pytest.approx(stats.gamma.interval(0.95, 34.5), rel=0.02)
    assert limits(given) == pytest.approx(stats.gamma.interval(0.95, 4.5), rel=0.07)
    assert "cannot show how days differ" in said(given)


def test_smoothing_calms_noise_and_keeps_a_spike():
    rng, rates = np.random.default_rng(0), np.full(96, 6.0)
    counts = rng.poisson(rates)
    assert np.std(mab.Input([counts], "rate_profile").params["rates"]) < 0.7 * counts.std()
    counts[40] = 60
    assert mab.Input([counts], "rate_profile").params["rates"][40] > 48


def test_a_narrow_peak_is_seldom_smoothed_out_of_the_interval():
    rng, rates = np.random.default_rng(0), 5 + 10 * np.exp(-(((np.arange(32) - 17) / 2) ** 2))
    days = (mab.Input([rng.poisson(rates)], "rate_profile")._fit for _ in range(60))
    highs = [
        np.quantile(fit.resample(200, rng, adjusted=True)[:, 16:19].sum(axis=1), 0.975)
        for fit in days
    ]
    assert np.mean(np.array(highs) > rates[16:19].sum()) > 0.8


def day_of(arrivals, periods):
    times = [0.0]
    while times[-1] < periods:
        times.append(times[-1] + arrivals.time_to_next(times[-1]))
    return times[1:-1]


def test_busy_and_quiet_days_are_simulated_and_the_controls_average_zero():
    rng = np.random.default_rng(0)
    table = rng.poisson(rng.gamma(9, 1 / 9, (200, 1)) * [10, 40, 20])
    given, totals, controls = mab.Input(table, "rate_profile"), [], []
    for seed in range(600):
        inputs = inputs_of(given, seed)
        totals.append(len(day_of(inputs["x"], 3)))
        controls.append(control_variates(inputs)["x"])
    assert np.mean(totals) == pytest.approx(table.sum(axis=1).mean(), rel=0.04)
    assert np.std(totals) == pytest.approx(table.sum(axis=1).std(), rel=0.1)
    sums = np.array(controls)[:, [0, 2, 3, 4]]
    assert (np.abs(sums.mean(axis=0)) < 3 * stats.sem(sums)).all()


def test_ninety_six_periods_need_few_replications():
    counts = np.random.default_rng(0).poisson(2 + 4 * np.exp(-(((np.arange(96) - 40) / 8) ** 2)))

    def model(inputs, seed):
        return np.histogram(day_of(inputs["x"], 96), [30, 50])[0][0]

    result = mab.analyze(model, {"x": mab.Input([counts], "rate_profile")}, budget=100, rng=1)
    exact = stats.gamma.interval(0.95, counts[30:50].sum() + 0.5)
    assert result.confidence_interval == pytest.approx(exact, abs=0.2 * np.ptp(exact))


@pytest.mark.parametrize("family", ["normal", "auto"])
def test_negative_autocorrelation_earns_no_narrower_interval(family):
    shocks = np.random.default_rng(0).normal(0, 1, 501)
    data, rng = 10 + shocks[1:] - 0.8 * shocks[:-1], np.random.default_rng(1)
    means = mab.Input(data, family, serial=True)._fit.resample(4000, rng, adjusted=True)[:, 0]
    assert means.std() == pytest.approx(stats.sem(data), rel=0.15)


def test_a_frequency_table_for_each_day_is_not_accused_of_a_trend():
    counts, days = np.random.default_rng(0).poisson(8, 40) + 1, np.repeat(np.arange(8), 5)
    assert not data_warnings(
        {"x": mab.Input(np.tile(range(5), 8), counts=counts, groups=days)._fit}
    )
