"""What each refinement of the default method is worth: it is switched off, with common seeds.

Each figure is that without the refinement, beside that with it.
"""

import contextlib
import math
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import harness
from benchmarks.problems import PROBLEMS, endpoint_error
from benchmarks.testbed.__main__ import truth_of
from benchmarks.testbed.worlds import World
from mab.design.hypercube import ellipsoid_design
from mab.kriging.link import Link

# For each refinement: what to replace, by what, and the tag of the worlds that it can affect.
SWITCHES: dict[str, tuple[str, Any, str]] = {
    "Control variates": ("study.adaptive_fit.controlled", lambda values, *_: values, ""),
    "Controls by stretch and day": ("models.replication.stretches", lambda inputs: {}, ""),
    "Slopes from the draws": ("study.adaptive_fit.contrasts", lambda *_: None, ""),
    "The log and logit links": ("study.adaptive_fit._links", lambda _: [Link()], ""),
    "Batches near the limits": ("study.adaptive.EXPLORE", 0.999, ""),
    "The orthogonal design": ("study.adaptive.orthogonal_design", ellipsoid_design, ""),
}
with contextlib.suppress(ImportError):
    from more import MORE

    SWITCHES |= MORE
BUDGET = 60


def _without(name: str) -> contextlib.AbstractContextManager[Any]:
    if not name:
        return contextlib.nullcontext()
    target, replacement, _ = SWITCHES[name]
    return mock.patch(f"mab.{target}", replacement)


def on_world(seed: int) -> dict[str, Any]:
    """Replications, limits and coverage of the default call. Traces have no metamodel."""
    world, row = World(seed), {}
    with tempfile.TemporaryDirectory() as folder:
        inputs = world.inputs(Path(folder))
    for name in ("", *SWITCHES):
        tag = SWITCHES[name][2] if name else ""
        row[name] = [math.nan] * 4
        if not world.replays and any(tag in each for each in world.tags):
            with _without(name):
                result, output = world.study(inputs)
            low, high = output.confidence_interval
            row[name] = [result.n_runs, low, high, low <= truth_of(world) <= high]
    return row


def on_problem(name: str, m: int, index: int) -> dict[str, Any]:
    """The endpoint error from a small budget."""
    problem, row = PROBLEMS[name], {}
    inputs = problem.observe(m, index)
    ideal = problem.ideal(inputs, 10_000)
    for switch in ("", *SWITCHES):
        row[switch] = math.nan
        if not switch or not SWITCHES[switch][2]:
            with _without(switch):
                found = problem.analyze(inputs, index, budget=BUDGET, interval="percentile")
            row[switch] = endpoint_error(found.confidence_interval, ideal)
    return row


def _ratio(without: Any, usual: Any) -> str:
    """The geometric mean."""
    with np.errstate(all="ignore"):
        logs = np.log(without / usual)
    logs = logs[np.isfinite(logs)]
    if len(logs) < 2:
        return "-"
    return f"{np.exp(logs.mean()):.2f} ± {np.exp(logs.mean()) * logs.std() / len(logs) ** 0.5:.2f}"


if __name__ == "__main__":
    options = harness.parser(__doc__, 100).parse_args()
    worlds = harness.run("ablation", on_world, [()], options)[()]
    options.trials //= 12
    cells = [(name, m) for name in PROBLEMS for m in (50, 500)]
    found = harness.run("ablation-problems", on_problem, cells, options).values()
    errors = {name: np.concatenate([each[name] for each in found]) for name in worlds}
    rows = []
    for name in SWITCHES:
        ran = np.isfinite(worlds[name][:, 0])
        (runs, low, high, covers), usual = worlds[name][ran].T, worlds[""][ran].T
        rows.append(
            (
                name,
                ran.sum(),
                _ratio(runs, usual[0]),
                _ratio(high - low, usual[2] - usual[1]),
                f"{covers.sum() - usual[3].sum():+.0f}",
                _ratio(errors[name], errors[""]),
            )
        )
    harness.table(("Without", "Worlds", "Replications", "Width", "Covered", "Endpoint error"), rows)
