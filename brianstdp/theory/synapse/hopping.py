"""The time course of a unit mass that hops between neighbouring cells.

The state is the cumulative mass ``C`` at the cells' edges, whose fixed ends conserve the total::

    dC_k/dt = down_k (C_k+1 - C_k) - up_k (C_k - C_k-1)

A rational step of high order moves a narrow pulse by about its width, where SciPy's stiff solvers
need dozens of steps.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from ..._errors import ConvergenceError
from ..._types import Array

# The degrees of the Pade approximant of exp. The higher denominator damps the fastest modes.
_NUMERATOR, _DENOMINATOR = 5, 6
_TOLERANCE = 1e-6  # the error of the cumulative mass in one step
_LEAST_ERROR = 1e-12  # in units of that, so that an exact step has a finite successor
# The next step is this share of the one that would just meet the tolerance, if the error grows
# with this power. Its ratio to the last stays within these limits.
_SAFETY, _ERROR_POWER = 0.8, 10
_LEAST_RATIO, _MOST_RATIO = 0.2, 5
_OFFSET = 1  # of the cumulative mass, which avoids slow subnormal numbers


def _pade_polynomial(degree: int, sign: int) -> Polynomial:
    order = _NUMERATOR + _DENOMINATOR
    powers = range(degree + 1)
    return Polynomial([math.comb(degree, k) * sign**k / math.perm(order, k) for k in powers])


def _partial_fractions() -> dict[complex, complex]:
    """For one pole of each conjugate pair, twice its residue.

    For real ``x``, ``exp(x)`` is then about the real part of the sum of ``residue/(x - pole)``.
    """
    numerator = _pade_polynomial(_NUMERATOR, 1)
    denominator = _pade_polynomial(_DENOMINATOR, -1)
    poles = [pole for pole in map(complex, denominator.roots()) if pole.imag > 0]
    return {pole: complex(2 * numerator(pole) / denominator.deriv()(pole)) for pole in poles}


def hop(up: Array, down: Array, mass: Array, times: Array) -> Array:
    """The masses [time, cell] at ascending ``times``, from ``mass`` at time 0.

    ``up`` and ``down`` are the rates of hopping across each inner edge.
    """
    from scipy.linalg import solve_banded

    generator = np.zeros((3, len(mass) + 1))  # its three bands
    generator[0, 2:] = down
    generator[1, 1:-1] = -up - down
    generator[2, :-2] = up
    identity = np.array([[0], [1], [0]])
    residues = _partial_fractions()

    def step(state: Array, h: float) -> Array:
        """Apply ``exp(h generator)``, and put the ends back where rounding has moved them."""
        fractions = []
        for pole, residue in residues.items():
            solved = solve_banded((1, 1), h * generator - pole * identity, state + 0j)
            fractions.append((residue * solved).real)
        state = np.sum(fractions, axis=0)
        return _OFFSET + (state - state[0]) / (state[-1] - state[0])

    state = _OFFSET + np.append(0, np.cumsum(mass))
    now = 0.0
    proposed = times[0]
    masses = []
    for stop in times:
        while now < stop:
            h = min(proposed, stop - now)
            in_halves = step(step(state, h / 2), h / 2)
            error = abs(in_halves - step(state, h)).max() / _TOLERANCE + _LEAST_ERROR
            if error <= 1:
                state = in_halves
                now = stop if h == stop - now else now + h
            elif now + h / 10 == now:  # shorter steps would be lost in rounding
                raise ConvergenceError(f"The Fokker-Planck equation stalls at t = {now:g}.")
            # A step that was cut short to meet a time says nothing about longer ones.
            if error > 1 or h == proposed:
                ratio = _SAFETY * error ** (-1 / _ERROR_POWER)
                proposed = h * np.clip(ratio, _LEAST_RATIO, _MOST_RATIO)
        never_falling = np.maximum.accumulate(np.clip(state, _OFFSET, _OFFSET + 1))
        masses.append(np.diff(never_falling))
    return np.array(masses)
