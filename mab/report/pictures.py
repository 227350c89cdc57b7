"""The report's plots as embedded images, each with a caption and a text alternative."""

import base64
import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from mab.report import advice, findings, input_plots, labels, output_plots, search
from mab.report.findings import Row
from mab.report.rounding import figures, percent
from mab.results.records import StudyRecord
from mab.results.search import SearchRecord
from mab.results.studies import ComparisonRecord

# Text stays text in the SVG, and the same result always gives the same bytes.
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mab",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
WIDE, NARROW = (4.3, 2.8), (2.9, 2.4)


class Picture(NamedTuple):
    """A plot that is yet to be drawn."""

    draw: Callable[..., Any]
    size: tuple[float, float]
    caption: str
    alternative: str

    def image(self, kind: str) -> bytes:
        """As "svg" or "png"."""
        written = io.BytesIO()
        unsigned = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        with style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser has its own fonts
            figure = Figure(figsize=self.size, layout="constrained")
            self.draw(ax=figure.subplots())
            figure.savefig(written, format=kind, dpi=170, metadata=unsigned)
        return written.getvalue()

    def address(self) -> str:
        """As a data address for a web page."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.image("svg")).decode()


def of_decision(study: StudyRecord) -> list[Picture]:
    """The one picture that goes with a search's decision."""
    if not isinstance(study, SearchRecord):
        return []
    listed = "; ".join(f"at {cost}, {chance}" for _, cost, chance in search.cells(study)[1:])
    draw = functools.partial(search.cost_and_risk, study)
    return [Picture(draw, WIDE, "What each level of risk costs.", f"Chance by cost: {listed}.")]


def of_output(study: StudyRecord, name: str, *, brief: bool) -> list[Picture]:
    """One output's plots; if `brief`, only that of its intervals."""
    rows, deciding = findings.shown(study, name), findings.deciding(study, name)
    if deciding.output.status != "ok" or deciding.output.is_echo:
        return []
    pictures = _of_comparison(study, name, rows) if isinstance(study, ComparisonRecord) else []
    if brief and pictures:
        return pictures[:1] if output_plots.sweep_of(study) else pictures[1:]
    output, text = deciding.output, figures(deciding.output)
    subject = labels.quantity(output) + ((f" ({deciding.where})") if deciding.where else "")
    pictures.append(
        Picture(
            functools.partial(output_plots.distribution, output),
            WIDE,
            f"Values of the {subject} that the data leave plausible.",
            f"Histogram. The honest interval is {text.interval}, and the usual one "
            f"{text.conditional}.",
        )
    )
    return pictures if brief else pictures + _of_causes(deciding)


def _of_comparison(study: ComparisonRecord, name: str, rows: list[Row]) -> list[Picture]:
    pictures = []
    for draw, caption in (
        (
            output_plots.scenarios,
            "Each scenario alone. Overlap here does not mean that they are alike.",
        ),
        (
            output_plots.differences,
            "Differences. An interval clear of the dashed line shows a real one.",
        ),
    ):
        own = [row for row in rows if bool(row.against) == (draw is output_plots.differences)]
        listed = "; ".join(f"{row.where}: {figures(row.output).interval}" for row in own)
        size = (WIDE[0], max(WIDE[1], 0.8 + (0.4 * len(own) if own[0].against else 0)))
        pictures.append(
            Picture(functools.partial(draw, study, name), size, caption, f"Intervals. {listed}.")
        )
    return pictures


def _of_causes(row: Row) -> list[Picture]:
    output = row.output
    ranked = findings.ranked(output)[:8]
    shares = ", ".join(f"{name} {percent(share)}" for name, share in ranked)
    advised = advice.more_data(output) if any(output.contributions.values()) else ""
    wanted = [
        (
            output_plots.contributions,
            "Which inputs the uncertainty comes from.",
            f"Bar chart: {shares}." if findings.knows_causes(output) else "Not known yet.",
        ),
        (
            output_plots.more_data,
            "What more data should buy.",
            f"Width against further observations. {advised}",
        ),
    ]
    if output.leave_one_out.size:
        errors = np.abs(output.leave_one_out[2])
        caption = "A check of the metamodel: points should scatter evenly about the line."
        far = f"{np.count_nonzero(errors > 3)} of {len(errors)} points are over 3 sd from the line."
        wanted.append((output_plots.leave_one_out, caption, f"Scatter plot. {far}"))
    return [Picture(functools.partial(draw, output), WIDE, *texts) for draw, *texts in wanted]


def of_input(study: StudyRecord, name: str) -> list[Picture]:
    """One input's fit, and its part of the design."""
    given = study.inputs[name]
    fit = "closest family" if given.chosen else "fit"
    wanted = [
        (
            input_plots.histogram,
            "As given." if given.from_summary else f"The data and the {fit}.",
            f"Histogram of {name}, with the {given.family} fit.",
        ),
        (
            input_plots.quantiles,
            "A good fit follows the line."
            if not given.chosen
            else "The closest family, beside the data.",
            f"Q-Q plot of {name} against the fit.",
        ),
        (
            input_plots.moment_cloud,
            "Where the model was run.",
            f"Resampled moments of {name}, and the design.",
        ),
    ]
    if not given.quantiles.size:
        del wanted[1]
    return [
        Picture(functools.partial(draw, study, name), NARROW, *texts) for draw, *texts in wanted
    ]
