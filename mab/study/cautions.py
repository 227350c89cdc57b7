"""Warnings about how a study went."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mab.errors import listing, warn
from mab.inputs.fit import Fit
from mab.inputs.sampler import Use
from mab.intervals.response import Flat, Response
from mab.results.records import Output
from mab.simulation.experiment import Experiment
from mab.study.estimands import Quantity
from mab.study.pipeline import Outcome

# An output that departs from its usual value in fewer replications than this is barely measured.
FEW_EVENTS = 10
# A metamodel is poor if the typical leave-one-out error is this many times what it claims.
POOR_FIT = 2.5
MOST_NAMED = 4


def cautions(
    outcome: Outcome,
    experiment: Experiment,
    outputs: Mapping[Quantity, Output],
    scenarios: Sequence[str],
) -> Iterator[str]:
    """Every reason to doubt the result that only the replications could show.

    Those that a program should be able to catch are issued as warnings instead.
    """
    if experiment.failures:
        first = min(experiment.failures.items())[1].splitlines()[0].rstrip(".")
        message = (
            f"{len(experiment.failures):,} of {len(experiment.replications):,} replications "
            f"failed and were skipped (in the first, the model {first}). This may bias the "
            "interval, if failures go with high or low outputs. Mend the model if you can, and "
            "then run without on_failure='skip', which tries stored failures again."
        )
        warn(message)
    if (lacking := experiment.added - {each.output for each in outputs}) and not experiment.outputs:
        warn(
            f"The model's output {listing(sorted(lacking))} is left out, as the stored "
            "replications were run without it. Name it in outputs= to have them run again."
        )
    uses = experiment.uses()
    for name, fit in experiment.space.fits.items():
        use = uses.get(name, Use.PARAMS)  # as by an outside simulator
        if not use:
            yield (
                f"The model never read the input {name!r}, so the interval leaves out its "
                "uncertainty."
            )
        elif use == Use.MEAN and (cv := _spread_beyond_the_mean(fit)):
            yield (
                f"The model reads only the mean of {name!r}, whose sd is {cv:.2g} times that. "
                "Whatever it draws itself, such as an exponential, may have quite another spread, "
                f"and is not the {'observed' if fit.is_family_free else fit.family} distribution. "
                "Draw with .sample(), or with ScriptModel(draws=...)."
            )
        elif (
            name in uses
            and use & ~(Use.MEAN | Use.SPREAD) == Use.PARAMS
            and "day_cv" in fit.input_model().params
        ):
            yield (
                f"The days of {name!r} differ in how busy they are, but the model takes only its "
                "rates. If it draws arrivals from those, busy days are missing. Draw with "
                ".time_to_next(now), or scale each day's rates as .params['day_cv'] says."
            )
        elif not (fit.closest_fits or use & (Use.DRAWS | Use.UNLISTED)) and experiment.replications:
            warn(
                f"Input {name!r}: no family fits these data well, but the model only takes numbers "
                f"from it, such as those of the closest family, {fit.family}. The interval may be "
                "misplaced. Draw with .sample(), which follows the observations."
            )
    if not outcome.stop.settled:
        yield (
            f"The interval has not settled: {outcome.stop.reason}, and more replications could "
            "still move its limits. Run again with a larger budget."
        )
    varying = [
        output for output in outputs.values() if output.status == "ok" and not output.is_echo
    ]
    if varying and not any(output.noisy for output in varying):
        yield (
            "The replications showed no noise: different seeds gave the same output. That is right "
            "only for a model without randomness. Otherwise it has a constant seed that mab cannot "
            "see, as inside another program. Pass the model's second argument on to that."
        )
    subjects = defaultdict(list)
    for quantity, output in outputs.items():
        if quantity.against is None and not output.is_echo:
            where = f" in {scenarios[quantity.scenario]!r}" if len(scenarios) > 1 else ""
            for fault in _about(output, outcome.responses[quantity]):
                subjects[fault].append(f"{output.name!r}{where}")
    for fault, names in subjects.items():
        more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        lead = "Each of the outputs" if len(names) > 1 else "The output"
        yield f"{lead} {', '.join(names[:MOST_NAMED])}{more} {fault}"


def _spread_beyond_the_mean(fit: Fit) -> float | None:
    """The cv, unless the mean implies it or it is near the exponential's."""
    if fit.n_essential < 2 or fit.family in ("categorical", "rate_profile"):
        return None
    fitted = fit.input_model()
    cv = fitted.sd / abs(fitted.mean or math.nan) if np.ndim(fitted.mean) == 0 else math.nan
    return cv if abs(math.log(cv)) > max(0.2, 2 / math.sqrt(fit.size)) else None


def _about(output: Output, response: Response) -> Iterator[str]:
    estimand, (low, high) = response.estimand, output.confidence_interval
    values, (least, most) = estimand.values, estimand.bounds
    if output.status == "undefined":
        yield (
            f"was NaN, infinite or missing in {np.count_nonzero(~np.isfinite(values)):,} of "
            f"{len(values):,} replications, so it has no interval. To use the others, name it in "
            "outputs= and set on_failure='skip'."
        )
        return
    if not math.isfinite(high):
        yield (
            f"has no upper limit: the system is unstable in {output.chance_unstable:.1%} of "
            "resamples. More observations may rule that out."
        )
    if not values.size:
        return
    if output.status == "constant":
        yield (
            f"was constant at {values[0]:g} in all {len(values):,} replications. If it counts a "
            "rare event, the interval is too narrow: run the model for longer."
        )
    elif isinstance(response, Flat):
        yield "has no usable spread of resamples or design points, so its interval is too narrow."
    elif (
        0
        < (events := np.count_nonzero(values != np.median(values)))
        < min(FEW_EVENTS, len(values) / 5)
    ):
        yield (
            f"differed from {np.median(values):g} in only {events} replications, too few for a "
            "reliable interval. Run the model for longer, or raise the budget."
        )
    if estimand.n_beyond < FEW_EVENTS:
        yield (
            f"rests on about {estimand.n_beyond:.0f} values beyond it, too few for a reliable "
            "interval. Raise the budget."
        )
    if not estimand.probability and (outside := np.sum((values < least) | (values > most))):
        yield f"lay outside its bounds in {outside:,} replications. Check bounds=."
    if low < 0 <= values.min():
        yield (
            "was never negative, yet its lower limit is: the classic metamodel overshoots. Give "
            "bounds=(0, None), or use the default method."
        )
    if output.leave_one_out.size and np.median(np.abs(output.leave_one_out[2])) > 0.6745 * POOR_FIT:
        yield (
            "is poorly predicted by the metamodel in leave-one-out checks. Raise the budget, or "
            "check the interval with method='direct'."
        )
