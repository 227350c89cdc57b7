"""From where a study ended to its result."""

import dataclasses
import functools
import importlib.metadata
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.checks.metamodel import check_metamodel, check_settling
from mab.checks.outputs import Figure, check_completeness, check_outputs, check_ties
from mab.checks.reading import check_taken, check_uses
from mab.checks.replay_verdict import judge
from mab.errors import announce
from mab.findings import INPUT_MODELS, Finding
from mab.inputs.alignment import n_days
from mab.inputs.sampler import Use
from mab.intervals.estimand import whole
from mab.intervals.percentile import Interval, percentile_interval, simultaneous_level
from mab.intervals.response import Response
from mab.intervals.targets import verdict
from mab.results.describe import describe_design, describe_input
from mab.results.json_format import encode
from mab.results.records import Output
from mab.results.studies import Difference
from mab.simulation import environment
from mab.simulation.experiment import Experiment
from mab.study.estimands import Quantity
from mab.study.method import READING
from mab.study.options import Options
from mab.study.pipeline import Outcome
from mab.study.result import Comparison, Result

SETTINGS = (
    "method",
    "interval",
    "confidence_level",
    "budget",
    "precision",
    "n_points",
    "replications",
    "n_resamples",
    "outputs",
    "bounds",
    "targets",
    "units",
    "on_failure",
    "timeout",
)


def conclude(
    outcome: Outcome,
    experiment: Experiment,
    scenarios: Sequence[str],
    *,
    findings: Sequence[Finding],
) -> Result | Comparison:
    """Read every quantity's figures. Several scenarios are compared.

    `findings` is the live list of those that the study has announced.
    """
    method, options = outcome.method, outcome.method.options
    draws = {
        quantity: _draws(response, options) for quantity, response in outcome.responses.items()
    }
    draws = {q: (_rounded(q, outcome, lambda each: draws[each][0]), draws[q][1]) for q in draws}
    names, echoes = list(dict.fromkeys(each.output for each in draws)), experiment.echoes()
    pairs = list(itertools.combinations(range(len(scenarios)), 2))
    differences = {name: [draws[Quantity(name, *pair)][0] for pair in pairs] for name in names}
    levels = {name: _joint_level(rows, method.level) for name, rows in differences.items()}
    outputs = {
        quantity: _output(
            quantity,
            outcome,
            *draws[quantity],
            method.level if quantity.against is None else levels[quantity.output],
        )
        for quantity in outcome.responses
    }
    for name, target in (options.targets or {}).items():
        outputs |= _judged(outputs, name, target, method.level)
    for quantity in (each for each in outputs if each.output in echoes):
        outputs[quantity] = dataclasses.replace(outputs[quantity], is_echo=True)
    uses = experiment.uses()
    of_uses = list(check_uses(experiment))
    # A program can catch these as warnings. The rest are only in the result.
    announce(*check_completeness(experiment, names))
    announce(*(each for each in of_uses if each.check == INPUT_MODELS.name))
    announce(*check_taken(experiment))
    figures = {
        q: Figure(
            _label(q, scenarios),
            outcome.responses[q],
            o.confidence_interval,
            o.estimate,
            o.confidence_level,
            o.contributions,
        )
        for q, o in outputs.items()
        if not o.is_echo
    }
    leading = [q for q in figures if q.output in (options.outputs or names)]
    share = max((outputs[q].simulation_share for q in leading), default=0.0)
    scenario = experiment.replay.scenario if experiment.replay else 0
    replayed = {q.output: figures[q] for q in leading if q[1:] == (scenario, None)}
    judged = judge(experiment.replay, replayed, method.space.fits, findings)
    announce(*(each for each in judged if each.is_warning and each not in findings))
    found = (
        *judged,
        *of_uses,
        *check_settling(
            *outcome.stop, share if options.adjusted and method.has_metamodel else None
        ),
        *check_outputs([figure for q, figure in figures.items() if q.against is None]),
        *check_ties(_ties(outcome, scenarios, leading)),
        *check_metamodel([figures[q] for q in leading]),
    )
    shared: dict[str, Any] = {
        "n_reused": len(experiment.reused) + min(experiment.n_trials_reused, experiment.n_trials),
        "findings": _without_contradictions(found),
        "has_controls": options.method == "adaptive"
        and any(each.estimand.controls.sums.any() for each in outcome.responses.values()),
        "texts": tuple(
            sorted({t for each in experiment.replications.values() for t in each.texts})
        ),
        "untouched": _beside_untouched(experiment, {q: outputs[q] for q in leading}),
        "n_rounds": outcome.n_rounds,
        "n_runs": len(experiment.replications) + experiment.n_trials,
        "n_failed": len(experiment.failures),
        "stop_reason": outcome.stop.reason,
        "settled": outcome.stop.settled,
        "seed": options.seed,
        "settings": encode({name: getattr(options, name) for name in SETTINGS})
        | {"unstable": options.unstable is not None},
        "versions": _versions(),
        "inputs": {
            n: describe_input(fit, drawn=Use.DRAWS in uses.get(n, Use(0)))
            for n, fit in method.space.fits.items()
        },
        "design": describe_design(
            outcome.design, method.space, method.resamples, method.ellipsoid, method.logged
        ),
    }

    def of(*which: int) -> dict[str, Output]:
        return {name: outputs[Quantity(name, *which)] for name in names}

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


def _beside_untouched(
    experiment: Experiment, outputs: dict[Quantity, Output]
) -> list[tuple[str, ...]]:
    scenario, draws, own = experiment.untouched or (0, [], dict[str, float]())
    shown = [(q.output, o) for q, o in outputs.items() if q[1:] == (scenario, None)]
    return [*draws, *((n, f"{own[n]:.3g}", f"{o.estimate:.3g}") for n, o in shown[:4] if n in own)]


def _ties(outcome: Outcome, scenarios: Sequence[str], leading: list[Quantity]) -> list[list[str]]:
    """The pairs of scenarios whose outputs vary, yet were the same in every replication."""
    estimands = {q: outcome.responses[q].estimand for q in leading}
    return [
        [scenarios[s], scenarios[t]]
        for s, t in itertools.combinations(range(len(scenarios)), 2)
        if all(
            e.values.size and not e.values.any() for q, e in estimands.items() if q[1:] == (s, t)
        )
        and any(e.status == "ok" for q, e in estimands.items() if q[1:] == (s, None))
    ]


def _label(quantity: Quantity, scenarios: Sequence[str]) -> str:
    where = f" in {scenarios[quantity.scenario]!r}" if len(scenarios) > 1 else ""
    less = "" if quantity.against is None else f" less that in {scenarios[quantity.against]!r}"
    return f"{quantity.output!r}{where}{less}"


def _without_contradictions(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """What passed for one input must not be said of all, beside a warning about another."""
    doubted = {each.check for each in findings if each.is_warning}
    return tuple(dict.fromkeys(f for f in findings if f.is_warning or f.check not in doubted))


def _draws(response: Response, options: Options) -> tuple[Array, float]:
    """The bootstrap distribution, and simulation's share of the uncertainty."""
    adjusted, share = response.adjusted(options.stream(READING, 0))
    return (adjusted if options.adjusted else response.means), share


def _rounded(quantity: Quantity, outcome: Outcome, figure: Callable[[Quantity], Any]) -> Any:
    """A percentile of whole numbers is whole, and so is the difference between two."""
    step, own = outcome.responses[quantity].estimand.step, figure(quantity)
    if quantity.against is None or not step:
        return whole(own, step)
    first = figure(Quantity(quantity.output, quantity.scenario))
    if np.shape(first) != np.shape(own):
        return whole(own + step / 2, step)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(own), whole(first, step) - whole(first - own, step), own)


def _joint_level(rows: list[Array], level: float) -> float:
    if len({len(row) for row in rows}) > 1:  # failures have left the resamples unaligned
        return 1 - (1 - level) / len(rows)
    return simultaneous_level(rows, level)


def _judged(
    outputs: dict[Quantity, Output], name: str, target: tuple[float, float], level: float
) -> dict[Quantity, Output]:
    """An output's figures in each scenario, with the verdict on its target.

    Any of many scenarios might seem to meet it by chance. So the limits must hold for all at once.
    """
    own = {q: each for q, each in outputs.items() if q.output == name and q.against is None}
    rows = [each.bootstrap_distribution for each in own.values()]
    strict = _joint_level(rows, level)
    return {
        q: dataclasses.replace(each, target=target, target_verdict=verdict(row, target, strict))
        for (q, each), row in zip(own.items(), rows, strict=True)
    }


def _output(
    quantity: Quantity, outcome: Outcome, draws: Array, share: float, level: float
) -> Output:
    method, response = outcome.method, outcome.responses[quantity]
    estimand, fits = response.estimand, method.space.fits
    defined = estimand.status != "undefined"
    estimate = float(_rounded(quantity, outcome, lambda q: outcome.responses[q].at_fit(0.5)[0]))
    low, high = response.at_fit(method.level)[1]
    if step := estimand.step:  # a difference may round either way
        low, high = (
            whole(low, step),
            whole(high, step) if quantity.against is None else -whole(-high, step),
        )
    parts = response.contributions(method.options.stream(READING, 1))
    parts = parts / (parts.sum() or 1)
    if estimand.days and parts.any():  # traces are replayed together, and share their part equally
        of_days = _share_of_days(estimand.days.added_to(estimate), draws)
        parts *= (1 - of_days) * (1 - share)
        parts[method.space.traces] = of_days / len(method.space.traces)
        share *= 1 - of_days
    elif estimand.days:
        parts[method.space.traces] = 1
    check = response.check()
    return Output(
        name=quantity.output,
        is_difference=quantity.against is not None,
        status=estimand.status,
        estimate=estimate,
        confidence_interval=percentile_interval(draws, level)
        if defined
        else Interval(math.nan, math.nan),
        conditional_interval=Interval(float(low), float(high)),
        confidence_level=level,
        bootstrap_distribution=draws,
        contributions=dict(zip(fits, parts / (parts.sum() or 1), strict=True)),
        contribution_error=response.contribution_error(method.options.stream(READING, 2)),
        simulation_share=share,
        endpoint_errors=tuple(response.endpoint_errors(level)),
        chance_unstable=float(np.mean(estimand.infinite != 0)),
        scale=response.scale,
        noisy=estimand.is_noisy,
        n_observations={name: fit.observations.size for name, fit in fits.items()},
        n_days=n_days(fits),
        replayed=tuple(name for name, fit in fits.items() if fit.layout.days),
        leave_one_out=np.array(check or []),
        percentile=round(100 * estimand.probability, 10),
        unit=method.options.unit_of(quantity.output),
    )


def _share_of_days(by_days_alone: Array, draws: Array) -> float:
    own, total = (np.diff(percentile_interval(x, 0.8))[0] for x in (by_days_alone, draws))
    return float(np.clip(np.nan_to_num(own / (total or math.inf)), 0, 1) ** 2)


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
    return environment.versions() | {"pydoe": importlib.metadata.version("pydoe")}
