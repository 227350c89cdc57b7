"""Handing replications to workers, and taking them back as they finish."""

import logging
import uuid
from collections import Counter, deque
from collections.abc import Generator, Mapping, Sequence
from typing import Any

from mab.inputs.input_model import InputModel
from mab.models.pickling import pack
from mab.models.replication import Model, Replication, isolated
from mab.simulation.codec import families_in
from mab.simulation.pools import ExecutorPool, Pool, Report
from mab.simulation.tasks import Finished, Key, Task
from mab.simulation.worker import CHUNK_SECONDS, Job, pickled

log = logging.getLogger(__name__)

# A replication is blamed once it has been the only one on this many workers that died.
DEATHS = 3
LARGEST_CHUNK = 500
POLL_SECONDS = 0.1

Stream = Generator[list[Finished], None, None]


def chunk_size(waiting: int, workers: int, seconds: float, limits: tuple[float, float]) -> int:
    """Half of a worker's share of what waits, within `limits` on a chunk's time."""
    least, most = (limit / seconds for limit in limits)
    return max(int(min(max(waiting / (2 * workers), least), most, waiting, LARGEST_CHUNK)), 1)


class InProcess:
    """Runs replications here, one after another."""

    concurrent = False

    def __init__(self, models: Sequence[Model], mute: bool) -> None:
        self._models, self._mute = models, mute

    def run(self, tasks: Sequence[Task]) -> Stream:
        """Yield each replication as it finishes."""
        with isolated(self._mute):
            for task in tasks:
                yield [task.run(self._models[task.key.scenario])]

    def start(self) -> None:
        """There is nothing to start."""

    def close(self) -> None:
        """There is nothing to stop."""


class Dispatcher:
    """Keeps a pool's workers busy with chunks that shrink towards the end of a batch.

    Attributes
    ----------
    concurrent : whether replications may run at the same time.
    """

    def __init__(
        self,
        models: Sequence[Model],
        fitted: Mapping[str, InputModel],
        *,
        n_jobs: int = 1,
        executor: Any = None,
        mute: bool = True,
        timeout: float | None = None,
        hash_seed: int | None = None,
    ) -> None:
        self._families = [family for each in fitted.values() for family in families_in(each)]
        job = Job(uuid.uuid4().hex, pack((models, self._families)), mute, timeout)
        if executor is None:
            from mab.simulation.local import LocalPool  # loky is slow to import

            self._pool: Pool = LocalPool(job, n_jobs, hash_seed)
        else:
            self._pool = ExecutorPool(job, executor)
        self.concurrent = executor is not None or n_jobs > 1
        self._seconds = CHUNK_SECONDS  # for one replication, lately
        self._deaths: Counter[Key] = Counter()

    def start(self) -> None:
        """Start the workers now, so that they load their libraries while the study is planned."""
        self._pool.room()

    def run(self, tasks: Sequence[Task]) -> Stream:
        """Yield replications as they finish, in any order. Stop early only to `close`."""
        waiting, left = deque(tasks), len(tasks)
        while left:
            try:
                while waiting and self._pool.room():
                    chunk = self._take(waiting)
                    self._pool.submit(chunk, pickled(chunk, self._families))
                reports = self._pool.receive(POLL_SECONDS)
            except KeyboardInterrupt:
                yield [each for report in self._pool.receive(0) for each in report.finished]
                raise
            if finished := [each for report in reports for each in self._sort(report, waiting)]:
                left -= len(finished)
                yield finished

    def _take(self, waiting: deque[Task]) -> list[Task]:
        size = chunk_size(len(waiting), self._pool.size(), self._seconds, self._pool.chunk_seconds)
        chunk = [waiting.popleft()]
        if chunk[0].key not in self._deaths:  # what is suspected of killing a worker goes alone
            while len(chunk) < size and waiting[0].key not in self._deaths:
                chunk.append(waiting.popleft())
        return chunk

    def _sort(self, report: Report, waiting: deque[Task]) -> Sequence[Finished]:
        """Put back what must run again, and return what is done with."""
        waiting.extendleft(reversed(report.unstarted))
        if lost := report.lost:
            log.warning("A worker was lost with %d replications.", len(lost))
            self._deaths.update(dict.fromkeys((task.key for task in lost), len(lost) == 1))
            if self._deaths[lost[0].key] >= DEATHS:
                error = (
                    f"killed its worker process {DEATHS} times: it crashed or ran out of memory."
                )
                return [Finished(lost[0], Replication(error=error))]
            waiting.extendleft(reversed(lost))
        if report.finished:
            self._seconds = max(report.seconds / len(report.finished), self._seconds / 4, 1e-6)
        return report.finished

    def close(self) -> None:
        """Stop the workers that were started for this study."""
        self._pool.close()
