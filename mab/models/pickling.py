"""Packing models for another process. These pickles are only ever sent, never stored."""

import contextlib
import io
import marshal
import os
import pickle
import random
import secrets
import sys
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from mab.errors import InvalidValue, warn
from mab.findings import WIRING
from mab.models.modules import is_own
from mab.models.seeding import GENERATORS, SHARED


def pack(value: Any) -> bytes:
    """Pickle `value` with the code of the user's own modules, which a worker may not have."""
    registered = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    with contextlib.ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if is_own(module) and module.__name__ == name and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return _dumps(_WithModules, value)
        except Exception as error:
            reason = str(error)
    try:
        packed = _dumps(_Pickler, value)
    except Exception as error:
        raise InvalidValue(
            f"The model cannot be sent to other processes: {error}. Open files, connections and "
            "locks inside the model, not around it; or use n_jobs=1 without a timeout."
        ) from error
    warn(
        f"The model's own modules cannot be sent to other processes ({reason}), so each worker "
        "imports them afresh. If your program changes their settings, do so inside the model.",
        WIRING,
    )
    return packed


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps a list of the random generators that it has met."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.generators: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops file names, which a traceback needs
            return marshal.loads, (marshal.dumps(value),)
        for index in range(2):  # a copy, as `from random import gauss` would make, is never seeded
            if value is _global_generator(index):
                return _global_generator, (index,)
        if type(value) is np.random.SeedSequence:
            return _with_other_children, (value.state,)
        if isinstance(value, GENERATORS):
            self.generators.append(value)
        return super().reducer_override(value)


def _with_other_children(state: dict[str, Any]) -> np.random.SeedSequence:
    state["n_children_spawned"] = secrets.randbelow(2**31)
    return np.random.SeedSequence(**state)


def _global_generator(index: int) -> Any:
    return SHARED[index]


class _WithModules(_Pickler):
    """Sends a module so that its attributes are still its functions' globals.

    Cloudpickle parts the two, and then ``plant.RATE = 2`` would not reach ``plant.run()``.
    """

    def reducer_override(self, value: Any) -> Any:
        if not is_own(value):
            return super().reducer_override(value)
        # Functions that share their globals here also share them when they are unpickled.
        anchor = FunctionType((lambda: None).__code__, vars(value))
        contents = {name: each for name, each in vars(value).items() if name != "__builtins__"}
        return _Module, (anchor,), contents


class _Module:
    def __init__(self, anchor: FunctionType) -> None:
        self.__dict__ = anchor.__globals__


def _dumps(pickler: type[_Pickler], value: Any) -> bytes:
    file = io.BytesIO()
    writer = pickler(file)
    writer.dump(value)
    writer.dump((list(writer.generators), os.getpid()))
    return file.getvalue()


def unpack(packed: bytes) -> Any:
    """The inverse of `pack`, except that each random generator is seeded anew.

    Otherwise one that outlives a replication would give every worker the same draws.
    """
    reader = pickle.Unpickler(io.BytesIO(packed))
    try:
        value, (generators, sender) = reader.load(), reader.load()
    except Exception as error:
        raise InvalidValue(
            f"A worker could not load the model: {error!r}. Give every worker this version of "
            "Python, and the packages that the model imports."
        ) from None
    if sender != os.getpid():  # a module that was imported afresh, or forked, has them too
        modules = [module for module in list(sys.modules.values()) if is_own(module)]
        generators += [each for module in modules for each in vars(module).values()]
    for each in generators:
        _reseed(each)
    return value


def _reseed(generator: Any) -> None:
    if issubclass(type(generator), np.random.Generator):
        generator = generator.bit_generator
    if issubclass(type(generator), np.random.BitGenerator):
        generator.state = type(generator)().state
    elif issubclass(type(generator), random.Random | np.random.RandomState):
        generator.seed()
