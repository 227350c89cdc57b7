"""The true process behind a desk's log: whole days of arrivals and service times, in minutes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import mab
from benchmarks.testbed.processes import Amounts, durations, pick
from mab.arrays import Array, Rng

OPENS, HOURS = 9, 8
# Mab has no model for these, short of replaying the days.
QUIRKS = ("parties", "slow lunch", "timetable", "slow when busy")


@dataclass
class Days:
    """`rates` are by hour. `kind` says how days differ, and `quirk` what happens within one."""

    rates: Array
    service: Amounts
    kind: str
    quirk: str
    tags: set[str]

    def day(self, rng: Rng, weekday: int) -> tuple[Array, Array]:
        """The times of arrival since the desk opened, and the service times."""
        level = rng.lognormal(-0.02, 0.2) if self.kind == "busy and quiet days" else 1
        if self.kind == "weekends" and weekday >= 5:
            level = 0.4
        party = 2.0 if self.quirk == "parties" else 1
        hours = np.repeat(np.arange(HOURS), rng.poisson(level * self.rates / party))
        times = np.sort(60 * (hours + rng.random(len(hours))))
        if self.quirk == "parties":
            times = np.repeat(times, rng.geometric(1 / party, len(times)))
        elif self.quirk == "timetable":
            times = np.sort(times // 30 * 30 + times % 30 / 5)
        services = self.service.draw(rng, len(times))
        if self.quirk == "slow lunch":
            services = services * np.where((times > 180) & (times < 300), 1.4, 0.85)
        elif self.quirk == "slow when busy":
            services = services * (self.rates / self.rates.mean())[(times // 60).astype(int)] ** 0.6
        return times, services

    def given(
        self, rng: Rng, n_days: int, path: Path, replay: bool = False
    ) -> dict[str, mab.Input]:
        """A log of so many days, read as the manual advises."""
        rows = []
        for day in range(n_days):
            times, services = self.day(rng, day % 7)
            start = pd.Timestamp("2025-03-03") + pd.Timedelta(days=day, hours=OPENS)
            arrived = start + pd.to_timedelta((60 * times).astype(int), "s")
            rows.append(pd.DataFrame({"arrived": arrived, "minutes": services.round(3)}))
        pd.concat(rows).to_csv(path, index=False)
        table = mab.read_counts(path, "arrived", period="1h", hours="9:00..17:00", unit="min")
        if replay:
            values = mab.read_values(path, "minutes")
            return {"arrivals": mab.Input(table, "trace"), "service": mab.Input(values, "trace")}
        by_day = self.kind == "slow and fast days" and n_days >= 3
        groups = pd.read_csv(path)["arrived"].str[:10] if by_day else None
        return {
            "arrivals": mab.Input(table),
            "service": mab.Input(
                mab.read_values(path, "minutes"), self.service.family, groups=groups
            ),
        }


def days(rng: Rng, servers: int) -> Days:
    """At a load of 0.5 to 0.75 over the day, and perhaps over 1 in its rush."""
    shape, hours = pick(rng, flat=1, rush_hours=3, closed_hours=1), np.arange(HOURS)
    rates = np.ones(HOURS)
    if shape != "flat":
        rates += rng.uniform(0.4, 1.2) * np.exp(-(((hours - rng.uniform(1, 6)) / 1.3) ** 2))
    if shape == "closed hours":
        rates[4] = 0
    rates *= rng.uniform(60, 200) / rates.sum()
    kind = pick(rng, alike=4, busy_and_quiet_days=2, weekends=1.5, slow_and_fast_days=1.5)
    mean = rng.uniform(0.5, 0.75) * servers * 60 / rates[rates > 0].mean()
    service = durations(rng, mean, "groups" if kind == "slow and fast days" else "")
    quirk = str(rng.choice(QUIRKS)) if rng.random() < 0.3 else ""
    tags = {"a log of days", shape, kind, quirk} | service.tags
    return Days(rates, service, kind, quirk, tags - {"", "flat", "alike", "groups"})
