"""Where a reader's result came from. The results stay plain arrays, so this is kept beside them."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.files.table import Table, several

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")


class Arrivals(NamedTuple):
    """For each arrival behind a table of counts: its row there, its time, and its row in the file.

    Times are in seconds from the start of the day. An arrival that was left out has the row -1.
    """

    days: Array
    seconds: Array
    sheets: Array
    rows: Array


@dataclass(frozen=True)
class Source:
    """A file, and the part of it that was read.

    Attributes
    ----------
    reading : what was taken from it, such as "the gaps of column 'arrived'".
    rows : by sheet, and for each value, the position in that `Table` of the row that it ends on.
    used, skipped : numbers of rows. Those that `where` left out are neither.
    is_gaps : whether the values are the gaps between times.
    arrivals : for a table of counts, the arrivals that were counted, if the file has each.
    censored : which values the file gives only as lower bounds, if any.
    origin : the path again, or the data frame.
    """

    path: Path
    reading: str
    rows: Mapping[Any, Array]
    used: int
    skipped: int
    is_gaps: bool = False
    arrivals: Arrivals | None = None
    censored: Array | None = None
    origin: Any = None

    def is_of(self, other: "Source") -> bool:
        """Whether both are of one file, or of one data frame."""
        if isinstance(self.origin, Path) and isinstance(other.origin, Path):
            return self.origin.resolve() == other.origin.resolve()
        return self.origin is other.origin


_sources: dict[int, tuple[Source, Array]] = {}


def remember(result: Result, source: Source) -> Result:
    """Keep a result's source for as long as the result lives. Returns the result."""
    _sources[id(result)] = source, np.array(result)
    weakref.finalize(result, _sources.pop, id(result), None)
    return result


def noted(
    values: Array,
    table: Table,
    reading: str,
    rows: Any = None,
    *,
    is_gaps: bool = False,
    censored: Array | None = None,
) -> Array:
    """`remember` that these values are from the kept rows of a table, or from `rows`."""
    rows = {table.sheet: np.array(table.kept if rows is None else rows, dtype=int)}
    censored = censored if censored is not None and censored.any() else None
    counts = len(table.kept), table.n_skipped
    source = Source(table.path, reading, rows, *counts, is_gaps, None, censored, table.origin)
    return remember(values, source)


def source_of(data: Any) -> Source | None:
    """The source of data that are a reader's result, and have not been changed since."""
    source, original = _sources.get(id(data), (None, None))
    return source if original is not None and np.array_equal(data, original) else None


def pooling_sheets(reader: Callable[Arguments, Array]) -> Callable[Arguments, Array]:
    """Let a reader's `sheet` be several, which are read one after another."""

    @functools.wraps(reader)
    def read(*arguments: Any, **options: Any) -> Array:
        if not isinstance(options.get("sheet"), list | tuple | range):
            return reader(*arguments, **options)
        if not (sheets := several(options["sheet"])) or len(set(sheets)) < len(sheets):
            raise InvalidValue("sheet must name at least one sheet, and none twice.")
        parts = [reader(*arguments, **options | {"sheet": sheet}) for sheet in sheets]
        sources = [_sources[id(part)][0] for part in parts]
        flags = [
            np.zeros(len(p), bool) if s.censored is None else s.censored
            for p, s in zip(parts, sources, strict=True)
        ]
        pooled = dataclasses.replace(
            sources[0],
            censored=np.concatenate(flags) if any(map(np.any, flags)) else None,
            rows={sheet: rows for each in sources for sheet, rows in each.rows.items()},
            used=sum(each.used for each in sources),
            skipped=sum(each.skipped for each in sources),
        )
        return remember(np.concatenate(parts), pooled)

    return read
