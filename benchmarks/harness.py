"""Running many trials in parallel and resumably, and printing tables of them."""

import argparse
import json
import math
import multiprocessing
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

Cell = tuple[Any, ...]
Trial = Callable[..., dict[str, Any]]
RESULTS = Path(__file__).parent / "results"


def parser(doc: str | None, trials: int) -> argparse.ArgumentParser:
    """The options that every study has."""
    options = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawTextHelpFormatter
    )
    options.add_argument("--trials", type=int, default=trials, help="data sets in each cell")
    options.add_argument("--first", type=int, default=0, help="first trial; tune from 1000000 on")
    options.add_argument("--jobs", type=int, default=None, help="processes (default: every core)")
    options.add_argument("--results", type=Path, default=RESULTS, help="keeps finished trials")
    return options


def stream(*identity: Any) -> np.random.Generator:
    """A generator that depends on `identity` alone."""
    return np.random.default_rng([zlib.crc32(str(part).encode()) for part in identity])


def run(
    name: str, trial: Trial, cells: Sequence[Cell], options: argparse.Namespace
) -> dict[Cell, dict[str, Any]]:
    """Call ``trial(*cell, index)`` for each trial not yet on file. Returns arrays by field."""
    path = options.results / f"{name}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    done = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            key, row = json.loads(line)
        except ValueError:  # cut short by a kill
            continue
        done[tuple(key)] = row
    indices = range(options.first, options.first + options.trials)
    missing = [(trial, (*cell, i)) for i in indices for cell in cells if (*cell, i) not in done]
    if missing:
        with multiprocessing.Pool(options.jobs) as pool, path.open("a") as file:
            for key, row in pool.imap_unordered(_call, missing, chunksize=2):
                done[key] = row
                file.write("\n" + json.dumps([key, row]))
                file.flush()
    rows = {cell: [done[(*cell, i)] for i in indices] for cell in cells}
    return {cell: {k: np.array([row[k] for row in r]) for k in r[0]} for cell, r in rows.items()}


def _call(work: tuple[Trial, Cell]) -> tuple[Cell, dict[str, Any]]:
    trial, key = work
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        row = trial(*key)
    return key, {name: np.asarray(value).tolist() for name, value in row.items()}


class Timed:
    """A model that adds up the time spent inside it."""

    def __init__(self, model: Callable[..., Any], clock: Callable[[], float]) -> None:
        self._model, self._clock, self.seconds = model, clock, 0.0

    def __call__(self, inputs: Any, seed: int, *more: Any, **named: Any) -> Any:
        start = self._clock()
        output = self._model(inputs, seed, *more, **named)
        self.seconds += self._clock() - start
        return output


def percent(hits: Any) -> str:
    """A rate with its standard error."""
    rate = float(np.mean(hits))
    return f"{100 * rate:.1f} ± {100 * math.sqrt(rate * (1 - rate) / len(hits)):.1f}"


def mean(values: Any, digits: int = 3) -> str:
    """A mean with its standard error."""
    if len(values) < 2:
        return "-"
    return f"{np.mean(values):.{digits}f} ± {np.std(values) / math.sqrt(len(values)):.{digits}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def ratio(above: Any, below: Any) -> str:
    """The geometric mean of their ratios with its standard error, as far as those are defined."""
    with np.errstate(all="ignore"):
        logs = np.log(np.divide(above, below))
    if len(logs := logs[np.isfinite(logs)]) < 2:
        return "-"
    centre = math.exp(logs.mean())
    return f"{centre:.2f} ± {centre * logs.std() / math.sqrt(len(logs)):.2f}"
