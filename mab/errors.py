"""Errors that a user can mend, and the wording that they share."""

import contextlib
import contextvars
import difflib
import inspect
import numbers
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from types import FrameType
from typing import Any

from mab.findings import OBSERVATIONS, Finding, Topic

_listeners = contextvars.ContextVar[tuple[list[Finding], ...]]("listeners", default=())


class MabError(Exception):
    """Something that the user can mend. The message names the cause and the remedy."""


class InvalidValue(MabError, ValueError):
    """Data, a file or an option cannot be used."""


class UnknownName(MabError, KeyError):
    """A lookup by name failed."""

    __str__ = Exception.__str__


class ReplicationError(MabError):
    """A replication failed.

    Attributes
    ----------
    seed : int
        The seed that the model was called with.
    params : dict
        Each input's parameters in that call.
    repeat : callable
        Runs the failed replication again in this process, for a debugger.
    finished : list of dict
        The replications that had finished, each with its parameters, seed and outputs.
    """

    seed: int
    params: Mapping[str, Mapping[str, Any]]
    repeat: Callable[[], Any]
    finished: list[dict[str, Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        # `repeat` holds the model, which plain pickle may refuse.
        return type(self), self.args, {k: v for k, v in vars(self).items() if k != "repeat"}


class MabWarning(UserWarning):
    """The work went on, but the answer may not be what it seems."""


class Notice(MabWarning):
    """Something that the user should hear of at once, though it is no doubt about the answer."""


def _users_frame() -> tuple[FrameType, int]:
    """The nearest caller outside mab, and how many calls away it is."""
    frame, level = sys._getframe(), 0
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("mab.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return frame, level


def announce(*findings: Finding) -> None:
    """Record these, and issue a `MabWarning` for each warning that points at the user's line."""
    for finding in findings:
        for found in _listeners.get():
            found.append(finding)
        if finding.is_warning:
            warnings.warn(finding.text, MabWarning, stacklevel=_users_frame()[1])


def warn(message: str, check: Topic = OBSERVATIONS) -> None:
    """`announce` a doubt."""
    announce(check.doubts(message))


def notify(message: str) -> None:
    """Issue a `Notice`, which no result lists."""
    warnings.warn(message, Notice, stacklevel=_users_frame()[1])


@contextlib.contextmanager
def noting_findings() -> Iterator[list[Finding]]:
    """A list of what the block announces, whatever the user's filters do with warnings."""
    issued: list[Finding] = []
    token = _listeners.set((*_listeners.get(), issued))
    try:
        yield issued
    finally:
        _listeners.reset(token)


def name_given_by_caller() -> str | None:
    """The key or variable in front of the user's call, if its source can be read."""
    call = inspect.getframeinfo(_users_frame()[0])
    if not call.code_context or not call.positions:
        return None
    before = call.code_context[0].encode()[: call.positions.col_offset or 0].decode(errors="ignore")
    found = re.search(r"""["']([^"']+)["']\s*(?::|\]\s*=)\s*$|(\w+)\s*=\s*$""", before)
    return (found[1] or found[2]) if found else None


def listing(names: Iterable[object], most: int = 40) -> str:
    """Quote and join names, cutting a long list short."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not one of `known`, and suggest the nearest."""
    names = {str(each).lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[close[0]]!r}?" if close else ""
    choices = f" Choose from {listing(names.values())}." if names else ""
    return f"Unknown {kind} {name!r}.{hint}{choices}"


def check_known(kind: str, names: Iterable[Any], known: Collection[Any], lead: str = "") -> None:
    """Refuse the first of `names` that is not one of `known`."""
    if strangers := [name for name in names if name not in known]:
        raise InvalidValue(lead + unknown(kind, strangers[0], known))


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise InvalidValue(unknown(option, value, choices))


def check_count(option: str, value: Any, least: int, most: float = float("inf")) -> int:
    """Return `value` as an int, if it is a whole number in range."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or not least <= value <= most:
        span = f"of at least {least:,}" if most == float("inf") else f"from {least:,} to {most:,}"
        raise InvalidValue(f"{option} must be a whole number {span}, not {value!r}.")
    return int(value)


def check_fraction(option: str, value: Any, example: float) -> float:
    """Return `value` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InvalidValue(f"{option} must lie between 0 and 1, such as {example}, not {value!r}.")
    return float(value)
