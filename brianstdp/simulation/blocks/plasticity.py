"""STDP synapses whose traces belong to the neurons."""

import math
from collections.abc import Mapping
from typing import Any

from brian2 import NeuronGroup, Quantity, Synapses, second

from ... import _brian
from ..._brian import word_substitute
from ..._checks import check_type
from ..._errors import ParameterError
from ..._types import Group
from ...device.codeobject import skip_if_zero
from ...model import STDP, kinetics_of, plain_rule
from ...model.units import Units, has_units
from .groups import group_units, weight_scale, whole

_STDP = STDP()
_NO_DELAY = (
    "STDPSynapses has no delays: its traces belong to the neurons, so a spike must reach all its "
    "synapses at once. Relay the source through a delayed group instead."
)


class _Trace(NeuronGroup):
    """For each neuron of a group, ``A = sum of exp(-(t - t_spike)/tau)`` at the step's end."""

    def __init__(self, spikes: Group, tau: float, name: str) -> None:
        super().__init__(len(spikes), "A : 1", clock=spikes.clock, name=name)
        self.variables.add_constant("_tau", tau)
        # Exactly zero in the end: subnormal numbers are slow, and idle synapses are skipped.
        decay = "A = clip(A*exp(-dt/_tau) - 1e-280, 0, inf)"
        self.contained_objects.append(
            _brian.Statement(self, decay, when="groups", name=f"{name}_decay")
        )

    def on_spike(self, spikes: Group, code: str, order: int) -> None:
        self.contained_objects.append(
            _brian.Statement(
                self, code, spikes, when="synapses", order=order, name=f"{self.name}_spike"
            )
        )


class STDPSynapses(_brian.OwnVariables, Synapses):
    """Plastic synapses between any two Brian2 spike sources. Call ``connect`` and set ``w``.

    Parameters
    ----------
    source, target
        Groups or subgroups on one time step.
    rule : STDP
    target_var : str or None
        The variable that each presynaptic spike increments by ``w``. None delivers nothing.
    tau_m, v_unit : Quantity
        The units of plain times and of ``w``. A `Population` as target brings its own; otherwise
        ``tau_m`` is 20 ms, and ``v_unit`` is needed if ``target_var`` is in volt.
    name : str

    Notes
    -----
    The variables are ``w``, in ``v_unit``, the traces ``A_pre`` and ``A_post``, and ``learning``,
    which scales every weight change: set it to 0 to freeze the weights.

    Spikes of the same step pair at lag 0, which potentiates in full and does not depress. A
    `Population` dates its spikes within the step, and one that a jump causes has lag 0 to it.
    """

    w: Any
    _own = ("w",), ("learning",), ("A_pre", "A_post")

    def __init__(
        self,
        source: Group,
        target: Group | None = None,
        rule: STDP = _STDP,
        target_var: str | None = "v",
        *,
        tau_m: Quantity | None = None,
        v_unit: Quantity | None = None,
        delay: None = None,
        name: str = "stdpsynapses*",
    ) -> None:
        target = source if target is None else target
        if delay is not None:
            raise ParameterError(_NO_DELAY)
        check_type("rule", rule, STDP, "STDP()")
        for role, group in (("source", source), ("target", target)):
            if "spike" not in getattr(group, "events", ()):
                raise ParameterError(f"{role} must be a Brian2 group that spikes, got {group!r}.")
        units = group_units(target, tau_m, v_unit)
        self._rule = rule = plain_rule(rule, units)
        numbers = kinetics_of(rule, units).constants
        texts = (" ".join(x.split()) for x in (rule.potentiation, rule.depression))
        constants = {f"_rule_{key}": value for key, value in numbers.items()}
        constants.setdefault("_rule_w_max", math.inf)
        own_names = {key: f"_rule_{key}" for key in numbers}
        grow, shrink = (word_substitute(code, own_names) for code in texts)
        bounds = "_rule_w_min, _rule_w_max"
        on_pre = f"w = clip(w - learning*({shrink})*A_post, {bounds})"
        on_post = f"w = clip(w + learning*({grow})*A_pre*_undecay, {bounds})"
        if target_var is not None:
            constants["_weight_scale"] = weight_scale(target, target_var, units)
            on_pre = f"{target_var}_post += w*_weight_scale\n{on_pre}"
        super().__init__(
            source,
            target,
            "w : 1\nlearning : 1 (shared)",
            on_pre=on_pre,
            on_post=on_post,
            delay={"pre": 0 * second, "post": 0 * second},
            clock=target.clock,
            name=name,
        )
        units.attach(self)
        for constant, value in constants.items():
            self.variables.add_constant(constant, value)
        for pathway in (self.pre, self.post):
            _brian.trust(pathway)
            pathway.variables["delay"].read_only = True
        skip_if_zero(self.post, ["learning", "A_pre"])
        self._add_traces()
        self.variables["learning"].set_value(1.0)

    def _add_traces(self) -> None:
        tau_c, tau_ac = (
            x * Units.of_group(self).tau_m for x in (self._rule.tau_c, self._rule.tau_ac)
        )
        source, target = whole(self.source), whole(self.target)
        pre = _Trace(source, tau_c, f"{self.name}_trace_pre")
        post = _Trace(target, tau_ac, f"{self.name}_trace_post")
        self._traces = pre, post
        self.contained_objects.extend(self._traces)
        self.variables.add_reference("A_pre", pre, "A", index="_presynaptic_idx")
        self.variables.add_reference("A_post", post, "A", index="_postsynaptic_idx")
        self.pre.order = -3
        pre.on_spike(source, "A += 1", order=-2)
        if "_age" not in target.variables:
            post.on_spike(target, "A += 1", order=0)
            self.variables.add_constant("_undecay", 1.0)
            return
        # The target's spikes lie inside the step, so they come before the jumps at its end, and
        # meet a presynaptic trace that had not yet decayed as far.
        post.variables.add_reference("_age", target)
        post.variables.add_constant("_tau_pre", tau_c)
        post.variables.add_array("_undecay", size=len(target))
        post.on_spike(target, "A += exp(-_age/_tau)\n_undecay = exp(_age/_tau_pre)", order=-5)
        self.post.order = -4
        self.variables.add_reference("_undecay", post, index="_postsynaptic_idx")

    def _clearing(self) -> list[tuple[Group, str]]:
        """Code that makes the synapses forget all spikes, with the group that each part runs on."""
        return [(trace, "A = 0") for trace in self._traces]

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        if self.source.clock.dt_ != self.target.clock.dt_:
            raise ParameterError(
                f"STDPSynapses needs one time step, but {self.source.name} has dt = "
                f"{self.source.clock.dt} and {self.target.name} has dt = {self.target.clock.dt}."
            )
        super().before_run(run_namespace)

    def __setattr__(self, key: str, value: Any, level: int = 0) -> None:
        if key in ("delay", "delay_"):
            raise ParameterError(_NO_DELAY)
        if key == "w" and has_units(value):
            value = Units.of_group(self).plain("w", value, "voltage")
        super().__setattr__(key, value, level=level + 1)
