"""What simulation and theory may ask about any rule."""

import ast
import math
from collections.abc import Mapping

from brian2 import Quantity

from ..._brian import DIMENSIONLESS, get_unit
from ..._errors import NotCovered, ParameterError
from .. import expressions
from ..neuron.base import Neuron, dynamics_of, neuron_text, units_of, voltage_of
from ..units import Units
from .base import Rule, text_of
from .clipping import as_clipped, constant_value, multiple_of, with_int
from .kinetics import Kinetics
from .parsed import Pathway, RuleText, names_of
from .polynomials import NotPolynomial, untreatable
from .symbols import RuleSymbols


def _scale(text: RuleText, units: Units) -> float:
    """The value that the text's weight has for a plain weight of 1."""
    dimension = text.dimensions[text.weight]
    if dimension is DIMENSIONLESS:
        return 1.0
    if text.transmits and (dimension is not units.dim or units.v_unit is None):
        raise NotCovered(
            f"The rule's {text.weight} is in {get_unit(dimension)!r}, and the theory needs the "
            "neuron's v_unit or w_unit in that unit. simulate_synapses measures it as it is."
        )
    return 1 / units.scalar("The rule's w", Quantity(1.0, dim=dimension), "voltage")


def _symbols(rule: Rule, units: Units) -> RuleSymbols:
    text = text_of(rule, units)
    scale = _scale(text, units)
    bounds = text.bounds
    if scale != 1:  # rounded, so that a plain bound comes back as it was given
        bounds = {name: float(f"{bound / scale:.15g}") for name, bound in bounds.items()}
    return RuleSymbols(text, units.tau_m, scale, bounds)


def _analysed(rule: Rule, units: Units) -> Kinetics | str:
    """The analysis, or the reason why there is none."""
    symbols = _symbols(rule, units)
    try:
        return Kinetics(symbols, getattr(rule, "_labels", None))
    except NotCovered as error:
        return str(error)
    except ParameterError as error:
        if not symbols.parameters:
            raise
        # The rule is sound, since its parameters can still be set on the synapses.
        values = ", ".join(f"{name} = {value:g}" for name, value in symbols.parameters.items())
        return f"{error} The rule's initial values are {values}."


def wide_kinetics_of(rule: Rule, units: Units) -> Kinetics:
    """`kinetics_of`, for a theory that needs only the changes of a frozen weight.

    Traces may relax to a baseline, and ``dw/dt`` may read them. The caller must then allow for
    `Kinetics.lifetimes`, and must not run the statements on `Kinetics.traces`.
    """
    if units not in rule._kinetics_by_units:
        rule._kinetics_by_units[units] = _analysed(rule, units)
    analysis = rule._kinetics_by_units[units]
    if isinstance(analysis, str):
        raise NotCovered(analysis)
    return analysis


def kinetics_of(rule: Rule, units: Units) -> Kinetics:
    """``rule`` as a trace rule, for a neuron with these ``units``.

    Its traces decay to zero, and only spikes read them. For any other rule, `NotCovered` names the
    statement or equation that is in the way.
    """
    kinetics = wide_kinetics_of(rule, units)
    if kinetics.incomplete:
        raise NotCovered(kinetics.incomplete)
    return kinetics


def trace_rule(rule: Rule, units: Units) -> Kinetics | None:
    """`kinetics_of`, or None if the rule is of another kind."""
    try:
        return kinetics_of(rule, units)
    except NotCovered:
        return None


def time_scales_of(rule: Rule, units: Units) -> tuple[float, ...]:
    """The time constants, in ``tau_m``, of the variables of ``rule`` that relax at a fixed rate."""
    kinetics = trace_rule(rule, units)
    if kinetics is not None:
        return tuple(kinetics.taus.tolist())
    symbols = _symbols(rule, units)
    times = (symbols.time_scale(x) for x in symbols.text.derivatives if x != symbols.text.weight)
    return tuple(time for time in times if time is not None)


def bounds_of(rule: Rule, units: Units) -> tuple[float, float]:
    """The plain weights between which ``rule`` keeps a weight; infinite if it tells of none."""
    try:
        return wide_kinetics_of(rule, units).bounds
    except NotCovered:
        symbols = _symbols(rule, units)
    text, given = symbols.text, symbols.given_bounds
    low, high = given.get("w_min", -math.inf), given.get("w_max", math.inf)
    ranges = [
        _closing_clip(pathway, symbols)
        for pathway in text.pathways
        if any(statement.name == text.weight for statement in pathway.statements)
    ]
    if not ranges or text.weight in text.derivatives:
        return low, high
    lows, highs = zip(*ranges, strict=True)
    clipped = max(low, min(lows) / symbols.scale), min(high, max(highs) / symbols.scale)
    return clipped if clipped[0] < clipped[1] else (low, high)


def _closing_clip(pathway: Pathway, symbols: RuleSymbols) -> tuple[float, float]:
    """The range to which a pathway clips the weight after its last change, whatever that is."""
    weight, numbers = symbols.text.weight, symbols.numbers
    low, high = -math.inf, math.inf
    for statement in reversed([x for x in pathway.statements if x.name == weight]):
        tree = with_int(expressions.tree_of(statement.result))
        try:
            if names_of(statement.result) <= {weight, *symbols.constants}:
                inner, *ends = as_clipped(tree, symbols.values, numbers)
                low, high = max(low, ends[0]), min(high, ends[1])
                if multiple_of(symbols.values[weight], inner, numbers) == 1:
                    continue
            match tree:
                case ast.Call(ast.Name("clip"), [_, *limits]):
                    values = [symbols.expanded(ast.unparse(limit)) for limit in limits]
                    lowest, highest = (constant_value(value, numbers) for value in values)
                    if lowest is not None and highest is not None:
                        low, high = max(low, lowest), min(high, highest)
        except NotPolynomial:
            pass
        break
    return low, high


def _variables_of(neuron: Neuron) -> Mapping[str, Quantity]:
    """The unit of each variable of a neuron, under both names that a synapse has for it."""
    dimensions = {name: line.dimension for name, line in neuron_text(neuron).lines.items()}
    dimensions["v"] = dimensions[voltage_of(neuron)]
    return {
        name + suffix: Quantity(1.0, dim=dimension)
        for name, dimension in dimensions.items()
        for suffix in ("", "_post")
    }


def gain_of(rule: Rule, neuron: Neuron) -> float:
    """What a spike adds to the neuron's input, in plain units, for each unit of plain weight.

    It is 1 where the library transmits the weight, and negative for ``v -= w``. A transmission
    that is no such multiple, or that reaches another variable, raises `NotCovered`.
    """
    units = units_of(neuron)
    if not text_of(rule, units).transmits:
        return 1.0
    transmissions = wide_kinetics_of(rule, units).sent
    inputs = dynamics_of(neuron).inputs
    names = {"v", voltage_of(neuron)} if inputs.excitatory == "v" else {inputs.excitatory}
    for sent in transmissions:
        if sent.target not in names and sent.target.removesuffix("_post") not in names:
            reason = f"it reaches {sent.target}, but the theory follows the input {neuron.input}"
            raise untreatable(sent.where, reason)
    text = text_of(rule, units, _variables_of(neuron))  # which checks the units
    gain = sum(sent.factor for sent in transmissions) * _scale(text, units) / inputs.scale
    if not gain:
        raise untreatable(transmissions[0].where, "with these constants it transmits nothing")
    return float(f"{gain:.15g}")


def require_plain_transmission(rule: Rule, neuron: Neuron) -> None:
    """Refuse a theory in which a spike adds the weight itself to the neuron's input."""
    gain = gain_of(rule, neuron)
    if gain != 1:
        where = wide_kinetics_of(rule, units_of(neuron)).sent[0].where
        reason = f"it transmits {gain:g} times the weight, and this theory needs the weight itself"
        raise untreatable(where, reason)
