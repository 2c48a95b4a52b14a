"""What plastic synapses keep for each neuron of their source and of their target.

A trace ``x`` obeys ``dx/dt = -x/tau`` between spikes, as in the paper's Eq. (3). It is not decayed
in each step, but stored as of a common time: ``x(t) = _stored_x exp((_origin - t)/tau)``.
"""

from collections.abc import Mapping

from brian2 import BrianObject, NeuronGroup, Synapses, second

from .... import _brian
from ...._types import Group
from ....device.periodic import Periodic, set_period
from ..groups import whole
from .code import Code
from .reading import Reading
from .synchrony import SynchronyWatch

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
    - ``_after_x`` is an event-driven trace just after it, at the time ``_spiked_pre`` or ``_post``.
    - ``_undecay_x`` takes a trace from the step's end back to a dated spike.
    - ``_rank`` is the last spike's place among the jumps of its step, from 0 to 1.
    """

    # Brian2 lets a group take only the attributes that its class has.
    aged = False
    traces: tuple[str, ...] = ()
    arrays: tuple[str, ...] = ()

    def __init__(self, spikes: Group, rule: Reading, side: str, aged: bool, name: str) -> None:
        super().__init__(len(spikes), "", clock=spikes.clock, name=name)
        self._spikes = spikes
        self._rule = rule
        self._side = side
        self.aged = aged
        self.traces = tuple(trace for trace, owner in rule.owners().items() if owner == side)
        self._keeps_time = bool(rule.owners()) and any(map(rule.is_event_driven, rule.traces))
        self._add_variables()
        self._rebase = Periodic(self, self._rebasing(), 1, 0, when="groups", name=f"{name}_rebase")
        # A standalone device needs the owner of every array alive, even once it is replaced.
        self._runners: list[BrianObject] = []
        self._delay: float | None = None  # that of the last runner

    def _add_variables(self) -> None:
        arrays = [f"_stored_{trace}" for trace in self.traces]
        arrays += [f"_before_{trace}" for trace in self.traces]
        arrays += [f"_after_{x}" for x in self.traces if self._rule.is_event_driven(x)]
        if self._keeps_time:
            arrays.append(f"_spiked_{self._side}")
        if self.aged:
            arrays += [f"_undecay_{trace}" for trace in self._rule.traces]
        if self._side == "pre":
            arrays.append("_rank")
        self.arrays = tuple(arrays)
        for array in arrays:
            self.variables.add_array(array, size=len(self))
        for scalar in ("_origin", *(f"_kept_{trace}" for trace in self.traces)):
            self.variables.add_array(scalar, size=1, scalar=True, index="0")
        self._rule.give_constants(self)
        if self.aged:
            self.variables.add_reference("_age", self._spikes)

    def _rebasing(self) -> str:
        """Code that moves the origin to the present, and decays the stored values to match."""
        lines = [f"_kept_{trace} = exp(-abs(t - _origin)*_rate_{trace})" for trace in self.traces]
        lines.append("_origin = t")
        for trace in self.traces:
            matters = f"int(abs(_stored_{trace}*_kept_{trace}) > {_NEGLIGIBLE})"
            lines.append(f"_stored_{trace} *= _kept_{trace}*{matters}")
        return "\n".join(lines)

    def provide(self, delay: float, order: int, watch: SynchronyWatch | None) -> None:
        """Make what runs ``delay`` seconds after each spike, at this ``order`` in the step."""
        if delay == self._delay:
            return
        name = f"{self.name}_spike{len(self._runners) or ''}"
        if delay:
            runner = self._delayed_runner(delay, order, name)
        else:
            _brian.forget(self, "_spikespace")
            runner = _brian.StatementRunner(
                self, "", self._spikes, when="synapses", order=order, name=name
            )
        if watch is not None:
            watch.show_to(runner if delay else self)
        self._delay = delay
        self._runners.append(runner)
        self.contained_objects[:] = [self._rebase, runner]

    def waits(self, delay: float | None) -> bool:
        """Whether the update comes this long after a spike."""
        return delay == (self._delay or 0.0)

    def write(self, *, keep_traces: bool, draw_rank: bool, age: str) -> None:
        """Write the update. ``age`` is code for how long before its step's end a spike counts."""
        self._rule.give_constants(self)
        self._rebase.active = keep_traces and bool(self.traces)
        if not self._runners:
            return
        code = Code(self._rule)
        if keep_traces:
            self._update_traces(code, age)
        if draw_rank:
            code.lines.append("_rank = rand()")
        runner = self._runners[-1]
        runner.active = bool(code.lines)
        if isinstance(runner, Synapses):
            self._rule.give_constants(runner)
            runner.pre.code = str(code)
        else:
            runner.abstract_code = str(code)

    def _delayed_runner(self, delay: float, order: int, name: str) -> Synapses:
        """One synapse from each neuron to its variables here, since only synapses can wait."""
        runner = Synapses(
            self._spikes,
            self,
            on_pre="_idle = 0",
            delay=delay * second,
            clock=self.clock,
            name=name,
        )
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
        after = code.traces_after(self._rule.steps_of(self._side), before)
        for trace in self.traces:
            code.lines.append(f"_before_{trace} = {before[trace]}")
            code.lines.append(f"_stored_{trace} = {after[trace]}/{decay[trace]}")
            if self._rule.is_event_driven(trace):
                code.lines.append(f"_after_{trace} = {after[trace]}")
        if self._keeps_time and self._rule.steps_of(self._side):
            code.lines.append(f"_spiked_{self._side} = t - {age if self.aged else '0*dt'}")

    def before_run(self, run_namespace: Mapping[str, object] | None = None) -> None:
        """Choose how often the origin moves, now that the step is known."""
        fastest = max(self._rule.rates().values(), default=0.0) * self.clock.dt_
        steps = _DECAY_TIMES_PER_REBASE / fastest if fastest > 0 else _LONGEST_PERIOD
        period = int(min(max(steps, 1), _LONGEST_PERIOD))
        # In the run's first step too, since the network's time may be far from the origin.
        set_period(self._rebase, period, int(self.clock.timestep[:]) % period)
        super().before_run(run_namespace)


def add_sides(synapses: Synapses, rule: Reading, dated: bool) -> dict[str, Side]:
    """Make the sides "pre" and "post", and let the synapses' code read them.

    If the target's spikes are ``dated``, its side is aged.
    """
    sides = {}
    for name, group in (("pre", synapses.source), ("post", synapses.target)):
        aged = dated and name == "post"
        side = Side(whole(group), rule, name, aged, f"{synapses.name}_trace_{name}")
        for array in side.arrays:
            synapses.variables.add_reference(array, side, index=NEURON_INDEX[name])
        synapses.variables.add_reference(f"_origin_{name}", side, "_origin", index="0")
        synapses.contained_objects.append(side)
        sides[name] = side
    return sides
