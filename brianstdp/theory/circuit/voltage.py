"""One neuron's voltage on even cells, under its own noise and Poisson jumps of finite size.

Matrices here are [from, to], and so act on functions of the voltage from the left. Brian2 adds a
step's jumps, then integrates, then tests the threshold. With the matrices ``J`` and ``I`` of the
first two, the generator on the cells below the threshold is ``Q = (J I - 1)/dt``. In the limit of
small steps, ``Q`` is that of the stochastic equation, and ``J`` and ``I`` are the identity.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ..._errors import OutOfRange
from ..._types import Array
from ...model.circuit.parts import Membrane

MOST_CELLS = 1200  # beyond these a solve takes seconds, so the cells become coarser instead
_MOST_WORK = 1e7  # multiplications in one solve, likewise
_JUMPS_IN_BAND = 2  # about as many as may meet in one step
_CELLS_IN_GAP = 40  # at least, from the reset to the threshold
_CELLS_IN_GAP_WITHOUT_STEP = 250  # no step's noise smooths the threshold then
_CELLS_IN_SPREAD = 2.0  # across the standard deviation of one step's input
_CELLS_IN_BARE_SPREAD = 3.5  # the same, where jumps make most of it
_CELLS_IN_JUMP = 1.5  # in the limit of small steps, where jumps make most of the noise
_TAIL = 12.0  # the density at the lowest cell is exp(-_TAIL) of its peak
_DEPTHS = np.append(0, np.geomspace(1e-2, 1e3, 300))  # below the reset, in gaps: possible floors
_REACH = 6.0  # standard deviations beyond which a step's noise is left out
_UNLIKELY = 1e-8  # a sum of jumps with less probability in one step is left out
_NARROW_NOISE = 0.6  # in cells; three cells carry a smaller standard deviation


class Bombardment(NamedTuple):
    """A neuron's input: Poisson ``jumps`` at their ``rates``, and a white noise.

    That adds ``drive`` to ``dv/dt``, and ``noise`` to the variance per time.
    """

    jumps: Array
    rates: Array
    drive: float = 0.0
    noise: float = 0.0

    @property
    def mean(self) -> float:
        """What the jumps add to ``dv/dt``."""
        return float(self.rates @ self.jumps)

    @property
    def variance(self) -> float:
        """What they add to the variance per time."""
        return float(self.rates @ self.jumps**2)

    def realisable(self, own_noise: float) -> "Bombardment":
        """The same mean and variance, with smaller jumps if ``noise`` takes more than there is."""
        deficit = -(own_noise + self.noise)
        if deficit <= 0 or not self.variance:
            return self
        shrinkage = math.sqrt(max(1 - deficit / self.variance, 0))
        drive = self.drive + (1 - shrinkage) * self.mean
        return Bombardment(shrinkage * self.jumps, self.rates, drive, -own_noise)


@dataclass(frozen=True)
class VoltageCells:
    """Cells of one ``width``, of which ``below`` lie under the threshold and ``above`` over it."""

    threshold: float
    width: float
    below: int
    above: int
    #: How many times wider the cells are than the input asks for.
    coarseness: float = 1.0

    @property
    def count(self) -> int:
        """All cells."""
        return self.below + self.above

    @cached_property
    def centres(self) -> Array:
        """Their voltages."""
        return self.threshold + self.width * (np.arange(-self.below, self.above) + 0.5)

    def place(self, v: Array) -> Array:
        """Voltages as fractional indices of cells."""
        return (v - self.threshold) / self.width + self.below - 0.5

    def spread(self, places: Array, shares: Array) -> sparse.csr_array:
        """[row, cell] from ``places`` and ``shares`` [row, entry]. The ends take the excess."""
        columns = np.clip(places, 0, self.count - 1).astype(np.int32).ravel()
        row_starts = places.shape[1] * np.arange(len(places) + 1, dtype=np.int32)
        entries = np.broadcast_to(shares, places.shape).flatten()
        return sparse.csr_array((entries, columns, row_starts), (len(places), self.count))


def on_three_cells(place: Array, variance: Array | float = 0.0) -> tuple[Array, Array]:
    """Whole places [..., 3] and shares of them, with this mean and variance in cells.

    A share may be slightly negative. Two cells would add a variance that acts as false noise.
    """
    nearest = np.rint(place)
    offset = place - nearest
    square = variance + offset**2
    shares = np.stack([(square - offset) / 2, 1 - square, (square + offset) / 2], axis=-1)
    return nearest[..., None] + np.arange(-1, 2), shares


def choose_cells(membrane: Membrane, inputs: list[Bombardment], dt: float | None) -> VoltageCells:
    """Cells that serve each of ``inputs``, which differ in their drive."""
    typical = inputs[len(inputs) // 2]
    gap = membrane.threshold - membrane.reset
    own_noise = membrane.noise_at_threshold
    variance = own_noise + typical.variance
    mostly_jumps = typical.variance > 2 * own_noise
    rise = max(typical.jumps.max(initial=0), 0)
    if dt is None:
        width = gap / _CELLS_IN_GAP_WITHOUT_STEP
        if mostly_jumps and rise:
            width = min(width, max(rise / _CELLS_IN_JUMP, width / 4))
    else:
        cells = _CELLS_IN_BARE_SPREAD if mostly_jumps else _CELLS_IN_SPREAD
        width = min(gap / _CELLS_IN_GAP, math.sqrt(variance * dt) / cells or gap / MOST_CELLS)
    depth = membrane.threshold - min(_floor(membrane, each) for each in inputs)
    # What one step's jumps carry over the threshold may still fall back before it is tested.
    excited = typical.rates @ np.maximum(typical.jumps, 0) * (dt or 0)
    height = excited + _REACH * math.sqrt(variance * (dt or 0))
    coarseness = max((depth + height) / width / _affordable(typical, depth + height), 1.0)
    width *= coarseness
    below, above = math.ceil(depth / width), math.ceil(height / width) + 2
    return VoltageCells(membrane.threshold, width, below, above, coarseness)


def _affordable(inputs: Bombardment, extent: float) -> float:
    """The most cells over this range of voltages. Large jumps widen the band of the matrix."""
    rise, fall = (
        min(_JUMPS_IN_BAND * (sign * inputs.jumps).max(initial=0) / extent, 1) for sign in (1, -1)
    )
    work_per_cubed_count = rise * (rise + fall)
    return min(MOST_CELLS, (_MOST_WORK / work_per_cubed_count) ** (1 / 3) if rise else math.inf)


def _floor(membrane: Membrane, inputs: Bombardment) -> float:
    """A voltage that the neuron stays above.

    Below the reset the density falls at the rate ``2 pull/variance`` per voltage, as in the
    diffusion approximation. Downward jumps lengthen that tail by their size.
    """
    v = membrane.reset - (membrane.threshold - membrane.reset) * _DEPTHS
    fall = max(-inputs.jumps[inputs.rates > 0].min(initial=0), 0)
    with np.errstate(all="ignore"):
        pull = membrane.flow(v) + inputs.drive + inputs.mean
        variance = membrane.noise(v) + inputs.variance + fall * np.maximum(pull, 0) / 2
        log_density = -np.cumsum(2 * pull[1:] / (variance[1:] + 1e-300) * -np.diff(v))
        unreached = np.maximum.accumulate(np.maximum(log_density, 0)) - log_density > _TAIL
    if not unreached.any():
        raise OutOfRange("The voltage drifts far below its reset, so it has no stationary state.")
    return float(v[1 + unreached.argmax()] - fall)


class Transitions(NamedTuple):
    """How the voltage moves.

    ``generator`` is ``Q``. ``jump`` is ``J`` and ``integrate`` is ``I``, on all cells. ``free`` is
    the generator on all cells of a neuron that cannot fire. ``restart`` holds the shares of the
    cells one integration after the reset.
    """

    generator: sparse.csr_array
    jump: sparse.csr_array
    integrate: sparse.csr_array
    free: sparse.csr_array
    restart: Array


def transitions(
    membrane: Membrane, inputs: Bombardment, cells: VoltageCells, dt: float | None
) -> Transitions:
    """The moves in a step of ``dt``, or their rates if that is None."""
    own_noise = float(membrane.noise(cells.centres[: cells.below]).min())
    inputs = inputs.realisable(own_noise)
    driven = replace(
        membrane,
        flow=lambda v: membrane.flow(v) + inputs.drive,
        noise=lambda v: np.maximum(membrane.noise(v) + inputs.noise, 0),
    )
    identity = sparse.eye_array(cells.count, format="csr")
    inside = slice(cells.below)
    reset = np.array([membrane.reset])
    if dt is None:
        jumping = _shifting(cells, *_jump_rates(inputs, cells)) - inputs.rates.sum() * identity
        flowing = _flow_and_noise(driven, cells)
        # A time to the next spike falls to 0 at the threshold, so the cells above mirror it.
        mirror = flowing[inside, cells.below : cells.below + 2].toarray()
        mirrored = cells.spread(np.tile(cells.below - np.array([1, 2]), (cells.below, 1)), mirror)
        generator = (jumping + flowing)[inside, inside] - mirrored[:, inside]
        restart = cells.spread(*on_three_cells(cells.place(reset))).toarray()[0]
        return Transitions(generator, identity, identity, jumping + flowing, restart)
    jump = _shifting(cells, *_jumps_in_step(inputs, cells, dt))
    integrate = _integration(driven, cells, cells.centres, dt)
    free = (jump @ integrate - identity) / dt
    restart = _integration(driven, cells, reset, dt).toarray()[0]
    return Transitions(free[inside, inside], jump, integrate, free, restart)


def _shifting(cells: VoltageCells, shifts: Array, shares: Array) -> sparse.csr_array:
    """The matrix that moves every cell by these whole ``shifts``."""
    return cells.spread(np.arange(cells.count)[:, None] + shifts, shares)


def _jump_rates(inputs: Bombardment, cells: VoltageCells) -> tuple[Array, Array]:
    """Whole shifts, and the rate of each."""
    shifts, shares = on_three_cells(inputs.jumps / cells.width)
    distinct, which = np.unique(shifts.ravel(), return_inverse=True)
    rates = (inputs.rates[:, None] * shares).ravel()
    return distinct.astype(int), np.bincount(which, rates, len(distinct))


def _jumps_in_step(inputs: Bombardment, cells: VoltageCells, dt: float) -> tuple[Array, Array]:
    """Whole shifts and their probabilities, for the sum of one step's jumps.

    The sum has the characteristic function ``exp(dt sum rate (exp(i k jump) - 1))``.
    """
    shifts, rates = _jump_rates(inputs, cells)
    half = 2 ** math.ceil(math.log2(2 * cells.count))
    single = np.bincount(np.clip(shifts, -cells.count, cells.count) % (2 * half), rates, 2 * half)
    summed = np.fft.irfft(np.exp(dt * (np.fft.rfft(single) - single.sum())))
    likely = np.flatnonzero(abs(summed) > _UNLIKELY)
    return (likely + half) % (2 * half) - half, summed[likely] / summed[likely].sum()


def _after_step(membrane: Membrane, v: Array, dt: float) -> Array:
    """Where the flow takes ``v``: by Euler's step, or by Runge and Kutta's of fourth order."""
    with np.errstate(all="ignore"):
        first = membrane.flow(v)
        if membrane.euler:
            return v + dt * first
        second = membrane.flow(v + dt / 2 * first)
        third = membrane.flow(v + dt / 2 * second)
        return v + dt / 6 * (first + 2 * second + 2 * third + membrane.flow(v + dt * third))


def _integration(membrane: Membrane, cells: VoltageCells, v: Array, dt: float) -> sparse.csr_array:
    """[start, cell]: where one step of flow and noise takes each of ``v``."""
    # Only a spike's upswing overflows.
    place = np.nan_to_num(cells.place(_after_step(membrane, v, dt)), nan=np.inf)
    place = np.clip(place, 0, 2 * cells.count)
    variance = membrane.noise(v) * dt / cells.width**2
    wide = variance > _NARROW_NOISE**2
    # Rounding to cells adds a variance of 1/12 (Sheppard's correction).
    deviation = np.sqrt(np.where(wide, variance - 1 / 12, 0.01))
    reach = math.ceil(_REACH * deviation.max())
    places = np.rint(place)[:, None] + np.arange(-reach, reach + 1)
    below_edge = ndtr((places[:, :-1] + 0.5 - place[:, None]) / deviation[:, None])
    shares = np.diff(below_edge, prepend=0, append=1)
    shares[~wide] = 0
    shares[~wide, reach - 1 : reach + 2] = on_three_cells(place[~wide], variance[~wide])[1]
    return cells.spread(places, shares)


def _flow_and_noise(membrane: Membrane, cells: VoltageCells) -> sparse.csr_array:
    """``flow d/dv + (noise/2) d2/dv2``. The first looks the way of the flow, to second order.

    Where the noise makes that safe, it also looks one cell back, which gives the third order.
    """
    v, index = cells.centres, np.arange(cells.count)[:, None]
    flow = membrane.flow(np.minimum(v, membrane.threshold))[:, None] / cells.width
    hopping = membrane.noise(v)[:, None] / (2 * cells.width**2)
    slope = np.where(hopping > abs(flow), [-1 / 3, -1 / 2, 1, -1 / 6], [0, -3 / 2, 2, -1 / 2])
    by_flow = cells.spread(index + np.sign(flow) * np.arange(-1, 3), abs(flow) * slope)
    return by_flow + cells.spread(index + np.arange(-1, 2), hopping * np.array([1, -2, 1]))
