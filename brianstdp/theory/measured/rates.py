"""The rate of each copy, from its spikes in a burst, and how it depends on the weights.

The root of a rate is taken as linear in the drive ``u = sum of w nu`` from each plastic bundle::

    sqrt(r) = sqrt(r_0) + sum of gain (u - u_0)

That keeps a rate positive, and lets neurons near silence respond less, as they do.
"""

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import BATCHES, CopiedMember, Layout
from .burst import WINDOWS, Burst, Weights

_SIGNIFICANT = 2.0  # standard errors, beyond which the copies' rates count as different


class CopyRates:
    """The ``rates`` [copy] at the mean ``weights`` of a burst, and the ``gains`` [bundle].

    A count is noisy, and a long leap would take its noise for a lasting difference. So each rate is
    drawn toward the ``expected`` one by Kalman's gain, ``signal/(signal + noise)``. The signal is
    the covariance of the deviations in the two halves, and the noise is the rest of their variance.
    """

    def __init__(self, layout: Layout, burst: Burst, expected: Array | None) -> None:
        self._layout, self._count = layout, len(layout.batches)
        up, down = (half.weights for half in burst.halves)
        self.weights = [(one + other) / 2 for one, other in zip(up, down, strict=True)]
        counts = np.array([half.counts[:, : self._count] for half in burst.halves])
        measured = counts.sum(axis=1) / burst.half_time  # [half, copy]
        mean = measured.mean(axis=0)
        nudges = (self._drives(up, mean) - self._drives(down, mean)) / 2
        self.gains = self._gains(measured, nudges)
        #: [bundle]: the share by which its nudges moved the targets' rates.
        self.swings = np.array(
            [self._swing(place, nudges[place], mean) for place in range(len(nudges))]
        )
        shifts = np.outer([1, -1], self.gains @ nudges)  # of the roots, [half, copy]
        root = np.sqrt(np.maximum(mean - shifts[0] ** 2, 0))
        centred = measured - 2 * root * shifts - shifts**2

        self.rates, from_other_half = np.zeros(self._count), np.zeros(measured.shape)
        #: [member]: the variance between the neurons that the estimates lack.
        self.hidden_variances = np.zeros(len(layout.members))
        for place, member in enumerate(layout.members):
            own = member.copies
            self.rates[own], from_other_half[:, own], self.hidden_variances[place] = _estimates(
                member, centred[:, own], None if expected is None else expected[own]
            )
        #: [half, copy]: the rates in each half, judged without its own spikes.
        self.in_halves = np.maximum(np.sqrt(from_other_half) + shifts, 0) ** 2
        self._drives_now = self._drives(self.weights, self.rates)

        #: [member]
        self.fanos = np.array([_fano(counts[..., x.copies]) for x in layout.members])
        self.errors = np.array([self._error(x, counts / burst.window) for x in layout.members])
        #: [member, member]: what the loops make of a change in the members' mean rates.
        self.feedback = np.eye(len(layout.members))

    def _drives(self, weights: Weights, rates: Array) -> Array:
        """[bundle, copy]."""
        drives = np.zeros((len(weights), self._count))
        for place, (bundle, w) in enumerate(zip(self._layout.bundles, weights, strict=True)):
            if bundle.acts:
                drives[place] = np.bincount(bundle.post, w * rates[bundle.pre], self._count)
        return drives

    def _gains(self, measured: Array, nudges: Array) -> Array:
        """By regressing half the difference of the rates on ``2 sqrt(r)`` times the ``nudges``.

        These are [bundle, copy]. Active neurons count most, as they do in the network.
        """
        gains, slopes = np.zeros(len(nudges)), 2 * np.sqrt(measured.mean(axis=0))
        rises = (measured[0] - measured[1]) / 2
        for place, member in enumerate(self._layout.members):
            onto = [k for k, bundle in enumerate(self._layout.bundles) if bundle.target == place]
            own = (slopes * nudges[onto])[:, member.copies].T
            sizes = np.linalg.norm(own, axis=0)
            if sizes.any():
                sizes[sizes == 0] = 1
                gains[onto] = np.linalg.lstsq(own / sizes, rises[member.copies])[0] / sizes
        return gains

    def _swing(self, place: int, nudges: Array, rates: Array) -> float:
        copies = self._layout.members[self._layout.bundles[place].target].copies
        if not (rate := rates[copies].mean()):
            return 0.0
        return float(2 * abs(self.gains[place]) * nudges[copies].std() / np.sqrt(rate))

    def _error(self, member: CopiedMember, rates: Array) -> float:
        """Of a mean rate, from the ``rates`` [half, window, copy].

        The batches of a recurrent network share their stand-ins, so there the windows count too.
        """
        if member.known_rates is not None:
            return 0.0
        own = rates[..., member.copies]
        sums, copies = self._layout.by_batch(member.copies, own.mean(axis=(0, 1)))
        of_batches = sums[copies > 0] / copies[copies > 0]
        variance = of_batches.var(ddof=1) / BATCHES if copies.all() else 0.0
        if not copies.all() or (self._layout.replayed and self._layout.repeats == 1):
            variance += own.mean(axis=2).var(ddof=1) / (2 * WINDOWS)
        return float(np.sqrt(variance))

    def means(self, rates: Array) -> Array:
        """[member]: the mean of ``rates`` [copy]."""
        return np.array([rates[member.copies].mean() for member in self._layout.members])

    def at(self, weights: Weights) -> Array:
        """[copy]: the rates under other weights."""
        change = self._drives(weights, self.rates) - self._drives_now
        roots = np.maximum(np.sqrt(self.rates) + self.gains @ change, 0)
        if not self._layout.replayed:
            return roots**2
        direct = self.means(roots**2 - self.rates)
        echoes = self.feedback @ direct - direct
        for member, echo, root in zip(self._layout.members, echoes, self.means(roots), strict=True):
            # The root of (y + shift)**2 = y**2 + echo, so that a silent member is not blown up.
            roots[member.copies] += np.sqrt(max(root**2 + echo, 0)) - root
        return np.maximum(roots, 0) ** 2


def _estimates(
    member: CopiedMember, measured: Array, expected: Array | None
) -> tuple[Array, Array, float]:
    """The rates from both halves, those from the other half [half, copy], and the variance left."""
    if member.known_rates is not None:
        return member.known_rates, np.tile(member.known_rates, (2, 1)), 0.0
    mean = max(measured.mean(), 0.0)
    if expected is None or not expected.any():
        expected = np.ones(len(member.copies))
    expected = expected * mean / expected.mean()  # the mean is measured well enough by itself
    first, second = deviations = measured - expected
    signal, noise = np.mean(first * second), np.mean((first - second) ** 2) / 2
    if signal <= _SIGNIFICANT * noise / np.sqrt(len(expected)):
        return expected, np.tile(expected, (2, 1)), 0.0
    of_one, of_both = signal / (signal + noise), signal / (signal + noise / 2)
    rates = expected + of_both * deviations.mean(axis=0)
    from_other = expected + of_one * deviations[::-1]
    return np.maximum(rates, 0), np.maximum(from_other, 0), float(signal * (1 - of_both))


def _fano(counts: Array) -> float:
    """Of ``counts`` [half, window, copy], from differences in time, which heterogeneity spares."""
    early, late = np.split(counts, 2, axis=1)
    total = counts.sum()
    return float(((early.sum(axis=1) - late.sum(axis=1)) ** 2).sum() / total) if total else 1.0
