"""The Fokker-Planck density of one weight, in time and at rest."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, ParameterError, warn_of
from ..._spellings import STARTING_WEIGHT, also_accepts
from ..._types import Array, Rate, Time, Times, Variance, Voltage, Voltages
from ...model import Neuron, Rule, units_of
from ..arrays import finite, solving
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .curves import Curves
from .hopping import hop
from .moments import check_times
from .validity import density_caveats, further_state_caveat

_TOLERANCE = 1e-3  # the share of the mass that may move when the cells are halved
_FEWEST_CELLS, _MOST_CELLS = 200, 40_000
_CLIMB_PER_CELL = 6  # at first; two halvings bring it below 2, where central differences hold
_MOST_GRADING = 32  # how many times finer than others that may make a cell
_EMPTY = 1e-8  # the mass of a cell that need not be divided
_MARGIN = 2  # empty cells on each side that are divided all the same
_AT_BOUND = 1e-9  # in units of the gap, the rounding by which a grid may miss a bound
_EDGE = 1e-3  # the density, over its peak, that an open end of the grid may have


class _FineCells(NamedTuple):
    """The cells into which a user's are divided."""

    parts: Array  # how many of them each of the user's cells has
    widths: Array
    centres: Array
    D2: Array  # at the centres
    climb: Array  # the integral of D1/D2 from each centre to the next


class _WeightGrid:
    """A user's weights. Each owns the cell that the trapezoidal rule gives it."""

    def __init__(self, synapse: Synapse, w: Voltages, mu: Voltage, D: Variance, nu: Rate) -> None:
        self.synapse = synapse
        self.w = w = synapse.weights("w", w)
        if np.ndim(w) != 1 or len(w) < 3 or (np.diff(w) <= 0).any():
            raise ParameterError("w must be a list of at least three ascending weights.")
        self._edges = np.concatenate([w[:1], (w[:-1] + w[1:]) / 2, w[-1:]])
        self.widths = np.diff(self._edges)
        self.inputs = synapse.inputs(mu, D, nu, single=True)
        self._curves = Curves(synapse, self.inputs, w[0], w[-1])

    def caveats(self, density: Array, times: Array) -> list[str]:
        """Those of a ``density`` [time, w] on this grid."""
        return density_caveats(self.synapse, self.inputs, self.w, density * self.widths, times)

    def _divided(self, parts: Array) -> _FineCells:
        firsts = np.append(0, np.cumsum(parts))
        edges = np.interp(np.arange(firsts[-1] + 1), firsts, self._edges)
        centres = (edges[:-1] + edges[1:]) / 2
        D1, D2 = self._curves((centres[:-1] + centres[1:]) / 2)
        climb = np.divide(D1, D2, out=np.zeros_like(D1), where=D2 > 0) * np.diff(centres)
        _, D2_at_centres = self._curves(centres)
        return _FineCells(parts, np.diff(edges), centres, D2_at_centres, climb)

    def _grading(self, level: int) -> Array:
        """How much finer each cell must be for travelling weights, as drift outweighs diffusion."""
        climb = abs(self._divided(np.ones(len(self.w), int)).climb) / level
        needed = np.append(climb, climb[-1]) / _CLIMB_PER_CELL
        return np.ceil(np.clip(needed, 1, _MOST_GRADING)).astype(int)

    def density(self, solve: Callable[[_FineCells], Array], start: Array | None = None) -> Array:
        """The density [time, w], from ever finer cells until it settles.

        ``solve`` gives the masses [time, fine cell]. ``start`` is the mass in each of the user's
        cells at time 0, for weights that travel.
        """
        size = len(self.w)
        level = math.ceil(_FEWEST_CELLS / size)
        grading = np.ones(size, int) if start is None else self._grading(level)

        def masses(parts: Array) -> Array:
            return np.add.reduceat(solve(self._divided(parts)), np.cumsum(parts) - parts, axis=1)

        mass = masses(np.full(size, level))
        while True:
            # Coarse cells spread the mass too far, so cells that it has not reached stay empty.
            reached = np.flatnonzero(mass.max(axis=0) + (0 if start is None else start) > _EMPTY)
            used = slice(max(reached[0] - _MARGIN, 0), reached[-1] + _MARGIN + 1)
            level *= 2
            parts = np.ones(size, int)
            parts[used] = level * grading[used]
            coarser, mass = mass, masses(parts)
            settled = abs(mass - coarser).sum(axis=1).max() <= _TOLERANCE
            if settled or parts.sum() > _MOST_CELLS:
                break
        density = finite(mass) / self.widths
        self._check_ends(density)
        if not settled:
            raise ConvergenceError(
                f"The density has not converged on {parts.sum()} cells: it is too narrow for "
                f"the range of w, {self.w[0]:g} to {self.w[-1]:g}, or singular."
            )
        return density

    def _check_ends(self, density: Array) -> None:
        """The solver reflects at the grid's ends, which is right only at a bound of the rule."""
        low, high = self.synapse.bounds
        for end, bound, name in ((0, low, "w_min"), (-1, high, "w_max")):
            is_open = abs(self.w[end] - bound) > _AT_BOUND * self.synapse.gap
            if is_open and (density[:, end] > _EDGE * density.max(axis=1)).any():
                raise ParameterError(
                    f"The density reaches the end of w at {self.w[end]:g}, which is no bound of "
                    f"the rule; extend w, or set the rule's {name}."
                )


def _point_mass(centres: Array, w: float) -> Array:
    """A unit mass on the two nearest centres, with its mean at ``w``."""
    cells = np.arange(len(centres))
    place = np.interp(w, centres, cells)
    return np.maximum(1 - abs(cells - place), 0)


class _StartingMass(NamedTuple):
    """The weights at time 0."""

    mass: Array  # in each of the user's cells
    point: float | None  # the one weight that has it all, if any

    @classmethod
    def of(cls, grid: _WeightGrid, w_0: Voltages) -> _StartingMass:
        """Check a user's weight or density."""
        if np.isscalar(w_0) or getattr(w_0, "ndim", None) == 0:
            point = float(grid.synapse.weights("w_0", w_0))
            if not grid.w[0] <= point <= grid.w[-1]:
                raise ParameterError(f"w_0 must lie within the range of w, got {w_0}.")
            return cls(_point_mass(grid.w, point), point)
        density = np.asarray(units_of(grid.synapse.neuron).plain("w_0", w_0, "number", minimum=0))
        if density.shape != grid.w.shape or not density.any():
            raise ParameterError(
                f"w_0 must be one weight, or a density at the {len(grid.w)} values of w that is "
                f"not zero everywhere; got shape {density.shape}."
            )
        return cls(density * grid.widths / (density @ grid.widths), None)

    def on(self, cells: _FineCells) -> Array:
        """The mass in each of these cells."""
        if self.point is None:
            return np.repeat(self.mass / cells.parts, cells.parts)
        return _point_mass(cells.centres, self.point)


def _hopping_rates(cells: _FineCells) -> tuple[Array, Array]:
    """The rates at which mass crosses each inner edge, upward and downward.

    With ``u = D2 p``, the flux of Ito's form is ``(D1/D2) u - u'``. Central differences give::

        flux = [(1 + climb/2) u_below - (1 - climb/2) u_above] / distance

    They add no diffusion of their own. Where a rate would be negative, upwind ones take over.
    """
    u_per_mass = cells.D2 / cells.widths
    distances = np.diff(cells.centres)
    both_ways = np.maximum(1 - abs(cells.climb) / 2, 0)
    up = u_per_mass[:-1] / distances * (both_ways + np.maximum(cells.climb, 0))
    down = u_per_mass[1:] / distances * (both_ways + np.maximum(-cells.climb, 0))
    return up, down


def _stationary_mass(cells: _FineCells) -> Array:
    """The masses [1, cell] at which no flux is left."""
    if not cells.D2.all():
        resting = cells.centres[cells.D2 == 0][0]
        raise ParameterError(
            f"There is no single stationary density: a weight at w = {resting:g} never moves, "
            "because the neuron, the synapse or the rule is silent there."
        )
    log_density = np.append(0, np.cumsum(cells.climb)) - np.log(cells.D2)
    mass = np.exp(log_density - log_density.max()) * cells.widths
    return mass[None] / mass.sum()


@also_accepts(**STARTING_WEIGHT)
@solving
def weight_density(
    w: Voltages,
    t: Times,
    w_0: Voltages,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> np.ndarray:
    """The density ``p`` of the weights that `weight_paths` samples, over time.

    It solves the Fokker-Planck equation of the paper's section "Stochastic synaptic dynamics",
    with the `drift` ``D1`` and the `diffusion` ``D2``. The rule's bounds reflect::

        dp/dt = -(D1 p)' + (D2 p)''

    Parameters
    ----------
    w : array or Quantity
        An ascending grid of at least three weights, in ``v_unit``. It must reach the rule's bounds
        or hold the whole density.
    t : float, array or Quantity
        Times since the start, in ``tau_m`` and in any order.
    w_0 : float, Quantity or array
        The state at time 0: one weight in ``v_unit``, or a density at ``w`` in plain numbers,
        which is normalised.
    mu : float or Quantity
        The neuron's mean input without this synapse, in ``v_unit``.
    D : float or Quantity
        The intensity of the noise in that input, in ``v_unit**2``.
    nu : float or Quantity
        The rate of the synapse's Poisson spikes, in ``1/tau_m``.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    ndarray
        The density [time, w], in ``1/v_unit``. Each value is the mean over the weights nearest to
        its grid point, so that the trapezoidal rule gives a mass of 1 on any grid.

    Raises
    ------
    ParameterError
        If the grid cuts the density off.
    ConvergenceError
        If the density is singular, or too narrow for the range of ``w``.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Examples
    --------
    >>> import brianstdp as bs
    >>> import numpy as np
    >>> w = np.linspace(0, 0.3, 301)
    >>> density = bs.theory.weight_density(w, 2000, w_0=0.05, mu=0.9, D=0.1, nu=0.1)
    >>> print(f"{w[density[0].argmax()]:.2f}")
    0.12
    """
    grid = _WeightGrid(Synapse.diffusing(neuron, rule, method, dendritic_delay), w, mu, D, nu)
    times, order = np.unique(check_times(neuron, t).ravel(), return_inverse=True)
    start = _StartingMass.of(grid, w_0)
    later = times[times > 0]

    def masses(cells: _FineCells) -> Array:
        up, down = _hopping_rates(cells)
        return hop(up, down, start.on(cells), later)

    densities = []
    if times[0] == 0:
        densities.append(start.mass[None] / grid.widths)
    if later.size:
        densities.append(grid.density(masses, start.mass))
    density = np.concatenate(densities)
    warn_of(grid.caveats(density, times))
    return density[order]


@solving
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
    """The limit of `weight_density` at long times.

    Without a flux, its equation gives::

        p = constant * exp(integral of D1/D2) / D2

    This is normalised on the grid, so a further stable weight beyond the grid's end is left out,
    with a warning. `drift_zeros` finds those.

    Parameters
    ----------
    w : array or Quantity
        An ascending grid of at least three weights, in ``v_unit``. It must reach the rule's bounds
        or hold the whole density.
    mu : float or Quantity
        The neuron's mean input without this synapse, in ``v_unit``.
    D : float or Quantity
        The intensity of the noise in that input, in ``v_unit**2``.
    nu : float or Quantity
        The rate of the synapse's Poisson spikes, in ``1/tau_m``.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    ndarray
        The density at ``w`` in ``1/v_unit``, as means over the weights nearest to each point.

    Raises
    ------
    ParameterError
        If the grid cuts the density off, or a weight on it never moves.
    ConvergenceError
        If the density is singular, or too narrow for the range of ``w``.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".
    """
    grid = _WeightGrid(Synapse.diffusing(neuron, rule, method, dendritic_delay), w, mu, D, nu)
    density = grid.density(_stationary_mass)
    further_state = further_state_caveat(grid.synapse, grid.inputs, grid.w)
    warn_of([*grid.caveats(density, np.array([np.inf])), further_state])
    return density[0]
