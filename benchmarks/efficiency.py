"""Endpoint error: how far simulation leaves the limits from those that the true surface gives."""

import itertools
from typing import Any

import numpy as np

from benchmarks import harness
from benchmarks.problems import PROBLEMS, endpoint_error


def trial(problem: str, m: int, runs: str, index: int) -> dict[str, Any]:
    """The error of each "method:budget" in `runs`, on one data set."""
    inputs = PROBLEMS[problem].observe(m, index)
    ideal, errors = PROBLEMS[problem].ideal(inputs), {}
    for run in runs.split():
        method, budget = run.split(":")
        options = {"method": method, "budget": int(budget), "interval": "percentile"}
        result = PROBLEMS[problem].analyze(inputs, index, **options)
        errors[run] = endpoint_error(result.confidence_interval, ideal)
    return errors


def plot(found: dict[harness.Cell, dict[str, Any]], path: str) -> None:
    """Mean error against replications, one panel for each cell."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 * len(found), 3.2), layout="constrained")
    axes = figure.subplots(1, len(found), sharey=True, squeeze=False)[0]
    for ax, ((problem, m, _), errors) in zip(axes, found.items(), strict=True):
        for method, style in (("classic", "s-C0"), ("direct", "^-C1"), ("adaptive", "o-k")):
            own = {int(r.split(":")[1]): np.nanmean(e) for r, e in errors.items() if method in r}
            ax.loglog(list(own), list(own.values()), style, label=method)
        ax.set(title=f"{problem}, {m} observations", xlabel="Replications")
        ax.set(xticks=[30, 100, 300, 1000, 3000], yticks=[0.02, 0.05, 0.1, 0.2, 0.5])
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    axes[0].set_ylabel("Endpoint error")
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = harness.parser(__doc__, trials=200)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=list(PROBLEMS))
    parser.add_argument("--m", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--runs", nargs="+", default=["classic:200", "adaptive:200"])
    parser.add_argument("--plot", help="an image file to write")
    options = parser.parse_args()
    cells = list(itertools.product(options.problems, options.m, [" ".join(options.runs)]))
    found = harness.run("efficiency", trial, cells, options)
    rows = []
    for cell, errors in found.items():
        finite = np.isfinite(list(errors.values())).all(axis=0)
        rows.append((*cell[:2], finite.sum(), *(harness.mean(e[finite]) for e in errors.values())))
    harness.table(("Problem", "m", "Finite intervals", *options.runs), rows)
    if options.plot:
        plot(found, options.plot)
