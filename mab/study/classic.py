"""The method of Barton, Nelson and Xie (2013), section 4.3."""

from collections.abc import Sequence

import numpy as np

from mab.design.design import Design
from mab.design.ellipsoid import fit_ellipsoid
from mab.design.filling import fill
from mab.errors import InvalidValue
from mab.intervals.kriged import Kriged
from mab.intervals.response import Response
from mab.intervals.series import Series
from mab.kriging.metamodel import fit_plain
from mab.study.method import DESIGN, N_RESAMPLES, Method, Stop
from mab.study.options import MOST_POINTS

STEP = 10
MOST_PER_POINT = 100
# The check is always made on the 95% interval, so that a study's replications serve any level.
CHECK_LEVEL, TOLERANCE = 0.95, 0.005


class Classic(Method):
    """Equal replications at an ellipsoid design, and more until the interval would not move."""

    def plan(self) -> int:
        self._n_points = self.options.n_points or 10 * self.space.dimension
        if self._n_points > MOST_POINTS:
            raise InvalidValue(
                f"The classic design would have {self._n_points:,} points, and the limit is "
                f"{MOST_POINTS:,}. Use method='adaptive', or lower n_points."
            )
        affordable = 10 if self.budget is None else self.budget // self._n_points
        self._replications = self.options.replications or max(affordable, 2)
        self.require(self._n_points, self._replications)
        return self.options.n_resamples or N_RESAMPLES

    def first_design(self) -> Design:
        rng, adjusted = self.options.stream(DESIGN), self.options.adjusted
        self.ellipsoid = fit_ellipsoid(lambda n: self.space.resample(n, rng, adjusted=adjusted))
        points = self.runnable(fill(self.ellipsoid, self._n_points, rng))
        return Design.even(points, self._replications)

    def fit(self, name: object, series: Series, design: Design) -> Response:
        points, means, variances, counts = series.by_point
        if (counts > 1).any():  # failures may have left a point with a single replication
            variances = np.where(counts > 1, variances, variances[counts > 1].mean())
        metamodel = fit_plain(design.points[points], means, variances / counts)
        fitted = self.space.fitted[None]
        return Kriged(series, metamodel, self.resamples, fitted, self.owners, len(self.space.fits))

    def next_design(self, design: Design, responses: Sequence[Response]) -> Design | Stop:
        each = int(design.counts[0])
        if all(self._passes(response, each) for response in responses):
            return Stop("the replication check passed: more would not move the interval", True)
        most = MOST_PER_POINT if self.budget is None else self.budget // self._n_points
        if each < most:
            return design.with_replications(min(STEP, most - each))
        limit = "budget" if self.budget else f"cap of {MOST_PER_POINT} replications a point"
        return Stop(f"the {limit} was reached before the replication check passed", False)

    def _passes(self, response: Response, each: int) -> bool:
        if not isinstance(response, Kriged):
            return True
        # Ties at a bound or at infinity put more than 95% inside, whatever the noise.
        now, then = (
            response.coverage_with_less_noise(factor, CHECK_LEVEL)
            for factor in (1, each / (each + STEP))
        )
        return abs(then - now) <= TOLERANCE + 1e-12
