"""What to do next: which observations to collect, or whether to simulate more."""

import math
from collections import defaultdict

from mab.report import findings, labels, search
from mab.report.findings import MOST_NAMED
from mab.report.rounding import percent, roughly, significant
from mab.results.records import Output, StudyRecord
from mab.results.search import SearchRecord
from mab.text import joined

# Simulation is worth more effort once it makes up this share of the uncertainty.
MUCH_SIMULATION = 0.3
# An error in the contributions is stated from this size on.
ROUGH_SHARES = 0.1


def next_steps(study: StudyRecord) -> list[str]:
    """Advice for every output that matters."""
    rows = [findings.deciding(study, name) for name in findings.leading_names(study)]
    rows = [r for r in rows if r.output.status == "ok" and any(r.output.contributions.values())]
    pairs = [[_causes(row), more_data(row.output)] for row in rows]
    steps = pairs[0] if len(pairs) == 1 else [" ".join(pair) for pair in pairs]
    if isinstance(study, SearchRecord):
        steps = search.worth_of_data(study) or steps
    if any(
        not study.settled
        or (isinstance(study, SearchRecord) and not study.is_complete)
        or row.output.simulation_share > MUCH_SIMULATION
        or not findings.knows_causes(row.output)
        for row in rows
    ):
        budget = significant(4.0 * study.n_runs)
        steps.insert(len(pairs), f"Simulate more: try a budget of {budget} replications.")
    return steps


def _causes(row: findings.Row) -> str:
    output = row.output
    subject = f"the {'difference in ' if row.against else ''}{labels.quantity(output)}"
    subject += (f" with {row.scenario!r}") if row.scenario and (not row.against) else ""
    shares = defaultdict[str, float](float)
    for name, share in findings.ranked(output):
        shares["the replayed days" if name in output.replayed else repr(name)] += share
    ranked = sorted(shares.items(), key=lambda pair: -pair[1])
    named = [f"{n} ({roughly(share)})" for n, share in ranked[:MOST_NAMED] if share >= 0.005]
    simulation = f"{percent(output.simulation_share)} from simulation"
    causes = f"is {'mostly ' if len(ranked) > MOST_NAMED else ''}due to {joined(named)}"
    if not findings.knows_causes(output):
        causes = "cannot be shared among the inputs without more replications"
    elif output.contribution_error > ROUGH_SHARES:
        causes += f", give or take {100 * round(output.contribution_error, 1):.0f} points"
    return (
        f"Of the uncertainty in {subject}, {percent(1 - output.simulation_share)} comes from the "
        f"data and {simulation if output.noisy else 'the replications showed no noise'}. The "
        f"data's part {causes}."
    )


def more_data(output: Output) -> str:
    """What about as many observations again would buy."""
    sizes = (output.n_observations[name] for name, _ in findings.ranked(output)[:MOST_NAMED])
    total = int(float(f"{sum(sizes):.1g}"))
    now, then = findings.width(output), output.predicted_width(output.best_split(total))
    wanted = f"{total:,} further observations ({findings.split(output, total)})"
    if findings.needs_days(output):
        wanted, then = findings.more_days(output, max(output.n_days.values()))
    width = labels.measured(significant(then), output)
    effect = f"narrow the interval from a width of {significant(now)} to about {width}"
    if not math.isfinite(now):
        effect = f"give a finite interval about {width} wide"
        effect = effect if math.isfinite(then) else "still leave the interval infinite"
    return f"Collect more data: {wanted} should {effect}."
