"""Dates, times and durations as other languages and databases write them."""

import contextlib
import functools
import math
import re
from collections import defaultdict

ENGLISH = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
LANGUAGES = (
    "en de fr es pt it nl sv da nb fi pl cs sk hu ro bg ru uk el tr id ms vi ca hr sl lt lv et he "
    "ar hi th ko ja zh"
)
# Each pattern, and the usual spelling for it.
PATTERNS = [
    (r"(\d{4})\s*[年년.]\s*(\d\d?)\s*[月월.]\s*(\d\d?)\s*[日일.]\s*", r"\1-\2-\3 "),
    (r"^(\d\d?)/?([a-z]{3})/?(\d{4}|\d\d):", r"\1-\2-\3 "),  # SAS, and web servers
    (r"(?<=\d) (?:de|del|[\u0433\u0440r]\.)(?= |$)|(?<=[a-z]) del?(?= \d)", ""),
    (r"(?<=\d )(\d\d?)\.(\d\d)\.(\d\d(?:\.\d+)?)(?= ?[ap]m$|$)", r"\1:\2:\3"),
    (r"(?<=\d\d )(\d\d?)\.(\d\d)(?= ?[ap]m$|$)", r"\1:\2"),
    (r" Uhr$", ""),
    (r" ([ap]m) ?([\d:]+)$", r" \2 \1"),
]
DURATION = re.compile(r"P[\dT][\d.WDTHMS]+|(?:[\d.]+ ?(?:d|h|m|s|ms)[a-z]*,? ?)+")
WITH_DAYS = re.compile(r"(\d+)\.(\d\d:\d\d:\d\d(?:\.\d+)?)")


def respelled(text: str) -> str:
    """A date or a time with English words, and with the usual punctuation."""
    words = _words() if re.search(r"[^\W\d_]{2}", text) else {}
    text = re.sub(r"[^\W\d_]{2,}\.?", lambda m: words.get(m[0].lower().rstrip("."), m[0]), text)
    for pattern, usual in PATTERNS:
        text = re.sub(pattern, usual, text, flags=re.IGNORECASE)
    return text.strip()


@functools.cache
def _words() -> dict[str, str]:
    """Months, and AM and PM. A word that means different things in two languages is left out."""
    from babel import Locale

    meanings = defaultdict(set)
    for locale in map(Locale, LANGUAGES.split()):
        for context in locale.months.values():
            for number, name in (*context["wide"].items(), *context["abbreviated"].items()):
                meanings[name.lower().rstrip(".").removeprefix("de ")].add(ENGLISH[number - 1])
        for half in ("am", "pm"):
            for names in locale.day_periods["format"].values():
                if not (name := names.get(half, half)).isascii():
                    meanings[name.lower()].add(half)
    return {word: own.pop() for word, own in meanings.items() if len(own) == 1}


def seconds_in(text: str) -> float:
    """Those of a duration such as PT3M20S, 3m 20s or 1.02:00:00; or NaN."""
    if found := WITH_DAYS.fullmatch(text):
        text = f"{found[1]} days {found[2]}"
    elif not DURATION.fullmatch(text):
        return math.nan
    import pandas

    with contextlib.suppress(ValueError, OverflowError):
        usual = re.sub(r"(?<=[\d ])d\b", "D", re.sub(r"(min|sec|hr)s\b", r"\1", text))
        return float(pandas.Timedelta(usual).total_seconds())
    return math.nan
