"""The population spectra of the coupled network, by linear response from its uncoupled copies.

The mean rate ``y`` of a member's stand-ins fluctuates by chance, and the members' rates ``x``
follow it: ``x = H y + e``. Regression gives ``H`` and the cross-spectra ``E`` of ``e``. In the
script the stand-ins are the members themselves, so that::

    C = G E G*,    G = (1 - H)^-1

That state is stable if ``det(1 - H)`` does not wind around 0. The theory is that of Trousdale et
al. (2012), taken over populations.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from ..._types import Array
from ...model.circuit.sampling.layout import MEAN_SHIFT, Layout
from ..circuit.spectra import highest_peak
from .burst import Burst

_BIN = 1e-3  # seconds
_SEGMENT = 512  # bins
_MOST_SEGMENTS = 400  # of a half, over all replicas
_BAND_RATIO, _NARROWEST = 1.15, 2  # of a band's edges, and its width in Fourier frequencies
_PEAK, _SMOOTHED = 1.5, 3  # times the power on both sides, in a mean over so many bands
_SIGNIFICANT = 4.0  # standard errors, beyond which a source's neurons share a signal
_MOST_FEEDBACK = 20.0  # a larger static gain is rather noise in a nearly singular matrix
_SINGULAR = 1e-9


def _band_edges() -> Array:
    edges = [1]
    while edges[-1] <= _SEGMENT // 2:
        edges.append(max(edges[-1] + _NARROWEST, round(edges[-1] * _BAND_RATIO)))
    return np.array([*edges[:-2], _SEGMENT // 2 + 1])


_EDGES = _band_edges()


class PopulationSignals:
    """Sums of periodograms of a burst, over ``count`` segments, in bands of frequency.

    ``cross`` [band, signal, signal] is that of the members' mean rates and then their stand-ins'.
    ``private`` [band, member] is that of a mean with alternating signs, which cancels all that the
    neurons share.
    """

    def __init__(self, layout: Layout, burst: Burst) -> None:
        members = layout.members
        self._layout, self._steps_per_bin = layout, max(round(_BIN / layout.dt), 1)
        self.bin = self._steps_per_bin * layout.dt
        groups = [x.copies for x in members] + [members[x].stand_ins for x in layout.replayed]
        self._signal = np.zeros(len(layout.replicas), int)
        self._sign = np.ones(len(layout.replicas))
        for place, trains in enumerate(groups):
            self._signal[trains] = place
            self._sign[trains] = 1 - 2 * (np.arange(len(trains)) // layout.repeats % 2)
        self._sizes = np.array([len(trains) / layout.repeats for trains in groups])

        bins = max(int(burst.half_time / self.bin), _SEGMENT)
        self._replicas = min(max(_MOST_SEGMENTS * _SEGMENT // (2 * bins), 1), layout.repeats)
        plain, alternating = (
            np.concatenate(
                [self._transforms(x.trains, x.steps, bins, signed) for x in burst.halves], 1
            )
            for signed in (False, True)
        )
        self.count: float = plain.shape[1]
        self.cross = _in_bands(np.einsum("asf,bsf->fab", plain, plain.conj()))
        self.private = _in_bands((abs(alternating[: len(members)]) ** 2).sum(axis=1).T)

    def _transforms(self, trains: Array, steps: Array, bins: int, signed: bool) -> Array:
        """[signal, segment, frequency], scaled so that their squares are spectra."""
        replicas, times = self._layout.replicas[trains], steps // self._steps_per_bin
        used = (replicas < self._replicas) & (times < bins)
        trains, shape = trains[used], (len(self._sizes), self._replicas, bins)
        places = np.ravel_multi_index((self._signal[trains], replicas[used], times[used]), shape)
        counts = np.bincount(places, self._sign[trains] if signed else None, np.prod(shape))
        rates = counts.reshape(shape) / (self._sizes[:, None, None] * self.bin)
        segments = sliding_window_view(rates, _SEGMENT, axis=2)[:, :, :: _SEGMENT // 2]
        segments = segments.reshape(len(rates), -1, _SEGMENT)
        taper = np.hanning(_SEGMENT)
        tapered = (segments - segments.mean(axis=2, keepdims=True)) * taper
        return np.fft.rfft(tapered) * np.sqrt(self.bin / (taper @ taper))


def _in_bands(values: Array) -> Array:
    """The means of ``values`` [frequency, ...] in each band."""
    return (np.add.reduceat(values, _EDGES[:-1]).T / np.diff(_EDGES)).T


class ClosedLoops:
    """From the ``signals`` of one or two bursts. ``rates`` is [member].

    ``coupled`` [band, member, member] are the cross-spectra of the script's populations, and
    ``single`` [band, member] the spectrum of what one neuron shares with no other.
    """

    def __init__(self, layout: Layout, signals: list[PopulationSignals], rates: Array) -> None:
        self._layout, self._rates, self._bin = layout, rates, signals[0].bin
        self._segments = sum(each.count for each in signals)
        self._cross = np.sum([each.cross for each in signals], axis=0) / self._segments
        self._private = np.sum([each.private for each in signals], axis=0) / self._segments
        self.f = (_EDGES[:-1] + _EDGES[1:] - 1) / (2 * _SEGMENT * self._bin)
        count, replayed = len(layout.members), layout.replayed
        self._sizes = np.array([member.size for member in layout.members])
        copies = np.array([len(member.copies) / layout.repeats for member in layout.members])
        self.single = self._private * copies

        response = self._response()
        self._response_of_members = np.zeros((len(self.f), count, count), complex)
        self._response_of_members[:, :, replayed] = response
        remainder = np.concatenate(
            [np.broadcast_to(np.eye(count), (len(self.f), count, count)), -response], 2
        )
        own = remainder @ self._cross @ _adjoint(remainder)
        # The mean of a sample is noisier than that of the whole population.
        diagonal = np.arange(count)
        excess = np.minimum(self._private, own[:, diagonal, diagonal].real)
        own[:, diagonal, diagonal] -= excess * (1 - copies / self._sizes)
        self._open = np.eye(count) - self._response_of_members
        closing = np.linalg.pinv(self._open)
        self.coupled = closing @ own @ _adjoint(closing)

    def _response(self) -> Array:
        """``H`` [band, member, stand-ins].

        Slowly the stand-ins follow their copies, by ``L = 1/(1 + i omega shift)``, which would bias
        a plain regression. Their own noise ``y - L x`` is free of that, and serves as instrument.
        """
        count, replayed = len(self._layout.members), self._layout.replayed
        following = 1 / (1 + 2j * np.pi * self.f * MEAN_SHIFT)
        with_noise = (
            self._cross[:, :, count:]
            - following.conj()[:, None, None] * self._cross[:, :, replayed]
        )
        return with_noise[:, :count] @ np.linalg.pinv(with_noise[:, count:], _SINGULAR)

    @cached_property
    def _determinants(self) -> Array:
        return np.linalg.det(self._open)

    @property
    def stable(self) -> bool:
        """Whether the asynchronous state is. Beyond the last band, ``H`` fades without winding."""
        return bool(abs(np.unwrap(np.angle(self._determinants))[-1]) < np.pi)

    @property
    def margin(self) -> float:
        """How near ``det(1 - H)`` comes to 0."""
        return float(abs(self._determinants).min())

    @property
    def frequency(self) -> float:
        """That of the oscillation if the state is unstable, and else of the largest peak, or 0."""
        if not self.stable:
            phases = abs(np.unwrap(np.angle(self._determinants)))
            return float(np.interp(np.pi, np.maximum.accumulate(phases), self.f))
        driven = [k for k, x in enumerate(self._layout.members) if x.known_rates is None]
        firing = [place for place in driven if self._rates[place] > 0]
        # In units of the spectrum of independent Poisson neurons.
        floors = self._rates[firing] / self._sizes[firing]
        power = (self.coupled[:, firing, firing].real / floors).sum(axis=1)
        power = uniform_filter1d(power, _SMOOTHED, mode="nearest")
        return highest_peak(self.f, power, _PEAK)

    @property
    def static_feedback(self) -> Array:
        """``G`` at the lowest frequency, which stands for 0."""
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
        """[band]: the cross-spectrum that common input gives a pair of neurons.

        The first part is there in the copies, and the second comes with closing the loops.
        """
        closed = self.coupled[:, target, source]
        if source in self._layout.replayed:
            direct = self._response_of_members[:, target, source] + (source == target)
            added = closed - direct * self.single[:, source] / self._sizes[source]
            return np.zeros(len(self.f)), added if self.stable else 0 * added
        # The target follows the source's mean rate, of which this share is more than chance.
        power = self._cross[:, source, source].real
        signal = power - self._private[:, source]
        is_real = signal > _SIGNIFICANT * power / np.sqrt(self._segments * np.diff(_EDGES))
        share = np.divide(signal, power, out=np.zeros(len(power)), where=is_real)
        in_copies = self._cross[:, target, source]
        return share * in_copies, (closed - in_copies) * self.stable

    def pair_rates(self, cross: Array, lags: Array) -> Array:
        """[lag - 1]: the extra pairs per second between ``lags``, for a cross-spectrum [band]."""
        f = np.arange(_EDGES[-1]) / (_SEGMENT * self._bin)
        spectrum = np.interp(f, self.f, cross)
        omega = 2 * np.pi * f[1:]
        waves = np.exp(1j * np.outer(lags, omega)) / (1j * omega)
        integrals = spectrum[0].real * lags + 2 * (waves @ spectrum[1:]).real
        return np.diff(integrals) * f[1]


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)
