"""The calls with which releases 0.1 to 0.3 exported the designs in design-vN-NAME.csv.

Each file has all rounds of its design, and the column "load" that `outside` gave.
"""

import random

import mab
from tests.samples.calls import GAPS, TIMES, overloaded

DAYS = [[5, 21, 9], [12, 37, 15], [4, 15, 6], [7, 19, 8], [13, 34, 19], [3, 12, 7]]
HOURS = [
    [(3 + (7 * hour * (12 - hour) + 5 * hour * day) // 20) for hour in range(12)]
    for day in (1, 2, 3)
]
KINDS = list("abacabbacaabcab")
BATCHES = [2, 0, 1, 3, 1, 2, 4, 1, 0, 2, 2, 1, 5, 3]
LONG = [time > 1.5 for time in TIMES]
SHIFTS = [i // 5 for i in range(30)]


def outside(row):
    """What the simulator made of a row of the design."""
    noise = random.Random(int(row["seed"])).uniform(0.95, 1.05)
    others = sum(float(row.get(name, 0)) for name in ("x.mean", "x.mean.2", "y.probabilities.2"))
    return (float(row["service.mean"]) / float(row["arrival.mean"]) + others / 20) * noise


def _inputs(arrival="exponential", service="gamma", **others):
    return {"arrival": mab.Input(GAPS, arrival), "service": mab.Input(TIMES, service)} | others


CLASSIC, DIRECT = {"method": "classic", "budget": 60}, {"method": "direct", "budget": 50}
# By name, a function that gives the inputs, and the options.
OF_BOTH = {
    "named": (_inputs, {}),
    "open": (lambda: _inputs("auto", "auto"), {"budget": 70}),
    "open-classic": (lambda: _inputs("auto", "auto"), CLASSIC),
    "open-direct": (lambda: _inputs("auto", "auto"), DIRECT),
    "empirical": (lambda: _inputs(service="empirical"), {"budget": 50}),
    "unstable": (_inputs, {"budget": 60, "unstable": overloaded}),
    "counts": (
        lambda: _inputs(service="triangular", x=mab.Input(BATCHES, "poisson"), y=mab.Input(KINDS)),
        {"budget": 60},
    ),
    "profile": (lambda: _inputs(x=mab.Input(DAYS, "rate_profile")), {"budget": 60}),
}


def _with(x):
    return lambda: _inputs(x=x()), {"budget": 50}


def _pairs(family):
    return mab.Input(list(zip(TIMES[:18], GAPS, strict=True)), family)


OF_VERSION_2 = {
    "smoothed": (lambda: _inputs(x=mab.Input(HOURS, "rate_profile")), {"budget": 70}),
    "serial": _with(lambda: mab.Input(TIMES, serial=True)),
    "groups": _with(lambda: mab.Input(TIMES, groups=SHIFTS)),
    "groups-named": _with(lambda: mab.Input(TIMES, "lognormal", groups=SHIFTS, serial=True)),
    "censored": _with(lambda: mab.Input(TIMES, censored=LONG)),
    "censored-named": _with(lambda: mab.Input(TIMES, "weibull", censored=LONG)),
    "rows": _with(lambda: _pairs("auto")),
    "rows-named": _with(lambda: _pairs("gamma")),
    "tallied": _with(lambda: mab.Input([1, 2, 3, 4], counts=[20, 12, 5, 0])),
    "shifted": _with(lambda: mab.Input(TIMES, "shifted_gamma")),
    "summary": _with(lambda: mab.Input.from_summary("pert", low=3, mode=6, high=12, n=10)),
}
EXPORTS = {1: OF_BOTH, 2: OF_BOTH | OF_VERSION_2, 3: {"open": OF_BOTH["open"]}}
