"""Taking values, gaps and durations from a file."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue, check_choice
from mab.files import elapsed
from mab.files.cells import TOP, YES_OR_NO, Cell, is_missing, is_number, plain, text_of
from mab.files.choosing import keep_first, keep_weekdays
from mab.files.events import between_events
from mab.files.layout import Column
from mab.files.numbers import read_numbers
from mab.files.source import noted, pooling_sheets, source_of
from mab.files.spellings import seconds_in
from mab.files.stamps import SECONDS, stamp_of
from mab.files.table import Table, opened, several
from mab.files.times import Times, date_columns_for, date_text, holds_dates, read_spans, times_in

if TYPE_CHECKING:
    import pandas

Path: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"
LOWER_BOUND = re.compile(r"^(?:>=?|\N{GREATER-THAN OR EQUAL TO}) ?(?=\d)")
NO_END = re.compile(r"\b(9999|2999)\b")
AS_CENSORED = "are only lower bounds. mab.Input takes them as censored, if given this very array."
Sheets = str | int | Sequence[str | int] | None


@pooling_sheets
def read_values(
    path: Path,
    column: Column | None = None,
    *,
    where: Mapping[Column, Any] | None = None,
    sheet: Sheets = None,
    unit: str = "s",
    number_unit: str | None = None,
    colon: str | None = None,
    weekdays: Sequence[str] | None = None,
    decimal: str | None = None,
    missing: Any = (),
    on_invalid: str = "raise",
) -> Array:
    r"""Read a column of numbers or durations from CSV, TSV, plain text, xlsx, xls or ods.

    Rows that are left out are counted in a `MabWarning`. A column of words gives labels. A value
    such as ``>60`` is a lower bound, and an `Input` takes it as censored.

    Parameters
    ----------
    path : path or DataFrame
    column : str or int, optional
        A heading, or a position from 0. Not needed if there is one column of values.
    where : mapping, optional
        Keeps the rows in which each named column has this value, or one of these values, or lies
        in a range such as ``{"from": "9:00", "to": "11:00"}``.
    sheet : str or int, or a list of them, optional
        Needed if several sheets could be meant. Those in a list are read one after another.
    unit : {"s", "ms", "min", "h", "d"}
        The unit in which durations such as 0:02:46 are returned.
    number_unit : {"s", "ms", "min", "h", "d"}, optional
        The unit of plain numbers, which are otherwise not converted.
    weekdays : list of str, optional
        Keeps the rows whose date is on one of these days, such as ``["Sat", "Sun"]``.
    colon : {"h:mm", "mm:ss"}, optional
        What a duration such as 2:46 means.
    decimal : {".", ","}, optional
        The decimal mark, needed if the file does not show it.
    missing : value or sequence of values
        Further markers of a missing value, such as -999.
    on_invalid : {"raise", "skip"}
        What to do with a malformed row.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> _ = Path("calls.csv").write_text("agent,length\nA,0:02:30\nB,0:04:00")
    >>> mab.read_values("calls.csv", "length", unit="min").tolist()
    [2.5, 4.0]
    """
    check_choice("unit", unit, SECONDS)
    if colon is not None:
        check_choice("colon", colon, ("h:mm", "mm:ss"))
    options = {"decimal": decimal, "missing": missing, "on_invalid": on_invalid}
    with opened(path, [column], where=where, sheet=sheet, **options) as table:
        at = table.locate(column)
        keep_weekdays(table, None, weekdays, None)
        if _are_words(table, at):
            table.drop_missing(at, are_labels=True)
            return noted(_labels(table, at), table, table.name(at))
        table.drop_missing(at)
        bounds = table.unmark(at, LOWER_BOUND)
        top = table.cells(at)[:TOP]
        timed = (":" in text or not math.isnan(seconds_in(text)) for text in map(text_of, top))
        spans = sum(timed) > sum(map(is_number, top))
        values = read_spans(table, at, colon) if spans else read_numbers(table, at)
        found = np.array([values[cell] for cell in table.cells(at)])
        censored = np.isin(table.kept, bounds)
        if censored.any():
            table.notes.append(f"{censored.sum():,} values such as '>60' {AS_CENSORED}")
        _note_cap(table, found[~censored])
        if spans:
            _note_unused(table, "it holds durations with their own units", number_unit=number_unit)
            found = found / SECONDS[unit]
        elif number_unit is not None:
            check_choice("number_unit", number_unit, SECONDS)
            found = found * SECONDS[number_unit] / SECONDS[unit]
        else:
            cause = "it holds plain numbers. To convert them, give their own unit as number_unit="
            _note_unused(table, cause, unit=unit != "s" and unit, colon=colon)
        return noted(found, table, table.name(at), censored=censored)


def _are_words(table: Table, column: int) -> bool:
    texts = {text_of(cell).lower() for cell in table.cells(column) if not is_missing(cell)}
    return (
        bool(texts - YES_OR_NO.keys())
        and not any(re.search(r"\d", text) for text in texts)
        and not texts & YES_OR_NO.keys()
    )


def _note_unused(table: Table, cause: str, **options: Any) -> None:
    for name in (name for name, value in options.items() if value):
        table.notes.append(f"{name}={options[name]!r} had no effect, as {cause}.")


def _note_cap(table: Table, values: Array) -> None:
    """Among many different values, the largest is far the commonest."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) > 10 and counts[-1] >= max(5, 3 * counts[-6:-1].max(), len(values) / 50):
        table.notes.append(
            f"{counts[-1]:,} values are exactly the largest, {distinct[-1]:g}. If longer ones were "
            "cut off there, they are only lower bounds: mark them with censored= in the input."
        )


@pooling_sheets
def read_labels(
    path: Path,
    column: Column | None = None,
    *,
    where: Any = None,
    sheet: Any = None,
    decimal: str | None = None,
    missing: Any = (),
) -> Array:
    """A column of categories: numbers if all of them are, and otherwise text."""
    with opened(
        path, [column], where=where, sheet=sheet, decimal=decimal, missing=missing
    ) as table:
        at = table.locate(column)
        table.drop_missing(at, are_labels=True)
        return noted(_labels(table, at), table, table.name(at))


def _labels(table: Table, at: int) -> Array:
    if all(map(is_number, set(table.cells(at)))):
        return np.array(list(map(read_numbers(table, at).__getitem__, table.cells(at))))
    return np.array(list(map(text_of, table.cells(at))), dtype=object)


@pooling_sheets
def read_columns(
    path: Path,
    columns: Sequence[Column],
    *,
    where: Any = None,
    sheet: Any = None,
    decimal: str | None = None,
    missing: Any = (),
) -> Array:
    """Several columns of numbers, from the rows that have them all."""
    options = {"where": where, "sheet": sheet, "decimal": decimal, "missing": missing}
    with opened(path, several(columns), **options) as table:
        positions = [table.locate(column) for column in several(columns)]
        table.drop_missing(*positions)
        values = {at: read_numbers(table, at) for at in positions}
        found = np.column_stack([[values[at][c] for c in table.cells(at)] for at in positions])
        return noted(found, table, ", ".join(map(table.name, positions)))


def read_beside(
    data: Any, column: Column | Mapping[Column, Any], decimal: str | None, *, labels: bool = False
) -> Array:
    """Another column's numbers or labels, in the rows that a reader took `data` from.

    A mapping, as for `where`, gives whether each row matches it. As labels, times give their dates.
    """
    source, where, parts = source_of(data), column if isinstance(column, Mapping) else None, []
    if source is None or not source.rows:
        raise InvalidValue(f"{column!r} does not go with a table of counts. Leave it out.")
    names: list[Any] = list(where or [column])
    for sheet, rows in source.rows.items():
        with opened(
            source.origin, names, quiet=True, where=where, sheet=sheet, decimal=decimal
        ) as table:
            if where:
                parts.append(np.isin(rows, table.kept))
                continue
            at, table.kept = table.locate(names[0]), rows.tolist()
            if blank := table.absent(at):
                raise InvalidValue(f"{table.place_of(min(blank), at)} has no value. Fill it in.")
            if labels:
                parts.append(_day_labels(table.cells(at), sheet if len(source.rows) > 1 else ""))
            else:
                parts.append(np.array(list(map(read_numbers(table, at).get, table.cells(at)))))
    return np.concatenate(parts)


def read_days(data: Any) -> Array | None:
    """The dates in the rows that a reader took `data` from, if one column plainly has them."""
    if (source := source_of(data)) is None or not source.rows:
        return None
    parts = []
    for sheet, rows in source.rows.items():
        with opened(source.origin, [], quiet=True, sheet=sheet) as table:
            table.kept = rows.tolist()
            dated = (at for at in range(table.width) if holds_dates(table, at, or_times=True))
            if (at := next(dated, None)) is None or table.absent(at):
                return None
            parts.append(_day_labels(table.cells(at), ""))
    return np.concatenate(parts)


def _day_labels(cells: Sequence[Cell], sheet: Any) -> Array:
    """Labels, or the dates of times. Most times begin with a date that was met before."""
    known, found = dict[str, str](), []
    for cell in cells:
        if (label := known.get(head := str(cell).partition(" ")[0])) is None:
            date = date_text(cell)
            label = f"{sheet} {plain(date or cell)}".strip()
            if date == head and stamp_of(cell):
                known[head] = label
        found.append(label)
    return np.array(found, dtype=object)


@pooling_sheets
def read_gaps(
    path: Path,
    column: Column | Sequence[Column],
    *,
    by: Column | Sequence[Column] | None = None,
    first: Column | None = None,
    from_zero: bool = False,
    weekdays: Sequence[str] | None = None,
    format: str | None = None,
    tz: str | None = None,
    where: Mapping[Column, Any] | None = None,
    sheet: Sheets = None,
    unit: str = "s",
    dayfirst: bool | None = None,
    number_unit: str | None = None,
    decimal: str | None = None,
    missing: Any = (),
    on_invalid: str = "raise",
) -> Array:
    r"""Read the gaps between successive times, such as those of arrivals.

    Parameters
    ----------
    path : path or DataFrame
    column : str or int, or a pair of them
        Times, dates with times, or running totals; or a column of dates and one of times. Clock
        times take their days from a column of dates beside them, if there is one.
    by : str or int, or several, optional
        No gap spans two groups, such as days or observation periods.
    first : str or int, optional
        A column of cases, such as receipts, of which only the earliest rows count.
    from_zero : bool
        Whether each group's first number is a gap too, as with a machine's age at each failure.
    format : str, optional
        How the times are written, in the codes of `datetime.strptime`.
    tz : str, optional
        The time zone of the place, such as ``"Europe/Berlin"``.
    unit : {"s", "ms", "min", "h", "d"}
        The unit of the result.
    dayfirst : bool, optional
        Whether 03/04/2024 is in April. Needed if the dates do not show it, and it matters.
    number_unit : {"s", "ms", "min", "h", "d", "hhmm"}, optional
        The unit of plain numbers. By default they are not converted. "hhmm" reads 845 as 8:45.
    where, weekdays, sheet, decimal, missing, on_invalid
        As for `read_values`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> _ = Path("door.csv").write_text("time\n9:05\n9:20\n9:40")
    >>> mab.read_gaps("door.csv", "time", unit="min").tolist()
    [15.0, 20.0]
    """
    keys = [] if by is None else several(by)
    options = {
        "dayfirst": dayfirst,
        "decimal": decimal,
        "missing": missing,
        "on_invalid": on_invalid,
        "format": format,
        "tz": tz,
    }
    with opened(
        path, [*several(column)[::-1], *keys], where=where, sheet=sheet, **options
    ) as table:
        times = times_in(table, column, number_unit, dated=True)
        keep_first(times, first, dayfirst)
        keep_weekdays(table, times, weekdays, dayfirst)
        groups = elapsed.groups_of(table, [table.locate(key) for key in keys])
        if from_zero:
            return _from_zero(times, groups, unit, number_unit)
        if (
            table.is_daily or weekdays
        ) and times.dated:  # no gap may span the hours that were left out
            groups = elapsed.by_visit(groups, times.values(times.order(dayfirst), local=True))
        elapsed.note_lost_gaps(times, groups)
        elapsed.note_unheeded_days(times, groups)
        gaps = elapsed.in_either_order(
            [times], dayfirst, lambda order: elapsed.gaps_within(times, groups, order)
        )
        if not gaps.size:
            raise InvalidValue(
                "no group has two times, so there are no gaps. Check by= and where=."
            )
        elapsed.note_nights(times, gaps)
        rows = [table.kept[i] for group in groups for i in group[1:]]
        reading = f"the gaps of {table.name(times.column)}"
        return noted(_in_unit(gaps, times, unit, number_unit), table, reading, rows, is_gaps=True)


def _from_zero(times: Times, groups: list[list[int]], unit: str, number_unit: str | None) -> Array:
    if not times.numeric:
        raise InvalidValue("from_zero needs plain numbers, such as ages. Leave it out.")
    values, table = times.values(True), times.table
    groups = [sorted(group, key=values.__getitem__) for group in groups]
    gaps = np.concatenate([np.diff(values[group], prepend=0) for group in groups])
    rows, reading = (
        [table.kept[i] for g in groups for i in g],
        f"the gaps of {table.name(times.column)}",
    )
    return noted(_in_unit(gaps, times, unit, number_unit), table, reading, rows, is_gaps=True)


@pooling_sheets
def read_durations(
    path: Path,
    start: Column | Sequence[Column],
    end: Column | Sequence[Column],
    *,
    case: Column | None = None,
    event: Column | Sequence[Column] | None = None,
    time: Column | Sequence[Column] | None = None,
    repeats: bool = False,
    overnight: bool = False,
    still_open: bool = False,
    weekdays: Sequence[str] | None = None,
    format: str | None = None,
    tz: str | None = None,
    where: Mapping[Column, Any] | None = None,
    sheet: Sheets = None,
    unit: str = "s",
    dayfirst: bool | None = None,
    number_unit: str | None = None,
    decimal: str | None = None,
    missing: Any = (),
    on_invalid: str = "raise",
) -> Array:
    r"""Read the time from `start` to `end` in each row, or in each case of an event log.

    A clock time may end after midnight. Any other end before its start is an error.

    Parameters
    ----------
    path : path or DataFrame
    start, end : str or int, or a pair of them
        Each like the `column` of `read_gaps`. In an event log, the names of two events.
    case, event, time : str or int, optional
        The columns of an event log, which has a row for each case and event. A duration runs from
        a case's earliest `start` to its earliest `end`. With a list of columns as `event`, each
        event is a list of labels.
    repeats : bool
        In an event log, whether each repeat of the two events within a case gives a duration.
    overnight : bool
        Whether every end before its start is on the next day.
    still_open : bool
        Whether a row without an end had not ended by the log's last time, and so is censored.
    where, weekdays, sheet, unit, dayfirst, number_unit, format, tz, decimal, missing, on_invalid
        As for `read_gaps`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> _ = Path("desk.csv").write_text("in,out\n9:05,9:11\n9:20,9:24")
    >>> mab.read_durations("desk.csv", "in", "out", unit="min").tolist()
    [6.0, 4.0]
    """
    options = {
        "dayfirst": dayfirst,
        "decimal": decimal,
        "missing": missing,
        "on_invalid": on_invalid,
        "format": format,
        "tz": tz,
    }
    if (case, event, time) != (None, None, None):
        if case is None or event is None or time is None:
            raise InvalidValue("An event log needs all of case=, event= and time=.")
        with opened(
            path, [*several(time)[::-1], case, *several(event)], where=where, sheet=sheet, **options
        ) as table:
            keep_weekdays(table, None, weekdays, dayfirst)
            _note_unused(table, "it is an event log", overnight=overnight, still_open=still_open)
            spans, times = between_events(
                table, (start, end), case, event, time, dayfirst, number_unit, repeats=repeats
            )
            reading = f"{start!r} to {end!r} in {table.name(table.locate(several(event)[0]))}"
            return noted(_in_unit(spans, times, unit, number_unit), table, reading)
    with opened(
        path, [*several(start)[::-1], *several(end)], where=where, sheet=sheet, **options
    ) as table:
        keep_weekdays(table, None, weekdays, dayfirst)
        _note_unused(table, "it is no event log", repeats=repeats)
        first = times_in(table, start, number_unit)
        open_rows = _close_open_rows(first, several(end), dayfirst, still_open)
        last = times_in(table, end, number_unit)
        _pair_dates(table, first, last)
        spans = elapsed.in_either_order(
            [first, last],
            dayfirst,
            lambda order: elapsed.durations_between(first, last, order, overnight=overnight),
        )
        backwards = [row for row, span in zip(table.kept, spans, strict=True) if span < 0]
        fault = (
            "is before its start. Correct it, add dates, give overnight=True, or name it with "
            "missing=[...]"
        )
        table.reject(backwards, last.column, fault)
        reading = f"{table.name(first.column)} to {table.name(last.column)}"
        found, censored = (
            _in_unit(spans[spans >= 0], first, unit, number_unit),
            np.isin(table.kept, open_rows),
        )
        _note_cap(table, found[~censored])
        return noted(found, table, reading, censored=censored)


def _close_open_rows(
    first: Times, end: Sequence[Column], dayfirst: bool | None, still_open: bool
) -> list[int]:
    """If they are `still_open`, rows without an end get the log's last time. Returns those rows."""
    table, at = first.table, first.table.locate(end[0])
    far = {
        cell for cell in set(table.cells(at)) if NO_END.search(date_text(cell)) and stamp_of(cell)
    }
    absent = far | table.absent(at)
    rows = [i for i, cell in zip(table.kept, table.cells(at), strict=True) if cell in absent]
    if not still_open or not rows:
        if rows and first.dated:
            table.notes.append(
                f"{len(rows):,} rows have no end{', or one in the far future,' if far else ','} "
                "and were left out. If they had not ended yet, the rest are too short on average: "
                "give still_open=True."
            )
        table.put([i for i in rows if far], at, "")
        return []
    if len(end) > 1 or first.date_column is not None or not (first.dated or first.numeric):
        raise InvalidValue("still_open needs a date and time in one column, or plain numbers.")
    order, starts = first.dated and first.order(dayfirst), table.cells(first.column)
    latest = [(first.values(order).max(), starts[first.values(order).argmax()])]
    kept, table.kept = table.kept, sorted(set(table.kept) - set(rows))
    if table.kept:
        ends = Times(table, at).values(order)
        latest.append((ends.max(), table.cells(at)[ends.argmax()]))
    table.kept = kept
    table.put(rows, at, max(latest, key=lambda pair: pair[0])[1])
    table.notes.append(f"the {len(rows):,} durations that were still open {AS_CENSORED}")
    return rows


def _pair_dates(table: Table, first: Times, last: Times) -> None:
    """Date the start and the end, if each has a column of dates to itself."""
    if first.date_column is not None and first.date_column == last.date_column:
        last.date_column, last.dated = None, False  # one date for both: the end may be later
        return
    if first.numeric or last.numeric or (first.dated and last.dated):
        return
    starts, ends = (date_columns_for(table, times.column) for times in (first, last))
    if starts and ends and starts[0] != ends[0]:
        first.use_dates(starts[0])
        last.use_dates(ends[0])
    elif first.column + 1 in starts and last.column + 1 in ends:
        first.use_dates(first.column + 1)
        last.use_dates(last.column + 1)
    elif len(ends) > 1:
        table.notes.append(
            "it has several columns of dates, and none was used. If a row can last a day or more, "
            "give start=[date, time] and end=[date, time]."
        )


def _in_unit(spans: Array, times: Times, unit: str, number_unit: str | None) -> Array:
    check_choice("unit", unit, SECONDS)
    if not times.numeric:
        is_idle = number_unit not in (None, "hhmm", "d", "days")
        _note_unused(
            times.table, "its times are no plain numbers", number_unit=is_idle and number_unit
        )
        _note_unused(times.table, "its times have no dates", tz=not times.dated and times.table.tz)
        return spans.round(6) / SECONDS[unit]
    if number_unit is not None:
        check_choice("number_unit", number_unit, SECONDS)
        if SECONDS[number_unit] == SECONDS["d"]:  # a spreadsheet's times, good to a millisecond
            return (spans * SECONDS["d"]).round(3) / SECONDS[unit]
        return spans * (SECONDS[number_unit] / SECONDS[unit])
    values = times.values(dayfirst=True)
    recent_days = values.min() > 30_000 and values.max() < 60_000 and np.median(spans) < 5
    serial = (values % 1).any() and (recent_days or 0.1 < values.min() <= values.max() < 1)
    if serial or SECONDS[unit] != 1 or _like_a_clock(times, values):
        hint = "may be a spreadsheet's count of days" if serial else "is a plain number"
        raise InvalidValue(
            f"{times.table.place(times.table.kept[0], times.column)} {hint}, whose unit the file "
            "does not show. Give it as number_unit='s', 'min', 'h' or 'd', or as 'hhmm' if 905 is "
            "the time 9:05."
        )
    return spans


def _like_a_clock(times: Times, values: Array) -> bool:
    """Whether the numbers look like times without a colon, such as 0905 or 9.05."""
    digits = (values * 100 if values.max() <= 24 else values).round(6)
    minutes = np.unique(digits % 100)
    if digits.min() < 0 or digits.max() > 2400 or (minutes % 1).any() or minutes.max() > 59:
        return False
    top = times.table.cells(times.column)[:TOP]
    padded = any(re.fullmatch(r"0\d[.,]?\d\d", text_of(cell)) for cell in top)
    return padded or (len(minutes) >= 10 and np.ptp(digits // 100) > 0)
