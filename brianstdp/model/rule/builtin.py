"""The pair-based STDP rule."""

import ast
import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from ..._errors import ParameterError
from ..._types import Numbers, Time, Voltage
from .. import expressions
from ..part import Part, constants
from ..units import Units, has_units

RULE_KINDS: dict[str, tuple[str, dict[str, float]]] = {
    "delta_c": ("voltage", {"minimum": 0}),
    "r_ac": ("number", {"minimum": 0}),
    "tau_c": ("time", {"above": 0}),
    "tau_ac": ("time", {"above": 0}),
    "w_min": ("voltage", {}),
    "w_max": ("voltage", {}),
}
_RESERVED = {"w", "i", "j", "N", "learning", "delay", *RULE_KINDS}


class STDP(Part):
    """All-to-all STDP with exponential windows. The defaults are the paper's rule.

    A postsynaptic spike ``lag >= 0`` after a presynaptic one adds
    ``potentiation * exp(-lag/tau_c)`` to the weight. One ``lag > 0`` before it subtracts
    ``depression * exp(-lag/tau_ac)``. Weights are in the neuron's ``v_unit`` and times in its
    ``tau_m``; Brian2 quantities are converted when the rule meets its neuron.

    Parameters
    ----------
    delta_c, r_ac : float
        Amplitudes of potentiation (a weight) and depression (a fraction).
    tau_c, tau_ac : float or Quantity
        Widths of the causal and the anticausal window.
    potentiation, depression : str
        Brian2 expressions in ``w``, the parameters above, the bounds and ``namespace``.
    namespace : dict
        Further constants, as plain numbers or voltages.
    w_min, w_max : float
        Weights are clipped to these bounds. ``w_max=None`` sets no upper one.
    """

    delta_c: Voltage
    r_ac: float
    tau_c: Time
    tau_ac: Time
    potentiation: str
    depression: str
    w_min: Voltage
    w_max: Voltage | None

    def __init__(
        self,
        delta_c: Voltage = 2e-3,
        r_ac: float = 8e-3,
        tau_c: Time = 0.84,
        tau_ac: Time = 1.685,
        potentiation: str = "delta_c",
        depression: str = "r_ac*w",
        namespace: Mapping[str, Any] | None = None,
        w_min: Voltage = 0.0,
        w_max: Voltage | None = None,
    ) -> None:
        given = dict(zip(RULE_KINDS, (delta_c, r_ac, tau_c, tau_ac, w_min, w_max), strict=True))
        namespace = constants(namespace)
        for name in namespace:
            expressions.check_identifier(name, _RESERVED)
        # The neuron is not known yet, but any units show a wrong sign or dimension.
        numbers = _convert(given | namespace, Units(v_unit=1.0))
        comparable = w_max is not None and has_units(w_min) == has_units(w_max)
        if comparable and numbers["w_max"] <= numbers["w_min"]:
            raise ParameterError(f"w_max = {w_max} must lie above w_min = {w_min}.")
        arguments = {k: x if has_units(x) else numbers.get(k) for k, x in given.items()}
        arguments |= {"potentiation": potentiation, "depression": depression}
        code = {}
        for what in ("potentiation", "depression"):
            tree = expressions.parse(what, arguments[what])
            if w_max is None and "w_max" in expressions.names_in(tree):
                raise ParameterError(f"{what} uses w_max, which is not set.")
            expressions.check_known(what, tree, {"w", *numbers, *expressions.CONSTANTS})
            code[what] = ast.unparse(tree)
        self._set(**arguments, _arguments=arguments | {"namespace": namespace}, _code=code)

    _code: dict[str, str]  # the two expressions, printed again after the check

    @property
    def namespace(self) -> dict[str, Any]:
        """The further constants of the two expressions."""
        return dict(self._arguments["namespace"])

    @property
    def _constants(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in RULE_KINDS}
        return {name: x for name, x in own.items() if x is not None} | self.namespace

    def _file_table(self) -> dict[str, Any]:
        return self._table()

    @cached_property
    def _dependence(self) -> "WeightDependence":
        return WeightDependence(self._code, self._constants)


def plain_rule(rule: STDP, units: Units) -> STDP:
    """``rule`` with plain numbers in place of quantities."""
    if not any(has_units(value) for value in rule._constants.values()):
        return rule
    numbers = _convert(rule._constants, units)
    namespace = {name: numbers.pop(name) for name in rule.namespace}
    return rule.replace(**numbers, namespace=namespace)


def dependence_of(rule: STDP) -> "WeightDependence":
    """The two expressions of a plain rule, as text and as functions."""
    return rule._dependence


def _convert(values: Mapping[str, Any], units: Units) -> dict[str, float]:
    numbers = {}
    for name, value in values.items():
        if name != "w_max" or value is not None:
            kind, bounds = RULE_KINDS.get(name, ("voltage", {}))
            numbers[name] = units.scalar(name, value, kind, **bounds)
    return numbers


@lru_cache(maxsize=256)
def _function(text: str, names: tuple[str, ...], order: int) -> Callable[..., Any]:
    symbols = [sympy.Symbol(f"x{k}", real=True) for k in range(len(names) + 1)]
    values = {name: sympy.Float(value) for name, value in expressions.CONSTANTS.items()}
    values |= dict(zip(("w", *names), symbols, strict=True))
    try:
        value = expressions.evaluate(expressions.parse("The rule", text), values)
    except ZeroDivisionError:
        value = sympy.nan
    if value.has(sympy.zoo):
        value = sympy.nan
    value = sympy.powsimp(value.diff(symbols[0], order)) if order else value
    value = value.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    return sympy.lambdify(symbols, value, "numpy")


class WeightDependence:
    """The two expressions of a plain rule, and their derivatives, as functions of ``w``."""

    def __init__(self, code: Mapping[str, str], constants: Mapping[str, float]) -> None:
        self.code, self.constants = code, constants
        self._names = tuple(constants)
        self._values = [np.float64(value) for value in constants.values()]

    def potentiation(self, w: Numbers, order: int = 0) -> Any:
        """The amplitude of potentiation, or its derivative of that ``order``."""
        return self._evaluate("potentiation", w, order)

    def depression(self, w: Numbers, order: int = 0) -> Any:
        """The amplitude of depression, or its derivative of that ``order``."""
        return self._evaluate("depression", w, order)

    def _evaluate(self, what: str, w: Numbers, order: int) -> Any:
        w = np.asarray(w, dtype=float)
        with np.errstate(all="ignore"):
            value = _function(self.code[what], self._names, order)(w, *self._values) + 0 * w
        if not math.isfinite(value.sum()) and np.isfinite(w).all():
            where = w[~np.isfinite(value)].flat[0]
            subject = f"The derivative of {what}" if order else what
            raise ParameterError(f"{subject} = {self.code[what]!r} is not finite at w = {where:g}.")
        return value
