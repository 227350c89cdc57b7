"""Putting the inputs of one study on one clock, and its traces on the same days."""

from collections.abc import Mapping

import numpy as np

from mab.arrays import Array
from mab.errors import InvalidValue, listing
from mab.findings import OBSERVATIONS, Finding
from mab.inputs.data.observations import Observations
from mab.inputs.fit import Fit

# Values go with a log of arrivals if this share of them is from its rows.
SAME_ROWS = 0.8


def aligned(fits: Mapping[str, Fit]) -> tuple[dict[str, Fit], list[Finding]]:
    """The fits as a study uses them, and a doubt for any day that had to be left out."""
    found = _on_one_clock(fits)
    traces = {name: fit.layout.days for name, fit in found.items() if fit.layout.days}
    if len(traces) < 2:
        return found, []
    first, *others = traces.values()
    common = [day for day in first if all(day in each for each in others)]
    lost = sorted(set(first).union(*others) - set(common))
    if len(common) < 2:
        shown = "; ".join(f"{name!r} has {listing(days, 3)}" for name, days in traces.items())
        raise InvalidValue(
            f"Traces are replayed together, but these do not have the same days: {shown}. Give "
            "groups the dates of the log."
        )
    for name in traces:
        logged = logged_with(found[name].observations, fits)
        order = None if logged is None else np.argsort(logged[2], kind="stable")
        if order is not None or list(traces[name]) != common:
            found[name] = found[name].on_days(common, order)
    text = (
        f"Not every trace has the days {listing(lost, 4)}, so only the other {len(common):,} were "
        "replayed. If those are not typical, the result is biased. Leave the same days out of "
        "every input with where=, or fit the input that lacks them."
    )
    return found, [OBSERVATIONS.doubts(text)] if lost else []


def logged_with(
    given: Observations, fits: Mapping[str, Fit]
) -> tuple[tuple[str, ...], Array, Array] | None:
    """From a log of arrivals with the same rows: its days, and each value's day there and time."""
    for other in (fit.observations for fit in fits.values()):
        if not (given.file and given.file.rows and other.file and (log := other.file.arrivals)):
            continue
        if given.file.path.resolve() != other.file.path.resolve():
            continue
        parts = []
        for sheet, rows in given.file.rows.items():
            own = np.flatnonzero(log.sheets == str(sheet))
            place = np.full(max(rows.max(), log.rows.max()) + 1, -1)
            place[log.rows[own]] = own
            parts.append(place[rows])
        if len(found := np.concatenate(parts)) == given.size and np.mean(found >= 0) > SAME_ROWS:
            return other.day_names, np.where(found < 0, -1, log.days[found]), log.seconds[found]
    return None


def n_days(fits: Mapping[str, Fit]) -> dict[str, int]:
    """For each input that comes in days, or is from a log that does, their number."""
    found = {name: fit.n_days for name, fit in fits.items() if fit.n_days}
    for name in fits.keys() - found.keys() if found else ():
        if logged := logged_with(fits[name].observations, fits):
            found[name] = len(logged[0])
    return {name: found[name] for name in fits if name in found}


def _on_one_clock(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """Tables that know their hours all run from the earliest start to the latest end."""
    spans = {
        name: (hours[0], hours[0] + hours[1] * fit.observations.data.shape[1], hours[1])
        for name, fit in fits.items()
        if (hours := fit.observations.hours)
    }
    found = dict(fits)
    for name, (start, end, length) in spans.items():
        before = (start - min(each[0] for each in spans.values())) / length
        after = (max(each[1] for each in spans.values()) - end) / length
        if abs(before - round(before)) + abs(after - round(after)) > 1e-6:
            raise InvalidValue(
                f"The periods of {listing(spans)} do not begin and end together, so they cannot "
                "share a clock. Read each with the same hours, as in hours='8:00..17:00'."
            )
        if round(before) or round(after):
            found[name] = fits[name].on_clock(round(before), round(after))
    return found
