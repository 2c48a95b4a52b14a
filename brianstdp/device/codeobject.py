"""The code objects that carry this package's templates, and the functions that they call."""

from typing import Any

import numpy as np
from brian2 import BrianObject, Function
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.codegen.templates import Templater
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from jinja2 import PackageLoader, PrefixLoader

from .loops import independent, loop_body


def _templater() -> Templater:
    templater = CPPStandaloneCodeObject.templater.derive(
        __package__, env_globals={"loop_body": loop_body, "independent": independent}
    )
    # Under this prefix a template can extend the one of the same name that it replaces.
    stock = PackageLoader("brian2.devices.cpp_standalone", "templates")
    templater.env.loader.loaders.insert(0, PrefixLoader({"stock": stock}))
    return templater


class PortableCodeObject(CPPStandaloneCodeObject):
    """For the templates ``periodic`` and ``rescale``, which also compile on ``cpp_standalone``."""

    templater = _templater()


class TunedCodeObject(PortableCodeObject):
    """Every code object of the tuned device."""


def skip_if_zero(pathway: BrianObject, names: list[str]) -> None:
    """Promise that a pathway changes nothing where one of these variables is zero."""
    pathway._idle_if_zero = names


def skip_if_lone(pathway: BrianObject, spaces: list[Any]) -> None:
    """Promise that a pathway changes nothing while these spike spaces hold under two spikes."""
    pathway._idle_if_lone = spaces


def _implement(name: str, code: str, **options: object) -> None:
    DEFAULT_FUNCTIONS[name].implementations.add_implementation(
        TunedCodeObject, code=code, name=f"_{name}", **options
    )


_implement("rand", "inline double _rand(int) { return *brianstdp::uniforms().take(1); }")
_implement("randn", "inline double _randn(int) { return *brianstdp::normals().take(1); }")
# Without the stock version's early returns, this becomes a maximum and a minimum.
_implement(
    "clip",
    DEFAULT_FUNCTIONS["clip"].implementations[CPPCodeGenerator].get_code(None)
    + """
    inline double _clip(double x, double low, double high) {
        const double capped = high < x ? high : x;
        return low == -INFINITY ? capped : low > capped ? low : capped;
    }
    """,
)
_implement(
    "poisson",
    "namespace _stock {\n"
    + DEFAULT_FUNCTIONS["poisson"].implementations[CPPCodeGenerator].get_code(None)
    + """}
    inline int32_t _poisson(double mean, int32_t index) {
        auto& stream = brianstdp::Global<brianstdp::PoissonStream>::value;
        return stream.covers(mean) ? stream.draw() : _stock::_poisson(mean, index);
    }
    """,
    dependencies={"_rand": DEFAULT_FUNCTIONS["rand"]},
)

#: A square root that C++ takes in single precision, which is all that a noise amplitude needs.
rough_sqrt = Function(np.sqrt, arg_units=[None], return_unit=lambda unit: unit**0.5)
rough_sqrt.implementations.add_implementation(
    "cpp", "inline double rough_sqrt(double x) { return std::sqrt(float(x)); }", name="rough_sqrt"
)
rough_sqrt.implementations.add_implementation("cython", None, name="sqrt")
rough_sqrt.implementations.add_implementation("numpy", np.sqrt)
