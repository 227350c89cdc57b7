"""A result's intervals as a data frame, as CSV, and as Markdown and LaTeX tables."""

import csv
import io
import re
from typing import TYPE_CHECKING, Any

from mab.report.findings import output_names, rows, shown
from mab.report.labels import heading
from mab.report.rounding import figures, level, percent
from mab.results.records import StudyRecord
from mab.results.studies import ComparisonRecord
from mab.text import csv_text, printable

if TYPE_CHECKING:
    import pandas

LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def records(study: StudyRecord) -> list[dict[str, Any]]:
    """One dict of exact figures for each interval."""
    found = []
    for output, scenario, against in rows(study):
        record: dict[str, Any] = {"output": output.name}
        if isinstance(study, ComparisonRecord):
            best = float("nan") if against else study.best_shares[output.name][scenario]
            record |= {"scenario": scenario, "minus": against, "share_best": best}
        record["estimate"] = output.estimate
        record["low"], record["high"] = output.confidence_interval
        record["conditional_low"], record["conditional_high"] = output.conditional_interval
        record["low_error"], record["high_error"] = output.endpoint_errors
        for name in ("confidence_level", "simulation_share", "chance_unstable", "status"):
            record[name] = getattr(output, name)
        if study.settings.get("units"):
            record["unit"] = output.unit
        if study.settings.get("targets"):
            record |= {"chance_met": output.chance_met, "target_verdict": output.target_verdict}
        found.append(record)
    return found


def frame(study: StudyRecord) -> "pandas.DataFrame":
    """`records`, indexed by output, and in a comparison by scenario too."""
    import pandas

    index = ["output", "scenario", "minus"] if isinstance(study, ComparisonRecord) else ["output"]
    return pandas.DataFrame(records(study)).set_index(index)


def as_csv(study: StudyRecord) -> str:
    """`records`, with no name that a spreadsheet would run."""
    found, text = records(study), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(found[0])
    writer.writerows(
        [csv_text(v) if isinstance(v, str) else v for v in row.values()] for row in found
    )
    return text.getvalue()


def cells(study: StudyRecord) -> list[list[str]]:
    """A heading row, and a row of rounded figures for each interval."""
    compared = isinstance(study, ComparisonRecord)
    honest = f"{level(study.settings['confidence_level'])} interval"
    table = [
        [
            "Output",
            *((["Scenario"]) if compared else []),
            "Estimate",
            honest,
            "Usual interval",
            *((["Resamples where best"]) if compared else []),
        ]
    ]
    for row in (row for name in output_names(study) for row in shown(study, name)):
        line = [heading(row.output), *figures(row.output)]
        if isinstance(study, ComparisonRecord):
            line.insert(1, row.where)
            line.append(
                "" if row.against else percent(study.best_shares[row.output.name][row.scenario])
            )
        table.append([printable(cell) for cell in line])
    return table


def for_reading(study: StudyRecord) -> list[list[list[str]]]:
    """`cells` without the outputs that only number things; in a comparison, a table an output."""
    head, *body = cells(study)
    outputs = [row.output for name in output_names(study) for row in shown(study, name)]
    kept = [pair for pair in zip(outputs, body, strict=True) if not pair[0].is_echo]
    if not (kept and isinstance(study, ComparisonRecord)):
        return [[head, *([line for _, line in kept] or body)]]
    tables: dict[str, list[list[str]]] = {}
    for output, line in kept:
        tables.setdefault(output.name, [[line[0], *head[2:]]]).append(line[1:])
    return list(tables.values())


def as_markdown(study: StudyRecord) -> str:
    """`cells` as a pipe table."""
    head, *body = [[_markdown(cell) for cell in row] for row in cells(study)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))


def _markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)


def _latex(text: str) -> str:
    return "".join(LATEX.get(character, character) for character in text)


def as_latex(study: StudyRecord) -> str:
    """`cells` as a tabular that needs no package."""
    table = cells(study)
    head, *body = (" & ".join(_latex(c) for c in row) + r" \\" for row in table)
    labels = 2 if isinstance(study, ComparisonRecord) else 1
    begin = rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(table[0]) - labels)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def beside_script(study: StudyRecord) -> list[list[str]]:
    """A script's own draws and outputs, from a few runs, and the study's."""
    heading = ["Draw or output", "The script's own, in a few runs", "In the study"]
    return [heading, *map(list, study.untouched)] if study.untouched else []
