"""Every kind of input that Python can make, from a study file."""

import pytest

import mab
from mab.cli.study_file import StudyFile

FILES = {
    "orders.csv": "items,kind,orders\n1,small,50\nn/a,,3\n2,large,30\n5,huge,0\n",
    "days.csv": "at,a,b\n2024-05-06 9:00,1,2\n2024-05-06 9:30,2,5\n"
    "2024-05-07 9:00,3,5\n2024-05-08 9:00,6,4",
    "fans.csv": "hours;state;running\n10,5;failed;no\n;lost;no\n20;on;yes\n29,5;failed;no\n",
}


@pytest.fixture
def given(tmp_path):
    def read(text):
        for name, content in FILES.items():
            (tmp_path / name).write_text(content)
        (tmp_path / "s.toml").write_text("[inputs.x]\n" + text.replace("; ", "\n"))
        return StudyFile(tmp_path / "s.toml").inputs["x"]

    return read


@pytest.mark.filterwarnings("ignore:.*skipped 1 row")
@pytest.mark.parametrize(
    ("text", "params"),
    [
        ("family='gamma'; mean=6; sd=3; n=40", {"shape": 4, "scale": 1.5}),
        ("family='pert'; low=1; mode=2; high=6; n=9", {"low": 1, "mode": 2, "high": 6}),
        ("family='poisson'; values=[1, 2]; counts=[3, 1]", {"rate": 1.25}),
        ("family='poisson'; file='orders.csv'; column='items'; counts='orders'", {"rate": 1.375}),
        (
            "file='orders.csv'; column='kind'; counts='orders'",
            {"values": ["huge", "large", "small"], "probabilities": [0, 0.375, 0.625]},
        ),
        (
            "family='exponential'; file='fans.csv'; column='hours'; censored='running'",
            {"rate": 1 / 30},
        ),
        (
            "family='exponential'; file='fans.csv'; column='hours'; censored={state='on'}",
            {"rate": 1 / 30},
        ),
    ],
)
def test_an_input_is_read(given, text, params):
    found = given(text).params
    assert found == params or found == pytest.approx(params, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*skipped 1 row")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("family='gamma'; mean=6; sd=3", "it needs n"),
        ("file='fans.csv'; column='hours'; censored='state'", "row 2, column 'state'"),
        ("file='fans.csv'; column='hours'; censord='state'", "Did you mean 'censored'"),
    ],
)
def test_a_mistake_is_named(given, text, message):
    with pytest.raises(mab.MabError, match=message):
        given(text)


def test_columns_are_drawn_together_and_times_group_by_their_dates(given):
    fit = given("file='days.csv'; columns=['a', 'b']; groups='at'")._fit
    assert (fit.input_model().mean, list(fit.observations.groups)) == ([3, 4], [0, 0, 1, 2])
