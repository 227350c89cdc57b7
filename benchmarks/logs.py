"""Logs of days at a desk: the coverage of traces, the power of the replay, and a long log's cost.

Three servers work for eight hours, and about 190 customers come in a day, with a rush. The output
is a day's mean wait. `--part` is "traces", "check" or "size".
"""

import functools
import heapq
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mab
from benchmarks import harness
from mab.arrays import Array, Rng

RATES = np.array([16, 20, 26, 34, 32, 24, 20, 18.0])
SOUND = ("plain", "busy and quiet days", "weekends")
QUIRKS = (
    "parties",
    "slow lunch",
    "timetable",
    "moving rush",
    "hard jobs in runs",
    "long after gaps",
)


def day(kind: str, rng: Rng) -> tuple[Array, Array]:
    """Times of arrival and service times, in minutes."""
    rates = RATES * (rng.lognormal(-0.02, 0.2) if kind == "busy and quiet days" else 1)
    if kind == "weekends" and rng.random() < 2 / 7:
        rates = RATES / 2
    if kind == "moving rush":
        rates = np.where(np.arange(8) == rng.integers(8), 50, 20)
    party = 2 if kind == "parties" else 1
    hours = np.repeat(np.arange(8), rng.poisson(rates / party))
    times = np.sort(60 * (hours + rng.random(len(hours))))
    times = times.repeat(rng.geometric(1 / party, len(times)))
    if kind == "timetable":
        times = times // 20 * 20 + times % 20 / 4
    services = rng.gamma(2, 2.5, len(times))
    if kind == "slow lunch":
        services *= np.where((times > 180) & (times < 300), 1.3, 0.85)
    if kind == "hard jobs in runs":
        services *= rng.choice([0.6, 1.4], 40).repeat(15)[: len(times)]
    if kind == "long after gaps":
        services *= 0.3 + 0.7 * np.diff(times, prepend=0) * rates[hours] / 60
    return times, services


def mean_wait(times: Array, services: Array) -> float:
    free, total = [0.0] * 3, 0.0
    for arrival, service in zip(times.tolist(), services.tolist(), strict=True):
        total += (start := max(arrival, free[0])) - arrival
        heapq.heapreplace(free, start + service)
    return total / max(len(times), 1)


def model(inputs: Any, seed: int) -> float:
    now, times = 0.0, []
    while (now := now + inputs["arrivals"].time_to_next(now)) < 480:
        times.append(now)
    return mean_wait(np.array(times), inputs["service"].sample(len(times)))


@functools.cache
def truth(kind: str) -> float:
    rng = harness.stream("truth", kind)
    return float(np.mean([mean_wait(*day(kind, rng)) for _ in range(20_000)]))


def read(
    days: list[tuple[Array, Array]], family: str, times: list[float] | None = None
) -> dict[str, mab.Input]:
    """From a file, as a user has it. `times` gets the clock before and after each step."""
    times = [] if times is None else times
    seconds = np.concatenate([86_400 * d + 60 * own for d, (own, _) in enumerate(days)])
    arrived = pd.Timestamp("2025-03-03 9:00") + pd.to_timedelta(seconds.astype(int), "s")
    minutes = np.concatenate([services for _, services in days]).round(3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        pd.DataFrame({"arrived": arrived, "minutes": minutes}).to_csv(path, index=False)
        times.append(time.perf_counter())
        table = mab.read_counts(path, "arrived", period="1h", hours="9:00..17:00", unit="min")
        times.append(time.perf_counter())
        values = mab.read_values(path, "minutes")
        times.append(time.perf_counter())
        inputs = {"arrivals": mab.Input(table, family), "service": mab.Input(values, family)}
        times.append(time.perf_counter())
        return inputs


def trace_trial(kind: str, n_days: int, index: int) -> dict[str, Any]:
    rng = harness.stream("traces", kind, n_days, index)
    days = [day(kind, rng) for _ in range(n_days)]
    result = mab.analyze(model, read(days, "trace"), rng=index, progress=False)
    waits = np.array([mean_wait(*each) for each in days])
    picked = rng.choice(waits, (5000, n_days))
    ts = (picked.mean(axis=1) - waits.mean()) / picked.std(axis=1).clip(1e-9)
    low, high = result.confidence_interval
    width = np.ptp(np.quantile(ts, [0.025, 0.975])) * waits.std()
    return {"covers": low <= truth(kind) <= high, "width": (high - low) / width}


def check_trial(kind: str, n_days: int, index: int) -> dict[str, Any]:
    rng = harness.stream("check", kind, n_days, index)
    inputs = read([day(kind, rng) for _ in range(n_days)], "auto")
    result = mab.analyze(model, inputs, budget=400, rng=index, progress=False)
    said = [text for text in result.warnings if text.startswith("The fit leaves out")]
    return {"flagged": bool(said), "no": result.verdict == "No", "estimate": result.estimate}


def size() -> None:
    """365 days of 5,000 arrivals, beside the time that the model itself takes."""
    rng, timed = harness.stream("size"), harness.Timed(model, time.perf_counter)
    days = [(np.sort(480 * rng.random(5000)), rng.gamma(2, 0.1, 5000)) for _ in range(365)]
    inputs = read(days, "trace", times := list[float]())
    print("Seconds for read_counts, read_values and the inputs:", *np.diff(times).round())
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = mab.analyze(timed, inputs, rng=1, progress=False)
    after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = time.perf_counter() - start - timed.seconds
    print(f"{result.n_runs} replications: {timed.seconds:.0f} s in the model, {seconds:.0f} s more")
    print(f"Peak memory: {before / 1e6:.2f} GB after reading, {after / 1e6:.2f} GB after the study")


if __name__ == "__main__":
    parser = harness.parser(__doc__, 100)
    parser.add_argument("--part", choices=("traces", "check", "size"), default="traces")
    options = parser.parse_args()
    if options.part == "size":
        size()
    elif options.part == "traces":
        kinds = ("plain", "busy and quiet days", "parties", "slow lunch")
        found = harness.run(
            "traces", trace_trial, [(k, n) for k in kinds for n in (5, 10, 20)], options
        )
        rows = []
        for n in (5, 10, 20):
            covers, widths = (np.r_[*(found[k, n][f] for k in kinds)] for f in ("covers", "width"))
            each = (harness.percent(found[k, n]["covers"]) for k in kinds)
            rows.append([n, harness.percent(covers), *each, f"{np.median(widths):.2f}"])
        harness.table(["Days", "Covers %", *kinds, "Width / bootstrap-t"], rows)
    else:
        found = harness.run("replay", check_trial, [(k, 10) for k in SOUND + QUIRKS], options)
        rows = [
            [
                k,
                f"{truth(k) / np.median(x['estimate']):.2f}",
                *map(harness.percent, (x["flagged"], x["no"])),
            ]
            for (k, _), x in found.items()
        ]
        harness.table(["Log", "Truth / estimate", "Flagged %", "No %"], rows)
