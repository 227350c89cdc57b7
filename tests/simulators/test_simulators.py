import functools
import math

import numpy as np
import pytest

from benchmarks.problems import PAPER_INPUTS, PROBLEMS
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.member import Member
from mab.inputs.sampler import Inputs
from simulators import fast, queues


def input_model(name, mean, sd=None):
    family = FAMILIES[name]
    params = family.params(*[mean, sd][: family.n_moments])
    return Member(name, params, mean, sd or family.sd(mean), family)


def outputs(model, specs, count):
    input_models = {name: input_model(*spec) for name, spec in specs.items()}
    return [model(Inputs(input_models, seed), seed) for seed in range(count)]


def agrees(values, exact):
    """Within four standard errors, which must be small enough to show a fault."""
    error = np.std(values) / math.sqrt(len(values))
    return abs(np.mean(values) - exact) < 4 * error < 0.15 * max(abs(exact), 1)


def erlang_queue_mean(capacity=50):
    """The Markov chain of the E2/E3/1/K queue on (number, arrival phase, service phase)."""
    states = [
        (n, a, s) for n in range(capacity + 1) for a in range(2) for s in range(3 if n else 1)
    ]
    index = {state: i for i, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    for n, a, s in states:
        rates[index[n, a, s], index[(min(n + 1, capacity), 0, s) if a else (n, 1, s)]] += 3 / 5
        if n:
            rates[index[n, a, s], index[(n - 1, a, 0) if s == 2 else (n, a, s + 1)]] += 1
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(states))])
    return np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0] @ [n for n, _, _ in states]


def test_the_papers_queue_has_the_markov_chains_mean():
    assert erlang_queue_mean() == pytest.approx(4.1568, abs=1e-4)
    assert agrees(outputs(fast.gig1k, PAPER_INPUTS, 4000), 4.1568)
    assert agrees(outputs(queues.gig1k, PAPER_INPUTS, 200), 4.1568)
    small = functools.partial(fast.gig1k, capacity=3)
    assert agrees(outputs(small, PAPER_INPUTS, 1000), erlang_queue_mean(3))


class Replay:
    def __init__(self, values):
        self.values, self.used = values, 0

    def sample(self, size=None):
        self.used += size or 1
        return self.values[self.used - size : self.used] if size else self.values[self.used - 1]


@pytest.mark.parametrize(
    ("load", "capacity", "warm_up"), [(0.9, 50, 300), (3, 5, 300), (0.5, 1, 0)]
)
def test_both_versions_agree_exactly_on_the_same_draws(load, capacity, warm_up):
    gaps, services = np.random.default_rng(0).gamma(2, 1, (2, 30_000))
    simpy, compiled = (
        model({"arrival": Replay(gaps), "service": Replay(load * services)}, 0, capacity, warm_up)
        for model in (queues.gig1k, fast.gig1k)
    )
    assert simpy == pytest.approx(compiled, rel=1e-9)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "gig1k"])
def test_each_benchmark_model_has_its_formulas_mean(name):
    problem = PROBLEMS[name]
    values = outputs(problem.model, problem.inputs, 3000)
    assert agrees(values, problem.truth)
    assert np.mean(values) == pytest.approx(problem.truth, rel=0.15, abs=0.1 * (name == "profit"))


def test_the_multi_server_queue_follows_erlangs_formula():
    runs = outputs(
        queues.multi_server, {"arrival": ("exponential", 1), "service": ("exponential", 2)}, 100
    )
    assert agrees([run["share waiting"] for run in runs], 4 / 9)
    assert agrees([run["wait"] for run in runs], 8 / 9)
