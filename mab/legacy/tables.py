"""The design points of old exported designs, from their rows' ids or seeds."""

import itertools
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from mab.arrays import Array
from mab.legacy.designs import Call, Point, Study, seed_of
from mab.legacy.inputs import Given

ID = re.compile(r"p(\d+)r(\d+)-(\w{6})(-\w{6})?")


class Row(NamedTuple):
    """A replication: its design point's number, its own number there, and its seed."""

    point: int
    number: int
    seed: int


class Design(NamedTuple):
    """`points` are by their numbers, and `rows` by their ids or seeds."""

    method: str
    points: dict[int, Point]
    rows: dict[str, Row]

    def rigid_families(self, todays: Mapping[str, str]) -> dict[str, str]:
        """Those that are not today's, or that were drawn from with no allowance for their shape."""
        return {
            name: each["family"]
            for name, each in next(iter(self.points.values())).items()
            if each["family"] != todays[name]
            or not (each.get("source") or "day_cv" in each["params"])
        }


def by_ids(ids: Collection[str], inputs: Mapping[str, Given], call: Call) -> Design | None:
    """The part of these rows that an earlier release exported for this call."""
    for version in (2, 1):
        parsed = [
            each for each in map(ID.fullmatch, ids) if each and bool(each[4]) == (version > 1)
        ]
        if not parsed or not (study := Study.of(inputs, call, version)):
            continue
        found = study.find({each[3]: int(each[1]) for each in parsed})
        points = {int(each[1]): found[each[3]] for each in parsed if each[3] in found}
        if len(points) > 1:  # the fitted inputs alone are in every study of these observations
            if study.method == "direct":
                points = dict(enumerate(study.distributions(study.first_design()))) | points
            rows = {
                each[0]: _row(call, int(each[1]), int(each[2]))
                for each in parsed
                if points.get(int(each[1])) is found.get(each[3], {})
            }
            return Design(study.method, dict(sorted(points.items())), rows)
    return None


def by_seeds(
    outputs: Mapping[str, float], inputs: Mapping[str, Given], call: Call
) -> Design | None:
    """The rows of the first design. Where later ones were run cannot be told from their seeds.

    Both releases had the same seeds, so that is taken whose points explain the outputs better.
    """
    found = []
    for study in filter(None, (Study.of(inputs, call, version) for version in (2, 1))):
        points, rows = study.first_design(), dict[str, Row]()
        for point in range(len(points)):
            every = map(_row, itertools.repeat(call), itertools.repeat(point), itertools.count())
            rows |= {
                str(r.seed): r for r in itertools.takewhile(lambda r: str(r.seed) in outputs, every)
            }
        if rows:
            x = points[[row.point for row in rows.values()]]
            design = Design(study.method, dict(enumerate(study.distributions(points))), rows)
            found.append((_unexplained(x, [outputs[seed] for seed in rows]), design))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _row(call: Call, point: int, number: int) -> Row:
    return Row(point, number, seed_of(call.seed, point, number))


def _unexplained(x: Array, outputs: list[float]) -> float:
    ranks = stats.rankdata(np.nan_to_num(outputs)) / len(outputs)
    basis = np.column_stack([np.ones(len(x)), stats.rankdata(x, axis=0)])
    residuals = ranks - basis @ np.linalg.lstsq(basis, ranks)[0]
    return float(residuals @ residuals / max(len(x) - basis.shape[1], 1))
