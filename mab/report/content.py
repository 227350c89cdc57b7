"""A report as a list of blocks, so that the web page and the Word file say the same."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from mab.report import advice, decision, findings, labels, methods, tables
from mab.report.rounding import significant
from mab.results.records import InputSummary, StudyRecord

# Only this many outputs get every plot, so that a report stays readable.
MOST_DETAILED = 4


class Block(NamedTuple):
    """`kind` says what `items` are.

    Attributes
    ----------
    kind : "h1", "h2", "h3", "answer", "text" or "note" for sentences; "list" for its entries;
        "table" for rows of cells; "gallery" for pictures.
    style : a CSS class.
    strong : a table's column that is to stand out.
    """

    kind: str
    items: Sequence[Any]
    style: str = ""
    strong: int = -1


def title_of(study: StudyRecord, title: str | None) -> str:
    """The one given, the study file's, or a default."""
    usual = {"Comparison": "Comparison of scenarios", "Search": "The cheapest sure design"}
    return title or study.title or usual.get(type(study).__name__, "Simulation results")


def opening(study: StudyRecord, pictures: Sequence[Any] = ()) -> Iterator[Block]:
    """The answers, whether they can be trusted, and what to do next."""
    wrong, figures = (("wrong") if study.faults else ""), tables.for_reading(study)
    if said := decision.sentences(study):
        yield Block("answer", said, wrong)
    if pictures:
        yield Block("gallery", pictures, "wide")
    if against_targets := decision.cells(study):
        yield Block("table", against_targets, "words")
    for name in findings.leading_names(study)[: findings.MOST_NAMED]:
        yield Block("answer", findings.headline(study, name), wrong)
    yield from (Block("table", cells, "figures", strong=2) for cells in figures)
    yield Block(
        "note",
        [
            f"Report the {figures[0][0][2]}: it allows for the inputs having been fitted to "
            "limited data. The usual interval allows only for simulation noise."
        ],
    )
    yield Block("h2", ["Can it be trusted?"])
    yield Block("answer" if wrong else "text", [findings.trust(study)], wrong)
    if doubts := findings.doubts(study):
        yield Block("list", doubts, "warnings")
    if steps := advice.next_steps(study):
        yield from (Block("h2", ["What to do next"]), Block("list", steps))


def whole(study: StudyRecord, title: str) -> Iterator[Block]:
    """The opening, the plots, the inputs and the method."""
    from mab.report import pictures  # matplotlib is slow to import

    yield Block("h1", [title])
    yield from opening(study, pictures.of_decision(study))
    detailed = findings.leading_names(study)[:MOST_DETAILED]
    for name in detailed:
        if own := pictures.of_output(study, name, brief=False):
            yield Block(
                "h2", [f"In detail: {labels.heading(findings.rows(study, name)[0].output)}"]
            )
            yield Block("gallery", own, "wide")
    others = [name for name in findings.output_names(study) if name not in detailed]
    if rest := [each for name in others for each in pictures.of_output(study, name, brief=True)]:
        yield from (Block("h2", ["The other outputs"]), Block("gallery", rest, "wide"))
    yield from (Block("h2", ["The inputs"]), Block("table", _inputs(study), "words"))
    if study.untouched:
        yield from (
            Block("h3", ["Beside the script as it is"]),
            Block("table", tables.beside_script(study), "words"),
        )
    for name in study.inputs:
        yield from (Block("h3", [name]), Block("gallery", pictures.of_input(study, name), "narrow"))
    yield from (Block("h2", ["Method"]), Block("text", [methods.paragraph(study)]))
    yield from (Block("note", [reference]) for reference in methods.references(study))
    settings = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}"
        for name, value in ({"rng": study.seed} | dict(study.settings)).items()
        if value is not None and value is not False
    ]
    versions = [f"{name} {version}" for name, version in study.versions.items()]
    yield Block("h3", ["To repeat this study"])
    yield Block("note", [f"Settings: {', '.join(settings)}."])
    yield Block("note", [f"Versions: {', '.join(versions)}."])
    yield Block("note", [f"Effort: {findings.effort(study)}"])


def _inputs(study: StudyRecord) -> list[list[str]]:
    table = [["Input", "Source", "Rows used", "Rows skipped", "Distribution", "Why"]]
    for name, given in study.inputs.items():
        source = [
            f"{given.file}, {given.reading}",
            f"{given.rows_used:,}",
            f"{given.rows_skipped:,}",
        ]
        if not given.file:
            source = ["A summary" if given.from_summary else "Values given directly", "-", "-"]
        table.append([name, *source, _distribution(given), given.reason])
    return table


def _distribution(given: InputSummary) -> str:
    numbers = [f"{k} {significant(v, 3)}" for k, v in given.params.items() if isinstance(v, float)]
    text = given.basis
    return f"{text[0].upper()}{text[1:]}." + (
        (f" Parameters: {', '.join(numbers)}.") if numbers else ""
    )
