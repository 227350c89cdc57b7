"""A result as text for a terminal."""

import itertools
import textwrap

from mab.report import advice, decision, findings, tables
from mab.results.records import StudyRecord
from mab.text import printable

WIDTH, WIDEST_CELL = 88, 36
MOST_INPUTS = 8


def text(study: StudyRecord) -> str:
    """The answer, the table, the warnings, what to do next, and how it was found."""
    leading = findings.leading_names(study)[: findings.MOST_NAMED]
    steps, against_targets = advice.next_steps(study), decision.cells(study)
    parts = [
        _wrapped(" ".join(decision.sentences(study))),
        aligned([[printable(cell) for cell in row] for row in against_targets], widest=48),
        *(_wrapped(" ".join(findings.headline(study, name))) for name in leading),
        *map(aligned, tables.for_reading(study)),
        _listed(f"Can it be trusted? {findings.trust(study)}", findings.doubts(study)),
        aligned([[printable(cell) for cell in row] for row in tables.beside_script(study)[:9]]),
        _listed("What to do next", steps) if steps else "",
        _wrapped(f"Inputs: {_inputs(study)}.")
        + "\n"
        + _wrapped(f"{findings.effort(study)} Seed {study.seed}."),
    ]
    return "\n\n".join(filter(None, parts))


def _inputs(study: StudyRecord) -> str:
    marked_first = sorted(
        study.inputs.items(), key=lambda p: not (p[1].chosen or p[1].from_summary)
    )
    parts = [f"{name}, {given.basis}" for name, given in marked_first[:MOST_INPUTS]]
    rest = len(study.inputs) - MOST_INPUTS
    return "; ".join(parts) + (f"; and {rest} more in .inputs" if rest > 0 else "")


def _wrapped(paragraph: str, first: str = "") -> str:
    return textwrap.fill(
        printable(paragraph),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _listed(title: str, items: list[str]) -> str:
    return "\n".join([_wrapped(title), *(_wrapped(item, "  - ") for item in items)])


def aligned(cells: list[list[str]], widest: int = WIDEST_CELL) -> str:
    """A table as indented lines."""
    widths = [min(max(map(len, column)), widest) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        line = ""
        for cell, end in zip(row, itertools.accumulate(width + 3 for width in widths), strict=True):
            line += cell
            if len(cell) > widest:  # a long name gets a line to itself
                lines.append(line)
                line = ""
            line = line.ljust(end)
        lines.append(line)
    return "\n".join("  " + line.rstrip() for line in lines if line.strip())
