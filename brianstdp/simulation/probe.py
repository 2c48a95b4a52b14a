"""Independent neurons whose response is read from their own noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from brian2 import get_device

from .._brian import StatementRunner
from .._errors import SimulationError
from .._types import Numbers
from ..device.session import Session
from ..model import Neuron, dynamics_of, has_crossing_scheme, neuron_text, units_of
from .blocks.cell_values import check_input
from .blocks.population import Population, resting_state
from .ensemble import Ensemble, Spikes
from .timing import MOST_SPIKES_IN_STEP

# On v, noise that comes as jumps at the steps' ends biases the responses, and less blurs them.
_SHARE_OF_V = 0.17


class ProbeSums(NamedTuple):
    """For each neuron: its spikes, and their sums of estimates of ``alpha/r`` and ``beta/r``."""

    spikes: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray


class Probed(Ensemble):
    """Neurons that get a ``share`` of their noise as Gaussian jumps ``s z``, one in each step.

    To second order, a jump acts as a pulse of ``mu`` of area ``s z``, and one of ``D`` of area
    ``s**2 (z**2 - 1)/2``. ``odd`` and ``even`` are the traces of ``z`` and of ``z**2 - 1``, which
    decay with ``tau_c``. Their means at the spikes give the responses at ``omega = 1j/tau_c``::

        r <odd> = s alpha/dt        r <even> = s**2 beta/dt

    docs/theory-network.md, "One neuron", defines ``alpha`` and ``beta``. A current or a conductance
    smooths the jumps, so that they can be all of its noise. All numbers are plain ones.
    """

    def __init__(self, size: int, neuron: Neuron, tau_c: float) -> None:
        check_input(neuron)
        group = Population(size, neuron, scheme="crossing", name="neurons")
        self.neurons = group
        self.dt = get_device().defaultclock.dt_ / units_of(neuron).tau_m
        self.share = _SHARE_OF_V if neuron.input == "v" else 1.0
        self._dynamics = dynamics_of(neuron)
        self._text = neuron_text(neuron)
        self._jump = 0.0  # s, as `drive` last set it
        for name in ("_odd", "_even", "_sum_odd", "_sum_even"):
            group.variables.add_array(name, size=size)
        group.variables.add_array("_jump", size=1, scalar=True, index="0")
        group.variables.add_constant("_tau", tau_c * units_of(neuron).tau_m)
        slot = "synapses"
        if not has_crossing_scheme(neuron):  # it dates no spike, and resets after the synapses
            group.variables.add_constant("_age", get_device().defaultclock.dt_ / 2)
            slot = "after_resets"
        probe = f"""
        _z = randn()
        {neuron.input} += _jump*_z
        _odd = _odd*exp(-dt/_tau) + _z
        _even = _even*exp(-dt/_tau) + _z*_z - 1
        """
        # A neuron that has fired reads the traces as they were at its spike, _age ago.
        read = """
        _decay = exp((_age - dt)/_tau)
        _sum_odd += _odd*_decay
        _sum_even += _even*_decay
        """
        super().__init__(
            group,
            StatementRunner(group, read, group, when=slot, order=0, name="read"),
            StatementRunner(group, probe, when=slot, order=1, name="probe"),
        )
        self.record(group, "spikes")
        self.watch("the measured neurons", group, self._dynamics.variables)

    def drive(self, session: Session, mu: Numbers, D: Numbers, probing: bool = False) -> None:
        """Set the total input, of which the jumps are a part if ``probing`` at one ``D``.

        Jumps that carry the intensity ``share D`` have the size ``s = sqrt(2 share D dt)``.
        """
        share = self.share if probing else 0.0
        scale = self._dynamics.inputs.scale
        self._jump = np.sqrt(2 * share * np.max(D) * self.dt)
        session.set(self.neurons, self._text.mu, mu * scale)
        session.set(self.neurons, "_jump", self._jump * scale)
        session.set(self.neurons, self._text.D, (1 - share) * D * scale * scale)

    def clear_sums(self, session: Session) -> None:
        """Start counting anew, and leave the neurons and their traces as they are."""
        for name in ("_sum_odd", "_sum_even", "spike_count"):
            session.set(self.neurons, name, 0)

    def restart(self, session: Session) -> None:
        """Start counting anew, with the neurons at rest."""
        self.clear_sums(session)
        for name, value in resting_state(self.neurons).items():
            session.set(self.neurons, name, value)

    def run_for(
        self, session: Session, duration: float, take: Callable[[Spikes], None] = lambda _: None
    ) -> None:
        """Run on, and hand over the spikes piece by piece."""
        self.advance(session, round(duration / self.dt), take)

    def rates(self, session: Session, mu: Numbers, D: Numbers, duration: float) -> np.ndarray:
        """Run on with an input for each neuron, and give each one's rate."""
        self.drive(session, mu, D)
        self.clear_sums(session)
        self.run_for(session, duration)
        rates = session.get(self.neurons, "spike_count") / duration
        self.check_rate(rates.mean(), np.max(mu), np.max(D))
        return rates

    def check_rate(self, rate: float, mu: float, D: float) -> None:
        """Refuse a rate that the step holds back."""
        if rate * self.dt > MOST_SPIKES_IN_STEP:
            raise SimulationError(
                f"dt = {self.dt:g} cannot follow the neuron at mu = {mu:g}, D = {D:g}."
            )

    def responses(self, session: Session) -> ProbeSums:
        """What has been summed since `clear_sums`, under the jumps that `drive` last set."""
        spikes = session.get(self.neurons, "spike_count")
        odd = session.get(self.neurons, "_sum_odd")
        even = session.get(self.neurons, "_sum_even")
        return ProbeSums(spikes, odd * self.dt / self._jump, even * self.dt / self._jump**2)
