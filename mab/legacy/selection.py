"""The family that was chosen where it was left open, and the floor of a shifted one."""

import numpy as np
from scipy import special

from mab.arrays import Array, Rng
from mab.legacy.families import Family, cdf_of, families
from mab.legacy.parametric import Parametric, batch_sizes, sample_moments


def closest(values: Array, version: int) -> Parametric:
    rng, known = np.random.default_rng(0), families(version)
    part, counts = _part(values, rng), values.mean() < 20
    left_out = {"erlang", "pert", "truncated_normal" if values.mean() > 3 * values.std() else ""}
    last = []
    if values.min() >= 0 and values.mean() < 7 * values.std():
        left_out, last = left_out | {"normal", "truncated_normal"}, [known["truncated_normal"]]
    models = [
        each
        for each in known.values()
        if each.support[0] <= values.min() and values.max() <= each.support[1]
        if each.name not in left_out and not (each.discrete and (values % 1).any())
    ]
    tests = [_Test(Parametric(part, model), version) for model in (*models, *last)]
    off = {t: version == 2 and not _can_match(Parametric(values, t.model)) for t in tests}

    def place(test: _Test, passes: bool) -> tuple[float, ...]:
        if passes:
            return off[test], 0, test.model.n_moments, test.model.discrete != counts, test.statistic
        return off[test], 1, test.model.n_moments < 2, False, test.statistic

    places: dict[_Test, tuple[float, ...]] = {}
    for i, test in enumerate(tests):
        if places and min(places.values()) < min(place(later, True) for later in tests[i:]):
            break
        places[test] = place(test, test.passes(rng))
    return Parametric(values, min(places, key=places.__getitem__).model)


def shifted(data: Array, model: Family) -> Parametric:
    low, part = data.min(), _part(data, np.random.default_rng(0))
    floors = np.maximum(low - data.std() * np.geomspace(1e-3, 4, 30), 0 if low >= 0 else -np.inf)
    if model.n_moments == 1:
        floors = np.maximum([low - (data.mean() - low) / (len(data) - 1)], floors[-1])
    shift = min(np.unique(floors), key=lambda at: _Test(Parametric(part - at, model), 2).statistic)
    return with_shift(Parametric(data - shift, model), float(shift))


def with_shift(above: Parametric, shift: float) -> Parametric:
    above.family, above.shift, above.relevance = f"shifted_{above.family}", shift, None
    return above


def _part(values: Array, rng: Rng) -> Array:
    if len(values) <= 2_000:
        return values
    part = rng.choice(values, 2_000, replace=False)
    return part if np.ptp(part) else np.append(part, [values.min(), values.max()])


def _can_match(fit: Parametric) -> bool:
    fitted, sd = fit.distributions(fit.moments[None])[0], fit.data.std(ddof=1)
    factor = 1.5 if fit.model.n_moments == 1 else 1.05
    low, high = fitted["params"].get("low", -np.inf), fitted["params"].get("high", np.inf)
    beyond = max(low - fit.data.min(), fit.data.max() - high)
    return bool(sd / factor <= fitted["sd"] <= sd * factor and beyond <= 0.5 * sd)


def _resolution(data: Array) -> float:
    distinct = np.unique(data)
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * np.abs(distinct).max()]
    for parts in range(1, 11) if gaps.size and len(distinct) < len(data) else ():
        steps = np.round(gaps / gaps.min() * parts)
        if np.abs(gaps / (step := gaps.sum() / steps.sum()) - steps).max() < 0.07:
            return float(step)
    return 0.0


def _anderson_darling(u: Array) -> Array:
    n = u.shape[-1]
    u = np.clip(u, 1e-3 / n, 1 - 1e-3 / n)
    return -n - np.log(u * (1 - u[..., ::-1])) @ np.arange(1, 2 * n, 2) / n


def _earlier_ties(rows: Array) -> Array:
    index, starts = np.arange(rows.shape[1]), np.diff(rows, axis=1, prepend=rows[:, :1]) != 0
    return index - np.maximum.accumulate(starts * index, axis=1)


class _Test:
    def __init__(self, fit: Parametric, version: int) -> None:
        self._fit, self.model, self._quick, size = fit, fit.model, version == 2, fit.size
        self._step = step = 1.0 if self.model.discrete else _resolution(fit.data)
        anchored = step and not self.model.discrete and self.model.support[0] == 0
        anchored = anchored and (version == 1 or step <= 0.5 * fit.data.std())
        self._shifts = [0.0, step / 2, -step / 2] if anchored else [0.0]
        chances = [self._chances(np.sort(fit.data)[None] + shift)[0] for shift in self._shifts]
        best = int(np.argmin([_anderson_darling(each) for each in chances]))
        self.statistic, self._shift = float(_anderson_darling(chances[best])), self._shifts[best]
        distance = 0.5 / size + np.abs(chances[best] - (np.arange(size) + 0.5) / size).max()
        self._gross = self._quick and special.kolmogorov(np.sqrt(size) * distance) < 1e-4

    def passes(self, rng: Rng) -> bool:
        fit, count = self._fit, self.model.n_moments
        wanted = sample_moments(fit.data[None] + self._shift, count)
        source = fit.nearest_member(wanted)
        for _ in range(0 if self.model.discrete or self._step < fit.data.std() / 10 else 3):
            found = sample_moments(self._draw(source, 20_000, rng)[None] + self._shift, count)
            source = fit.nearest_member(source + wanted - found)
        reached, seen, largest, decided = 0, 0, 0.0, self._gross
        for rows in batch_sizes(399, fit.size):
            if decided and fit.size > 500:
                break
            samples = np.sort(self._draw(source, rows * fit.size, rng).reshape(rows, fit.size))
            if decided:
                continue
            for shift in self._shifts:
                if len(samples):
                    distances = _anderson_darling(self._chances(samples + shift))
                    samples = samples[distances >= self.statistic - 1e-12]
                    largest = largest if shift else max(largest, distances.max())
            reached, seen = reached + len(samples), seen + rows
            decided = self._quick and (
                (seen >= 32 and self.statistic > 2 * largest) or reached > 19
            )
        return reached > 19

    def _draw(self, moments: Array, size: int, rng: Rng) -> Array:
        values, origin, step = self._fit.draw(moments, size, rng), self._fit.data.min(), self._step
        return origin + step * np.round((values - self._shift - origin) / step) if step else values

    def _chances(self, samples: Array) -> Array:
        moments = self._fit.nearest_member(sample_moments(samples, self.model.n_moments))
        below, above = (cdf_of(self.model, samples + h * self._step, moments) for h in (-0.5, 0.5))
        if not self._step:
            return below
        cells = np.round((samples - samples.min()) / self._step).astype(np.int64)
        before, after = _earlier_ties(cells), _earlier_ties(cells[:, ::-1])[:, ::-1]
        return below + (above - below) * (before + 0.5) / (before + after + 1)
