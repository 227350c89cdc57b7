import collections

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mab.models.entities import KEPT, count_up_to, ranks, summarise
from mab.models.outputs import read_outputs

TABLE = pd.DataFrame({"wait": [1.0, 2, 6], "who": list("abc")})


@pytest.mark.parametrize(
    ("returned", "name"),
    [
        ({"wait": [1, 2, 6]}, "wait"),
        ({"kpi": {"wait": collections.deque([6, 1, 2])}}, "kpi.wait"),
        ({"wait": TABLE["wait"]}, "wait"),
        (TABLE, "wait"),
        ({"patients": TABLE}, "patients.wait"),
        (TABLE.to_dict("records"), "wait"),
    ],
)
def test_entities_give_their_mean_and_a_summary(returned, name):
    assert read_outputs(returned)[:3] == ({name: 3}, {}, {name: [3, 1, 2, 6]})


def test_a_missing_value_is_not_dropped_and_a_bare_tuple_is_not_averaged():
    assert np.isnan(read_outputs({"wait": [1, None, 3]}).values["wait"])
    assert "tuple" in read_outputs((1.0, 2.0)).odd["output"]
    assert "same name" in read_outputs({"a.b": 1, "a": {"b": 2}}).odd["output"]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 5_000), st.floats(0, 1))
def test_a_summary_is_bounded_and_keeps_the_distribution_function(count, level):
    values = np.random.default_rng(count).lognormal(size=count).round(6)
    summary, threshold = summarise(values), np.quantile(values, level)
    assert len(summary) <= KEPT + 1
    assert np.diff(ranks(count)).all()
    error = abs(count_up_to(summary, threshold) - np.sum(values <= threshold))
    assert error <= (count > KEPT) * (0.025 * count + 1)
