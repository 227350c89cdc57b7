"""The code that runs in a worker."""

import contextlib
import ctypes
import os
import pickle
import random
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from types import SimpleNamespace
from typing import Any

from mab.inputs.sampler import Law
from mab.simulation.replicate import Model, Record, Task, isolated, replicate
from mab.simulation.travel import unpack

# A local chunk of replications is sized to take about this long. Any is cut short at twice that.
CHUNK_SECONDS = 0.2


@dataclass(frozen=True)
class Job:
    """What every replication of a study shares. `packed` is empty for a worker that has it."""

    name: str
    packed: bytes
    mute: bool
    timeout: float | None = None


_loaded: dict[str, Any] = {}
_guards: list[subprocess.Popen[bytes]] = []


def load(job: Job) -> Any:
    """The job's models and the inputs' samplers, unpacked once in each process."""
    if job.name not in _loaded:
        _loaded.clear()
        _keep_dask_off_the_global_state()
        _loaded[job.name] = unpack(job.packed)
    return _loaded[job.name]


def _keep_dask_off_the_global_state() -> None:
    """Dask's own threads draw from `random` while a model runs. Give them a generator instead."""
    own = random.Random()
    stand_in = SimpleNamespace(
        **{name: getattr(own, name, getattr(random, name)) for name in random.__all__}
    )
    for name, module in list(sys.modules.items()):
        if (
            name.startswith(("dask.", "distributed.", "tornado."))
            and vars(module).get("random") is random
        ):
            vars(module)["random"] = stand_in


def message(job: Job, tasks: Sequence[Task]) -> bytes:
    """The argument of `run_chunk`. It is unique, or Dask would merge a repeat with the original."""
    bare = [
        task._replace(laws={name: law[:-1] for name, law in task.laws.items()})  # type: ignore[misc]
        for task in tasks
    ]
    return pickle.dumps((job, bare, uuid.uuid4()))


def run_chunk(sent: bytes) -> bytes:
    """Run tasks in order and time them. A slow chunk is cut short, so that others can share it."""
    job, tasks, _ = pickle.loads(sent)
    records: list[Record] = []
    with isolated(job.mute):
        models, draws = load(job)
        start = time.perf_counter()
        for task in tasks:
            laws = {name: Law._make((*law, draws[name])) for name, law in task.laws.items()}
            records.append(
                _within(job.timeout, models[task.key.scenario], task._replace(laws=laws))
            )
            if records[-1].error or time.perf_counter() - start > 2 * CHUNK_SECONDS:
                break
    return pickle.dumps((records, time.perf_counter() - start))


def timed_out(timeout: float) -> Record:
    """The record of a replication that took too long."""
    return Record(error=f"timed out: it ran for longer than the timeout of {timeout:g} seconds.")


class _Interrupted(BaseException):
    """Raised inside a model whose time is up."""


def _within(timeout: float | None, model: Model, task: Task) -> Record:
    """Run a task, interrupting it after `timeout`. For workers that are not ours to kill."""
    if timeout is None:
        return replicate(model, task)[0]
    done: list[Record] = []

    def run() -> None:
        with contextlib.suppress(_Interrupted):
            done.append(replicate(model, task)[0])

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(timeout)
    if done:
        return done[0]
    ident, error = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Interrupted)
    deadline = time.monotonic() + 1
    while thread.is_alive() and time.monotonic() < deadline:  # a bare `except:` swallows one
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, error)
        thread.join(0.001)
    return timed_out(timeout)


def start_local(lifeline: Connection) -> None:
    """End this worker, and any program that it starts, when the study's end of a pipe closes."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=lambda: (wait([lifeline]), os._exit(1)), daemon=True).start()
        return
    # A group of its own leaves Ctrl-C to the study, and can be killed in one stroke. The guard is
    # a process, because a model that hangs in compiled code would starve a thread.
    os.setsid()
    _guards.append(
        subprocess.Popen(["/bin/sh", "-c", "read _; kill -9 0"], stdin=lifeline.fileno())
    )
