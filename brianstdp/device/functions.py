"""The C++ of Brian2's functions on the tuned device, and which functions are a user's own."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import BinomialFunction, Function, TimedArray, get_device
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.core.functions import DEFAULT_FUNCTIONS

_BUILTIN = {function: name for name, function in DEFAULT_FUNCTIONS.items()}
_PURE: set[Function] = set()
_RESOLVED = 1e-4  # the least mean count whose chances 32 random bits resolve


def declare_pure(function: Function) -> Function:
    """Promise that a function's C++ is plain arithmetic, so that loops may be tuned around it."""
    _PURE.add(function)
    return function


def builtin_name(function: Function | None) -> str:
    """Brian2's name for one of its own functions, whatever a model calls it. Otherwise ""."""
    return _BUILTIN.get(function, "")


def is_random(function: Function) -> bool:
    """Whether the same arguments may give different values."""
    return function.auto_vectorise or not function.stateless


def is_known(function: Function) -> bool:
    """Whether a function's C++ is Brian2's or ours, and touches no array of the model."""
    if function in _PURE:
        return not is_random(function)
    # Not a subclass, which may bring other C++.
    return function in _BUILTIN or type(function) in (TimedArray, BinomialFunction)


def has_user_code(variables: Mapping[str, Any]) -> bool:
    """Whether code with these variables calls C++ of which nothing is known."""
    return not all(is_known(x) for x in variables.values() if isinstance(x, Function))


def drawn_from(function: Function) -> tuple[str, str] | None:
    """If a function turns one random number into its value: the stream, and the conversion."""
    if type(function) is BinomialFunction:
        code = function.implementations[get_device().code_object_class()].get_code(None)
        return code.get("drawn_from")
    return {"rand": ("uniforms", ""), "randn": ("normals", "double")}.get(builtin_name(function))


#: A square root that C++ takes in single precision, which is all that a noise amplitude needs.
rough_sqrt = declare_pure(Function(np.sqrt, arg_units=[None], return_unit=lambda unit: unit**0.5))
rough_sqrt.implementations.add_implementation(
    "cpp", "inline float rough_sqrt(float x) { return std::sqrt(x); }", name="rough_sqrt"
)
rough_sqrt.implementations.add_implementation("cython", None, name="sqrt")
rough_sqrt.implementations.add_implementation("numpy", np.sqrt)


def _stock(name: str) -> str:
    return DEFAULT_FUNCTIONS[name].implementations[CPPCodeGenerator].get_code(None)


_TUNED = {
    "rand": "inline double _rand(int) { return *brianstdp::uniforms(1); }",
    "randn": "inline double _randn(int) { return *brianstdp::normals(1); }",
    # These two have no early returns, which would keep a loop from being vectorised.
    "clip": _stock("clip")
    + """
    inline double _clip(double x, double low, double high) { return brianstdp::clip(x, low, high); }
    """,
    "exprel": """
    inline double _exprel(double x) {
        const double y = copysign(fabs(x) < 1e-30 ? 1e-30 : fabs(x), x);
        return expm1(y)/(y > 1e30 ? 1e30 : y);
    }
    """,
    "poisson": f"namespace _stock {{\n{_stock('poisson')}}}"
    + """
    __attribute__((noinline)) int32_t _0poisson(double mean) {
        brianstdp::Stream& stream = *brianstdp::current;
        if (stream.counts.prepare(stream.bits, mean)) return stream.counts.draw();
        return _stock::_poisson(mean, 0);
    }
    inline int32_t _poisson(double mean, int32_t) {
        brianstdp::Counts& counts = brianstdp::current->counts;
        return __builtin_expect(counts.ready(mean), 1) ? counts.draw() : _0poisson(mean);
    }
    """,
}


def _binomial(n: float, p: float, use_normal: bool, name: str) -> tuple[Any, dict[str, Function]]:
    """A `BinomialFunction` as plain arithmetic on one random number, for `loops.Loop` to draw."""
    # As in Brian2's C++, a fraction of a trial counts in the normal approximation alone.
    n, trials, p = float(n), int(n), float(p)
    if use_normal:
        result, kind, stream = "float", "float", "normals"
        value = f"double(x)*{math.sqrt(n * p * (1 - p))!r} + {n * p!r}"
    elif p <= 0.5 and _RESOLVED < trials * p <= 10:
        result, kind, stream = "int32_t", "int32_t", "words"
        bounds, term, below = [], math.exp(trials * math.log1p(-p)), 0.0
        for k in range(trials):
            below += term
            term *= (trials - k) / (k + 1) * p / (1 - p)
            if (bound := round(below * 2**32) - 2**31 - 1) >= 2**31 - 1:
                break
            bounds.append(f"(x > {bound})")
        value = " + ".join(bounds)
    else:
        return BinomialFunction.implementations["cpp"](n=n, p=p, use_normal=False, name=name)
    wide = "float" if use_normal else "long"
    convert = f"_0from_{stream}_{name}"
    code = f"""
    inline {result} {convert}({kind} x) {{ return {value}; }}
    inline {wide} {name}(int) {{ return {convert}(*brianstdp::{stream}(1)); }}
    """
    return {"support_code": code, "drawn_from": (stream, convert)}, {}


def implement_for(target: type) -> None:
    """Give Brian2's functions their tuned code for this class of code objects."""
    for name, code in _TUNED.items():
        needs = {"_rand": DEFAULT_FUNCTIONS["rand"]} if name == "poisson" else None
        DEFAULT_FUNCTIONS[name].implementations.add_implementation(
            target, code=code, name=f"_{name}", dependencies=needs
        )
    BinomialFunction.implementations[target] = _binomial
