"""Models that start in their steady state, so that a replication's mean is the exact one."""

from typing import Any

import numpy as np


def mm_infinity(inputs: Any, seed: int, horizon: float = 50.0) -> float:
    """The mean number in an M/M/inf system over `horizon`. Inputs: "arrival", "service"."""
    rng = np.random.default_rng(seed)
    gap, service = inputs["arrival"].mean, inputs["service"]
    present, arriving = rng.poisson([service.mean / gap, horizon / gap])
    starts = np.concatenate([np.zeros(present), rng.uniform(0, horizon, arriving)])
    return float(np.minimum(service.sample(len(starts)), horizon - starts).sum() / horizon)


def mm1q(inputs: Any, seed: int, capacity: int = 10, events: int = 500) -> dict[str, float]:
    """The mean number in an M/M/1/q system, and the share of the time that it is full."""
    rng = np.random.default_rng(seed)
    load = inputs["service"].mean / inputs["arrival"].mean
    chances = load ** np.arange(capacity + 1)
    present = int(np.cumsum(chances).searchsorted(rng.random() * chances.sum()))
    total = full = 0
    # Events come at a constant rate, if we count blocked arrivals and an idle server's services.
    for arrival in (rng.random(events) < load / (1 + load)).tolist():
        if arrival:
            present += present < capacity
        else:
            present -= present > 0
        total += present
        full += present == capacity
    return {"number": total / events, "full": full / events}


def mg1_lognormal(inputs: Any, seed: int, customers: int = 1000) -> float:
    """The mean wait in an M/G/1 queue whose "service" is lognormal. The load must be below 1."""
    rng = np.random.default_rng(seed)
    arrival, service = inputs["arrival"], inputs["service"]
    # The steady-state wait is a geometric number of residual service times (Pollaczek-Khinchine).
    count = rng.geometric(1 - service.mean / arrival.mean) - 1
    mu, sigma = service.params["mu"], service.params["sigma"]
    first = rng.random(count) @ rng.lognormal(mu + sigma**2, sigma, count)
    walk = first + np.cumsum(service.sample(customers) - arrival.sample(customers))
    return float(np.mean(walk - np.minimum(np.minimum.accumulate(walk), 0)))  # Lindley's recursion


def inventory(
    inputs: Any, seed: int, reorder: float = 20.0, up_to: float = 50.0, periods: int = 100
) -> float:
    """The cost a period of an (s, S) policy with exponential "demand" and no lead time.

    An order costs 30 and 1 a unit; a unit held costs 1 and a unit short 5, at the period's end.
    """
    rng = np.random.default_rng(seed)
    demand, span = inputs["demand"], up_to - reorder
    stock = up_to if rng.random() < 1 / (1 + span / demand.mean) else rng.uniform(reorder, up_to)
    cost = 0.0
    for amount in demand.sample(periods).tolist():
        stock -= amount
        cost += stock if stock > 0 else -5 * stock
        if stock < reorder:
            cost += 30 + up_to - stock
            stock = up_to
    return cost / periods
