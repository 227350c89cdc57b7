"""The design points of old stores."""

import hashlib
from collections.abc import Mapping
from typing import Any

from mab.legacy.designs import Call, Point, Study
from mab.legacy.inputs import Given, resampler
from mab.legacy.parametric import Resampler, Shares

# Observations that were appended since are left off again, one by one, up to this many.
MOST_APPENDED = 100_000


def study_of_version_1(
    settings: Mapping[str, Any], inputs: Mapping[str, Given], call: Call
) -> Study | list[str]:
    """The study that wrote these settings, or the inputs whose observations are no longer its."""
    fits = {name: _as_stored(name, given, settings) for name, given in inputs.items()}
    if changed := [name for name, fit in fits.items() if fit is None]:
        return changed
    stored = ("seed", "method", "interval", "n_points", "replications", "n_resamples")
    call = call._replace(**{name: settings[name] for name in stored})
    return Study({name: fit for name, fit in fits.items() if fit}, call, 1)


def direct_designs(inputs: Mapping[str, Given], call: Call) -> list[list[Point]]:
    """The design that each release made for this call of the direct method."""
    studies = (Study.of(inputs, call, version) for version in (2, 1))
    return [study.distributions(study.first_design()) for study in studies if study]


def _as_stored(name: str, given: Given, settings: Mapping[str, Any]) -> Resampler | None:
    family = settings[f"family of {name!r}"]
    if getattr(given.family, "name", None) != family:
        given = given._replace(family=family)
    try:
        whole = resampler(given, 1)
    except (KeyError, ValueError):  # a family of the user's own, or one that these data cannot have
        return None
    if whole is None:
        return None
    data, shortest = whole.data.astype("<f8"), max(whole.size - MOST_APPENDED, 3)
    running, labels = hashlib.sha256(data[: shortest - 1].tobytes()), _labels(whole)
    for size in range(shortest, len(data) + 1):
        running.update(data[size - 1].tobytes())
        finished = running.copy()
        finished.update(repr((labels, (size, *data.shape[1:]))).encode())
        if finished.hexdigest() == settings[f"data of {name!r}"]:
            return resampler(given._replace(data=given.data[:size]), 1)
    return None


def _labels(fit: Resampler) -> tuple[str, ...]:
    if isinstance(fit, Shares):
        return tuple(
            f"share of {v}" for i, v in enumerate(fit.values or (0, 1)) if i != fit.implied
        )
    if fit.family == "rate_profile":
        return tuple(f"rate in period {i + 1}" for i in range(len(fit.moments)))
    return ("mean", "sd", "resample key" if fit.has_key else "skewness")[: len(fit.moments)]
