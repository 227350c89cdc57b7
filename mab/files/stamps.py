"""A single clock time or date."""

import datetime
import functools
import math
import re
from typing import NamedTuple

from mab.files.cells import CLOCK, DATE, LONGEST_VALUE, ZONES, Cell, text_of
from mab.files.spellings import ENGLISH, respelled

HOUR, DAY = 3600, 86_400
EPOCH = datetime.date(2000, 1, 1).toordinal()
# A spreadsheet counts days from 1899-12-30. These counts are the years 1982 to 2064.
SERIAL_EPOCH, SERIALS = datetime.date(1899, 12, 30).toordinal(), range(30_000, 60_000)
# ISO 8601 without its punctuation: 20240301, 20240301T0930, 20240301093000.
COMPACT = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))"
    r"(?:T?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?(Z?))?"
)
USUAL = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d):([0-5]\d):([0-5]\d)")
SECONDS = {
    name: seconds
    for seconds, names in {
        0.001: ("ms",),
        1: ("s", "seconds"),
        60: ("min", "minutes"),
        3600: ("h", "hours"),
        86_400: ("d", "days"),
    }.items()
    for name in names
}


class Stamp(NamedTuple):
    """A cell's date as it was written, and its seconds since midnight (UTC, if `zoned`)."""

    date: str
    seconds: float
    zoned: bool = False
    half: bool = False  # whether it says AM or PM
    offset: float = 0.0

    @property
    def local(self) -> float:
        """The seconds that the clock on the wall showed."""
        return self.seconds + self.offset


def stamp_of(cell: Cell) -> Stamp | None:
    """As it is written, or failing that as it would usually be."""
    if len(text := text_of(cell)) > LONGEST_VALUE:
        return None
    if usual := USUAL.fullmatch(text):  # several times faster, for long logs
        return Stamp(usual[1], HOUR * int(usual[2]) + 60 * int(usual[3]) + float(usual[4]))
    stamp = _as_written(text)
    if (stamp and (not stamp.date or is_date(stamp.date))) or not re.search(r"\d.*\d{2}.*\d", text):
        return stamp
    other = _as_written(respelled(text))
    return other if other and is_date(other.date) else stamp


@functools.lru_cache(4096)
def is_date(text: str) -> bool:
    """With the day or the month first."""
    return not (math.isnan(day_number(text, True)) and math.isnan(day_number(text, False)))


def stamp_by(form: str, cell: Cell) -> Stamp | None:
    """By a format of `datetime.strptime`."""
    text = text_of(cell)
    try:
        if text.isdecimal():  # as a number it has lost any leading zero
            text = text.zfill(len(datetime.datetime(2000, 11, 22).strftime(form)))
        at = datetime.datetime.strptime(text, form)
    except (ValueError, re.error):
        return None
    offset = (at.utcoffset() or datetime.timedelta()).total_seconds()
    seconds = HOUR * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
    date = str(at.date()) if re.search("%[djcx]", form) else ""
    return Stamp(date, seconds - offset, at.tzinfo is not None, False, offset)


def _as_written(text: str) -> Stamp | None:
    if compact := COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("0")[:4], compact[5] or "")
    clock = CLOCK.fullmatch(text)
    if not clock:
        return Stamp(text, 0.0) if DATE.fullmatch(text) else None
    hours, minutes, seconds = int(clock["h"]), int(clock["m"] or 0), int(clock["s"] or 0)
    half = (clock["half"] or "")[:1].lower()
    if minutes > 59 or seconds > 60 or (half and hours > (23 if half == "p" else 12)):
        return None
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    part = float("0." + clock["part"][1:]) if clock["part"] else 0.0
    if clock["part"] and not clock["s"]:  # a stopwatch's mm:ss.s
        hours, minutes, seconds = 0, hours, minutes
    zone, total = clock["zone"], HOUR * hours + 60 * minutes + seconds + part
    if written := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        offset = float(written[1] + "1") * (HOUR * int(written[2]) + 60 * int(written[3] or 0))
    else:
        offset = HOUR * ZONES.get(zone.upper(), 0)
    zoned = bool(written) or zone.upper() in ZONES
    return Stamp(clock["date"], total - offset, zoned, bool(half), offset)


@functools.lru_cache(maxsize=2**14)
def day_number(text: str, dayfirst: bool) -> float:
    """Days since the year 2000 began, or NaN if the text is no date when read in this order."""
    if re.fullmatch(r"\d{5}", text) and int(text) in SERIALS:
        return SERIAL_EPOCH + int(text) - EPOCH
    if compact := re.fullmatch(r"(\d{4}|\d\d)(\d\d)(\d\d)", text):
        year, month, day = compact.groups()
    elif found := DATE.fullmatch(text):
        first, second, year = found.groups()
        if len(first) == 4 and first.isdigit():
            year, month, day = first, second, year
        elif second.isalpha() or (first.isdigit() and dayfirst):
            day, month = first, second
        else:
            month, day = first, second
    else:
        return math.nan
    if len(year) == 3:
        return math.nan
    try:
        number = ENGLISH.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
        return datetime.date(century + int(year), number, int(day)).toordinal() - EPOCH
    except ValueError:
        return math.nan
