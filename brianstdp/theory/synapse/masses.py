"""The means of a rule's monomials, jointly with the cell that holds the voltage.

A monomial's *mass* in a cell is its mean there times the cell's probability. The masses obey
``(s - A) y = source``, with the ``A`` of docs/theory-synapse.md, "The exact drift and diffusion".
All that an output spike does, up to the end of the refractory period, is a small matrix between
what leaves the cells and what returns at the reset. An *exit* is one of the ways of firing, and a
*column* one of several sources that are solved for together.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..._types import Array
from ..neuron.chain import Chain
from .monomials import Basis


class Pause(NamedTuple):
    """A time without output spikes, in which ``dz/dt = G z`` for the monomials' means ``z``."""

    #: ``exp(G duration)``, the map from their values at its start to those at its end.
    end: Array
    #: The integral of ``exp(G t)`` over the pause.
    integral: Array

    @classmethod
    def of(cls, generator: Array, duration: float) -> "Pause":
        """Both maps from one exponential, of ``[[G, 1], [0, 0]]``."""
        size = len(generator)
        if not duration:
            return cls(np.eye(size), np.zeros((size, size)))
        augmented = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
        maps = expm(augmented * duration)
        return cls(maps[:size, :size], maps[:size, size:])


def arrivals(chain: Chain, basis: Basis) -> Array:
    """[exit, monomial, monomial]: from the values in the cells to those that the spike meets.

    They differ where an input spike causes the output spike, since it changes the traces first.
    """
    return np.where(chain.exits.caused[:, None, None], basis.pre, np.eye(len(basis)))


def outflow(chain: Chain, masses: Array) -> Array:
    """The flux [exit, monomial, column] out of these masses [monomial, cell, column]."""
    return (chain.exits.rates @ masses).swapaxes(0, 1)


def _unit_returns(chain: Chain, monomials: int) -> Array:
    """[monomial * cell, exit * monomial]: a unit flux of each monomial back from each exit."""
    fluxes = np.eye(monomials)[:, None, None] * chain.exits.reset[:, :, None]
    return fluxes.reshape(monomials * chain.size, -1)


def _stays_finite(chain: Chain, basis: Basis, block: Array, s: complex, returns: Array) -> bool:
    """Whether a block would have finite means even if all its gains added up."""
    size = len(block)
    solver = chain.solver(basis.decay[block] + s.real, abs(basis.pre[np.ix_(block, block)]))
    solved = solver.solve(np.c_[np.ones(size * chain.size), _unit_returns(chain, size)])
    finite_between_spikes = (solved[:, 0] > 0).all()
    if not finite_between_spikes:
        return False
    fired = outflow(chain, solved[:, 1:].reshape(size, chain.size, -1))
    round_trip = (abs(returns[:, block][:, :, block]) @ fired).reshape(len(returns) * size, -1)
    return bool(abs(np.linalg.eigvals(round_trip)).max() < 1)


def _block_masses(
    chain: Chain,
    basis: Basis,
    block: Array,
    s: complex,
    returns: Array,
    inflow: Array,
    reset_inflow: Array,
) -> Array:
    """The masses [monomial, cell, column] of one block, given all that others feed into it.

    ``inflow`` has that shape, and ``reset_inflow`` is [exit, monomial, column]. The flux ``x`` at
    the reset solves ``x = round_trip x + reset_inflow + first_return``.
    """
    size, cells, columns = inflow.shape
    routes = len(returns) * size
    # Until the next output spike: the masses from the inflow, and from a unit flux at the reset.
    solver = chain.solver(basis.decay[block] + s, basis.pre[block][:, block])
    sources = np.c_[inflow.reshape(size * cells, columns), _unit_returns(chain, size)]
    solved = solver.solve(sources).reshape(size, cells, columns + routes)
    from_inflow, from_reset = solved[:, :, :columns], solved[:, :, columns:]

    returned = (returns[:, block][:, :, block] @ outflow(chain, solved)).reshape(routes, -1)
    first_return, round_trip = returned[:, :columns], returned[:, columns:]
    feed = reset_inflow.reshape(routes, columns) + first_return
    at_reset = np.linalg.solve(np.eye(routes) - round_trip, feed)
    return from_inflow + from_reset @ at_reset


def sustained(
    chain: Chain,
    basis: Basis,
    s: complex,
    pause: Pause,
    source: Array,
    returning: Array,
    total: Array,
) -> Array:
    """The masses ``y`` [monomial, cell, column] that solve ``(s - A) y = source``.

    ``pause`` is the refractory period, after which ``returning`` [exit, monomial, column] feeds
    the reset too. ``total`` [column] is the sum ``<y>`` of the constant monomial.
    """
    source = source + 0 * s  # complex, if s is
    masses = np.zeros(source.shape, source.dtype)
    constant_pause = pause.end[0, 0], pause.integral[0, 0]
    masses[0] = chain.balanced(s, constant_pause, source[0], returning[:, 0], total)

    # [exit, monomial, monomial]: from leaving the cells, through the spike, to the reset.
    returns = pause.end @ basis.post @ arrivals(chain, basis)
    fired = outflow(chain, masses)
    for block in basis.trace_blocks:
        if basis.amplifies(block) and not _stays_finite(chain, basis, block, s, returns):
            raise basis.diverging(block)
        # Earlier blocks feed this one at input spikes, and at the reset.
        inflow = source[block]
        gains = basis.pre[block]
        for fed, feeding in zip(*np.nonzero(gains), strict=True):
            inflow[fed] += gains[fed, feeding] * (chain.jump @ masses[feeding])
        reset_inflow = returns[:, block] @ fired + returning[:, block]
        masses[block] = _block_masses(chain, basis, block, s, returns, inflow, reset_inflow)
        fired[:, block] = outflow(chain, masses[block])
    return masses


class StationaryMasses:
    """The ``z`` with ``A z = 0`` and ``<z> = 1``, and its sums over each side's spikes."""

    def __init__(self, chain: Chain, basis: Basis, pause: Pause) -> None:
        no_source = np.zeros((len(basis), chain.size, 1))
        no_return = np.zeros((len(chain.exits.rates), len(basis), 1))
        masses = sustained(chain, basis, 0.0, pause, no_source, no_return, total=np.ones(1))
        fired = outflow(chain, masses)
        #: [monomial, cell]
        self.masses = masses[:, :, 0]
        #: [exit, monomial]: the flux out of the cells.
        self.fired = fired[:, :, 0]
        #: [exit, monomial]: that flux as the output spikes meet it.
        self.arriving = (arrivals(chain, basis) @ fired)[:, :, 0]
        #: [monomial]: the sum over output spikes, per time.
        self.at_post = self.arriving.sum(axis=0)
        refractory = pause.integral @ basis.post @ self.at_post
        #: [monomial]: the sum over input spikes, which also arrive in the refractory period.
        self.at_pre = chain.nu * (self.masses.sum(axis=1) + refractory)
