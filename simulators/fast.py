"""Compiled models for coverage studies, which need millions of replications. Needs numba."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray


def gig1k(
    inputs: Any, seed: int, capacity: int = 50, warm_up: int = 300, customers: int = 1000
) -> float:
    """The same queue and output as `simulators.queues.gig1k`."""
    total = warm_up + customers
    services, gaps = inputs["service"].sample(total), inputs["arrival"].sample(total + capacity)
    while (mean := mean_number(gaps, services, capacity, warm_up)) < 0:
        gaps = np.concatenate([gaps, inputs["arrival"].sample(len(gaps))])  # many were blocked
    return float(mean)


@numba.njit(cache=True)
def mean_number(gaps: NDArray[Any], services: NDArray[Any], capacity: int, warm_up: int) -> float:
    """The mean number between departure `warm_up` and the last, or -1 if the gaps run out."""
    total = len(services)
    departures = np.empty(total)
    now = last = area = start = 0.0
    admitted = 0
    arrivals = np.empty(total + capacity)
    for gap in gaps:
        now += gap
        if admitted >= total and (now >= last or admitted == total + capacity):
            break
        if admitted >= capacity and departures[admitted - capacity] > now:
            continue
        if admitted < total:
            last = max(now, last) + services[admitted]
            departures[admitted] = last
        arrivals[admitted] = now
        admitted += 1
    else:
        return -1.0
    if warm_up:
        start = departures[warm_up - 1]
    for i in range(warm_up, admitted):
        area += (departures[i] if i < total else last) - max(arrivals[i], start)
    return area / (last - start)


def network(inputs: Any, seed: int, stations: int = 3, events: int = 2000) -> float:
    """The mean number in an open Jackson network, from its steady state, over `events` a station.

    The stations stand in a line, and after station i a customer either goes on or, with chance
    "skip i", misses out the next. The other inputs are "arrival" and each "service i".
    """
    rng = np.random.default_rng(seed)
    rate = 1 / inputs["arrival"].mean
    services = np.array([inputs[f"service {i}"].mean for i in range(stations)])
    skips = np.array([*(inputs[f"skip {i}"].mean for i in range(stations - 1)), 0])
    queues = rng.geometric(1 - rate * visits(skips) * services) - 1
    rates = np.array([*(1 / services), rate])
    draws = rng.random((2, events * stations))
    return float(_walk(queues, np.cumsum(rates) / rates.sum(), skips, draws))


def visits(skips: NDArray[Any]) -> NDArray[Any]:
    """The chance of visiting each station of `network`. Stations lie along the last axis."""
    chances = np.ones(skips.shape)
    for i in range(1, skips.shape[-1]):
        chances[..., i] = 1 - chances[..., i - 1] * skips[..., i - 1]
    return chances


@numba.njit(cache=True)
def _walk(
    queues: NDArray[Any], limits: NDArray[Any], skips: NDArray[Any], draws: NDArray[Any]
) -> float:
    stations, present, total = len(queues), queues.sum(), 0
    for event in range(draws.shape[1]):
        station = np.searchsorted(limits, draws[0, event])
        if station >= stations:
            queues[0] += 1
            present += 1
        elif queues[station]:
            queues[station] -= 1
            onward = station + (2 if draws[1, event] < skips[station] else 1)
            if onward < stations:
                queues[onward] += 1
            else:
                present -= 1
        total += present
    return total / draws.shape[1]
