"""What the family "empirical" loses by never drawing beyond the observations.

The outputs are known at each resample, so no simulation is needed: the mean, and the mean square,
on which a queue's wait turns.
"""

import itertools
from typing import Any

import numpy as np

import mab
from benchmarks import harness
from benchmarks.populations import SYNTHETIC, population

FAMILIES = ("empirical", "auto")


def trial(m: int, index: int) -> dict[str, Any]:
    """Whether each family's interval covers each truth, for one population's sample."""
    values = population(list(SYNTHETIC)[index % len(SYNTHETIC)])
    rng, truths = harness.stream("empirical", m, index), [values.mean(), np.mean(values**2)]
    data, covers = rng.choice(values, m), {}
    for family in FAMILIES:
        mean, sd = mab.Input(data, family)._fit.resample(1000, rng, adjusted=True).T[:2]
        low, high = np.quantile([mean, mean**2 + sd**2], [0.025, 0.975], axis=1)
        covers[family] = (low <= truths) & (truths <= high)
    return covers


if __name__ == "__main__":
    options = harness.parser(__doc__, 800).parse_args()
    found = harness.run("empirical", trial, [(30,), (100,), (200,), (500,)], options)
    columns = itertools.product(FAMILIES, ("mean", "mean square"))
    rows = [
        (m, *(harness.percent(hits) for family in FAMILIES for hits in own[family].T))
        for (m,), own in found.items()
    ]
    harness.table(("m", *(f"`{family}`, {output} %" for family, output in columns)), rows)
