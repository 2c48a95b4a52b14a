"""A plasticity rule, stated in Brian2's syntax."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self, TypeVar

from brian2 import Quantity, get_dimensions

from ..._brian import DIMENSIONLESS
from ..._types import Voltage
from ..part import Part, checked_constants
from ..units import Units
from .kinetics import Kinetics
from .text import RuleText, read_rule

AnyRule = TypeVar("AnyRule", bound="Rule")


class Rule(Part):
    r"""A rule of traces, pasted from a `brian2.Synapses`. It gives a simulation and its theory.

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
        Bounds of the weight, in the neuron's ``v_unit``, which ``w = clip(..., low, high)`` sets
        too. By default there are none.

    Raises
    ------
    ParameterError
        If the text has an unknown name or a wrong unit, or is no rule of this kind.

    Examples
    --------
    >>> import brianstdp as bs
    >>> papers_rule = bs.Rule(
    ...     "dx/dt = -x/(16.8*ms) : 1\ndy/dt = -y/(33.7*ms) : 1",
    ...     on_pre="w -= 0.008*w*y; x += 1",
    ...     on_post="w += 0.002*x; y += 1",
    ...     w_min=0,
    ... )
    >>> print(bs.theory.memory(bs.Model(rule=papers_rule)).capacity)
    104
    """

    equations: str
    on_pre: str
    on_post: str
    w_min: Voltage | None
    w_max: Voltage | None
    _text: RuleText
    _kinetics_by_units: dict[Units, Kinetics]  # a cache, since SymPy is slow

    def __init__(
        self,
        equations: str,
        on_pre: str = "",
        on_post: str = "",
        namespace: Mapping[str, float | Quantity] | None = None,
        w_min: Voltage | None = None,
        w_max: Voltage | None = None,
    ) -> None:
        constants = checked_constants(namespace)
        bounds = checked_constants(given_bounds(w_min, w_max))
        text = read_rule(equations, on_pre, on_post, constants, bounds)
        arguments = {
            "equations": equations,
            "on_pre": on_pre,
            "on_post": on_post,
            "w_min": bounds.get("w_min"),
            "w_max": bounds.get("w_max"),
        }
        self._set(
            **arguments,
            _arguments=arguments | {"namespace": constants},
            _text=text,
            _kinetics_by_units={},
        )
        # The neuron is not known yet, but any units show whether the rule is of the class.
        Kinetics(text, Units().tau_m, 1.0, self._comparable(bounds))

    def _comparable(self, bounds: Mapping[str, Voltage]) -> dict[str, float]:
        """The SI values of those bounds that can be checked before the neuron is known."""
        dimensions = {get_dimensions(bound) for bound in bounds.values()}
        steps = [step for event in self._text.events.values() for step in event]
        if any(step.clip for step in steps):
            dimensions.add(self._text.dimensions["w"])
        if len(dimensions) > 1:  # only the neuron relates them, so keep just what the text reads
            text = " ".join((self.equations, self.on_pre, self.on_post))
            bounds = {name: bound for name, bound in bounds.items() if name in text}
        return {name: float(bound) for name, bound in bounds.items()}

    @property
    def namespace(self) -> dict[str, float | Quantity]:
        """The further constants of the rule."""
        return dict(self._arguments.get("namespace", {}))

    def _plain(self, units: Units) -> Self:
        return self

    def _kinetics(self, units: Units) -> Kinetics:
        si_unit = weight_unit(self)
        # The value that the text's w has for a plain weight of 1.
        scale = 1.0 if si_unit is None else 1 / units.scalar("The rule's w", si_unit, "voltage")
        bounds = {
            name: units.scalar(name, bound, "voltage")
            for name, bound in given_bounds(self.w_min, self.w_max).items()
        }
        return Kinetics(self._text, units.tau_m, scale, bounds)


def given_bounds(w_min: Voltage | None, w_max: Voltage | None) -> dict[str, Voltage]:
    """The bounds that are set, by name."""
    bounds = {"w_min": w_min, "w_max": w_max}
    return {name: bound for name, bound in bounds.items() if bound is not None}


def plain_rule(rule: AnyRule, units: Units) -> AnyRule:
    """``rule`` as a model stores it: a built-in one with plain numbers in place of quantities."""
    return rule._plain(units)


def kinetics_of(rule: Rule, units: Units) -> Kinetics:
    """All that simulation and theory need of a rule, for a neuron with these ``units``."""
    if units not in rule._kinetics_by_units:
        rule._kinetics_by_units[units] = rule._kinetics(units)
    return rule._kinetics_by_units[units]


def weight_unit(rule: Rule) -> Quantity | None:
    """The SI unit of ``w`` in a pasted rule, if it has one."""
    if not hasattr(rule, "_text"):  # a built-in rule, whose w is plain
        return None
    dimension = rule._text.dimensions["w"]
    return None if dimension is DIMENSIONLESS else Quantity(1.0, dim=dimension)
