"""Columns of clock times, dates and durations."""

import datetime
import functools
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue
from mab.inputs.files.cells import (
    CLOCK,
    DATE,
    LONGEST_VALUE,
    Cell,
    is_missing,
    is_number,
    plain,
    text_of,
)
from mab.inputs.files.grid import TOP
from mab.inputs.files.numbers import read_numbers
from mab.inputs.files.table import Table

DAY = 86_400
EPOCH = datetime.date(2000, 1, 1).toordinal()
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
NOT_A_TIME = "is not a date or time like the others. Correct it, or name it with missing=[...]"


class Stamp(NamedTuple):
    """A cell's date as it was written, and its seconds since midnight (UTC, if `zoned`)."""

    date: str
    seconds: float
    zoned: bool = False


def _stamp(cell: Cell) -> Stamp | None:
    text = text_of(cell)
    if len(text) > LONGEST_VALUE:
        return None
    clock = CLOCK.fullmatch(text)
    if not clock:
        return Stamp(text, 0.0) if DATE.fullmatch(text) else None
    hours, minutes, seconds = int(clock["h"]), int(clock["m"]), int(clock["s"] or 0)
    if minutes > 59 or seconds > 60 or (clock["half"] and hours > 12):
        return None
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"][0] in "pP")
    part = float("0." + clock["part"][1:]) if clock["part"] else 0.0
    if part and not clock["s"]:  # a stopwatch's mm:ss.s
        hours, minutes, seconds = 0, hours, minutes
    offset = re.search(r"([-+])(\d\d):?(\d\d)?", clock["zone"]) if clock["zone"] else None
    if offset:
        minutes -= int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return Stamp(clock["date"], 3600 * hours + 60 * minutes + seconds + part, bool(clock["zone"]))


@functools.lru_cache(maxsize=2**14)
def day_number(text: str, dayfirst: bool) -> float:
    """Days since the year 2000 began, or NaN if the text is no date when read in this order."""
    if compact := re.fullmatch(r"(\d{4}|\d\d)(\d\d)(\d\d)", text):
        year, month, day = compact.groups()
    elif found := DATE.fullmatch(text):
        first, separator, second, year = found.groups()
        if len(first) == 4 and first.isdigit():
            year, month, day = first, second, year
        elif (
            second.isalpha()
            or (first.isdigit() and dayfirst)
            or (separator == "." and first.isdigit())
        ):
            day, month = first, second
        else:
            month, day = first, second
    else:
        return math.nan
    try:
        number = MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
        return datetime.date(century + int(year), number, int(day)).toordinal() - EPOCH
    except ValueError:
        return math.nan


@dataclass
class Times:
    """A column of moments in time: plain numbers, or clock times with or without their dates."""

    table: Table
    column: int
    date_column: int | None = None

    def __post_init__(self) -> None:
        table, column = self.table, self.column
        top = table.cells(column)[:TOP]
        self.numeric = 2 * sum(map(is_number, top)) > len(top)
        self.dated = False
        if self.numeric:
            self._numbers = read_numbers(table, column)
            return
        parsed = {cell: _stamp(cell) for cell in set(table.cells(column))}
        self._stamps = {cell: stamp for cell, stamp in parsed.items() if stamp}
        good = [self._stamps[cell] for cell in top if cell in self._stamps]
        self.dated = 2 * sum(bool(stamp.date) for stamp in good) > len(good)
        self.zoned = 2 * sum(stamp.zoned for stamp in good) > len(good)
        table.reject_cells(
            (c for c, s in parsed.items() if not self._conforms(s)), column, NOT_A_TIME
        )
        if self.dated:
            self.date_column = None

    def _conforms(self, stamp: Stamp | None) -> bool:
        if stamp is None or bool(stamp.date) != self.dated or stamp.zoned != self.zoned:
            return False
        return not stamp.date or _is_date(stamp.date)

    def use_dates(self, column: int | None) -> None:
        """Take the days from this column, unless the times have their own."""
        if column is not None and not self.dated and not self.numeric:
            self.date_column, self.dated = column, True
            bad = (cell for cell in set(self.table.cells(column)) if not _is_date(_date_text(cell)))
            self.table.reject_cells(bad, column, "is not a date. Give every row its date")

    def dates(self) -> list[str]:
        """Each kept row's date, as it was written."""
        if self.date_column is not None:
            cells = self.table.cells(self.date_column)
            return list(map({cell: _date_text(cell) for cell in set(cells)}.__getitem__, cells))
        return (
            [self._stamps[cell].date for cell in self.table.cells(self.column)]
            if self.dated
            else []
        )

    def values(self, dayfirst: bool) -> Array:
        """Each kept row's number, or its time in seconds."""
        cells = self.table.cells(self.column)
        if self.numeric:
            return np.array([self._numbers[cell] for cell in cells])
        seconds = np.array([self._stamps[cell].seconds for cell in cells])
        if self.dated:
            seconds += DAY * np.array([day_number(date, dayfirst) for date in self.dates()])
        return seconds

    def place_of_date(self, date: str) -> str:
        """Where a date first stands, for a message."""
        column = self.column if self.date_column is None else self.date_column
        return self.table.place(self.table.kept[self.dates().index(date)], column)


def _date_text(cell: Cell) -> str:
    stamp = _stamp(cell)
    return stamp.date if stamp else text_of(cell)


def _is_date(text: str) -> bool:
    return not (math.isnan(day_number(text, True)) and math.isnan(day_number(text, False)))


def date_column_for(table: Table, column: int) -> int | None:
    """The column that dates a column of clock times: the nearest that is plainly one of dates."""

    def holds_dates(other: int) -> bool:
        heading = plain(table.headings[other]) if other < len(table.headings) else ""
        named = bool(re.search(r"date|datum|day|fecha|data|jour|tag", heading))
        if re.search(r"birth|dob|geburt", heading) or not (named or abs(other - column) == 1):
            return False
        rows = (table.rows[i] for i in table.kept[:TOP])
        cells = [row[other] for row in rows if other < len(row) and not is_missing(row[other])]
        dates = [c for c in cells if _is_date(_date_text(c)) and (named or not is_number(c))]
        timed = any(stamp and stamp.seconds for stamp in map(_stamp, dates))
        return 2 * len(dates) > len(cells) and not timed

    order = sorted(range(table.width), key=lambda other: (other > column, abs(other - column)))
    return next((other for other in order if other != column and holds_dates(other)), None)


def read_spans(table: Table, column: int, colon: str | None) -> dict[Cell, float]:
    """The seconds in each distinct cell of a column of durations such as 0:02:46."""
    spans = {}
    for cell in dict.fromkeys(table.cells(column)):
        clock = CLOCK.fullmatch(text_of(cell)[: LONGEST_VALUE + 1])
        days = re.fullmatch(r"(?:(\d+) days?)?", clock["date"]) if clock else None
        stamp = _stamp(cell)
        if not (clock and days and stamp) or clock["half"] or clock["zone"]:
            spans[cell] = math.nan
        elif clock["s"] or clock["part"]:
            spans[cell] = stamp.seconds + DAY * int(days[1] or 0)
        elif colon is None:
            raise InvalidValue(
                f"{table.place_of(cell, column)} may be hours and minutes, or minutes and seconds. "
                "Give colon='h:mm' or colon='mm:ss'."
            )
        else:
            spans[cell] = stamp.seconds / (60 if colon == "mm:ss" else 1)
    fault = "is not a duration like the others. Correct it, or name it with missing=[...]"
    table.reject_cells((cell for cell, span in spans.items() if math.isnan(span)), column, fault)
    return spans
