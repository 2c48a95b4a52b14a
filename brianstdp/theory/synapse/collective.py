"""How the mean of many weights answers a push, and what that means for their steady state.

The search for a steady state lets the traces follow the rate at once. Here they take their time,
which can make the state swing. See docs/theory-synapse.md, "The equilibrium".
"""

import math
from contextlib import suppress

import numpy as np

from ...model import units_of
from ..neuron.firing import response_of
from .comparison import SynapsePoint
from .crowd import Crowd
from .held import Held
from .lifetimes import TraceModes
from .sites import SIMULATE, UNCOMPUTABLE, quantiles, sample, shared_diffusion
from .validity import MISSING_VARIANCE, Width, point_caveats, width_caveat

#: The decay of a swing over its angular frequency. Below this, noise keeps it going.
_LEAST_DAMPING = 0.5
_ROUNDING = 1e-13  # of an eigenvalue, as a share of the largest


class Collective:
    """The steady state ``held`` of a crowd, and a state ``nearby`` with another mean."""

    def __init__(self, crowd: Crowd, held: Held, nearby: Held) -> None:
        self._crowd, self._held = crowd, held
        distance = nearby.mean - held.mean
        #: How the mean's velocity follows the mean, once the traces have settled.
        self._slope = (nearby.velocity - held.velocity) / distance if distance else 0.0
        self._modes = TraceModes(crowd.synapse.terms, crowd.nu, held.rate)
        self._eigenvalues = np.empty(0, complex)
        if self._slope < 0:  # it is not where the mean is pressed into a bound's last cell
            rate_slope = (nearby.rate - held.rate) / distance
            self._eigenvalues = self._modes.feedback(
                held.centres, held.mass, self._slope, rate_slope
            )

    def _time(self, time: float) -> str:
        seconds = time * units_of(self._crowd.synapse.neuron).tau_m
        return f"{time:.3g} tau_m ({seconds:.3g} s)"

    def instability(self) -> str:
        """How slow traces drive the mean away from this state, or "" if they do not."""
        values = self._eigenvalues
        growing = values[values.real > _ROUNDING * abs(values).max(initial=0)]
        if not growing.size:
            return ""
        held, fastest = self._held, growing[growing.real.argmax()]
        # Two real eigenvalues have split from a pair, and keep its product.
        frequency = abs(fastest.imag) or math.exp(np.log(abs(growing)).mean())
        return (
            f"the traces lag behind the rate, so weights and rate oscillate around a mean weight "
            f"of {held.mean:.4g} and a rate of {held.rate:.4g}, with a period of about "
            f"{self._time(2 * math.pi / frequency)} at first, and longer once the swings are large"
        )

    def _ringing(self) -> str:
        """The mean returns to its state without swinging about it."""
        values = self._eigenvalues
        ringing = values[-values.real < _LEAST_DAMPING * abs(values.imag)]
        if not ringing.size:
            return ""
        period = 2 * math.pi / abs(ringing[ringing.real.argmax()].imag)
        return (
            f"The traces lag behind the rate, so the state is barely stable, and oscillates with a "
            f"period of about {self._time(period)}. {SIMULATE}"
        )

    def _moving_together(self) -> str:
        """The other weights stand still while one moves.

        They share the noise of the output's count, and each is a part of the mean. The theory lets
        that noise spread the weights, where in truth the mean returns with its own slope.
        """
        crowd, held, terms = self._crowd, self._held, self._crowd.synapse.terms
        if crowd.inputs == 1 or not self._slope < 0:
            return ""
        mu, D = crowd.background(held)
        inputs = crowd.in_table("mu", np.array([mu])), crowd.in_table("D", np.array([D]))
        cv = response_of(crowd.synapse.neuron).cv(*inputs).item()
        w = quantiles(held.centres, held.mass)
        by_poisson = shared_diffusion(crowd.synapse, w, crowd.nu, held.rate).mean()
        total = terms.diffusion(w, self._modes.statistics).mean()
        own = max(total - by_poisson, 0)
        shared = by_poisson * cv**2
        of_mean = shared + own / crowd.inputs
        misplaced = of_mean / (own + shared) * held.variance
        if abs(of_mean / -self._slope - misplaced) <= MISSING_VARIANCE * held.variance:
            return ""
        return (
            "The weights move together, as they are few or share the noise of the output, but the "
            f"theory takes the others as fixed while one moves. Its variance is off. {SIMULATE}"
        )

    def caveats(self) -> list[str]:
        """Those of the state as a whole, and of one synapse in it."""
        crowd, held, synapse = self._crowd, self._held, self._crowd.synapse
        mu, D = crowd.background(held)
        points = sample(quantiles(held.centres, held.mass), mu, D, crowd.nu)
        width = Width(SynapsePoint(held.mean, mu, D, crowd.nu), math.sqrt(held.variance))
        caveats = [self._ringing(), *point_caveats(synapse, points, "drift", "diffusion")]
        caveats.append(width_caveat(synapse, [width]))
        with suppress(*UNCOMPUTABLE):
            caveats.append(self._moving_together())
        return caveats
