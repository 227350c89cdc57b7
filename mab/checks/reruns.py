"""Why a replication, run again, gave another output."""

import contextlib
import math
import statistics
import time
from collections.abc import Iterable

from mab.errors import MabError
from mab.findings import WIRING
from mab.models import agreement
from mab.models.replication import Replication
from mab.simulation.dispatch import Dispatcher
from mab.simulation.runner import Runner
from mab.simulation.tasks import Task

# Whole numbers must agree in this many reruns to show that they do not agree by chance.
MOST_RERUNS = 5
# Six hash seeds put a set of two in both orders 97 times in 100. A slow model gets only two.
HASH_SEEDS, HASH_SECONDS = 6, 30.0
# A seventh normal value lies this many sds from six others less than once in 1,000 times.
IMPLAUSIBLE = 8
HASH_ORDER = WIRING.doubts(
    "The model's output depends on Python's hash order, which differs between processes, as when "
    "it loops over a set of names. A rerun will differ. Loop over sorted(names) instead."
)


def differences(runner: Runner, first: Replication, second: Replication) -> set[str]:
    """The outputs that both replications have, and on which they disagree."""
    a, b = runner.named(first), runner.named(second)
    return agreement.differing(Replication(a), Replication(b), None) & a.keys() & b.keys()


def that_matter(runner: Runner, names: set[str]) -> set[str]:
    """Those of these outputs that steer the study."""
    return names.intersection(runner.outputs) if runner.outputs else names


def steady(runner: Runner, task: Task, again: Replication, names: set[str]) -> set[str]:
    """Those of these outputs in which further reruns, one at a time, agree with `again`."""
    for _ in range(MOST_RERUNS):
        if names:
            further = runner.rerun(task).replication
            names = set() if further.error else names - differences(runner, again, further)
        if not agreement.may_tie(Replication(runner.named(again)), names):
            break
    return names


def is_hash_order(runner: Runner, task: Task, before: Replication, names: Iterable[str]) -> bool:
    """Whether other hash seeds move these outputs, and far enough to explain `before`."""
    start, probes = time.monotonic(), list[Replication]()
    for hash_seed in range(1, HASH_SEEDS + 1):
        if len(probes) < 2 or time.monotonic() - start < HASH_SECONDS:
            probes.append(_with_hash_seed(runner, task, hash_seed))
            if probes[-1].error:
                return False
    for name in names:
        values = [runner.named(probe).get(name, math.nan) for probe in probes]
        if not any(name in differences(runner, probes[0], probe) for probe in probes):
            return False
        if len(set(values)) > 3 and all(map(math.isfinite, values)):
            distance = abs(runner.named(before)[name] - statistics.mean(values))
            if distance > IMPLAUSIBLE * statistics.stdev(values):
                return False
    return True


def _with_hash_seed(runner: Runner, task: Task, hash_seed: int) -> Replication:
    """Python fixes its hash seed as it starts, so this takes a new process."""
    try:
        workers = Dispatcher(runner.models, runner.space.fitted_models(), hash_seed=hash_seed)
        with contextlib.closing(workers):
            return next(workers.run([task]))[0].replication
    except MabError as error:
        return Replication(error=str(error))
