"""A renewal neuron with a given rate and CV, and the means of a rule's traces under its spikes.

The neuron goes round a ring of stages, which it leaves at constant rates, and it spikes on
returning to the first. Stage and traces together are then a Markov process whose means obey
linear equations. See docs/theory-network.md, "A rule as tallies".
"""

from typing import NamedTuple

import numpy as np

from ...._types import Array

#: Four fast stages and a slow one. Their intervals reach down to a squared CV of 1/5.
STAGES = 5
#: Lower rates are raised to this one, below which the ring would no longer be solvable.
LEAST_RATE = 1e-8
_LEAST_PAUSE = 0.02  # the share of an interval in the fast stages, which keeps their rates finite


class Ring(NamedTuple):
    """The rates of the moves between stages, each as [point, to, from]."""

    steps: Array  # the silent moves
    spikes: Array

    @classmethod
    def of(cls, rate: Array, fano: Array) -> "Ring":
        """The ring with this rate and squared CV, each as [point].

        An interval consists of ``n`` equal fast stages, which take the share ``p`` of its mean,
        and with the probability ``q`` of a slow stage. Its squared CV is::

            fano = p**2/n + (1 - p)**2 (2/q - 1)

        A regular neuron has ``q = 1``, which gives ``p``. A bursting one has the least ``p``,
        which gives ``q``.
        """
        fast_stages = STAGES - 1
        fano = np.maximum(fano, 1 / STAGES)
        quadratic = 1 + 1 / fast_stages  # the coefficient of p**2 at q = 1
        discriminant = np.maximum(1 - quadratic * (1 - fano), 0)
        pause = np.maximum((1 - np.sqrt(discriminant)) / quadratic, _LEAST_PAUSE)
        slow_fano = (fano - pause**2 / fast_stages) / (1 - pause) ** 2
        enters_slow = np.minimum(2 / (1 + slow_fano), 1)
        fast_rate = rate * fast_stages / pause

        steps, spikes = np.zeros((2, len(rate), STAGES, STAGES))
        for stage in range(fast_stages - 1):
            steps[:, stage + 1, stage] = fast_rate
        last_fast, slow = STAGES - 2, STAGES - 1
        steps[:, slow, last_fast] = fast_rate * enters_slow
        spikes[:, 0, last_fast] = fast_rate * (1 - enters_slow)
        spikes[:, 0, slow] = rate * enters_slow / (1 - pause)
        return cls(steps, spikes)

    @property
    def firing(self) -> Array:
        """The rate of spikes out of each stage, as [point, stage]."""
        return self.spikes.sum(1)


def discounted_spikes(rate: Array, fano: Array, s: float) -> Array:
    """The spikes that follow a spike beyond chance, each weighted by ``exp(-s lag)``.

    A spike leaves the ring in stage 0. With the generator ``Q`` of the stages, the result is::

        sum_i firing_i [(s - Q)**-1]_i0 - rate/s
    """
    rate = np.maximum(rate, LEAST_RATE)
    ring = Ring.of(rate, fano)
    moves = ring.steps + ring.spikes
    resolvent = np.linalg.inv(np.eye(STAGES) * (s + moves.sum(1)[:, None]) - moves)
    return (ring.firing * resolvent[..., 0]).sum(1) - rate / s


def kernel_decays(s: Array) -> Array:
    """The decay rates of the exponentials that make up a response: one for each ``s``."""
    return 1 + 2 * s


def kernel_sizes(s: Array, responses: Array) -> Array:
    """The sizes [..., decay] of the exponentials whose sum has the ``responses`` [..., s].

    The Laplace transform of the sum is ``response(s) = sum_n size_n / (decay_n + s)``.
    """
    transform = 1 / (kernel_decays(s)[:, None] + s)
    return responses @ np.linalg.inv(transform)


def _kron(on_stages: Array, on_monomials: Array) -> Array:
    """The Kronecker product of a matrix for each point with one that all points share."""
    size = STAGES * len(on_monomials)
    return np.einsum("pij,ab->piajb", on_stages, on_monomials).reshape(-1, size, size)


class RingMeans:
    """The stationary means of a closed set ``m`` of monomials in the traces, with ``m_0 = 1``.

    ``z[point, i, a]`` is the mean of ``m_a`` in stage ``i`` times the probability of that stage.
    Between the neuron's spikes the means obey ``dm/dt = between m``, and a spike turns ``m`` into
    ``post m``. With ``x`` for the Kronecker product of stages and monomials::

        dz/dt = G z
        G = N + 1 x between
        N = (steps - leaving) x 1 + spikes x post

    ``leaving`` is diagonal, with the total rate out of each stage. ``N`` is the part of ``G`` that
    scales with the ring's speed. Unless stated, all arrays here have the axes of ``z``.
    """

    def __init__(self, ring: Ring, between: Array, post: Array) -> None:
        monomials = len(post)
        self._shape = len(ring.steps), STAGES, monomials
        leaving = np.eye(STAGES) * (ring.steps + ring.spikes).sum(1)[:, None]
        self._by_neuron = _kron(ring.steps - leaving, np.eye(monomials)) + _kron(ring.spikes, post)
        self._generator = self._by_neuron + np.kron(np.eye(STAGES), between)

        # G conserves probability, so it is singular. Subtracting the total probability from its
        # first row makes it regular, and turns G z = 0 with sum_i z_i0 = 1 into one system.
        self._regular = self._generator.copy()
        self._regular[:, 0, ::monomials] -= 1
        total_probability = np.zeros(self._shape)
        total_probability[:, 0, 0] = 1
        self.z = self._solve(-self._regular, total_probability)

    def _solve(self, matrix: Array, source: Array) -> Array:
        return np.linalg.solve(matrix, source.reshape(len(source), -1, 1)).reshape(self._shape)

    def stable(self) -> bool:
        """Whether the means settle, which traces that spikes multiply need not do."""
        return bool(np.linalg.eigvals(self._regular).real.max() < 0)

    def with_kick(self, by_input: Array, decay: float) -> Array:
        """The covariances ``y`` with a *kick*: a trace that each input spike raises by 1.

        Input spikes change the means at the rate ``by_input m``, and the same spikes raise the
        kick, so::

            dy/dt = (G - decay) y + by_input z = 0
        """
        identity = np.eye(len(self._generator[0]))
        return self._solve(decay * identity - self._generator, self.z @ by_input.T)

    def shifted(self, kicked: Array) -> Array:
        """The change ``dz`` of ``z`` where the kick is a small relative change of the ring's speed.

        For the covariances ``y`` in ``kicked``, the first order is ``G dz + N y = 0``.
        """
        return self._solve(-self._regular, self._by_neuron @ kicked.reshape(len(kicked), -1, 1))

    def lag(self) -> Array:
        """The change ``dz`` of ``z`` while the ring speeds up, per relative change in unit time.

        The stationary means move at the rate ``shifted(z)``. To follow them the true ones must
        trail behind, by ``G dz = shifted(z)``.
        """
        return self._solve(self._regular, self.shifted(self.z))

    def future(self, growth: Array) -> Array:
        """What each monomial adds to the future of tallies, as [point, stage, monomial, tally].

        In stage ``i`` the tallies grow at the rate ``growth_i . m``. From there on they will gain
        ``f_i . m`` beyond their mean growth, up to a constant. Poisson's equation gives ``f``::

            -G' f = growth - mean

        The prime transposes, and the mean is subtracted from the constant monomial alone.
        """
        flat = growth.reshape(len(growth), -1, growth.shape[-1])
        return np.linalg.solve(-self._regular.swapaxes(1, 2), flat).reshape(growth.shape)
