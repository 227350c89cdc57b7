"""The text of a script or a notebook, and where it expects to be run from."""

import ast
import importlib.util
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mab.errors import InvalidValue

# Cell magics under which the cell is still the notebook's own Python.
TRANSPARENT = ("%%time", "%%timeit", "%%capture", "%%prun")
MAGIC = re.compile(
    r"^([ \t]*)(?:([\w, ]+= *)?%time +(.*)|(?:\w+ *= *)?[%!](?![= ])(?:.*\\\n)*.*|\?.*|[\w.]+\?+)$",
    re.MULTILINE,
)
# Each cell may have its own, which one module allows only at its top.
FUTURE = re.compile(r"^from __future__ import .*", re.MULTILINE)


@dataclass(frozen=True)
class Script:
    """A script's text up to where it is to stop.

    Attributes
    ----------
    root : the folder above the package that it belongs to, or its own.
    package : that package's name, or "".
    home : the folder in which the files that it names are found.
    may_jit : whether it, or a module beside it that it imports, mentions numba.
    argv : the arguments on its command line.
    """

    path: str
    text: str
    length: int
    root: str
    package: str
    home: str
    may_jit: bool
    argv: tuple[str, ...] = ()

    @property
    def is_notebook(self) -> bool:
        return self.path.endswith(".ipynb")


def read_script(
    path: str | os.PathLike[str], stop_before: str | int | None, argv: Sequence[str] = ()
) -> Script:
    """Read a script, or the code cells of a notebook as one."""
    file = Path(path).expanduser().resolve()
    try:
        content = file.read_bytes()
        text = (
            _code_cells(content)
            if file.suffix == ".ipynb"
            else importlib.util.decode_source(content)
        )
        tree = ast.parse(text, file)
    except (OSError, SyntaxError, ValueError, KeyError, TypeError) as error:
        raise InvalidValue(f"The script {path} cannot be read: {error}. Check the file.") from error
    depth = max((n.level for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)), default=0)
    while depth < len(file.parents) - 1 and (file.parents[depth] / "__init__.py").exists():
        depth += 1
    root = file.parents[depth]
    package = ".".join(file.parent.relative_to(root).parts)
    length = _statements_before(stop_before, tree.body, text)
    home = _home(tree, [file.parent, root, Path.cwd()])
    if not isinstance(argv, list | tuple):
        raise InvalidValue("argv must be a list of the script's arguments, as in ['--days', '5'].")
    may_jit, words = _may_jit(text, file.parent), tuple(map(str, argv))
    return Script(str(file), text, length, str(root), package, home, may_jit, words)


def _may_jit(text: str, folder: Path) -> bool:
    names = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^\s*(?:from|import) .*", text))))
    files = [each for n in names for each in (*folder.glob(f"{n}.py"), *folder.glob(f"{n}/*.py"))]
    return "numba" in names or any(b"numba" in each.read_bytes() for each in files)


def _code_cells(content: bytes) -> str:
    cells = []
    for cell in json.loads(content)["cells"]:
        text = "".join(cell.get("source", "")) if cell["cell_type"] == "code" else ""
        if text.lstrip().startswith("%%"):
            magic, _, text = text.lstrip().partition("\n")
            text = text if magic.split()[0] in TRANSPARENT else ""
        try:
            ast.parse(text)
        except SyntaxError:
            text = MAGIC.sub(lambda found: found[1] + (found[2] or "") + (found[3] or "pass"), text)
        cells.append(text)
    code = "\n".join(filter(None, cells))
    try:
        compile(code, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except SyntaxError:
        code = "\n".join([*FUTURE.findall(code), FUTURE.sub("", code)])
    return code


def _home(tree: ast.Module, folders: list[Path]) -> str:
    """The first of the folders in which the most of the script's strings name something."""
    texts = {
        n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and isinstance(n.value, str)
    }
    names = [text for text in texts if 2 < len(text) < 200 and text.isprintable()]
    return str(
        max(folders, key=lambda folder: sum(os.path.exists(folder / name) for name in names))
    )


def _statements_before(stop: str | int | None, body: list[ast.stmt], source: str) -> int:
    if stop is None:
        return len(body)
    lines = source.split("\n")
    if isinstance(stop, str):  # a comment above the driver will do as well as its first statement
        starts = (i for i, line in enumerate(lines, 1) if line.startswith(stop.strip()))
        line = next(starts, len(lines) + 1)
    else:
        line = stop
    for count, statement in enumerate(body):
        if (statement.end_lineno or 0) >= line:
            return count
    raise InvalidValue(
        f"The script has no top-level statement at stop_before={stop!r}. Give the first words of "
        "the driver code's first line, or its line number."
    )
