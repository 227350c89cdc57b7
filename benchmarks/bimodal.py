"""The M/G/1/10 queue with bimodal service of Song, Lam and Barton, with no family named."""

from typing import Any

import numpy as np

import mab
from benchmarks import harness
from mab.arrays import Array

TRUTH, CAPACITY, JOBS = 1.17043, 10, 20
# Their shrinkage percentile interval: replications, coverage and mean width, by m.
THEIRS = {100: (5_159, 96.4, 0.704), 400: (20_729, 95.7, 0.336)}


def model(inputs: Any, seed: int) -> float:
    """The mean time in system of the first admitted jobs, from empty."""
    now, total, departures = 0.0, 0.0, [0.0] * CAPACITY
    while len(departures) < CAPACITY + JOBS:
        if departures[-CAPACITY] <= now:
            departures.append(max(now, departures[-1]) + inputs["service"].sample())
            total += departures[-1] - now
        now += inputs["arrival"].sample()
    return total / JOBS


def observe(m: int, index: int) -> dict[str, Array]:
    """Synthetic observations."""
    rng = harness.stream("bimodal", m, index)
    service = np.where(rng.random(m) < 0.3, rng.beta(2, 6, m), rng.beta(6, 2, m))
    return {"arrival": rng.exponential(6 / 7, m), "service": service}


def trial(m: int, budget: int, index: int) -> dict[str, Any]:
    """One interval."""
    inputs = {name: mab.Input(data) for name, data in observe(m, index).items()}
    low, high = mab.analyze(model, inputs, budget=budget, rng=index).confidence_interval
    return {"covers": low <= TRUTH <= high, "width": high - low}


if __name__ == "__main__":
    options = harness.parser(__doc__, 300).parse_args()
    found = harness.run("bimodal", trial, [(m, 500) for m in THEIRS], options)
    rows = [
        (*cell, harness.percent(f["covers"]), harness.mean(f["width"]), *THEIRS[cell[0]])
        for cell, f in found.items()
    ]
    header = ("Replications", "Coverage %", "Mean width")
    harness.table(("m", *header, *(f"Theirs: {each.lower()}" for each in header)), rows)
