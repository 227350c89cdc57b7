"""The replications of a study: which are needed, which are done, and what they gave."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mab.arrays import Array
from mab.design.design import Design
from mab.inputs.sampler import Use
from mab.inputs.space import MomentSpace
from mab.models import agreement
from mab.models.entities import base_of, own_percentile, percentile_of
from mab.models.outputs import UNNAMED, is_label
from mab.models.replication import Replication
from mab.simulation.controls import Controls, row_of, stacked
from mab.simulation.seeds import Seeds
from mab.simulation.tasks import Key, Point, StoredPoint, Task

Value = TypeVar("Value")


class Column(NamedTuple):
    """One output: each replication's design point, number there, value, row of controls and day.

    For a percentile, the values are each replication's own, and `summaries` has its entities.
    """

    points: Array
    numbers: Array
    values: Array
    controls: Controls
    days: Array
    summaries: Sequence[Sequence[float]] = ()


class Experiment(ABC):
    """Subclasses say where replications come from: a model, or a table made by another program.

    Scenarios share their seeds, so that simulation noise partly cancels in their differences.

    Attributes
    ----------
    bases : the outputs that those in `outputs` are, or are percentiles of.
    replications : the finished replications that this study has asked for.
    failures : why each failed replication among them failed.
    reused : those among them that an earlier call ran.
    n_trials, n_trials_reused : further replications that went to checks on the model.
    added, dropped : outputs that the model has gained and lost since it was first stored.
    replay : what the model gave on the log as it happened, if that was tried.
    untouched : for a script, its scenario, rows on its own draws, and its own outputs.
    is_closed : whether it can have no replications but the inherited ones.
    """

    is_closed = False
    replay: Any = None
    untouched: Any = None

    def __init__(self, space: MomentSpace, seed: int, outputs: Sequence[str] | None) -> None:
        self.space, self.outputs, self._seed = space, outputs, seed
        self.bases = list(dict.fromkeys(map(base_of, outputs or ())))
        self._percentiles = {name: p for name in outputs or () if (p := percentile_of(name))}
        self.added: set[str] = set()
        self.dropped: set[str] = set()
        self.start([], space.fitted[None][:0])

    def offer(self, signature: str, *, everything: bool) -> list[StoredPoint]:
        """The design points of earlier studies. Those with this signature, only if `everything`."""
        return []

    def start(self, inherited: Sequence[StoredPoint], points: Array) -> None:
        """Begin a design whose first `points` are these inherited ones."""
        self.replications: dict[Key, Replication] = {}
        self.failures: dict[Key, str] = {}
        self.reused: set[Key] = set()
        self.n_trials = self.n_trials_reused = 0
        self._controls: dict[Key, Array] = {}
        self.input_models = [point.input_models for point in inherited]
        self._inherited = [point.seeds for point in inherited]
        self._digests = [digest(point) for point in points]
        self._counts = [0] * len(inherited)
        self._turns: dict[tuple[int | str, ...], int] = {}
        self._days = np.random.default_rng(0).permutation(self.space.n_days).tolist()
        # New replications must not get the seeds that the inherited ones had at these positions.
        self._seeds = Seeds(f"{self._seed} {self._inherited}" if inherited else self._seed)

    @abstractmethod
    def _obtain(self, tasks: list[Task]) -> None:
        """Put the tasks' replications into `replications`, or raise."""

    def run(self, design: Design, stability: Callable[[Sequence[Point]], Array]) -> None:
        """Complete the design, wherever `stability` gives True for a scenario and a point."""
        new = design.points[len(self.input_models) :]
        if len(new):
            self.input_models += self.space.input_models(new)
            self._digests += [digest(point) for point in new]
            self._counts += [0] * len(new)
        self.stability = stability
        growing = np.flatnonzero(design.counts > self._counts).tolist()
        stable = stability([self.input_models[point] for point in growing])
        tasks = [
            self.task(Key(scenario, point, number, self._digests[point]))
            for point, runnable in zip(growing, stable.T, strict=True)
            for number in range(self._counts[point], design.counts[point])
            for scenario in np.flatnonzero(runnable).tolist()
        ]
        self._counts = design.counts.tolist()
        self._obtain(tasks)
        self.replications.update(
            {
                task.key: self.replications.pop(task.key)
                for task in tasks
                if task.key in self.replications
            }
        )  # in order

    def is_inherited(self, key: Key) -> bool:
        """Whether this replication was taken over from another study."""
        return key.point < len(self._inherited) and key.number < len(self._inherited[key.point])

    def task(self, key: Key) -> Task:
        """The call of the model that has this identity."""
        inherited = self.is_inherited(key)
        seed = self._inherited[key.point][key.number] if inherited else self._seeds(*key[1:3])
        if (days := self.space.n_days) and not inherited:
            # Traces begin with the day that is the seed's remainder, and the days take turns.
            turn = self._turns.setdefault(
                key[1:3], len(self._turns) + sum(map(len, self._inherited))
            )
            seed = (seed // days - 1) % (2**31 // days) * days + self._days[turn % days]
        return Task(key, self.input_models[key.point], seed)

    def taken(self) -> dict[str, float]:
        """The mean of what a replication took, for each input that any drew from."""
        some = list(self.replications.values())[:200]
        rows = {n: [each.taken[n] for each in some if n in each.taken] for n in self.space.fits}
        return {name: float(np.mean(own)) for name, own in rows.items() if own}

    def rare_draws(self) -> dict[str, float]:
        """For each input that has rare values, how many of those a replication draws."""
        fits = {name: fit for name, fit in self.space.fits.items() if not fit.layout.days}
        return {
            name: taken * fits[name].rare_share
            for name, taken in self.taken().items()
            if name in fits and taken and fits[name].rare_share < 1
        }

    def days_run(self) -> float:
        """How many days of its traces a replication goes through. Arrivals know that best."""
        fits, taken = self.space.fits, self.taken() if self.space.traces else {}
        traces = [name for name in taken if fits[name].layout.days]
        timed = [name for name in traces if not fits[name].observations.n_groups]
        days = max((taken[name] for name in timed or traces), default=1.0)
        return days if days > 1.5 else 1.0

    def named(self, replication: Replication) -> dict[str, float]:
        """A replication's outputs, with its own value of each percentile that is asked for."""
        own = {
            name: own_percentile(summary, probability)
            for name, (probability, _) in self._percentiles.items()
            if (summary := self._summary(replication, name))
        }
        return self._renamed(replication.outputs) | own

    def _renamed(self, by_name: dict[str, Value]) -> dict[str, Value]:
        """A bare number takes the name that the user gave in `outputs`."""
        if len(self.bases) == 1 and list(by_name) == [UNNAMED]:
            return {self.bases[0]: by_name[UNNAMED]}
        return by_name

    def _summary(self, replication: Replication, name: str) -> list[float] | None:
        """The entities behind a percentile. A single number counts as one."""
        if name not in self._percentiles or name in replication.outputs:
            return None
        base, values = base_of(name), self._renamed(replication.outputs)
        return self._renamed(replication.entities).get(
            base, [1, values[base]] if base in values else None
        )

    def fault(self, replication: Replication) -> str:
        """Why a replication counts as failed, to follow "The model ..."; empty if it does not."""
        if replication.error:
            return replication.error
        values = self.named(replication)
        for name in self.outputs or (values if len(values) == 1 else ()):
            if not math.isfinite(value := values.get(name, math.nan)):
                return f"returned {'NaN' if math.isnan(value) else value} for {name!r}."
        return ""

    def values(self, scenario: int, at: Container[int] | None = None) -> dict[str, Column]:
        """The good replications for each output, `at` some design points or at all."""
        replications = {
            key: replication
            for key, replication in self.replications.items()
            if key.scenario == scenario
            and key not in self.failures
            and (at is None or key.point in at)
        }
        rows = [self.named(replication) for replication in replications.values()]
        points = np.array([key.point for key in replications], dtype=int)
        numbers = np.array([key.number for key in replications], dtype=int)
        days = np.zeros(len(points), int)
        if self.space.n_days:
            days = np.array([self.task(key).seed for key in replications], int) % self.space.n_days
        for key in replications.keys() - self._controls.keys():
            if replications[key].controls:
                self._controls[key] = row_of(replications[key], self.space)
        # Control variates no longer average 0 once failures have been left out.
        is_biased = any(at is None or key.point in points for key in self.failures)
        kept = [None if is_biased else self._controls.get(key) for key in replications]
        controls = stacked(kept, self.space, agreement.uses(replications.values()))
        return {
            name: Column(
                points,
                numbers,
                np.array([row.get(name, math.nan) for row in rows]),
                controls,
                days,
                [s for each in replications.values() if (s := self._summary(each, name))],
            )
            for name in dict.fromkeys(name for row in rows for name in row)
            if name not in self.added | self.dropped or all(name in row for row in rows)
        }

    def echoes(self) -> set[str]:
        """The outputs that only repeat the seed, or are named as a run's or an entity's number."""
        keys = [key for key in self.replications if key not in self.failures][:30]
        rows = [(self.named(self.replications[key]), self.task(key).seed) for key in keys]
        return {
            name
            for name in (rows[0][0] if rows else ())
            if is_label(name) or len({row.get(name, 0) - seed for row, seed in rows}) == 1
        } - set(self.outputs or ())

    def uses(self) -> dict[str, Use]:
        """What the good replications took from each input, where that is known."""
        return agreement.uses(r for key, r in self.replications.items() if key not in self.failures)

    def finish(self) -> None:  # noqa: B027
        """The last batch is done."""

    def show(self, name: str, low: float, high: float) -> None:  # noqa: B027
        """Take note of the current interval."""


def digest(point: Array) -> str:
    """A name for a row of moments. It ignores the last bits, which vary between processors."""
    text = " ".join(["%.9e"] * len(point)) % tuple(point.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:10]
