"""A neuron's rate, spectrum and response to jumps, from the time to its next spike.

Let ``F(v; s)`` be the Laplace transform of that time, and ``Q`` the generator of `voltage`. With
``z = s``, or ``z = (exp(s dt) - 1)/dt`` at a finite step, ``W = (1 - F)/z`` solves::

    (z - Q) W = 1,        W = 0 above the threshold

At ``s = 0`` that is the mean time, so no digits cancel there. With the transform ``rho`` of the
intervals, and the stationary density ``P`` of a neuron that can take a jump::

    h(w; s) = sum_v P(v) (F(v + w) - F(v)) / (1 - rho)     the extra spikes after one jump of w
    S0 = r (1 - |rho|^2) / |1 - rho|^2                     the spectrum

This is the linear response of Trousdale et al. (2012), for jumps of finite size.
"""

import math
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import SuperLU, splu

from ..._types import Array
from ...model.circuit.parts import Membrane
from .voltage import Bombardment, VoltageCells, on_three_cells, transitions

LEAST_RATE = 1e-7  # in hertz; every cell fires at this rate, which keeps the solves regular
# A refractory neuron's free voltage is followed over so many ticks in the limit of small steps, and
# its response to jumps is summed over about so many times.
_PAUSE_TICKS, _PAUSE_SAMPLES = 40, 20
_STAGE = 1 - math.sqrt(0.5)  # of an implicit step of second order that damps all fast modes


class JumpResponse(NamedTuple):
    """``h`` as ``table`` [..., shift] for jumps by cells of this ``width``, from ``first``."""

    table: Array
    first: int
    width: float

    def to(self, jumps: Array) -> Array:
        """``h`` [..., jump], by the parabola through the three nearest shifts."""
        last = self.first + self.table.shape[-1] - 1
        place = jumps / self.width
        middle = np.clip(np.rint(place), self.first + 1, last - 1)
        offset = place - middle
        lower, centre, upper = (
            self.table[..., (middle - self.first + side).astype(int)] for side in (-1, 0, 1)
        )
        return centre + offset * (upper - lower) / 2 + offset**2 * ((upper + lower) / 2 - centre)

    @property
    def to_drive(self) -> Array:
        """``alpha = dh/dw`` at 0: the rate's response to a term in ``dv/dt``."""
        lower, upper = (self.table[..., side - self.first] for side in (-1, 1))
        return (upper - lower) / (2 * self.width)

    @property
    def to_noise(self) -> Array:
        """``(d2h/dw2)/2`` at 0: its response to the variance per time."""
        lower, upper = (self.table[..., side - self.first] for side in (-1, 1))
        return (upper + lower) / (2 * self.width**2)


class Transforms(NamedTuple):
    """At each ``s``: ``h``, ``S0``, and ``chi2`` of `Renewal.transforms`."""

    response: JumpResponse
    spectrum: Array
    rectification: Array
    #: Of an interpolation between such values, as a share of the largest.
    error: float = 0.0


class _Banded:
    """Solves ``(z - Q) x = b``. It factorises the transpose, whose narrow band is the cheap one."""

    def __init__(self, generator: sparse.csr_array) -> None:
        entries = generator.tocoo()
        offsets = entries.col - entries.row
        self._lower, self._upper = max(offsets.max(), 0), max(-offsets.min(), 0)
        self._diagonal = self._lower + self._upper
        self._bands = np.zeros((self._diagonal + self._lower + 1, generator.shape[0]), order="F")
        self._bands[self._diagonal + offsets, entries.row] = -entries.data

    def solve(self, z: complex, sources: Array, transposed: bool = False) -> Array:
        """``x`` [cell, column] for the ``sources`` ``b`` of that shape."""
        bands = self._bands.astype(np.result_type(z, float), order="F")
        bands[self._diagonal] += z + LEAST_RATE
        factorise, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
        factors, pivots, _ = factorise(bands, self._lower, self._upper, overwrite_ab=True)
        bandwidths, sources = (self._lower, self._upper), sources.astype(bands.dtype)
        return substitute(factors, *bandwidths, sources, pivots, int(not transposed))[0]


class Renewal:
    """One neuron under ``inputs``. It answers for jumps within ``reach``, lowest and highest."""

    def __init__(
        self,
        membrane: Membrane,
        inputs: Bombardment,
        cells: VoltageCells,
        dt: float | None,
        reach: tuple[float, float],
    ) -> None:
        self._cells, self._dt = cells, dt or 0.0
        self.moves = transitions(membrane, inputs, cells, dt)
        self._solver = _Banded(self.moves.generator)
        ends = on_three_cells(np.array([min(reach[0], 0), max(reach[1], 0)]) / cells.width)[0]
        self._shifts = np.arange(ends.min(), ends.max() + 1).astype(int)
        #: From a spike to the first test of the threshold. Brian2 counts it in whole steps.
        self.pause = membrane.refractory
        if dt is not None:
            self.pause = max(math.floor(membrane.refractory / dt + 1e-3), 1) * dt
        self._tick, self._while_refractory = 0.0, [self.moves.restart]
        if not membrane.held and self.pause > self._dt:
            self._follow_pause()
        #: The density at that test.
        self.restart = self._while_refractory[-1]

        self._mean_time = self._extended(self._solver.solve(0.0, np.ones((cells.below, 1))).T)
        #: The stationary rate.
        self.rate = float(1 / (self.pause + self._mean_time[0] @ self.restart))
        sojourn = self._solver.solve(0.0, self.restart[: cells.below, None], transposed=True)
        #: ``P``, after the step's other jumps.
        self.density = self.rate * self._extended(sojourn.T)[0] @ self.moves.jump

    def _follow_pause(self) -> None:
        """The free density at even ticks, from the reset to the first test of the threshold."""
        duration = self.pause - self._dt
        ticks = round(duration / self._dt) if self._dt else _PAUSE_TICKS
        self._tick = duration / ticks
        for _ in range(ticks):
            self._while_refractory.append(self._ticked(self._while_refractory[-1], "T"))

    @cached_property
    def _implicit(self) -> SuperLU:
        identity = sparse.eye_array(self._cells.count)
        return splu((identity - _STAGE * self._tick * self.moves.free).tocsc(), "NATURAL")

    def _ticked(self, values: Array, transposed: Literal["N", "T"] = "N") -> Array:
        """``exp(tick free) values``: a step of the script, or else Alexander's implicit one."""
        if self._dt:
            free = self.moves.free
            return values + self._tick * (values @ free if transposed == "T" else free @ values)
        if np.iscomplexobj(values):
            return self._ticked(values.real) + 1j * self._ticked(values.imag)
        early = self._implicit.solve(values, transposed)
        return self._implicit.solve(values + (early - values) * (1 - _STAGE) / _STAGE, transposed)

    def _extended(self, values: Array) -> Array:
        """[row, cell] with zeros above the threshold."""
        return np.pad(values, [(0, 0), (0, self._cells.above)])

    def _after_jump(self, density: Array, values: Array) -> Array:
        """``sum_v density(v) (f(v + shift) - f(v))`` as [row, shift].

        ``values`` [row, cell] is ``f`` after the integration that follows the jump.
        """
        before = (self.moves.integrate @ values.T).T
        count = self._cells.count
        landing = np.clip(np.arange(count)[:, None] + self._shifts, 0, count - 1)
        shifted = np.stack([np.bincount(each, density, count) for each in landing.T], axis=1)
        return before @ (shifted - density[:, None])

    def _response(self, s: Array, times: Array, lost: Array) -> JumpResponse:
        """``h`` [s, shift], from ``W`` [s, cell] and ``(1 - rho)/z`` [s]."""
        change = self._after_jump(self.density, times)
        # A voltage that is not held also takes jumps while it is refractory.
        earlier = self._while_refractory[-2::-1]
        stride = max(len(earlier) // _PAUSE_SAMPLES, 1)
        for tick, density in enumerate(earlier):
            if tick % stride == 0:
                duration = self._tick * min(stride, len(earlier) - tick)
                change += self._after_jump(self.rate * duration * density @ self.moves.jump, times)
            times = np.exp(-s * self._tick)[:, None] * self._ticked(times.T).T
        table = -(np.exp(-s * self._dt) / lost)[:, None] * change
        return JumpResponse(table, self._shifts[0], self._cells.width)

    @cached_property
    def static(self) -> JumpResponse:
        """``h(w; 0)`` [shift]: the derivative of the rate by the rate of jumps of size ``w``."""
        response = self._response(np.zeros(1), self._mean_time, np.array([1 / self.rate]))
        return response._replace(table=response.table[0])

    def transforms(self, s: Array) -> Transforms:
        """The response and the spectrum at complex ``s``, none of which may be 0.

        A weak input of spectrum ``X`` in ``dv/dt`` changes the rate by the integral of
        ``X Re chi2`` over all frequencies. With the resolvent ``R`` that includes the reset::

            chi2 = sum_v P(v) d/dv R d/dv (-r W(v; 0))
        """
        cells, moves = self._cells, self.moves
        z = np.expm1(s * self._dt) / self._dt if self._dt else s
        gain = -self.rate * np.gradient(moves.integrate @ self._mean_time[0], cells.width)
        sources = np.column_stack([np.ones(cells.count), moves.jump @ gain])[: cells.below]
        solved = np.array([self._solver.solve(each, sources) for each in z])
        times, gains = self._extended(solved[..., 0]), self._extended(solved[..., 1])

        paused = np.exp(-s * self.pause)
        lost = -np.expm1(-s * self.pause) / z + paused * (times @ self.restart)
        response = self._response(s, times, lost)
        spectrum = self.rate * (2 * (1 / (z * lost)).real - 1)

        direct = response._replace(table=self._after_jump(self.density, gains)).to_drive
        after_reset = paused * np.exp(s * self._dt) * (gains @ self.restart)
        same_step = self._dt * self.static.to_noise
        return Transforms(response, spectrum, direct + response.to_drive * after_reset + same_step)
