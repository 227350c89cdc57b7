"""Small synthetic studies whose answers are known."""

import json
import math
from pathlib import Path

import numpy as np

import mab
from mab.checks.observations import check_observations

SAMPLES = Path(__file__).parent / "samples"


def reported(sample):
    """The replications and the interval that a release gave for one of its sample files."""
    n_runs, low, high = json.loads((SAMPLES / "reported.json").read_text())[sample]
    return n_runs, (low, high or math.inf)


def observations(size=50, seed=0):
    rng = np.random.default_rng(seed)
    return {"arrival": rng.exponential(2, size), "service": rng.gamma(4, 0.25, size)}


def queue_inputs(size=50, seed=0):
    data = observations(size, seed)
    return {
        "arrival": mab.Input(data["arrival"], "exponential"),
        "service": mab.Input(data["service"], "gamma"),
    }


def load(inputs, seed):
    """The mean of this is the traffic load."""
    noise = np.random.default_rng(seed).gamma(100, 0.01)
    return inputs["service"].mean / inputs["arrival"].mean * noise


def ideal_load_interval(size=50, seed=0):
    """The percentile interval for the load, by a bootstrap that owes nothing to mab."""
    rng, data = np.random.default_rng(99), observations(size, seed)
    means = {name: rng.choice(x, (40_000, size)).mean(axis=1) for name, x in data.items()}
    return np.quantile(means["service"] / means["arrival"], [0.025, 0.975])


def endpoint_error(found, ideal):
    return (abs(found[0] - ideal[0]) + abs(found[1] - ideal[1])) / (ideal[1] - ideal[0])


class Counted:
    """A model that remembers its calls."""

    def __init__(self, model=load):
        self.model, self.seeds = model, []

    def __call__(self, inputs, seed):
        self.seeds.append(seed)
        return self.model(inputs, seed)


def data_warnings(fits):
    return [finding.text for finding in check_observations(fits) if finding.is_warning]
