"""Where a population may go on beyond the largest or the smallest observation."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.inputs.data.numbers import is_whole

# The powers p that the upper tail may have, equally likely before the data. 1 is exponential, and
# lighter tails are left out, as a small sample of a heavy one often looks light.
POWERS = np.geomspace(1, 6, 7)
# Where censoring leaves more than a few observations' weight in the tail, caution would be bias.
ALL_POWERS = np.geomspace(0.15, 6, 19)
# The tail's cells end at these multiples of its typical length. Each has ATOMS values.
CELL_ENDS, ATOMS = np.geomspace(0.12, 150, 22), 8
# An extreme value that was seen this often is taken for a true bound. Small counts tie by chance,
# and need the second figure, or the third if they pile up there.
TIES_AT_A_BOUND, TIES_OF_COUNTS, PILE = 3, 12, 5
# Whole numbers from 1 to one of these are taken for a scale.
SCALES = (2, 3, 4, 5, 10)


class Tail:
    """A Weibull tail on the values y >= 0: beyond a threshold, y^(1/p) is exponential.

    Its scale and p have their posterior given the `count` largest events, with the prior 1 / scale.

    Attributes
    ----------
    atoms : for each cell, its values on the scale of the observations.
    """

    def __init__(
        self, y: Array, is_event: Array, count: int, powers: Array, back: Callable[[Array], Array]
    ) -> None:
        top, events = y.max(), np.sort(y[is_event]) / y.max()
        below = events[: -count or None]
        threshold = min(below.max(initial=0), (y[y < top] / top).max(initial=0))
        events, beyond = events[events > threshold], y[y / top > threshold] / top
        self._count = max(len(events), 1)
        roots = 1 / powers[:, None]
        exposure = (beyond**roots - threshold**roots).sum(axis=1)
        self._chances = special.softmax(
            (np.log(roots) + roots * np.log(events)).sum(axis=1) - len(events) * np.log(exposure)
        ).cumsum()
        length = (beyond - threshold).sum() / self._count
        edges = 1 + length * np.r_[0, CELL_ENDS]
        self._hazards = (edges**roots - 1) / exposure[:, None]
        places = (np.arange(ATOMS) + 0.5) / ATOMS
        self.atoms = back(top * (edges[:-1, None] + np.diff(edges)[:, None] * places))

    def shares(self, rows: int, rng: Rng) -> Array:
        """For each of `rows` draws from the posterior, the cells' shares of the tail."""
        which = self._chances[:-1].searchsorted(rng.random(rows))
        return self._shares(which, rng.gamma(self._count, size=rows))

    def likeliest(self) -> Array:
        """The shares at the posterior's median power."""
        which = self._chances.searchsorted([0.5])
        return self._shares(which, np.array([self._count]))[0]

    def _shares(self, which: Array, events: Array) -> Array:
        survival = np.exp(-np.minimum(events[:, None] * self._hazards[which], 60))
        survival[:, -1] = 0
        return -np.diff(survival, axis=1)


def upper_tail(data: Array, is_event: Array, unresolved: float) -> Tail | None:
    """The tail above the data. `unresolved` is the share that censoring leaves beyond them."""
    low, high, events = data.min(), data.max(), int(is_event.sum())
    if not unresolved and _is_bound(data, high):
        return None
    # Values from 0 to 1 that are not mostly small are taken for shares, which must stay so.
    ceiling = 1 if low >= 0 and high <= 1 and data.mean() > 0.3 and not unresolved else np.inf
    origin = 0 if unresolved and low >= 0 else low

    def back(y: Array) -> Array:
        return np.minimum(np.ceil(origin + y) if is_whole(data) else origin + y, ceiling)

    # The more there is to extrapolate, the more of the data it has to rest on.
    count = round(np.clip(3 * unresolved * events, np.sqrt(events), events))
    return Tail(
        data - origin, is_event, count, ALL_POWERS if unresolved * len(data) > 3 else POWERS, back
    )


def lower_tail(events: Array) -> Tail | None:
    """The tail below the data. For positive data it is on the log scale, and so stays positive."""
    low, high = events.min(), events.max()
    if low == 0 or low == high or _is_bound(events, low):
        return None

    def back(y: Array) -> Array:
        x = high * np.exp(-np.minimum(y, np.log(high / low) + 10)) if low > 0 else high - y
        return np.maximum(np.floor(x), 1 if low > 0 else -np.inf) if is_whole(events) else x

    y = np.log(high / events) if low > 0 else high - events
    return Tail(y, np.ones(len(y), bool), round(np.sqrt(len(y))), np.ones(1), back)


def _is_bound(data: Array, extreme: float) -> bool:
    distinct, counts = np.unique(data, return_counts=True)
    ties, next_ties = counts[:2] if extreme == distinct[0] else counts[:-3:-1]
    if not is_whole(data) or (distinct[0] == 1 and distinct[-1] in SCALES):
        return bool(ties >= TIES_AT_A_BOUND)
    return bool(ties >= TIES_OF_COUNTS or ties >= max(PILE, 2 * next_ties))
