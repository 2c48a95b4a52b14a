"""Keeping a block's private arguments out of what `help` prints."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


def hides_private_arguments(function: Function) -> Function:
    """Leave the arguments that start with an underscore out of the printed signature."""
    signature = inspect.signature(function)
    public = [x for x in signature.parameters.values() if not x.name.startswith("_")]
    function.__signature__ = signature.replace(parameters=public)  # type: ignore[attr-defined]
    return function
