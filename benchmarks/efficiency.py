"""Endpoint error: how far simulation leaves the limits from those that the true surface gives."""

import itertools
from typing import Any

import numpy as np

from benchmarks import harness, peers
from benchmarks.problems import NAMED, PROBLEMS, endpoint_error

STYLES = {
    "direct": "^-C1",
    "shrinkage": "v-C2",
    "classic": "s-C0",
    "adaptive": "o-k",
    "oracle": ":k",
}


def trial(name: str, m: int, runs: str, index: int) -> dict[str, Any]:
    """The error of each "method:budget" in `runs`, on one data set."""
    problem = NAMED[name]
    inputs = problem.observe(m, index)
    ideal, errors = problem.ideal(inputs, 10_000), {}
    oracle = peers.oracle_error(problem, inputs, index) if "oracle" in runs else 0
    for run in runs.split():
        method, budget = run.split(":")[0], int(run.split(":")[1])
        if method == "oracle":
            errors[run] = oracle / budget**0.5
        elif method == "shrinkage":
            limits = peers.shrinkage(problem.model, inputs, budget, index, problem.at)
            errors[run] = endpoint_error(limits, ideal)
        else:
            found = problem.analyze(
                inputs, index, method=method, budget=budget, interval="percentile"
            )
            errors[run] = endpoint_error(found.confidence_interval, ideal)
    return errors


def plot(found: dict[harness.Cell, dict[str, Any]], path: str) -> None:
    """Mean error against replications, one panel for each cell."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 * len(found) + 1, 3.2), layout="constrained")
    axes = figure.subplots(1, len(found), sharey=True, squeeze=False)[0]
    for ax, ((problem, m, _), errors) in zip(axes, found.items(), strict=True):
        for method, style in STYLES.items():
            own = {int(r.split(":")[1]): np.nanmean(e) for r, e in errors.items() if method in r}
            ax.loglog(list(own), list(own.values()), style, label=method)
        ax.set(title=f"{problem}, {m} observations", xlabel="Replications")
        ax.set(xticks=[30, 100, 300, 1000, 3000], yticks=[0.01, 0.02, 0.05, 0.1, 0.2, 0.5])
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    axes[0].set_ylabel("Endpoint error")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = harness.parser(__doc__, trials=200)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=list(NAMED))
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
