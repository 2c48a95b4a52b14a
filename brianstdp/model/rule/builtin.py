"""The built-in rules: each is Brian2 text on the general `Rule`."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any, ClassVar

from brian2 import Hz, Quantity, ms

from ..._brian import DIMENSIONLESS, word_substitute
from ..._checks import check_choice, check_names
from ..._errors import ParameterError
from ..._types import Rate, Time, Voltage
from .. import expressions
from ..part import check_table, constants, part_from
from ..statements import statements
from ..units import Units, has_units
from .base import Rule
from .kinetics import Kinetics
from .text import EVENTS, RuleText, Step

_TIME, _SIZE = ("time", {"above": 0.0}), ("voltage", {"minimum": 0.0})
# Kind and lower bound of each parameter; the others are weights.
RULE_KINDS: dict[str, tuple[str, dict[str, float]]] = {
    **dict.fromkeys(("tau_c", "tau_ac", "tau_plus", "tau_minus", "tau_x", "tau_y", "tau"), _TIME),
    **dict.fromkeys(("delta_c", "A2_plus", "A3_plus", "A2_minus", "A3_minus", "eta"), _SIZE),
    **dict.fromkeys(("w_min", "w_max"), ("voltage", {})),
    "r_ac": ("number", {"minimum": 0}),
    "rho": ("rate", {"minimum": 0}),
}


class _BuiltIn(Rule):
    """Converts the parameters to plain numbers; a subclass gives the statements."""

    _taus: ClassVar[dict[str, str]]  # the parameter that is each trace's time constant
    _numbers: dict[str, Any]
    _labels: tuple[str, str] = ("The potentiation", "The depression")

    def _define(self, on_pre: str, on_post: str, given: dict[str, Any], **others: Any) -> None:
        own = {name: x for name, x in given.items() if x is not None or name[:2] != "w_"}
        self._set(_numbers=own | others.get("namespace", {}), _known={}, _arguments=others)
        # The neuron is not known yet, but any units show a wrong sign or dimension.
        weights = (x for k, x in self._numbers.items() if self._kind(k)[0] == "voltage")
        plain = self._converted(Units.assuming(next(filter(has_units, weights), None)))
        low, high = given["w_min"], given["w_max"]
        comparable = low is not None and high is not None and has_units(low) == has_units(high)
        if comparable and plain["w_max"] <= plain["w_min"]:
            raise ParameterError(f"w_max = {high} must lie above w_min = {low}.")
        arguments = {k: x if has_units(x) else plain.get(k) for k, x in given.items()} | others
        lines = [f"d{x}/dt = -{x}/({tau}*tau_m) : 1" for x, tau in self._taus.items()]
        self._set(**{k: x for k, x in arguments.items() if k != "namespace"}, _arguments=arguments)
        self._set(equations="\n".join(lines), on_pre=on_pre, on_post=on_post)

    def _kind(self, name: str) -> tuple[str, dict[str, float]]:
        return ("voltage", {}) if name in self.namespace else RULE_KINDS[name]

    def _converted(self, units: Units) -> dict[str, float]:
        kinds = {name: self._kind(name) for name in self._numbers}
        return {k: units.scalar(k, x, kinds[k][0], **kinds[k][1]) for k, x in self._numbers.items()}

    def _plain(self, units: Units) -> Rule:
        if not any(has_units(value) for value in self._numbers.values()):
            return self
        numbers: dict[str, Any] = self._converted(units)
        if self.namespace:
            numbers["namespace"] = {name: numbers.pop(name) for name in self.namespace}
        return self.replace(**numbers)

    def _kinetics(self, units: Units) -> Kinetics:
        numbers = self._converted(units)
        bounds = {name: x for name, x in numbers.items() if name in ("w_min", "w_max")}
        names = {"tau_m": "tau_m_"}  # a constant of that name is not the neuron's
        events = {
            what: [
                Step(
                    f"{what} statement {x.line!r}", x.name, word_substitute(x.assigned(what), names)
                )
                for x in statements(what, getattr(self, what))
            ]
            for what in EVENTS
        }
        decays = {x: f"-{x}/({tau}*tau_m)" for x, tau in self._taus.items()}
        known = expressions.CONSTANTS | {names.get(name, name): x for name, x in numbers.items()}
        text = RuleText(decays, None, events, dict.fromkeys(["w", *decays], DIMENSIONLESS), known)
        return Kinetics(text, units.tau_m, 1.0, bounds, self._labels)


class STDP(_BuiltIn):
    """STDP with exponential windows. The defaults are the paper's rule.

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
    pairing : {"all", "nearest", "centred", "adjacent"}
        Which pairs count: all; each spike with the last one of the other side; each presynaptic
        spike with the postsynaptic ones just before and after it; or those with no spike between.
    """

    _taus: ClassVar = {"A_pre": "tau_c", "A_post": "tau_ac"}
    _PAIRINGS: ClassVar = {
        "all": ("A_pre += 1", "A_post += 1"),
        "nearest": ("A_pre = 1", "A_post = 1"),
        "centred": ("A_pre += 1", "A_post = 1; A_pre = 0"),
        "adjacent": ("A_pre = 1; A_post = 0", "A_post = 1; A_pre = 0"),
    }
    delta_c: Voltage
    r_ac: float
    tau_c: Time
    tau_ac: Time
    potentiation: str
    depression: str
    w_min: Voltage
    pairing: str

    def __init__(
        self,
        delta_c: Voltage = 2e-3,
        r_ac: float = 8e-3,
        tau_c: Time = 0.84,
        tau_ac: Time = 1.685,
        potentiation: str = "delta_c",
        depression: str = "r_ac*w",
        namespace: Mapping[str, float | Quantity] | None = None,
        w_min: Voltage = 0.0,
        w_max: Voltage | None = None,
        pairing: str = "all",
    ) -> None:
        given = {"delta_c": delta_c, "r_ac": r_ac, "tau_c": tau_c, "tau_ac": tau_ac}
        given |= {"w_min": w_min, "w_max": w_max}
        namespace = constants(namespace)
        for name in namespace:
            expressions.check_identifier(name, {"w", "i", "j", "N", "learning", "delay", *given})
        check_choice("pairing", pairing, tuple(self._PAIRINGS))
        texts, code = {"potentiation": potentiation, "depression": depression}, {}
        for what, text in texts.items():
            tree = expressions.parse(what, text)
            for bound in expressions.names_in(tree) & {k for k, x in given.items() if x is None}:
                raise ParameterError(f"{what} uses {bound}, which is not set.")
            expressions.check_known(what, tree, {"w", *given, *namespace, *expressions.CONSTANTS})
            code[what] = ast.unparse(tree)
        pre, post = self._PAIRINGS[pairing]
        on_pre = f"w -= ({code['depression']})*A_post; {pre}"
        on_post = f"w += ({code['potentiation']})*A_pre; {post}"
        self._define(on_pre, on_post, given, **texts, pairing=pairing, namespace=namespace)
        self._set(_labels=tuple(f"{what} = {text!r}" for what, text in code.items()))

    def _file_table(self) -> dict[str, Any]:
        return self._table()


class Triplet(_BuiltIn):
    """The triplet rule of Pfister and Gerstner (2006), with their fit to the visual cortex.

    A presynaptic spike subtracts ``y*(A2_minus + A3_minus*x2)``, and a postsynaptic one adds
    ``x*(A2_plus + A3_plus*y2)``. The presynaptic traces ``x`` and ``x2`` decay over ``tau_plus``
    and ``tau_x``, and the postsynaptic ``y`` and ``y2`` over ``tau_minus`` and ``tau_y``. The
    amplitudes are weights, fitted to a synapse of weight 1: scale them to yours. With
    ``pairing="nearest"`` a spike sets its traces to 1. Units and bounds are as for `STDP`.
    """

    _taus: ClassVar = {"x": "tau_plus", "x2": "tau_x", "y": "tau_minus", "y2": "tau_y"}
    A2_plus: Voltage
    A3_plus: Voltage
    A2_minus: Voltage
    A3_minus: Voltage
    tau_plus: Time
    tau_minus: Time
    tau_x: Time
    tau_y: Time
    pairing: str

    def __init__(
        self,
        A2_plus: Voltage = 5e-10,
        A3_plus: Voltage = 6.2e-3,
        A2_minus: Voltage = 7e-3,
        A3_minus: Voltage = 2.3e-4,
        tau_plus: Time = 16.8 * ms,
        tau_minus: Time = 33.7 * ms,
        tau_x: Time = 101 * ms,
        tau_y: Time = 125 * ms,
        w_min: Voltage = 0.0,
        w_max: Voltage | None = None,
        pairing: str = "all",
    ) -> None:
        given = {"A2_plus": A2_plus, "A3_plus": A3_plus, "A2_minus": A2_minus, "A3_minus": A3_minus}
        given |= {"tau_plus": tau_plus, "tau_minus": tau_minus, "tau_x": tau_x, "tau_y": tau_y}
        check_choice("pairing", pairing, ("all", "nearest"))
        jump = "+= 1" if pairing == "all" else "= 1"
        on_pre = f"w -= y*(A2_minus + A3_minus*x2); x {jump}; x2 {jump}"
        on_post = f"w += x*(A2_plus + A3_plus*y2); y {jump}; y2 {jump}"
        self._define(on_pre, on_post, given | {"w_min": w_min, "w_max": w_max}, pairing=pairing)


class Vogels(_BuiltIn):
    """The inhibitory rule of Vogels et al. (2011), which moves the output rate toward ``rho``.

    Inhibition grows by ``eta*(y - 2*rho*tau)`` at a presynaptic spike and by ``eta*x`` at a
    postsynaptic one, where both traces decay over ``tau``. Inhibitory weights are negative, and
    ``w_max`` is 0 unless set. With ``w_min >= 0``, ``w`` is the positive size of the inhibition
    instead, for a ``target_var`` that inhibits. Units are as for `STDP`.
    """

    _taus: ClassVar = {"x": "tau", "y": "tau"}
    eta: Voltage
    rho: Rate
    tau: Time

    def __init__(
        self,
        eta: Voltage = 1e-4,
        rho: Rate = 5 * Hz,
        tau: Time = 20 * ms,
        w_min: Voltage | None = None,
        w_max: Voltage | None = None,
    ) -> None:
        given = {"eta": eta, "rho": rho, "tau": tau, "w_min": w_min, "w_max": w_max}
        positive = w_min is not None and float(constants({"w_min": w_min})["w_min"]) >= 0
        sign = "+" if positive else "-"
        self._define(f"w {sign}= eta*(y - 2*rho*tau); x += 1", f"w {sign}= eta*x; y += 1", given)
        if not positive and w_max is None:
            self._numbers["w_max"] = 0.0


RULE_TYPES: dict[str, type[Rule]] = {cls.__name__: cls for cls in (STDP, Triplet, Vogels, Rule)}


def rule_from(table: Any) -> Rule:
    """The rule of a file's ``[rule]``."""
    table = {"type": table} if isinstance(table, str) else table
    check_table("rule", table)
    kind = table.get("type", "Rule" if "equations" in table else "STDP")
    check_names("rule type", [kind], RULE_TYPES)
    return part_from("rule", RULE_TYPES[kind], {k: x for k, x in table.items() if k != "type"})
