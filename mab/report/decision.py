"""What a study says about its targets."""

from mab.intervals.targets import CANNOT_TELL, MET
from mab.report import findings, labels, search
from mab.report.rounding import level, percent
from mab.results.records import Output, StudyRecord
from mab.results.search import SearchRecord
from mab.results.studies import ComparisonRecord


def sentences(study: StudyRecord) -> list[str]:
    """The decision, with what would settle it. Empty without targets."""
    if isinstance(study, SearchRecord):
        return search.sentences(study)
    rows = [row for row in findings.rows(study) if row.output.target]
    confidence = f"{level(study.settings['confidence_level'])} confidence"
    if not rows:
        return []
    if not isinstance(study, ComparisonRecord):
        said = [each for row in rows for each in _of_output(row.output, confidence)]
    else:
        chosen = study.first_meeting_targets
        said = [
            f"The first scenario that surely meets every target is {chosen!r} ({confidence})."
            if chosen
            else f"No scenario surely meets every target ({confidence})."
        ]
        for scenario in list(study)[: list(study).index(chosen) if chosen else None]:
            unmet = [r.output for r in rows if r.scenario == scenario]
            unmet = [output for output in unmet if output.target_verdict != MET]
            if all(output.target_verdict == CANNOT_TELL for output in unmet):
                hardest = max(unmet, key=lambda each: each.observations_to_tell or float("inf"))
                said += [f"The data cannot tell whether {scenario!r} does.", _remedy(hardest)]
    return [said[0], *(([findings.DISTRUST]) if study.faults else []), *said[1:]]


def _of_output(output: Output, confidence: str) -> list[str]:
    target = f"the target for the {labels.quantity(output)}, {labels.target(output)},"
    chance = f"The chance that it is met is {percent(output.chance_met or 0)}."
    if output.status == "undefined":
        return [f"Nothing can be said of {target} as some replications gave no number."]
    if output.target_verdict == CANNOT_TELL:
        return [f"The data cannot tell whether {target} is met.", chance, _remedy(output)]
    return [f"With {confidence}, {target} is {output.target_verdict}.", chance]


def _remedy(output: Output) -> str:
    if output.simulation_share > 0.5:
        return "Simulation noise is the main doubt: raise the budget."
    if (count := output.observations_to_tell) is None:
        return "It is too close to the target for any practical amount of data to settle."
    total = int(float(f"{count:.2g}"))
    if findings.needs_days(output):
        width = output.predicted_width(output.best_split(count))
        options = (findings.more_days(output, int(float(f"{1.2**i:.2g}"))) for i in range(55))
        if days := next((words for words, left in options if left <= width), None):
            return f"About {days} would settle it, if they agree with those so far."
    return (
        f"About {total:,} more observations ({findings.split(output, total)}) would settle it, if "
        "they agree with those so far."
    )


def cells(study: StudyRecord) -> list[list[str]]:
    """In a comparison with targets: scenarios against targets. In a search: designs and risks."""
    if isinstance(study, SearchRecord):
        return search.cells(study)
    if not (isinstance(study, ComparisonRecord) and study.settings.get("targets")):
        return []
    names = list(study.settings["targets"])
    first = [next(iter(study.scenarios.values()))[name] for name in names]
    table = [["Scenario", *(f"{labels.quantity(each)} {labels.target(each)}" for each in first)]]
    for scenario, outputs in study.scenarios.items():
        own = (outputs[name] for name in names)
        table.append(
            [scenario, *(f"{o.target_verdict} ({percent(o.chance_met or 0)} chance)" for o in own)]
        )
    return table
