"""A plasticity rule, stated in Brian2's syntax."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self, SupportsIndex, TypeVar

from brian2 import Equations, Function, Quantity, Synapses, get_dimensions, second

from ..._brian import DIMENSIONLESS, get_local_namespace
from ..._checks import check_type
from ..._errors import ParameterError
from ..._types import Voltage
from ..brian_arguments import checked_method
from ..part import Part, checked_constants
from ..statements import equations_as_text
from ..units import Units
from . import arguments as checked
from . import checks, live, reader
from .kinetics import Kinetics
from .parsed import RuleText, Value

AnyRule = TypeVar("AnyRule", bound="Rule")


class Rule(Part):
    r"""The text of a `brian2.Synapses`, unedited. It gives a simulation and its theory.

    Any model can be simulated. A theory says which statement it cannot treat, if there is one.

    Parameters
    ----------
    equations : str or brian2.Equations, optional
        The model of the synapses, also accepted as ``model``. A line for ``w`` is optional.
        ``tau_m`` is the neuron's, unless ``namespace`` has it.
    on_pre, on_post : str or dict, optional
        Statements, or a dict of them for several pathways. If none reaches a variable of a neuron,
        the library transmits the weight.
    namespace : dict, optional
        The constants and functions of the text; ``globals()`` will do. Any other name must be a
        variable of the neurons.
    w_min, w_max : float or Quantity, optional
        Bounds that hold after every change of the weight, in the neuron's ``v_unit``.
    weight : str, optional
        The name of the weight. By default it is ``w``, or else the one plastic variable that is
        transmitted.
    initial : dict, optional
        Starting values of declared variables other than the weight, with their units. The rest
        start at 0.
    method : str or sequence of str, optional
        Brian2's method for the clock-driven equations.
    delay : Quantity or dict, optional
        The delay of the pathway "pre", or those of several pathways by name.
    pathway_order : dict, optional
        The ``order`` of pathways within a step. Presynaptic ones have -1 and postsynaptic ones 1.
    on_event : str or dict, optional
        The event that runs all pathways, or each by name, in place of "spike".

    Raises
    ------
    ParameterError
        If the text is not Brian2's, or has a wrong unit.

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
    on_pre: str | dict[str, str]
    on_post: str | dict[str, str]
    w_min: Voltage | None
    w_max: Voltage | None
    _syntax: RuleText  # before its names have a meaning
    _text: RuleText
    _kinetics_by_units: dict[Units, Kinetics | str]  # a cache, since SymPy is slow

    def __init__(
        self,
        equations: str | Equations | None = None,
        on_pre: str | Mapping[str, str] | None = "",
        on_post: str | Mapping[str, str] | None = "",
        namespace: Mapping[str, object] | None = None,
        w_min: Voltage | None = None,
        w_max: Voltage | None = None,
        *,
        weight: str | None = None,
        initial: Mapping[str, Value] | None = None,
        method: str | Sequence[str] | None = None,
        delay: Quantity | Mapping[str, Quantity] | None = None,
        pathway_order: Mapping[str, int] | None = None,
        on_event: str | Mapping[str, str] | None = None,
    ) -> None:
        if equations is None and not on_pre and not on_post:
            raise ParameterError("A Rule needs equations, or statements in on_pre or on_post.")
        bounds = _checked_bounds(w_min, w_max)
        starts = checked.checked_mapping("initial", initial).items()
        arguments: dict[str, Any] = {
            "equations": "" if equations is None else equations_as_text(equations),
            "on_pre": checked.copied_code(on_pre),
            "on_post": checked.copied_code(on_post),
            "w_min": bounds.get("w_min"),
            "w_max": bounds.get("w_max"),
            "weight": weight,
            "initial": {name: checked.checked_value(name, x) for name, x in starts} or None,
            "method": checked_method(method),
            "delay": checked.checked_delays(delay) or None,
            "pathway_order": checked.checked_orders(pathway_order) or None,
            "on_event": checked.checked_events(on_event),
        }
        offered = checked.checked_mapping("namespace", namespace)
        syntax = reader.read_syntax(arguments, checked.function_names(offered))
        kept = checked.kept_namespace(offered, reader.names_used(syntax), syntax.definitions)
        text = reader.resolved(syntax, kept, bounds, weight)
        self._adopt(arguments | {"namespace": kept}, syntax, text)

    def _adopt(self, arguments: dict[str, Any], syntax: RuleText, text: RuleText) -> None:
        shown = ("equations", "on_pre", "on_post", "w_min", "w_max")
        self._set(**{name: checked.copied(arguments[name]) for name in shown})
        self._set(_arguments=arguments, _syntax=syntax, _text=text, _kinetics_by_units={})

    @classmethod
    def from_brian(cls, synapses: Synapses, **changes: Any) -> Rule:
        """The rule of a live `brian2.Synapses`.

        It has their text, method, delays and order of pathways, the constants that a run would see
        from here, and the present values of their variables. Connections and weights are no part
        of a rule. A warning names anything else that it cannot hold.

        Parameters
        ----------
        synapses : brian2.Synapses
            They stay as they are.
        **changes : as for the class
            Arguments that replace what is read. ``namespace`` and ``initial`` add to it.

        Returns
        -------
        Rule
            A rule with the same meaning.
        """
        check_type("synapses", synapses, Synapses, "brian2.Synapses(...)")
        arguments = live.arguments_of(synapses, get_local_namespace(level=1), changes)
        given = checked.checked_mapping("initial", arguments.pop("initial", None))
        rule = Rule(**arguments)
        initial = {**live.initial_values(synapses, rule._text, given), **given}
        return rule.replace(initial=initial) if initial else rule

    @property
    def namespace(self) -> dict[str, Value | Function]:
        """The further constants of the rule, and its functions."""
        return dict(self._arguments.get("namespace", {}))

    @property
    def weight(self) -> str:
        """The name of the weight."""
        return self._text.weight if hasattr(self, "_text") else "w"

    @property
    def initial(self) -> dict[str, Value]:
        """The starting values of the variables that do not start at 0."""
        return dict(self._arguments.get("initial") or {})

    def replace(self, **changes: object) -> Self:
        """A copy with some arguments, constants or starting values changed.

        New values for constants alone need no reading of the text, so a fit can afford them.

        Parameters
        ----------
        **changes : as for the class
            New values for arguments of the class, for constants of its ``namespace``, or for
            declared variables, as in ``initial``.

        Returns
        -------
        Rule
            An object of the same class. The original stays as it is.
        """
        constants, starts, arguments = self._sorted_changes(changes)
        if constants and not starts and not arguments and self._only_values_change(constants):
            return self._with_values(constants)
        for argument, values in (("namespace", constants), ("initial", starts)):
            if values:
                others = arguments.get(argument, self._arguments.get(argument))
                arguments[argument] = {**checked.checked_mapping(argument, others), **values}
        return super().replace(**arguments)

    def _sorted_changes(self, changes: Mapping[str, object]) -> tuple[dict[str, object], ...]:
        """Those of constants, of starting values, and of arguments."""
        text: RuleText | None = getattr(self, "_text", None)
        constants, starts, arguments = {}, {}, {}
        for name, value in changes.items():
            is_argument = name in self._arguments
            is_constant = name in self.namespace and name != "namespace"
            if text is not None and is_constant and is_argument:  # such as w_max
                is_constant = name in text.constants and value is not None
            if is_constant or (text is not None and not is_argument and name in text.external):
                constants[name] = value
                if self._arguments.get(name) is not None and name in ("w_min", "w_max"):
                    arguments[name] = value
            elif text is not None and not is_argument and name in text.variables:
                starts[name] = value
            else:
                arguments[name] = value
        return constants, starts, arguments

    def _only_values_change(self, constants: Mapping[str, object]) -> bool:
        """Whether the text stays as it was read: each constant keeps its unit and its role."""
        if not hasattr(self, "_text") or self._text.functions:
            return False
        old = self._text.constants
        return all(
            name in old
            and not isinstance(value, Function)
            and get_dimensions(checked.checked_value(name, value)) is get_dimensions(old[name])
            for name, value in constants.items()
        )

    def _with_values(self, constants: Mapping[str, object]) -> Self:
        values = {name: checked.checked_value(name, x) for name, x in constants.items()}
        text = dataclasses.replace(self._text, constants={**self._text.constants, **values})
        checks.check_constants(text)
        arguments = self._arguments | {"namespace": self.namespace | values}
        if checks.in_exponents(text, values):  # which decide units
            reader.with_checked_units(text, given_bounds(self.w_min, self.w_max), {})
        copy = object.__new__(type(self))
        copy._set(**vars(self))
        copy._adopt(arguments, self._syntax, text)
        return copy

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[object, ...]:
        if not any(isinstance(value, Function) for value in self.namespace.values()):
            return self.__reduce__()
        rebuild, _ = self.__reduce__()
        namespace = checked.picklable(self.namespace)
        return rebuild, (type(self), self._arguments | {"namespace": namespace})

    def __copy__(self) -> Self:
        return self  # it cannot change

    def _plain(self, units: Units) -> Self:
        return self

    def _text_for(self, units: Units, neurons: Mapping[str, Value] | None) -> RuleText:
        bounds = given_bounds(self.w_min, self.w_max)
        text = self._text
        if neurons is not None:
            text = reader.resolved(self._syntax, self.namespace, bounds, text.weight, neurons)
        unit = text.definitions[text.weight].unit
        in_si = {name: _in_si_units(name, bound, unit, units) for name, bound in bounds.items()}
        if in_si.keys() == {"w_min", "w_max"}:
            _check_order(in_si["w_min"], in_si["w_max"])
        offered = {name: x * unit for name, x in in_si.items()} | {"tau_m": units.tau_m * second}
        supplied = {name: offered[name] for name in sorted(text.supplied)}
        return dataclasses.replace(text, constants={**text.constants, **supplied}, bounds=in_si)


def _checked_bounds(w_min: Voltage | None, w_max: Voltage | None) -> dict[str, Voltage]:
    bounds = checked_constants(given_bounds(w_min, w_max))
    # Only the neuron relates a plain number to a quantity.
    if len(bounds) == 2 and get_dimensions(w_min) is get_dimensions(w_max):
        _check_order(float(bounds["w_min"]), float(bounds["w_max"]))
    return bounds


def _check_order(w_min: float, w_max: float) -> None:
    if not w_min < w_max:
        raise ParameterError(f"w_max = {w_max:g} must lie above w_min = {w_min:g}.")


def _in_si_units(name: str, bound: Voltage, weight: Value, units: Units) -> float:
    """A bound as a value of the text's weight, whose SI unit is ``weight``."""
    if get_dimensions(bound) is get_dimensions(weight) or float(bound) == 0:
        return float(bound)
    plain = units.scalar(name, bound, "voltage")
    if get_dimensions(weight) is DIMENSIONLESS:
        return plain
    return plain * (1 / units.scalar("The rule's w", weight, "voltage"))


def text_of(rule: Rule, units: Units, neurons: Mapping[str, Value] | None = None) -> RuleText:
    """The checked Brian2 text of any rule, for a neuron with these ``units``.

    ``neurons`` has the unit of each of the neurons' variables, under every name that a synapse has
    for it: ``v_pre``, ``v_post`` and ``v``. As in Brian2, these then come before constants and
    temporary variables. Any other unknown name is refused, and all units are checked.
    """
    return rule._text_for(units, neurons)


def given_bounds(w_min: Voltage | None, w_max: Voltage | None) -> dict[str, Voltage]:
    """The bounds that are set, by name."""
    bounds = {"w_min": w_min, "w_max": w_max}
    return {name: bound for name, bound in bounds.items() if bound is not None}


def plain_rule(rule: AnyRule, units: Units) -> AnyRule:
    """``rule`` as a model stores it: a built-in one with plain numbers in place of quantities."""
    return rule._plain(units)


def weight_unit(rule: Rule) -> Quantity | None:
    """The SI unit of the weight in a pasted rule, if it has one."""
    if not hasattr(rule, "_text"):  # a built-in rule, whose w is plain
        return None
    dimension = rule._text.definitions[rule.weight].dimension
    return None if dimension is DIMENSIONLESS else Quantity(1.0, dim=dimension)
