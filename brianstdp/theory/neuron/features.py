"""The features of a neuron's ``f(v)`` that a mesh must respect: kinks, notches and the minimum."""

from collections.abc import Callable

import numpy as np
import sympy

from ..._types import Array
from ...model.neuron.dynamics import Dynamics

OfVoltage = Callable[[Array], Array]

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)
_BISECTIONS = 60  # they exhaust a float's digits
_ZOOMS, _ZOOM_POINTS = 8, 257  # each narrows the range 128-fold, so together to rounding
_MOST_HALVINGS = 8  # of a rough panel; the solver refines it further where it must
_PARTS = 64  # a panel's mean is checked against the means of this many parts
_ROUGH_RELATIVE, _ROUGH_ABSOLUTE = 1e-9, 1e-13  # a larger mismatch is no rounding error


def mean_between(f: OfVoltage, left: Array, right: Array) -> Array:
    """The mean of ``f`` over each interval, by Gauss-Legendre quadrature."""
    v = left[..., None] + (right - left)[..., None] * (_GAUSS_NODES + 1) / 2
    return f(v) @ _GAUSS_WEIGHTS / 2


def find_kinks(dynamics: Dynamics, grid: Array) -> Array:
    """The voltages in the grid at which ``abs``, ``sign``, ``clip`` or ``int`` change branch."""
    f, v = dynamics.rhs[0], dynamics.symbols[0]
    switches = {call.args[0] for call in f.atoms(sympy.Abs, sympy.sign)}
    switches |= {comparison.lhs - comparison.rhs for comparison in f.atoms(sympy.Rel)}
    kinks = [np.empty(0)]
    for switch in switches:
        kinks.append(_sign_changes(sympy.lambdify(v, switch, "numpy"), grid))
    return np.concatenate(kinks)


def _sign_changes(function: OfVoltage, grid: Array) -> Array:
    """The first voltage past each change of sign, by bisection, since the function may jump."""
    signs = np.sign(function(grid) + np.zeros(len(grid)))  # a constant function gives one number
    before = np.flatnonzero(abs(np.diff(signs)) > 0)
    low, high = grid[before], grid[before + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        unchanged = np.sign(function(middle)) == signs[before]
        low = np.where(unchanged, middle, low)
        high = np.where(unchanged, high, middle)
    return high


def slowest_point(f: OfVoltage, low: float, high: float) -> float:
    """Where ``f`` is smallest: there the first barrier appears as ``mu`` falls."""
    for _ in range(_ZOOMS):
        v = np.linspace(low, high, _ZOOM_POINTS)
        best = int(np.argmin(f(v)))
        low = v[max(best - 1, 0)]
        high = v[min(best + 1, _ZOOM_POINTS - 1)]
    return float(v[best])


def split_where_rough(f: OfVoltage, edges: Array, lowest: float) -> Array:
    """Halve the panels above ``lowest`` that hide a feature of ``f`` between their nodes."""
    for _ in range(_MOST_HALVINGS):
        left, right = edges[:-1], edges[1:]
        cuts = np.linspace(left, right, _PARTS + 1)
        part_means = mean_between(f, cuts[:-1], cuts[1:])  # [part, panel]
        mismatch = abs(part_means.mean(axis=0) - mean_between(f, left, right))
        allowed = _ROUGH_RELATIVE * abs(part_means).max(axis=0) + _ROUGH_ABSOLUTE
        rough = (mismatch > allowed) & (left >= lowest)
        if not rough.any():
            break
        edges = np.unique(np.r_[edges, (left + right)[rough] / 2])
    return edges
