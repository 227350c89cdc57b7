"""Noticing replications that disturb each other, as through a file with a fixed name."""

from collections.abc import Sequence

import numpy as np

from mab.checks import reruns
from mab.errors import InvalidValue
from mab.models.replication import Replication
from mab.simulation.runner import Runner
from mab.simulation.tasks import Finished, Task

# The other causes of a rerun that differs. After the last, further reruns can still tell.
NO_REPEATS, HASH_ORDER, COLD_START = range(3)


def suspects(runner: Runner, tasks: Sequence[Task], count: int) -> list[Task]:
    """Checks of the `count` finished tasks that lie furthest from the others at their points.

    A replication that ran with another's parameters is pulled towards the middle of all, so of
    two that disagree, the one nearer to that is taken. If most at its point were disturbed, it is
    the sound one. So the second check is of the replication there that differs most from it.
    """
    tasks = [task for task in tasks if task.key not in runner.failures]
    tasks = [task for task in tasks if not runner.replications[task.key].cold]
    if not tasks:
        return []
    rows = [runner.named(runner.replications[task.key]) for task in tasks]
    names = list(runner.outputs or rows[0])
    values = np.nan_to_num(
        [[row.get(name, 0) for name in names] for row in rows], posinf=0, neginf=0
    )
    scores = (values - values.mean(axis=0)) / np.where(values.std(axis=0), values.std(axis=0), 1)
    _, place, counts = np.unique(
        [task.key[:2] for task in tasks], axis=0, return_inverse=True, return_counts=True
    )
    means = np.zeros((len(counts), len(names)))
    np.add.at(means, place.ravel(), scores / counts[place.ravel(), None])
    apart = np.abs(scores - means[place.ravel()]) - 1e-6 * np.abs(scores)
    order = np.argsort(-apart.max(axis=1), kind="stable").tolist()
    beside = np.flatnonzero(place.ravel() == place.ravel()[order[0]])
    opposite = beside[np.abs(scores[beside] - scores[order[0]]).max(axis=1).argmax()]
    order = list(dict.fromkeys([order[0], int(opposite), *order]))
    return [tasks[i]._replace(is_check=True, watched=False) for i in order[:count]]


def cause_of(runner: Runner, check: Finished) -> int:
    """Why a check differs from its replication. Stops the study if the cause is interference."""
    task, first = check.task, runner.replications[check.task.key]

    def differing(a: Replication, b: Replication) -> set[str]:
        return reruns.that_matter(runner, reruns.differences(runner, a, b))

    alone = runner.rerun(task).replication
    odd = check.replication if differing(alone, check.replication) else first
    if not (names := reruns.steady(runner, task, alone, differing(alone, odd))):
        return NO_REPEATS
    if odd.hashing != alone.hashing and reruns.is_hash_order(runner, task, odd, names):
        return HASH_ORDER
    if odd.cold:
        return COLD_START
    kept = ""
    if runner.archive:
        runner.archive.mark_disturbed()
        kept = " Those in the store that ran side by side will not be used."
    raise InvalidValue(
        "Replications disturb each other when they run at the same time: one gave another "
        f"{min(names)!r} beside others than it gives alone. They probably share a file with a "
        "fixed name. Give each replication a folder of its own, as tempfile.TemporaryDirectory() "
        f"does, or use one worker (n_jobs=1).{kept}"
    )
