"""An experiment on Python models: it checks them, runs them and keeps what finishes."""

import contextlib
import functools
from collections.abc import Sequence

from mab.errors import InvalidValue, ReplicationError, listing, unknown, warn
from mab.inputs.sampler import Inputs, describe
from mab.inputs.space import MomentSpace
from mab.simulation import mistakes
from mab.simulation.dispatch import Dispatcher, Finished, InProcess
from mab.simulation.experiment import Experiment
from mab.simulation.outputs import UNNAMED
from mab.simulation.progress import Progress
from mab.simulation.replicate import Model, Record, Task, call
from mab.simulation.store import Store

# An input that is unread after this many replications is taken to be never read.
READ_WITHIN = 20
# With on_failure="skip", a study still stops if this many fail before one succeeds.
HOPELESS = 20
# Whole numbers must agree in this many reruns to show that a model has changed.
MOST_RERUNS = 5


class Runner(Experiment):
    """Runs `models`, one for each scenario, on `workers`."""

    def __init__(
        self,
        space: MomentSpace,
        seed: int,
        outputs: Sequence[str] | None,
        *,
        models: Sequence[Model],
        workers: InProcess | Dispatcher,
        store: Store | None,
        progress: Progress,
        skip: bool,
    ) -> None:
        super().__init__(space, seed, outputs)
        self._models, self._workers, self._store = models, workers, store
        self._progress, self._skip = progress, skip
        self._stored = store.read() if store else {}
        self._checked = False

    def show(self, name: str, low: float, high: float) -> None:
        self._progress.interval(len(self.records), name, low, high)

    def _obtain(self, tasks: list[Task]) -> None:
        self._progress.plan(len(self.records) + len(tasks))
        if tasks and not self._checked:
            self._checked = True
            self._check_models(tasks)
        self._complete(tasks)

    def _complete(self, tasks: Sequence[Task]) -> None:
        """Take what the store has, and run the rest."""
        missing = []
        for task in tasks:
            if task.key in self.records:
                continue
            stored = self._stored.get(task.key)
            if stored and (self._skip or not self.fault(stored)):
                self._accept([Finished(task, stored)], store=None)
            else:
                missing.append(task)
        with contextlib.closing(self._workers.run(missing)) as stream:
            for finished in stream:
                self._accept(finished, self._store)

    def _accept(self, finished: list[Finished], store: Store | None) -> None:
        """Keep what has finished, and only then raise for anything that went wrong."""
        kept, errors = [], []
        for each in finished:
            fault, misuse = self.fault(each.record), self._misuse(each.record)
            hopeless = HOPELESS <= len(self.failures) == len(self.records)
            if misuse or (fault and (hopeless or not self._skip)):
                errors.append((each, misuse, fault))
                continue
            kept.append((each.task.key, each.task.seed, each.record))
            self.records[each.task.key] = each.record
            if fault:
                self.failures[each.task.key] = fault
        if store and kept:
            store.write(kept)
        self._progress.advance(len(kept))
        if errors:
            each, misuse, fault = errors[0]
            if misuse:
                raise InvalidValue(misuse)
            raise self._failure(each.task, fault) from each.cause

    def _misuse(self, record: Record) -> str:
        """What is wrong with the kind of thing that the model returned."""
        for name, kind in record.odd.items():
            if name == UNNAMED:
                return (
                    f"The model returned {kind}. It must return a number, or a mapping of names "
                    "to numbers, such as the mean wait in that replication."
                )
            if not self.outputs or name in self.outputs:
                return (
                    f"The model's output {name!r} is {kind}, not a number. Return one number for "
                    "it, or name the outputs that matter with outputs=[...]."
                )
        if self.outputs and record.outputs and len(self.records) == len(self.failures):
            for name in self.outputs:
                if name not in self.named(record):
                    return unknown("output", name, record.outputs)
        return ""

    def _failure(self, task: Task, fault: str) -> ReplicationError:
        model = self._models[task.key.scenario]
        inputs = "".join(f"\n  {name!r}: {describe(law)}" for name, law in task.laws.items())
        where = f"in {self._store.path}" if self._store else "on this error, as .finished"
        remedy = "No replication has succeeded. Mend the model."
        if len(self.records) > len(self.failures) or not self._skip:
            remedy = "Mend the model, or go on without such replications by on_failure='skip'."
        error = ReplicationError(
            f"The model {fault}\n\nThis was with seed {task.seed} and the inputs{inputs}\n"
            f"{remedy} The {len(self.records):,} finished replications are kept {where}."
        )
        error.seed = task.seed
        error.params = {name: law.params for name, law in task.laws.items()}
        error.repeat = functools.partial(_repeat, model, task)
        error.finished = [
            {
                "params": {name: law.params for name, law in self.task(key).laws.items()},
                "seed": self.task(key).seed,
                "outputs": record.outputs,
            }
            for key, record in self.records.items()
        ]
        return error

    def _check_models(self, tasks: list[Task]) -> None:
        """Run the first few replications, and look for mistakes before the rest are spent."""
        scenarios = [[t for t in tasks if t.key.scenario == i] for i in range(len(self._models))]
        scenarios = [own for own in scenarios if own]
        # A store is checked first, so that a changed model adds nothing to it.
        unchecked = [own for own in scenarios if not self._check_store(own)]
        self._complete([task._replace(watched=True) for own in scenarios for task in own[:2]])
        for own in scenarios:
            pair = [self.records[task.key] for task in own[:2] if task.key not in self.failures]
            if len(pair) == 2:
                for warning in mistakes.check_seeding(pair[0], pair[1], self._compared(pair[0])):
                    self._warn(warning)
        if not self._read_all():
            self._complete(tasks[: READ_WITHIN * len(scenarios)])
            if good := self._good():
                mistakes.check_reading(good, self._models, len(self.space.fits))
        firsts = [self._first_good(own) for own in unchecked]
        for each in self._rerun([task for task in firsts if task]):
            if self._differs(self.records[each.task.key], each.record):
                self._warn(mistakes.DOES_NOT_REPEAT)

    def _check_store(self, tasks: list[Task]) -> bool:
        """Run a stored replication again, to see whether the model is the same. False if none."""
        stored = [t for t in tasks if t.key in self._stored and not self.fault(self._stored[t.key])]
        if not stored:
            return False
        # An output that is mostly 0 would agree by chance, so take the largest.
        task = max(stored, key=lambda t: [abs(v) for v in self._stored[t.key].outputs.values()])
        before, (again,) = self._stored[task.key], self._rerun([task])
        if again.record.error:
            raise self._failure(task, again.record.error) from again.cause
        if not (changed := mistakes.differing(before, again.record, None)):
            return True
        # A change shows in an output that differs from the store and agrees among reruns.
        matters = bool(self._differs(before, again.record))
        for _ in range(MOST_RERUNS):
            changed -= mistakes.differing(again.record, self._rerun([task])[0].record, None)
            if not changed or not mistakes.may_tie(again.record, changed):
                break
        if changed:
            assert self._store is not None
            raise self._store.refusal(
                "the model changed. A stored replication, run again, gave another "
                + listing(sorted(changed))
            )
        if matters:
            self._warn(mistakes.DOES_NOT_REPEAT)
        return True

    def _rerun(self, tasks: list[Task]) -> list[Finished]:
        return [each for finished in self._workers.run(tasks) for each in finished]

    def _compared(self, record: Record) -> Sequence[str] | None:
        return None if UNNAMED in record.outputs else self.outputs

    def _differs(self, first: Record, second: Record) -> set[str]:
        return set() if second.error else mistakes.differing(first, second, self._compared(first))

    def _good(self) -> list[Record]:
        return [record for key, record in self.records.items() if key not in self.failures]

    def _first_good(self, tasks: list[Task]) -> Task | None:
        return next(
            (t for t in tasks if t.key in self.records and t.key not in self.failures), None
        )

    def _read_all(self) -> bool:
        return bool(self._good()) and not mistakes.never_read(self._good())

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message)


def _repeat(model: Model, task: Task) -> object:
    return call(model, Inputs(task.laws, task.seed), task.seed)
