"""Systems, each written once for both the truth and the user's model.

A system takes `draw`, where ``draw(name, n)`` gives an input's next values, and which of two
designs it is. It gives a continuous and a whole number for each entity, and a ratio.
"""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.testbed import days, processes
from benchmarks.testbed.processes import counts, durations, pick
from mab.arrays import Array, Rng

Draw = Callable[[str, int], Array]


class Run(NamedTuple):
    values: Array
    whole: Array
    ratio: float


class System(NamedTuple):
    """`inputs` has each input's true process."""

    run: Callable[[Draw, int], Run]
    inputs: dict[str, Any]


def _pattern(rng: Rng) -> str:
    return pick(rng, plain=14, serial=2, groups=2, unstated_serial=2).replace("plain", "")


def _waits(arrivals: Array, services: Array) -> Array:
    """At one server, by Lindley's recursion."""
    walk = np.r_[0, np.cumsum(services[:-1] - np.diff(arrivals))]
    return walk - np.minimum.accumulate(walk)


def _ahead(arrivals: Array, departures: Array) -> Array:
    """How many others each arrival finds there."""
    return np.maximum(np.arange(len(arrivals)) - np.sort(departures).searchsorted(arrivals), 0)


def desk(rng: Rng) -> System:
    """A day's queue. The other design has a further server."""
    servers = int(rng.integers(1, 4))

    def run(draw: Draw, design: int) -> Run:
        arrivals = draw("arrivals", 0)
        services, free, starts = draw("service", len(arrivals)), [0.0] * (servers + design), []
        for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
            starts.append(max(arrival, free[0]))
            heapq.heapreplace(free, starts[-1] + service)
        stays = np.array(starts) - arrivals + 0.1 * services
        return Run(
            stays, _ahead(arrivals, starts + services), services.sum() / max(*free, 480) / len(free)
        )

    return System(run, {"log": days.days(rng, servers)})


def network(rng: Rng) -> System:
    """Two stations in a row, where a rare route takes long at the second. Or that is faster."""
    rare, load = rng.uniform(0.02, 0.1), rng.uniform(0.5, 0.9)
    chances, work = {"long": rare, "mid": 0.3, "short": 0.7 - rare}, {"long": 3, "mid": 0.8}

    def run(draw: Draw, design: int) -> Run:
        arrivals, first = np.cumsum(draw("gap", 300)), draw("job", 300)
        between = arrivals + _waits(arrivals, first) + first
        second = np.array([work.get(each, 0.25) for each in draw("route", 300)]) / (1 + design / 4)
        left = between + _waits(between, second) + second
        return Run(
            left - arrivals,
            _ahead(arrivals, left),
            (first + second).sum() / (left - arrivals).sum(),
        )

    routes = processes.Labels(chances, rng.random() < 0.5)
    return System(
        run, {"gap": durations(rng, 1), "job": durations(rng, load, _pattern(rng)), "route": routes}
    )


def stock(rng: Rng) -> System:
    """A shop that orders up to a level. The other design orders earlier."""
    mean = rng.uniform(0.7, 6)
    reorder, price = round(mean * rng.uniform(2, 4)) + 1, np.pi

    def run(draw: Draw, design: int) -> Run:
        demands, leads, least = (
            draw("demand", 120),
            iter(draw("lead", 60).tolist()),
            reorder + 2 * design,
        )
        level, due, levels = least + 6 * mean // 1, np.inf, []
        for day, demand in enumerate(demands.tolist()):
            if day >= due:
                level, due = level + 6 * mean // 1, np.inf
            level = max(level, 0) - demand
            levels.append(level)
            if level < least and due == np.inf:
                due = day + 1 + next(leads)
        on_hand, short = np.maximum(levels, 0), np.maximum(np.negative(levels), 0)
        costs = 0.3 * on_hand + price * short + demands / 7
        return Run(costs, on_hand, 1 - short.sum() / max(demands.sum(), 1))

    pattern = pick(rng, plain=16, serial=2, unstated_serial=2).replace("plain", "")
    return System(run, {"demand": counts(rng, mean, pattern), "lead": durations(rng, 2.5)})


def project(rng: Rng) -> System:
    """Twenty projects of four tasks, two of which go together. Or one task is shortened."""

    def run(draw: Draw, design: int) -> Run:
        pair, beside, last = (
            draw("pair", 20),
            draw("beside", 20) / (1 + design / 2),
            draw("last", 20),
        )
        lengths = np.maximum(pair.sum(axis=1), beside) + last
        return Run(
            lengths, np.ceil(lengths / 2), (pair.sum() + beside.sum() + last.sum()) / lengths.sum()
        )

    means = rng.uniform([3, 6, 2], [6, 12, 6])
    patterns = {"pair": "rows", "beside": "", "last": ""}
    return System(
        run, {n: durations(rng, m, patterns[n]) for n, m in zip(patterns, means, strict=True)}
    )


def failures(rng: Rng) -> System:
    """Ten machines for a year, whose lives are censored. The other design repairs faster."""
    life = rng.uniform(60, 200)

    def run(draw: Draw, design: int) -> Run:
        lives, repairs = draw("life", 250).reshape(10, -1), draw("repair", 250).reshape(10, -1)
        ends = np.cumsum(lives + (repairs := repairs / (1 + design / 2)), axis=1)
        down = (np.minimum(ends, 365) - np.minimum(ends - repairs, 365)).sum(axis=1)
        return Run(down, (ends - repairs < 365).sum(axis=1), 1 - down.mean() / 365)

    return System(
        run, {"life": durations(rng, life, "censored"), "repair": durations(rng, life / 12)}
    )


def loss(rng: Rng) -> System:
    """A ward that turns away those who find it full. The other design has a further bed."""
    beds = int(rng.integers(3, 15))

    def run(draw: Draw, design: int) -> Run:
        arrivals, stays, busy, found = np.cumsum(draw("gap", 250)), draw("stay", 250), [], []  # type: ignore[var-annotated]
        for arrival, stay in zip(arrivals.tolist(), stays.tolist(), strict=True):
            while busy and busy[0] <= arrival:
                heapq.heappop(busy)
            found.append(len(busy))
            if len(busy) < beds + design:
                heapq.heappush(busy, arrival + stay)
        is_lost = np.array(found) == beds + design
        return Run(np.where(is_lost, 3 * stays, 0.2 * stays), np.array(found), is_lost.mean())

    gaps = durations(rng, 1, _pattern(rng))
    return System(run, {"gap": gaps, "stay": durations(rng, beds * rng.uniform(0.55, 0.95))})


SYSTEMS = {"desk": desk, "network": network, "stock": stock, "project": project}
SYSTEMS |= {"failures": failures, "loss": loss}
