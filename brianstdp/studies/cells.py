"""The arguments that `simulate_synapses` and `simulate_neuron` share, checked."""

import math

import numpy as np
import xarray as xr

from .._checks import check_type
from .._errors import ParameterError
from .._types import Array, Numbers, Rates, Time, Variance, Voltage, Voltages
from ..model import (
    Neuron,
    Rule,
    bounds_of,
    check_names_exist,
    check_weights,
    files,
    plain_rule,
    text_of,
    units_of,
    weight_units,
)
from ..model.weights import check_weight_unit
from ..results.provenance import attributes
from ..simulation.arrivals import arrival
from ..simulation.blocks.stepsize import STEP_ROUNDING, good_step
from ..simulation.synapse_copies import Cell
from ..simulation.timing import WHOLE_WITHIN, choose_step, whole_steps
from ..simulation.work import check_default_step, check_work

#: About the memory, in bytes, that a simulation needs for each synapse and its source.
BYTES_PER_SYNAPSE = 600
#: The memory of a weight that is recorded.
BYTES_PER_WEIGHT = 8
# Beyond a dendritic delay, even a spike that a jump causes pairs as of the middle of its step.
# A step that is so many times shorter keeps that error small.
_REFINEMENT_FOR_DELAY = 3


def checked_cell(
    mu: Voltage, D: Variance, nu: Rates, neuron: Neuron, rule: Rule, delay: Time, scheme: str
) -> Cell:
    """The arguments in plain units."""
    check_type("neuron", neuron, Neuron, "LIF()")
    check_type("rule", rule, Rule, "STDP()")
    check_names_exist(rule, neuron)
    units = units_of(neuron)
    return Cell(
        mu=units.scalar("mu", mu, "voltage"),
        D=units.scalar("D", D, "variance", minimum=0),
        nu=units.plain("nu", nu, "rate", minimum=0),
        neuron=neuron,
        rule=plain_rule(rule, units),
        dendritic_delay=units.scalar("dendritic_delay", delay, "time", minimum=0),
        scheme=scheme,
    )


def checked_weights(w_0: Voltages, cell: Cell) -> Array:
    """The starting weights as plain numbers, which must lie within the rule's bounds."""
    units = weight_units(cell.rule, cell.neuron)
    check_weight_unit("w_0", w_0, cell.rule, cell.neuron)
    low, high = bounds_of(cell.rule, units)
    plain = np.asarray(units.plain("w_0", w_0, "voltage", minimum=low))
    if plain.max(initial=-math.inf) > high:
        raise ParameterError(f"w_0 must be at most w_max = {high:g}, got {plain.max():g}.")
    if not text_of(cell.rule, units).transmits:  # or else the rule says what a sign means
        check_weights(cell.neuron, "w_0", plain.min(initial=0))
    return plain


def cell_step(
    cell: Cell, w: Array, period: float, dt: Time | None, limit: float = math.inf
) -> float:
    """Check ``dt``, or choose a step up to ``limit`` that divides ``period`` and the delay.

    ``w`` [case, input] holds the weights that a neuron may have.
    """
    fastest = float(np.max(cell.nu))
    inputs = _extreme_inputs(cell, w)
    step = choose_step(
        cell.neuron, cell.rule, cell.D, fastest, period, dt, cell.scheme, inputs=inputs
    )
    delay = cell.dendritic_delay
    if dt is not None:
        whole_steps("dendritic_delay", delay, step)
        return step
    check_default_step(limit, "The jumps of so many inputs")
    if delay:
        check_default_step(delay, f"dendritic_delay = {delay:g}")
        check_work("dendritic_delay", delay, min(step, period))
        return _dividing_step(delay, period, min(step / _REFINEMENT_FOR_DELAY, limit))
    return _dividing_step(period, period, min(step, limit))


def needed_step(cell: Cell, w: Array, limit: float) -> float:
    """The step up to ``limit`` that the neuron needs under the weights ``w`` [case, input]."""
    return min(good_step(cell.neuron, _extreme_inputs(cell, w)), limit)


def _extreme_inputs(cell: Cell, w: Array) -> list[tuple[float, float]]:
    """The total ``(mu, D)`` of the cases with the least and the most drive, and the most noise.

    Spikes of the sizes ``a`` add ``sum(nu a)`` to the drive and ``sum(nu a**2)/2`` to the noise
    intensity (docs/theory-synapse.md, "The paper's equations").
    """
    sizes = arrival(cell.rule, cell.neuron, w).on_input
    with np.errstate(over="ignore", invalid="ignore"):  # the choice of the step refuses these
        mu = cell.mu + np.sum(sizes * cell.nu, axis=1)
        D = cell.D + np.sum(sizes**2 * cell.nu, axis=1) / 2
    extremes = {mu.argmin(), mu.argmax(), D.argmax()}
    return [(float(mu[case]), float(D[case])) for case in extremes]


def _dividing_step(exactly: float, nearly: float, longest: float) -> float:
    """The largest step up to ``longest`` that divides one time ``exactly`` and one ``nearly``."""
    parts = max(1, math.ceil(exactly / min(longest, nearly) - STEP_ROUNDING))
    while True:
        steps = nearly * parts / exactly
        if abs(round(steps) - steps) <= WHOLE_WITHIN * steps:
            return exactly / parts
        parts += 1


def variable(dims: str | tuple[str, ...], values: Numbers, units: str) -> xr.Variable:
    """A variable or coordinate of a result, with its ``units`` in ``tau_m`` and ``v_unit``."""
    return xr.Variable(dims, values, {"units": units})


def cell_attributes(kind: str, cell: Cell, **settings: float) -> dict[str, object]:
    """What a result says about itself."""
    given = {name: getattr(cell, name) for name in ("mu", "D", "nu", "dendritic_delay", "scheme")}
    parts = files.dumps_parts(neuron=cell.neuron, rule=cell.rule)
    return attributes(kind, parts, **given, **settings)
