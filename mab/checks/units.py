"""Are a script's own draws in the unit of the inputs that took their place?"""

from collections.abc import Iterator, Sequence

import numpy as np

from mab.checks.check import Check
from mab.findings import WIRING, Finding
from mab.simulation.tasks import Task

# The smallest ratio of two units of time is 7, but a script's placeholder may be that far off.
UNITS = 12


class Units(Check):
    _is_done = False

    def after(self, tasks: Sequence[Task]) -> Iterator[Finding]:
        if self._is_done or not (good := self.runner.good(tasks)):
            return
        self._is_done, replaced = True, set().union(*(each.replaced for each in good))
        for name in filter(replaced.__contains__, self.runner.space.fits):
            given = self.runner.space.fits[name].input_model()
            total, count = np.sum([each.replaced.get(name, [0, 0]) for each in good], axis=0)
            # Draws that lie about 0 have no size to compare.
            if count < 10 or total <= 0 or not given.usual_draw > 0 or given.mean <= given.sd / 5:
                continue
            if not 1 / UNITS < (ratio := total / count / given.usual_draw) < UNITS:
                yield WIRING.fails(
                    f"The script's own draws for {name!r} are on average "
                    f"{max(ratio, 1 / ratio):.0f} times {'larger' if ratio > 1 else 'smaller'} "
                    "than the input's. They are probably in another unit. Give the reader the "
                    "model's, as unit='min'."
                )
