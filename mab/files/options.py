"""What the readers share: their kinds of argument, and the note on one that had no effect."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from mab.files.table import Table

if TYPE_CHECKING:
    import pandas

Path: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"
Sheets = str | int | Sequence[str | int] | None


def note_unused(table: Table, cause: str, **options: Any) -> None:
    for name in (name for name, value in options.items() if value):
        table.notes.append(f"{name}={options[name]!r} had no effect, as {cause}.")
