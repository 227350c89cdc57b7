"""Are the contributions and the predicted widths right?"""

import itertools
import math
from typing import Any

import numpy as np

from benchmarks import harness
from benchmarks.problems import PROBLEMS, Problem
from mab.arrays import Array
from mab.inputs.input import unpack
from mab.inputs.space import MomentSpace
from mab.study.method import N_RESAMPLES, RESAMPLES
from mab.study.options import Options

CELLS = [
    ("mminf", 50),
    ("mm1q", 50),
    ("profit", 50),
    ("mg1", 200),
    ("network", 200),
    ("gig1k", 200),
]
BUDGETS, DRAWS = (200, 2_000), 20_000


def exact_shares(problem: Problem, space: MomentSpace, seed: int) -> Array:
    """Shapley effects of the true surface, from the variance that every subset explains."""
    rng, size = harness.stream("shares"), len(space.fits)
    options = Options(rng=seed).settle(space.fits)
    cloud = space.resample(N_RESAMPLES, options.stream(RESAMPLES), adjusted=True)  # the study's own
    first, second = (
        np.hstack([rng.choice(cloud[:, c], DRAWS) for c in space.columns]) for _ in range(2)
    )
    values = problem.at(space, first)
    limits = np.quantile(values[np.isfinite(values)], [0.0025, 0.9975])  # as the library trims
    values, effects = np.clip(values, *limits), np.zeros(size)
    for subset in itertools.product((False, True), repeat=size):
        shared = np.repeat(subset, [columns.stop - columns.start for columns in space.columns])
        others = np.clip(problem.at(space, np.where(shared, first, second)), *limits)
        explained, members = np.cov(values, others)[0, 1], sum(subset)
        for i, inside in enumerate(subset):
            effects[i] += (1 if inside else -1) * explained / math.comb(size - 1, members - inside)
    return effects / effects.sum()


def trial(name: str, m: int, index: int) -> dict[str, Any]:
    """Studies at both budgets, and another after doubling the data as the first recommends."""
    problem = PROBLEMS[name]
    inputs = problem.observe(m, index)
    results = [problem.analyze(inputs, index, budget=budget) for budget in BUDGETS]
    exact = exact_shares(problem, MomentSpace(unpack(inputs)[0]), index)
    split = results[0].best_split(m * len(inputs))
    later = problem.analyze(problem.observe(m, index, **split), index, budget=BUDGETS[0])
    return {
        "errors": [np.abs(list(each.contributions.values()) - exact).max() for each in results],
        "predicted": results[0].predicted_width(split),
        "obtained": later.confidence_interval.high - later.confidence_interval.low,
    }


if __name__ == "__main__":
    rows, options = [], harness.parser(__doc__, 100).parse_args()
    for cell, found in harness.run("advice", trial, CELLS, options).items():
        finite = np.isfinite(found["predicted"] + found["obtained"])
        predicted, obtained = found["predicted"][finite], found["obtained"][finite]
        ratio = predicted.mean() / obtained.mean()
        error = (predicted - ratio * obtained).std() / obtained.mean() / math.sqrt(finite.sum())
        rows.append((*cell, *map(harness.mean, found["errors"].T), f"{ratio:.2f} ± {error:.2f}"))
    errors = (f"Largest error in a share, budget {budget:,}" for budget in BUDGETS)
    harness.table(("Problem", "m", *errors, "Predicted / obtained width"), rows)
