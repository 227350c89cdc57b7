"""How often the fit test rejects a true family, and how often clean data draw a warning."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import mab
from benchmarks import harness
from mab.arrays import Array, Rng
from mab.checks.observations import check_observations
from mab.inputs.input import unpack

SIZE = 60
TRUE: dict[str, Callable[[Rng], Array]] = {
    "exponential": lambda rng: rng.exponential(3, SIZE),
    "gamma": lambda rng: rng.gamma(2, 2, SIZE),
    "lognormal": lambda rng: rng.lognormal(1.3, 0.6, SIZE),
    "weibull": lambda rng: 5 * rng.weibull(1.5, SIZE),
    "normal": lambda rng: rng.normal(10, 2, SIZE),
}
ROUNDING: dict[str, Callable[[Array], Array]] = {
    "exact": np.asarray,
    "rounded off": np.round,
    "rounded up": np.ceil,
}


def size(family: str, rounding: str, index: int) -> dict[str, Any]:
    """One fit test of a true family."""
    rng = harness.stream("size", family, rounding, index)
    data = ROUNDING[rounding](TRUE[family](rng))
    return {"rejects": mab.goodness_of_fit(data, family, n_resamples=99, rng=rng).pvalue <= 0.05}


def false_alarm(count: int, index: int) -> dict[str, Any]:
    """Whether a study of this many clean inputs draws any warning about its data."""
    rng, families = harness.stream("alarm", count, index), zip(range(count), itertools.cycle(TRUE))
    inputs = {f"x{i}": mab.Input(TRUE[family](rng), family) for i, family in families}
    return {"warns": any(each.is_warning for each in check_observations(unpack(inputs)))}


if __name__ == "__main__":
    options = harness.parser(__doc__, 1000).parse_args()
    found = harness.run("fit_size", size, list(itertools.product(TRUE, ROUNDING)), options)
    rows = [
        (family, *(harness.percent(found[family, r]["rejects"]) for r in ROUNDING))
        for family in TRUE
    ]
    harness.table(("Family", *(f"Rejected %, {rounding}" for rounding in ROUNDING)), rows)
    alarms = harness.run("false_alarm", false_alarm, [(2,), (10,)], options)
    harness.table(
        ("Inputs", "Studies warned %"),
        [(*c, harness.percent(f["warns"])) for c, f in alarms.items()],
    )
