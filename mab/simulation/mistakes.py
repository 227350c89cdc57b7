"""Catching the mistakes in a model that would give a confident wrong answer."""

import functools
import math
from collections.abc import Iterator, Sequence
from types import CodeType
from typing import Any

from mab.errors import InvalidValue, listing
from mab.simulation.generators import GLOBAL
from mab.simulation.replicate import Model, Record

USE_THE_SEED = (
    "Seed it with the model's second argument, or not at all; in a ScriptModel, replace the "
    "script's seed constant."
)
DOES_NOT_REPEAT = (
    "The model does not repeat: the same seed gave a different output. The interval is valid, but "
    "a rerun will not reproduce it, and a store cannot notice a change in the model. To mend "
    "that, seed every generator from the model's second argument."
)


def differing(first: Record, second: Record, outputs: Sequence[str] | None) -> set[str]:
    """Those of `outputs` (or of all) on which two replications disagree by more than rounding."""

    def agree(a: float, b: float) -> bool:
        return math.isclose(a, b, rel_tol=1e-9) or (math.isnan(a) and math.isnan(b))

    a, b = first.outputs, second.outputs
    names = outputs or a | b
    return {name for name in names if not agree(a.get(name, math.nan), b.get(name, math.nan))}


def check_seeding(first: Record, second: Record, outputs: Sequence[str] | None) -> Iterator[str]:
    """Compare two watched replications, and yield any warning.

    Equal outputs alone prove nothing: the model may have no randomness, or count a rare event.
    """
    fixed = set(first.generators) & set(second.generators)
    if fixed and not differing(first, second, outputs):
        raise InvalidValue(
            "Every replication is the same, because the model seeds its own random generator "
            f"with a constant. {USE_THE_SEED}"
        )
    if any(state.startswith(GLOBAL) for state in fixed):
        yield (
            "The model seeds a global random generator with a constant, so part of its "
            f"randomness is the same in every replication. {USE_THE_SEED}"
        )


def never_read(records: Sequence[Record]) -> list[str]:
    """The inputs that none of these replications used."""
    return [name for name in records[0].unread if all(name in each.unread for each in records)]


def check_reading(records: Sequence[Record], models: Sequence[Model], n_inputs: int) -> None:
    """Refuse an input that no replication used, unless the model's code names it for rare use."""
    unread = never_read(records)
    if len(unread) < n_inputs:
        named = {text for model in models for text in _strings(model)}
        unread = [name for name in unread if name not in named]
    if unread:
        raise InvalidValue(
            f"The model never read the input {listing(unread)} in {len(records)} replications, so "
            f"the interval would leave out its uncertainty. Use inputs[{unread[0]!r}].sample(), "
            ".mean or .params in the model, or leave the input out. If it is needed only rarely, "
            "read its .mean at the top of the model."
        )


def _strings(model: Any) -> Iterator[str]:
    """The string constants in a function's code, and in the functions nested in it."""
    while isinstance(model, functools.partial):
        model = model.func
    code = getattr(model, "__code__", None) or getattr(model.__call__, "__code__", None)
    pending = [code] if code else []
    while pending:
        for constant in pending.pop().co_consts:
            if isinstance(constant, CodeType):
                pending.append(constant)
            elif isinstance(constant, str):
                yield constant
