"""The three lists of public names, whose modules are imported on first use.

So the command line starts at once, and `brianstdp.theory` can offer functions of `memory`, which is
built on it. A list states its imports under ``if TYPE_CHECKING``, where editors and this module
both read them.
"""

import ast
import importlib
import inspect
import sys
from collections.abc import Callable
from functools import cache


@cache
def _homes(package: str) -> dict[str, str]:
    """For each name that ``package`` imports for type checkers, the module that defines it."""
    homes: dict[str, str] = {}
    for block in ast.parse(inspect.getsource(sys.modules[package])).body:
        if not isinstance(block, ast.If):
            continue
        for line in block.body:
            if isinstance(line, ast.ImportFrom):
                home = "." * line.level + (line.module or "")
                homes |= {alias.name: home for alias in line.names}
    return homes


def on_first_use(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The ``__getattr__`` and ``__dir__`` of an export list."""

    def find(name: str) -> object:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = _homes(package)[name]
        if home == ".":  # a subpackage
            return importlib.import_module(f".{name}", package)
        return getattr(importlib.import_module(home, package), name)

    return find, lambda: sorted(sys.modules[package].__all__)
