"""Places that run chunks of replications."""

import logging
import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent import futures
from typing import Any, NamedTuple

from mab.errors import MabError
from mab.simulation import worker
from mab.simulation.tasks import Finished, Task

log = logging.getLogger(__name__)

# An executor of unknown size is given this many chunks at a time, or two for each worker seen.
IN_FLIGHT = 128


class Report(NamedTuple):
    """What came of some tasks: finished in `seconds`, never started, or lost with their worker."""

    finished: Sequence[Finished] = ()
    seconds: float = 0.0
    unstarted: Sequence[Task] = ()
    lost: Sequence[Task] = ()


class Pool(ABC):
    """Takes chunks while it has room, and reports on each of their tasks once."""

    # The shortest and the longest time that a chunk is sized to take.
    chunk_seconds = (0.0, worker.CHUNK_SECONDS)

    @abstractmethod
    def size(self) -> int:
        """The number of workers."""

    @abstractmethod
    def room(self) -> bool:
        """Whether to submit another chunk now."""

    @abstractmethod
    def submit(self, tasks: Sequence[Task], sent: bytes) -> None:
        """Start a chunk. `sent` is what `worker.pickled` made of it."""

    @abstractmethod
    def receive(self, seconds: float) -> list[Report]:
        """The news, after waiting this long at most for some."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever this pool started."""


class ExecutorPool(Pool):
    """The user's executor, which is left running."""

    chunk_seconds = (0.08, 0.35)  # Dask's scheduler spends about 0.01 on each

    def __init__(self, job: worker.Job, executor: Any) -> None:
        self._job = job
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor.get_executor() if self._client else executor
        self._running: dict[futures.Future[bytes], Sequence[Task]] = {}
        self._seen: set[str] = set()
        self._threads, self._counted = 0, -float("inf")
        if isinstance(executor, futures.ThreadPoolExecutor):
            log.warning("Threads share the random state, so replications will take turns.")

    def size(self) -> int:
        """What a Dask client says. Other executors do not say, so count those that answered."""
        if self._client and time.monotonic() - self._counted > 5:  # a cluster may grow
            try:
                self._threads = sum(self._client.nthreads().values())
            except (AttributeError, OSError, RuntimeError) as error:
                raise MabError("The Dask client is closed or cut off. Connect again.") from error
            if not self._threads:
                log.warning("The Dask cluster has no workers. The study is waiting for one.")
            self._counted = time.monotonic()
        return self._threads or len(self._seen) or 1

    def room(self) -> bool:
        enough = 2 * self.size()  # one queued behind each hides the network's delay
        return len(self._running) < (enough if self._threads else max(enough, IN_FLIGHT))

    def submit(self, tasks: Sequence[Task], sent: bytes) -> None:
        try:
            chunk = self._executor.submit(worker.run_chunk, worker.message(self._job, sent))
        except Exception as error:
            raise _unusable(error) from error
        self._running[chunk] = tasks

    def receive(self, seconds: float) -> list[Report]:
        done, _ = futures.wait(self._running, seconds, futures.FIRST_COMPLETED)
        ended = [chunk for chunk in self._running if chunk in done or chunk.cancelled()]
        # A broken executor fails every chunk, and those that it finished first must be kept.
        good = [chunk for chunk in ended if not chunk.cancelled() and not chunk.exception()]
        return [self._report(chunk, self._running.pop(chunk)) for chunk in good or ended]

    def _report(self, chunk: futures.Future[bytes], tasks: Sequence[Task]) -> Report:
        try:
            name, replications, seconds = pickle.loads(chunk.result())
        except MabError:
            raise
        except Exception as error:
            if type(error).__name__ == "KilledWorker":  # Dask gave up retrying
                return Report(lost=tasks)
            raise _unusable(error) from error
        self._seen.add(name)
        finished = [Finished(*pair) for pair in zip(tasks, replications, strict=False)]
        return Report(finished, seconds, tasks[len(finished) :])

    def close(self) -> None:
        for chunk in self._running:
            chunk.cancel()


def _unusable(error: Exception) -> MabError:
    return MabError(
        f"The executor stopped working: {error!r}. Check that it is not closed and that every "
        "worker has this version of mab, or use n_jobs, which replaces lost workers. A store "
        "keeps finished work."
    )
