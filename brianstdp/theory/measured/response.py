"""How the members' mean rates ``x`` follow those of the stand-ins ``y``: ``x = H y + e``.

The stand-ins' rates fluctuate by chance, and that is the probe. In time, ``H`` is a causal kernel
that is linear between some lags, so that few numbers give it at all frequencies.
"""

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import MEAN_SHIFT, Layout
from .signals import SEGMENT, PopulationSignals, smoothed

_KNOTS = 0, 1, 2, 3, 4, 5, 7, 10, 14, 20, 30, 45, 70, 110, 200  # in bins; the kernel ends there
_MEMORY = 0.75  # the weight of the earlier bursts, since the response changes slowly
_LIKELY_GAIN = 3.0  # around one knot; this keeps H small where the stand-ins hardly fluctuate


def _shapes() -> Array:
    """[f, knot]: the transforms of kernels that are 1 at one knot and 0 at the others."""
    lags = np.arange(SEGMENT)
    hats = np.array([np.interp(lags, _KNOTS, own) for own in np.eye(len(_KNOTS))[:-1]])
    return np.fft.rfft(hats / hats.sum(axis=1, keepdims=True)).T


_SHAPES = _shapes()


class PopulationResponse:
    """``H`` [f, member, stand-ins], from the ``signals`` of a burst and from ``earlier`` ones.

    Slowly the stand-ins follow their copies, by ``L = 1/(1 + i omega shift)``, which would bias a
    plain regression. Their own noise ``y - L x`` is free of that, and serves as the instrument.
    """

    _normal: Array
    _right: Array

    def __init__(
        self, layout: Layout, signals: PopulationSignals, earlier: "PopulationResponse | None"
    ) -> None:
        count, inputs, knots = len(layout.members), len(layout.replayed), _SHAPES.shape[1]
        # The segments have no mean, so the frequency 0 tells nothing.
        cross, shapes = signals.cross[1:], _SHAPES[1:]
        following = 1 / (1 + 2j * np.pi * signals.f[1:, None, None] * MEAN_SHIFT)
        with_noise = cross[:, :, count:] - following.conj() * cross[:, :, layout.replayed]
        # Each frequency counts by the inverse of the member's power, so that no peak rules the fit.
        power = smoothed(signals.cross.diagonal(0, 1, 2)[:, :count].real)[1:] / signals.count
        weights = np.divide(1, power, out=0 * power, where=power > 0)
        terms = shapes[:, :, None] * shapes.conj()[:, None]
        products = np.einsum(
            "fa,fbc,fkl->abkcl", weights, with_noise[:, count:], terms, optimize=True
        )
        self._normal = products.real.reshape(count, inputs * knots, inputs * knots)
        right = np.einsum("fa,fl,fac->acl", weights, shapes.conj(), with_noise[:, :count])
        self._right = right.real.reshape(count, inputs * knots, 1)
        if earlier is not None:
            self._normal = self._normal + _MEMORY * earlier._normal
            self._right = self._right + _MEMORY * earlier._right
        prior = np.eye(inputs * knots) / _LIKELY_GAIN**2
        kernels = np.linalg.solve(self._normal.swapaxes(1, 2) + prior, self._right)
        self.H = np.einsum("abk,fk->fab", kernels.reshape(count, inputs, knots), _SHAPES)
