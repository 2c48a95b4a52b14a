"""Independent neurons whose response is read from their own noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from brian2 import Network, SpikeMonitor, get_device

from .._brian import StatementRunner
from .._errors import SimulationError
from .._types import Numbers
from ..device.outcome import check_finite
from ..device.session import Session
from ..model import Neuron, dynamics_of, units_of
from .blocks.population import Population, resting_state
from .ensemble import Spikes, take_spikes

_PIECE = 5000  # the most steps whose spikes are held at once
# On v, noise that comes as jumps at the steps' ends biases the responses, and less blurs them.
_SHARE_OF_V = 0.17


class Probed(Network):
    """Neurons that get a ``share`` of their noise as Gaussian jumps, one in each step.

    For jumps ``s z``, the traces of ``z`` and of ``z**2 - 1`` have these means at the spikes:
    ``r <odd> = s alpha / dt`` and ``r <even> = s**2 beta / dt``. A current or a conductance smooths
    the jumps, so that they can be all of its noise.
    """

    def __init__(self, size: int, neuron: Neuron, tau_c: float) -> None:
        self.neurons = group = Population(size, neuron, name="neurons")
        self.spikes = SpikeMonitor(group, name="spikes")
        self.dt = get_device().defaultclock.dt_ / units_of(neuron).tau_m
        self.share = _SHARE_OF_V if neuron.input == "v" else 1.0
        self._dynamics, self._step = dynamics_of(neuron), 0
        for name in ("_odd", "_even", "_sum_odd", "_sum_even"):
            group.variables.add_array(name, size=size)
        group.variables.add_array("_jump", size=1, scalar=True, index="0")
        group.variables.add_constant("_tau", tau_c * units_of(neuron).tau_m)
        probe = f"""
        _z = randn()
        {neuron.input} += _jump*_z
        _odd = _odd*exp(-dt/_tau) + _z
        _even = _even*exp(-dt/_tau) + _z*_z - 1
        """
        read = """
        _decay = exp((_age - dt)/_tau)
        _sum_odd += _odd*_decay
        _sum_even += _even*_decay
        """
        super().__init__(
            group,
            self.spikes,
            StatementRunner(group, read, group, when="synapses", order=0, name="read"),
            StatementRunner(group, probe, when="synapses", order=1, name="probe"),
            name="net",
        )

    def drive(self, session: Session, mu: Numbers, D: Numbers, probing: bool = False) -> None:
        """Set the total input, of which the jumps are a part if ``probing`` at one ``D``."""
        share, scale = self.share * probing, self._dynamics.inputs.scale
        self._size = np.sqrt(2 * share * np.max(D) * self.dt)
        values = {"mu": mu, "_jump": self._size, "D": (1 - share) * D * scale}
        for name, value in values.items():
            session.set(self.neurons, name, value * scale)

    def restart(self, session: Session, state: bool) -> None:
        """Zero the sums, and with ``state`` put the neurons at rest."""
        values: dict[str, Any] = {"_sum_odd": 0, "_sum_even": 0, "spike_count": 0}
        for name, value in (values | (resting_state(self.neurons) if state else {})).items():
            session.set(self.neurons, name, value)

    def advance(
        self, session: Session, duration: float, take: Callable[[Spikes], None] = lambda _: None
    ) -> None:
        """Run on, and hand over the spikes piece by piece."""
        end = self._step + round(duration / self.dt)
        for start in range(self._step, end, _PIECE):
            session.run(start, min(_PIECE, end - start))
            take(take_spikes(session, self.spikes))
        self._step = end
        for name in self._dynamics.variables:
            check_finite("the measured neurons", name, session.get(self.neurons, name))

    def rates(self, session: Session, mu: Numbers, D: Numbers, duration: float) -> np.ndarray:
        """Run on with an input for each neuron, and give each one's rate."""
        self.drive(session, mu, D)
        self.restart(session, state=False)
        self.advance(session, duration)
        rates = session.get(self.neurons, "spike_count") / duration
        self.check_rate(rates.mean(), np.max(mu), np.max(D))
        return rates

    def check_rate(self, rate: float, mu: float, D: float) -> None:
        """Refuse a rate that the step holds back."""
        if rate * self.dt > 0.25:
            raise SimulationError(
                f"dt = {self.dt:g} cannot follow the neuron at mu = {mu:g}, D = {D:g}."
            )

    def responses(self, session: Session) -> tuple[np.ndarray, ...]:
        """For each neuron its spike count, and ``alpha/r`` and ``beta/r`` times that count."""
        count, odd, even = (
            session.get(self.neurons, x) for x in ("spike_count", "_sum_odd", "_sum_even")
        )
        return count, odd * self.dt / self._size, even * self.dt / self._size**2
