"""Is the model still the one whose replications are in the store?"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mab.checks import reruns
from mab.errors import InvalidValue, listing
from mab.findings import WIRING, Finding
from mab.models import agreement
from mab.models.entities import base_of
from mab.models.replication import Replication
from mab.simulation import environment
from mab.simulation.archive import Archive, Entry
from mab.simulation.runner import Runner
from mab.simulation.tasks import Task

LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "python": "Python"}
# Where no digest shows the model to be the same, this share of the budget is run again.
SHARE, MOST_RERUNS = 0.1, 100
# A model that does not repeat is judged by at least this many reruns, and is refused if their ranks
# are this many standard errors from those of the stored replications at their design points.
FEWEST_FOR_SPREAD, IMPLAUSIBLE = 4, 3.5


class Stored(NamedTuple):
    task: Task
    entry: Entry


def check_store(runner: Runner, archive: Archive, scenario: int) -> Iterator[Finding]:
    """Run a scenario's stored replications again: one, or a sample of those that are only claimed.

    Refuses a changed model, and notes the outputs that it gained or lost.
    """
    pairs = ((task, archive.find(task)) for task in archive.stored_tasks(scenario))
    stored = [Stored(task, entry) for task, entry in pairs if entry and not entry.replication.error]
    if not stored:
        return
    runner.rechecked.add(scenario)
    claimed = [each for each in stored if each.entry.is_claimed]
    total = runner.budget // len(runner.models) if runner.budget else len(stored)
    size = int(np.clip(SHARE * total, 1, MOST_RERUNS)) if claimed else 1
    sample = _varied(runner, claimed or stored, max(size, FEWEST_FOR_SPREAD))
    repeats = _rerun(runner, sample[:size])
    unsettled: set[str] = set()
    for each, again in zip(sample, repeats, strict=False):
        if differing := _differing(runner, archive, each, again) - unsettled:
            yield from _explain(runner, archive, each, again, differing)
            unsettled |= differing
    # Beside an output that repeats, one that does not is probably the time that the run took.
    steady = not agreement.may_tie(repeats[0], repeats[0].outputs.keys() - unsettled)
    if names := reruns.that_matter(runner, unsettled) if runner.outputs or not steady else set():
        repeats += _rerun(runner, sample[size:])
        if moved := [n for n in sorted(names) if _has_moved(runner, n, stored, sample, repeats)]:
            raise _refusal(
                archive,
                sample[0],
                f"the model changed. Run again, it gave values of {listing(moved)} that lie "
                "outside the spread of the stored ones",
            )


def _varied(runner: Runner, stored: Sequence[Stored], size: int) -> list[Stored]:
    """Replications whose outputs are far apart in rank, beginning with the most telling one."""
    rows = [each.entry.replication.outputs for each in stored]
    names = sorted({name for row in rows for name in row})
    values = np.nan_to_num([[row.get(name, 0) for name in names] for row in rows])
    ranks = stats.rankdata(values, axis=0) / len(rows)

    def telling(i: int) -> Any:
        # The oldest outputs show what was added. One at an extreme, such as 0 or 1, may well stay.
        replication = stored[i].entry.replication
        usable = not runner.fault(replication), not replication.cold
        varies = np.count_nonzero(values[i] % 1), np.count_nonzero(values[i])
        return -len(rows[i]), usable, varies, -np.abs(ranks[i] - 0.75).sum(), stored[i].task.seed

    chosen, apart = [max(range(len(rows)), key=telling)], np.full(len(rows), np.inf)
    while len(chosen) < min(size, len(rows)):
        apart = np.minimum(apart, np.abs(ranks - ranks[chosen[-1]]).sum(axis=1))
        apart[chosen] = -1
        chosen.append(int(apart.argmax()))
    return [stored[i] for i in chosen]


def _rerun(runner: Runner, sample: Sequence[Stored]) -> list[Replication]:
    done = runner.complete([each.task._replace(is_check=True) for each in sample])
    for task, again, cause in done:
        if again.error:
            raise runner.failure(task, again.error) from cause
    by_key = {each.task.key: each.replication for each in done}
    return [by_key[each.task.key] for each in sample]


def _differing(runner: Runner, archive: Archive, stored: Stored, again: Replication) -> set[str]:
    """The outputs that both have and that differ. The runner learns of those that one lacks."""
    before = stored.entry.replication
    old, new = runner.named(before).keys(), runner.named(again).keys()
    if not old & new:
        raise _refusal(archive, stored, f"the model changed: its outputs were {listing(old)}")
    runner.added |= new - old
    runner.dropped |= old - new
    failed = {name for name, value in runner.named(before).items() if value != value}
    # What was no number then, such as a list, may be one now.
    excused = failed if runner.fault(before) else {n for n in failed if base_of(n) in before.odd}
    return reruns.differences(runner, before, again) - excused


def _explain(
    runner: Runner, archive: Archive, stored: Stored, again: Replication, differing: set[str]
) -> Iterator[Finding]:
    """Raise, unless these outputs differ for another reason than a change in the model."""
    task, before, then = stored.task, stored.entry.replication, stored.entry.environment
    # A change shows in an output that differs from the store and agrees among reruns.
    if not (changed := reruns.steady(runner, task, again, differing)):
        if reruns.that_matter(runner, differing):
            runner.is_repeatable = False
    elif library := _other_streams(then):
        yield WIRING.doubts(
            f"The store was written with {_version(then, library)}, whose random numbers differ "
            "from this version's. Its replications are as good as any and are reused, but only a "
            "large change in the model's outputs would be noticed."
        )
    elif before.hashing != again.hashing and reruns.is_hash_order(runner, task, before, changed):
        yield reruns.HASH_ORDER
    else:
        raise _refusal(archive, stored, _reason(then, changed))


def _has_moved(
    runner: Runner,
    name: str,
    stored: Sequence[Stored],
    sample: Sequence[Stored],
    repeats: Sequence[Replication],
) -> bool:
    """Whether reruns are out of line with the other stored replications at their design points."""
    replications = (*(each.entry.replication for each in stored), *repeats)
    values = np.nan_to_num([runner.named(each).get(name, 0) for each in replications])
    old, new = np.split(stats.rankdata(values), [len(stored)])
    all_beyond = new.min() > old.max() or new.max() < old.min()
    if all_beyond and math.comb(len(values), len(new)) > 10_000:  # one order among so many
        return True
    place = np.unique([each.task.key.digest for each in stored], return_inverse=True)[1]
    counts, sums = np.bincount(place), np.bincount(place, old)
    freedom = len(old) - len(counts)
    noise = np.sum((old - (sums / counts)[place]) ** 2) / freedom if freedom > 4 else old.var()
    # The sample was picked for its values, so they are left out wherever a point has others.
    position = {each.task.key: i for i, each in enumerate(stored)}
    own = np.array([position[each.task.key] for each in sample])
    others = np.maximum(counts[place[own]] - 1, 1)
    expected = np.where(counts[place[own]] > 1, (sums[place[own]] - old[own]) / others, old[own])
    sharing = np.bincount(place[own])[place[own]]
    error = np.sqrt(noise * np.sum(1 + sharing / others))
    return bool(abs(np.sum(new - expected)) > IMPLAUSIBLE * error > 0)


def _refusal(archive: Archive, stored: Stored, reason: str) -> InvalidValue:
    call = stored.entry.call
    if stored.entry.is_claimed and call and call.code:
        return InvalidValue(
            f"The replications in {archive.store.path} cannot serve this study: {reason}. Run "
            "without same_model to start afresh; they are kept as they are."
        )
    return archive.store.refusal(reason)


def _other_streams(then: dict[str, Any]) -> str | None:
    now = environment.streams()
    return next((name for name, each in then.get("streams", {}).items() if each != now[name]), None)


def _version(then: dict[str, Any], library: str) -> str:
    return f"{LIBRARIES[library]} {then['versions'][library]}"


def _reason(then: dict[str, Any], changed: set[str]) -> str:
    evidence = f"stored replication, run again, gave another {listing(sorted(changed))}"
    now = environment.versions()
    others = [name for name in LIBRARIES if then.get("versions", now)[name] != now[name]]
    if not others:
        return f"the model changed, or a file that it reads. A {evidence}"
    return (
        f"a {evidence}. It was written with {', '.join(_version(then, name) for name in others)}, "
        "so the cause is either the new version or an edit to the model"
    )
