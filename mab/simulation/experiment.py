"""The replications of a study: which are needed, which are done, and what they gave."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mab.arrays import Array
from mab.design.design import Design
from mab.inputs.sampler import Law
from mab.inputs.space import MomentSpace
from mab.simulation.outputs import UNNAMED
from mab.simulation.replicate import Key, Record, Task
from mab.simulation.seeds import Seeds


class Column(NamedTuple):
    """One output: each replication's design point, number there, value, and row of luck."""

    points: Array
    numbers: Array
    values: Array
    luck: Array


class Experiment(ABC):
    """Subclasses say where records come from: a model, or a table made by another program.

    Scenarios share their seeds, so that simulation noise partly cancels in their differences.

    Attributes
    ----------
    records : the finished replications that this study has asked for.
    failures : why each failed replication among them failed.
    warnings : what the user should know about the model.
    """

    def __init__(self, space: MomentSpace, seed: int, outputs: Sequence[str] | None) -> None:
        self.space, self.outputs = space, outputs
        self.records: dict[Key, Record] = {}
        self.failures: dict[Key, str] = {}
        self.warnings: list[str] = []
        self._seeds = Seeds(seed)
        self._laws: list[dict[str, Law]] = []
        self._digests: list[str] = []
        self._counts: list[int] = []

    @abstractmethod
    def _obtain(self, tasks: list[Task]) -> None:
        """Put the tasks' records into `records`, or raise."""

    def run(self, design: Design, stable: Array) -> None:
        """Complete the design. `stable[scenario, point]` is False where nothing is to be run."""
        new = design.points[len(self._laws) :]
        if len(new):
            self._laws += self.space.laws(new)
            self._digests += [_digest(point) for point in new]
            self._counts += [0] * len(new)
        tasks = [
            self.task(Key(scenario, point, replication, self._digests[point]))
            for point, count in enumerate(design.counts.tolist())
            for replication in range(self._counts[point], count)
            for scenario in range(len(stable))
            if stable[scenario, point]
        ]
        self._counts = design.counts.tolist()
        self._obtain(tasks)
        self.records.update({task.key: self.records.pop(task.key) for task in tasks})  # in order

    def task(self, key: Key) -> Task:
        """The call of the model that has this identity."""
        return Task(key, self._laws[key.point], self._seeds(key.point, key.replication))

    def named(self, record: Record) -> dict[str, float]:
        """A record's outputs. A bare number takes the name that the user gave in `outputs`."""
        if self.outputs and len(self.outputs) == 1 and list(record.outputs) == [UNNAMED]:
            return {self.outputs[0]: record.outputs[UNNAMED]}
        return record.outputs

    def fault(self, record: Record) -> str:
        """Why a replication counts as failed, to follow "The model ..."; empty if it does not."""
        if record.error:
            return record.error
        values = self.named(record)
        for name in self.outputs or (values if len(values) == 1 else ()):
            if not math.isfinite(value := values.get(name, math.nan)):
                return f"returned {'NaN' if math.isnan(value) else value} for {name!r}."
        return ""

    def values(self, scenario: int) -> dict[str, Column]:
        """The good replications, for each output."""
        records = {
            key: record
            for key, record in self.records.items()
            if key.scenario == scenario and key not in self.failures
        }
        rows = [self.named(record) for record in records.values()]
        points = np.array([key.point for key in records], dtype=int)
        numbers = np.array([key.replication for key in records], dtype=int)
        # Luck no longer averages 0 once failures have been left out.
        drawn = {name for record in records.values() for name in record.luck if not self.failures}
        inputs = [name for name in self.space.fits if name in drawn]
        luck = np.array([[each.luck.get(name, 0) for name in inputs] for each in records.values()])
        return {
            name: Column(points, numbers, np.array([r.get(name, math.nan) for r in rows]), luck)
            for name in dict.fromkeys(name for row in rows for name in row)
        }

    def show(self, name: str, low: float, high: float) -> None:  # noqa: B027
        """Take note of the current interval."""


def _digest(point: Array) -> str:
    # Ten digits, so that the last bits, which vary between processors, do not matter.
    return hashlib.sha256(" ".join(f"{x:.9e}" for x in point.tolist()).encode()).hexdigest()[:10]
