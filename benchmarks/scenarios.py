"""Coverage of `mab.compare`, on M/M/1/q queues that differ in their capacity."""

import functools
import itertools
from typing import Any

import numpy as np

import mab
from benchmarks import harness
from benchmarks.problems import PROBLEMS, mm1q_chances
from simulators import steady

TRUE = {"arrival": np.array([[1.0]]), "service": np.array([[0.8]])}


def number(inputs: Any, seed: int, capacity: int) -> float:
    """The mean number in the system."""
    return steady.mm1q(inputs, seed, capacity)["number"]


def trial(capacities: str, m: int, index: int) -> dict[str, Any]:
    """Whether every difference is covered, and the first one's width beside the scenarios' own."""
    sizes = {name: int(name) for name in capacities.split()}
    models = {name: functools.partial(number, capacity=size) for name, size in sizes.items()}
    means = {
        name: (mm1q_chances(TRUE, size) @ np.arange(size + 1))[0] for name, size in sizes.items()
    }
    found = mab.compare(
        models, PROBLEMS["mm1q"].observe(m, index), budget=100 * len(models), rng=index
    )
    gaps = {
        pair: found.difference(*pair).confidence_interval
        for pair in itertools.combinations(sizes, 2)
    }
    first = next(iter(gaps))
    separate = np.hypot(*(np.diff(found[name].confidence_interval)[0] for name in first))
    return {
        "covers": all(low <= means[a] - means[b] <= high for (a, b), (low, high) in gaps.items()),
        "ratio": np.diff(gaps[first])[0] / separate,
    }


if __name__ == "__main__":
    cells = [("8 10", 50), ("8 10 12", 50)]
    found = harness.run("scenarios", trial, cells, harness.parser(__doc__, 500).parse_args())
    rows = [
        (*cell, harness.percent(f["covers"]), harness.mean(f["ratio"])) for cell, f in found.items()
    ]
    harness.table(
        ("Capacities", "m", "Joint coverage %", "Width / that of separate analyses"), rows
    )
