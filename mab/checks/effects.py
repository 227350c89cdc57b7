"""Does each input that the model reads change anything? Run a seed again with that input moved."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from mab.arrays import Array
from mab.checks import reruns
from mab.checks.check import Check
from mab.findings import WIRING, Finding
from mab.inputs.input_model import InputModel
from mab.inputs.sampler import Use
from mab.models import agreement
from mab.simulation.runner import Runner
from mab.simulation.tasks import Task

# The check is made after this many replications, by which most inputs have shown their effect, or
# else just before the budget ends.
EVIDENCE = 50
# An input whose effect shows by this many standard errors in the replications needs no check.
EVIDENT = 4
# One seed may miss an effect, as on a project's longest path. This many must agree, or two if the
# budget has no more.
SEEDS = 3
# Outputs that are whole numbers, and tie more often than this between seeds, can show nothing.
TIES = 0.2
# Draws that move by less than this many sds, as with much data, may cross no threshold in a model.
SLIGHT = 0.1


class Effects(Check):
    _is_due = _is_done = False

    @property
    def _wanted(self) -> int:
        each = SEEDS * len(self.runner.models)
        return min(each * len(self.runner.space.fits), max(each, self.allowance.usual))

    def before(self, tasks: Sequence[Task]) -> list[Finding]:
        enough = len(self.runner.replications) + len(tasks) >= EVIDENCE * len(self.runner.models)
        self._is_due = not self._is_done and (enough or self.allowance.left(tasks) < self._wanted)
        if self._is_due:
            self.allowance.reserve(self._wanted)
        return []

    def after(self, tasks: Sequence[Task]) -> list[Finding]:
        """A study that spends nothing else may exceed its budget, or the fault would go unseen."""
        is_free = all(self.runner.is_inherited(task.key) for task in tasks)
        return self._run(self._wanted if is_free else self.allowance.left()) if self._is_due else []

    def at_end(self) -> list[Finding]:
        return [] if self._is_done else self._run(self.allowance.left())

    def _run(self, room: float) -> list[Finding]:
        self._is_done, spent = True, list[Task]()
        allowed = int(np.clip(room, 0, self._wanted))
        found = list(_moves(self.runner, allowed, spent)) if self.runner.is_repeatable else []
        self.allowance.spend(len(spent))
        return found


def _moves(runner: Runner, allowed: int, spent: list[Task]) -> Iterator[Finding]:
    """Look for inputs without any effect, by at most `allowed` replications, added to `spent`."""
    uses = runner.uses()
    scenarios = [_tasks(runner, scenario) for scenario in range(len(runner.models))]
    if not all(scenarios):
        return
    outputs = [(tasks, _values(runner, tasks)) for tasks in scenarios]
    if any(_ties_often(runner, *each) for each in outputs):
        return
    names = list(runner.space.fits)
    means = np.nan_to_num([[_mean(point[name]) for name in names] for point in runner.input_models])
    evident = set().union(*(_evident(runner, *each, means) for each in outputs))
    suspects = [name for name, use in uses.items() if use and name not in evident]
    doubted, scenarios = set(uses) - evident, [_rarest_first(*each) for each in outputs]
    # Numbers get lost on their way far more often than draws do. Whole draws may not change at all.
    for name in sorted(suspects, key=lambda name: Use.DRAWS in uses[name]):
        if Use.DRAWS in uses[name] and runner.input_models[0][name].is_discrete:
            continue
        agreed, own = 0, means[:, names.index(name)]
        for task, moved in _trials(runner, scenarios, name, own):
            if len(spent) == allowed or (Use.DRAWS in uses[name] and _is_slight(task, moved, name)):
                break
            spent.append(moved)
            (again,) = runner.trials([moved])
            if again.error or reruns.differences(runner, runner.replications[task.key], again):
                agreed = 0
                doubted.remove(name)
                break
            agreed += 1
        if agreed >= 2 * len(scenarios):
            yield _no_effect(name, uses[name])
    if not doubted:
        yield WIRING.passes("every input changes the output")


def _no_effect(name: str, use: Use) -> Finding:
    evidence = f"with {name!r} moved and the same seeds, every output stayed the same"
    if Use.DRAWS in use:
        return WIRING.doubts(
            f"The draws from the input {name!r} seem to change nothing: {evidence}. That may be "
            "right; if it is not, check that the model uses what it draws."
        )
    return WIRING.fails(
        f"The model reads the input {name!r}, but that changes nothing: {evidence}. The number "
        "probably never reaches the code that uses it, as when another module took its own copy. "
        "Replace the draw itself, with ScriptModel(draws=...) or .sample(). If the input does not "
        "matter, leave it out."
    )


def _is_slight(task: Task, moved: Task, name: str) -> bool:
    before, after = task.input_models[name], moved.input_models[name]
    return bool(np.all(np.abs(np.subtract(after.mean, before.mean)) < SLIGHT * np.array(before.sd)))


def _tasks(runner: Runner, scenario: int) -> list[Task]:
    keys = sorted(key for key in runner.replications if key not in runner.failures)
    return [runner.task(key) for key in keys if key.scenario == scenario]


def _values(runner: Runner, tasks: Sequence[Task]) -> Array:
    rows = [runner.named(runner.replications[task.key]) for task in tasks]
    return np.nan_to_num([[row.get(name, 0) for name in rows[0]] for row in rows])


def _mean(input_model: InputModel) -> float:
    return float(input_model.mean[0] if isinstance(input_model.mean, list) else input_model.mean)


def _rarest_first(tasks: Sequence[Task], values: Array) -> list[Task]:
    """A replication whose outputs others share, as a rare event's 0, may well keep them."""
    _, place, counts = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    return [tasks[i] for i in np.argsort(counts[place.ravel()], kind="stable")]


def _ties_often(runner: Runner, tasks: Sequence[Task], values: Array) -> bool:
    first = runner.replications[tasks[0].key]
    ties = (values[1:] == values[:-1]).all(axis=1)
    return len(tasks) < 4 or (
        ties.mean() > TIES and (agreement.may_tie(first, first.outputs) or ties.mean() > 0.6)
    )


def _evident(runner: Runner, tasks: Sequence[Task], values: Array, means: Array) -> set[str]:
    """The inputs whose mean or control variate clearly matters in a regression on all of them."""
    names, columns = [], []
    controls = [runner.replications[task.key].controls for task in tasks]
    for name, own in zip(runner.space.fits, means[[t.key.point for t in tasks]].T, strict=True):
        for column in (own, np.array([each[name][0] if name in each else 0 for each in controls])):
            if np.ptp(column):
                names.append(name)
                columns.append(stats.zscore(stats.rankdata(column)))
    freedom = len(tasks) - len(columns) - 1
    if freedom < 5 or not columns:
        return set()
    x, y = np.transpose(columns), stats.rankdata(values, axis=0)
    inverse = np.linalg.inv(x.T @ x + 1e-6 * np.eye(len(names)))
    slopes = inverse @ x.T @ (y := y - y.mean(axis=0))
    errors = np.outer(inverse.diagonal(), ((y - x @ slopes) ** 2).sum(axis=0) / freedom + 1e-9)
    return {name for name, t in zip(names, slopes**2 / errors, strict=True) if t.max() > EVIDENT**2}


def _trials(
    runner: Runner,
    scenarios: Sequence[Sequence[Task]],
    name: str,
    means: Array,
) -> Iterator[tuple[Task, Task]]:
    """Replications, each with a copy that has the input of the design point furthest off."""
    for number in range(SEEDS):
        for tasks in scenarios:
            task = tasks[number]
            for point in np.argsort(-np.abs(means - means[task.key.point]), kind="stable"):
                other = runner.input_models[point][name]
                moved = task.input_models | {name: other}
                if (
                    str(other) != str(task.input_models[name])
                    and runner.stability([moved])[task.key.scenario, 0]
                ):
                    yield task, task._replace(input_models=moved)
                    break
