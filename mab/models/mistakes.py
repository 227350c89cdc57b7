"""Catching the mistakes in a model that would give a confident wrong answer."""

import functools
import inspect
import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mab.errors import Fault, InvalidValue, listing
from mab.inputs.input_model import InputModel
from mab.inputs.sampler import Use
from mab.models import reach
from mab.models.outputs import is_label
from mab.models.replication import Model, Replication
from mab.models.seeding import GLOBAL, UNSEEDED

USE_THE_SEED = (
    "Seed it with the model's second argument, or not at all. A ScriptModel with draws= replaces "
    "constant seeds; otherwise give its constants the seed's name, or a call such as 'random.seed'."
)
DOES_NOT_REPEAT = (
    "The model does not repeat: the same seed gave a different output. If a generator is unseeded, "
    "a rerun will differ: seed every generator from the model's second argument. If replications "
    "share a file or a variable, the interval is wrong: give each its own."
)
# The smallest ratio of two units of time is 7, but a script's placeholder may be that far off.
UNITS = 12
HASH_ORDER = (
    "The model's output depends on Python's hash order, which differs between processes, as when "
    "it loops over a set of names. A rerun will differ. Loop over sorted(names) instead."
)


def differing(first: Replication, second: Replication, outputs: Sequence[str] | None) -> set[str]:
    """Those of `outputs` (or of all) on which two replications disagree by more than rounding."""

    def agree(a: float, b: float) -> bool:
        return math.isclose(a, b, rel_tol=1e-9) or (math.isnan(a) and math.isnan(b))

    a, b = first.outputs, second.outputs
    names = outputs or [name for name in a | b if not is_label(name)] or a | b
    return {name for name in names if not agree(a.get(name, math.nan), b.get(name, math.nan))}


def may_tie(replication: Replication, outputs: Iterable[str]) -> bool:
    """Whether these outputs are all whole numbers, on which replications may agree by chance."""
    return not any(replication.outputs.get(name, 0) % 1 > 0 for name in outputs)


def check_signature(model: Any) -> None:
    """Refuse what cannot be called with inputs and a seed."""
    if not callable(model):
        raise InvalidValue(
            f"The model is of type {type(model).__name__}. Pass a function model(inputs, seed) "
            "itself, without calling it."
        )
    try:
        inspect.signature(model, follow_wrapped=False).bind(None, None)
    except ValueError:  # compiled code may have no signature
        return
    except TypeError as error:
        raise InvalidValue(
            f"The model cannot be called as model(inputs, seed): {error}. Wrap it in a function "
            "that takes those two."
        ) from None


def check_seeding(
    first: Replication, second: Replication, outputs: Sequence[str] | None
) -> Iterator[str]:
    """Compare two watched replications, and yield any warning.

    Equal outputs alone prove nothing: the model may have no randomness, or count a rare event.
    """
    fixed = set(first.generators) & set(second.generators) - {UNSEEDED}
    if not fixed:
        return
    live = any(not state.startswith(GLOBAL) for state in set(first.generators) - fixed)
    live = live or any(Use.DRAWS in use for use in uses([first]).values())
    by_chance = live and may_tie(first, outputs or first.outputs)
    if not differing(first, second, outputs) and not by_chance:
        raise InvalidValue(
            "Every replication is the same, because the model seeds its own random generator "
            f"with a constant. {USE_THE_SEED}"
        )
    yield (
        "The model seeds a random generator with a constant, so what it draws from that one is "
        f"the same in every replication, which is right only for a fixed layout. {USE_THE_SEED}"
    )


def uses(replications: Iterable[Replication]) -> dict[str, Use]:
    """All that these replications took from each input, where that is known of every one."""
    objects = {id(each.uses): each.uses for each in replications}.values()
    distinct = [dict(items) for items in {tuple(each.items()) for each in objects}]
    return {
        name: Use(functools.reduce(operator.or_, (each[name] for each in distinct)))
        for name in (distinct[0] if distinct else ())
        if all(name in each for each in distinct)
    }


def never_read(replications: Sequence[Replication]) -> list[str]:
    """The inputs that none of these replications used."""
    return [name for name, use in uses(replications).items() if not use]


def check_reading(
    replications: Sequence[Replication], models: Sequence[Model], n_inputs: int
) -> None:
    """Refuse an input that no replication used, unless the model's code names it for rare use."""
    unread = never_read(replications)
    if len(unread) < n_inputs:
        named = {text for model in models for text in reach.strings(model)}
        unread = [name for name in unread if name not in named]
    if unread:
        raise InvalidValue(
            f"The model never read the input {listing(unread)} in {len(replications)} "
            "replications, so the interval would leave out its uncertainty. Use "
            f"inputs[{unread[0]!r}].sample(), .mean or .params in the model, or leave the input "
            "out. If it is needed only rarely, read its .mean at the top of the model."
        )


def check_units(
    replications: Sequence[Replication], fitted: Mapping[str, InputModel]
) -> Iterator[str]:
    """Compare what a script would have drawn with the inputs that took its place."""
    replaced = set().union(*(each.replaced for each in replications))
    for name, given in ((name, fitted[name]) for name in fitted if name in replaced):
        total, count = np.sum([each.replaced.get(name, [0, 0]) for each in replications], axis=0)
        mean = 1 / given.mean if given.family == "rate_profile" else given.mean
        comparable = np.ndim(mean) == 0 and given.family not in ("bernoulli", "categorical")
        if (
            comparable
            and count >= 10
            and total > 0
            and mean > given.sd / 5 * (given.family != "rate_profile")
        ):
            ratio = total / count / mean
            if not 1 / UNITS < ratio < UNITS:
                period = " For a rate profile, that is the unit of read_counts." * (
                    given.family == "rate_profile"
                )
                yield Fault(
                    f"The script's own draws for {name!r} are on average "
                    f"{max(ratio, 1 / ratio):.0f} times {'larger' if ratio > 1 else 'smaller'} "
                    "than the input's. They are "
                    f"probably in another unit. Give the reader the model's, as unit='min'.{period}"
                )


def why_it_does_not_repeat(watched: Sequence[Replication]) -> str:
    """The warning for a model that gave one seed two outputs, from what was seen of its state."""
    changed = list(dict.fromkeys(name for each in watched for name in each.changed))
    generators = [name for name in changed if name.startswith(reach.GENERATOR)]
    variables = [name for name in changed if name not in generators]
    unseeded = generators or any(UNSEEDED in each.generators for each in watched)
    if variables and not unseeded:
        return Fault(
            "The model does not repeat: the same seed gave a different output, and a replication "
            f"leaves {listing(variables, 4)} changed. State that carries over between replications "
            "makes the interval wrong. Set it afresh inside the model, or use a ScriptModel."
        )
    if unseeded and not variables:
        return (
            "The model does not repeat: it draws from a generator that the seed does not set. The "
            "interval is valid, but a rerun will differ. Seed every generator from the model's "
            "second argument."
        )
    return DOES_NOT_REPEAT
