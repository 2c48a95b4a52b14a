"""The arguments that `simulate_synapses` and `simulate_neuron` share, checked."""

import itertools
import math

import numpy as np

from .._checks import check_type
from .._errors import ParameterError
from .._types import Rates, Time, Variance, Voltage, Voltages
from ..model import Neuron, Rule, check_weights, files, kinetics_of, plain_rule, units_of
from ..results.provenance import attributes
from ..simulation.ensemble import Cell
from ..simulation.timing import choose_step, whole_steps


def checked_cell(
    mu: Voltage, D: Variance, nu: Rates, neuron: Neuron, rule: Rule, delay: Time, scheme: str
) -> Cell:
    """The arguments in plain units."""
    check_type("neuron", neuron, Neuron, "LIF()")
    check_type("rule", rule, Rule, "STDP()")
    units = units_of(neuron)
    return Cell(
        units.scalar("mu", mu, "voltage"),
        units.scalar("D", D, "variance", minimum=0),
        units.plain("nu", nu, "rate", minimum=0),
        neuron,
        plain_rule(rule, units),
        units.scalar("dendritic_delay", delay, "time", minimum=0),
        scheme,
    )


def checked_weights(w: Voltages, cell: Cell) -> np.ndarray:
    """Plain weights within the rule's bounds."""
    units = units_of(cell.neuron)
    low, high = kinetics_of(cell.rule, units).bounds
    plain = np.asarray(units.plain("w", w, "voltage", minimum=low))
    if plain.max(initial=-math.inf) > high:
        raise ParameterError(f"w must be at most w_max = {high:g}, got {plain.max():g}.")
    check_weights(cell.neuron, "w", plain.min(initial=0))
    return plain


def cell_step(
    cell: Cell, w: np.ndarray, period: float, dt: Time | None, limit: float = math.inf
) -> float:
    """Check ``dt``, or choose a step up to ``limit`` that divides ``period`` and the delay.

    Each row of ``w`` holds weights that one neuron may have.
    """
    delay, nu = cell.dendritic_delay, float(np.max(cell.nu))
    mu, D = cell.mu + np.sum(w * cell.nu, axis=1), cell.D + np.sum(w**2 * cell.nu, axis=1) / 2
    inputs = [(float(mu[k]), float(D[k])) for k in {mu.argmin(), mu.argmax(), D.argmax()}]
    step = choose_step(cell.neuron, cell.rule, cell.D, nu, period, dt, cell.scheme, inputs=inputs)
    if dt is not None:
        whole_steps("dendritic_delay", delay, step)
        return step
    # Beyond a delay, even a spike that a jump causes pairs as of the middle of its step.
    whole, step = (delay, step / 3) if delay else (period, step)
    for parts in itertools.count(math.ceil(whole / min(step, limit) - 1e-9)):
        steps = period * parts / whole
        if abs(round(steps) - steps) <= 1e-3 * steps:
            break
    return whole / parts


def cell_attributes(kind: str, cell: Cell, **settings: float) -> dict[str, object]:
    """What a result says about itself."""
    given = {name: getattr(cell, name) for name in ("mu", "D", "nu", "dendritic_delay", "scheme")}
    parts = files.dumps_parts(neuron=cell.neuron, rule=cell.rule)
    return attributes(kind, parts, **given, **settings)
