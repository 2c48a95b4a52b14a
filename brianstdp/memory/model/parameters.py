"""The parameters of the paper's network and training scheme."""

from __future__ import annotations

import dataclasses
import math
import os
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._types import Array
from ...model import toml, units_of
from ...model.circuit import Circuit, PlasticInput
from ...model.files import tables_of
from ...model.neuron.base import Neuron, check_weights
from ...model.neuron.builtin import LIF
from ...model.part import as_stated, stated_values
from ...model.rule.base import Rule, kinetics_of, plain_rule
from ...model.rule.builtin import STDP
from . import files

_LIF, _STDP = LIF(), STDP()


def _parameter(default: Any, kind: str, meaning: str, **bounds: float) -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning, "bounds": bounds})


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Circuit):
    """One description that drives both `train` and the theory. The defaults are the paper's Fig. 5.

    A Poisson cue layer drives the excitatory neurons of a recurrent network through STDP synapses,
    a supervisor marks the targets, and homeostasis rescales the weights after each episode.

    Plain times are in the neuron's ``tau_m``, rates in ``1/tau_m``, voltages and weights in its
    ``v_unit``, and noise intensities in ``v_unit**2``. Brian2 quantities are converted at once. A
    neuron's ``w_unit``, if it has one, takes the place of ``v_unit``.
    ``print(model)`` lists every parameter with its meaning.
    """

    _populations = 3  # non-target, target and inhibitory neurons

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

    def __new__(cls, **parameters: Any) -> Self:
        files.check_parameters(parameters, cls.__dataclass_fields__)
        model = super().__new__(cls)
        object.__setattr__(model, "_stated", as_stated(parameters))
        return model

    def __post_init__(self) -> None:
        check_type("neuron", self.neuron, Neuron, "LIF()")
        check_type("rule", self.rule, Rule, "STDP()")
        object.__setattr__(self, "rule", plain_rule(self.rule, units_of(self.neuron)))
        for parameter in PARAMETERS:
            object.__setattr__(self, parameter.name, self._converted(parameter))
        self._check_together()

    def _converted(self, parameter: dataclasses.Field) -> Any:
        name, value = parameter.name, getattr(self, parameter.name)
        kind, bounds = parameter.metadata["kind"], parameter.metadata["bounds"]
        if kind == "count":
            return count(name, value, **bounds)
        if kind != "flag":
            return units_of(self.neuron).scalar(name, value, kind, **bounds)
        if not isinstance(value, bool | np.bool_):
            raise ParameterError(f"{name} must be true or false, got {value!r}.")
        return bool(value)

    def _check_together(self) -> None:
        for inputs, size in (("C_E", "N_E"), ("C_I", "N_I")):
            if getattr(self, inputs) > getattr(self, size):
                raise ParameterError(
                    f"{inputs} = {getattr(self, inputs)} exceeds {size} = {getattr(self, size)}: "
                    "a neuron's inputs come from different neurons."
                )
        for fraction, size, role in (("f_c", "M", "cue"), ("f_s", "N_E", "target")):
            f, n = getattr(self, fraction), getattr(self, size)
            if f >= 1:
                raise ParameterError(f"{fraction} must be less than 1, got {f:g}.")
            if not 0 < round(f * n) < n:
                left = f"no {role} neuron" if round(f * n) == 0 else f"only {role} neurons"
                raise ParameterError(
                    f"{fraction} = {f:g} with {size} = {n} leaves {left} after rounding."
                )
        kinetics = kinetics_of(self.rule, units_of(self.neuron))
        low, high = kinetics.bounds
        if not low <= self.m_0 <= high:
            raise ParameterError(
                f"m_0 = {self.m_0:g} lies outside the rule's bounds, w_min = {low:g} and "
                f"w_max = {high:g}."
            )
        kinetics.check_at(self.m_0)
        check_weights(self.neuron, "The network's weight -g J", -self.g * self.J * self.C_I)
        check_weights(self.neuron, "J_s", self.J_s)

    def _total_inputs(self, w: float, rates: Array) -> tuple[Array, Array]:
        """``mu`` and ``D`` of the non-target, target and inhibitory neurons at these ``rates``.

        The cue's synapses have the weight ``w``, as have the others without homeostasis.
        """
        m, (non_target, target, inhibitory) = self, rates
        excitatory = m.C_E * ((1 - m.f_s) * non_target + m.f_s * target)
        sources = [  # spikes in tau_m, and their weight on each population
            (m.M * m.f_c * m.nu_hi, w * np.array([1, 1, 0])),
            (m.M * (1 - m.f_c) * m.nu_lo, (m.m_0 if m.homeostasis else w) * np.array([1, 1, 0])),
            (m.nu_s, m.J_s * np.array([0, 1, 0])),
            (excitatory, m.J * np.array([1, 1, m.h])),
            (m.C_I * inhibitory, -m.g * m.J * np.ones(3)),
        ]
        mu = np.array([m.mu_E, m.mu_E, m.mu_I]) + sum(nu * size for nu, size in sources)
        D = np.array([m.D_E, m.D_E, m.D_I]) + sum(nu * size**2 / 2 for nu, size in sources)
        return mu, D

    def _plastic_input(self) -> PlasticInput:
        """The cue's synapses. Homeostasis undoes their growth after each episode."""
        return PlasticInput(self.m_0, self.nu_hi, self.T if self.homeostasis else math.inf)

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        model = dataclasses.replace(self, **changes)
        if units_of(model.neuron) == units_of(self.neuron):
            object.__setattr__(model, "_stated", as_stated(vars(self)["_stated"] | changes))
        return model

    @classmethod
    def load(cls, path: str | os.PathLike) -> Model:
        """Read a TOML parameter file. What it leaves out keeps its default."""
        return model_from(toml.read(path))

    @classmethod
    def loads(cls, text: str) -> Model:
        """Read the text of a parameter file, such as ``str(model)`` or a result's ``model``."""
        return model_from(toml.loads(text))

    def __str__(self) -> str:
        """The model as a full, commented parameter file."""
        return files.dumps(table_of(self), self.__dataclass_fields__)

    def __repr__(self) -> str:
        values = {f.name: (getattr(self, f.name), f.default) for f in dataclasses.fields(self)}
        changed = [f"{name}={x!r}" for name, (x, default) in values.items() if x != default]
        return f"Model({', '.join(changed)})"


#: The numbers and flags of `Model`, without its two parts.
PARAMETERS = tuple(f for f in dataclasses.fields(Model) if f.metadata)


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
    return table_of(model) | stated_values(vars(model)["_stated"])
