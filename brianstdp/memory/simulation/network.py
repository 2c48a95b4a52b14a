"""The paper's network and its episodes, assembled from the blocks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from brian2 import Hz, Network, PoissonGroup, Quantity, Subgroup, TimedArray, get_device, second

from ..._checks import check_type, count, resolve_seed
from ..._errors import ParameterError
from ..._machine import check_memory
from ..._types import Group, Numbers, Variance
from ...device.periodic import Periodic, set_constant
from ...model import neuron_text, units_of, weight_units
from ...simulation.arrivals import variables_reached
from ...simulation.blocks.cell_values import initial_values
from ...simulation.blocks.homeostasis import Homeostasis
from ...simulation.blocks.inputs import StaticSynapses, Supervision
from ...simulation.blocks.plasticity import (
    STDPSynapses,
    clearing_code,
    declare_only_jumps,
    learning_of,
)
from ...simulation.blocks.population import Population, resting_state
from ...simulation.blocks.scheme import single_precision_suffices
from ...simulation.signatures import hides_private_arguments
from ...simulation.synapse_copies import set_plain_weights
from ..model import Model, recurrent_circuit
from .streams import Purpose, draw_pair, draw_weights, stream
from .timing import timing

# Peak memory in bytes: of Python and the compiled program, and for each part of the network.
_BASE_BYTES, _PLASTIC_BYTES, _STATIC_BYTES, _NEURON_BYTES = 250_000_000, 64, 56, 200


class PresentedRates(NamedTuple):
    """The rates that show a pair, in hertz, for each cue neuron and each excitatory neuron."""

    cue: np.ndarray
    supervision: np.ndarray


class TrainingNetwork(Network):
    """The network of ``model``. Each ``episode_duration`` of ``run`` trains one more pair.

    An episode starts from reset voltages and empty traces, warms up with frozen weights, learns,
    and ends with homeostasis. Add monitors or operations as to any `brian2.Network`. The time step
    is that of ``defaultclock``; 0.02 ``tau_m`` suits the paper's model.

    Parameters
    ----------
    model : Model
        The network, its neuron and rule, and the protocol.
    seed : int, optional
        Draws wiring, initial weights and patterns as `train` does, and seeds the device's noise.
    initial_variance : float or Quantity
        Of the Gaussian initial weights, in ``v_unit**2``.
    scheme : {"crossing", "euler"}
        The integration scheme, as for `Population`.
    name : str
        The name of the Brian2 network, and the prefix of the names of its groups.

    Attributes
    ----------
    model : Model
        As given.
    cue : PoissonGroup
        The ``M`` neurons of the cue layer.
    supervision : Supervision
        The input that drives the targets.
    neurons : Population
        The ``N_E`` excitatory neurons, followed by the ``N_I`` inhibitory ones.
    excitatory, inhibitory : brian2.Subgroup
        These two parts of ``neurons``.
    synapses : STDPSynapses
        All to all from ``cue`` to ``excitatory``; the weight reshapes to ``(M, N_E)``.
    recurrent : dict of StaticSynapses
        With keys ``"EE"``, ``"EI"``, ``"IE"`` and ``"II"``, target first.
    homeostasis : Homeostasis or None
        The scaling at the end of each episode, if the model has it.
    episode_duration : Quantity
        Warm-up and learning together, in seconds.

    Raises
    ------
    ParameterError
        If the time step does not suit the model, or the network would not fit in memory.

    Examples
    --------
    One brief episode, after which homeostasis has restored the mean weight ``m_0``:

    >>> import brianstdp as bs
    >>> model = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=1, T_warm=0)
    >>> network = bs.TrainingNetwork(model, seed=1)
    >>> network.run(network.episode_duration)
    >>> cue, target = network.pair(0)
    >>> print(cue.sum(), target.sum(), network.synapses.w[:].mean().round(6))
    8 20 0.05
    """

    @hides_private_arguments
    def __init__(
        self,
        model: Model,
        *,
        seed: int | None = None,
        initial_variance: Variance = 0.0,
        scheme: str = "crossing",
        name: str = "training*",
        _trial: int = 0,
        _single: bool = False,
    ) -> None:
        check_type("model", model, Model, "Model()")
        units, device = weight_units(model.rule, model.neuron), get_device()
        variance = units.scalar("initial_variance", initial_variance, "variance", minimum=0)
        self._timing = timing(model, device.defaultclock.dt_ / units.tau_m, scheme)
        check_memory("The network", network_bytes(model))
        self._seed = resolve_seed(seed)
        self._trial = _trial
        super().__init__(name=name)
        self.model = model
        self.episode_duration = self._timing.episode * device.defaultclock.dt
        if seed is not None:
            noise = stream(self._seed, _trial, Purpose.NOISE)
            device.seed(int(noise.generate_state(1)[0]))

        self._add_neurons(scheme, _single)
        self._add_recurrent_synapses()
        self._add_inputs(variance)
        self.add(self._episode_starts())
        self._add_homeostasis()
        self._presenters: dict[str, Periodic] = {}  # made by the first run

    def _add_inputs(self, variance: float) -> None:
        """The cue layer with its plastic synapses, and supervision. Both are silent as yet."""
        model = self.model
        self.cue = PoissonGroup(model.M, 0 * Hz, name=f"{self.name}_cue")
        self.supervision = Supervision(
            self.excitatory, 0, model.J_s, name=f"{self.name}_supervision"
        )
        self.synapses = STDPSynapses(
            self.cue, self.excitatory, model.rule, name=f"{self.name}_stdp"
        )
        declare_only_jumps(self.synapses)
        self.synapses.connect(namespace={})
        set_plain_weights(self.synapses, model.m_0)
        if variance > 0:
            drawn = draw_weights(model, self._seed, self._trial, variance)
            set_plain_weights(self.synapses, drawn.ravel())
        self.add(self.cue, self.supervision, self.synapses)

    def _add_homeostasis(self) -> None:
        model = self.model
        self.homeostasis = None
        if model.homeostasis:
            self.homeostasis = Homeostasis(
                self.synapses, model.m_0, self.episode_duration, name=f"{self.name}_homeostasis"
            )
            self.add(self.homeostasis)

    def _add_neurons(self, scheme: str, single: bool) -> None:
        model = self.model
        sizes = model.N_E, model.N_I
        mu = model.mu_E, model.mu_I
        D = model.D_E, model.D_I
        single = single and single_precision_suffices(model.neuron, scheme, mu, D, self._timing.dt)
        self.neurons = Population(
            sum(sizes),
            model.neuron,
            mu=np.repeat(mu, sizes),
            D=np.repeat(D, sizes),
            scheme=scheme,
            name=f"{self.name}_neurons",
            _single=single,
        )
        self.excitatory = Subgroup(self.neurons, 0, model.N_E, name=f"{self.name}_E")
        self.inhibitory = Subgroup(self.neurons, model.N_E, sum(sizes), name=f"{self.name}_I")
        self.add(self.neurons, self.excitatory, self.inhibitory)

    def _add_recurrent_synapses(self) -> None:
        groups = self.excitatory, self.inhibitory
        self.recurrent = {}
        for number, projection in enumerate(recurrent_circuit(self.model).projections):
            self.recurrent[projection.name] = StaticSynapses(
                groups[projection.source],
                groups[projection.target],
                projection.jumps.mean,
                round(projection.in_degree),
                seed=stream(self._seed, self._trial, Purpose.WIRING, number),
                name=f"{self.name}_{projection.name}",
            )
        self.add(self.recurrent)

    def _each_episode(
        self, group: Group, code: str, name: str, step: int = 0, order: int = 0
    ) -> Periodic:
        """Run ``code`` on ``group`` before the given step of every episode."""
        return Periodic(
            group,
            code,
            self._timing.episode,
            step,
            when="before_start",
            order=order,
            name=f"{self.name}_{name}",
        )

    def _episode_starts(self) -> list[Periodic]:
        """Rest, frozen weights and empty traces at the start, and learning after the warm-up."""
        restart = self._restart()
        # Its order puts it after the restart, which matters where there is no warm-up.
        learn = self._each_episode(
            self.neurons, "_learning = 1\nspike_count = 0", "learn", self._timing.warm, order=1
        )
        operations = [restart, learn]
        for operation in operations:
            operation.variables.add_reference(
                "_learning", self.synapses, learning_of(self.synapses)
            )
        for number, (group, code) in enumerate(clearing_code(self.synapses)):
            operations.append(self._each_episode(group, code, f"forget{number}"))
        return operations

    def _restart(self) -> Periodic:
        """Freeze the weights, and put the neurons at rest."""
        rest = self._starting_state()
        lines = ["_learning = 0"]
        for name, value in rest.items():
            if isinstance(value, int):
                lines.append(f"{name} = {value}")
            else:  # what is no longer finite stays so, for the check at the end of the run
                lines.append(f"{name} = _rest_{name} + _zero*{name}")
        restart = self._each_episode(self.neurons, "\n".join(lines), "restart")
        restart.variables.add_constant("_zero", 0.0)
        for name, value in rest.items():
            if np.ndim(value):
                each = np.asarray(value, float)
                self.neurons.variables.add_array(f"_rest_{name}", len(each), values=each)
            else:
                restart.variables.add_constant(f"_rest_{name}", value)
        return restart

    def _starting_state(self) -> dict[str, Numbers]:
        """Of all that the neurons or the rule change in them, as one value or one for each."""
        neuron = self.model.neuron
        text, initial = neuron_text(neuron), initial_values(neuron, len(self.neurons))
        state: dict[str, Numbers] = dict(resting_state(self.neurons))
        for name in sorted(map(text.own_name, variables_reached(self.model.rule, neuron))):
            if name in text.parameters:
                state.setdefault(name, initial.get(name, 0.0))
        for name, value in initial.items():
            if name in state and np.ndim(value):
                state[name] = value
        return state

    def pair(self, episode: int) -> tuple[np.ndarray, np.ndarray]:
        """The patterns that an episode shows.

        Parameters
        ----------
        episode : int
            Counted from 0. It need not have run yet.

        Returns
        -------
        cue, target : array of bool
            Which of the ``M`` cue neurons, and which of the ``N_E`` excitatory ones, take part.
        """
        return draw_pair(self.model, self._seed, self._trial, count("episode", episode))

    def _rates(self, cue: np.ndarray, target: np.ndarray) -> PresentedRates:
        model = self.model
        tau_m = units_of(model.neuron).tau_m
        of_cue_layer = np.where(cue, model.nu_hi, model.nu_lo)
        return PresentedRates(of_cue_layer / tau_m, target * model.nu_s / tau_m)

    def run(self, duration: Quantity, *args: object, level: int = 0, **kwargs: object) -> None:
        """Train on, as `brian2.Network.run`. The compiled code does not grow with the episodes.

        Parameters
        ----------
        duration : Quantity
            A time with its unit, such as ``10 * network.episode_duration``. It may end within an
            episode, which the next run continues.
        *args, **kwargs : optional
            Brian2's further arguments, such as ``report`` and ``namespace``.
        level : int
            How many calls further up Brian2 looks for the names that added objects use.

        Raises
        ------
        ParameterError
            If the time step has changed since the network was made.
        """
        dt, steps = self.neurons.clock.dt_, self._timing.episode
        if not math.isclose(steps * dt, float(self.episode_duration)):
            raise ParameterError("Set defaultclock.dt before making the TrainingNetwork.")
        first = round(self.t_ / dt) // steps
        last = max(first, round((self.t_ + float(duration)) / dt) // steps)
        shown = [self._rates(*self.pair(episode)) for episode in range(first, last + 1)]
        self._present("show_cue", self.cue, first, [rates.cue for rates in shown])
        self._present("show_target", self.supervision, first, [x.supervision for x in shown])
        super().run(duration, *args, level=level + 1, **kwargs)

    def _present(self, name: str, group: Group, first: int, rates: list[np.ndarray]) -> None:
        """Let ``group`` take the next of ``rates`` in each episode, from episode ``first`` on."""
        if name not in self._presenters:
            code = "rates = _table(t_in_timesteps // _period - _first, i)"
            self._presenters[name] = self._each_episode(group, code, name)
            self.add(self._presenters[name])
        # A TimedArray is Brian2's table, and here one of its seconds stands for an episode.
        set_constant(self._presenters[name], "_table", TimedArray(np.array(rates), dt=1 * second))
        set_constant(self._presenters[name], "_first", first)


def network_bytes(model: Model) -> int:
    """Peak memory of Python and the compiled program together, for one network."""
    neurons = model.N_E + model.N_I
    plastic = model.M * model.N_E
    static = neurons * (model.C_E + model.C_I)
    return _BASE_BYTES + _PLASTIC_BYTES * plastic + _STATIC_BYTES * static + _NEURON_BYTES * neurons
