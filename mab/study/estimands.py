"""What a study estimates: every output of every scenario, and their differences."""

import dataclasses
import itertools
import math
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from mab.arrays import Array
from mab.design.design import Design
from mab.errors import check_known
from mab.intervals.days import day_effects
from mab.intervals.estimand import UNBOUNDED, Estimand, evident_limits
from mab.intervals.quantiles import pseudo_values, spread_out, step_of
from mab.models.entities import own_percentile, percentile_of
from mab.models.outputs import UNNAMED
from mab.simulation.controls import Controls
from mab.simulation.experiment import Column, Experiment
from mab.study.method import DAYS, Method

# Up to so many scenarios, every difference is modelled and settled in its own right.
FEW_SCENARIOS = 3
NONE = np.zeros(0, dtype=int)
NOTHING = Column(NONE, NONE, np.zeros(0), Controls(NONE, NONE, NONE, NONE), NONE)


class Quantity(NamedTuple):
    """An output in `scenario`, less the same in `against` if that is given."""

    output: str
    scenario: int
    against: int | None = None


def gather(
    experiment: Experiment, method: Method, design: Design, points: Container[int] | None = None
) -> dict[Quantity, Estimand]:
    """The replications so far, by quantity; if `points` are given, only theirs."""
    options, scenarios = method.options, range(len(method.stable))
    found = [experiment.values(scenario, points) for scenario in scenarios]
    names = dict.fromkeys(itertools.chain(options.outputs or (), *found)) or {UNNAMED: None}
    for option in ("bounds", "better", "units"):
        if isinstance(given := getattr(options, option), Mapping) and any(found):
            check_known("output", given, names, f"In {option}: ")
    infinite = np.where(np.hstack([method.stable, method.stable_at_fit]), 0, math.inf)
    paper = options.method == "classic" and not options.adjusted
    estimands, span = {}, experiment.days_run()
    for name in names:
        bounds, own = options.bounds_of(name), [_column(each, name) for each in found]
        target, p = (options.targets or {}).get(name, UNBOUNDED), (percentile_of(name) or [0.0])[0]
        summaries = [each for column in own for each in column.summaries]
        is_exact = all(_is_exact(column, design) for column in own)
        step = step_of(summaries) if summaries and not is_exact else 0.0
        if step:
            own = [_spread_out(column, p, step) for column in own]
            bounds, target = (_spread_range(each, step) for each in (bounds, target))
        for s, column in enumerate(own):
            limits = bounds if paper else evident_limits(_entities(column), bounds)
            n_beyond = math.inf
            if column.summaries:
                n_beyond = min(p, 1 - p) * sum(each[0] for each in column.summaries)
                own[s] = column = _as_percentile(column, p, method, design)
            estimand = Estimand(
                column.points,
                column.values,
                column.controls,
                bounds,
                limits,
                infinite[s, :-1],
                infinite[s, -1],
                target=target,
                name=name,
                probability=p if summaries else 0.0,
                n_beyond=n_beyond,
                step=step,
            )
            estimands[Quantity(name, s)] = _over_days(estimand, column.days, span, method, design)
        for s, t in itertools.combinations(scenarios, 2):
            with np.errstate(invalid="ignore"):
                difference, days = _difference(own[s], own[t], infinite[s] - infinite[t], bounds)
            difference = dataclasses.replace(
                difference, name=name, probability=p if summaries else 0.0, step=step
            )
            estimands[Quantity(name, s, t)] = _over_days(difference, days, span, method, design)
    return estimands


def close_pairs(estimands: Mapping[Quantity, Estimand], name: str, n: int) -> set[Quantity]:
    """The differences that get a metamodel: of up to three scenarios all, else those of neighbours.

    Neighbours are in the order of the mean output, so they are the near ties.
    """
    pairs = list(itertools.combinations(range(n), 2))
    if n > FEW_SCENARIOS:
        leads = np.zeros(n)
        for s, t in pairs:
            values = estimands[Quantity(name, s, t)].values
            leads[[s, t]] += np.sign(np.nan_to_num(values).sum()) * np.array([1, -1])
        order = np.argsort(leads, kind="stable").tolist()
        pairs = [(min(pair), max(pair)) for pair in itertools.pairwise(order)]
    return {Quantity(name, *pair) for pair in pairs}


def _entities(column: Column) -> Array:
    return np.concatenate([s[1:] for s in column.summaries]) if column.summaries else column.values


def _is_exact(column: Column, design: Design) -> bool:
    """Whether the model has no noise. Whole numbers may agree by chance, but not all entities."""
    pairs = zip(itertools.pairwise(column.summaries), np.diff(column.points) == 0, strict=False)
    same = all(a == b for (a, b), is_repeat in pairs if is_repeat)
    return same and design.counts.min() > 1


def _spread_out(column: Column, p: float, step: float) -> Column:
    if len(column.summaries) != len(column.values):  # the output was sometimes missing
        return column
    offsets = (
        column.points * 0.7548776662 + column.numbers * 0.6180339887 + 0.5
    ) % 1  # Kronecker's
    summaries = [
        spread_out(each, step, u) for each, u in zip(column.summaries, offsets, strict=True)
    ]
    values = np.where(np.isnan(column.values), np.nan, [own_percentile(s, p) for s in summaries])
    return column._replace(summaries=summaries, values=values)


def _spread_range(limits: tuple[float, float], step: float) -> tuple[float, float]:
    """The values that round down into a range."""
    return step * np.ceil(limits[0] / step), step * (np.floor(limits[1] / step) + 1 - 1e-6)


def _as_percentile(column: Column, p: float, method: Method, design: Design) -> Column:
    if not np.isfinite(column.values).all() or _is_exact(column, design):
        return column
    x = method.coordinates.encode(design.points)[column.points]
    identities = column.points + column.numbers
    return column._replace(values=pseudo_values(column.summaries, column.values, p, x, identities))


def _column(found: Mapping[str, Column], name: str) -> Column:
    """An output that a scenario never returned is NaN in each of its replications."""
    other = next(iter(found.values()), NOTHING)
    return found.get(
        name, other._replace(values=np.full(len(other.values), math.nan), summaries=())
    )


def _difference(
    first: Column, second: Column, infinite: Array, bounds: tuple[float, float]
) -> tuple[Estimand, Array]:
    """The differences of replications that shared a design point and a seed, and their days."""
    identities = [each.points << 32 | each.numbers for each in (first, second)]
    _, i, j = np.intersect1d(identities[0], identities[1], return_indices=True)
    values, span = first.values[i] - second.values[j], bounds[1] - bounds[0]
    controls, other = first.controls.rows(i), second.controls.rows(j)
    if len(i):  # a difference has the slopes of an input's shifts only if both had the same draws
        alike = np.isclose(controls.sums, other.sums).all(axis=0)
        controls = controls._replace(only_drawn=controls.only_drawn & other.only_drawn & alike)
    return Estimand(
        first.points[i],
        values,
        controls,
        (-span, span),
        UNBOUNDED,
        infinite[:-1],
        infinite[-1],
        is_difference=True,
    ), first.days[i]


def _over_days(
    estimand: Estimand, days: Array, span: float, method: Method, design: Design
) -> Estimand:
    """With the doubt about the days that traces replay, and their effects as a control variate."""
    if not method.space.traces or estimand.status != "ok":
        return estimand
    x = np.zeros((len(days), 0))
    if len(estimand.by_point[0]) > 1:
        x = method.coordinates.encode(design.points)[estimand.points]
    has_one_sign = estimand.limits[0] >= 0 or estimand.limits[1] <= 0
    n, rng = len(estimand.infinite), method.options.stream(DAYS)
    effects = day_effects(estimand.values, days, x, has_one_sign, span, method.space.n_days, n, rng)
    sums = estimand.controls.sums.copy()
    sums[:, method.space.traces[0]] = effects.controls
    return dataclasses.replace(
        estimand, days=effects, controls=estimand.controls._replace(sums=sums)
    )
