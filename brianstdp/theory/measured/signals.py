"""Periodograms of the members' mean rates in a burst."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._types import Array
from ...model.circuit.sampling.layout import Layout
from .burst import Burst

#: The bins of a segment.
SEGMENT = 512
_BIN = 1e-3  # seconds
_MOST_SEGMENTS = 400  # of a half, over all replicas
# A spectrum is averaged over the frequencies within this share of each, and at least so many.
_NEAR, _NEIGHBOURS = 0.12, 2


def _neighbourhoods() -> Array:
    """[f, f]: which frequencies enter each average. The two lowest have lost the segments' mean."""
    places = np.arange(SEGMENT // 2 + 1)
    centres = np.maximum(places, _NEIGHBOURS)[:, None]
    return (abs(places - centres) <= np.maximum(_NEAR * centres, _NEIGHBOURS)) & (places >= 2)


_NEIGHBOURHOODS = _neighbourhoods()
#: [f]: the number of frequencies in each average.
AVERAGED = _NEIGHBOURHOODS.sum(axis=1)


def smoothed(values: Array) -> Array:
    """The average of ``values`` [f, ...] over neighbouring frequencies."""
    return np.tensordot(_NEIGHBOURHOODS / AVERAGED[:, None], values, 1)


class PopulationSignals:
    """Sums of periodograms over ``count`` segments, at the frequencies ``f``.

    ``cross`` [f, signal, signal] is that of the members' mean rates and then their stand-ins'.
    ``private`` [f, member] is that of a mean with alternating signs, which cancels all that the
    neurons share.
    """

    def __init__(self, layout: Layout, burst: Burst) -> None:
        members = layout.members
        self._layout, self._steps_per_bin = layout, max(round(_BIN / layout.dt), 1)
        self.bin = self._steps_per_bin * layout.dt
        self.f = np.fft.rfftfreq(SEGMENT, self.bin)
        groups = [x.copies for x in members] + [members[x].stand_ins for x in layout.replayed]
        self._signal = np.zeros(len(layout.replicas), int)
        signs = np.ones(len(layout.replicas))
        for place, trains in enumerate(groups):
            self._signal[trains] = place
            signs[trains] = 1 - 2 * (np.arange(len(trains)) // layout.repeats % 2)
        self._sizes = np.array([len(trains) / layout.repeats for trains in groups])

        self._bins = max(int(burst.half_time / self.bin), SEGMENT)
        affordable = _MOST_SEGMENTS * SEGMENT // (2 * self._bins)
        self._replicas = min(max(affordable, 1), layout.repeats)
        plain = self._transforms(burst, np.ones(len(signs)))
        alternating = self._transforms(burst, signs)[: len(members)]
        self.count = plain.shape[1]
        self.cross = np.einsum("asf,bsf->fab", plain, plain.conj())
        self.private = (abs(alternating) ** 2).sum(axis=1).T

    def _transforms(self, burst: Burst, signs: Array) -> Array:
        """[signal, segment, f], scaled so that their squares are spectra."""
        rates = np.hstack([self._rates(half.trains, half.steps, signs) for half in burst.halves])
        segments = sliding_window_view(rates, SEGMENT, axis=2)[:, :, :: SEGMENT // 2]
        segments = segments.reshape(len(rates), -1, SEGMENT)
        taper = np.hanning(SEGMENT)
        tapered = (segments - segments.mean(axis=2, keepdims=True)) * taper
        return np.fft.rfft(tapered) * np.sqrt(self.bin / (taper @ taper))

    def _rates(self, trains: Array, steps: Array, signs: Array) -> Array:
        """[signal, replica, bin]."""
        replicas, bins = self._layout.replicas[trains], steps // self._steps_per_bin
        used = (replicas < self._replicas) & (bins < self._bins)
        trains, shape = trains[used], (len(self._sizes), self._replicas, self._bins)
        places = np.ravel_multi_index((self._signal[trains], replicas[used], bins[used]), shape)
        counts = np.bincount(places, signs[trains], int(np.prod(shape)))
        return counts.reshape(shape) / (self._sizes[:, None, None] * self.bin)
