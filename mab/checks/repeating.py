"""Does the same seed give the same output, alone and beside other replications?"""

from collections.abc import Iterator, Sequence

from mab.checks import interference, reruns
from mab.checks.check import Check
from mab.errors import listing
from mab.findings import WIRING, Finding
from mab.models import reach
from mab.models.seeding import UNSEEDED
from mab.simulation.tasks import Finished, Task

# Beside other workers, one replication of each batch is run again, and at least this many in all.
LEAST_SPOT_CHECKS = 3


class Repeating(Check):
    """Its reruns are exact repeats, which stand beside the budget."""

    _n_spot_checks, _can_tell, _has_warned = 0, True, False
    _latest: Sequence[Task] = ()

    def at_start(self, tasks: Sequence[Task]) -> Iterator[Finding]:
        """A scenario whose store was checked has been run again already."""
        runner = self.runner
        good = [t for t in tasks if t.key.scenario not in runner.rechecked and runner.good([t])]
        firsts = {task.key.scenario: task._replace(is_check=True) for task in reversed(good)}
        return self._review(runner.complete([firsts[scenario] for scenario in sorted(firsts)]))

    def before(self, tasks: Sequence[Task]) -> Iterator[Finding]:
        return self._spot_check(1, beside=tasks)

    def after(self, tasks: Sequence[Task]) -> Iterator[Finding]:
        done, reused = self.runner.replications, self.runner.reused
        self._latest = [task for task in tasks if task.key in done and task.key not in reused]
        return self._review([])

    def at_end(self) -> Iterator[Finding]:
        yield from self._spot_check(max(LEAST_SPOT_CHECKS - self._n_spot_checks, 1), beside=[])
        if self.runner.is_repeatable and self.runner.replications:
            yield WIRING.passes("the same seed gives the same output")

    def _spot_check(self, count: int, beside: Sequence[Task]) -> Iterator[Finding]:
        """Run a batch, together with checks on the one before."""
        if self.runner.workers.concurrent and self._can_tell:
            checks = interference.suspects(self.runner, self._latest, count)
            self._n_spot_checks += len(checks)
            yield from self._review(
                self.runner.complete([*checks, *self.allowance.affordable(beside)])
            )

    def _review(self, checks: Sequence[Finished]) -> Iterator[Finding]:
        runner = self.runner
        for check in checks:
            first = runner.replications[check.task.key]
            if not reruns.that_matter(runner, reruns.differences(runner, first, check.replication)):
                continue
            if not runner.workers.concurrent:
                runner.is_repeatable = False
            elif self._can_tell:
                cause = interference.cause_of(runner, check)
                self._can_tell = cause == interference.COLD_START
                if cause == interference.HASH_ORDER:
                    yield reruns.HASH_ORDER
                else:
                    runner.is_repeatable = False
        if not (runner.is_repeatable or self._has_warned):
            self._has_warned = True
            yield self._why_not()

    def _why_not(self) -> Finding:
        """From what was seen of the model's state."""
        watched = [each for each in self.runner.replications.values() if each.generators]
        changed = list(dict.fromkeys(name for each in watched for name in each.changed))
        variables = [name for name in changed if not name.startswith(reach.GENERATOR)]
        unseeded = changed != variables or any(UNSEEDED in each.generators for each in watched)
        if variables and not unseeded:
            return WIRING.fails(
                "The model does not repeat: the same seed gave a different output, and a "
                f"replication leaves {listing(variables, 4)} changed. State that carries over "
                "between replications makes the interval wrong. Set it afresh inside the model, "
                "or use a ScriptModel."
            )
        text = (
            "the same seed gave a different output. If a generator is unseeded, a rerun will "
            "differ: seed every generator from the model's second argument. If replications share "
            "a file or a variable, the interval is wrong: give each its own."
        )
        if unseeded and not variables:
            text = (
                "it draws from a generator that the seed does not set. The interval is valid, but "
                "a rerun will differ. Seed every generator from the model's second argument."
            )
        return WIRING.doubts(f"The model does not repeat: {text}")
