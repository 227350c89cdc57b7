"""True processes for inputs. Each draws a replication's values, and writes a user's file.

Only `given` touches mab: it reads that file as the manual advises.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import mab
from mab.arrays import Array, Rng

POOL = 100_000
# Each takes a generator and a number from 0 to 1 that says how skewed it is.
SHAPES: dict[str, Callable[[Rng, float], Array]] = {
    "exponential": lambda rng, u: rng.exponential(1, POOL),
    "gamma": lambda rng, u: rng.gamma(8 - 7 * u, 1, POOL),
    "lognormal": lambda rng, u: rng.lognormal(0, 0.3 + 0.9 * u, POOL),
    "weibull": lambda rng, u: rng.weibull(2.5 - 1.7 * u, POOL),
    "two humps": lambda rng, u: rng.gamma(9, np.where(rng.random(POOL) < 0.4 - 0.3 * u, 4, 1)),
    "floor": lambda rng, u: 1 + rng.gamma(1.3, 0.3 + u, POOL),
    "capped": lambda rng, u: np.minimum(rng.lognormal(0, 0.8, POOL), 2 + 2 * u),
}
FAMILIES = ("exponential", "gamma", "lognormal", "weibull")


def pick(rng: Rng, **chances: float) -> str:
    """One of the names, with spaces for its underscores."""
    shares = np.array(list(chances.values()))
    return str(rng.choice(list(chances), p=shares / shares.sum())).replace("_", " ")


@dataclass
class Amounts:
    """Values from a sorted pool. `pattern` says how they hang together, and how they were noted.

    Attributes
    ----------
    pattern : "", "serial", "unstated serial", "groups", "censored" or "rows".
    family : the one that the user names, or "auto".
    """

    pool: Array
    tags: set[str]
    pattern: str = ""
    family: str = "auto"
    strength: float = 0.0

    def draw(self, rng: Rng, n: int) -> Array:
        """One replication's values, or one group's."""
        z, r = rng.standard_normal((n, 2) if self.pattern == "rows" else n), self.strength
        if self.pattern == "rows":
            z[:, 1] = r * z[:, 0] + np.sqrt(1 - r**2) * z[:, 1]
        elif "serial" in self.pattern:
            z[1:] *= np.sqrt(1 - r**2)
            z = signal.lfilter([1], [1, -r], z)
        values = self.pool.take((special.ndtr(z) * POOL).astype(int), mode="clip")
        if self.pattern == "groups":
            return values * rng.lognormal(-((r / 4) ** 2) / 2, r / 4)
        return values

    def given(self, rng: Rng, size: int, path: Path) -> mab.Input:
        """`size` observations, through a file."""
        n_groups = int(np.clip(np.sqrt(size), 5, 60)) if self.pattern == "groups" else 1
        values = np.concatenate([self.draw(rng, -(-size // n_groups)) for _ in range(n_groups)])
        table = pd.DataFrame(values.reshape(len(values), -1)).add_prefix("value ")
        table["day"] = np.arange(len(values)) * n_groups // len(values)
        if self.pattern == "censored":
            ends = rng.uniform(0.3, 2 + 4 * self.strength, len(values)) * self.pool.mean()
            table["value 0"], table["running"] = np.minimum(values, ends), 1 * (values > ends)
        table.to_csv(path, index=False, float_format="%.5g")
        data: Any = mab.read_values(path, "value 0")
        options: dict[str, Any] = {"serial": self.pattern == "serial"}
        if self.pattern == "rows":
            data = np.column_stack([data, mab.read_values(path, "value 1")])
        elif self.pattern == "groups":
            options["groups"] = mab.read_values(path, "day")
        elif self.pattern == "censored":
            options["censored"] = mab.read_values(path, "running")
        return mab.Input(data, self.family, **options)


def durations(rng: Rng, mean: float, pattern: str = "") -> Amounts:
    """Of any shape. A quarter of users name the family, where there is a true one."""
    shape = str(rng.choice(list(SHAPES)))
    pool = np.sort(SHAPES[shape](rng, rng.random()))
    pool, tags = pool * mean / pool.mean(), {f"shape: {shape}"}
    family = shape if shape in FAMILIES and rng.random() < 0.25 else "auto"
    if family == "auto" and rng.random() < 0.2:
        pool, tags = np.ceil(pool * 6 / mean) * mean / 6.5, tags | {"rounded"}
    tags |= {pattern, "family named" if family != "auto" else ""}
    return Amounts(pool, tags - {""}, pattern, family, rng.uniform(0.3, 0.8))


def counts(rng: Rng, mean: float, pattern: str = "") -> Amounts:
    """Small counts: Poisson's, or more scattered."""
    is_poisson = rng.random() < 0.6
    pool = np.sort(rng.poisson(mean if is_poisson else rng.gamma(2, mean / 2, POOL), POOL))
    family = "poisson" if is_poisson and rng.random() < 0.25 else "auto"
    tags = {"small counts", pattern, "family named" if family != "auto" else ""} - {""}
    return Amounts(pool, tags, pattern, family, rng.uniform(0.3, 0.7))


@dataclass
class Labels:
    """Routes. A user who knows that they all exist gives their counts."""

    chances: dict[str, float]
    is_declared: bool
    tags: set[str] = field(default_factory=lambda: {"labels"})

    def draw(self, rng: Rng, n: int) -> Array:
        names = np.array(list(self.chances), dtype=object)
        return names[np.cumsum([*self.chances.values()])[:-1].searchsorted(rng.random(n))]

    def given(self, rng: Rng, size: int, path: Path) -> mab.Input:
        pd.DataFrame({"route": self.draw(rng, size)}).to_csv(path, index=False)
        seen = pd.read_csv(path)["route"]
        if not self.is_declared:
            return mab.Input(seen)
        return mab.Input(list(self.chances), counts=[(seen == each).sum() for each in self.chances])
