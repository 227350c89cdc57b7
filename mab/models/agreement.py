"""What several replications have in common, and where they differ."""

import functools
import math
import operator
from collections.abc import Iterable, Sequence

from mab.inputs.sampler import Use
from mab.models.outputs import is_label
from mab.models.replication import Replication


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


def uses(replications: Iterable[Replication]) -> dict[str, Use]:
    """All that these replications took from each input, where that is known of every one."""
    objects = {id(each.uses): each.uses for each in replications}.values()
    distinct = [dict(items) for items in {tuple(each.items()) for each in objects}]
    return {
        name: Use(functools.reduce(operator.or_, (each[name] for each in distinct)))
        for name in (distinct[0] if distinct else ())
        if all(name in each for each in distinct)
    }
