"""One distribution of an input, as a replication is to draw from it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from mab.arrays import Array, Rng
from mab.inputs import cells
from mab.inputs.families import FAMILIES
from mab.inputs.family import nearest_of, params_of


class InputModel(NamedTuple):
    """One member of a family, without a random stream. `draw` takes (rng, size, **params).

    `skewness` is given only for a family that is fitted by it. With a `source`, draws come from
    those weighted cells of observations, and the family is only the closest one. `process` says how
    draws unfold in time. For rows of several columns, the moments are lists.
    """

    family: str
    params: dict[str, Any]
    mean: Any
    sd: Any
    draw: Callable[..., Array]
    skewness: Any = None
    source: Mapping[str, Any] | None = None
    process: Mapping[str, Any] | None = None

    @property
    def kind(self) -> str:
        """The same for distributions that share a `draw`."""
        return self.family + " rows" * isinstance(self.mean, list)

    @property
    def partial(self) -> list[float]:
        """The partial autocorrelations of the draws' normal scores. Empty if independent."""
        return (self.process or {}).get("partial", [])

    def sample(self, rng: Rng, size: int) -> Array:
        """Draw `size` values."""
        if not self.source:
            return np.asarray(self.draw(rng, size, **self.params))
        return self.at_chances(rng.random(size), rng)

    def at_chances(self, chances: Array, rng: Rng) -> Array:
        """Draws that rise with these uniform numbers. Rows rise in their first column."""
        if not self.source:
            return cells.at_chances(self.sample, chances, rng)
        values = cells.quantile(chances, *self._cells())
        return values.astype(int) if self.source["numbers"] == "int" else values

    def _cells(self) -> list[Array]:
        return [(self.source or {})[part] for part in ("values", "edges", "weights")]

    def parameters(self) -> dict[str, Any]:
        """`params`; for an empirical input, as many equally likely values as were observed."""
        if self.params or not self.source:
            return self.params
        order = default_rng(0).permutation(self.source["size"])
        return {"values": cells.quantile((order + 0.5) / len(order), *self._cells())}

    def unlisted(self) -> dict[str, Any]:
        """The parameters that are given only if asked for by name."""
        if self.family == "rate_profile":
            return {"day_cv": self.params["day_cv"]} if "day_cv" in self.params else {}
        if not (other := FAMILIES.get((self.source or {}).get("runner_up", ""))):
            return {}
        moments = nearest_of(other, np.array([[self.mean, self.sd, 0][: other.n_moments]]))
        params = {name: each.item(0) for name, each in params_of(other, moments).items()}
        return {name: each for name, each in params.items() if name not in self.params}

    def agrees_with(self, other: "InputModel") -> bool:
        """Whether the parameters are the same, to the digits that a spreadsheet keeps."""

        def same(a: Any, b: Any) -> bool:
            if isinstance(a, list | np.ndarray):
                return np.shape(a) == np.shape(b) and all(map(same, a, b))
            if isinstance(a, float) and isinstance(b, float | int):
                return math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-12)
            return bool(a == b)

        return all(same(value, other.params.get(name)) for name, value in self.params.items())

    def __str__(self) -> str:
        """The parameters in full, with long lists cut short."""

        def short(value: Any) -> str:
            return repr(value) if np.size(value) <= 30 else f"<{np.size(value):,} values>"

        text = f"{self.family}({', '.join(f'{k}={short(v)}' for k, v in self.params.items())})"
        if not self.source:
            return text
        closest = f", closest to {text}" * bool(self.params)
        return f"reweighted observations with mean {self.mean!r} and sd {self.sd!r}{closest}"
