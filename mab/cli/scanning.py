"""`mab scan`, and the study file that `mab init --model` writes from a scan."""

import json
import math
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from mab.cli.commands import say
from mab.cli.study_file import VERSION
from mab.errors import InvalidValue
from mab.models.scan import Draw, Scan, scan
from mab.report.summary import aligned
from mab.text import printable, write_text

MOST_OUTPUTS = 12
# Words that suggest a result. Variables without any are listed last.
TELLING = re.compile(
    r"wait|time|queue|delay|cost|util|mean|av(era)?g|total|result|through|stay|served|lost"
)


def show(model: Path, stop_before: str | None) -> None:
    """List a script's draws, seeds and likely outputs."""
    found = scan(model, _stop(stop_before))
    draws = [[_place(each), each.site.text, f"{each.count:,}", _mean(each)] for each in found.draws]
    seeds = [
        [place, ", ".join(map(str, list(dict.fromkeys(given))[:5]))]
        for place, given in found.seeds.items()
    ]
    outputs = [[name, _describe(value)] for name, value in _outputs(found).items()]
    for title, heading, rows in (
        ("Draws", ["Where", "From", "How many", "Mean"], draws),
        ("Seeds, which a study replaces", ["Where", "Seed"], seeds),
        ("Likely outputs", ["Variable", "Value"], outputs),
    ):
        table = aligned([[printable(cell) for cell in row] for row in (heading, *rows)], widest=60)
        say(f"{title}\n{table if rows else '  None found.'}\n")
    if not (draws and outputs):
        say(
            "If the script only defines functions, or only prints its results, give ScriptModel an "
            "output that calls or computes them, such as output='Model().run()', and name the "
            "draws as they are written."
        )


def write_study(folder: Path, model: Path, stop_before: str | None) -> Path:
    """Write a study file in which only the observations remain to be named."""
    path = folder / "study.toml"
    if path.exists() or path.is_symlink():
        raise InvalidValue(
            f"Nothing was written, because {str(path)!r} exists. Name another folder."
        )
    found = scan(model, _stop(stop_before))
    if not found.draws:
        raise InvalidValue(
            f"{model} drew no random numbers when it was run. If it only defines functions, name a "
            "script that calls them."
        )
    texts = Counter(each.site.text for each in found.draws)
    names = _names([each.site.context or "input" for each in found.draws])
    keys = [each.site.text if texts[each.site.text] == 1 else _place(each) for each in found.draws]
    lines = [
        "# Name each input's file and column below, and then run:  mab run study.toml",
        '# Paths are relative to this file. For times, add the model\'s unit, as unit = "min".',
        '# To keep some rows, add where = {Event = "arrived"}. In an event log, start and end name',
        "# events, and the keys case, event and time name its columns.",
        f"version = {VERSION}",
        f"model = {_quoted(Path(os.path.relpath(model, folder)).as_posix())}",
        *((["main = true"]) if found.needs_main else []),
        *(([f"stop_before = {_quoted(_stop(stop_before))}"]) if stop_before is not None else []),
        "\n# Each of these calls draws from an input instead. If you have no observations for one,",
        "# delete its line here and its table below, and it keeps the script's own numbers.",
        "[draws]",
        *dict.fromkeys(
            f"{_quoted(key)} = {_quoted(name)}" for key, name in zip(keys, names, strict=True)
        ),
        "\n# The script's variables that are results. Delete those that you do not need.",
        "[output]",
    ]
    outputs = list(_outputs(found))
    lines += [
        f"{_quoted(name)} = {_quoted(each)}"
        for name, each in zip(_names(outputs), outputs, strict=True)
    ]
    for name, draw in zip(names, found.draws, strict=True):
        lines += [
            f"\n# {printable(_place(draw))} drew {draw.count:,} values with mean {_mean(draw)}.",
            "# Give the observations in the same unit.",
            f"[inputs.{_quoted(name)}]",
            'file = ""',
            'column = ""  # or gaps = "..." for times of arrival, or start = "..." and end = "..."',
        ]
    write_text(path, "\n".join([*lines, "\n[options]", "rng = 1", ""]))
    return path


def _stop(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _place(draw: Draw) -> str:
    return f"{os.path.basename(draw.site.file)}:{draw.site.line}"


def _mean(draw: Draw) -> str:
    return "-" if math.isnan(draw.total) else f"{draw.total / draw.count:.4g}"


def _describe(value: Any) -> str:
    return (
        f"{np.size(value):,} values, mean {np.mean(value):.4g}"
        if np.ndim(value)
        else f"{float(value):.4g}"
    )


def _outputs(found: Scan) -> dict[str, Any]:
    """The likeliest: those with a telling name if there are any, and not whole numbers first."""
    telling = {name: value for name, value in found.outputs.items() if TELLING.search(name.lower())}
    ranked = sorted((telling or found.outputs).items(), key=lambda pair: isinstance(pair[1], int))
    return dict(ranked[:MOST_OUTPUTS])


def _names(texts: list[str]) -> list[str]:
    """The last word of each, numbered where several are the same."""
    words, seen = [re.findall(r"\w[\w ]*", text)[-1] for text in texts], Counter[str]()
    names = []
    for word in words:
        seen[word] += 1
        names.append(word if words.count(word) == 1 else f"{word} {seen[word]}")
    return names
