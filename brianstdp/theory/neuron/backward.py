"""The backward equation of a neuron with one variable, ``dv/dt = g + noise`` with ``g = f + mu``.

Let ``L w = D w' + g w``, and let ``[w]`` be the integral of ``w`` from reset to threshold. The
solution of ``L psi' = s psi`` that is bounded far below gives ``phi = psi'/s``, and

    N = [phi] + psi(v_r) (1 - exp(-s t_ref))/s,
    alpha = r [a]/N  with  L a = phi,            beta = r [b]/N  with  L b = phi'.

At ``s = 0``, where ``psi = 1``, ``N`` is the mean interval, and its variance is ``2 D [c]`` with
``L c = phi**2``. All these equations are stable upward in ``v``, and none has a boundary layer at
the reset or the threshold, so ``D = 0`` and ``s = 0`` are ordinary points. See
docs/theory-neurons.md, "Derivation".
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ...model.neuron.dynamics import Dynamics
from .panels import OnPanels, Panels, size, tail
from .response import decay_integral

_CANCELLATION = 1e6  # the most by which a sum may magnify the errors of its terms
_NEARLY_RESOLVED = 1e-4  # with a larger error, a cancellation may be the coarse mesh's doing
_LEAST_B = 1e-3  # b is judged against at least this share of a/width: phi' may be mere rounding
_THIN_LAYER = 1e-10  # of a panel's width; so thin a layer has the right integral unresolved


class PanelEstimate(NamedTuple):
    """The ``values`` [result, point] on one mesh, and their relative ``error`` [panel]."""

    values: Array
    error: Array


class BackwardEquation:
    """The module's equations on one mesh of prepared ``panels``.

    ``unit`` [panel] is the value given to ``psi`` at ``s = 0``, which keeps ``phi`` in range.
    """

    def __init__(self, dynamics: Dynamics, panels: Panels, unit: Array) -> None:
        self._dynamics = dynamics
        self._panels = panels
        self._unit = unit
        self._point_unit = unit[panels.first]
        # Every result needs phi at s = 0, which solves L phi = psi, and the mean interval.
        psi = np.broadcast_to(unit[:, None], (1, *panels.drift.shape))
        solution = panels.solve(psi)
        self._phi = OnPanels(solution.nodes[0], solution.left[0])
        self._interval = self._total(self._phi.nodes) + dynamics.t_ref * self._point_unit

    def rate(self) -> PanelEstimate:
        """``r = 1/([phi] + t_ref)``."""
        rate = self._point_unit / self._interval
        return PanelEstimate(rate[None], _relative_error(self._phi.nodes))

    def cv(self) -> PanelEstimate:
        """``r sqrt(2 D [c])``."""
        panels, phi, interval = self._panels, self._phi.nodes, self._interval
        source = (phi * np.sqrt(self._unit)[:, None]) ** 2
        (c,) = panels.solve(source[None]).nodes
        square_per_noise = 2 * self._total(c) / interval / (interval * self._point_unit)
        cv = np.sqrt(square_per_noise * panels.D[panels.first])
        return PanelEstimate(cv[None], np.maximum(_relative_error(phi), _relative_error(c)))

    def responses(self) -> PanelEstimate:
        """A `Linearisation`: ``r``, then ``r [a]/N`` and ``r [b]/N`` at 0 and ``s``."""
        panels = self._panels
        rate = self._point_unit / self._interval
        static_ab, error = self._perturbations(self._phi)
        static = rate * (self._total(static_ab) / self._interval)
        if not panels.s.any():
            return PanelEstimate(np.array([rate, *static, *static]), error)

        phi, gain = panels.bounded_mode()
        ab, mode_error = self._perturbations(phi, gain)
        error = np.maximum(error, mode_error)
        integrands = np.array([phi.nodes, *ab])
        sums = self._growing_totals(
            integrands, gain, decay_integral(panels.s, self._dynamics.t_ref)
        )
        N, ab_totals = sums[0], sums[1:]
        if np.iscomplexobj(integrands) or (panels.s < 0).any():  # else phi keeps its sign
            magnitudes = self._growing_totals(abs(integrands), abs(gain), 0.0)
            self._check_cancellation(sums, magnitudes, static_ab, error)
        filtered = rate * (ab_totals / N)
        return PanelEstimate(np.array([rate, *static, *filtered]), error)

    def _perturbations(self, phi: OnPanels, gain: Array | float = 1.0) -> tuple[Array, Array]:
        """``a`` and ``b`` [2, panel, node], and the largest relative error of them and ``phi``."""
        panels = self._panels
        ab = panels.solve(np.array([phi.nodes, panels.derivative(phi)]), gain).nodes
        a_size, b_size = size(ab)
        b_size += _LEAST_B * a_size / panels.width
        # After a jump of f, b has a layer of width D/g.
        thin = _THIN_LAYER * panels.width * panels.drift[:, 0] > panels.D
        b_size[thin] = np.inf
        ab_error = (tail(ab) / [a_size, b_size]).max(axis=0)
        return ab, np.maximum(_relative_error(phi.nodes), ab_error)

    def _above_reset(self, values: Array) -> Array:
        """Integrals over the panels, but 0 below the reset."""
        panels = self._panels
        return np.where(panels.left >= self._dynamics.v_r, panels.integral(values), 0)

    def _total(self, values: Array) -> Array:
        """``[values]`` for each point."""
        return np.add.reduceat(self._above_reset(values), self._panels.first, axis=-1)

    def _growing_totals(self, integrands: Array, gain: Array, refractory: Array | float) -> Array:
        """``N``, ``[a]`` and ``[b]`` as [3, point], in units of ``psi(v_t)``.

        The ``integrands`` are ``phi``, ``a`` and ``b``, whose unit grows by ``gain`` a panel.
        """
        panels = self._panels
        parts = self._above_reset(integrands)
        parts[0] += np.where(panels.left == self._dynamics.v_r, refractory, 0)
        below = panels.recurrence(1 / gain, parts / gain, np.zeros((len(parts), 1)))
        return ((below + parts) / gain)[:, panels.last]

    def _check_cancellation(
        self, sums: Array, magnitudes: Array, static_ab: Array, error: Array
    ) -> None:
        """Refuse ``sums`` [3, point] far below the summed ``magnitudes`` of their terms."""
        panels = self._panels
        scale = abs(sums)
        # A response may vanish: then it is accurate on the scale of the static one.
        scale[1:] += self._total(abs(static_ab)) / self._interval * abs(sums[0])
        # And beta on that of alpha.
        scale[2] += scale[1] / (self._dynamics.v_t - self._dynamics.v_r)
        cancels = (magnitudes / scale > _CANCELLATION).any(axis=0)
        resolved = np.maximum.reduceat(error, panels.first) < _NEARLY_RESOLVED
        failed = panels.first[resolved & cancels]
        if failed.size:
            panel = failed[0]
            why = "the response is a difference too small to compute, as at a resonance"
            raise not_converged(panels.s[panel], panels.mu[panel], panels.D[panel], why)


def _relative_error(values: Array) -> Array:
    return tail(values) / size(values)


def not_converged(s: complex, mu: float, D: float, why: str) -> ConvergenceError:
    """The error for a point at which the equations cannot be solved accurately."""
    omega = f"omega = {1j * s:g}, " if s else ""
    return ConvergenceError(
        f"The neuron's theory did not converge at {omega}mu = {mu:g}, D = {D:g}: {why}."
    )
