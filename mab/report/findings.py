"""What a result says, in plain words. The text summary and the HTML report share these."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from mab.errors import InvalidValue
from mab.findings import NOT_RUN
from mab.report.labels import measured, quantity
from mab.report.rounding import figures, level, percent, significant
from mab.results.records import Output, StudyRecord
from mab.results.studies import ComparisonRecord, ResultRecord
from mab.text import counted, joined

MOST_NAMED, MOST_PAIRED = 3, 4
# Contributions that could be this far off are not shown.
UNKNOWN_SHARES = 0.4
DISTRUST = 'Do not rely on this: see "Can it be trusted? No" below.'
ASSUMPTION = "The interval supposes that the model's logic is right and the data are typical."


class Row(NamedTuple):
    """One interval: an output, in a scenario or (if `against`) less the same in another."""

    output: Output
    scenario: str = ""
    against: str = ""

    @property
    def where(self) -> str:
        return f"{self.scenario} minus {self.against}" if self.against else self.scenario


def output_names(study: StudyRecord) -> list[str]:
    """The outputs, with those that matter first, and those that only number things last."""
    names = [row.output.name for row in sorted(rows(study), key=lambda row: row.output.is_echo)]
    return list(dict.fromkeys([*(study.settings["outputs"] or ()), *names]))


def leading_names(study: StudyRecord) -> list[str]:
    """The outputs that matter; if none are named, the first few."""
    defined = {row.output.name for row in rows(study) if row.output.status == "ok"}
    named = study.settings["outputs"]
    echoes = {row.output.name for row in rows(study) if row.output.is_echo}
    names = [name for name in named or output_names(study) if name not in echoes]
    names = [name for name in names if name in defined] or names or output_names(study)
    return names if named else names[:MOST_NAMED]


def rows(study: StudyRecord, name: str | None = None) -> list[Row]:
    """Every interval in a result or a comparison, or those of one output."""
    if isinstance(study, ResultRecord):
        found = [Row(output) for output in study.outputs.values()]
    elif isinstance(study, ComparisonRecord):
        found = []
        for each in study.better:
            found += [Row(outputs[each], where) for where, outputs in study.scenarios.items()]
            found += [Row(d.outputs[each], d.first, d.second) for d in study.differences]
    else:
        raise InvalidValue(f"A result is needed here, not a {type(study).__name__}.")
    return [row for row in found if name in (None, row.output.name)]


def shown(study: StudyRecord, name: str) -> list[Row]:
    """One output's intervals. Of many scenarios, only each one's difference from the next."""
    if not isinstance(study, ComparisonRecord) or len(study) <= MOST_PAIRED:
        return rows(study, name)
    pairs = set(itertools.pairwise(study))
    return [row for row in rows(study, name) if not row.against or row[1:] in pairs]


def headline(study: StudyRecord, name: str) -> list[str]:
    """The answer for one output, and beside it whether it is probably wrong."""
    first, *rest = _answer(study, name)
    return [first, *(([DISTRUST]) if study.faults else []), *rest]


def _answer(study: StudyRecord, name: str) -> list[str]:
    if isinstance(study, ComparisonRecord):
        return list(_verdict(study, name))
    output = rows(study, name)[0].output
    if output.status == "undefined":
        return [f"The {quantity(output)} is undefined: some replications gave no number for it."]
    text, (low, high) = figures(output), output.confidence_interval
    usual = output.conditional_interval.high - output.conditional_interval.low
    sentences = [
        f"The {quantity(output)} is estimated at {measured(text.estimate, output)}. Given the "
        f"limited data, it could be anywhere from {measured(text.interval, output)} "
        f"({level(output.confidence_level)} confidence)."
    ]
    if output.noisy and 0 < 1.5 * usual < high - low < math.inf:
        sentences.append(
            f"That is {significant((high - low) / usual)} times as wide as the usual interval, "
            f"{text.conditional}, which takes the fitted inputs for true."
        )
    if output.chance_unstable:
        sentences.append(
            f"The chance that the system is unstable is {percent(output.chance_unstable)}."
        )
    return sentences


def _verdict(study: ComparisonRecord, name: str) -> Iterator[str]:
    if any(row.output.status == "undefined" for row in rows(study, name)):
        yield (
            f"The scenarios cannot all be compared on {name!r}: some replications gave no number "
            "for it."
        )
        return
    shares, way = study.best_shares[name], study.better[name]
    best = max(shares, key=lambda scenario: shares[scenario])
    gaps = {other: study.difference(other, best, name) for other in shares if other != best}
    if way == "high":
        gaps = {other: study.difference(best, other, name) for other in gaps}
    close = [other for other, gap in gaps.items() if not gap.confidence_interval.low > 0]
    confidence = level(study.settings["confidence_level"])
    subject = quantity(rows(study, name)[0].output)
    if close:
        yield (
            f"No scenario clearly has the {way}est {subject}. {best!r} has it in "
            f"{percent(shares[best])} of resamples, but at {confidence} confidence the data cannot "
            f"tell it from {joined(list(map(repr, close)))}."
        )
    else:
        yield (f"The {way}est {subject} is clearly with {best!r} ({confidence} confidence).")
    for other, gap in sorted(gaps.items(), key=lambda pair: pair[1].estimate)[:MOST_NAMED]:
        text = figures(gap)
        yield (
            f"Its lead over {other!r} is estimated at {measured(text.estimate, gap)}, and could be "
            f"from {measured(text.interval, gap)}."
        )


def trust(study: StudyRecord) -> str:
    """Whether the interval can be relied on. `doubts` follow it."""
    if study.faults:
        return f"No. {study.faults[0]}"
    if study.warnings:
        those = "warnings" if len(study.warnings) > 1 else "warning"
        return f"With care: read the {those} below. {ASSUMPTION}"
    unchecked = [name for name, check in study.checks.items() if check.status == NOT_RUN]
    found = f" The checks found that {joined(list(study.checked))}." if study.checked else ""
    return f"Yes.{found}{f' Not checked: {joined(unchecked)}.' if unchecked else ''} {ASSUMPTION}"


def doubts(study: StudyRecord) -> list[str]:
    """The warnings, but for the one that `trust` has given as its reason."""
    return [warning for warning in study.warnings if warning not in study.faults[:1]]


def deciding(study: StudyRecord, name: str) -> Row:
    """The interval that advice is about: of several, that of the target most in doubt.

    Without targets, it is the widest difference.
    """
    found = shown(study, name)
    if aimed := [row for row in found if row.output.target]:
        return min(aimed, key=lambda row: abs((row.output.chance_met or 0) - 0.5))
    return max(found, key=lambda r: (bool(r.against), r.output.status == "ok", width(r.output)))


def split(output: Output, total: int) -> str:
    """Which inputs `total` further observations should be of."""
    if not knows_causes(output):
        return "which inputs need them most is not known yet"
    wanted = sorted(((n, name) for name, n in output.best_split(total).items() if n), reverse=True)
    parts = [f"{n:,} of {name!r}" for n, name in wanted[: MOST_NAMED + 1]]
    if rest := sum(n for n, _ in wanted[MOST_NAMED + 1 :]):
        parts.append(f"{rest:,} of others")
    return joined(parts)


def effort(study: StudyRecord) -> str:
    """How much was simulated, and why no more."""
    reused = (f" ({study.n_reused:,} of them reused from earlier runs)") if study.n_reused else ""
    return (
        f"{study.n_runs:,} replications{reused}, {study.settings['method']} method; stopped as "
        f"{study.stop_reason}."
    )


def width(output: Output) -> float:
    """That of its interval."""
    low, high = output.confidence_interval
    return high - low if math.isfinite(high - low) else math.inf


def ranked(output: Output) -> list[tuple[str, float]]:
    """The inputs and their contributions, the largest first."""
    return sorted(output.contributions.items(), key=lambda pair: -pair[1])


def knows_causes(output: Output) -> bool:
    """Whether its contributions are more than noise."""
    return output.contribution_error < UNKNOWN_SHARES


def needs_days(output: Output) -> bool:
    """Whether most of the doubt is in inputs that come in days."""
    return sum(output.contributions[name] for name in output.n_days) > 0.5


def more_days(output: Output, days: int) -> tuple[str, float]:
    """So many further days in words, and the width that they should leave."""
    more = {n: round(days * output.n_observations[n] / have) for n, have in output.n_days.items()}
    names = joined([repr(name) for name, _ in ranked(output) if name in more][:MOST_NAMED])
    return f"{counted(days, 'more day')} of {names}", output.predicted_width(more)
