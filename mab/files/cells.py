"""What a single cell looks like."""

import math
import re
import unicodedata

# Text, stripped of spaces; or a number, if a spreadsheet stored one.
Cell = str | float

MISSING = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "?", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat"}
    | {"null", "none", "nil", "missing", "unknown"}
    | {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
)
YES_OR_NO = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}
_SIGN, _POWER = "[-+\N{MINUS SIGN}]?", r"(?:[eE][-+]?\d+)?"
GROUPING = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)
# A number with this decimal mark, and with the other mark or a space between its thousands.
NUMBER = {
    mark: re.compile(
        rf"{_SIGN}(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_POWER}"
        r"(?:\s?%)?"
    )
    for mark, other in (".,", ",.")
}
# Hours from UTC. Any other name, such as IST or Europe/London, is ignored, and so may not be mixed
# with these.
ZONES = {
    name: float(hours)
    for hours, *names in map(
        str.split,
        (
            *(
                "-10 HST",
                "-9 AKST",
                "-8 PST AKDT",
                "-7 MST PDT",
                "-6 CST MDT",
                "-5 EST CDT",
                "-4 EDT",
            ),
            *("0 Z UTC GMT WET", "1 CET BST WEST MEZ", "2 CEST EET MESZ SAST", "3 EEST MSK"),
            *("8 SGT HKT AWST", "9 JST KST", "9.5 ACST", "10 AEST", "10.5 ACDT", "11 AEDT"),
            *("12 NZST", "13 NZDT"),
        ),
    )
    for name in names
}
CLOCK = re.compile(
    r"(?P<date>.*?)(?:^|,? at |[T\s,_]+)(?P<h>\d{1,4})"
    r"(?:[:h](?P<m>\d\d?)(?::(?P<s>\d\d?))?(?P<part>[.,]\d+)?|(?=\s*[ap]\.?m))"
    r"\s*(?P<half>[ap]\.?\s?m\.?)?\s*(?P<zone>(?:Z|UTC|GMT)?(?:[-+](?:\d{4}|\d\d?(?::\d\d)?))?"
    rf"|{'|'.join(ZONES)}|(?-i:[A-Z]{{1,3}}[SD]?T)|[a-z]+/[a-z_/]+)",
    re.IGNORECASE,
)
DATE = re.compile(
    r"(?![\d.,]+\s+[\d.,]+(?:\s|$))"  # numbers side by side are no date
    r"(?:[a-z]{3,9}\.?,?\s+)??(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.\s]\s*"
    r"(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\s]+(\d{1,4})",
    re.IGNORECASE,
)
# What may stand before the clock part of a duration, as in "2 days 03:00:00".
DAYS = re.compile(r"(?:(\d+) days?)?")
LONGEST_VALUE = 60
# Headings are looked for, and delimiters judged, within this many rows.
TOP = 200
_LOOKALIKES = str.maketrans(
    "\N{FULLWIDTH FULL STOP}\N{FULLWIDTH COLON}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH SOLIDUS}",
    ".:-/",
    "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}",
)
_TO_PYTHON = {
    mark: str.maketrans(mark + "\N{MINUS SIGN}", ".-", other + GROUPING)
    for mark, other in (".,", ",.")
}


def tidy(text: str) -> str:
    """The text without invisible characters, and with ordinary punctuation for its numbers."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in MISSING


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number in some country's spelling."""
    return not isinstance(cell, str) or any(each.fullmatch(cell) for each in NUMBER.values())


def number(cell: Cell, mark: str) -> float:
    """A cell's value under this decimal mark, or NaN."""
    if not isinstance(cell, str):
        return cell
    cell = cell.removeprefix("'").removeprefix('="').removesuffix('"')  # how Excel marks text
    if NUMBER[mark].fullmatch(cell):
        return float(cell.rstrip("%").translate(_TO_PYTHON[mark])) / (100 if cell[-1] == "%" else 1)
    return YES_OR_NO.get(cell.lower(), math.nan)


def is_value(cell: Cell) -> bool:
    """Whether the cell is a number, a time or a date, and so is hardly a heading."""
    if not isinstance(cell, str):
        return True
    if len(cell) > LONGEST_VALUE:
        return False
    clock = CLOCK.fullmatch(cell)
    if clock and DAYS.fullmatch(clock["date"]):
        return True
    return is_number(cell) or bool(DATE.fullmatch(clock["date"] if clock else cell))


def text_of(cell: object) -> str:
    """The cell as a person would type it."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def plain(name: object) -> str:
    """A heading or label without its case, its spacing and any comment mark."""
    text = unicodedata.normalize("NFKC", tidy(text_of(name))).casefold()
    return " ".join(text.lstrip("#").replace("_", " ").split()) or text.strip()
