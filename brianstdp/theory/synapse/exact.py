"""The exact statistics of a rule's terms at a frozen weight, on a one-variable neuron.

The mean of each monomial, jointly with the voltage's cell, obeys linear equations. So does its
covariance with each term's running sum. All that a spike does, up to the end of the refractory
period, is a small matrix between what leaves the cells and what returns at the reset.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..._errors import ConvergenceError
from ..._types import Array
from ..neuron import chain as cells
from ..neuron.chain import NEGLIGIBLE, SHIFT, Chain, Driven
from .monomials import PRE, Basis
from .terms import Terms, read

# Relative errors allowed in the statistics of the drift, of the diffusion, and in slopes.
_TOLERANCE, _SPREAD_TOLERANCE, _SLOPE_TOLERANCE = 2e-4, 1e-3, 3e-3
_DAMPING, _AVERAGED = 12.0, 6  # of the Laplace inversion: its aliasing error is exp(-_DAMPING)


class _Pause(NamedTuple):
    """Maps from the monomials after a spike to their values at its end, and to their integral."""

    end: Array
    integral: Array

    @classmethod
    def of(cls, generator: Array, duration: float) -> "_Pause":
        n = len(generator)
        if not duration:
            return cls(np.eye(n), np.zeros((n, n)))
        whole = expm(np.block([[generator, np.eye(n)], [np.zeros((n, 2 * n))]]) * duration)
        return cls(whole[:n, :n], whole[:n, n:])


def _solve(
    chain: Chain,
    basis: Basis,
    s: complex,
    end: Array,
    found: Array,
    source: Array,
    returning: Array,
) -> None:
    """Fill in the masses ``found`` [monomial, cell, column], given those of the constant.

    ``source`` feeds the cells and ``returning`` the reset. ``end`` is the refractory period's map.
    """
    n, columns = found.shape[1:]
    # What returns to the reset for each monomial that fires by itself, and by an input spike.
    returns = np.stack([end @ basis.post, end @ basis.post @ basis.pre], axis=-1)
    exits = np.array([chain.spontaneous, chain.caused])
    fired = np.zeros((len(basis), 2, columns), found.dtype)
    fired[0] = exits @ found[0]
    for block in basis.blocks:
        if block[0] == 0:
            continue
        k, own = len(block), np.ix_(block, block)
        if basis.amplifies(block) and not _bounded(chain, basis, block, s, returns[own]):
            raise basis.diverging(block)
        inflow = np.zeros((k, n, columns + k), found.dtype)
        inflow[:, :, :columns] = source[block]
        for i, row in enumerate(basis.pre[block]):
            inflow[i, :, columns + i] = chain.reset
            if (feeding := np.flatnonzero(row)).size:
                inflow[i, :, :columns] += chain.jump @ np.tensordot(row[feeding], found[feeding], 1)
        solver = chain.solver(basis.decay[block] + s, basis.pre[own])
        solved = solver.solve(inflow.reshape(k * n, -1)).reshape(inflow.shape)
        again = returns[own].reshape(k, -1) @ (exits @ solved).reshape(2 * k, -1)
        known = returns[block].reshape(k, -1) @ fired.reshape(2 * len(basis), columns)
        known = known + returning[block] + again[:, :columns]
        at_reset = np.linalg.solve(np.eye(k) - again[:, columns:], known)
        found[block] = solved[:, :, :columns] + solved[:, :, columns:] @ at_reset
        fired[block] = exits @ found[block]


def _bounded(chain: Chain, basis: Basis, block: Array, s: complex, returns: Array) -> bool:
    """Whether a block would have finite means even if all its gains added up."""
    k, exits = len(block), np.array([chain.spontaneous, chain.caused])
    solver = chain.solver(basis.decay[block] + s.real, abs(basis.pre[np.ix_(block, block)]))
    inflow = np.c_[np.ones(k * len(chain.reset)), np.kron(np.eye(k), chain.reset[:, None])]
    solved = solver.solve(inflow).reshape(k, -1, k + 1)
    again = abs(returns).reshape(k, -1) @ (exits @ solved[:, :, 1:]).reshape(2 * k, k)
    return bool((solved[:, :, 0] > 0).all() and abs(np.linalg.eigvals(again)).max() < 1)


def _balanced(chain: Chain, s: complex, source: Array, held: complex, mass: Array) -> Array:
    """The constant's masses [cell, column], whose equations leave the total ``mass`` open.

    ``held`` is how long the refractory period keeps a unit of flux.
    """
    shift = 0 if s else SHIFT
    solver = chain.solver(np.array([s + shift]), np.eye(1))
    total = 1 + held * (chain.spontaneous + chain.caused)
    unit, found = solver.solve(chain.reset + 0 * s), 0 * source
    for _ in range(200):
        before, found = found, solver.solve(source + shift * found)
        found += np.outer(unit, (mass - total @ found) / (total @ unit))
        if not shift or (abs(found - before).sum(0) <= 1e-6 * abs(found).sum(0) + 1e-12).all():
            return found
    return found * np.nan


class _Stationary:
    """The means of a basis on one chain: in the cells, and summed over each side's spikes."""

    def __init__(self, chain: Chain, basis: Basis, pause: _Pause) -> None:
        p, exits = chain.stationary, chain.spontaneous + chain.caused
        masses = np.zeros((len(basis), len(p), 1))
        masses[0, :, 0] = p / (1 + pause.integral[0, 0] * (exits @ p))
        nothing = np.zeros((len(basis), 1, 1))
        _solve(chain, basis, 0.0, pause.end, masses, nothing, nothing[:, 0])
        self.masses = masses[:, :, 0]
        self.causing = self.masses @ chain.caused
        self.at_post = self.masses @ chain.spontaneous + basis.pre @ self.causing
        self.after_post = basis.post @ self.at_post
        self.at_pre = chain.nu * (self.masses.sum(axis=1) + pause.integral @ self.after_post)


class _Covariances:
    """Of each term with the running sums of all terms, which start in the stationary state."""

    def __init__(self, terms: Terms, chain: Chain, means: _Stationary, t_ref: float) -> None:
        self._terms, self._chain, self._means, self._t_ref = terms, chain, means, t_ref
        pre, post = terms.products
        self._rates = read(terms.means, terms.wide_basis, means.at_pre, means.at_post)
        jumped = (chain.jump @ means.masses.T).T
        source = pre @ jumped - self._rates[:, None, None] * means.masses[terms.narrowing]
        self._source = source.transpose(1, 2, 0)
        # What the input spike that causes an output spike adds, and then the output spike.
        self._before = (pre @ means.causing).T
        self._after = terms.basis.post @ self._before + (post @ means.at_post).T

    def _pause(self, s: complex) -> tuple[_Pause, _Pause]:
        """The refractory period's maps, and what the sums gain in it."""
        terms, nu, n = self._terms, self._chain.nu, len(self._terms.basis)
        generator = terms.basis.under_input(nu) - s * np.eye(n)
        gained = np.zeros((2, n, len(terms.means)), generator.dtype)
        if self._t_ref:
            wide = terms.wide_basis.under_input(nu)
            for j, rate in enumerate(self._rates):
                gain = nu * terms.products[PRE, j] - rate * np.eye(len(wide))[terms.narrowing]
                joint = np.block([[generator, gain], [np.zeros((len(wide), n)), wide]])
                maps = np.array(_Pause.of(joint, self._t_ref))
                gained[:, :, j] = maps[:, :n, n:] @ self._means.after_post
        return _Pause.of(generator, self._t_ref), _Pause(*gained)

    def transform(self, s: complex) -> Array:
        """``s`` times the Laplace transform [term, earlier term]; at 0, the long-time limit."""
        chain, basis = self._chain, self._terms.basis
        pause, gained = self._pause(s)
        source = self._source + 0 * s
        mass = -pause.integral[0] @ self._after - gained.integral[0]
        found = np.zeros_like(source)
        found[0] = _balanced(chain, s, source[0], pause.integral[0, 0], mass)
        _solve(chain, basis, s, pause.end, found, source, pause.end @ self._after + gained.end)
        fired = chain.spontaneous @ found + basis.pre @ (chain.caused @ found)
        held = pause.integral @ (basis.post @ fired + self._after) + gained.integral
        at_pre = chain.nu * (found.sum(axis=1) + held)
        return read(self._terms.means, basis, at_pre, fired + self._before)

    def over(self, lag: float, rate: float) -> Array:
        """The mean over the first ``lag``, by Abate and Whitt's Euler summation."""
        if lag == 0:
            nothing = 0 * self._before
            return read(self._terms.means, self._terms.basis, nothing, self._before)
        limit = self.transform(0.0)
        if lag == math.inf:
            return limit
        # The sum passes the resonance at the firing rate, while a single spike still counts.
        plain = 4 + math.ceil(2.5 * min(rate * lag, 30))
        k = np.arange(plain + _AVERAGED + 1)
        tail = np.cumsum([math.comb(_AVERAGED, j) / 2**_AVERAGED for j in range(_AVERAGED)])
        weights = (-1.0) ** k * np.r_[0.5, np.ones(plain), tail[::-1]] * math.exp(_DAMPING / 2)
        points = _DAMPING / 2 + 1j * np.pi * k
        parts = [((self.transform(z / lag) - limit) / z**2).real for z in points]
        return limit + np.tensordot(weights, parts, 1)


class Exact:
    """The statistics of ``terms`` for one neuron and input.

    Without a ``lag`` they are those of the drift alone, and an infinite one gives the long-time
    diffusion. The dendritic ``delay`` acts on the drift's statistics only.
    """

    def __init__(self, terms: Terms, neuron: Driven, delay: float, lag: float | None) -> None:
        self._terms, self._neuron, self._lag = terms, neuron, lag
        self._basis = basis = terms.basis if lag is None else terms.wide_basis
        self._pause = _Pause.of(basis.under_input(neuron.nu), neuron.dynamics.t_ref)
        # The output has not yet felt the input of twice the delay, so input traces run ahead.
        decay = basis.powers @ (terms.traces.rates * (np.array(terms.kinetics.sides) == "pre"))
        self._ahead = _Pause.of(basis.under_input(neuron.nu, decay), 2 * delay).end
        self._rate: float | None = None

    def _on(self, chain: Chain) -> Array:
        terms, basis = self._terms, self._basis
        means = _Stationary(chain, basis, self._pause)
        ahead = self._ahead @ means.at_pre, self._ahead @ means.at_post
        found = [means.at_post[:1], read(terms.means, basis, *ahead)]
        if self._lag is not None:
            if self._rate is None:  # every mesh must use the same sum
                self._rate = float(np.nan_to_num(means.at_post[0]))
            covariances = _Covariances(terms, chain, means, self._neuron.dynamics.t_ref)
            found.append(read(terms.squares, basis, means.at_pre, means.at_post))
            found.append(covariances.over(self._lag, self._rate).ravel())
        return np.concatenate(found)

    def on(self, chains: list[Chain]) -> Array:
        """The statistics [chain, value] on these cells."""
        return np.array([self._on(chain) for chain in chains])

    def _negligible(self, values: Array) -> Array:
        return NEGLIGIBLE * np.append(1, np.full(len(values) - 1, self._neuron.nu or 1))

    def _allowed(self, values: Array) -> Array:
        spread = np.arange(len(values)) >= self._terms.first_order
        tolerance = np.where(spread, _SPREAD_TOLERANCE, _TOLERANCE)
        return tolerance * self._terms.sizes(values[None])[0] + self._negligible(values)

    def unsettled(self, what: str, weights: Sequence[float]) -> ConvergenceError:
        """The error for a result that the finest cells do not give."""
        x = self._neuron
        return ConvergenceError(
            f"The exact {what} at w = {weights[-1]:g}, mu = {x.mu:g}, D = {x.D:g}, nu = {x.nu:g} "
            f"has not converged on {cells.MOST_CELLS} cells. Where jumps are tiny and frequent, "
            "method='diffusion' is accurate for a rule of pairs."
        )

    def at(self, w: float) -> Array:
        """The statistics at one weight."""

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            (values,) = self.on(chains)
            return values, self._allowed(values)

        values = self._neuron.limit([w], measure)
        if values is None:
            raise self.unsettled("drift" if self._lag is None else "diffusion", [w])
        return self._signed(values)

    def with_slopes(self, w: float) -> Array:
        """The statistics, and in a second row their derivatives by ``w``."""
        gap = self._neuron.gap
        step = max(4e-3 * abs(w), 1e-6 * gap)
        weights = [w - step if abs(w) > step else w, w + step]

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            below, above = self.on(chains)
            value, slope = (below + above) / 2, (above - below) / (weights[1] - weights[0])
            scale = abs(slope) + self._terms.sizes(value[None])[0] / max(abs(w + step), gap / 10)
            allowed = _SLOPE_TOLERANCE * scale + self._negligible(value) / gap
            return np.array([value, slope]), np.array([self._allowed(value), allowed])

        values = self._neuron.limit(weights, measure)
        if values is None:
            raise self.unsettled("slope", [w])
        return np.array([self._signed(values[0]), values[1]])

    def _signed(self, values: Array) -> Array:
        """Extrapolation can take a negligible sum below zero."""
        sums = len(values) - (0 if self._lag is None else len(self._terms.means) ** 2)
        end = 1 if (self._terms.traces.maps < 0).any() else sums
        values[:end] = np.maximum(values[:end], 0)
        return values
