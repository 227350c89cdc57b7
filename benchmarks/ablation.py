"""What each refinement of the default method is worth: it is switched off, with common seeds.

bed: the default call on the test bed's worlds. Each figure is that without, beside that with it.
cases: a problem of the kind that the refinement is there for, without it and with it.
"""

import contextlib
import functools
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import stats

import mab
from benchmarks import harness
from benchmarks.many_inputs import additive
from benchmarks.problems import NAMED, PROBLEMS, Problem, endpoint_error
from benchmarks.testbed.__main__ import truth_of
from benchmarks.testbed.worlds import World
from mab.design.hypercube import ellipsoid_design
from mab.kriging.link import Link

# An error in the limits, as a share of the ideal width, and whether the interval covers.
Outcome = tuple[float, bool]


def _solved(problem: Problem, m: int, budget: int, index: int, **options: Any) -> Outcome:
    inputs = problem.observe(m, index)
    found = problem.analyze(inputs, index, budget=budget, **options).confidence_interval
    ideal = problem.ideal(inputs, 10_000)
    return endpoint_error(found, ideal), found.low <= problem.truth <= found.high


def _case(problem: str | Problem, m: int, budget: int) -> Callable[[int], Outcome]:
    """The named problems have the plain interval, which the ideal one is too."""
    if isinstance(problem, str):
        return functools.partial(_solved, NAMED[problem], m, budget, interval="percentile")
    return functools.partial(_solved, problem, m, budget)


def _with_jumps() -> Problem:
    """A cost of 50 in about one replication of 50."""

    def model(inputs: Any, seed: int) -> float:
        rng = np.random.default_rng(seed)
        return 50 * (rng.random() < inputs["x"].mean / 50) + rng.random()

    return Problem(model, {"x": ("exponential", 1.0)}, lambda x: x["x"][:, 0] + 0.5)


def _standard(index: int) -> Outcome:
    """The eight standard problems in turn, with 50 and 500 observations."""
    name, m = list(PROBLEMS)[index % 8], (50, 500)[index // 8 % 2]
    return _case(name, m, 200)(index)


def _very_rare(index: int) -> Outcome:
    """A chance of about 0.0002, beside which the whole width is error."""
    rng = harness.stream("very rare", index)
    low, high = mab.analyze(
        lambda inputs, seed: np.mean(sum(each.sample(40) for each in inputs.values()) > 22),
        {str(i): mab.Input(rng.exponential(1, 60), "exponential") for i in range(8)},
        budget=200,
        rng=index,
    ).confidence_interval
    return high - low, low <= stats.gamma.sf(22, 8) <= high


def _fine_profile(index: int) -> Outcome:
    """The arrivals beyond 12 in each of 96 periods, from 3 days. Their true rate is 10."""

    def beyond(rates: Any) -> float:
        return float(stats.poisson.sf(np.arange(12, 60)[:, None], rates).sum())

    counts = harness.stream("fine", index).poisson(10, (3, 96))
    low, high = mab.analyze(
        lambda inputs, seed: beyond(inputs["x"].params["rates"]),
        {"x": mab.Input(counts, "rate_profile")},
        budget=80,
        rng=index,
    ).confidence_interval
    return math.nan, low <= beyond(np.full(96, 10)) <= high


class Switch(NamedTuple):
    """What to replace, and by what. Only the general ones show `on_bed`."""

    target: str
    replacement: Any
    case: Callable[[int], Outcome]
    on_bed: bool = False


SWITCHES = {
    "Control variates": Switch("study.adaptive_fit.controlled", lambda y, *_: y, _standard, True),
    "Slopes from the draws": Switch(
        "study.adaptive_fit._contrasts", lambda *_: None, _case("cost", 5000, 60), True
    ),
    "Batches near the limits": Switch("study.adaptive.EXPLORE", 0.999, _standard),
    "The links": Switch("study.adaptive_fit._links", lambda _: [Link()], _standard),
    "The noise's trend": Switch("kriging.noise._has_rare_jumps", lambda _: True, _standard),
    "The index": Switch(
        "kriging.generalized._affords_index", lambda _: False, _case("gig1k", 50, 30)
    ),
    "The orthogonal design": Switch(
        "study.adaptive.orthogonal_design", ellipsoid_design, _case("gig1k", 50, 20)
    ),
    "Pooling after a jump": Switch("kriging.noise.JUMP", math.inf, _case(_with_jumps(), 50, 100)),
    "The clip": Switch("intervals.kriged.REACH", 1e12, _very_rare),
    "Centring": Switch(
        "intervals.centring.FEW_INPUTS", math.inf, _case(additive(np.ones(20), 0.01), 10, 130)
    ),
    "Smoothing a profile": Switch(
        "inputs.arrivals.smoothing.FEWEST_PERIODS", math.inf, _fine_profile
    ),
}
ON_BED = [name for name, switch in SWITCHES.items() if switch.on_bed]


def _without(name: str) -> contextlib.AbstractContextManager[Any]:
    if not name:
        return contextlib.nullcontext()
    return mock.patch(f"mab.{SWITCHES[name].target}", SWITCHES[name].replacement)


def on_world(seed: int) -> dict[str, Any]:
    """The replications, width and coverage of the default call. Traces have no metamodel."""
    world, row = World(seed), dict.fromkeys(("", *ON_BED), [math.nan] * 3)
    with tempfile.TemporaryDirectory() as folder:
        inputs = world.inputs(Path(folder))
    for name in () if world.replays else row:
        with _without(name):
            result, output = world.study(inputs)
        low, high = output.confidence_interval
        row[name] = [result.n_runs, high - low, low <= truth_of(world) <= high]
    return row


def on_case(name: str, index: int) -> dict[str, Any]:
    with _without(name):
        without = SWITCHES[name].case(index)
    return {"without": without, "with": _usual(SWITCHES[name].case, index)}


@functools.cache
def _usual(case: Callable[[int], Outcome], index: int) -> Outcome:
    return case(index)


def main() -> None:
    parser = harness.parser(__doc__, 100)
    parser.add_argument("part", choices=["bed", "cases"])
    options, rows = parser.parse_args(), []
    if options.part == "bed":
        worlds = harness.run("ablation", on_world, [()], options)[()]
        ran = np.isfinite(worlds[""][:, 0])
        for name in ON_BED:
            (*without, hits), (*usual, usual_hits) = worlds[name][ran].T, worlds[""][ran].T
            rows.append(
                [name, *map(harness.ratio, without, usual), f"{sum(hits - usual_hits):+.0f}"]
            )
        harness.table(("Without", "Replications", "Width", f"Covered, of {ran.sum()}"), rows)
        return
    cells = harness.run("ablation-cases", on_case, [(name,) for name in SWITCHES], options)
    for (name,), found in cells.items():
        (errors, hits), (usual, usual_hits) = found["without"].T, found["with"].T
        rows.append([name, harness.ratio(errors, usual), *map(harness.percent, (hits, usual_hits))])
    harness.table(("Without", "Endpoint error", "Covers %", "With it"), rows)


if __name__ == "__main__":
    main()
