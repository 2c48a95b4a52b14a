"""Brian2's expressions, statements and functions, read outside a run."""

import re
from collections.abc import Callable, Mapping
from types import FunctionType

from brian2 import Function, NumpyCodeObject, Quantity, get_device, get_dimensions
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.variables import Constant
from brian2.parsing.expressions import parse_expression_dimensions
from brian2.parsing.statements import parse_statement
from brian2.units.fundamentalunits import Dimension

from .._types import Group, Numbers


def dimension_of(text: str, values: Mapping[str, Quantity]) -> Dimension:
    """The dimension of an expression. Brian2 itself finds it only when a network runs."""
    scope = dict(DEFAULT_FUNCTIONS)
    for name, value in values.items():
        if isinstance(value, Function):
            scope[name] = value
        else:
            scope[name] = Constant(name, float(value), dimensions=get_dimensions(value))
    return parse_expression_dimensions(text, scope)


def statements_in(code: str) -> list[tuple[str, str, str]]:
    """The name, the operator and the expression of each statement, as Brian2 reads them."""
    lines = (line.strip() for line in re.split(r"[;\n]", re.sub(r"#.*", "", code)))
    return [parse_statement(line)[:3] for line in lines if line]


def numpy_implementation(function: Function, group: Group) -> Callable[..., Numbers] | None:
    """A function for numbers in SI units, if it has one for NumPy."""
    try:
        return function.implementations[NumpyCodeObject].get_code(group)
    except KeyError:
        if function.pyfunc is None:
            return None
    # A run in NumPy would wrap the Python function, but in the script's own object.
    units = {"arg_units": function._arg_units, "return_unit": function._return_unit}
    own = Function(function.pyfunc, arg_names=function._arg_names, **units)
    own.implementations.add_numpy_implementation(own.pyfunc)
    return own.implementations[NumpyCodeObject].get_code(group)


def is_function(value: object) -> bool:
    """Whether Brian2 can call it: a `Function`, or a Python function with ``check_units``."""
    is_checked = isinstance(value, FunctionType) and hasattr(value, "_arg_units")
    return isinstance(value, Function) or is_checked


def runs_on_numpy() -> bool:
    """Whether generated code is NumPy's, and not compiled."""
    return get_device().code_object_class() is NumpyCodeObject
