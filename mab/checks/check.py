"""What a check on a running model looks like, and the replications that all of them share."""

import math
from collections.abc import Iterable, Sequence

from mab.findings import Finding
from mab.simulation.runner import Runner
from mab.simulation.tasks import Task

# Checks may take this share of the budget, or of this many replications if there is none.
SHARE, NO_BUDGET = 0.05, 2_000


class Allowance:
    """Keeps the replications of the design and of the checks within the budget together."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._reserved = runner, 0

    @property
    def usual(self) -> int:
        """What a check may ask for, unless it cannot do with so few."""
        return int(SHARE * (self._runner.budget or NO_BUDGET))

    def left(self, tasks: Sequence[Task] = ()) -> float:
        """What would remain of the budget after these tasks."""
        runner = self._runner
        planned = len(runner.replications.keys() | {task.key for task in tasks})
        return (runner.budget or math.inf) - planned - runner.n_trials

    def reserve(self, count: int) -> None:
        """Hold this many back from the design, until `spend`."""
        self._reserved = count

    def spend(self, count: int) -> None:
        """Count replications that went to a check. They take the place of the design's last."""
        self._reserved = 0
        self._runner.n_trials += int(min(count, max(self.left(), 0)))

    def affordable(self, tasks: Sequence[Task]) -> list[Task]:
        """The tasks, less those whose place has gone to checks. At most a third are held back."""
        short = -min(self.left(tasks), 0)
        held = min(self._reserved - self.left(tasks), len(tasks) // 3) if self._reserved else 0
        own = [task.key for task in tasks if not self._runner.is_inherited(task.key)]
        dropped = set(own[max(len(own) - int(max(short, held)), 0) :])
        return [task for task in tasks if task.key not in dropped]


class Check:
    """Is told of each batch of the design, and may run replications of its own."""

    def __init__(self, runner: Runner, allowance: Allowance) -> None:
        self.runner, self.allowance = runner, allowance

    def at_start(self, tasks: Sequence[Task]) -> Iterable[Finding]:
        """Before the first batch, of which it may run a part."""
        return ()

    def before(self, tasks: Sequence[Task]) -> Iterable[Finding]:
        """Before any batch."""
        return ()

    def after(self, tasks: Sequence[Task]) -> Iterable[Finding]:
        """When a batch is done, but for what is held back."""
        return ()

    def at_end(self) -> Iterable[Finding]:
        """When the study has all its replications."""
        return ()
