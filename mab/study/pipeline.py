"""The stages of a study in order: the algorithm of Barton, Nelson and Xie, section 4.3."""

import functools
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from mab.design.design import Design
from mab.inputs.space import MomentSpace
from mab.intervals.contrast import Contrast
from mab.intervals.estimand import Estimand
from mab.intervals.percentile import percentile_interval
from mab.intervals.replayed import Replayed
from mab.intervals.response import Flat, Response
from mab.simulation.archive import Diverged
from mab.simulation.experiment import Experiment
from mab.study.adaptive import Adaptive
from mab.study.classic import Classic
from mab.study.direct import Direct
from mab.study.estimands import Quantity, close_pairs, gather
from mab.study.method import Method, Stop
from mab.study.options import Options
from mab.study.replaying import Replaying
from mab.study.reuse import inherit
from mab.study.stability import Stability

METHODS: dict[str, type[Method]] = {"classic": Classic, "adaptive": Adaptive, "direct": Direct}
# A line passes through any two points, and would leave no sign of its error.
FEWEST_POINTS = 3


@dataclass(frozen=True)
class Outcome:
    """Where a study ended."""

    method: Method
    design: Design
    responses: dict[Quantity, Response]
    stop: Stop
    n_rounds: int


def run_study(
    space: MomentSpace, options: Options, scenarios: Sequence[str], experiment: Experiment
) -> Outcome:
    """Resample, design, simulate, fit, and go round again until the interval can stand."""
    stability = Stability(space, options, scenarios)
    with one_thread():
        kind = Replaying if len(space.traces) == len(space.fits) else METHODS[options.method]
        method = kind(space, options, stability)  # draws the resamples
        design = method.first_design()  # step 1
    try:
        return _iterate(method, experiment, inherit(method, design, experiment, everything=False))
    except Diverged:
        return _iterate(method, experiment, inherit(method, design, experiment, everything=True))


def _iterate(method: Method, experiment: Experiment, design: Design) -> Outcome:
    steering: dict[Quantity, Response] = {}
    n_rounds = 0
    while True:
        n_rounds += 1
        experiment.run(design, method.stability.of)  # step 2
        with one_thread():
            estimands = gather(experiment, method, design)
            names, echoes = list(dict.fromkeys(q.output for q in estimands)), experiment.echoes()
            leading = method.options.outputs or [n for n in names if n not in echoes] or names
            steering = _fit_all(method, estimands, leading, design, steering)  # steps 3 and 4
            quantity, first = next(iter(steering.items()))
            experiment.show(quantity.output, *percentile_interval(first.means, method.level))  # 5
            own = [each for each in steering.values() if not isinstance(each, Contrast)]
            method.rarest = min(experiment.rare_draws().values(), default=method.rarest)
            step = method.next_design(design, own)  # steps 6 and 7
            if experiment.is_closed and not isinstance(step, Stop):
                step = Stop("the rows that an earlier mab exported were all used", False)
            if isinstance(step, Stop):
                others = [name for name in names if name not in leading]
                responses = steering | _fit_all(method, estimands, others, design, {})
                break
        design = step
    experiment.finish()
    return Outcome(method, design, {each: responses[each] for each in estimands}, step, n_rounds)


def _fit_all(
    method: Method,
    estimands: Mapping[Quantity, Estimand],
    names: Sequence[str],
    design: Design,
    earlier: Mapping[Quantity, Response],
) -> dict[Quantity, Response]:
    """Fit these outputs' estimands, unless there is nothing to learn from one."""
    inputs_vary, n_inputs = np.ptp(method.resamples, axis=0).any(), len(method.space.fits)
    close = {q for name in names for q in close_pairs(estimands, name, len(method.stable))}
    found: dict[Quantity, Response] = {}
    for quantity, estimand in estimands.items():
        if quantity.output not in names:
            continue
        if estimand.days and not inputs_vary:
            found[quantity] = Replayed(estimand, estimand.days, n_inputs)
        elif (
            estimand.status != "ok" or len(estimand.by_point[0]) < FEWEST_POINTS or not inputs_vary
        ):
            found[quantity] = Flat(estimand, n_inputs)
        elif quantity.against is None or quantity in close or not method.has_metamodel:
            found[quantity] = method.fit(estimand, design, earlier.get(quantity))
        else:
            first, second = (found[Quantity(quantity.output, s or 0)] for s in quantity[1:])
            owners = method.coordinates.owners
            found[quantity] = Contrast(estimand, first, second, method.cloud, owners, n_inputs)
    return found


def one_thread() -> AbstractContextManager[Any]:
    """Linear algebra on one thread is fast at these sizes, and the same on any machine."""
    return _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
