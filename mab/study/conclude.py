"""From where a study ended to its result."""

import functools
import importlib.metadata
import itertools
import math
import platform
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import mab
from mab.arrays import Array
from mab.intervals.percentile import Interval, percentile_interval, simultaneous_level
from mab.intervals.response import Response
from mab.simulation.experiment import Experiment
from mab.study.cautions import cautions
from mab.study.describe import describe_design, describe_input
from mab.study.method import READING, Method
from mab.study.options import Options
from mab.study.pipeline import Outcome
from mab.study.records import Output
from mab.study.result import Comparison, Difference, Result
from mab.study.storage import encode
from mab.study.targets import Target

SETTINGS = (
    "method",
    "interval",
    "confidence_level",
    "budget",
    "n_points",
    "replications",
    "n_resamples",
    "outputs",
    "bounds",
    "on_failure",
    "timeout",
)


def conclude(
    outcome: Outcome,
    experiment: Experiment,
    scenarios: Sequence[str],
    *,
    chosen: Mapping[str, Any],
    warnings: Sequence[str],
) -> Result | Comparison:
    """Read every target's figures. Several scenarios are compared."""
    method, options = outcome.method, outcome.method.options
    draws = {target: _draws(response, options) for target, response in outcome.responses.items()}
    names = list(dict.fromkeys(target.output for target in draws))
    pairs = list(itertools.combinations(range(len(scenarios)), 2))
    differences = {name: [draws[Target(name, *pair)][0] for pair in pairs] for name in names}
    levels = {name: _joint_level(rows, method.level) for name, rows in differences.items()}
    outputs = {
        target: _output(
            target,
            response,
            *draws[target],
            method.level if target.against is None else levels[target.output],
            method,
        )
        for target, response in outcome.responses.items()
    }
    shared: dict[str, Any] = {
        "n_runs": len(experiment.records),
        "n_failed": len(experiment.failures),
        "stop_reason": outcome.stop.reason,
        "settled": outcome.stop.settled,
        "warnings": (*warnings, *cautions(outcome, experiment, outputs, scenarios)),
        "seed": options.seed,
        "settings": encode({name: getattr(options, name) for name in SETTINGS})
        | {"unstable": options.unstable is not None},
        "versions": _versions(),
        "inputs": {n: describe_input(fit, bool(chosen[n])) for n, fit in method.space.fits.items()},
        "design": describe_design(method, outcome.design),
    }

    def of(*which: int) -> dict[str, Output]:
        return {name: outputs[Target(name, *which)] for name in names}

    if len(scenarios) == 1:
        return Result(**shared, outputs=of(0))
    better = options.better
    good = {name: better if isinstance(better, str) else better.get(name, "low") for name in names}
    return Comparison(
        **shared,
        scenarios={scenario: of(s) for s, scenario in enumerate(scenarios)},
        differences=tuple(Difference(scenarios[s], scenarios[t], of(s, t)) for s, t in pairs),
        better=good,
        best_shares={
            name: _best_shares(differences[name], scenarios, good[name]) for name in names
        },
    )


def _draws(response: Response, options: Options) -> tuple[Array, float]:
    """The bootstrap distribution, and simulation's share of the uncertainty."""
    adjusted, share = response.adjusted(options.stream(READING, 0))
    return (adjusted if options.adjusted else response.means), share


def _joint_level(rows: list[Array], level: float) -> float:
    if len({len(row) for row in rows}) > 1:  # failures have left the resamples unaligned
        return 1 - (1 - level) / len(rows)
    return simultaneous_level(rows, level)


def _output(
    target: Target, response: Response, draws: Array, share: float, level: float, method: Method
) -> Output:
    series, fits = response.series, method.space.fits
    defined = series.status != "undefined"
    estimate, conditional = response.at_fit(method.level)
    parts = response.contributions(method.options.stream(READING, 1))
    check = response.check()
    return Output(
        name=target.output,
        is_difference=target.against is not None,
        status=series.status,
        estimate=estimate,
        confidence_interval=percentile_interval(draws, level)
        if defined
        else Interval(math.nan, math.nan),
        conditional_interval=conditional,
        confidence_level=level,
        bootstrap_distribution=draws,
        contributions=dict(zip(fits, parts / (parts.sum() or 1), strict=True)),
        simulation_share=share,
        endpoint_errors=tuple(response.endpoint_errors(level)),
        chance_unstable=float(np.mean(series.infinite != 0)),
        scale=response.scale,
        noisy=series.status == "ok"
        and bool(series.by_point[2].any() or series.by_point[3].max() < 2),
        n_observations={name: len(fit.data) for name, fit in fits.items()},
        leave_one_out=np.array(check or []),
    )


def _best_shares(
    differences: list[Array], scenarios: Sequence[str], better: str
) -> dict[str, float]:
    """In each resample the best scenario wins the most pairs. Ties share the credit."""
    if any(np.isnan(row).all() for row in differences):
        return dict.fromkeys(scenarios, math.nan)
    size = min(map(len, differences))
    wins = np.zeros((len(scenarios), size))
    pairs = itertools.combinations(range(len(scenarios)), 2)
    for (s, t), row in zip(pairs, differences, strict=True):
        lead = np.nan_to_num(np.sign(row[:size])) * (1 if better == "high" else -1)
        wins[s] += lead
        wins[t] -= lead
    best = wins == wins.max(axis=0)
    return dict(zip(scenarios, (best / best.sum(axis=0)).mean(axis=1).tolist(), strict=True))


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "pydoe")}
    return {"mab": mab.__version__, "python": platform.python_version(), **libraries}
