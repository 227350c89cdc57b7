"""Looking for mistakes in a model, before a study's replications are spent on it."""

import dataclasses
import math
from collections.abc import Sequence

from mab.errors import warn
from mab.models import mistakes
from mab.models.replication import Replication
from mab.simulation import effects, interference, repeats
from mab.simulation.runner import Runner
from mab.simulation.store_check import check_store
from mab.simulation.tasks import Task

# An input that is unread after this many replications is taken to be never read.
READ_WITHIN = 20
# Beside other workers, one replication of each batch is run again, and at least this many in all.
LEAST_SPOT_CHECKS = 3
# The inputs' effects are checked after this many replications, by which most have shown themselves,
# or else just before the budget ends. That may take this share of it.
EVIDENCE, CHECK_SHARE = 50, 0.05


class AuditedRunner(Runner):
    """A runner that checks its models on the first tasks, and its workers throughout."""

    _unchecked: list[int] | None = None
    _audited, _repeats, _spot_checks = False, True, 0
    _moved = _warned = False
    _latest: Sequence[Task] = ()

    def _obtain(self, tasks: list[Task]) -> None:
        scenarios = [[t for t in tasks if t.key.scenario == i] for i in range(len(self.models))]
        if self._unchecked is None:  # first, so that a changed model adds nothing to a store
            self._unchecked = [
                i
                for i in range(len(self.models))
                if not (self.archive and check_store(self, self.archive, i))
            ]
        self._announce(tasks)
        if first := bool(tasks) and not self._audited:
            self._audited = True
            self._check_seeding(scenarios)
            self._check_reading(tasks)
            self._check_repeating([scenarios[i] for i in self._unchecked])
        if not self._moved and self._is_time_to_move(tasks):
            own = [task for task in tasks if not self.is_inherited(task.key)]
            held = {task.key for task in own[len(own) - self._held_back(tasks) :]} if own else set()
            self._spot_check(1, beside=[task for task in tasks if task.key not in held])
            self._check_effects(fully_inherited=not own)
            self.complete(self._affordable(tasks))
        else:
            self._spot_check(1, beside=self._affordable(tasks))
        if first:
            for warning in mistakes.check_units(
                self._good(tasks) or [Replication()], self.space.fitted_models()
            ):
                warn(warning)
        self._latest = [t for t in tasks if t.key in self.replications and t.key not in self.reused]
        self._warn_if_unrepeatable()

    def finish(self) -> None:
        if not self._moved:
            self._check_effects(fully_inherited=False)
        self._spot_check(max(LEAST_SPOT_CHECKS - self._spot_checks, 1), beside=[])
        self._warn_if_unrepeatable()
        if self.is_repeatable and self.replications:
            self.checked.append("the same seed gives the same output")

    def _left(self, tasks: Sequence[Task] = ()) -> float:
        """What would remain of the budget after these tasks."""
        spent = len(self.replications.keys() | {task.key for task in tasks}) + self.n_trials
        return (self.budget or math.inf) - spent

    def _allowance(self) -> int:
        """The most replications for the check of the inputs' effects."""
        most = effects.SEEDS * len(self.models)
        return min(
            most * len(self.space.fits), max(most, int(CHECK_SHARE * (self.budget or 2_000)))
        )

    def _is_time_to_move(self, tasks: Sequence[Task]) -> bool:
        enough = len(self.replications) + len(tasks) >= EVIDENCE * len(self.models)
        return enough or self._left(tasks) < self._allowance()

    def _held_back(self, tasks: Sequence[Task]) -> int:
        return int(min(max(self._allowance() - self._left(tasks), 0), len(tasks) // 3))

    def _affordable(self, tasks: list[Task]) -> list[Task]:
        """The tasks, less the last ones whose place in the budget has gone to checks."""
        return tasks[: len(tasks) + int(min(self._left(tasks), 0))]

    def _check_effects(self, *, fully_inherited: bool) -> None:
        """A study that spends nothing else may exceed its budget, or the fault would go unseen."""
        self._moved, left = True, max(self._left(), 0)
        allowed = self._allowance() if fully_inherited else int(min(self._allowance(), left))
        if self.is_repeatable:
            self.n_trials = int(min(effects.check_effects(self, self._stability, allowed), left))

    def _warn_if_unrepeatable(self) -> None:
        if not (self.is_repeatable or self._warned):
            self._warned = True
            warn(
                mistakes.why_it_does_not_repeat(
                    [r for r in self.replications.values() if r.generators]
                )
            )

    def _spot_check(self, count: int, beside: list[Task]) -> None:
        """Complete a batch, together with checks on the one before."""
        wanted = self.workers.concurrent and self._repeats
        checks = interference.suspects(self, self._latest, count) if wanted else []
        self._spot_checks += len(checks)
        for check in self.complete([*checks, *beside]):
            self._repeats = self._repeats and interference.review(self, check)

    def _check_seeding(self, scenarios: list[list[Task]]) -> None:
        def watchable(task: Task) -> bool:
            return (stored := self.stored(task)) is None or bool(stored.generators)

        pairs = [list(filter(watchable, own))[:2] for own in scenarios]
        self.complete([task._replace(watched=True) for pair in pairs for task in pair])
        for pair in pairs:
            if len(good := self._good(pair)) == 2:
                first, second = (dataclasses.replace(r, outputs=self.named(r)) for r in good)
                for warning in mistakes.check_seeding(first, second, self.outputs):
                    warn(warning)

    def _check_reading(self, tasks: list[Task]) -> None:
        if not (good := self._good(tasks)) or mistakes.never_read(good):
            self.complete(self._affordable(tasks)[: READ_WITHIN * len(self.models)])
            if good := self._good(tasks):
                mistakes.check_reading(good, self.models, len(self.space.fits))

    def _check_repeating(self, scenarios: list[list[Task]]) -> None:
        firsts = [next((task for task in own if self._good([task])), None) for own in scenarios]
        for check in self.complete([task._replace(is_check=True) for task in firsts if task]):
            first = self.replications[check.task.key]
            if self.workers.concurrent:
                self._repeats = self._repeats and interference.review(self, check)
            elif repeats.that_matter(self, repeats.differences(self, first, check.replication)):
                self.is_repeatable = False

    def _good(self, tasks: Sequence[Task]) -> list[Replication]:
        done = (task.key for task in tasks if task.key in self.replications)
        return [self.replications[key] for key in done if key not in self.failures]
