"""What every kind of input model provides to a study."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from mab.arrays import Array, Rng
from mab.files.source import Source
from mab.inputs.input_model import InputModel

# The label of a column that is no moment, but names the random draws behind its resample.
KEY = "resample key"


class Fit(ABC):
    """An input model tied to its observations. Each resample is one row of moments.

    Attributes
    ----------
    family : the family's name.
    data : the observations. Empty if only a summary of them was given.
    moments : the moments of the fitted distribution.
    labels : a name for each moment.
    logged : which moments are positive, and best modelled by their logarithm.
    relevance : if the moments matter less and less, each one's prior weight beyond those before.
    is_family_free : whether only resamples are distributions, and their moments do not tell all.
    closest : if it is family-free, the family whose parameters a model gets on asking.
    closest_fits : whether that passed the fit test.
    lacks_tail : whether it draws only observed values, though larger ones are likely to exist.
    is_ordered : whether the order of `data` may be that of time.
    censored : which observations are only lower bounds.
    notes : warnings about how the data were taken.
    groups, is_serial : the dependence that is allowed for.
    source : the file that the data were read from, if that is known.
    projection : if the moments are too many, the columns that combine them for the metamodel.
    """

    family: str
    data: Array
    moments: Array
    labels: tuple[str, ...]
    logged: tuple[bool, ...]
    relevance: tuple[float, ...] | None = None
    is_family_free = False
    closest: "Fit | None" = None
    closest_fits = True
    lacks_tail = False
    is_ordered = True
    censored: Array | None = None
    notes: tuple[str, ...] = ()
    groups: Array | None = None
    is_serial = False
    source: Source | None = None
    projection: Array | None = None

    @property
    def size(self) -> int:
        """The number of observations."""
        return len(self.data)

    @property
    def n_essential(self) -> int:
        """How many of the first moments a design must be large enough to vary."""
        return len(self.moments)

    @property
    def is_leading(self) -> Array:
        """The columns that stand for more than a key or the fine detail of a shape."""
        return np.ones(len(self.moments), bool)

    @property
    def is_rough(self) -> bool:
        """Whether resamples vary in ways that the metamodel's coordinates miss."""
        return self.is_family_free or self.projection is not None

    @property
    def marginal(self) -> "Fit":
        """This fit without its dependence."""
        return self

    def influence(self) -> Array:
        """For each observation, m times its first-order effect on each moment."""
        raise NotImplementedError

    @abstractmethod
    def resample(self, n: int, rng: Rng) -> Array:
        """The moments of `n` ordinary bootstrap resamples."""

    @abstractmethod
    def resample_adjusted(self, n: int, rng: Rng) -> Array:
        """Like `resample`, with the wider scatter that a small sample calls for."""

    @abstractmethod
    def nearest(self, moments: Array) -> Array:
        """For each row, the closest moments that a distribution of the family has."""

    @abstractmethod
    def input_models(self, moments: Array) -> list[InputModel]:
        """For each row, the distribution with those moments."""

    @abstractmethod
    def _moments_of(self, input_model: InputModel) -> Sequence[float]:
        """The row that would stand for a distribution of this family. May raise KeyError."""

    def locate(self, input_model: InputModel) -> Array | None:
        """The row for another study's distribution, or None if it is not of this fit's kind."""
        try:
            same_family = input_model.family == self.family and input_model.source is None
            if not (same_family or self.is_family_free) or (
                input_model.partial and not self.is_serial
            ):
                return None
            row = np.array([self._moments_of(input_model)], dtype=float)
        except (KeyError, ValueError):
            return None
        if row.shape[1] != len(self.moments) or not np.isfinite(row).all():
            return None
        return row[0] if (row[:, np.array(self.logged)] > 0).all() else None

    def reproduces(self, rows: Array, input_models: Sequence[InputModel]) -> Array:
        """Whether each of the `rows` from `locate` gives that very distribution.

        It does not if categories were renamed, or the user's own family was rewritten.
        """
        with np.errstate(all="ignore"):
            ours = self.input_models(rows)
        return np.array([a.agrees_with(b) for a, b in zip(ours, input_models, strict=True)])

    def input_model(self) -> InputModel:
        """The fitted distribution."""
        return self.input_models(self.moments[np.newaxis])[0]
