"""Running one replication under the model's contract."""

import contextlib
import functools
import os
import random
import threading
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TextIO

import numpy as np

from mab.inputs.sampler import Inputs, Law, luck, unread
from mab.simulation.generators import watch_generators
from mab.simulation.outputs import read_outputs

Model = Callable[[Any, int], Any]

# Threads share the global random states, so only one at a time may run a model.
GLOBAL_STATE = threading.RLock()


class Key(NamedTuple):
    """A replication's identity. `digest` stands for its design point's moments."""

    scenario: int
    point: int
    replication: int
    digest: str


class Task(NamedTuple):
    """One replication to run. If `watched`, its random generators are noted."""

    key: Key
    laws: dict[str, Law]
    seed: int
    watched: bool = False


@dataclass
class Record:
    """What one replication gave.

    Attributes
    ----------
    outputs : the numbers, by name.
    error : why it gave none, to follow "The model ...".
    odd : a description of each output that was no number.
    unread : the inputs that the model did not use.
    luck : how high or low each input's draws happened to be.
    generators : digests of the generators' final states, if it was watched.
    """

    outputs: dict[str, float] = field(default_factory=dict)
    error: str = ""
    odd: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    luck: dict[str, float] = field(default_factory=dict)
    generators: list[str] = field(default_factory=list)


@contextlib.contextmanager
def isolated(mute: bool) -> Iterator[None]:
    """Run replications in this block: it puts the caller's global random states back."""
    with GLOBAL_STATE, contextlib.redirect_stdout(_sink()) if mute else contextlib.nullcontext():
        states = random.getstate(), np.random.get_state(legacy=False)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


@functools.cache
def _sink() -> TextIO:
    # Never closed: a model may keep it, in a logging handler for one.
    descriptor = os.open(os.devnull, os.O_WRONLY)
    return open(descriptor, "w", encoding="utf-8", errors="ignore", closefd=False)


def call(model: Model, inputs: Inputs, seed: int) -> Any:
    """Seed the global random states, and call the model."""
    random.seed(seed)
    np.random.seed(seed)
    return model(inputs, seed)


def replicate(model: Model, task: Task) -> tuple[Record, BaseException | None]:
    """Run a task. What the model raises is recorded and returned, not raised."""
    record, inputs = Record(), Inputs(task.laws, task.seed)
    try:
        with watch_generators(record.generators) if task.watched else contextlib.nullcontext():
            returned = call(model, inputs, task.seed)
    except (Exception, SystemExit) as error:
        record.error = f"raised {type(error).__name__}: {error}\n\n{_users_traceback(error)}"
        return record, error
    record.outputs, record.odd = read_outputs(returned)
    record.unread, record.luck = unread(inputs), luck(inputs)
    return record, None


def _users_traceback(error: BaseException) -> str:
    trace = error.__traceback__
    while trace and trace.tb_next and trace.tb_frame.f_code.co_filename == __file__:
        trace = trace.tb_next
    return "".join(traceback.format_exception(type(error), error, trace)).rstrip()
