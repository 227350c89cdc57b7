"""Targets and comparisons, against Student's distribution for normal means.

chance: `chance_met` beside Student's, for a target half a standard error to two from the estimate.
named: how often one of six scenarios that all just miss a target is named as surely meeting it.
"""

import functools
from typing import Any

from scipy import stats

import mab
from benchmarks import harness

M = 30


def _inputs(names: str, *identity: Any) -> dict[str, Any]:
    return {name: harness.stream(name, *identity).normal(10, 2, M) for name in names}


def _mean(inputs: Any, seed: int, name: str = "a") -> float:
    return float(inputs[name].sample(400).mean())


def chance(index: int) -> dict[str, Any]:
    data = _inputs("a", "chance", index)["a"]
    t = harness.stream("t", index).uniform(-2, 2)
    targets = {"y": (None, data.mean() + t * stats.sem(data))}
    result = mab.analyze(_mean, {"a": mab.Input(data, "normal")}, targets=targets, rng=index)
    return {"error": abs(result.chance_met - stats.t.cdf(t, M - 1)), "runs": result.n_runs}


def named(names: str, index: int) -> dict[str, Any]:
    """Scenario i has the mean of input names[i], which is just over the target."""
    inputs = {n: mab.Input(x, "normal") for n, x in _inputs(names, "named", index).items()}
    models = {f"{i}": functools.partial(_mean, name=name) for i, name in enumerate(names)}
    found = mab.compare(models, inputs, targets={"y": (None, 9.999)}, budget=300, rng=index)
    return {"wrong": found.first_meeting_targets is not None}


def main() -> None:
    parser = harness.parser(__doc__, trials=300)
    parser.add_argument("part", choices=["chance", "named"])
    options = parser.parse_args()
    if options.part == "chance":
        found = harness.run("chance", chance, [()], options)[()]
        row = harness.mean(found["error"]), harness.percent(found["error"] < 0.03)
        harness.table(
            ["Mean error", "Within 0.03 %", "Replications"],
            [[*row, harness.mean(found["runs"], 0)]],
        )
    else:
        cells = harness.run("named", named, [("aaaaaa",), ("abcdef",)], options)
        rows = [[len(set(names)), harness.percent(f["wrong"])] for (names,), f in cells.items()]
        harness.table(["Inputs", "Wrongly named %"], rows)


if __name__ == "__main__":
    main()
