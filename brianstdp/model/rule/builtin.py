"""The built-in rules: each is Brian2 text on the general `Rule`."""

from __future__ import annotations

import ast
import dataclasses
import functools
import math
from collections.abc import Collection, Mapping
from typing import ClassVar, Self

from brian2 import Hz, Quantity, ms, second

from ..._brian import word_substitute
from ..._checks import check_choice
from ..._errors import ParameterError
from ..._types import Rate, Time, Voltage
from .. import expressions
from ..names import check_identifier, check_known
from ..part import PartFamily, checked_constants
from ..toml import Table
from ..units import ParameterKind, Units, has_units, si_value
from . import reader
from .base import Rule, given_bounds
from .parsed import RuleText, Value

_TIME = ParameterKind("time", above=0)
_AMPLITUDE = ParameterKind("voltage", minimum=0)
_WEIGHT = ParameterKind("voltage")
#: What the parameters measure. The constants of a namespace are weights.
RULE_KINDS = {
    **dict.fromkeys(("tau_c", "tau_ac", "tau_plus", "tau_minus", "tau_x", "tau_y", "tau"), _TIME),
    **dict.fromkeys(("delta_c", "A2_plus", "A3_plus", "A2_minus", "A3_minus", "eta"), _AMPLITUDE),
    **dict.fromkeys(("w_min", "w_max"), _WEIGHT),
    "r_ac": ParameterKind("number", minimum=0),
    "rho": ParameterKind("rate", minimum=0),
}
_NAMES_OF_SYNAPSES = {"w", "i", "j", "N", "learning", "delay"}
# A constant called tau_m in a namespace must not replace the neuron's in the traces' equations.
_RENAMED = {"tau_m": "tau_m_"}


class _BuiltInRule(Rule):
    """Converts the parameters to plain numbers; a subclass gives the statements."""

    on_pre: str
    on_post: str
    _time_constants: ClassVar[dict[str, str]]  # the parameter over which each trace decays
    _constants: dict[str, float | Quantity]  # the parameters, bounds and namespace, as given
    _labels: tuple[str, str] = ("The potentiation", "The depression")  # for messages

    def _define(
        self,
        on_pre: str,
        on_post: str,
        parameters: Mapping[str, float | Quantity],
        w_min: Voltage | None,
        w_max: Voltage | None,
        namespace: Mapping[str, float | Quantity] | None = None,
        **texts: str,
    ) -> None:
        constants = {**parameters, **given_bounds(w_min, w_max), **(namespace or {})}
        arguments: dict[str, object] = {} if namespace is None else {"namespace": namespace}
        self._set(_constants=constants, _arguments=arguments, _kinetics_by_units={})

        # The neuron is not known yet, but any units show a wrong sign or dimension.
        plain = self._converted(Units.assuming(self._weight_with_unit()))
        comparable = (
            w_min is not None and w_max is not None and has_units(w_min) == has_units(w_max)
        )
        if comparable and plain["w_max"] <= plain["w_min"]:
            raise ParameterError(f"w_max = {w_max} must lie above w_min = {w_min}.")

        given = {**parameters, "w_min": w_min, "w_max": w_max}
        numbers = {name: x if has_units(x) else plain.get(name) for name, x in given.items()}
        decays = [f"d{x}/dt = -{x}/({tau}*tau_m) : 1" for x, tau in self._time_constants.items()]
        self._set(**numbers, **texts, _arguments=numbers | texts | arguments)
        self._set(equations="\n".join(decays), on_pre=on_pre, on_post=on_post)

    def _kind(self, name: str) -> ParameterKind:
        return _WEIGHT if name in self.namespace else RULE_KINDS[name]

    def _weight_with_unit(self) -> Quantity | None:
        """The first weight that was given as a quantity."""
        for name, value in self._constants.items():
            if self._kind(name).kind == "voltage" and has_units(value):
                return value
        return None

    def _converted(self, units: Units) -> dict[str, float]:
        """The constants as plain numbers."""
        constants = self._constants.items()
        return {name: units.scalar(name, value, *self._kind(name)) for name, value in constants}

    def _plain(self, units: Units) -> Self:
        if not any(has_units(value) for value in self._constants.values()):
            return self
        changes: dict[str, object] = dict(self._converted(units))
        if self.namespace:
            changes["namespace"] = {name: changes.pop(name) for name in self.namespace}
        return self.replace(**changes)

    def _text_for(self, units: Units, neurons: Mapping[str, Value] | None) -> RuleText:
        plain = self._converted(units)
        constants = {_RENAMED.get(name, name): value for name, value in plain.items()}
        traces = tuple(self._time_constants)
        text = _read_text(self.equations, self.on_pre, self.on_post, traces, tuple(constants))
        return dataclasses.replace(
            text,
            # SymPy orders its products by the constants' places, so the places decide the last bit.
            constants={**expressions.CONSTANTS, **constants, "tau_m": units.tau_m * second},
            bounds=given_bounds(plain.get("w_min"), plain.get("w_max")),
        )


@functools.lru_cache
def _read_text(
    equations: str, on_pre: str, on_post: str, traces: tuple[str, ...], constants: tuple[str, ...]
) -> RuleText:
    """A built-in rule's text, read as that of any other rule.

    Its constants are plain numbers, whose values play no part yet. So a sweep reads it only once.
    """
    arguments = {
        "equations": equations,
        "on_pre": word_substitute(on_pre, _RENAMED),
        "on_post": word_substitute(on_post, _RENAMED),
    }
    syntax = reader.read_syntax(arguments, trusted=traces)
    return reader.resolved(syntax, dict.fromkeys(constants, math.nan), bounds={})


def _checked_amplitude(what: str, text: str, known: set[str], unset: Collection[str]) -> str:
    """The expression for potentiation or depression, printed again from its checked tree."""
    tree = expressions.parse(what, text)
    for name in unset:
        if name in expressions.names_in(tree):
            raise ParameterError(f"{what} uses {name}, which is not set.")
    check_known(what, tree, known)
    return ast.unparse(tree)


class STDP(_BuiltInRule):
    """STDP with exponential windows. The defaults are the paper's rule.

    A postsynaptic spike ``lag >= 0`` after a presynaptic one adds
    ``potentiation * exp(-lag/tau_c)`` to the weight. One ``lag > 0`` before it subtracts
    ``depression * exp(-lag/tau_ac)``. This is the window of the paper's section "Synapse model".
    Brian2 quantities are converted when the rule meets its neuron.

    Parameters
    ----------
    delta_c : float or Quantity
        Amplitude of potentiation, a weight in the neuron's ``v_unit``.
    r_ac : float
        Amplitude of depression, as a fraction of the weight.
    tau_c, tau_ac : float or Quantity
        Widths of the causal and the anticausal window, in the neuron's ``tau_m``.
    potentiation, depression : str
        Brian2 expressions in ``w``, the parameters above, the bounds and ``namespace``.
    namespace : dict
        Further constants, as plain numbers or voltages.
    w_min, w_max : float or Quantity
        Weights are clipped to these bounds, in ``v_unit``. ``w_max=None`` sets no upper one.
    pairing : {"all", "nearest", "centred", "adjacent"}
        Which pairs count: all; each spike with the last one of the other side; each presynaptic
        spike with the postsynaptic ones just before and after it; or those with no spike between.

    Examples
    --------
    >>> import brianstdp as bs
    >>> soft_bound = bs.STDP(potentiation="delta_c*(1 - w/w_max)", w_max=0.5)
    >>> print(soft_bound.on_post)
    w += (delta_c * (1 - w / w_max))*A_pre; A_post += 1
    """

    _time_constants: ClassVar = {"A_pre": "tau_c", "A_post": "tau_ac"}
    # What a presynaptic spike does to the traces, and what a postsynaptic one does.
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
        parameters = {"delta_c": delta_c, "r_ac": r_ac, "tau_c": tau_c, "tau_ac": tau_ac}
        given = parameters | {"w_min": w_min, "w_max": w_max}
        namespace = checked_constants(namespace)
        for name in namespace:
            check_identifier(name, {*_NAMES_OF_SYNAPSES, *given})
        check_choice("pairing", pairing, tuple(self._PAIRINGS))

        known = {"w", *given, *namespace, *expressions.CONSTANTS}
        unset = [name for name, value in given.items() if value is None]
        growth = _checked_amplitude("potentiation", potentiation, known, unset)
        loss = _checked_amplitude("depression", depression, known, unset)
        traces_on_pre, traces_on_post = self._PAIRINGS[pairing]
        on_pre = f"w -= ({loss})*A_post; {traces_on_pre}"
        on_post = f"w += ({growth})*A_pre; {traces_on_post}"
        texts = {"potentiation": potentiation, "depression": depression, "pairing": pairing}
        self._define(on_pre, on_post, parameters, w_min, w_max, namespace, **texts)
        self._set(_labels=(f"potentiation = {growth!r}", f"depression = {loss!r}"))

    def _file_table(self) -> Table:
        return self._table()  # a rule without a type is an STDP


class Triplet(_BuiltInRule):
    """The triplet rule of Pfister and Gerstner (2006), with their fit to the visual cortex.

    A presynaptic spike subtracts ``y*(A2_minus + A3_minus*x2)``, and a postsynaptic one adds
    ``x*(A2_plus + A3_plus*y2)``. The default amplitudes are fitted to a synapse of weight 1: scale
    them to yours.

    Parameters
    ----------
    A2_plus, A3_plus : float or Quantity
        Potentiation by a pair and by a triplet of spikes, in the neuron's ``v_unit``.
    A2_minus, A3_minus : float or Quantity
        Depression by a pair and by a triplet, in ``v_unit``.
    tau_plus, tau_x : float or Quantity
        Decay times of the presynaptic traces ``x`` and ``x2``, in the neuron's ``tau_m``.
    tau_minus, tau_y : float or Quantity
        Decay times of the postsynaptic traces ``y`` and ``y2``, in ``tau_m``.
    w_min, w_max : float or Quantity
        Weights are clipped to these bounds, in ``v_unit``. ``w_max=None`` sets no upper one.
    pairing : {"all", "nearest"}
        Whether a spike adds 1 to its traces, or sets them to 1. The defaults stay those of the
        all-to-all fit; the authors' fit for nearest spikes has other values, which you must give.
    """

    _time_constants: ClassVar = {"x": "tau_plus", "x2": "tau_x", "y": "tau_minus", "y2": "tau_y"}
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
        parameters = {
            "A2_plus": A2_plus,
            "A3_plus": A3_plus,
            "A2_minus": A2_minus,
            "A3_minus": A3_minus,
            "tau_plus": tau_plus,
            "tau_minus": tau_minus,
            "tau_x": tau_x,
            "tau_y": tau_y,
        }
        check_choice("pairing", pairing, ("all", "nearest"))
        jump = "+= 1" if pairing == "all" else "= 1"
        on_pre = f"w -= y*(A2_minus + A3_minus*x2); x {jump}; x2 {jump}"
        on_post = f"w += x*(A2_plus + A3_plus*y2); y {jump}; y2 {jump}"
        self._define(on_pre, on_post, parameters, w_min, w_max, pairing=pairing)


class Vogels(_BuiltInRule):
    """The inhibitory rule of Vogels et al. (2011), which moves the output rate toward ``rho``.

    Inhibition grows by ``eta*(y - 2*rho*tau)`` at a presynaptic spike and by ``eta*x`` at a
    postsynaptic one, where ``x`` is the presynaptic trace and ``y`` the postsynaptic one.

    Parameters
    ----------
    eta : float or Quantity
        The learning rate, a weight in the neuron's ``v_unit``.
    rho : float or Quantity
        The target rate, in ``1/tau_m``.
    tau : float or Quantity
        Decay time of both traces, in the neuron's ``tau_m``.
    w_min, w_max : float or Quantity, optional
        Bounds, in ``v_unit``. Inhibitory weights are negative, and ``w_max`` is 0 unless set. With
        ``w_min >= 0``, ``w`` is the positive size of the inhibition instead, for a ``target_var``
        that inhibits.
    """

    _time_constants: ClassVar = {"x": "tau", "y": "tau"}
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
        positive_weights = w_min is not None and si_value("w_min", w_min) >= 0
        strengthen = "w +=" if positive_weights else "w -="
        on_pre = f"{strengthen} eta*(y - 2*rho*tau); x += 1"
        on_post = f"{strengthen} eta*x; y += 1"
        self._define(on_pre, on_post, {"eta": eta, "rho": rho, "tau": tau}, w_min, w_max)
        if not positive_weights and w_max is None:
            self._constants["w_max"] = 0.0


RULES = PartFamily[Rule]("rule", usual=STDP, others=(Triplet, Vogels), general=Rule)
