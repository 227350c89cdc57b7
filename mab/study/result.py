"""What `analyze` and `compare` return.

The methods that present a result import `mab.report` when called, so that a study loads no plots.
"""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mab.arrays import Array
from mab.errors import InvalidValue, UnknownName, listing, unknown
from mab.intervals.percentile import Interval
from mab.study import storage
from mab.study.records import Output, Record, Study
from mab.text import write_text

if TYPE_CHECKING:
    import pandas

Path = str | os.PathLike[str]


class Presentable(Study):
    """The ways to show and to keep a result or a comparison."""

    def to_json(self, path: Path | None = None) -> str:
        """Return versioned JSON that `mab.load` reads back, and write it to `path` if given."""
        return _deliver(storage.dumps(self), path)

    def to_html(self, path: Path | None = None, *, title: str | None = None) -> str:
        """Return a self-contained report, and write it to `path` if given."""
        from mab.report import html

        return _deliver(html.page(self, title), path)

    def to_frame(self) -> "pandas.DataFrame":
        """The figures as a data frame, one row for each interval."""
        from mab.report import tables

        return tables.frame(self)

    def to_csv(self, path: Path | None = None) -> str:
        """Return the data frame's figures as CSV, and write it to `path` if given."""
        from mab.report import tables

        return _deliver(tables.as_csv(self), path)

    def to_markdown(self, path: Path | None = None) -> str:
        """Return a Markdown table of rounded figures, and write it to `path` if given."""
        from mab.report import tables

        return _deliver(tables.as_markdown(self), path)

    def to_latex(self, path: Path | None = None) -> str:
        """Return a LaTeX table of rounded figures, and write it to `path` if given."""
        from mab.report import tables

        return _deliver(tables.as_latex(self), path)

    def __str__(self) -> str:
        from mab.report import summary

        return summary.text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from mab.report import html

        return html.fragment(self)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Presentable):
    """The outcome of `analyze`.

    ``result[name]`` gives one output's figures. With a single output, or a single one named in
    `outputs=`, they are also attributes of the result. For the attributes of the study as a whole,
    such as `n_runs`, `warnings` and `seed`, see `mab.study.records.Study`.
    """

    outputs: Mapping[str, Output]

    def __getitem__(self, name: str) -> Output:
        if name not in self.outputs:
            raise UnknownName(unknown("output", name, self.outputs))
        return self.outputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)

    @property
    def _only(self) -> Output:
        return self[_only_name(self, self.outputs, "result[{!r}]")]

    @property
    def estimate(self) -> float:
        """The mean at the fitted inputs."""
        return self._only.estimate

    @property
    def confidence_interval(self) -> Interval:
        """The interval that allows for input uncertainty."""
        return self._only.confidence_interval

    @property
    def conditional_interval(self) -> Interval:
        """The usual interval, which takes the fitted inputs for true."""
        return self._only.conditional_interval

    @property
    def bootstrap_distribution(self) -> Array:
        """The mean at each resample."""
        return self._only.bootstrap_distribution

    @property
    def contributions(self) -> Mapping[str, float]:
        """Each input's share of the input variance."""
        return self._only.contributions

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and (
            name in Output.__dataclass_fields__ or hasattr(Output, name)
        ):
            return getattr(self._only, name)
        raise AttributeError(f"'Result' object has no attribute {name!r}")

    def plot(self, output: str | None = None, *, ax: Any = None) -> Any:
        """Plot an output's bootstrap distribution with both intervals, and return the axes."""
        from mab import plots

        return plots.distribution(self, output, ax=ax)


@dataclass(frozen=True, eq=False)
class Difference(Record):
    """Each output in the scenario `first`, less the same in `second`."""

    first: str
    second: str
    outputs: Mapping[str, Output]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Presentable):
    """The outcome of `compare`. ``comparison[name]`` is one scenario's `Result`.

    Attributes
    ----------
    scenarios : dict
        Each scenario's outputs.
    differences : tuple of Difference
        One for each pair. The intervals of one output hold simultaneously over all pairs.
    better : dict
        For each output, whether "low" or "high" is good.
    best_shares : dict
        For each output, the share of resamples in which each scenario is best.
    """

    scenarios: Mapping[str, Mapping[str, Output]]
    differences: tuple[Difference, ...]
    better: Mapping[str, str]
    best_shares: Mapping[str, Mapping[str, float]]

    def __getitem__(self, scenario: str) -> Result:
        if scenario not in self.scenarios:
            raise UnknownName(unknown("scenario", scenario, self.scenarios))
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(Study)}
        return Result(**shared, outputs=self.scenarios[scenario])

    def __iter__(self) -> Iterator[str]:
        return iter(self.scenarios)

    def __len__(self) -> int:
        return len(self.scenarios)

    def difference(self, first: str, second: str, output: str | None = None) -> Output:
        """The figures of an output in `first`, less the same in `second`."""
        name = output or _only_name(self, self.better, "difference(first, second, {!r})")
        if self[first][name] is self[second][name]:  # the lookups refuse unknown names
            raise InvalidValue("A difference needs two different scenarios.")
        pair = next(d for d in self.differences if {d.first, d.second} == {first, second})
        return pair.outputs[name] if pair.first == first else _negated(pair.outputs[name])

    def plot(self, output: str | None = None, *, ax: Any = None) -> Any:
        """Plot the simultaneous intervals of an output's differences, and return the axes."""
        from mab import plots

        return plots.differences(self, output, ax=ax)


def load(path: Path) -> Result | Comparison:
    """Read back what `to_json` wrote. The model is not needed."""
    return storage.read(path, {"result": Result, "comparison": Comparison})


def _only_name(study: Study, outputs: Mapping[str, Any], usage: str) -> str:
    names = list(study.settings["outputs"] or outputs)
    if len(names) > 1:
        raise InvalidValue(
            f"There are several outputs: {listing(names)}. Choose one, as in "
            f"{usage.format(names[0])}."
        )
    return names[0]


def _negated(output: Output) -> Output:
    return dataclasses.replace(
        output,
        estimate=-output.estimate,
        confidence_interval=Interval(*(-x for x in reversed(output.confidence_interval))),
        conditional_interval=Interval(*(-x for x in reversed(output.conditional_interval))),
        bootstrap_distribution=-output.bootstrap_distribution,
        endpoint_errors=output.endpoint_errors[::-1],
        leave_one_out=-output.leave_one_out,
    )


def _deliver(text: str, path: Path | None) -> str:
    if path is not None:
        write_text(path, text)
    return text
