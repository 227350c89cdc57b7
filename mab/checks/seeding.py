"""Does the model seed a generator with a constant?"""

import dataclasses
from collections.abc import Iterator, Sequence

from mab.checks.check import Check
from mab.errors import InvalidValue
from mab.findings import WIRING, Finding
from mab.inputs.sampler import Use
from mab.models.agreement import differing, may_tie, uses
from mab.models.replication import Replication
from mab.models.seeding import GLOBAL, UNSEEDED
from mab.simulation.tasks import Task

USE_THE_SEED = (
    "Seed it with the model's second argument, or not at all. A ScriptModel with draws= replaces "
    "constant seeds; otherwise give its constants the seed's name, or a call such as 'random.seed'."
)


class Seeding(Check):
    """Watches the generators of each scenario's first two replications."""

    def at_start(self, tasks: Sequence[Task]) -> Iterator[Finding]:
        runner = self.runner
        watchable = [t for t in tasks if not (old := runner.stored(t)) or old.generators]
        pairs = [
            [t for t in watchable if t.key.scenario == i][:2] for i in range(len(runner.models))
        ]
        runner.complete([task._replace(watched=True) for pair in pairs for task in pair])
        for pair in pairs:
            if len(good := runner.good(pair)) == 2:
                yield from self._compare(
                    *(dataclasses.replace(r, outputs=runner.named(r)) for r in good)
                )

    def _compare(self, first: Replication, second: Replication) -> Iterator[Finding]:
        """Equal outputs alone prove nothing: there may be no randomness, or a rare event."""
        outputs = self.runner.outputs
        if not (fixed := set(first.generators) & set(second.generators) - {UNSEEDED}):
            return
        live = any(not state.startswith(GLOBAL) for state in set(first.generators) - fixed)
        live = live or any(Use.DRAWS in use for use in uses([first]).values())
        by_chance = live and may_tie(first, outputs or first.outputs)
        if not differing(first, second, outputs) and not by_chance:
            raise InvalidValue(
                "Every replication is the same, because the model seeds its own random generator "
                f"with a constant. {USE_THE_SEED}"
            )
        yield WIRING.doubts(
            "The model seeds a random generator with a constant, so what it draws from that one is "
            "the same in every replication, which is right only for a fixed layout. " + USE_THE_SEED
        )
