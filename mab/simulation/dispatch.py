"""Handing replications to workers, and taking their records back as they finish."""

import logging
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from mab.simulation.replicate import Key, Model, Record, Task, isolated, replicate
from mab.simulation.travel import pack
from mab.simulation.worker import CHUNK_SECONDS, Job

if TYPE_CHECKING:
    from mab.simulation.pools import Chunk, Pool

log = logging.getLogger(__name__)

# A replication is blamed once it has been the only one on this many workers that died.
DEATHS = 3


class Finished(NamedTuple):
    """A task and its record. `cause` is what the model raised, if it ran in this process."""

    task: Task
    record: Record
    cause: BaseException | None = None


Stream = Generator[list[Finished], None, None]


class InProcess:
    """Runs replications here, one after another."""

    def __init__(self, models: Sequence[Model], mute: bool) -> None:
        self._models, self._mute = models, mute

    def run(self, tasks: Sequence[Task]) -> Stream:
        """Yield each replication as it finishes."""
        with isolated(self._mute):
            for task in tasks:
                yield [Finished(task, *replicate(self._models[task.key.scenario], task))]

    def close(self) -> None:
        """There is nothing to stop."""


class Dispatcher:
    """Keeps a pool's workers busy with chunks that shrink towards the end of a batch."""

    def __init__(
        self,
        models: Sequence[Model],
        draws: Mapping[str, Callable[..., Any]],
        *,
        n_jobs: int,
        executor: Any,
        mute: bool,
        timeout: float | None,
    ) -> None:
        from mab.simulation.pools import ExecutorPool, LocalPool  # loky is slow to import

        job = Job(uuid.uuid4().hex, pack((models, draws)), mute, timeout)
        self._pool: Pool = (
            LocalPool(job, n_jobs) if executor is None else ExecutorPool(job, executor)
        )
        self._seconds = CHUNK_SECONDS  # for one replication, lately
        self._deaths: Counter[Key] = Counter()

    def run(self, tasks: Sequence[Task]) -> Stream:
        """Yield replications as their chunks finish, in any order."""
        waiting, running = deque(tasks), dict["Chunk", list[Task]]()
        finished: list[Finished] = []
        try:
            while waiting or running:
                while waiting and self._pool.room(len(running)):
                    chunk = self._take(waiting)
                    running[self._pool.submit(chunk)] = chunk
                if finished:  # after refilling, so that no worker waits for the store
                    ready, finished = finished, []
                    yield ready
                for future in self._pool.wait(list(running)):
                    finished += self._collect(future, running.pop(future), waiting)
        except (Exception, KeyboardInterrupt):
            if finished:
                yield finished
            raise
        finally:
            for future in running:
                future.cancel()
        if finished:
            yield finished

    def _take(self, waiting: deque[Task]) -> list[Task]:
        least, most = (seconds / self._seconds for seconds in self._pool.chunk_seconds)
        size = min(max(len(waiting) / (2 * self._pool.size()), least), most, len(waiting), 500)
        chunk = [waiting.popleft()]
        # What is timed, or suspected of killing a worker, goes alone.
        if not self._pool.job.timeout and chunk[0].key not in self._deaths:
            while len(chunk) + 1 <= size and waiting[0].key not in self._deaths:
                chunk.append(waiting.popleft())
        return chunk

    def _collect(self, future: "Chunk", chunk: list[Task], waiting: deque[Task]) -> list[Finished]:
        from mab.simulation.pools import WorkerLost

        try:
            records, seconds = self._pool.collect(future)
        except WorkerLost:
            log.warning("A worker was lost with %d replications.", len(chunk))
            self._deaths.update(dict.fromkeys((task.key for task in chunk), len(chunk) == 1))
            if self._deaths[chunk[0].key] < DEATHS:
                waiting.extendleft(reversed(chunk))
                return []
            error = f"killed its worker process {DEATHS} times: it crashed or ran out of memory."
            return [Finished(chunk[0], Record(error=error))]
        self._seconds = max(seconds / len(records), self._seconds / 4, 1e-6)
        waiting.extendleft(reversed(chunk[len(records) :]))
        return [Finished(*pair) for pair in zip(chunk, records, strict=False)]

    def close(self) -> None:
        """Stop the workers that were started for this study."""
        self._pool.close()
