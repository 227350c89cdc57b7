"""Results as versioned, strictly valid JSON."""

import dataclasses
import json
import math
import os
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue

FORMAT, VERSION = "mab-result", 3


def encode(value: Any) -> Any:
    """Plain JSON data. NaN becomes null, and the infinities become "inf" and "-inf"."""
    if dataclasses.is_dataclass(value):
        return {
            field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else encode(value.tolist())
    if isinstance(value, Mapping):
        return {name: encode(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [encode(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def decode(kind: Any, data: Any) -> Any:
    """The inverse of `encode`, for a value of the annotated type `kind`."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if dataclasses.is_dataclass(kind):
        # A field that an earlier version lacked has a default. Without one, this raises.
        hints = typing.get_type_hints(kind)
        return typing.cast(Any, kind)(
            **{name: decode(hint, data[name]) for name, hint in hints.items() if name in data}
        )
    if kind == Array:
        return np.array(data, dtype=float)  # which reads null and "inf" as they were meant
    if hasattr(kind, "_fields"):  # a named tuple
        return kind(*map(decode, typing.get_type_hints(kind).values(), data))
    if origin is Mapping:
        return {name: decode(arguments[1], each) for name, each in data.items()}
    if origin is tuple:
        return tuple(decode(arguments[0], each) for each in data)
    if kind is float:
        return math.nan if data is None else float(data)
    if kind is not Any and not isinstance(data, kind):
        raise TypeError(f"{data!r} is not of type {kind.__name__}")
    return data


def dumps(result: Any) -> str:
    """The text of a result's file."""
    head = {"format": FORMAT, "version": VERSION, "kind": type(result).__name__.lower()}
    derived = {name: getattr(result, name) for name in ("verdict", "warnings", "faults", "checked")}
    if head["kind"] == "search":
        names = ("best", "cost", "at_fitted", "margin", "at_edge")
        derived |= {name: encode(getattr(result, name)) for name in names}
    derived["checks"] = {name: check._asdict() for name, check in result.checks.items()}
    fields = (head | derived | encode(result)).items()
    lines = [f" {json.dumps(name)}: {json.dumps(value, allow_nan=False)}" for name, value in fields]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read(path: str | os.PathLike[str], kinds: Mapping[str, type]) -> Any:
    """The result in a file, of whichever of `kinds` it says it is."""
    try:
        data = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InvalidValue(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InvalidValue(f"{path} is not a whole mab result. Pass a file written by to_json.")
    if data.get("version") not in range(1, VERSION + 1):
        raise InvalidValue(
            f"{path} has format version {data.get('version')!r}, and this mab reads up to version "
            f"{VERSION}. Upgrade mab."
        )
    try:
        if data["version"] < VERSION:
            from mab.legacy.results import upgraded

            data = upgraded(data)
        return decode(kinds[data["kind"]], data)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InvalidValue(
            f"{path} is damaged ({error!r}). Write it again with to_json."
        ) from error
