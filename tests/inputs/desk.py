"""One server for four hours, in minutes, and synthetic days for it."""

import numpy as np

import mab


def days_of(count, quirk="", seed=0):
    rng, days = np.random.default_rng(seed), []
    for _ in range(count):
        party = 2 if quirk == "pairs" else 1
        times = np.sort(rng.integers(14_400, size=rng.poisson(60 / party))).repeat(party) / 60
        services = rng.gamma(3, 0.8, len(times)).round(3)
        if quirk == "slow hour":
            services *= np.where((times > 60) & (times < 120), 2.8, 0.4)
        days.append((times, services))
    return days


def waits(times, services):
    walk = np.r_[0, np.cumsum(services[:-1] - np.diff(times))]
    return walk - np.minimum.accumulate(walk)


def arrivals(given, end=240):
    now, times = 0.0, []
    while (now := now + given.time_to_next(now)) < end:
        times.append(now)
    return np.array(times)


def desk(inputs, seed, speed=1):
    times = arrivals(inputs["arrivals"])
    return {"wait": waits(times, inputs["service"].sample(len(times)) / speed)}


def inputs_of(path, family="auto", service=None):
    table = mab.read_counts(path, "arrived", period="1h", unit="min")
    values = mab.read_values(path, "minutes")
    return {"arrivals": mab.Input(table, family), "service": mab.Input(values, service or family)}
