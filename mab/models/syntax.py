"""What code says, apart from how it is laid out."""

import ast
import contextlib
import dis
import functools
import importlib.machinery
import importlib.util
import linecache
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType
from typing import Any

from mab.models.modules import is_own_file

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
IDLE = ("NOP", "EXTENDED_ARG", "RESUME", "NOT_TAKEN")


def nested(code: CodeType) -> Iterator[CodeType]:
    """This code, and that of the functions and classes within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def words(value: Any) -> set[str]:
    """The names and strings in a function or a tree."""
    if isinstance(value, ast.AST):
        keys = ("attr", "name", "id", "value")
        found = [getattr(node, key, None) for node in ast.walk(value) for key in keys]
    elif type(value) is FunctionType:
        found = [each for c in nested(value.__code__) for each in (*c.co_names, *c.co_consts)]
        found += [word for each in found if isinstance(each, tuple) for word in each]
    else:
        found = [value]
    return {word for word in found if isinstance(word, str)}


def parsed(text: str | bytes) -> ast.Module:
    """The tree of a module, without its docstrings and other bare strings."""
    with warnings.catch_warnings(action="ignore"):
        return without_strings(ast.parse(text))


def without_strings(tree: ast.Module) -> ast.Module:
    """The tree, changed in place."""
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [
                s
                for s in body
                if not isinstance(getattr(s, "value", 0), ast.Constant)
                or not isinstance(s, ast.Expr)
            ]
    return tree


def texts_of(function: FunctionType) -> tuple[str, str]:
    """A function by its source, which outlasts a version of Python, and by its compiled code.

    A file may have been edited since it was imported, so the source counts only if it gives that
    very code. Methods that a library writes, as for a dataclass, say nothing.
    """
    code = function.__code__
    if code.co_filename == "<string>" and code.co_name.startswith("__"):
        return "", ""
    linecache.checkcache(code.co_filename)
    codes, sources = _compiled("".join(linecache.getlines(code.co_filename)))
    compiled = _instructions(code)
    return sources.get(code.co_firstlineno, compiled) if code in codes else compiled, compiled


@functools.lru_cache(maxsize=64)
def _compiled(text: str) -> tuple[set[CodeType], dict[int, str]]:
    """A file's code objects, and the source of the functions that begin on each line."""
    sources: dict[int, str] = {}
    with contextlib.suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        codes = set(nested(compile(text, "", "exec", dont_inherit=True)))
        for node in ast.walk(parsed(text)):
            if isinstance(node, DEFINITIONS):
                line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
                sources[line] = sources.get(line, "") + ast.unparse(node)
        return codes, sources
    return set(), {}


def _instructions(code: CodeType) -> str:
    listing = dis.Bytecode(code)
    steps = [each for each in listing if each.opname not in IDLE]

    def place(offset: int) -> int:
        return sum(step.offset < offset for step in steps)

    def argument(step: dis.Instruction) -> Any:
        if isinstance(step.argval, CodeType):
            return _instructions(step.argval)
        if isinstance(step.argval, frozenset):
            return sorted(map(repr, step.argval))
        return place(step.argval) if step.opcode in dis.hasjrel else step.argval

    tried = [list(map(place, each[:3])) for each in getattr(listing, "exception_entries", ())]
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return repr((parameters, [(step.opname, argument(step)) for step in steps], tried))


def imports(tree: ast.AST, package: str) -> Iterator[str]:
    """The full name of all that a tree imports, of which the last part may be no module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def imports_of(function: FunctionType) -> Iterator[str]:
    """`imports`, for the statements within a function."""
    package = function.__globals__.get("__package__") or ""
    for code in nested(function.__code__):
        steps = [each for each in dis.get_instructions(code) if each.opname not in IDLE]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME" and (package or not level.argval):
                base = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from (f"{base}.{name}" for name in names.argval or ["*"])


def imported_files(names: Iterable[str], folders: list[str]) -> Iterator[tuple[str, ast.AST]]:
    """The user's files that these imports lead to, however indirectly. None is run."""
    pending, seen = list(names), set[str]()
    while pending:
        name, path = "", [*folders, *sys.path]
        for part in pending.pop().split("."):
            name = f"{name}.{part}".lstrip(".")
            spec = importlib.machinery.PathFinder.find_spec(part, path)
            if not spec or (spec.origin and not is_own_file(spec.origin)):
                break
            if name not in seen and (tree := _tree_of(spec.origin or "")):
                seen.add(name)
                is_package = spec.submodule_search_locations is not None
                pending += imports(tree, name if is_package else name.rpartition(".")[0])
                yield f"{name.replace('.', '/')}.py", tree
            path = list(spec.submodule_search_locations or ())


def files_of(
    names: Iterable[str], said: set[str], folders: list[str]
) -> Iterator[tuple[str, ast.AST]]:
    """The user's files that code may run, which imports `names` and has the words `said`.

    It may name a file or a module in a string, and may add to `sys.path` a folder that it names.
    """
    texts = sorted(word for word in said if len(word) < 500 and word.isprintable())
    if "path" in said and said & {"append", "insert"}:
        bases = [os.path.join(folder, *[os.pardir] * up) for folder in folders for up in range(3)]
        named = (
            os.path.abspath(os.path.join(base, text)) for base in bases for text in ("", *texts)
        )
        folders = [*folders, *filter(os.path.isdir, dict.fromkeys(named))]
    if said & {"import_module", "__import__"}:
        names = [*names, *(text for text in texts if text.replace(".", "").isidentifier())]
    yield from imported_files(names, folders)
    for path in (os.path.join(folder, text) for text in texts for folder in folders):
        if tree := _tree_of(path):
            yield os.path.basename(path), tree
            yield from imported_files(imports(tree, ""), [os.path.dirname(os.path.abspath(path))])


def _tree_of(path: str) -> ast.Module | None:
    if path.endswith(".py"):
        with contextlib.suppress(OSError, SyntaxError, ValueError), open(path, "rb") as file:
            return parsed(file.read())
    return None
