"""The columns of an input's resamples."""

from dataclasses import dataclass

import numpy as np

from mab.arrays import Array


@dataclass(frozen=True, eq=False)
class Layout:
    """A resample is a row of moments.

    Attributes
    ----------
    labels : a name for each moment.
    logged : which moments are positive, and best modelled by their logarithm.
    relevance : if the moments matter less and less, each one's prior weight beyond those before.
    projection : if the moments are too many, the columns that combine them for the metamodel.
    has_key : whether the moments do not tell all. A last column then names the random draws
        behind a resample, and only resamples are distributions.
    details : the moments that stand only for the fine detail of a shape.
    essential : how many moments a design must be large enough to vary, if not all.
    implied : of the shares of labels, the position of the one that is left out of the moments.
    days : the names of the days that it replays, if it does.
    """

    labels: tuple[str, ...]
    logged: tuple[bool, ...]
    relevance: tuple[float, ...] | None = None
    projection: Array | None = None
    has_key: bool = False
    details: frozenset[str] = frozenset()
    essential: int | None = None
    implied: int | None = None
    days: tuple[str, ...] = ()

    def columns(self, of_moments: object, of_key: bool) -> Array:
        """A flag for each column, from those for the moments."""
        flags = np.broadcast_to(np.array(of_moments, dtype=bool), len(self.labels))
        return np.append(flags, of_key) if self.has_key else flags

    @property
    def is_leading(self) -> Array:
        """For each column, whether it stands for more than a key or a detail."""
        return self.columns([label not in self.details for label in self.labels], False)

    @property
    def is_rough(self) -> bool:
        """Whether resamples vary in ways that the metamodel's coordinates miss."""
        return self.has_key or self.projection is not None

    @property
    def n_essential(self) -> int:
        return self.essential or len(self.labels)

    @property
    def n_sized(self) -> int:
        """The moments that a design should be sized for. All details count as one."""
        if self.projection is not None:
            return self.projection.shape[1]
        return int(self.is_leading.sum()) + (1 if self.has_key else 0)
