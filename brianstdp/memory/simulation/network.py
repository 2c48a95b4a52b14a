"""The paper's network and its episodes, assembled from the blocks."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from brian2 import Hz, Network, PoissonGroup, Subgroup, TimedArray, get_device, second

from ..._checks import check_type, count, resolve_seed
from ..._errors import ParameterError
from ..._machine import check_memory
from ..._types import Group, Time, Variance
from ...device.periodic import Periodic, set_constant
from ...model import units_of
from ...simulation.blocks.homeostasis import Homeostasis
from ...simulation.blocks.inputs import StaticSynapses, Supervision
from ...simulation.blocks.plasticity import STDPSynapses, clearing_code, declare_only_jumps
from ...simulation.blocks.population import Population, resting_state
from ...simulation.blocks.scheme import single_precision_suffices
from ..model import Model
from .streams import Purpose, draw_pair, draw_weights, stream
from .timing import timing


class TrainingNetwork(Network):
    """The network of ``model``. Each ``episode_duration`` of ``run`` trains one more pair.

    An episode starts from reset voltages and empty traces, warms up with frozen weights, learns,
    and ends with homeostasis. Add monitors or operations as to any `brian2.Network`. The time step
    is that of ``defaultclock``; 0.02 ``tau_m`` suits the paper's model.

    Parameters
    ----------
    model : Model
    seed : int, optional
        Draws wiring, initial weights and patterns as `train` does, and seeds the device's noise.
    initial_variance : float or Quantity
        Of the Gaussian initial weights, in ``v_unit**2``.
    scheme : {"crossing", "euler"}
    name : str
        Also the prefix of the names of its groups.

    Attributes
    ----------
    cue : PoissonGroup
    supervision : Supervision
    neurons : Population
    excitatory, inhibitory : subgroups of ``neurons``
    synapses : STDPSynapses
        All to all from ``cue`` to ``excitatory``; ``w`` reshapes to ``(M, N_E)``.
    recurrent : dict of StaticSynapses
        With keys ``"EE"``, ``"EI"``, ``"IE"`` and ``"II"``, target first.
    homeostasis : Homeostasis or None
    episode_duration : Quantity
    """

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
        units, device = units_of(model.neuron), get_device()
        variance = units.scalar("initial_variance", initial_variance, "variance", minimum=0)
        self._timing = timing(model, device.defaultclock.dt_ / units.tau_m, scheme)
        check_memory("The network", network_bytes(model))
        self._seed, self._trial = resolve_seed(seed), _trial
        super().__init__(name=name)
        self.model = model
        self.episode_duration = self._timing.episode * device.defaultclock.dt
        if seed is not None:
            device.seed(int(stream(self._seed, _trial, Purpose.NOISE).generate_state(1)[0]))
        self._add_neurons(scheme, _single)
        self.cue = PoissonGroup(model.M, 0 * Hz, name=f"{self.name}_cue")
        self.supervision = Supervision(
            self.excitatory, 0, model.J_s, name=f"{self.name}_supervision"
        )
        self.synapses = STDPSynapses(
            self.cue, self.excitatory, model.rule, name=f"{self.name}_stdp"
        )
        declare_only_jumps(self.synapses)
        self.synapses.connect(namespace={})
        self.synapses.w = model.m_0
        if variance > 0:
            self.synapses.w = draw_weights(model, self._seed, _trial, variance).ravel()
        self.add(self.cue, self.supervision, self.synapses, self._episode_starts())
        self.homeostasis = None
        if model.homeostasis:
            self.homeostasis = Homeostasis(
                self.synapses, model.m_0, self.episode_duration, name=f"{self.name}_homeostasis"
            )
            self.add(self.homeostasis)
        self._presenters: list[Periodic] = []

    def _add_neurons(self, scheme: str, single: bool) -> None:
        model = self.model
        sizes, mu, D = (model.N_E, model.N_I), (model.mu_E, model.mu_I), (model.D_E, model.D_I)
        self.neurons = Population(
            sum(sizes),
            model.neuron,
            mu=np.repeat(mu, sizes),
            D=np.repeat(D, sizes),
            scheme=scheme,
            name=f"{self.name}_neurons",
            _single=single
            and single_precision_suffices(model.neuron, scheme, mu, D, self._timing.dt),
        )
        self.excitatory = Subgroup(self.neurons, 0, model.N_E, name=f"{self.name}_E")
        self.inhibitory = Subgroup(self.neurons, model.N_E, sum(sizes), name=f"{self.name}_I")
        groups = {"E": self.excitatory, "I": self.inhibitory}
        gains = {"EE": 1, "EI": -model.g, "IE": model.h, "II": -model.g}
        self.recurrent = {
            key: StaticSynapses(
                groups[key[1]],
                groups[key[0]],
                gain * model.J,
                model.C_E if key[1] == "E" else model.C_I,
                seed=stream(self._seed, self._trial, Purpose.WIRING, k),
                name=f"{self.name}_{key}",
            )
            for k, (key, gain) in enumerate(gains.items())
        }
        self.add(self.neurons, self.excitatory, self.inhibitory, self.recurrent)

    def _each_episode(self, group: Group, code: str, name: str, step: int = 0) -> Periodic:
        return Periodic(
            group,
            code,
            self._timing.episode,
            step,
            when="before_start",
            order=int(name == "learn"),
            name=f"{self.name}_{name}",
        )

    def _episode_starts(self) -> list[Periodic]:
        rest = resting_state(self.neurons)
        lines = ["_learning = 0"]
        for name, value in rest.items():
            # What is no longer finite stays so, for the check at the end of the run.
            kept = f"_rest_{name} + _zero*{name}"
            lines.append(f"{name} = {value if isinstance(value, int) else kept}")
        restart = self._each_episode(self.neurons, "\n".join(lines), "restart")
        restart.variables.add_constant("_zero", 0.0)
        for variable, value in rest.items():
            restart.variables.add_constant(f"_rest_{variable}", value)
        code = "_learning = 1\nspike_count = 0"
        learn = self._each_episode(self.neurons, code, "learn", self._timing.warm)
        for operation in (restart, learn):
            operation.variables.add_reference("_learning", self.synapses, "learning")
        clearing = enumerate(clearing_code(self.synapses))
        return [restart, learn, *(self._each_episode(*x, f"forget{k}") for k, x in clearing)]

    def pair(self, episode: int) -> tuple[np.ndarray, np.ndarray]:
        """The cue and the target of an episode, as boolean vectors."""
        return draw_pair(self.model, self._seed, self._trial, count("episode", episode))

    def _rates(self, cue: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates of the cue layer and of supervision that present a pair, in hertz."""
        model, tau_m = self.model, units_of(self.model.neuron).tau_m
        return np.where(cue, model.nu_hi, model.nu_lo) / tau_m, target * model.nu_s / tau_m

    def run(self, duration: Time, *args: Any, level: int = 0, **kwargs: Any) -> None:
        """As `brian2.Network.run`. The compiled code is the same for any number of episodes."""
        dt, steps = self.neurons.clock.dt_, self._timing.episode
        if not math.isclose(steps * dt, float(self.episode_duration)):
            raise ParameterError("Set defaultclock.dt before making the TrainingNetwork.")
        first = round(self.t_ / dt) // steps
        last = max(first, round((self.t_ + float(duration)) / dt) // steps)
        rates = zip(*(self._rates(*self.pair(k)) for k in range(first, last + 1)), strict=True)
        if not self._presenters:
            code = "rates = _table(t_in_timesteps // _period - _first, i)"
            for group, name in ((self.cue, "show_cue"), (self.supervision, "show_target")):
                self._presenters.append(self._each_episode(group, code, name))
            self.add(self._presenters)
        for presenter, table in zip(self._presenters, rates, strict=True):
            set_constant(presenter, "_table", TimedArray(np.array(table), dt=1 * second))
            set_constant(presenter, "_first", first)
        super().run(duration, *args, level=level + 1, **kwargs)


def network_bytes(model: Model) -> int:
    """Peak memory of Python and the compiled program together, for one network."""
    neurons = model.N_E + model.N_I
    plastic, recurrent = model.M * model.N_E, neurons * (model.C_E + model.C_I)
    return 250_000_000 + 64 * plastic + 56 * recurrent + 200 * neurons
