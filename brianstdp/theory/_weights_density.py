"""The Fokker-Planck density of one weight, in time and at rest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from .._errors import ConvergenceError, ParameterError
from ..model import STDP, Neuron
from ._moments import check_times
from ._synapse import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from ._weights import Curves

_TOLERANCE = 1e-3  # the share of the mass that may move when the cells are halved
_MOST_CELLS = 70_000
_EDGE = 1e-3  # the density, over its peak, that an open end of the grid may have


class _Grid:
    """A user's weights. Each owns the cell that the trapezoidal rule gives it."""

    def __init__(self, synapse: Synapse, w: Any, mu: Any, D: Any, nu: Any) -> None:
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

    def density(self, masses: Callable[[np.ndarray, int], np.ndarray]) -> np.ndarray:
        """Split each cell into more parts until ``masses(edges, parts)`` [time, part] settles."""
        n, before = len(self.w), None
        parts = -(-200 // n)
        while True:
            edges = np.interp(np.arange(n * parts + 1) / parts, np.arange(n + 1), self.edges)
            mass = masses(edges, parts).reshape(-1, n, parts).sum(axis=2)
            if before is not None and abs(mass - before).sum(axis=1).max() <= _TOLERANCE:
                self._check_ends(mass / self.widths)
                return mass / self.widths
            if before is not None and 2 * n * parts > _MOST_CELLS:
                self._check_ends(mass / self.widths)
                raise ConvergenceError(
                    f"The density has not converged on {n * parts} cells: it is too narrow for "
                    f"the range of w, {self.w[0]:g} to {self.w[-1]:g}, or singular."
                )
            before, parts = mass, 2 * parts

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


def _initial_mass(grid: _Grid, initial: Any) -> tuple[np.ndarray, float | None]:
    """The mass in each of the user's cells, and the one weight that has it all, if any."""
    if np.isscalar(initial) or getattr(initial, "ndim", None) == 0:
        point = grid.synapse.weights("initial", initial)
        if not grid.w[0] <= point <= grid.w[-1]:
            raise ParameterError(f"initial must lie within the range of w, got {initial}.")
        return _point_mass(grid.w, point), point
    density = grid.synapse.neuron._units.plain("initial", initial, "number", minimum=0)
    if density.shape != grid.w.shape or not density.any():
        raise ParameterError(
            f"initial must be one weight, or a density at the {len(grid.w)} values of w that is "
            f"not zero everywhere; got shape {density.shape}."
        )
    return density * grid.widths / (density @ grid.widths), None


def weight_density(
    w: Any,
    t: Any,
    initial: Any,
    mu: Any,
    D: Any,
    nu: Any,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: STDP = DEFAULT_RULE,
) -> np.ndarray:
    """The density [time, w], in ``1/v_unit``, of the weights that `weight_paths` samples.

    ``w`` is an ascending grid in ``v_unit`` and ``t`` holds times in ``tau_m``. ``initial`` is the
    state at time 0: one weight, or a density at ``w`` in plain numbers, which is normalised.
    ``mu``, ``D`` and ``nu`` are single values as for `drift`.

    Each value is the mean over the weights nearest to its grid point, so that the trapezoidal rule
    gives a mass of 1 on any grid. The grid must reach the rule's bounds or hold the whole density.
    """
    from scipy.integrate import solve_ivp

    grid = _Grid(Synapse.of(neuron, rule), w, mu, D, nu)
    times, order = np.unique(check_times(neuron, t).ravel(), return_inverse=True)
    start, point = _initial_mass(grid, initial)
    later = times[times > 0]

    def masses(edges: np.ndarray, parts: int) -> np.ndarray:
        centres, D2, climb = grid.coefficients(edges)
        # Scharfetter-Gummel rates for D2 p, whose flux has Ito's form.
        speed = D2 / np.diff(edges)
        up = speed[:-1] / np.diff(centres) / exprel(-climb)
        down = speed[1:] / np.diff(centres) / exprel(climb)

        def change(_: float, mass: np.ndarray) -> np.ndarray:
            flux = np.zeros(len(edges))
            flux[1:-1] = up * mass[:-1] - down * mass[1:]
            return flux[:-1] - flux[1:]

        mass = np.repeat(start / parts, parts) if point is None else _point_mass(centres, point)
        options = {"rtol": 1e-6, "atol": 1e-8 / len(mass), "lband": 1, "uband": 1}
        solution = solve_ivp(change, (0, later[-1]), mass, "LSODA", later, **options)
        if not solution.success:
            raise ConvergenceError(f"The Fokker-Planck equation failed: {solution.message}")
        return np.maximum(solution.y.T, 0)

    rows = [start[None] / grid.widths] if times[0] == 0 else []
    return np.concatenate([*rows, grid.density(masses)] if later.size else rows)[order]


def stationary_density(
    w: Any, mu: Any, D: Any, nu: Any, *, neuron: Neuron = DEFAULT_NEURON, rule: STDP = DEFAULT_RULE
) -> np.ndarray:
    """The limit of `weight_density` at long times, in ``1/v_unit``, with the same arguments.

    It is proportional to ``exp(integral of D1/D2) / D2``, and normalised on the grid: a further
    stable weight beyond the grid's end is not seen. `drift_zeros` finds those.
    """
    grid = _Grid(Synapse.of(neuron, rule), w, mu, D, nu)

    def masses(edges: np.ndarray, _: int) -> np.ndarray:
        centres, D2, climb = grid.coefficients(edges)
        if not D2.all():
            raise ParameterError(
                f"There is no single stationary density: a weight at w = {centres[D2 == 0][0]:g} "
                "never moves, because the neuron, the synapse or the rule is silent there."
            )
        exponent = np.append(0, np.cumsum(climb)) - np.log(D2)
        mass = np.exp(exponent - exponent.max()) * np.diff(edges)
        return mass / mass.sum()

    return grid.density(masses)[0]
