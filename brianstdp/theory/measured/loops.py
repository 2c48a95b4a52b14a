"""The population spectra of the coupled network, by linear response from its uncoupled copies.

The members' mean rates follow those of the stand-ins, ``x = H y + e``, where ``e`` has the
cross-spectra ``E``. In the script the stand-ins are the members themselves, so that::

    C = G E G*,    G = (1 - H)^-1

That state is stable if ``det(1 - H)`` does not wind around 0. The theory is that of Trousdale et
al. (2012), taken over populations.
"""

from functools import cached_property

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import Layout
from ..circuit.spectra import highest_peak
from .signals import AVERAGED, PopulationSignals, smoothed

_PEAK = 2.0  # times the power on both sides; less may be noise
_SIGNIFICANT = 4.0  # standard errors, beyond which a source's neurons share a signal
_MOST_FEEDBACK = 20.0  # a larger static gain is rather noise in a nearly singular matrix


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


class ClosedLoops:
    """From the ``signals`` of one or two bursts, the ``response`` and the ``rates`` [member].

    ``coupled`` [f, member, member] are the cross-spectra of the script's populations, and
    ``single`` [f, member] the spectrum of what one neuron shares with no other.
    """

    def __init__(
        self, layout: Layout, signals: list[PopulationSignals], response: Array, rates: Array
    ) -> None:
        self._layout, self._rates, self.f = layout, rates, signals[0].f
        self._segments = sum(each.count for each in signals)
        self._cross = np.sum([each.cross for each in signals], axis=0) / self._segments
        private = np.sum([each.private for each in signals], axis=0) / self._segments
        self._private = smoothed(private)
        self._sizes = np.array([member.size for member in layout.members])
        copies = np.array([len(member.copies) / layout.repeats for member in layout.members])
        self.single = self._private * copies

        count, diagonal = len(rates), np.arange(len(rates))
        identity = np.tile(np.eye(count, dtype=complex), (len(self.f), 1, 1))
        remainder = np.concatenate([identity, -response], axis=2)
        own = smoothed(remainder @ self._cross @ _adjoint(remainder))
        # The mean of a sample is noisier than that of the whole population.
        excess = np.minimum(self._private, own[:, diagonal, diagonal].real)
        own[:, diagonal, diagonal] -= excess * (1 - copies / self._sizes)
        self._response, self._open = response, identity
        self._open[:, :, layout.replayed] -= response
        closing = np.linalg.pinv(self._open)
        self.coupled = closing @ own @ _adjoint(closing)

    @cached_property
    def _determinants(self) -> Array:
        return np.linalg.det(self._open)

    @cached_property
    def _phases(self) -> Array:
        """Of the determinant. The copies have settled, so it starts without a turn."""
        return np.unwrap(np.angle(self._determinants[1:]))

    @property
    def stable(self) -> bool:
        """Whether the asynchronous state is."""
        return bool(abs(self._phases[-1]) < np.pi)

    @property
    def margin(self) -> float:
        """How near ``det(1 - H)`` comes to 0."""
        return float(abs(self._determinants[1:]).min())

    @cached_property
    def frequency(self) -> float:
        """That of the oscillation if the state is unstable, and else of the largest peak, or 0."""
        if not self.stable:
            return float(np.interp(np.pi, np.maximum.accumulate(abs(self._phases)), self.f[1:]))
        driven = [k for k, x in enumerate(self._layout.members) if x.known_rates is None]
        firing = [place for place in driven if self._rates[place] > 0]
        # In units of the spectrum of independent Poisson neurons.
        floors = self._rates[firing] / self._sizes[firing]
        power = (self.coupled[:, firing, firing].real / floors).sum(axis=1)
        return highest_peak(self.f, smoothed(power), _PEAK)

    @property
    def static_feedback(self) -> Array:
        """``G`` at the frequency 0."""
        opened = self._open[0].real
        closing = np.linalg.pinv(opened)
        is_sound = np.linalg.det(opened) > 0 and abs(closing).max() < _MOST_FEEDBACK
        return closing if is_sound else np.eye(len(opened))

    def of_mean(self, counts: Array, f: Array) -> Array:
        """The spectrum of the mean rate of ``counts`` [member] neurons, at frequencies in hertz."""
        together = np.einsum("a,fab,b->f", counts, self.coupled, counts).real
        alone = self.single @ (counts * (1 - counts / self._sizes))
        return np.interp(f, self.f, np.maximum(together + alone, 0)) / counts.sum() ** 2

    def shared(self, source: int, target: int) -> tuple[Array, Array]:
        """[f]: the cross-spectrum that common input gives a pair of neurons.

        The first part is there in the copies, and the second comes with closing the loops.
        """
        replayed, closed = self._layout.replayed, self.coupled[:, target, source]
        if source in replayed:
            alone, place = self.single[:, source] / self._sizes[source], replayed.index(source)
            in_copies = self._cross[:, target, len(self._rates) + place]
            # Of the whole, the synapses themselves cause one part, and a neuron's own spikes one.
            caused, own = self._response[:, target, place] * alone, (source == target) * alone
            return in_copies - caused, (closed - own - in_copies) * self.stable
        # The target follows the source's mean rate, of which this share is more than chance.
        power = smoothed(self._cross[:, source, source].real)
        signal = power - self._private[:, source]
        error = power / np.sqrt(self._segments * AVERAGED / 2)
        share = np.divide(signal, power, out=0 * power, where=signal > _SIGNIFICANT * error)
        in_copies = smoothed(self._cross[:, target, source])
        return share * in_copies, (closed - in_copies) * self.stable

    def pair_rates(self, cross: Array, lags: Array) -> Array:
        """[lag - 1]: the extra pairs per second between ``lags``, for a cross-spectrum [f]."""
        omega = 2 * np.pi * self.f[1:]
        waves = np.exp(1j * np.outer(lags, omega)) / (1j * omega)
        integrals = cross[0].real * lags + 2 * (waves @ cross[1:]).real
        return np.diff(integrals) * self.f[1]
