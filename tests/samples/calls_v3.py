"""The calls with which release 0.3 wrote store-v3-NAME.sqlite and result-v3.json."""

import mab
from tests.samples.calls import TIMES
from tests.samples.calls_v2 import DAYS, busy

DATES = [i // 5 for i in range(30)]


def _analyze(calls, service, budget, **options):
    inputs = {"calls": mab.Input(DAYS, calls), "service": mab.Input(TIMES, service, groups=DATES)}
    return mab.analyze(busy, inputs, budget=budget, rng=21, n_resamples=500, **options)


STORES = {
    "days": lambda **options: _analyze("rate_profile", "gamma", 80, **options),
    "traces": lambda **options: _analyze("trace", "trace", 20, **options),
}
