"""Finding the function that a study file names."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from mab.errors import InvalidValue, MabError, check_known, unknown
from mab.models.modules import importing_from


def find(reference: str, folder: Path) -> Callable[..., Any]:
    """The function that "file.py:function" or "module:function" names."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise InvalidValue(
            f"{reference!r} must have the form 'file.py:function' or 'module:function'."
        )
    module = _load(source, folder)
    if not callable(getattr(module, name, None)):
        known = [n for n, each in vars(module).items() if callable(each) and not n.startswith("_")]
        raise InvalidValue(f"In {source}: " + unknown("function", name, known))
    return getattr(module, name)


def bind(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    given: int,
    later: Iterable[str] = (),
) -> Callable[..., Any]:
    """The function with its keyword arguments. A study passes the first `given`, and `later`."""
    signature = inspect.signature(function)
    names = list(signature.parameters)[given:]
    if not any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values()):
        check_known("argument of the model", arguments, names)
    try:
        signature.bind(*[None] * given, **dict.fromkeys(later) | dict(arguments))
    except TypeError as error:
        first = ("inputs", "inputs, seed")[given - 1]
        raise InvalidValue(
            f"A function that takes {signature} cannot be called with ({first}): {error}. "
            "Mend its parameters, or give the others under [arguments]."
        ) from None
    return _Bound(function, **arguments) if arguments else function


class _Bound(functools.partial[Any]):
    @property
    def study_file_arguments(self) -> str:
        """What a store remembers of the arguments."""
        return ", ".join(f"{name} = {value!r}" for name, value in sorted(self.keywords.items()))


def _load(source: str, folder: Path) -> ModuleType:
    path = (folder / source).resolve()
    is_file = source.endswith(".py")
    if is_file and not path.is_file():
        raise InvalidValue(f"The file {path} does not exist. Paths are relative to the study file.")
    home = str(path.parent if is_file else folder.resolve())
    if home not in sys.path:  # for what the model imports later
        sys.path.insert(0, home)
    try:
        with contextlib.chdir(folder), importing_from(home):
            return _run_file(path) if is_file else importlib.import_module(source)
    except MabError:
        raise
    except (Exception, SystemExit) as error:
        own = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith(home)]
        where = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
        raise InvalidValue(
            f"Loading {source} failed{where}: {type(error).__name__}: {error}. Mend that first."
        ) from error


def _run_file(path: Path) -> ModuleType:
    """Import a file once, under its own name unless another module has that."""
    for name in (path.stem, f"_{path.stem}_{abs(hash(path))}"):
        if getattr(sys.modules.get(name), "__file__", None) == str(path):
            return sys.modules[name]
        if name not in sys.modules and name not in sys.stdlib_module_names and name.isidentifier():
            break
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
