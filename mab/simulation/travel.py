"""Packing models for another process. These pickles are only ever sent, never stored."""

import contextlib
import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from mab.errors import InvalidValue


def pack(value: Any) -> bytes:
    """Pickle `value` with the code of the user's own modules, which a worker may not have."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [module for module in _own_modules() if module.__name__ not in registered]
    with contextlib.ExitStack() as stack, contextlib.suppress(Exception):
        for module in own:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(value)
    # Something in those modules cannot be pickled, so the workers must import them.
    try:
        return _dumps(value)
    except Exception as error:
        raise InvalidValue(
            f"The model cannot be sent to other processes: {error}. Open files, connections and "
            "locks inside the model, not around it; or use n_jobs=1 without a timeout."
        ) from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the names of source files, which cloudpickle drops and a traceback needs."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


def unpack(packed: bytes) -> Any:
    """The inverse of `pack`."""
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise InvalidValue(
            f"A worker could not load the model: {error!r}. Install the packages that the model "
            "imports on every worker."
        ) from None


def _own_modules() -> list[ModuleType]:
    """The loaded modules that belong neither to Python, nor to an installed package, nor to us."""
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], *site.getsitepackages(), site.getusersitepackages()]
    installed = (*folders, f"{Path(__file__).parents[1]}{os.sep}")
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name != "__main__"
        if (file := vars(module).get("__file__")) and file.endswith(".py")
        if not file.startswith(installed) and "site-packages" not in file
    ]
