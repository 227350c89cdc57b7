"""Confidence intervals for stochastic simulation that allow for input uncertainty.

Start with `analyze`. Names are imported on first use, so ``import mab`` is quick.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from mab import plots, resampling
    from mab.errors import MabError, MabWarning, ReplicationError
    from mab.files.counts import read_counts
    from mab.files.durations import read_durations
    from mab.files.gaps import read_gaps
    from mab.files.values import read_values
    from mab.inputs.input import Input
    from mab.inputs.parametric.family import Family
    from mab.inputs.parametric.goodness import goodness_of_fit
    from mab.inputs.parametric.selection import select_family
    from mab.inputs.sampler import Distribution
    from mab.kriging.estimator import StochasticKriging
    from mab.models.script import ScriptModel
    from mab.searching.api import search
    from mab.study.api import analyze, compare, export_design, import_results
    from mab.study.result import Comparison, Result, load

__all__ = [
    "Comparison",
    "Distribution",
    "Family",
    "Input",
    "MabError",
    "MabWarning",
    "ReplicationError",
    "Result",
    "ScriptModel",
    "StochasticKriging",
    "analyze",
    "compare",
    "export_design",
    "goodness_of_fit",
    "import_results",
    "load",
    "plots",
    "read_counts",
    "read_durations",
    "read_gaps",
    "read_values",
    "resampling",
    "search",
    "select_family",
]

_HOMES = {
    "errors": ("MabError", "MabWarning", "ReplicationError"),
    "inputs.parametric.family": ("Family",),
    "files.counts": ("read_counts",),
    "files.durations": ("read_durations",),
    "files.gaps": ("read_gaps",),
    "files.values": ("read_values",),
    "inputs.parametric.goodness": ("goodness_of_fit",),
    "inputs.input": ("Input",),
    "inputs.sampler": ("Distribution",),
    "inputs.parametric.selection": ("select_family",),
    "kriging.estimator": ("StochasticKriging",),
    "models.script": ("ScriptModel",),
    "searching.api": ("search",),
    "study.api": ("analyze", "compare", "export_design", "import_results"),
    "study.result": ("Comparison", "Result", "load"),
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name in ("plots", "resampling"):
        return importlib.import_module(f"mab.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"mab.{home}"), name)
    raise AttributeError(f"module 'mab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
