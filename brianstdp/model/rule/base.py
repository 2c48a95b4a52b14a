"""A plasticity rule, stated in Brian2's syntax."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from brian2 import Quantity, get_dimensions

from ..._brian import DIMENSIONLESS
from ..._types import Voltage
from ..part import Part, constants
from ..units import Units
from .kinetics import Kinetics
from .text import RuleText, read_rule

AnyRule = TypeVar("AnyRule", bound="Rule")


class Rule(Part):
    """A rule of traces, pasted from a `brian2.Synapses`. It gives a simulation and its theory.

    Parameters
    ----------
    equations : str
        Up to six traces, each of which decays exponentially, and subexpressions. A line for ``w``
        is optional: ``w : 1``, with its unit, or ``dw/dt = f(w) + g(w)*xi``. ``tau_m`` is the
        neuron's, unless ``namespace`` has it.
    on_pre, on_post : str
        Statements, which run in order. They change a trace by an affine map of the traces, and
        ``w`` by a polynomial in the traces, up to degree 3. Its coefficients are any function of
        ``w``, and may hold ``randn()``. The library transmits the weight.
    namespace : dict
        Values of the constants in the three strings.
    w_min, w_max : float or Quantity, optional
        Bounds, which ``w = clip(..., low, high)`` sets too. By default there are none.

    Examples
    --------
    >>> nearest = Rule(
    ...     "dx/dt = -x/(20*ms) : 1\\ndy/dt = -y/(20*ms) : 1",
    ...     on_pre="w -= 0.01*w*y; x = 1",
    ...     on_post="w += 0.001*x; y = 1",
    ... )
    """

    equations: str
    on_pre: str
    on_post: str
    w_min: Voltage | None
    w_max: Voltage | None
    _text: RuleText
    _known: dict[Units, Kinetics]

    def __init__(
        self,
        equations: str,
        on_pre: str = "",
        on_post: str = "",
        namespace: Mapping[str, float | Quantity] | None = None,
        w_min: Voltage | None = None,
        w_max: Voltage | None = None,
    ) -> None:
        namespace = constants(namespace)
        bounds = constants({k: x for k, x in (("w_min", w_min), ("w_max", w_max)) if x is not None})
        text = read_rule(equations, on_pre, on_post, namespace, bounds)
        arguments: dict[str, Any] = {"equations": equations, "on_pre": on_pre, "on_post": on_post}
        arguments |= {name: bounds.get(name) for name in ("w_min", "w_max")}
        self._set(**arguments, _arguments=arguments | {"namespace": namespace})
        self._set(_text=text, _known={})
        # The neuron is not known yet, but any units show whether the rule is of the class.
        clips = any(step.clip for steps in text.events.values() for step in steps)
        kinds = {get_dimensions(x) for x in bounds.values()} | (
            {text.dimensions["w"]} if clips else set()
        )
        numbers = {name: float(x) for name, x in bounds.items()}
        Kinetics(text, Units().tau_m, 1.0, numbers if len(kinds) < 2 else self._loose(numbers))

    def _loose(self, bounds: Mapping[str, float]) -> dict[str, float]:
        """Bounds in different units cannot be compared yet, so only those in the text count."""
        used = " ".join((self.equations, self.on_pre, self.on_post))
        return {name: x for name, x in bounds.items() if name in used}

    @property
    def namespace(self) -> dict[str, float | Quantity]:
        """The further constants of the rule."""
        return dict(self._arguments.get("namespace", {}))

    def _plain(self, units: Units) -> Any:
        return self

    def _kinetics(self, units: Units) -> Kinetics:
        scale, dimension = 1.0, self._text.dimensions["w"]
        if dimension is not DIMENSIONLESS:
            scale = 1 / units.scalar("The rule's w", Quantity(1.0, dim=dimension), "voltage")
        given = {name: getattr(self, name) for name in ("w_min", "w_max")}
        bounds = {k: units.scalar(k, x, "voltage") for k, x in given.items() if x is not None}
        return Kinetics(self._text, units.tau_m, scale, bounds)


def plain_rule(rule: AnyRule, units: Units) -> AnyRule:
    """``rule`` as a model stores it: a built-in one with plain numbers in place of quantities."""
    return rule._plain(units)


def kinetics_of(rule: Rule, units: Units) -> Kinetics:
    """All that simulation and theory need of a rule, for a neuron with these ``units``."""
    if units not in rule._known:
        rule._known[units] = rule._kinetics(units)
    return rule._known[units]


def weight_unit(rule: Rule) -> Quantity | None:
    """The SI unit of ``w`` in a pasted rule, if it has one."""
    dimension = rule._text.dimensions["w"] if type(rule) is Rule else DIMENSIONLESS
    return None if dimension is DIMENSIONLESS else Quantity(1.0, dim=dimension)
