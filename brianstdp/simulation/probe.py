"""Independent neurons with a weak probe, from which their response is measured."""

import math
from typing import Any

import numpy as np
from brian2 import Network, SpikeMonitor, get_device

from .._brian import Statement
from ..device.session import Session
from ..model import Neuron, dynamics_of, units_of
from .blocks.population import Population


class Probed(Network):
    """Neurons that get small jumps up and down, whose traces are summed at their spikes.

    With probability ``p`` for each sign in each step, the mean trace at spikes gives the responses:
    ``r <odd> = 2 p w alpha / dt`` and ``r <even> = p (1 - 2 p) w**2 beta / dt``.
    """

    _P = 0.1
    #: The jumps' share of the noise. More would bias the responses, and less blur them.
    _SHARE = 0.12

    def __init__(self, size: int, neuron: Neuron, tau_c: float) -> None:
        self.neurons = group = Population(size, neuron, name="neurons")
        self.spikes = SpikeMonitor(group, name="spikes")
        self._dt = get_device().defaultclock.dt_ / units_of(neuron).tau_m
        self._scale = dynamics_of(neuron).v_scale
        for name in ("_odd", "_even", "_sum_odd", "_sum_even"):
            group.variables.add_array(name, size=size)
        group.variables.add_array("_jump", size=1, scalar=True, index="0")
        group.variables.add_constant("_tau", tau_c * units_of(neuron).tau_m)
        probe = f"""
        _u = rand()
        _up = int(_u < {self._P})
        _down = int(_u > {1 - self._P})
        v += _jump*(_up - _down)
        _odd = _odd*exp(-dt/_tau) + _up - _down
        _even = _even*exp(-dt/_tau) + _up + _down - {2 * self._P}
        """
        read = """
        _decay = exp((_age - dt)/_tau)
        _sum_odd += _odd*_decay
        _sum_even += _even*_decay
        """
        super().__init__(
            group,
            self.spikes,
            Statement(group, read, group, when="synapses", order=0, name="read"),
            Statement(group, probe, when="synapses", order=1, name="probe"),
            name="net",
        )

    def drive(self, session: Session, mu: float, D: float, probing: bool) -> None:
        """Set the total input, of which the jumps are a part if ``probing``."""
        share = self._SHARE if probing else 0
        self._w = math.sqrt(share * D * self._dt / self._P)
        values = {"mu": mu, "_jump": self._w, "D": (1 - share) * D * self._scale}
        for name, value in values.items():
            session.set(self.neurons, name, value * self._scale)

    def restart(self, session: Session, state: bool) -> None:
        """Zero the sums, and with ``state`` put the neurons at rest."""
        values: dict[str, Any] = {"_sum_odd": 0, "_sum_even": 0, "spike_count": 0}
        for name, value in (values | (self.neurons._rest() if state else {})).items():
            session.set(self.neurons, name, value)

    def responses(self, session: Session) -> tuple[np.ndarray, ...]:
        """For each neuron its spike count, and ``alpha/r`` and ``beta/r`` times that count."""
        count, odd, even = (
            session.get(self.neurons, x) for x in ("spike_count", "_sum_odd", "_sum_even")
        )
        nu = self._P / self._dt
        return count, odd / (2 * nu * self._w), even / (nu * (1 - 2 * self._P) * self._w**2)
