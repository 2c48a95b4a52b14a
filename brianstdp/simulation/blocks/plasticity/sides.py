"""What plastic synapses keep for each neuron of their source and of their target.

A trace ``x`` obeys ``dx/dt = -x/tau`` between spikes, as in the paper's Eq. (3). It is not decayed
in each step, but stored as of a common time: ``x(t) = _stored_x exp((_origin - t)/tau)``.
"""

from collections.abc import Mapping

from brian2 import BrianObject, NeuronGroup, Synapses, second

from .... import _brian
from ...._types import Group
from ....device.periodic import Periodic, set_period
from ....model import Kinetics
from ..groups import whole
from .code import Code, rule_constants

#: Brian2's name for the index of each side's neuron at a synapse.
NEURON_INDEX = {"pre": "_presynaptic_idx", "post": "_postsynaptic_idx"}
# The origin is moved up after so many decay times, long before exp() overflows at 709.
_DECAY_TIMES_PER_REBASE = 100
# The most steps between two such moves, which fits a 32-bit integer.
_LONGEST_PERIOD = 2**30
# A smaller trace becomes exactly zero: subnormal numbers are slow, and idle synapses are skipped.
_NEGLIGIBLE = 1e-100


class Side(NeuronGroup):
    """The variables for each neuron of ``spikes``, and their update at each of its spikes.

    ``side`` is "pre" or "post". It is ``aged`` if its spikes are dated within their step.
    ``traces`` are those that its spikes alone decide, and ``arrays`` name these variables:

    - ``_stored_x`` is the trace at ``_origin``, as if later spikes had come before that time.
    - ``_before_x`` is its value just before the last spike.
    - ``_undecay_x`` takes a trace from the step's end back to a dated spike.
    - ``_rank`` is the last spike's place among the jumps of its step, from 0 to 1.
    """

    # Brian2 lets a group take only the attributes that its class has.
    aged = False
    traces: tuple[str, ...] = ()
    arrays: tuple[str, ...] = ()

    def __init__(self, spikes: Group, rule: Kinetics, side: str, name: str) -> None:
        super().__init__(len(spikes), "", clock=spikes.clock, name=name)
        self._spikes = spikes
        self._rule = rule
        self._side = side
        self.aged = side == "post" and "_age" in spikes.variables
        owners = zip(rule.traces, rule.sides, strict=True)
        self.traces = tuple(trace for trace, owner in owners if owner == side)
        self._add_variables()
        self._rebase = Periodic(self, self._rebasing(), 1, 0, when="groups", name=f"{name}_rebase")
        # A standalone device needs the owner of every array alive, even once it is replaced.
        self._runners: list[BrianObject] = []

    def _add_variables(self) -> None:
        arrays = [f"_stored_{trace}" for trace in self.traces]
        arrays += [f"_before_{trace}" for trace in self.traces]
        if self.aged:
            arrays += [f"_undecay_{trace}" for trace in self._rule.traces]
        if self._side == "pre":
            arrays.append("_rank")
        self.arrays = tuple(arrays)
        for array in arrays:
            self.variables.add_array(array, size=len(self))
        for scalar in ("_origin", *(f"_kept_{trace}" for trace in self.traces)):
            self.variables.add_array(scalar, size=1, scalar=True, index="0")
        self._add_constants(self)
        if self.aged:
            self.variables.add_reference("_age", self._spikes)

    def _add_constants(self, group: Group) -> None:
        for constant, value in rule_constants(self._rule).items():
            group.variables.add_constant(constant, value)

    def _rebasing(self) -> str:
        """Code that moves the origin to the present, and decays the stored values to match."""
        lines = [f"_kept_{trace} = exp(-abs(t - _origin)*_rate_{trace})" for trace in self.traces]
        lines.append("_origin = t")
        for trace in self.traces:
            matters = f"int(abs(_stored_{trace}*_kept_{trace}) > {_NEGLIGIBLE})"
            lines.append(f"_stored_{trace} *= _kept_{trace}*{matters}")
        return "\n".join(lines)

    def arrange(
        self, *, keep_traces: bool, draw_rank: bool, delay: float, age: str, order: int
    ) -> None:
        """Replace what runs ``delay`` seconds after each spike, at this ``order`` in the step.

        ``age`` is code for how long before the step's end a dated spike counts.
        """
        code = Code(self._rule)
        if keep_traces:
            self._update_traces(code, age)
        if draw_rank:
            code.lines.append("_rank = rand()")
        self.contained_objects[:] = [self._rebase] if keep_traces and self.traces else []
        if not code.lines:
            return
        name = f"{self.name}_spike{len(self._runners) or ''}"
        if delay:
            runner = self._delayed_runner(str(code), delay, order, name)
        else:
            _brian.forget(self, "_spikespace")
            runner = _brian.StatementRunner(
                self, str(code), self._spikes, when="synapses", order=order, name=name
            )
        self._runners.append(runner)
        self.contained_objects.append(runner)

    def _delayed_runner(self, code: str, delay: float, order: int, name: str) -> Synapses:
        """One synapse from each neuron to its variables here, since only synapses can wait."""
        runner = Synapses(
            self._spikes, self, on_pre=code, delay=delay * second, clock=self.clock, name=name
        )
        self._add_constants(runner)
        arrays = (*self.arrays, "_age") if self.aged else self.arrays
        for array in arrays:
            runner.variables.add_reference(array, self, index=NEURON_INDEX["post"])
        runner.variables.add_reference("_origin", self, index="0")
        runner.pre.order = order
        _brian.trust(runner.pre)
        _brian.one_to_one(runner)
        return runner

    def _update_traces(self, code: Code, age: str) -> None:
        """Decay the stored traces to the spike, let them jump, and take them back to the origin."""
        decay = {}
        for trace in self.traces:
            decay[trace] = code.let(f"exp((_origin - t - dt)*_rate_{trace})")
        if self.aged:
            for trace in self._rule.traces:
                code.lines.append(f"_undecay_{trace} = exp({age}*_rate_{trace})")
            for trace in self.traces:
                decay[trace] = code.let(f"{decay[trace]}*_undecay_{trace}")
        before = {trace: code.let(f"_stored_{trace}*{decay[trace]}") for trace in self.traces}
        after = code.traces_after(getattr(self._rule, self._side), before)
        for trace in self.traces:
            code.lines.append(f"_before_{trace} = {before[trace]}")
            code.lines.append(f"_stored_{trace} = {after[trace]}/{decay[trace]}")

    def before_run(self, run_namespace: Mapping[str, object] | None = None) -> None:
        """Choose how often the origin moves, now that the step is known."""
        shortest = self._rule.taus.min(initial=float("inf")) * self._rule.tau_m
        steps = _DECAY_TIMES_PER_REBASE * shortest / self.clock.dt_
        period = int(min(max(steps, 1), _LONGEST_PERIOD))
        # In the run's first step too, since the network's time may be far from the origin.
        set_period(self._rebase, period, int(self.clock.timestep[:]) % period)
        super().before_run(run_namespace)


def add_sides(synapses: Synapses, rule: Kinetics) -> dict[str, Side]:
    """Make the sides "pre" and "post", and let the synapses' code read them."""
    sides = {}
    for name, group in (("pre", synapses.source), ("post", synapses.target)):
        side = Side(whole(group), rule, name, f"{synapses.name}_trace_{name}")
        for array in side.arrays:
            synapses.variables.add_reference(array, side, index=NEURON_INDEX[name])
        synapses.variables.add_reference(f"_origin_{name}", side, "_origin", index="0")
        synapses.contained_objects.append(side)
        sides[name] = side
    return sides
