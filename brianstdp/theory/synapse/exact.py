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
from ..._types import Array, Numbers
from ..neuron import chain as cells
from ..neuron.chain import NEGLIGIBLE, Chain, Driven
from .monomials import PRE, Basis
from .terms import Terms, read

# Relative errors allowed in the statistics of the drift, of the diffusion, and in slopes.
_TOLERANCE, _SPREAD_TOLERANCE, _SLOPE_TOLERANCE = 2e-4, 1e-3, 3e-3
_DAMPING, _AVERAGED = 12.0, 6  # of the Laplace inversion: its aliasing error is exp(-_DAMPING)


def leeway(rate: Numbers) -> Numbers:
    """By how much a curve's tolerance grows where spikes are rare. Their digits cost the most."""
    return np.maximum(1e-2 / np.maximum(rate, 1e-12), 1) ** 0.5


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


def _arrivals(chain: Chain, basis: Basis) -> Array:
    """For each exit, the map from the monomials in the cells to those that its spike meets."""
    return np.where(chain.exits.caused[:, None, None], basis.pre, np.eye(len(basis)))


def _fired(chain: Chain, masses: Array) -> Array:
    """The flux [exit, monomial, column] out of these masses."""
    return (chain.exits.rates @ masses).swapaxes(0, 1)


def _sustained(
    chain: Chain,
    basis: Basis,
    s: complex,
    pause: _Pause,
    source: Array,
    returning: Array,
    mass: Array,
) -> Array:
    """The masses [monomial, cell, column] that fade at the further rate ``s``.

    ``source`` feeds the cells, and ``returning`` [exit, monomial, column] the reset. ``mass`` is
    the constant's total.
    """
    found = np.zeros(source.shape, np.result_type(source, s))
    own_pause = pause.end[0, 0], pause.integral[0, 0]
    found[0] = chain.balanced(s, own_pause, source[0] + 0 * s, returning[:, 0], mass)
    returns = pause.end @ basis.post @ _arrivals(chain, basis)
    fired, (n, columns) = _fired(chain, found), found.shape[1:]
    for block in basis.blocks:
        if block[0] == 0:
            continue
        k, ways, rows = len(block), len(returns) * len(block), basis.pre[block]
        if basis.amplifies(block) and not _bounded(chain, basis, block, s, returns):
            raise basis.diverging(block)
        inflow = source[block] + 0 * s
        for i, j in zip(*np.nonzero(rows), strict=True):
            inflow[i] += rows[i, j] * (chain.jump @ found[j])
        solver = chain.solver(basis.decay[block] + s, rows[:, block])
        solved = solver.solve(np.c_[inflow.reshape(k * n, columns), _resets(chain, k)])
        solved = solved.reshape(k, n, columns + ways)
        again = (returns[:, block][:, :, block] @ _fired(chain, solved)).reshape(ways, -1)
        known = (returns[:, block] @ fired + returning[:, block]).reshape(ways, columns)
        at_reset = np.linalg.solve(np.eye(ways) - again[:, columns:], known + again[:, :columns])
        found[block] = solved[:, :, :columns] + solved[:, :, columns:] @ at_reset
        fired[:, block] = _fired(chain, found[block])
    return found


def _resets(chain: Chain, k: int) -> Array:
    """[monomial * cell, exit * monomial]: a unit flux back from each exit, of each of ``k``."""
    units = np.eye(k)[:, None, None] * chain.exits.reset[:, :, None]
    return units.reshape(k * chain.size, -1)


def _bounded(chain: Chain, basis: Basis, block: Array, s: complex, returns: Array) -> bool:
    """Whether a block would have finite means even if all its gains added up."""
    k, own = len(block), np.ix_(block, block)
    solver = chain.solver(basis.decay[block] + s.real, abs(basis.pre[own]))
    solved = solver.solve(np.c_[np.ones(k * chain.size), _resets(chain, k)])
    fired = _fired(chain, solved[:, 1:].reshape(k, chain.size, -1))
    again = (abs(returns[:, block][:, :, block]) @ fired).reshape(len(returns) * k, -1)
    return bool((solved[:, 0] > 0).all() and abs(np.linalg.eigvals(again)).max() < 1)


class _Stationary:
    """The means of a basis on one chain: in the cells, and summed over each side's spikes."""

    def __init__(self, chain: Chain, basis: Basis, pause: _Pause) -> None:
        source, exits = np.zeros((len(basis), chain.size, 1)), len(chain.exits.rates)
        returning = np.zeros((exits, len(basis), 1))
        masses = _sustained(chain, basis, 0.0, pause, source, returning, np.ones(1))
        self.masses, self.fired = masses[:, :, 0], _fired(chain, masses)
        #: Like `fired`, [exit, monomial, 1].
        self.arriving = _arrivals(chain, basis) @ self.fired
        self.at_post = self.arriving.sum(axis=0)[:, 0]
        held = pause.integral @ basis.post @ self.at_post
        self.at_pre = chain.nu * (self.masses.sum(axis=1) + held)


class _Covariances:
    """Of each term with the running sums of all terms, which start in the stationary state."""

    def __init__(self, terms: Terms, chain: Chain, means: _Stationary, t_ref: float) -> None:
        self._terms, self._chain, self._t_ref = terms, chain, t_ref
        pre, post = terms.products
        self._rates = read(terms.means, terms.wide_basis, means.at_pre, means.at_post)
        jumped = (chain.jump @ means.masses.T).T
        source = pre @ jumped - self._rates[:, None, None] * means.masses[terms.narrowing]
        self._source = source.transpose(1, 2, 0)
        # [exit, monomial, term]: what an input spike that fires the neuron adds, then the output.
        self._before = (pre @ (means.fired[:, :, 0].T * chain.exits.caused)).T
        self._after = terms.basis.post @ self._before + (post @ means.arriving[:, :, 0].T).T
        self._entering = terms.wide_basis.post @ means.arriving[:, :, 0].T

    def _pause(self, s: complex) -> tuple[_Pause, _Pause]:
        """The refractory period's maps, and what the sums [exit, monomial, term] gain in it."""
        terms, nu, n = self._terms, self._chain.nu, len(self._terms.basis)
        generator = terms.basis.under_input(nu) - s * np.eye(n)
        gained = np.zeros((2, *self._after.shape), generator.dtype)
        if self._t_ref:
            wide = terms.wide_basis.under_input(nu)
            for j, rate in enumerate(self._rates):
                gain = nu * terms.products[PRE, j] - rate * np.eye(len(wide))[terms.narrowing]
                joint = np.block([[generator, gain], [np.zeros((len(wide), n)), wide]])
                maps = np.array(_Pause.of(joint, self._t_ref))
                gained[..., j] = (maps[:, :n, n:] @ self._entering).swapaxes(1, 2)
        return _Pause.of(generator, self._t_ref), _Pause(*gained)

    def transform(self, s: complex) -> Array:
        """``s`` times the Laplace transform [term, earlier term]; at 0, the long-time limit."""
        chain, basis = self._chain, self._terms.basis
        pause, gained = self._pause(s)
        held = (pause.integral @ self._after + gained.integral).sum(axis=0)
        returning = pause.end @ self._after + gained.end
        found = _sustained(chain, basis, s, pause, self._source, returning, -held[0])
        fired = (_arrivals(chain, basis) @ _fired(chain, found)).sum(axis=0)
        at_pre = chain.nu * (found.sum(axis=1) + pause.integral @ basis.post @ fired + held)
        return read(self._terms.means, basis, at_pre, fired + self._before.sum(axis=0))

    def instant(self) -> Array:
        """The limit of short lags: an input spike and the output spike that it causes."""
        together = self._before.sum(axis=0)
        return read(self._terms.means, self._terms.basis, 0 * together, together)

    def transient(self, lag: float, rate: float) -> Array:
        """The mean over the first ``lag`` less the limit, by Abate and Whitt's Euler summation."""
        limit = self.transform(0.0)
        # The sum passes the resonance at the firing rate, while a single spike still counts.
        plain = max(5, 2 + math.ceil(2.2 * min(rate * lag, 30)))
        k = np.arange(plain + _AVERAGED + 1)
        tail = np.cumsum([math.comb(_AVERAGED, j) / 2**_AVERAGED for j in range(_AVERAGED)])
        weights = (-1.0) ** k * np.r_[0.5, np.ones(plain), tail[::-1]] * math.exp(_DAMPING / 2)
        points = _DAMPING / 2 + 1j * np.pi * k
        parts = [((self.transform(z / lag) - limit) / z**2).real for z in points]
        return np.tensordot(weights, parts, 1)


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

    def _on(self, chain: Chain) -> Array:
        terms, basis = self._terms, self._basis
        means = _Stationary(chain, basis, self._pause)
        ahead = self._ahead @ means.at_pre, self._ahead @ means.at_post
        found = [means.at_post[:1], read(terms.means, basis, *ahead)]
        if self._lag is not None:
            covariances = _Covariances(terms, chain, means, self._neuron.dynamics.t_ref)
            found.append(read(terms.squares, basis, means.at_pre, means.at_post))
            found.append(
                (covariances.transform(0.0) if self._lag else covariances.instant()).ravel()
            )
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

    def at(self, w: float, for_curve: bool = False) -> Array:
        """The statistics at one weight."""

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            (values,) = self.on(chains)
            return values, self._allowed(values) * (leeway(values[0]) if for_curve else 1)

        values = self._neuron.limit([w], measure)
        if values is None:
            raise self.unsettled("drift" if self._lag is None else "diffusion", [w])
        if self._lag and self._lag < math.inf:
            transient = self._transient(w, self._lag, values)
            values[len(values) - len(transient) :] += transient
        return self._signed(values)

    def _transient(self, w: float, lag: float, values: Array) -> Array:
        """What a finite lag adds to the covariances. It is costly, but needs few cells."""
        allowed = self._allowed(values)[len(values) - len(self._terms.means) ** 2 :]

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            means = _Stationary(chains[0], self._basis, self._pause)
            covariances = _Covariances(self._terms, chains[0], means, self._neuron.dynamics.t_ref)
            return covariances.transient(lag, values[0]).ravel(), allowed

        found = self._neuron.limit([w], measure, eager=True)
        if found is None:
            raise self.unsettled(f"diffusion over a lag of {lag:g}", [w])
        return found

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
