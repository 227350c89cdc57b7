"""The calls that run a study."""

import contextlib
import hashlib
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from mab.errors import InvalidValue, unknown, warn
from mab.inputs.checks import data_warnings
from mab.inputs.input import Input, unpack
from mab.inputs.space import MomentSpace
from mab.simulation.dispatch import Dispatcher, InProcess
from mab.simulation.experiment import Experiment
from mab.simulation.progress import Progress
from mab.simulation.replicate import Model
from mab.simulation.runner import Runner
from mab.simulation.store import Store
from mab.study.conclude import conclude
from mab.study.options import Options, Unstable
from mab.study.pipeline import one_thread, run_study
from mab.study.result import Comparison, Path, Result


def analyze(
    model: Model,
    inputs: Mapping[str, Input],
    *,
    method: str = "auto",
    interval: str | None = None,
    confidence_level: float = 0.95,
    budget: int | None = None,
    n_points: int | None = None,
    replications: int | None = None,
    n_resamples: int | None = None,
    outputs: str | Sequence[str] | None = None,
    bounds: Any = None,
    unstable: Unstable | None = None,
    rng: Any = None,
    n_jobs: int = 1,
    executor: Executor | None = None,
    store: str | os.PathLike[str] | None = None,
    on_failure: str = "raise",
    timeout: float | None = None,
    progress: bool | None = None,
    mute: bool = True,
) -> Result:
    """Find a confidence interval for a model's mean output that allows for input uncertainty.

    Parameters
    ----------
    model : callable
        ``model(inputs, seed)`` runs one replication, and returns a number or named numbers.
        ``inputs[name]`` is a `Distribution`. The global `random` and `numpy.random` states are
        seeded from `seed` before the call.
    inputs : mapping of str to Input
    method : {"auto", "adaptive", "classic", "direct"}
        "classic" is the method of Barton, Nelson and Xie (2013), "adaptive" refines it, and
        "direct" simulates at every resample. "auto" is adaptive, or direct for empirical inputs.
    interval : {"adjusted", "percentile"}, optional
        "adjusted" also allows for small samples and for simulation and metamodel error. It is the
        default, except for the classic method.
    confidence_level : float
    budget : int, optional
        The most replications, one seed check aside. By default the study runs until the interval
        has settled, or until a cap that its result then names.
    n_points, replications : int, optional
        The size of the first design, and the replications at each of its points.
    n_resamples : int, optional
        5,000 by default; for the direct method, what the budget allows.
    outputs : str or sequence of str, optional
        The outputs that matter. They steer the study, and NaN in one fails the replication.
    bounds : (low, high), or a mapping of outputs to such pairs, optional
        The known range of the output. None stands for no bound.
    unstable : callable, optional
        ``unstable(inputs)`` is true where the mean is infinite. The model is not run there.
    rng : optional
        Anything that `numpy.random.default_rng` takes. ``result.seed`` repeats the study.
    n_jobs : int
        The number of local processes, or -1 for every core.
    executor : concurrent.futures.Executor, optional
        Runs the replications instead. A Dask client is accepted too.
    store : path, optional
        A SQLite file that keeps finished replications, so that the same call can resume.
    on_failure : {"raise", "skip"}
        What to do when a replication raises, returns NaN, times out or kills its worker.
    timeout : float, optional
        The most seconds for one replication.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook.
    mute : bool
        Whether to discard what the model prints.

    Returns
    -------
    Result

    Raises
    ------
    MabError
        For anything that the caller can mend. A failed replication is a `ReplicationError`.
    """
    options = {name: value for name, value in locals().items() if name not in ("model", "inputs")}
    return _simulate({"": model}, inputs, options)


def compare(
    scenarios: Mapping[str, Model],
    inputs: Mapping[str, Input],
    *,
    better: str | Mapping[str, str] = "low",
    **options: Any,
) -> Comparison:
    """Compare scenarios on the same resamples and seeds, so that much uncertainty cancels.

    Parameters
    ----------
    scenarios : mapping of str to callable
        A model for each scenario.
    inputs : mapping of str to Input
    better : {"low", "high"}, or a mapping of outputs to those
        Which way is good.
    **options
        Those of `analyze`. The budget is for all scenarios together, and `unstable` may map
        scenarios to their own rules.

    Returns
    -------
    Comparison
    """
    named = isinstance(scenarios, Mapping) and all(isinstance(n, str) and n for n in scenarios)
    if not named or len(scenarios) < 2:
        raise InvalidValue(
            "compare needs at least two scenarios, as in {'two nurses': model_a, 'three': model_b}."
        )
    return _simulate(scenarios, inputs, options | {"better": better})


def export_design(
    inputs: Mapping[str, Input], path: Path, *, results: Path | Sequence[Path] = (), **options: Any
) -> int:
    """Write the replications that a simulator outside Python should run next, as CSV.

    Each row has an id, a seed and the inputs' parameters. Add a column for each output, and pass
    the file to `import_results`. The classic and direct methods with a budget need one round. The
    adaptive method needs several: export again, passing the `results` so far.

    Parameters
    ----------
    inputs : mapping of str to Input
    path : path
    results : path or sequence of paths
        The outputs of earlier rounds.
    **options
        Those of `analyze`, the same in every round. `rng` must be given.

    Returns
    -------
    int
        The number of rows written. If it is 0 the study is complete, and no file is written.
    """
    from mab.simulation.external import MissingRows, write_design

    try:
        import_results(inputs, results, **options)
    except MissingRows as missing:
        write_design(path, missing.tasks)
        return len(missing.tasks)
    return 0


def import_results(
    inputs: Mapping[str, Input], results: Path | Sequence[Path], **options: Any
) -> Result:
    """Finish a study from the outputs of the rows that `export_design` wrote.

    Parameters
    ----------
    inputs : mapping of str to Input
    results : path or sequence of paths
        Tables with the design's `id` or `seed` column and a column for each output, in any order.
    **options
        The same as for `export_design`.

    Returns
    -------
    Result
        The same as `analyze` gives with a model that returns those outputs.
    """
    from mab.simulation.external import External

    study = _Study(inputs, options)
    settled = study.options
    if settled.rng is None:
        raise InvalidValue("Give a seed, such as rng=1, so that every round has the same design.")
    paths = [results] if isinstance(results, str | os.PathLike) else list(results)
    skip = settled.on_failure == "skip"
    return study.run([""], External(study.space, settled.seed, settled.outputs, paths, skip))


class _Study:
    """Checked inputs and options."""

    def __init__(self, inputs: Mapping[str, Input], options: Mapping[str, Any]) -> None:
        known = [name for name, field in Options.__dataclass_fields__.items() if field.init]
        for name in options.keys() - set(known):
            raise InvalidValue(unknown("option", name, known))
        fits, self._chosen = unpack(inputs)
        self.options = Options(**options).settle(fits)
        self.space = MomentSpace(fits)
        self._warnings = data_warnings(fits, self._chosen)

    def announce(self) -> None:
        """Warn about the data now, while stopping is still cheap."""
        for message in self._warnings:
            warn(message)

    def run(self, scenarios: Sequence[str], experiment: Experiment) -> Any:
        outcome = run_study(self.space, self.options, scenarios, experiment)
        with one_thread():
            return conclude(
                outcome,
                experiment,
                scenarios,
                chosen=self._chosen,
                warnings=self._warnings,
            )

    def identity(self, scenarios: Sequence[str]) -> dict[str, Any]:
        """What a store must share with this study. The budget and the level may differ."""
        identity: dict[str, Any] = {"list of inputs": list(self.space.fits)}
        for name, fit in self.space.fits.items():
            content = fit.data.astype("<f8").tobytes() + repr((fit.labels, fit.data.shape)).encode()
            identity[f"data of {name!r}"] = hashlib.sha256(content).hexdigest()
            identity[f"family of {name!r}"] = fit.family
        for name in ("seed", "method", "interval", "n_points", "replications", "n_resamples"):
            identity[name] = getattr(self.options, name)
        return identity | {"list of scenarios": list(scenarios)}


def _simulate(
    scenarios: Mapping[str, Model],
    inputs: Mapping[str, Input],
    given: Mapping[str, Any],
) -> Any:
    """Run a study of Python models, and release its workers and its store however it ends."""
    models = list(scenarios.values())
    for model in models:
        if not callable(model):
            raise InvalidValue(
                f"The model is of type {type(model).__name__}. Pass a function model(inputs, seed) "
                "itself, without calling it."
            )
    study = _Study(inputs, given)
    options, space = study.options, study.space
    study.announce()
    with contextlib.ExitStack() as stack:
        store = None
        if options.store is not None:
            store = stack.enter_context(contextlib.closing(Store(options.store)))
            options.seed = store.claim(
                study.identity(list(scenarios)), any_seed=options.rng is None
            )
        workers = stack.enter_context(contextlib.closing(_workers(models, space, options)))
        progress = stack.enter_context(
            contextlib.closing(Progress(options.progress, options.budget))
        )
        runner = Runner(
            space,
            options.seed,
            options.outputs,
            models=models,
            workers=workers,
            store=store,
            progress=progress,
            skip=options.on_failure == "skip",
        )
        return study.run(list(scenarios), runner)


def _workers(
    models: Sequence[Model], space: MomentSpace, options: Options
) -> InProcess | Dispatcher:
    if options.n_jobs == 1 and options.executor is None and options.timeout is None:
        return InProcess(models, options.mute)
    return Dispatcher(
        models,
        {name: fit.law().draw for name, fit in space.fits.items()},
        n_jobs=options.n_jobs,
        executor=options.executor,
        mute=options.mute,
        timeout=options.timeout,
    )
