"""A circuit's correlations and the stability of its asynchronous state, by linear response.

With ``H_ab = sum K <h(w)> exp(-s d)`` over the projections from ``b`` to ``a``, the population
rates have the cross-spectra::

    C = G diag(U/N + signal) G*,        G = (1 - H)^-1

``U`` is what a neuron does not share with the others. It is the spectrum ``S0`` under Poisson
input, less what that input and the added white noise ``dD`` cause, plus what the true input does::

    U_a = S0_a - dD |alpha|^2 + sum K [(<|h|^2> - p |<h>|^2) U_b - <|h|^2> r_b]

This is the theory of Trousdale et al. (2012) and Ocker et al. (2015), taken over populations.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution
from .frequencies import Frequencies, class_transforms
from .rates import CLASSES, Colour, Firing, Transmitted, member_rates

# The white noise that stands for an input's colour stays within these shares of its variance.
_LEAST_NOISE, _MOST_NOISE = -0.6, 1.5
_IN_PHASE = 0.3  # in radians; more than the phase turns from one frequency to the next
_PEAK = 1.02  # a maximum of a spectrum counts as a peak if it rises this far above its foot


def delay_factor(delays: Distribution, s: Array) -> Array:
    """``<exp(-s d)>``."""
    return np.exp(-np.multiply.outer(s, delays.values)) @ delays.shares


def _of_mean(
    frequencies: Frequencies, shared: Array, private: Array, sizes: Array, counts: Array, f: Array
) -> Array:
    """The spectrum at ``f`` of the mean rate of ``counts`` [member] neurons, without lines.

    It is two-sided, so ``n`` independent Poisson neurons have ``r/n``. Fewer than all of a
    member's neurons average their private parts less.
    """
    shares = counts / counts.sum()
    of_all = np.einsum("a,fab,b->f", shares, shared, shares)
    unaveraged = shares / counts.sum() - shares**2 / sizes
    return frequencies.interpolated(of_all + private @ unaveraged, f)


class Spectra:
    """The spectra of a circuit that fires as ``firing``. Arrays are [f, member, ...]."""

    def __init__(
        self, circuit: Circuit, jumps: Sequence[Transmitted], firing: Firing, colour: Colour
    ) -> None:
        self._circuit, self._jumps, self._firing = circuit, jumps, firing
        self.frequencies = frequencies = Frequencies.of(circuit)
        #: [population][class]
        self.transforms = [class_transforms(neurons, frequencies) for neurons in firing.neurons]
        #: [member]: the mean rates.
        self.rates = np.array([rates.mean for rates in member_rates(circuit, firing.class_rates)])
        self._sizes = np.array([member.size for member in circuit.members], float)

        members = len(circuit.members)
        #: ``H``.
        self.coupling = np.zeros((len(frequencies.f), members, members), complex)
        #: [projection]: ``<h> exp(-s d)``.
        self.per_spike = []
        passed_on = np.zeros(self.coupling.shape)
        own = self._own_spectra(colour)
        for projection, sizes in zip(circuit.projections, jumps, strict=True):
            a, b, K = projection.target, projection.source, projection.in_degree
            mean, square = self._mean_response(a, sizes)
            delayed = mean * delay_factor(projection.delays, frequencies.s)
            self.per_spike.append(delayed)
            self.coupling[:, a, b] += K * delayed
            passed_on[:, a, b] += K * (square - circuit.chance(projection) * abs(delayed) ** 2)
            own[:, a] -= K * square * self.rates[b]
        own *= frequencies.continuous[:, None]
        #: ``U``.
        self.private = np.linalg.solve(np.eye(members) - passed_on, own[..., None])[..., 0]
        self.private = np.maximum(self.private, 0)

        #: The share of a slow private fluctuation's power that the circuit returns as another.
        self.private_gain = float(abs(np.linalg.eigvals(passed_on[0])).max(initial=0))

        #: What the neurons of the sources share.
        self.signal = self._signal()
        sources = self.signal.copy()
        sources[:, range(members), range(members)] += self.private / self._sizes
        self._spreading = np.linalg.inv(np.eye(members) - self.coupling)
        #: ``C``.
        self.shared = self._spreading @ sources @ self._spreading.conj().transpose(0, 2, 1)

    def _over_classes(self, values: list[Array]) -> Array:
        return CLASSES.shares @ np.array(values)

    def _own_spectra(self, colour: Colour) -> Array:
        """``S0 - dD |alpha|^2`` of each population, and then the sources' private spectra."""
        spectra = []
        for transforms, noise in zip(self.transforms, colour.noise, strict=True):
            classes = [t.spectrum - noise * abs(t.response.to_drive) ** 2 for t in transforms]
            spectra.append(self._over_classes(classes))
        f = self.frequencies.f
        for source in self._circuit.sources:
            spectra.append(source.private(f) if source.private else source.rates.mean + 0 * f)
        return np.column_stack(spectra)

    def _mean_response(self, target: int, jumps: Transmitted) -> tuple[Array, Array]:
        """``<h>`` and ``<|h|^2>`` over a projection's synapses. A source does not respond."""
        if target >= len(self.transforms):
            return 0 * self.frequencies.f, 0 * self.frequencies.f
        means, squares = [], []
        for transforms, sizes in zip(self.transforms[target], jumps.by_class, strict=True):
            h = transforms.response.to(sizes.values)
            means.append(h @ sizes.shares)
            squares.append(abs(h) ** 2 @ sizes.shares)
        return self._over_classes(means), self._over_classes(squares)

    def _signal(self) -> Array:
        """The cross-spectra of what the sources share. A rhythm's line has ``a a*/4``."""
        circuit, count = self._circuit, self.frequencies.lines
        signal = np.zeros(self.coupling.shape, complex)
        of_sources = signal[:, len(circuit.populations) :, len(circuit.populations) :]
        if circuit.signal is not None:
            of_sources[:count] = circuit.signal(self.frequencies.f[:count])
        for line, rhythm in enumerate(circuit.rhythms, count):
            of_sources[line] = np.outer(rhythm.amplitudes, rhythm.amplitudes.conj()) / 4
        return signal

    def _passed_through(self, filters: Array) -> Array:
        """[f]: the spectrum of the sum of the members' rates, each times its filter [f, member]."""
        return np.einsum("fa,fab,fb->f", filters, self.shared, filters.conj()).real

    def of_neuron(self, member: int) -> Array:
        """``S = U + H C H*``, the spectrum of one neuron."""
        if member < len(self._circuit.populations):
            return self.private[:, member] + self._passed_through(self.coupling[:, member])
        return self.private[:, member] + self.signal[:, member, member].real

    @cached_property
    def of_mean(self) -> Callable[[Array, Array], Array]:
        """`_of_mean`, as a function that holds numbers alone and so may outlive the circuit."""
        return partial(_of_mean, self.frequencies, self.shared.real, self.private, self._sizes)

    def modulation(self, population: int) -> float:
        """The variance that the sources' signals and rhythms give to a population's rate."""
        filters = self._spreading[:, population]
        power = np.einsum("fa,fab,fb->f", filters, self.signal, filters.conj())
        return float(self.frequencies.integral(power))

    def fano(self, member: int) -> float:
        """``S(0)/r``, the Fano factor of a neuron's count in a long window."""
        rate = self.rates[member]
        return float(self.of_neuron(member)[0] / rate) if rate else 1.0

    @cached_property
    def _loop(self) -> Array:
        """``H`` among the populations, without the lines."""
        count = len(self._circuit.populations)
        return self.coupling[: self.frequencies.lines, :count, :count]

    @cached_property
    def stable(self) -> bool:
        """Whether ``det(1 - H)`` starts positive and does not wind around 0 (Nyquist)."""
        determinant = np.linalg.det(np.eye(self._loop.shape[1]) - self._loop)
        turned = np.unwrap(np.angle(determinant))
        return bool(determinant[0].real > 0 and abs(turned[-1]) < np.pi)

    @cached_property
    def _gains(self) -> Array:
        """[f, mode]: the eigenvalues of ``H``."""
        return np.linalg.eigvals(self._loop)

    @cached_property
    def margin(self) -> float:
        """How near an eigenvalue of ``H`` comes to 1. Its inverse is the largest amplification."""
        return float(abs(1 - self._gains).min(initial=1.0))

    @property
    def least_damped(self) -> float:
        """The frequency at which the `margin` is found."""
        nearest = abs(1 - self._gains).min(axis=1, initial=1.0).argmin()
        return float(self.frequencies.f[nearest]) if nearest else 0.0

    def _growing_mode(self) -> float:
        """The frequency at which the loop returns a fluctuation in phase, and most amplified."""
        gain = np.take_along_axis(self._gains, self._gains.real.argmax(axis=1)[:, None], 1)[:, 0]
        phase = abs(np.angle(gain))
        neighbours = np.pad(phase, 1, constant_values=np.pi)
        in_phase = (phase <= np.minimum(neighbours[:-2], neighbours[2:])) & (phase < _IN_PHASE)
        strongest = np.where(in_phase, gain.real, 0).argmax()
        return float(self.frequencies.f[strongest]) if strongest else 0.0

    @cached_property
    def peak(self) -> float:
        """The frequency of the largest peak in the populations' spectra, or 0 if they only fall.

        A rhythm's line is higher than any peak, so the strongest one counts, if there is any. An
        unstable state has no spectra, and oscillates near the frequency of its growing mode.
        """
        if not self.stable:
            return self._growing_mode()
        count, populations = self.frequencies.lines, range(len(self._circuit.populations))
        # In units of the spectrum of independent Poisson neurons.
        floors = self.rates[populations] / self._sizes[populations]
        power = (self.shared[:, populations, populations].real / floors).sum(axis=1)
        if power[count:].any():
            return float(self.frequencies.f[count + power[count:].argmax()])
        return highest_peak(self.frequencies.f, power[:count], _PEAK)

    def excess(self, population: int) -> Array:
        """``X``, by which the spectrum of a neuron's input exceeds that of Poisson spikes.

        ::

            X = sum K [(<w^2> - p <w>^2) U_b - <w^2> r_b] + spectrum of sum K <w> exp(-s d) r_b(t)
        """
        circuit, frequencies = self._circuit, self.frequencies
        excess = np.zeros(len(frequencies.f))
        filters = np.zeros(self.private.shape, complex)
        for projection, jumps in zip(circuit.projections, self._jumps, strict=True):
            if projection.target != population:
                continue
            b, K = projection.source, projection.in_degree
            mean, square = (CLASSES.shares @ jumps.moment(power) for power in (1, 2))
            delayed = mean * delay_factor(projection.delays, frequencies.s)
            excess += (
                K * (square - circuit.chance(projection) * abs(delayed) ** 2) * self.private[:, b]
            )
            excess -= K * square * self.rates[b] * frequencies.continuous
            filters[:, b] += K * delayed
        return excess + self._passed_through(filters)

    def rate_change(self, population: int) -> float:
        """What `excess` adds to the rate, to second order: the integral of ``X Re chi2``."""
        chi2 = self._over_classes([each.rectification for each in self.transforms[population]])
        return float(self.frequencies.integral(self.excess(population) * chi2))

    def colour(self) -> Colour:
        """The white noise with the effect `rate_change`. A drive supplies what no noise can."""
        noises, drives = np.zeros((2, len(self._circuit.populations)))
        for population, neurons in enumerate(self._firing.neurons):
            change = self.rate_change(population)
            by_noise = self._over_classes([neuron.static.to_noise for neuron in neurons])
            by_drive = self._over_classes([neuron.static.to_drive for neuron in neurons])
            if by_noise > 0:
                limits = self._firing.variances[population] * np.array([_LEAST_NOISE, _MOST_NOISE])
                noises[population] = np.clip(change / by_noise, *limits)
            if by_drive > 0:
                drives[population] = (change - by_noise * noises[population]) / by_drive
        return Colour(noises, drives)


def highest_peak(f: Array, power: Array, factor: float) -> float:
    """Where ``power`` is highest and falls by this ``factor`` on both sides, or else 0."""
    rises_before = power > factor * np.minimum.accumulate(power)
    falls_after = power > factor * np.minimum.accumulate(power[::-1])[::-1]
    peaks = np.where(rises_before & falls_after, power, 0)
    return float(f[peaks.argmax()]) if peaks.any() else 0.0
