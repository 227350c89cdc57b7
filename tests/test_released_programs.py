"""What programs written for earlier releases rely on."""

import math

import numpy as np
import pandas as pd
import pytest

import mab
from tests.support import load, queue_inputs

pytestmark = pytest.mark.filterwarnings("ignore::mab.MabWarning")
RNG = np.random.default_rng(0)
SIZES = [10] * 20 + [20] * 15 + [30] * 8 + [50] * 2
DAYS = RNG.poisson(np.outer(RNG.gamma(4, 1 / 4, 10), [4, 9, 20, 7]))


def study(model, given, **options):
    return mab.analyze(model, {"x": given}, **{"budget": 60, "rng": 1} | options)


def warned(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (SIZES, {}),
        (RNG.gamma(2, 1, 3000), {}),
        (RNG.gamma(2, 1, 40), {"serial": True}),
        (RNG.gamma(2, 1, 40), {"groups": np.arange(40) % 8}),
        (RNG.gamma(2, 1, (40, 2)), {}),
    ],
)
def test_empirical_draws_only_what_was_observed_and_the_default_more(data, options):
    def model(inputs, seed):
        draws = inputs["x"].sample(3000)
        seen.update(np.ravel(draws).tolist())
        return draws.mean()

    for family, is_within in (("empirical", True), ("auto", False)):
        seen = set()
        result = study(model, mab.Input(data, family, **options))
        assert (seen <= set(np.ravel(data).tolist())) == is_within
        assert warned(result, "too few for the family 'empirical'") == (
            is_within and len(data) < 99
        )


def test_empirical_needs_no_warning_on_a_scale_and_keeps_the_tail_that_censoring_shows():
    assert not warned(
        study(lambda x, _: x["x"].sample(), mab.Input([1, 2, 3] * 5, "empirical")), "few"
    )
    lives = RNG.exponential(1, 400)
    given = mab.Input(np.minimum(lives, 1), "empirical", censored=lives > 1)
    assert study(lambda x, _: x["x"].sample(500).mean(), given).estimate == pytest.approx(
        1, rel=0.25
    )


def test_a_series_is_a_table_of_counts_only_by_its_name():
    daily = pd.Series(
        [3, 5, 2, 8, 4, 6, 7], index=["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    )
    with pytest.warns(mab.MabWarning, match="taken for the observations"):
        assert mab.Input(daily).params == {"rate": 5}
    with pytest.warns(mab.MabWarning, match="taken for counts"):
        assert mab.Input(daily.rename("count")).family == "categorical"
    given = mab.Input(pd.Series(list("aaab")).value_counts())
    assert given.params == {"values": ["a", "b"], "probabilities": [0.75, 0.25]}


def test_a_profiles_params_unpack_to_its_rates_and_still_give_the_days_cv():
    given = mab.Input(DAYS, "rate_profile")
    assert (lambda rates: sum(rates))(**given.params) == pytest.approx(DAYS.sum() / 10)
    assert "day_cv" in given.params
    assert given.params["day_cv"] == given.params.get("day_cv") > 0.2
    blind = study(lambda x, _: (lambda rates: sum(rates))(**x["x"].params), given)
    aware = study(lambda x, _: sum(x["x"].params["rates"]) + x["x"].params["day_cv"], given)
    assert [warned(each, "busy days are missing") for each in (blind, aware)] == [True, False]


def test_a_tiny_sample_answers_with_the_closest_family_of_either_release():
    data = [3.1, 4.5, 2.2, 8.1, 5.0]
    given, mean, sd = mab.Input(data), np.mean(data), np.std(data, ddof=1)
    assert given.family == mab.select_family(data, rng=0).best == "exponential"
    assert given.params == {"rate": pytest.approx(1 / mean)}
    assert given.params["shape"] == pytest.approx((mean / sd) ** 2, rel=0.3)
    by_rate, by_shape = (
        study(lambda x, _, k=k: x["x"].params[k], given) for k in ("rate", "shape")
    )
    assert [warned(each, "no family fits") for each in (by_rate, by_shape)] == [True, False]


def test_groups_of_outputs_and_columns_of_text_are_undefined(tmp_path):
    def nested(inputs, seed):
        return {"w": load(inputs, seed), "name": {"n": 3}}

    def table(inputs, seed):
        return pd.DataFrame({"w": [load(inputs, seed)], "name": ["base"]})

    for model in (nested, table):
        found = mab.compare({"a": model, "b": model}, queue_inputs(), outputs="w", budget=40)
        found.to_json(tmp_path / "r.json")
        for each in (
            found["a"]["name"],
            mab.load(tmp_path / "r.json").difference("b", "a", "name"),
        ):
            assert (each.status, math.isnan(each.estimate)) == ("undefined", True)
        assert "name" not in list(found["a"])
        with pytest.raises(KeyError, match="Unknown output"):
            found["a"]["nam"]
