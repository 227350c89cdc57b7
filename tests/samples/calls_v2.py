"""The calls with which release 0.2 wrote the stores store-v2-NAME.sqlite."""

import functools
from pathlib import Path

import mab
from tests.samples.calls import GAPS, TIMES, load, visits

DAYS = [[5, 21, 9], [12, 37, 15], [4, 15, 6], [7, 19, 8], [13, 34, 19], [3, 12, 7]]
SCRIPT = """import random
random.seed(1)
work = sum(random.gammavariate(4, 0.25) for _ in range(40)) / 40
load = work / (sum(random.expovariate(0.5) for _ in range(60)) / 60)
"""


def _inputs(family="auto", **options):
    return {"arrival": mab.Input(GAPS), "service": mab.Input(TIMES, family, **options)}


def _analyze(inputs, seed, model=load, budget=50, **options):
    return mab.analyze(model, inputs, budget=budget, rng=seed, **options)


def busy(inputs, seed):
    now, work = 0.0, 0.0
    while (now := now + inputs["calls"].time_to_next(now)) < 12:
        work += inputs["service"].sample()
    return {"load": work / 12}


def _profile(**options):
    inputs = {"calls": mab.Input(DAYS, "rate_profile"), "service": mab.Input(TIMES, "gamma")}
    return _analyze(inputs, 14, busy, **options)


def quicker(inputs, seed, by):
    return {"kpi": {"time": visits(inputs, seed)["kpi"]["time"] / by}}


def _comparison(**options):
    scenarios = {"now": visits, "quicker": functools.partial(quicker, by=1.5)}
    targets = {"p90(kpi.time)": (None, 3.5)}
    return mab.compare(scenarios, _inputs("gamma"), targets=targets, budget=70, rng=15, **options)


def _script(store):
    path = Path(store).with_name("desk.py")
    path.write_text(SCRIPT)
    draws = {"random.gammavariate": "service", "random.expovariate": "arrival"}
    return _analyze(_inputs(), 16, mab.ScriptModel(path, draws=draws, output="load"), store=store)


STORES = {
    "family-free": lambda **o: _analyze(_inputs(), 11, **o),
    "serial": lambda **o: _analyze(_inputs("gamma", serial=True), 12, **o),
    "groups": lambda **o: _analyze(_inputs(groups=[i // 5 for i in range(30)]), 13, **o),
    "profile": _profile,
    "comparison": _comparison,
    "script": _script,
    "empirical": lambda **o: _analyze(_inputs("empirical"), 17, **o),
    "direct": lambda **o: _analyze(_inputs(), 18, method="direct", budget=60, **o),
}
