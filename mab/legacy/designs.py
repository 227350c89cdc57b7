"""Every design point that a release's study could have had, and the search among them."""

import functools
import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mab.arrays import Array, Rng
from mab.legacy.geometry import Coordinates, Ellipsoid, split, without_keys
from mab.legacy.inputs import Given, resampler
from mab.legacy.parametric import Fields, Resampler

Point = dict[str, Fields]


class Call(NamedTuple):
    """A study's options. `budget` is one scenario's, and `is_stable` applies `unstable=`."""

    seed: int
    method: str
    interval: str | None
    confidence_level: float
    budget: int | None
    n_points: int | None
    replications: int | None
    n_resamples: int | None
    is_stable: Callable[[list[Point]], Array] | None


def digest(point: Array) -> str:
    text = " ".join(["%.9e"] * len(point)) % tuple(point.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def seed_of(study_seed: int, point: int, replication: int) -> int:
    keys, length = hashlib.sha256(str(study_seed).encode()).digest(), (point + 1).bit_length() - 1
    seed = length << 26 | (point + 1 - (1 << length)) | replication << length
    for i in range(0, 16, 4):
        seed = (seed ^ int.from_bytes(keys[i : i + 4])) * 0x2C1B3C6D & 2**31 - 1
        seed ^= seed >> 15
    return seed


class Study:
    """A call, as the release with this version of the formats made it."""

    def __init__(self, fits: Mapping[str, Resampler], call: Call, version: int) -> None:
        self.names, self.fits, self.call, self.version = list(fits), [*fits.values()], call, version
        self.method = call.method
        if call.method == "auto":
            is_direct = version == 1 and any(fit.has_key for fit in self.fits)
            self.method = "direct" if is_direct else "adaptive"
        self._adjusted = call.interval == "adjusted" if call.interval else self.method != "classic"
        self._fitted = np.concatenate([fit.moments for fit in self.fits])
        self._essential = sum(fit.n_essential() for fit in self.fits)
        self._sized = sum(fit.n_sized() for fit in self.fits)

    @classmethod
    def of(cls, inputs: Mapping[str, Given], call: Call, version: int) -> "Study | None":
        """None if that release would have refused the call."""
        fits = {name: fit for name, given in inputs.items() if (fit := resampler(given, version))}
        study = cls(fits, call, version) if len(fits) == len(inputs) else None
        if study and version == 1 and study.method != "direct":
            return None if any(fit.has_key for fit in study.fits) else study
        return study

    def distributions(self, points: Array) -> list[Point]:
        each = [fit.distributions(part) for fit, part in split(self.fits, points)]
        return [dict(zip(self.names, point, strict=True)) for point in zip(*each, strict=True)]

    def first_design(self) -> Array:
        """In the order of their numbers. Under the direct method there are no others."""
        if self.method == "direct":
            return np.vstack([self._fitted, self._resamples])
        if self.method == "adaptive":
            return self._possible(self._first_adaptive(self._first_sizes()[0]))
        rng = self._stream(1)
        region = Ellipsoid.confirmed(lambda n: without_keys(self.fits, self._resample(n, rng)))
        count = self.call.n_points or 10 * self._essential
        return self._possible(region.fill(count, rng, 100, orthogonal=False))

    def find(self, wanted: Mapping[str, int]) -> dict[str, Point]:
        """The points whose digests begin with these keys. The values are the points' numbers."""
        found: dict[str, Array] = {}
        missing, length = dict(wanted), len(next(iter(wanted)))
        for batch in self._candidates(found, missing):
            for points in self._moved(batch):
                named = ((digest(point)[:length], point) for point in points)
                found |= {name: row for name, row in named if missing.pop(name, None) is not None}
                if not missing:
                    break
            if not missing:
                break
        if not found:
            return {}
        return dict(zip(found, self.distributions(np.array([*found.values()])), strict=True))

    def _candidates(
        self, found: Mapping[str, Array], missing: Mapping[str, int]
    ) -> Iterator[Array]:
        """The caller moves points from `missing` to `found` as it goes."""
        yield self.first_design()
        if self.method == "direct":  # the budget may have been another
            yield self._resample(max(*missing.values(), 1), self._stream(0))
            return
        yield self._resamples
        if self.method == "classic" or not found:
            return
        for count in self._first_sizes()[1:]:
            if min(missing.values()) < count:
                yield self._first_adaptive(count)
        tried = None
        while tried != (tried := min(missing.items(), key=lambda pair: pair[1])):
            # Its batch began a little before it, and had some points that filled the ellipsoid.
            sizes = (range(2, max(20, math.ceil(0.14 * self._sized) + 2)), range(2, 129))
            starts = (range(tried[1], max(tried[1] - back, 0), -1) for back in (30, 3))
            trials = (
                (c, n) for own, ns in zip(starts, sizes, strict=True) for c in own for n in ns
            )
            for count, n in trials:
                if tried[0] not in missing:
                    break
                yield self._spread(n, self._stream(1, count), 3)

    def _stream(self, *purpose: int) -> Rng:
        key = (2**31, *purpose)
        return np.random.default_rng(np.random.SeedSequence(self.call.seed, spawn_key=key))

    def _resample(self, n: int, rng: Rng) -> Array:
        return np.hstack([fit.resample(n, rng, self._adjusted) for fit in self.fits])

    @functools.cached_property
    def _resamples(self) -> Array:
        call, count = self.call, self.call.n_resamples or 5_000
        if self.method == "direct":
            count = call.n_resamples or call.n_points or 0
            if not count and call.budget:
                least = call.replications or (2 if self._adjusted else 1)
                centre = min(max(2, round(0.05 * call.budget)), call.budget - 20 * least)
                count = min((call.budget - centre) // least, 5_000)
            count = count or max(500, round(10 / (1 - call.confidence_level)))
        return self._resample(count, self._stream(0))

    @functools.cached_property
    def _usable(self) -> Array:
        if self.call.is_stable is None:
            return self._resamples
        return self._resamples[self.call.is_stable(self.distributions(self._resamples))]

    def _first_sizes(self) -> list[int]:
        """That for this budget, and then those for others."""
        usual = self._sized + min(self._sized + 2, 100 if self.version == 2 else math.inf)
        each = (self.call.budget or math.inf) / (self.call.replications or 2)
        affordable = 0.7 * (np.floor(each) if self.version == 1 else each)
        own, least = int(min(usual, affordable)), self._essential + 3
        others = range(int(usual), least - 1, -1)
        return [self.call.n_points] if self.call.n_points else [max(own, least), *others]

    @functools.cached_property
    def _region(self) -> tuple[Coordinates, Ellipsoid, Array, object]:
        coordinates, rng = Coordinates(self.fits, self._resamples, self.version), self._stream(1)
        enough = len(self._usable) > 20 * len(self._fitted)
        cloud = coordinates.encode(self._usable if enough else self._resamples)
        if self.version == 1:
            region = Ellipsoid.confirmed(lambda n: cloud[rng.integers(len(cloud), size=n)])
        else:
            region = Ellipsoid(cloud)
        box = np.quantile(self._resamples, [0.001, 0.999], axis=0, method="nearest")
        return coordinates, region, box, rng.bit_generator.state

    def _first_adaptive(self, count: int) -> Array:
        rng = self._stream(1)
        rng.bit_generator.state = self._region[3]  # type: ignore[assignment]
        return np.vstack([self._fitted, self._spread(count - 1, rng, 30)])

    def _spread(self, n: int, rng: Rng, tries: int) -> Array:
        coordinates, region, box, _ = self._region
        points = coordinates.decode(region.fill(n, rng, tries, orthogonal=self.version == 2))
        return self._nearest(np.clip(points, *box))

    def _nearest(self, points: Array) -> Array:
        return np.hstack([fit.nearest(part) for fit, part in split(self.fits, points)])

    def _moved(self, points: Array) -> Iterator[Array]:
        """The points, and where they were put if they were impossible or close to unstable."""
        yield points
        if self.method == "direct":
            return
        if len(points) < len(self._resamples):
            yield (points := self._possible(points))
        for _ in range(2 if self.call.is_stable and len(self._usable) else 0):
            points = self._nearest(points - 0.1 * (points - self._usable.mean(axis=0)))
            yield (points := self._possible(points) if self.version == 2 else points)

    @functools.cached_property
    def _choices(self) -> list[tuple[Array, Callable[[Array], Array], Array]]:
        """For each input: its resamples, the map in which distances count, and them mapped."""
        found = []
        for fit, choices in split(self.fits, self._resamples):
            scale = choices.std(axis=0)
            scale[scale <= 1e-12 * np.abs(choices).max(axis=0)] = np.inf
            encode: Callable[[Array], Array] = scale.__rtruediv__
            if fit.has_key:
                encode = Coordinates([fit], choices, self.version).encode
            found.append((choices, encode, encode(choices)))
        return found

    def _possible(self, points: Array) -> Array:
        points = points.copy()
        parts: Sequence[tuple[Resampler, Array]] = split(self.fits, points)
        for (fit, part), (choices, encode, places) in zip(parts, self._choices, strict=True):
            if fit.has_key:
                impossible = (part != fit.moments).any(axis=1)
                wanted = encode(fit.nearest(part[impossible]))
            else:
                impossible = ~np.isclose(fit.nearest(part), part, rtol=1e-12, atol=0).all(axis=1)
                wanted = encode(part[impossible])
            rows = [((places - each) ** 2).sum(axis=1).argmin() for each in wanted]
            part[impossible] = choices[np.array(rows, dtype=int)]
        return points
