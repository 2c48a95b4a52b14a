"""What one synapse sees of all the others: jumps at the rate ``(inputs - 1) nu``.

Their sizes are distributed as the weights are. Each method replaces them by a simpler input with
the same first cumulants. See docs/theory-synapse.md, "The equilibrium".
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model import ResponseTable, dynamics_of, measured_in
from ..neuron.chain import Driven
from ..neuron.firing import response_of
from .base import Synapse
from .held import Held
from .monomials import POST

# In v_t - v_r: smaller jumps count as white noise, since they would need far finer cells.
_SMALL_JUMP = 1 / 250
_SMALL_JUMP_IF_ROUGH = 1 / 96
#: Jumps that make less than this share of the noise stay part of the white noise.
_NEGLIGIBLE_NOISE = 1e-9
#: The share of a table's axis by which an input stays inside it, against rounding.
_TABLE_INSET = 1e-9


class PoissonJumps(NamedTuple):
    """Poisson jumps of one size."""

    size: float
    rate: float


def _two_jumps(w: Array, rates: Array) -> list[PoissonJumps]:
    """Two sizes, with rates, whose third to sixth cumulants are those of jumps of one sign.

    The cumulant of order ``n`` is ``sum(rates w**n)``. The sizes are the nodes of Gauss's
    quadrature for ``rates |w|**3``, so what they leave of the first two has the right sign.
    """
    measure = rates * abs(w) ** 3
    total = measure.sum()
    if not total:
        return []
    mean = measure @ w / total
    variance = measure @ (w - mean) ** 2 / total
    third_moment = measure @ (w - mean) ** 3 / total
    # The nodes are the eigenvalues of this matrix, and its eigenvectors give their shares.
    deviation = math.sqrt(variance)
    jacobi = [[mean, deviation], [deviation, mean + third_moment / (variance or 1)]]
    sizes, vectors = np.linalg.eigh(jacobi)
    return [
        PoissonJumps(size, total * component**2 / abs(size) ** 3)
        for size, component in zip(sizes, vectors[0], strict=True)
        if component
    ]


@dataclass(frozen=True)
class Crowd:
    """``inputs`` synapses like ``synapse`` at the rate ``nu``, and white noise ``mu``, ``D``."""

    synapse: Synapse
    inputs: int
    mu: float
    D: float
    nu: float

    @cached_property
    def table(self) -> dict[str, Array]:
        """The axes "mu" and "D" of the table that the statistics come from, or nothing."""
        neuron = self.synapse.neuron
        if isinstance(neuron, ResponseTable) and self.synapse.method != "exact":
            return {name: measured_in(neuron)[name] for name in ("mu", "D")}
        return {}

    @cached_property
    def scale(self) -> float:
        """A change of the mean weight that changes the rate much."""
        gain = abs(self.synapse.gain)
        drive = np.ptp(self.table["mu"]) / gain if self.table else self.synapse.gap
        return min(drive / (self.inputs * self.nu), self.synapse.length)

    @property
    def _others_rate(self) -> float:
        return (self.inputs - 1) * self.nu

    def in_table(self, name: str, total: Array) -> Array:
        """The nearest total input in the table. A search may stray; its result is checked."""
        if not self.table:
            return total
        axis = self.table[name]
        inset = _TABLE_INSET * np.ptp(axis)
        return np.clip(total, axis[0] + inset, axis[-1] - inset)

    def _jumps(self, held: Held) -> Array:
        """What a spike adds to the neuron's input, for the weight of each cell."""
        return self.synapse.gain * held.centres

    def background(self, held: Held) -> tuple[float, float]:
        """``mu + (inputs - 1) nu <w>`` and ``D + (inputs - 1) nu <w**2> / 2``."""
        w = self._jumps(held)
        mu = self.mu + self._others_rate * (held.mass @ w)
        D = self.D + self._others_rate * (held.mass @ w**2) / 2
        return mu, D

    def _susceptibilities(self, mu: float, D: float) -> Array:
        """``alpha`` and ``beta`` for the shortest causal window, or for a constant input."""
        synapse = self.synapse
        windows = synapse.terms.windows(POST) if synapse.method == "diffusion" else {}
        s = np.array([1 / min(windows.values(), default=math.inf) + 0j])
        mus = self.in_table("mu", np.array([mu]))
        Ds = self.in_table("D", np.array([D]))
        with np.errstate(all="ignore"):
            return np.real(response_of(synapse.neuron).susceptibility(s, mus, Ds))[:, 0]

    def as_white_noise(self, held: Held) -> tuple[float, float]:
        """The ``mu`` and ``D`` of the white noise that acts most like all other inputs.

        ``beta`` says that a jump acts as ``exp(k w) - 1``, with ``k = beta/alpha``. That holds for
        the others' jumps too, so their cumulant generating function and its slope are met at ``k``.
        With their third cumulant ``K3``, this gives ``mu - K3 k**2/6`` and ``D + K3 k/3``.
        """
        w, mass = self._jumps(held), held.mass
        mu, D = self.background(held)
        alpha, beta = self._susceptibilities(mu, D)
        mean_square = mass @ w**2
        if not (abs(alpha) > 0 and beta > 0 and mean_square):
            return mu, D
        largest_k = mean_square / (mass @ abs(w) ** 3)  # beyond it, no expansion in k holds
        k = float(np.clip(beta / alpha, -largest_k, largest_k))
        third_cumulant = self._others_rate * (mass @ w**3)
        return mu - third_cumulant * k * k / 6, D + third_cumulant * k / 3

    def as_jumps(self, held: Held, rough: bool) -> Driven:
        """The neuron, with the other inputs as white noise and two sizes of jump of each sign."""
        w = self._jumps(held)
        mu, D = self.background(held)
        rates = self._others_rate * held.mass
        dynamics = dynamics_of(self.synapse.neuron)
        small = (_SMALL_JUMP_IF_ROUGH if rough else _SMALL_JUMP) * dynamics.span
        kept = []
        for size, rate in _two_jumps(w, rates * (w < 0)) + _two_jumps(w, rates * (w > 0)):
            # Jumps turn into white noise gradually, so that the search meets no step.
            rate *= np.clip(abs(size) / small - 1, 0, 1)
            if rate * size**2 > _NEGLIGIBLE_NOISE * D:
                mu -= rate * size
                D = max(D - rate * size**2 / 2, 0)
                kept.append(PoissonJumps(size, rate))
        return Driven(dynamics, mu, D, self.nu, tuple(kept), rough, self.synapse.gain)
