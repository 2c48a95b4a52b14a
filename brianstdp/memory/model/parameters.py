"""The parameters of the paper's network and training scheme."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np

from ..._checks import check_type, count
from ..._errors import ParameterError
from ...model import bounds_of, check_names_exist, toml, trace_rule, units_of, weight_units
from ...model.circuit import CircuitModel
from ...model.files import tables_of
from ...model.neuron.base import Neuron, check_weights
from ...model.neuron.builtin import LIF
from ...model.part import as_stated, stated_values
from ...model.rule.base import Rule, plain_rule
from ...model.rule.builtin import STDP
from ...model.weights import check_weight_unit
from . import files

_LIF, _STDP = LIF(), STDP()
Default = TypeVar("Default")


def _parameter(default: Default, kind: str, meaning: str, **bounds: float) -> Default:
    """A field of `Model`. ``kind`` is "count", "flag" or one of those of `Units.plain`."""
    return field(default=default, metadata={"kind": kind, "meaning": meaning, "bounds": bounds})


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(CircuitModel):
    """One description that drives both `train` and the theory. The defaults are the paper's Fig. 5.

    A Poisson cue layer drives the excitatory neurons of a recurrent network through STDP synapses,
    a supervisor marks the targets, and homeostasis rescales the weights after each episode. The
    paper's sections "Network model" and "Training scheme" give the equations.

    Plain numbers are in the neuron's ``tau_m`` and ``v_unit``, and Brian2 quantities are converted
    at once. A neuron's ``w_unit``, if it has one, takes the place of ``v_unit``. A model is frozen:
    `replace` gives a changed copy, and ``print(model)`` its parameter file.

    Parameters
    ----------
    neuron : Neuron
        The excitatory and inhibitory neurons.
    rule : Rule
        The plasticity of the synapses from the cue layer to the excitatory neurons.
    N_E, N_I : int
        Numbers of excitatory and of inhibitory neurons.
    C_E, C_I : int
        Numbers of excitatory and of inhibitory inputs that each neuron has from the network.
    J : float or Quantity
        Weight among excitatory neurons, in ``v_unit``.
    g : float
        Relative strength of inhibition: inhibitory weights are ``-g J``.
    h : float
        Relative strength of the excitation of inhibitory neurons, whose weight is ``h J``.
    mu_E, mu_I : float or Quantity
        Constant drive of excitatory and of inhibitory neurons, in ``v_unit``.
    D_E, D_I : float or Quantity
        Intensity of their white noise, in ``v_unit**2``.
    M : int
        Number of Poisson neurons in the cue layer.
    f_c : float
        Fraction of the cue layer that is in a cue.
    f_s : float
        Fraction of the excitatory neurons that is in a target.
    nu_hi, nu_lo : float or Quantity
        Rate of a neuron in the cue, and of the rest of the cue layer, in ``1/tau_m``.
    nu_s : float or Quantity
        Rate of the supervisor's spikes onto each target neuron, in ``1/tau_m``.
    J_s : float or Quantity
        Weight of those spikes, in ``v_unit``.
    T : float or Quantity
        Learning time in an episode, in ``tau_m``.
    T_warm : float or Quantity
        Time with frozen weights before it, in ``tau_m``.
    m_0 : float or Quantity
        Mean plastic weight, in ``v_unit``.
    homeostasis : bool
        Whether each neuron's plastic weights are rescaled to the mean ``m_0`` after an episode.

    Raises
    ------
    ParameterError
        If a name is unknown, or a value has the wrong unit, is out of range or contradicts another.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import ms
    >>> bs.Model(T=340*ms, rule=bs.STDP(delta_c=0.004))
    Model(rule=STDP(delta_c=0.004), T=17.0)
    """

    neuron: Neuron = _LIF
    rule: Rule = _STDP
    N_E: int = _parameter(4000, "count", "excitatory neurons", minimum=2)
    N_I: int = _parameter(1000, "count", "inhibitory neurons", minimum=1)
    C_E: int = _parameter(200, "count", "excitatory inputs of each neuron", minimum=0)
    C_I: int = _parameter(50, "count", "inhibitory inputs of each neuron", minimum=0)
    J: float = _parameter(0.01, "voltage", "weight among excitatory neurons", minimum=0)
    g: float = _parameter(5.0, "number", "inhibitory weights are -g J", minimum=0)
    h: float = _parameter(2.0, "number", "excitation onto inhibitory neurons is h J", minimum=0)
    mu_E: float = _parameter(0.0, "voltage", "drive of excitatory neurons")
    D_E: float = _parameter(0.1, "variance", "their noise intensity", minimum=0)
    mu_I: float = _parameter(0.5, "voltage", "drive of inhibitory neurons")
    D_I: float = _parameter(0.05, "variance", "their noise intensity", minimum=0)
    M: int = _parameter(200, "count", "Poisson neurons in the cue layer", minimum=2)
    f_c: float = _parameter(0.05, "number", "fraction of them in a cue", above=0)
    f_s: float = _parameter(0.1, "number", "fraction of excitatory neurons in a target", above=0)
    nu_hi: float = _parameter(1.0, "rate", "rate of cue neurons", minimum=0)
    nu_lo: float = _parameter(0.0, "rate", "rate of the rest of the cue layer", minimum=0)
    nu_s: float = _parameter(64.0, "rate", "rate of supervision onto each target", minimum=0)
    J_s: float = _parameter(0.0125, "voltage", "weight of supervision")
    T: float = _parameter(50.0, "time", "learning time in an episode", above=0)
    T_warm: float = _parameter(20.0, "time", "time with frozen weights before it", minimum=0)
    m_0: float = _parameter(0.05, "voltage", "mean plastic weight", above=0)
    homeostasis: bool = _parameter(True, "flag", "rescale each neuron's mean weight to m_0")

    def __post_init__(self) -> None:
        check_type("neuron", self.neuron, Neuron, "LIF()")
        check_type("rule", self.rule, Rule, "STDP()")
        check_names_exist(self.rule, self.neuron)
        object.__setattr__(self, "rule", plain_rule(self.rule, units_of(self.neuron)))
        check_weight_unit("m_0", self.m_0, self.rule, self.neuron)
        for parameter in PARAMETERS:
            object.__setattr__(self, parameter.name, self._converted(parameter))
        self._check_connections()
        self._check_pattern("cue", "f_c", "M")
        self._check_pattern("target", "f_s", "N_E")
        self._check_weights()

    def _converted(self, parameter: dataclasses.Field) -> float | bool:
        """The checked value of a parameter, as an int, a bool or a plain float."""
        name = parameter.name
        value = getattr(self, name)
        kind = parameter.metadata["kind"]
        bounds = parameter.metadata["bounds"]
        if kind == "count":
            return count(name, value, **bounds)
        if kind == "flag":
            if not isinstance(value, bool | np.bool_):
                raise ParameterError(f"{name} must be true or false, got {value!r}.")
            return bool(value)
        units = weight_units(self.rule, self.neuron) if name == "m_0" else units_of(self.neuron)
        return units.scalar(name, value, kind, **bounds)

    def _check_connections(self) -> None:
        for inputs, size in (("C_E", "N_E"), ("C_I", "N_I")):
            if getattr(self, inputs) > getattr(self, size):
                raise ParameterError(
                    f"{inputs} = {getattr(self, inputs)} exceeds {size} = {getattr(self, size)}: "
                    "a neuron's inputs come from different neurons."
                )

    def _check_pattern(self, role: str, fraction_name: str, size_name: str) -> None:
        """A cue or target must hold some neurons of its layer, and not all."""
        fraction = getattr(self, fraction_name)
        size = getattr(self, size_name)
        if fraction >= 1:
            raise ParameterError(f"{fraction_name} must be less than 1, got {fraction:g}.")
        members = round(fraction * size)
        if not 0 < members < size:
            left = f"no {role} neuron" if members == 0 else f"only {role} neurons"
            raise ParameterError(
                f"{fraction_name} = {fraction:g} with {size_name} = {size} leaves {left} after "
                "rounding."
            )

    def _check_weights(self) -> None:
        """The rule must be defined at ``m_0``, and no weight may make a conductance negative."""
        units = weight_units(self.rule, self.neuron)
        w_min, w_max = bounds_of(self.rule, units)
        if not w_min <= self.m_0 <= w_max:
            raise ParameterError(
                f"m_0 = {self.m_0:g} lies outside the rule's bounds, w_min = {w_min:g} and "
                f"w_max = {w_max:g}."
            )
        kinetics = trace_rule(self.rule, units)
        if kinetics is not None:
            kinetics.check_at(self.m_0)
        check_weights(self.neuron, "The network's weight -g J", -self.g * self.J * self.C_I)
        check_weights(self.neuron, "J_s", self.J_s)

    def replace(self, **changes: object) -> Self:
        """A copy with some parameters changed.

        Parameters
        ----------
        **changes : as for `Model`
            New values for any of its arguments, in the same units.

        Returns
        -------
        Model
            The copy, checked like any new model. The original stays as it is.
        """
        copy = dataclasses.replace(self, **changes)  # type: ignore[arg-type]
        # With other units, the plain numbers were kept and so the quantities have changed.
        if units_of(copy.neuron) == units_of(self.neuron):
            _remember_stated(copy, _stated_arguments(self) | changes)
        return copy

    @classmethod
    def load(cls, path: str | os.PathLike) -> Model:
        """Read a parameter file.

        Parameters
        ----------
        path : str or path
            A TOML file with the arguments of `Model`, and the tables ``[neuron]`` and ``[rule]``.

        Returns
        -------
        Model
            What the file leaves out keeps its default.
        """
        return model_from(toml.read(path))

    @classmethod
    def loads(cls, text: str) -> Model:
        """Read the text of a parameter file.

        Parameters
        ----------
        text : str
            TOML text, such as ``str(model)`` or a result's attribute ``model``.

        Returns
        -------
        Model
            What the text leaves out keeps its default.
        """
        return model_from(toml.loads(text))

    def __str__(self) -> str:
        """The model as a full, commented parameter file."""
        return files.dumps(table_of(self), self.__dataclass_fields__)

    def __repr__(self) -> str:
        shown = []
        for parameter in dataclasses.fields(self):
            value = getattr(self, parameter.name)
            if value != parameter.default:
                shown.append(f"{parameter.name}={value!r}")
        return f"Model({', '.join(shown)})"


def _remember_stated(model: Model, arguments: dict[str, object]) -> None:
    """Keep the quantities as they were given. In a sweep over ``tau_m``, 1 s must stay 1 s."""
    vars(model)["_stated"] = as_stated(arguments)


def _stated_arguments(model: Model) -> dict[str, object]:
    return vars(model).get("_stated", {})


def _checking_names(constructor: Callable[..., None]) -> Callable[..., None]:
    """The dataclass's ``constructor`` with its own signature, but with advice for a wrong name."""

    @functools.wraps(constructor)
    def construct(model: Model, /, **arguments: object) -> None:
        files.check_parameters(arguments, model.__dataclass_fields__)
        _remember_stated(model, arguments)
        constructor(model, **arguments)

    return construct


Model.__init__ = _checking_names(Model.__init__)  # type: ignore[method-assign]

#: The numbers and flags of `Model`, without its two parts.
PARAMETERS = tuple(parameter for parameter in dataclasses.fields(Model) if parameter.metadata)


def cue_size(model: Model) -> int:
    """The neurons in a simulated cue."""
    return round(model.f_c * model.M)


def target_size(model: Model) -> int:
    """The neurons in a simulated target."""
    return round(model.f_s * model.N_E)


def rounded(model: Model) -> Model:
    """The model with the fractions that a simulation of it has."""
    return model.replace(f_c=cue_size(model) / model.M, f_s=target_size(model) / model.N_E)


def model_from(table: toml.Table, parts: tuple[Neuron, Rule] | None = None) -> Model:
    """The model that a parameter file's table describes, whose ``parts`` may be built already."""
    return Model(**files.arguments(table, Model.__dataclass_fields__, parts))


def table_of(model: Model) -> toml.Table:
    """Every parameter of ``model``, such that ``model_from(table_of(model)) == model``."""
    numbers = {parameter.name: getattr(model, parameter.name) for parameter in PARAMETERS}
    return numbers | tables_of(neuron=model.neuron, rule=model.rule)


def stated_table(model: Model) -> toml.Table:
    """`table_of` with quantities as they were given, which a change of ``tau_m`` must keep."""
    return table_of(model) | stated_values(_stated_arguments(model))
