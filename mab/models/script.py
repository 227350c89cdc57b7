"""A script or a notebook as a model, unedited."""

import contextlib
import functools
import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mab.errors import InvalidValue, unknown
from mab.models import sites
from mab.models.constants import VALUES, normalised
from mab.models.draws import Draws, Target
from mab.models.project import Project
from mab.models.seeding import intercepted, mixing
from mab.models.source import Script, read_script
from mab.models.variables import Namespace, evaluate, likely_outputs


class ScriptModel:
    """A model made from a script. Each replication runs it and the user's modules afresh.

    Parameters
    ----------
    path : path
        The script or notebook. It is read once, here, and never changed.
    constants : mapping or callable, optional
        New values for constants (``"NURSES"``), class attributes (``"g.beds"``), those of the
        user's modules (``"config.HOURS"``), keys (``"P['mean']"``), or a function's variables
        (``"main.days"``); or ``constants(inputs, seed)``, which gives them. Whatever the script
        derives from them follows.
    output : callable, str or mapping, optional
        ``output(script)`` or ``output(script, seed)`` gives the replication's output. The script's
        variables are ``script.name`` or ``script["name"]``, and its functions may be called. Text,
        or a mapping of names to text, is evaluated among those variables. By default the outputs
        are all numbers and lists of numbers that the script leaves behind.
    draws : mapping, optional
        Each key is a call as it is written, or a place such as ``"clinic.py:14"``. It is replaced
        by a draw from the input that the value names. For a rate profile, the value may be
        ``(name, period)``. The script's constant seeds are then replaced too.
    stop_before : str or int, optional
        Leaves out the script's own driver code: the first top-level statement that starts with this
        text, or that reaches this line, and all after it.
    main : bool
        Whether to run the code under ``if __name__ == "__main__":``. A notebook always does.

    Examples
    --------
    >>> _ = Path("shop.py").write_text("import random\\nday = 40 * random.expovariate(1 / 6)")
    >>> model = mab.ScriptModel("shop.py", draws={"random.expovariate(1/6)": "job"}, output="day")
    >>> inputs = {"job": mab.Input.from_summary("gamma", mean=5, sd=1, n=50)}
    >>> round(mab.analyze(model, inputs, budget=60, rng=1).estimate, -1)
    200.0
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        constants: Callable[[Any, int], Mapping[str, Any]] | Mapping[str, Any] | None = None,
        output: Callable[..., Any] | str | Mapping[str, str] | None = None,
        *,
        draws: Mapping[str, str | tuple[str, float]] | None = None,
        stop_before: str | int | None = None,
        main: bool = False,
    ) -> None:
        if not (constants is None or callable(constants) or isinstance(constants, Mapping)):
            raise InvalidValue(
                "constants must be a mapping, or a function of (inputs, seed) that gives one."
            )
        texts = list(output.values()) if isinstance(output, Mapping) else [output]
        if not (output is None or callable(output) or all(isinstance(text, str) for text in texts)):
            raise InvalidValue(
                "output must be a function such as lambda script: script.wait, or a name."
            )
        if not isinstance(draws or {}, Mapping):
            raise InvalidValue(
                "draws must map calls to inputs, as in {'random.expovariate(1 / 6)': 'gap'}."
            )
        self._script = read_script(path, stop_before)
        self._constants, self._output = constants or {}, output
        self._targets = {
            normalised(key): _target(key, value) for key, value in (draws or {}).items()
        }
        self._main, self._takes_seed = main or self._script.is_notebook, _takes_seed(output)
        self._identity = os.urandom(8)  # another may find the user's modules edited
        self.drawn = {name for name, _ in self._targets.values()}

    def __call__(self, inputs: Any, seed: int) -> Any:
        given = self._constants(inputs, seed) if callable(self._constants) else self._constants
        values = {normalised(key): value for key, value in dict(given).items()}
        project = _project(self._identity, self._script, tuple(values), tuple(self._targets))
        draws = Draws(project.sites, self._targets, inputs)
        with contextlib.ExitStack() as stack:
            if self._targets:
                stack.enter_context(intercepted(mixing(seed), jit=self._script.may_jit))
            shared = {VALUES: values, sites.FAST: draws.fast, sites.SLOW: draws.slow}
            variables = stack.enter_context(project.run(shared, main=self._main))
            project.compile_imports()
            self._check_keys(project, values)
            output = self._read(Namespace(variables), seed)
        getattr(inputs, "replaced", {}).update(draws.own)
        return output

    def _read(self, namespace: Namespace, seed: int) -> Any:
        if callable(self._output):
            return self._output(namespace, *(([seed]) if self._takes_seed else []))
        if isinstance(self._output, str):
            value = evaluate(self._output, namespace, seed)
            is_list = isinstance(value, list) or getattr(value, "ndim", 0) == 1
            return {self._output: value} if is_list else value
        if not self._output:
            return likely_outputs(namespace)
        return {name: evaluate(text, namespace, seed) for name, text in self._output.items()}

    def _check_keys(self, project: Project, values: Mapping[str, Any]) -> None:
        """Which modules the script can import is known only once it has run."""
        name = Path(self._script.path).name
        if unused := [key for key in values if key not in project.used]:
            example = next(iter(project.calls), "random.expovariate(1 / 6)")
            raise InvalidValue(
                f"{unknown(f'constant of {name}:', unused[0], project.known)} To make a call draw "
                f"from an input, give draws={{{example!r}: 'name of the input'}}."
            )
        if unfound := self._targets.keys() - {site.key for site in project.sites}:
            raise InvalidValue(
                f"In draws: {unknown(f'call of {name}:', min(unfound), project.calls)}"
            )


@functools.lru_cache(maxsize=32)
def _project(
    identity: bytes, script: Script, constants: tuple[str, ...], keys: tuple[str, ...]
) -> Project:
    return Project(script, constants, functools.partial(sites.chosen_by, keys) if keys else None)


def _target(key: Any, value: Any) -> Target:
    name, period = value if isinstance(value, tuple | list) and len(value) == 2 else (value, None)
    if not isinstance(key, str) or not isinstance(name, str):
        raise InvalidValue(
            f"In draws: {key!r} must be a call as text, and its value the name of an input, as in "
            "{'random.expovariate(1 / 6)': 'gap'}."
        )
    return name, period


def _takes_seed(output: Any) -> bool:
    """Whether it needs a second argument."""
    try:
        second = list(inspect.signature(output).parameters.values())[1]
    except (IndexError, TypeError, ValueError):
        return False
    positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return positional and second.default is second.empty
