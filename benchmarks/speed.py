"""Speed, as ratios measured in one run. Run it on an idle machine; name parts to run only those."""

import argparse
import contextlib
import functools
import importlib.util
import multiprocessing
import random
import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import mab
from benchmarks import harness
from benchmarks.problems import PROBLEMS
from mab.arrays import Array
from mab.inputs.sampler import Inputs
from simulators import fast, queues

# The work, its time, what it is held against, and the time of that.
Rows = Iterator[tuple[str, float, str, float]]
INPUTS = PROBLEMS["gig1k"].observe(500, 0)
INPUT_MODELS = {name: given._fit.input_model() for name, given in INPUTS.items()}


def best(work: Callable[[], Any], repeats: int = 5, calls: int = 1) -> float:
    """The shortest time of one call."""
    return min(timeit.repeat(work, "gc.enable()", repeat=repeats, number=calls)) / calls


def _ours(x: Array, y: Array, noise: Array, new: Array) -> Array:
    return mab.StochasticKriging().fit(x, y, noise_variance=noise).predict(new)


def _scikit_learn(x: Array, y: Array, noise: Array, new: Array) -> Array:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.RBF(np.full(x.shape[1], x.shape[1] ** 0.5))
    return (
        GaussianProcessRegressor(kernel, alpha=noise / y.var(), normalize_y=True)
        .fit(x, y)
        .predict(new)
    )


def _hetgpy(x: Array, y: Array, noise: Array, new: Array) -> Array:
    import hetgpy

    model = hetgpy.hetGP()
    model.mle(x, y, covtype="Gaussian")
    return model.predict(new)["mean"]


def _smt(x: Array, y: Array, noise: Array, new: Array) -> Array:
    from smt.surrogate_models import KRG

    model = KRG(noise0=noise / y.var(), use_het_noise=True, eval_noise=False, print_global=False)
    model.set_training_values(x, y)
    model.train()
    return model.predict_values(new).ravel()


def kriging() -> Rows:
    """A fit and 1,000 predictions of a bent ridge, and the error over five such designs."""
    peers = {"sklearn": _scikit_learn, "hetgpy": _hetgpy, "smt": _smt}
    for points, dimension in ((40, 4), (220, 22)):
        measured = {}
        for name, fit in ({"mab": _ours} | peers).items():
            if not importlib.util.find_spec(name) or (
                name == "smt" and dimension > 4
            ):  # minutes a fit
                continue
            times, errors = [], []
            for index in range(1 if name == "hetgpy" and dimension > 4 else 5):
                rng = harness.stream("kriging", index)
                x = rng.normal(size=(points + 1000, dimension))
                weights = rng.normal(size=dimension)
                truth = np.exp(0.4 * x @ weights / np.linalg.norm(weights))
                noise = (0.05 * truth[:points]) ** 2
                y = rng.normal(truth[:points], noise**0.5)
                work = functools.partial(fit, x[:points], y, noise, x[points:])
                start = time.perf_counter()
                errors.append(np.sqrt(np.mean((work() - truth[points:]) ** 2)))
                first = time.perf_counter() - start
                times.append(best(work, min(int(2 / first), 20)) if first < 1 else first)
            measured[name] = np.median(times), np.mean(errors)
        ours, error = measured.pop("mab")
        for name, (seconds, theirs) in measured.items():
            yield (
                f"Kriging, {points} x {dimension} (error {error:.3f})",
                ours,
                f"{name} (error {theirs:.3f})",
                seconds,
            )


def _study(model: Any = queues.gig1k, **options: Any) -> float:
    options = {"budget": 600, "rng": 0} | options
    return best(lambda: mab.analyze(model, INPUTS, **options), repeats=1)


def _in_turns(*studies: dict[str, Any], rounds: int = 4) -> Array:
    """Each study's best time. Taking turns keeps a slow spell from falling on one alone."""
    return np.min([[_study(**options) for options in studies] for _ in range(rounds)], axis=0)


def overhead() -> Rows:
    """A study of the SimPy queue, beside the time spent inside its model."""
    timed = harness.Timed(queues.gig1k, time.perf_counter)
    _study(fast.gig1k)  # the imports
    whole = _study(timed)
    yield "Default study, 600 replications", whole, "its replications", timed.seconds
    # These two budgets give the same endpoint error: see `efficiency`.
    ours, classic = _in_turns({"budget": 60, "interval": "percentile"}, {"method": "classic"})
    yield "Adaptive, 60 replications", ours, "classic, 600", classic


def many_without_a_family() -> Rows:
    """The time before the first replication, beside that for fitting the inputs."""
    rng, start = np.random.default_rng(0), time.perf_counter()
    inputs = {f"x{i}": mab.Input(rng.gamma(2, 1, 100)) for i in range(400)}
    fitting, start = time.perf_counter() - start, time.perf_counter()
    with contextlib.suppress(mab.ReplicationError), warnings.catch_warnings(action="ignore"):
        mab.analyze(lambda inputs, seed: 1 / 0, inputs, rng=0)
    yield "400 inputs: the first design", time.perf_counter() - start, "fitting them", fitting


def _bare(count: int) -> None:
    for seed in range(count):
        queues.gig1k(Inputs(INPUT_MODELS, seed), seed)


def workers() -> Rows:
    """A ten-second study on two cores, beside the same replications in bare, running processes."""
    _study(fast.gig1k)
    budget = int(10 / best(lambda: _bare(5), repeats=2) * 5)
    with multiprocessing.Pool(2) as pool:
        works = (
            lambda: _bare(budget),
            lambda: pool.map(_bare, [budget // 2] * 2),
            lambda: _study(budget=budget),
            lambda: _study(budget=budget, n_jobs=2),
        )
        one, two, alone, local = np.min([[best(w, 1) for w in works] for _ in range(3)], axis=0)
    yield "One process", alone, "two local workers", local
    yield "One bare process", one, "two bare processes", two
    yield "Our gain from two", alone / local, "the bare gain", one / two


def dask() -> Rows:
    """The same on running Dask workers."""
    from distributed import Client

    _study(fast.gig1k)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        dask, local = _in_turns({"executor": client}, {"n_jobs": 2})
    yield "Two Dask workers", dask, "two local workers", local


def parts() -> Rows:
    """The kernel, the samplers, resampling and the fit test."""
    rng, inputs = np.random.default_rng(0), Inputs(INPUT_MODELS, 0)
    kernel = best(lambda: fast.gig1k(inputs, 0), calls=1000)
    variates = best(lambda: (rng.gamma(2, 1, 1300), rng.gamma(3, 1, 1300)), calls=1000)
    yield "Fast queue kernel", kernel, "drawing its variates", variates
    data = rng.gamma(3, 1, 500)
    twins = {
        "exponential": functools.partial(random.expovariate, 1),
        "gamma": functools.partial(random.gammavariate, 3, 1),
        "normal": functools.partial(random.gauss, 0, 1),
        "uniform": functools.partial(random.uniform, 0, 1),
    }
    for family, twin in twins.items():
        sample = Inputs({"x": mab.Input(data, family)._fit.input_model()}, 0)["x"].sample
        yield (
            f".sample(), {family}",
            best(sample, calls=10**5),
            "the random module",
            best(twin, calls=10**5),
        )

    def moments(x: Array, axis: int) -> Array:
        return np.stack([x.mean(axis=axis), x.std(axis=axis, ddof=1)])

    fit = mab.Input(data, "gamma")._fit
    theirs = best(lambda: stats.bootstrap((data,), moments, n_resamples=5000, method="percentile"))
    yield (
        "Resampling 500 x 5,000",
        best(lambda: fit.resample(5000, rng, adjusted=False)),
        "scipy.stats.bootstrap",
        theirs,
    )
    for family, twin_family in (("gamma", stats.gamma), ("weibull", stats.weibull_min)):
        ours = best(functools.partial(mab.goodness_of_fit, data[:100], family))
        scipys = functools.partial(
            stats.goodness_of_fit,
            twin_family,
            data[:100],
            known_params={"loc": 0},
            n_mc_samples=999,
        )
        yield f"Fit test, {family}, 100 x 999", ours, "scipy.stats.goodness_of_fit", best(scipys, 2)
    for kind, large in (
        ("continuous", rng.gamma(2, 1, 10_000)),
        ("counts", rng.poisson(5, 10_000)),
    ):
        yield f"Input, 10,000 {kind}", best(functools.partial(mab.Input, large), 3), "a second", 1


def start_up() -> Rows:
    """Whole processes."""

    def seconds(*arguments: str) -> float:
        return best(
            lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
        )

    numpy = seconds("-c", "import numpy")
    yield "import mab", seconds("-c", "import mab"), "import numpy", numpy
    yield "mab --help", seconds("-m", "mab", "--help"), "import numpy", numpy


PARTS = {
    part.__name__: part
    for part in (kriging, overhead, many_without_a_family, workers, dask, parts, start_up)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().names or list(PARTS)
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(sys.stderr):
        found = [row for name in names for row in PARTS[name]()]
    rows = [(work, f"{a:.3g}", other, f"{b:.3g}", f"{a / b:.3g}") for work, a, other, b in found]
    harness.table(("Work", "Seconds", "Against", "Seconds", "Ratio"), rows)
