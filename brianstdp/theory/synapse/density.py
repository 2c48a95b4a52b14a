"""The Fokker-Planck density of one weight, in time and at rest."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._errors import ConvergenceError, ParameterError
from ..._types import Rate, Time, Times, Variance, Voltage, Voltages
from ...model import Neuron, Rule, units_of
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .curves import Curves
from .moments import check_times

_TOLERANCE = 1e-3  # the share of the mass that may move when the cells are halved
_MOST_CELLS = 40_000
_EDGE = 1e-3  # the density, over its peak, that an open end of the grid may have

Masses = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Grid:
    """A user's weights. Each owns the cell that the trapezoidal rule gives it."""

    def __init__(self, synapse: Synapse, w: Voltages, mu: Voltage, D: Variance, nu: Rate) -> None:
        self.synapse = synapse
        self.w = w = synapse.weights("w", w)
        if np.ndim(w) != 1 or len(w) < 3 or (np.diff(w) <= 0).any():
            raise ParameterError("w must be a list of at least three ascending weights.")
        self.edges = np.concatenate([w[:1], (w[:-1] + w[1:]) / 2, w[-1:]])
        self.widths = np.diff(self.edges)
        self.curves = Curves(synapse, synapse.inputs(mu, D, nu, single=True), w[0], w[-1])

    def coefficients(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells' centres, ``D2`` there, and the integrals of ``D1/D2`` between them."""
        centres = (edges[:-1] + edges[1:]) / 2
        D1, D2 = self.curves((centres[:-1] + centres[1:]) / 2)
        climb = np.divide(D1, D2, out=np.zeros_like(D1), where=D2 > 0) * np.diff(centres)
        return centres, self.curves(centres)[1], climb

    def density(self, masses: Masses, start: np.ndarray | None = None) -> np.ndarray:
        """Split the cells into more parts until ``masses(edges, parts)`` [time, part] settles."""
        n, before = len(self.w), None
        level = -(-200 // n)
        parts, grading = np.full(n, level), np.ones(n, int)
        if start is not None:  # travelling weights need fine cells where drift outweighs diffusion
            climb = abs(self.coefficients(self.edges)[2]) / level
            grading = np.ceil(np.clip(np.append(climb, climb[-1]) / 6, 1, 32)).astype(int)
        while True:
            first = np.append(0, np.cumsum(parts))
            edges = np.interp(np.arange(first[-1] + 1), first, self.edges)
            mass = np.add.reduceat(masses(edges, parts), first[:-1], axis=1)
            settled = before is not None and abs(mass - before).sum(axis=1).max() <= _TOLERANCE
            if settled or (before is not None and first[-1] > _MOST_CELLS):
                self._check_ends(mass / self.widths)
                if settled:
                    return mass / self.widths
                raise ConvergenceError(
                    f"The density has not converged on {first[-1]} cells: it is too narrow for "
                    f"the range of w, {self.w[0]:g} to {self.w[-1]:g}, or singular."
                )
            # Coarse cells spread the mass too far, so cells that it has not reached stay empty.
            held = np.flatnonzero(mass.max(axis=0) + (0 if start is None else start) > 1e-8)
            used = slice(max(held[0] - 2, 0), held[-1] + 3)
            before, level, parts = mass, 2 * level, np.ones(n, int)
            parts[used] = level * grading[used]

    def _check_ends(self, density: np.ndarray) -> None:
        for end, bound in zip((0, -1), self.synapse.bounds, strict=True):
            is_open = abs(self.w[end] - bound) > 1e-9 * self.synapse.gap
            if is_open and (density[:, end] > _EDGE * density.max(axis=1)).any():
                raise ParameterError(
                    f"The density reaches the end of w at {self.w[end]:g}, which is no bound of "
                    f"the rule; extend w, or set the rule's {'w_max' if end else 'w_min'}."
                )


def _point_mass(centres: np.ndarray, w: float) -> np.ndarray:
    """A unit mass on the two nearest centres, with its mean at ``w``."""
    place = np.interp(w, centres, np.arange(len(centres)))
    return np.maximum(1 - abs(np.arange(len(centres)) - place), 0)


def _pade() -> list[tuple[complex, complex]]:
    """Poles and residues of the (5, 6) Pade approximant of exp, one of each conjugate pair."""
    numerator, denominator = (
        np.polynomial.Polynomial(
            [math.comb(n, k) * sign**k / math.perm(11, k) for k in range(n + 1)]
        )
        for n, sign in ((5, 1), (6, -1))
    )
    poles = [z for z in map(complex, denominator.roots()) if z.imag > 0]
    return [(z, complex(2 * numerator(z) / denominator.deriv()(z))) for z in poles]


def _propagate(up: np.ndarray, down: np.ndarray, mass: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The masses [time, cell] under these rates of hopping across each inner edge.

    The state is the cumulative mass, whose fixed ends conserve the total. A rational step of high
    order moves a narrow pulse by about its width, where SciPy's stiff solvers need dozens.
    """
    from scipy.linalg import solve_banded

    bands = np.zeros((3, len(mass) + 1))
    bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = down, -up - down, up
    diagonal, fractions = np.array([[0], [1], [0]]), _pade()

    def step(state: np.ndarray, dt: float) -> np.ndarray:
        terms = (c * solve_banded((1, 1), dt * bands - z * diagonal, state) for z, c in fractions)
        state = np.sum([term.real for term in terms], axis=0)
        return 1 + (state - state[0]) / (state[-1] - state[0])

    state = 1 + np.append(0, np.cumsum(mass))  # the offset avoids slow subnormal numbers
    now, dt, out = 0.0, times[0], []
    for stop in times:
        while now < stop:
            h = min(dt, stop - now)
            ahead = step(step(state + 0j, h / 2) + 0j, h / 2)
            error = abs(ahead - step(state + 0j, h)).max() / 1e-6 + 1e-12
            if error <= 1:
                state, now = ahead, stop if h == stop - now else now + h
            elif now + h / 10 == now:
                raise ConvergenceError(f"The Fokker-Planck equation stalls at t = {now:g}.")
            if error > 1 or h == dt:
                dt = h * np.clip(0.8 * error ** (-1 / 10), 0.2, 5)
        out.append(np.diff(np.maximum.accumulate(np.clip(state, 1, 2))))
    return np.array(out)


def _initial_mass(grid: _Grid, initial: Voltages) -> tuple[np.ndarray, float | None]:
    """The mass in each of the user's cells, and the one weight that has it all, if any."""
    if np.isscalar(initial) or getattr(initial, "ndim", None) == 0:
        point = grid.synapse.weights("initial", initial)
        if not grid.w[0] <= point <= grid.w[-1]:
            raise ParameterError(f"initial must lie within the range of w, got {initial}.")
        return _point_mass(grid.w, point), point
    density = units_of(grid.synapse.neuron).plain("initial", initial, "number", minimum=0)
    if density.shape != grid.w.shape or not density.any():
        raise ParameterError(
            f"initial must be one weight, or a density at the {len(grid.w)} values of w that is "
            f"not zero everywhere; got shape {density.shape}."
        )
    return density * grid.widths / (density @ grid.widths), None


def weight_density(
    w: Voltages,
    t: Times,
    initial: Voltages,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> np.ndarray:
    """The density [time, w], in ``1/v_unit``, of the weights that `weight_paths` samples.

    ``w`` is an ascending grid in ``v_unit`` and ``t`` holds times in ``tau_m``. ``initial`` is the
    state at time 0: one weight, or a density at ``w`` in plain numbers, which is normalised.
    ``mu``, ``D`` and ``nu`` are single values; they and the keywords are as for `drift`.

    Each value is the mean over the weights nearest to its grid point, so that the trapezoidal rule
    gives a mass of 1 on any grid. The grid must reach the rule's bounds or hold the whole density.
    """
    grid = _Grid(Synapse.diffusing(neuron, rule, method, dendritic_delay), w, mu, D, nu)
    times, order = np.unique(check_times(neuron, t).ravel(), return_inverse=True)
    start, point = _initial_mass(grid, initial)
    later = times[times > 0]

    def masses(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
        centres, D2, climb = grid.coefficients(edges)
        # The flux of Ito's form acts on D2 p. Central differences add no diffusion of their own;
        # where they would make a rate negative, they give way to upwind ones.
        speed, back = D2 / np.diff(edges), np.maximum(1 - abs(climb) / 2, 0)
        up = speed[:-1] / np.diff(centres) * (back + np.maximum(climb, 0))
        down = speed[1:] / np.diff(centres) * (back + np.maximum(-climb, 0))
        mass = np.repeat(start / parts, parts) if point is None else _point_mass(centres, point)
        return _propagate(up, down, mass, later)

    rows = [start[None] / grid.widths] if times[0] == 0 else []
    return np.concatenate([*rows, grid.density(masses, start)] if later.size else rows)[order]


def stationary_density(
    w: Voltages,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> np.ndarray:
    """The limit of `weight_density` at long times, in ``1/v_unit``, with the same arguments.

    It is proportional to ``exp(integral of D1/D2) / D2``, and normalised on the grid: a further
    stable weight beyond the grid's end is not seen. `drift_zeros` finds those.
    """
    grid = _Grid(Synapse.diffusing(neuron, rule, method, dendritic_delay), w, mu, D, nu)

    def masses(edges: np.ndarray, _: np.ndarray) -> np.ndarray:
        centres, D2, climb = grid.coefficients(edges)
        if not D2.all():
            raise ParameterError(
                f"There is no single stationary density: a weight at w = {centres[D2 == 0][0]:g} "
                "never moves, because the neuron, the synapse or the rule is silent there."
            )
        exponent = np.append(0, np.cumsum(climb)) - np.log(D2)
        mass = np.exp(exponent - exponent.max()) * np.diff(edges)
        return mass[None] / mass.sum()

    return grid.density(masses)[0]
