"""Days that differ, closed hours, and the model's clock."""

import numpy as np
import pytest
from scipy import stats

import mab
from mab.inputs.sampler import Inputs, control_variates
from tests.inputs.desk import arrivals, days_of, waits
from tests.support import data_warnings

RNG = np.random.default_rng(0)
DAYS, LEVELS = np.repeat(np.arange(60), 20), RNG.normal(0, 1, 60)
VALUES = 10 + LEVELS[DAYS] + RNG.normal(0, 1, 1200)


def replications(count, **inputs):
    models = {name: given._fit.input_model() for name, given in inputs.items()}
    return [Inputs(models, seed) for seed in range(count)]


@pytest.mark.parametrize("family", ["auto", "normal"])
def test_a_replication_has_one_days_level_and_all_days_together_the_data(family):
    runs = replications(400, x=mab.Input(VALUES, family, groups=DAYS))
    draws, observed = np.array([run["x"].sample(20) for run in runs]), VALUES.reshape(60, 20)
    assert draws.mean(axis=1).std() == pytest.approx(observed.mean(axis=1).std(), rel=0.12)
    assert draws.std(axis=1).mean() == pytest.approx(observed.std(axis=1).mean(), rel=0.06)
    assert stats.ks_2samp(draws.ravel(), VALUES).statistic < 0.06
    controls = np.array([control_variates(run)["x"] for run in runs])[:, [0, 3, 4]]
    assert (np.abs(controls.mean(axis=0)) < 3 * stats.sem(controls)).all()


def test_inputs_with_the_same_labels_share_the_day_and_pass_to_the_next_together():
    table = RNG.poisson(50 - 10 * LEVELS[:, None] * [1, 1])
    other = (20 - VALUES + RNG.normal(0, 1, 1200))[:19:-1]  # backwards, and without the first day
    runs = replications(
        150,
        x=mab.Input(VALUES, groups=DAYS),
        y=mab.Input(other, groups=DAYS[:19:-1].astype(str)),
        n=mab.Input(table, "rate_profile"),
    )
    x, y, n, later = np.transpose(
        [[*(run[k].sample(50).mean() for k in "xy"), len(arrivals(run["n"], 2)), 0] for run in runs]
    )
    for i, run in enumerate(runs):
        run.next_day()
        later[i] = run["x"].sample(50).mean()
    assert max(np.corrcoef(x, y)[0, 1], np.corrcoef(x, n)[0, 1]) < -0.6
    assert abs(np.corrcoef(x, later)[0, 1]) < 0.35


def test_the_doubt_about_how_much_days_differ_is_fishers():
    fit = mab.Input(VALUES, "normal", groups=DAYS)._fit
    shares = fit.resample(4000, np.random.default_rng(0), adjusted=True)[:, -1]
    ratios = stats.f_oneway(*VALUES.reshape(60, 20))[0] / stats.f.ppf([0.975, 0.025], 59, 1140)
    exact = (ratios - 1) / (ratios + 19)
    assert np.quantile(shares, [0.025, 0.975]) == pytest.approx(exact, abs=0.02)


def test_a_days_queue_is_that_of_slow_and_fast_days_and_the_advice_asks_for_days():
    rng = np.random.default_rng(1000)
    levels = rng.permutation(stats.lognorm.ppf(np.linspace(0.01, 0.99, 50), 0.25))

    def wait(services, rng):
        return waits(rng.exponential(1, 200).cumsum(), services).mean()

    truth = np.mean([wait(x * rng.gamma(4, 0.2, 200), rng) for x in levels.repeat(40)])
    given = mab.Input(
        (levels[:, None] * rng.gamma(4, 0.2, (50, 40))).ravel(), groups=np.arange(2000) // 40
    )
    result = mab.analyze(
        lambda x, seed: wait(x["s"].sample(200), np.random.default_rng(seed)),
        {"s": given},
        budget=600,
        rng=1,
    )
    assert result.estimate == pytest.approx(truth, rel=0.25)
    assert "50 more days of 's'" in " ".join(str(result).split())


def test_a_model_that_takes_only_numbers_is_told_that_it_misses_the_days():
    def model(inputs, seed):
        return np.random.default_rng(seed).normal(*inputs["x"].params.values())

    with pytest.warns(mab.MabWarning, match="slow and fast days are missing"):
        mab.analyze(model, {"x": mab.Input(VALUES, "normal", groups=DAYS)}, budget=40)


@pytest.mark.parametrize("closed", [[0, 1, 2, 3, 10, 11], [6]])
def test_closed_periods_get_no_arrivals(closed):
    table = np.random.default_rng(0).poisson(5, (5, 12))
    table[:, closed] = 0
    rates = mab.Input(table, "rate_profile")._fit.resample(200, RNG, adjusted=True)[:, :12]
    assert np.flatnonzero(~rates.any(axis=0)).tolist() == closed


def test_weekdays_and_weekends_stay_two_kinds_of_day_in_their_order():
    means = np.tile([84, 84, 84, 84, 84, 29, 29], 8)
    table = np.random.default_rng(0).poisson(means[:, None] / [2, 2])
    runs = replications(150, x=mab.Input(table, "rate_profile"))
    weeks = np.array([np.bincount((arrivals(r["x"], 14) // 2).astype(int)) for r in runs])
    assert np.mean(weeks > 110) < 0.015  # a gamma level gives 0.06, and the truth is 0.002
    assert np.mean((weeks < 50).sum(axis=1) == 2) > 0.95


def test_five_ordinary_days_never_give_an_empty_one():
    fit = mab.Input([[16, 16], [20, 27], [15, 15], [22, 20], [26, 30]], "rate_profile")._fit
    models = fit.input_models(fit.resample(2000, np.random.default_rng(0), adjusted=True))
    assert (
        min(each.levels(len, RNG)(d) for each in models if each.params["day_cv"] for d in range(5))
        > 0.25
    )


def test_two_streams_share_one_clock(logged):
    days = days_of(6)
    late = np.concatenate([times > 120 for times, _ in days])
    path = logged(days, kind=np.where(late, "late", "early"))
    inputs = {
        kind: mab.Input(
            mab.read_counts(path, "arrived", period="1h", unit="min", where={"kind": kind})
        )
        for kind in ("early", "late")
    }
    result = mab.analyze(
        lambda x, seed: min(arrivals(x["late"])) - max(arrivals(x["early"])), inputs, budget=60
    )
    assert 0 < result.estimate < 20
    assert "time 0 is 09:00, and the day ends at 13:00" in result.inputs["late"].basis


def test_a_stray_row_is_named_and_hours_fix_the_clock(logged):
    days = days_of(6)
    days[2] = np.r_[-455, days[2][0]], np.r_[1, days[2][1]]
    with pytest.warns(mab.MabWarning, match=r"hours='09:00\.\.13:00'"):
        mab.read_counts(logged(days), "arrived", period="1h")
    with pytest.warns(mab.MabWarning, match="1 arrivals outside"):
        table = mab.read_counts(logged(days), "arrived", period="1h", hours="8:30..13:30")
    assert list(table.columns) == ["08:30", "09:30", "10:30", "11:30", "12:30"]
    assert table["08:30"].tolist() == [np.sum((t >= 0) & (t < 30)) for t, _ in days]


@pytest.mark.parametrize("hours", ["9-17", "9:00..9:00", "9:00..16:30", "1:00..3:00"])
def test_hours_that_cannot_be_are_refused(logged, hours):
    with pytest.raises(mab.MabError, match="hours"):
        mab.read_counts(logged(days_of(2)), "arrived", period="1h", hours=hours)


def test_busy_days_come_up_no_more_often_for_having_more_rows():
    rng = np.random.default_rng(0)
    rates = np.tile([20, 80], 20)
    days = np.repeat(range(40), rates)
    runs = replications(400, gap=mab.Input(rng.gamma(9, 1 / 9 / rates[days]), groups=days))
    found = np.mean([1 / run["gap"].sample(50).mean() for run in runs])
    assert found == pytest.approx(50, rel=0.1)  # by rows it would be 68


def test_two_profiles_of_the_same_days_are_not_accused_of_being_drawn_apart():
    tables = (RNG.poisson(50 - 10 * LEVELS[:, None] * [1, 1]) for _ in "ab")
    assert not data_warnings(
        {str(i): mab.Input(x, "rate_profile")._fit for i, x in enumerate(tables)}
    )
