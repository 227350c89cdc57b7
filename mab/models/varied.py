"""A model with some of its arguments, constants or scales set."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from mab.inputs.sampler import checked_scale, with_scale
from mab.models.script import ScriptModel

SCALE = "scale."


def scale_among(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The factors, given as a table `scale` or as keys such as "scale.talk", and the rest."""
    rest = {k: v for k, v in arguments.items() if not k.startswith(SCALE)}
    scale = rest.pop("scale") if isinstance(rest.get("scale"), dict) else {}
    keyed = {k.removeprefix(SCALE): v for k, v in arguments.items() if k.startswith(SCALE)}
    return scale | keyed, rest


def scaled(function: Callable[..., Any], scale: Mapping[str, float]) -> Callable[..., Any]:
    """A model, or any other function of the inputs, that gets them scaled."""
    return functools.partial(_scaled, function, checked_scale(scale)) if scale else function


def _scaled(
    function: Callable[..., Any], scale: dict[str, float], inputs: Any, /, *rest: Any, **named: Any
) -> Any:
    return function(with_scale(inputs, scale), *rest, **named)


def varied(model: Callable[..., Any], values: Mapping[str, Any]) -> Callable[..., Any]:
    """A function gets the values as keyword arguments, and a script as constants."""
    scale, arguments = scale_among(values)
    if isinstance(model, ScriptModel):
        return model._varied(arguments, scale)
    return scaled(functools.partial(model, **arguments), scale)


def wanted_by(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that the function takes by name."""
    while isinstance(function, functools.partial) and function.func is _scaled:
        function = function.args[0]
    parameters = inspect.signature(function).parameters
    takes_all = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    return {name: value for name, value in values.items() if takes_all or name in parameters}
