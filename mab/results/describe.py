"""Summaries of a study's inputs and design, with enough in them to draw the report again."""

import numpy as np

from mab.arrays import Array
from mab.design.design import Design
from mab.design.ellipsoid import Ellipsoid
from mab.inputs.description import EMPTY
from mab.inputs.fit import Fit
from mab.inputs.space import MomentSpace
from mab.results.records import DesignSummary, InputSummary

SHOWN_RESAMPLES = 400


def describe_input(fit: Fit, *, drawn: bool = True) -> InputSummary:
    """The fit of one input, beside its data. `drawn` says whether the model drew from it."""
    given, own = fit.observations, fit.describe(drawn=drawn)._asdict()
    if file := given.file:
        own |= {"file": file.path.name, "reading": file.reading}
        own |= {"rows_used": file.used, "rows_skipped": file.skipped}
    return InputSummary(
        family=fit.family,
        n_observations=given.size,
        moments=dict(zip(fit.layout.labels, fit.moments.tolist(), strict=False)),
        from_summary=bool(given.worth),
        n_censored=given.n_censored,
        n_groups=given.n_groups,
        serial=given.is_serial,
        n_columns=given.values.shape[1] if given.values.ndim > 1 else 1,
        **own.pop("bars")._asdict(),
        **own,
    )


def describe_design(
    design: Design,
    space: MomentSpace,
    resamples: Array,
    ellipsoid: Ellipsoid | None,
    logged: Array | None,
) -> DesignSummary:
    """The design, in the cloud of resamples and the ellipsoid that it was drawn from."""
    shown = space.is_moment
    return DesignSummary(
        points=design.points[:, shown],
        counts=design.counts,
        resamples=resamples[:SHOWN_RESAMPLES, shown],
        centre=ellipsoid.centre[shown] if ellipsoid else EMPTY,
        axes=ellipsoid.axes[shown] * ellipsoid.radius if ellipsoid else EMPTY,
        logged=np.zeros(shown.sum()) if logged is None else logged[shown],
    )
