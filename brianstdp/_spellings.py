"""Further names of an argument, for programs that were written with them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import ParamSpec, TypeVar

from ._errors import ParameterError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Value = TypeVar("Value")

#: The names that the starting weight has had. ``w_0`` is the documented one.
STARTING_WEIGHT = {"w": "w_0", "initial": "w_0"}


def respelled(keywords: dict[str, Value], spellings: dict[str, str]) -> dict[str, Value]:
    """``keywords`` under their documented names, to which ``spellings`` maps the others."""
    given_as: dict[str, str] = {}
    for given in keywords:
        name = spellings.get(given, given)
        if name in given_as:
            raise ParameterError(f"{given_as[name]} and {given} mean the same; give only {name}.")
        given_as[name] = given
    return {name: keywords[given] for name, given in given_as.items()}


def also_accepts(
    **spellings: str,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Let a function take each keyword here for the argument that its value names.

    The wrapper adds a frame, so a warning from inside needs a ``stacklevel`` one higher.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        parameters = inspect.signature(function).parameters
        others = {other: name for other, name in spellings.items() if other not in parameters}

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            if "initial" in others and isinstance(kwargs.get("initial"), Mapping):
                raise ParameterError(
                    f"In {function.__name__}, initial is another name of the starting weight "
                    f"{others['initial']}. The values of variables belong to the rule or the "
                    "neuron that declares them: Rule(..., initial={...}) or "
                    "Neuron(..., initial={...})."
                )
            return function(*args, **respelled(kwargs, others))  # type: ignore[arg-type]

        return call

    return decorate
