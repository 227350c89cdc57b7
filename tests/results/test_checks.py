"""The six checks, and the verdict that follows from them."""

import json

import numpy as np
import pytest

import mab
from tests.support import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::mab.MabWarning")
DATA = np.random.default_rng(0).gamma(4, 1, 200)


def mean(inputs, seed):
    return inputs["x"].sample(5000).mean()


def statuses(result):
    return {name: check.status for name, check in result.checks.items()}


def test_a_yes_names_what_was_not_checked():
    result = mab.analyze(mean, {"x": mab.Input(DATA, "gamma")}, rng=1)
    assert statuses(result) == {
        **dict.fromkeys(("observations", "input models", "wiring", "metamodel"), "passed"),
        **dict.fromkeys(("run length", "real outputs"), "not run"),
    }
    assert (result.verdict, result.warnings) == ("Yes", ())
    assert "Not checked: run length and real outputs." in " ".join(str(result).split())
    assert json.loads(result.to_json())["checks"]["wiring"] == result.checks["wiring"]._asdict()


@pytest.mark.parametrize(
    ("check", "status", "model", "given"),
    [
        ("observations", "doubtful", mean, mab.Input(DATA[:8], "gamma")),
        ("input models", "doubtful", mean, mab.Input(DATA, "exponential")),
        (
            "wiring",
            "failed",
            lambda x, seed: seed % 999.5 + 0 * x["x"].sd,
            mab.Input(DATA, "gamma"),
        ),
        ("metamodel", "doubtful", lambda x, seed: x["x"].sample() > 99, mab.Input(DATA, "gamma")),
    ],
)
def test_each_doubt_stands_under_its_check_and_decides_the_verdict(check, status, model, given):
    result = mab.analyze(model, {"x": given}, budget=100, rng=1)
    assert result.checks[check].status == status
    assert result.warnings[0] in result.checks[check].evidence
    assert result.verdict == {"failed": "No", "doubtful": "With care"}[status]


def test_an_old_result_opens_with_what_it_knew(tmp_path):
    old = json.loads((SAMPLES / "result-v2.json").read_text())
    fault = "The model reads the input 'a', but that changes nothing."
    doubts = ["Input 'a': 7 observations are very few.", "The interval has not settled: it ended."]
    old |= {"warnings": [fault, *doubts], "faults": [fault], "checked": ["the named families fit"]}
    (tmp_path / "r.json").write_text(json.dumps(old))
    result = mab.load(tmp_path / "r.json")
    assert (result.verdict, result.faults, result.warnings) == ("No", (fault,), (fault, *doubts))
    assert list(statuses(result).values()) == [
        *("doubtful", "passed", "failed", "doubtful", "not run", "not run")
    ]
