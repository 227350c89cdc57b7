"""An input beside the script's own draws that it replaces.

They may well differ, which is why the observations were collected. It is a mistake only if they
are of another kind, or plainly belong somewhere else.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.errors import listing
from mab.findings import WIRING, Finding
from mab.inputs.fit import Fit
from mab.models.reference import CHANCES

# As `mab.models.reference.summary` describes a replaced draw.
Site = dict[str, Any]
# The smallest ratio of two units of time is 7, but a script's placeholder may be that far off.
UNITS = 12
# Observations belong to an enclosing expression if they are this far from the draw, on a scale of 0
# to 1, and so many times closer to that.
FAR, CLOSER = 0.2, 2.5
# Labels are mismatched if the script never gives those of this share of the observations.
STRANGE = 0.2


def faults_of(site: Site, fit: Fit) -> Iterator[Finding]:
    """The first that applies."""
    fitted, name = fit.input_model(), site["input"]
    if fitted.is_of_arrivals:
        found = _of_arrivals(site, fit)
    elif np.ndim(fitted.mean):
        return
    else:
        data = fitted.sample(np.random.default_rng(0), 2_000)
        found = _of_labels(site, data) or _of_arguments(site) or _of_amounts(site, data, fit)
    if found:
        is_sure, text = found
        lead = f"The input {name!r} replaces {site['text']}"
        yield (WIRING.fails if is_sure else WIRING.doubts)(f"{lead}, {text}")


def row_of(site: Site, fit: Fit) -> tuple[str, str, str]:
    """For the report: the draw, the script's own values, and the input's."""
    own, fitted = site["values"], fit.input_model()
    ours = f"{site['input']}"
    if fitted.is_of_arrivals:
        ours += f": mean gap {_mean_gap(site, fit):.3g}"
    elif not np.ndim(fitted.mean) and np.isfinite(fitted.mean):
        ours += f": mean {fitted.mean:.3g}, sd {fitted.sd:.3g}"
    theirs = f"mean {own['mean']:.3g}, sd {own['sd']:.3g}" if "mean" in own else ""
    return site["key"], theirs or ", ".join(own.get("labels", ())[:5]), ours


def _mean_gap(site: Site, fit: Fit) -> float:
    return float(fit.input_model().usual_draw * (site["period"] or fit.observations.period or 1))


def _of_arrivals(site: Site, fit: Fit) -> tuple[bool, str] | None:
    if site["thinned by"]:
        return True, (
            "but the script then accepts only some of those arrivals. The observed ones have been "
            f"thinned already. Accept them all, by adding {site['thinned by'][0]!r}: 0 to draws."
        )
    return _of_units(site["values"], _mean_gap(site, fit))


def _of_labels(site: Site, data: Array) -> tuple[bool, str] | None:
    own, are_labels = site["values"].get("labels"), data.dtype.kind in "OUS"
    if not site["values"] or not (own or are_labels):
        return None
    labels, counts = np.unique(data.astype(str), return_counts=True)
    strange = np.isin(labels, own or (), invert=True)
    is_absent = not own or not set(own) <= set(labels)
    # A script that draws only a few times may not have come to give all of its labels.
    if (
        counts @ strange > STRANGE * len(data)
        and is_absent
        and (site["count"] > 9 or strange.all())
    ):
        gives = f"the labels {listing(own, 6)}" if own else "numbers"
        has = f"the labels {listing(labels.tolist(), 6)}" if are_labels else "numbers"
        return True, f"which gives {gives}, but the observations have {has}. Make them agree."
    return None


def _of_arguments(site: Site) -> tuple[bool, str] | None:
    if not site["varying"]:
        return None
    name, values = max(site["varying"].items(), key=lambda pair: len(pair[1]))
    remedy = "Name the call that builds each of them instead, as 'mab scan' lists them."
    if values:
        key = f"{site['text']} if {name} == {values[0]}"
        remedy = (
            f"Replace one at a time, with a key such as {key!r}. If these are gaps whose rate "
            "follows the clock, use a rate_profile or a trace."
        )
    shown = f" ({', '.join(values)})" if values else ""
    return True, (
        f"which the script draws from several distributions, depending on {name}{shown}. One input "
        f"makes them all alike. {remedy}"
    )


def _of_amounts(site: Site, data: Array, fit: Fit) -> tuple[bool, str] | None:
    own = site["values"]
    if "quantiles" not in own or data.dtype.kind in "OUS":
        return None
    ours, theirs = np.quantile(data, CHANCES, method="inverted_cdf"), own["quantiles"]
    around = {text: x["quantiles"] for text, x in site["around"].items() if "quantiles" in x}
    best = min(
        reversed(around), key=lambda text: round(_distance(ours, around[text]), 2), default=""
    )
    instead = f"Use the key {best!r} instead."
    is_binary, own_binary = np.isin(data, (0, 1)).all(), np.isin(theirs, (0, 1))
    if is_binary and own_binary.mean() < 0.5:
        remedy = "Name the comparison that it is a part of, or give observations of its own kind."
        is_chance = best and np.isin(around[best], (0, 1)).all()
        return True, (
            f"which gives numbers such as {theirs[10]:.3g}, but the observations are yes or no. "
            + (instead if is_chance else remedy)
        )
    distance = _distance(ours, theirs)
    if best and own["n"] >= 3 and distance > max(FAR, CLOSER * _distance(ours, around[best])):
        return True, (
            f"but its observations (mean {data.mean():.3g}) are far closer to {best} (mean "
            f"{site['around'][best]['mean']:.3g}) than to that draw (mean {own['mean']:.3g}). The "
            f"script would convert them a second time. {instead}"
        )
    has_size = fit.input_model().usual_draw > 0 and data.mean() > data.std() / 5
    if has_size and (found := _of_units(own, float(data.mean()))):
        return found
    is_uniform = own["n"] >= 30 and np.abs(theirs - CHANCES).max() < 0.1
    if is_uniform and np.abs(ours - CHANCES).max() > 0.3:
        return False, (
            "which is uniform from 0 to 1, as the observations are not. If the script turns that "
            "number into a time or a choice, replace the result and not the number."
        )
    return None


def _of_units(own: dict[str, Any], usual: float) -> tuple[bool, str] | None:
    """Draws that lie about 0 have no size to compare."""
    if own.get("n", 0) < 10 or own["mean"] <= own["sd"] / 5:
        return None
    if 1 / UNITS < (ratio := own["mean"] / usual) < UNITS:
        return None
    return True, (
        f"whose own draws are on average {max(ratio, 1 / ratio):.0f} times "
        f"{'larger' if ratio > 1 else 'smaller'} than the input's. They are probably in another "
        "unit. Give the reader the model's, as unit='min', and for plain numbers also theirs, as "
        "number_unit='s'."
    )


def _distance(first: Array, second: Array) -> float:
    return float(np.abs(first - second).sum() / (np.abs(first).sum() + np.abs(second).sum() or 1))
