"""Where the user says that a scenario's mean is infinite."""

from collections.abc import Mapping, Sequence

import numpy as np

from mab.arrays import Array, batches
from mab.errors import InvalidValue, check_known
from mab.inputs.sampler import Inputs
from mab.inputs.space import MomentSpace
from mab.simulation.tasks import Point
from mab.study.options import Options, Unstable


class Stability:
    """Applies `unstable=`: one rule for every scenario, or one for each by name."""

    def __init__(self, space: MomentSpace, options: Options, scenarios: Sequence[str]) -> None:
        self._space, self.n_scenarios = space, len(scenarios)
        rules = options.unstable
        if isinstance(rules, Mapping):
            check_known("scenario", rules, list(filter(None, scenarios)), "In unstable: ")
            self._rules = [rules.get(name) for name in scenarios]
        else:
            self._rules = [rules] * len(scenarios)

    def __call__(self, points: Array) -> Array:
        """A table of scenarios by rows of moments that is True where the mean is finite."""
        stable = np.ones((self.n_scenarios, len(points)), dtype=bool)
        if any(self._rules):
            for part in batches(len(points), 64 * self._space.dimension):
                stable[:, part] = self.of(self._space.input_models(points[part]))
        return stable

    def of(self, points: Sequence[Point]) -> Array:
        """The same table for points that are given by their distributions."""
        if not any(self._rules):
            return np.ones((self.n_scenarios, len(points)), dtype=bool)
        return applied(self._rules, [Inputs(point, seed=0) for point in points])


def applied(rules: Sequence[Unstable | None], every: Sequence[Inputs]) -> Array:
    """A table of rules by inputs that is True where the mean is finite."""
    try:
        return np.array([[not (rule and rule(x)) for x in every] for rule in rules], bool)
    except Exception as error:
        raise InvalidValue(
            f"The function given as unstable raised {type(error).__name__}: {error}. It "
            "takes the same inputs as the model, and must return True or False."
        ) from error
